// Follows nsi/study/signature/local: assay.py, patient.py and levels.py. A test holds them equal.
"use strict";
const byId = (id) => document.getElementById(id);
const model = JSON.parse(byId("model").textContent);
const { assay, limits, spread, risks, terms } = model;
const genes = terms.filter((term) => term.is_gene);
const references = Object.entries(assay.references).map(([feature, label]) => ({ feature, label }));
const standIns = new Map(Object.entries(assay.undetected));
const MOST_PARTS = 24;
const MOST_PRINTED = 100; // more fields would not fit on one sheet

const sum = (values) => values.reduce((total, value) => total + value, 0);
const expit = (x) => 1 / (1 + Math.exp(-x));
const named = (items) =>
  items.slice(0, 8).map((own) => own.label).join(", ") + (items.length > 8 ? ` and ${items.length - 8} more` : "");

function median(values) {
  const sorted = values.slice().sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.append(text, ...children);
  return made;
}

// Entering

const fields = new Map();

function addField(group, name, label, levels) {
  const input = element(levels ? "select" : "input");
  if (levels) input.append(new Option("", ""), ...levels.map((level) => new Option(level, level)));
  // A phone's decimal keypad has no minus sign.
  else if (group !== "covariates" && (standIns.size || assay.scale === "linear")) input.inputMode = "decimal";
  input.dataset.name = name;
  byId(group).append(element("label", "", element("span", label), input));
  fields.set(name, { input, label, levels });
}

// NaN for a gap, and null for text that is no number.
function numberIn(name, isWell) {
  const text = fields.get(name).input.value.normalize("NFKC").trim().replace("−", "-");
  if (/^(|na|n\/a|nan|-)$/i.test(text)) return NaN;
  if (isWell && standIns.size && new RegExp(`^(${model.undetected})$`, "i").test(text)) return limits.last_cycle;
  // 1,234 could be a thousand, unless it is a logarithm.
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text) && !(isWell && assay.scale !== "linear")) return null;
  const plain = text.replace(",", ".");
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) && isFinite(plain) ? Number(plain) : null;
}

function pastedPairs(text, find) {
  const lines = text.split(/\r?\n/).filter((line) => line.trim());
  const unquoted = (cell) => cell.trim().replace(/^"(.*)"$/, "$1");
  const mark = ["\t", ";", ":", "="].find((own) => lines.some((line) => line.includes(own)));
  const split = (line) => {
    if (mark && line.includes(mark)) return line.split(mark);
    const spaced = line.trim().match(/^([^,]*[^,\s])\s+(\S+)$/);
    return spaced && find(spaced[1]) ? spaced.slice(1) : line.split(line.includes(",") ? "," : /\s+/);
  };
  const rows = lines.map((line) => split(line).map(unquoted));
  if (rows.length && rows[0].filter(find).length > 1) {
    return rows.length === 2 && rows[0].length === rows[1].length ? rows[0].map((name, at) => [name, rows[1][at]]) : null;
  }
  return rows.some((row) => find(row[0]) && row.slice(2).some(Boolean)) ? null : rows;
}

function paste() {
  const known = new Map();
  for (const [name, field] of fields) for (const own of [field.label, name]) known.set(own.toLowerCase(), field);
  const find = (name) => known.get(name.trim().toLowerCase());
  const text = byId("paste").value;
  const pairs = pastedPairs(text, find) || [];
  const taken = pairs.filter(([name, value]) => find(name) && value !== undefined);
  const isTwice = new Set(taken.map(([name]) => find(name))).size < taken.length;
  // Nothing of the patient before may stay behind.
  if (text.trim()) for (const { input } of fields.values()) input.value = "";
  for (const [name, value] of isTwice ? [] : taken) {
    const { input, levels } = find(name);
    input.value = levels ? levels.find((own) => own.toLowerCase() === value.toLowerCase()) || "" : value;
  }
  const others = pairs.filter(([name]) => name && !find(name)).map(([label]) => ({ label }));
  byId("pasted").textContent = !text.trim() ? ""
    : isTwice ? "A name is there twice. Give one value for each."
    : !taken.length ? "Nothing was read. Give one patient, with a name and a value on each line."
    : `Read ${taken.length} of ${fields.size} values.${others.length ? ` Not used: ${named(others)}.` : ""}`;
}

// Computing

const isBlank = (raw) => standIns.size > 0 && (raw >= limits.last_cycle || raw === 0);

function logged(raw, feature, isReference) {
  if (assay.scale === "log") return raw;
  if (assay.scale === "ct") return -(isBlank(raw) ? standIns.get(feature) ?? NaN : raw);
  return raw <= 0 && isReference ? NaN : Math.log2((raw <= 0 ? assay.floor : raw) + assay.offset);
}

function covariateValues() {
  const values = new Map();
  for (const { name, levels } of model.covariates) {
    const chosen = fields.get(name).input.value;
    if (!levels) values.set(name, { name, value: numberIn(name) });
    for (const level of levels || []) values.set(`${name}=${level}`, { name, value: chosen ? +(chosen === level) : NaN });
  }
  return values;
}

// Each term's value, and why there is no answer or what is in doubt.
function judged() {
  const read = (own) => ({ ...own, name: own.feature, raw: numberIn(own.feature, true) });
  const controls = references.map(read);
  const levels = controls.map((own) => logged(own.raw, own.feature, true));
  const loading = controls.length ? sum(levels) / controls.length : 0;
  const clinical = covariateValues();
  const rows = terms.map((term) => {
    const row = term.is_gene ? read(term) : { ...term, ...clinical.get(term.feature) };
    if (term.is_gene) row.value = logged(row.raw, term.feature) - loading;
    else row.raw = row.value;
    return { ...row, beyond: Math.max(term.low - row.value, row.value - term.high) / term.sd };
  });
  const own = rows.filter((row) => row.is_gene);
  const seen = own.filter((row) => !isNaN(row.value));
  const weight = (some) => sum(some.map((row) => Math.abs(row.weight * row.sd)));
  const distance = median(seen.map((row) => Math.abs(row.value - row.mean) / row.sd));
  const unread = [...rows, ...controls].filter((row) => row.raw === null);
  const failed = controls.filter((_, at) => isNaN(levels[at]));
  const gaps = rows.filter((row) => isNaN(row.value));
  const wild = rows.filter((row) => row.beyond > limits.wild);
  const odd = rows.filter((row) => row.beyond > 0);
  const blank = own.filter((row) => isBlank(row.raw));
  const refused = (refusal, marked = []) => ({ refusal, marked, warnings: [] });
  if (unread.length) return refused(`${named(unread)}: enter a number, with no thousands separator.`, unread);
  if (own.every((row) => isNaN(row.raw))) return refused("Enter the patient's values.");
  if (failed.length) return refused(`No answer without a value for the reference gene ${named(failed)}.`, failed);
  if (weight(seen) / weight(own) < limits.least_weight - limits.tie) {
    return refused(`No answer yet: there is no value for ${named(gaps)}.`);
  }
  if (distance > limits.other_unit) {
    return refused(`No answer: these values are far from the reference samples'. Give ${model.scale}, from the same assay.`);
  }
  if (wild.length) return refused(`No answer: ${named(wild)} is far outside the reference range. Check its value and its unit.`, wild);
  const warnings = [
    gaps.length && `There is no value for ${named(gaps)}, which counts as the mean.`,
    blank.length && `${named(blank)} was not detected, and counts as very low.`,
    odd.length && `The answer is not to be trusted, as ${named(odd)} is outside the reference range.`,
    distance > limits.shifted && "Most genes are unlike the reference samples', as if from another assay.",
    controls.length && (loading < assay.loading[0] || loading > assay.loading[1]) && "The reference genes show an unusual amount of RNA.",
  ];
  return { rows, marked: odd, warnings: warnings.filter(Boolean) };
}

const added = (row, k) => (isNaN(row.value) ? 0 : (row.value - row.mean) * row.weights[k]);
const scoresOf = (rows) => model.centre.map((centre, k) => centre + sum(rows.map((row) => added(row, k))));

// Of several classes, each one's log odds against the rest.
function linear(scores) {
  if (scores.length === 1) return scores;
  return scores.map((score, k) => -Math.log(sum(scores.map((other, at) => (at === k ? 0 : Math.exp(other - score))))));
}

function withEnds(eta, k, level) {
  const reach = spread.quantile * Math.sqrt(level + spread.slope[k] * (eta - spread.centre[k]) ** 2);
  return [eta, eta - reach, eta + reach];
}

// Lagrange's cubic through the four nearest entries of a table of risks.
function riskAt(table, score) {
  const place = Math.min(Math.max((score - risks.first) / risks.step, 1), table.length - 3);
  const at = Math.floor(place);
  const x = place - at;
  const weights = [-x * (x - 1) * (x - 2) / 6, (x * x - 1) * (x - 2) / 2, -x * (x + 1) * (x - 2) / 2, x * (x * x - 1) / 6];
  return sum(weights.map((weight, step) => weight * table[at - 1 + step]));
}

// Each figure is named by its column in the table of `nsi predict`.
function answer(rows) {
  const scores = scoresOf(rows);
  const etas = linear(scores);
  const top = scores.indexOf(Math.max(...scores));
  const ranked = linear(model.ranks_covariates ? scores : scoresOf(rows.filter((row) => row.is_gene)))[top];
  const others = model.ranked.map((own) => own[top]);
  const below = sum(others.map((own) => (Math.abs(ranked - own) <= limits.tie ? 0.5 : +(ranked > own))));
  const found = { top, ranked, others, percentile: (100 * below) / others.length, leading: 0 };
  const ends = (k) => withEnds(etas[k], k, spread.level[k]);
  if (risks) {
    const figures = risks.times.map((time, at) => ({
      column: `risk_${time}`,
      label: `Risk by ${risks.labels[at]}`,
      values: withEnds(etas[0], 0, risks.levels[at]).map((score) => riskAt(risks.table[at], score)),
    }));
    const call = `Risk group: ${scores[0] > model.cutoff + 1e-12 ? "high (over" : "low (under"} the training patients' median score)`;
    return { ...found, figures, call, leading: risks.leading, towards: "a higher risk" };
  }
  if (!model.classes.length) {
    const figures = [{ column: "predicted", label: `Predicted ${model.trait}`, values: ends(0) }];
    return { ...found, figures, call: "", towards: "a higher value" };
  }
  const labels = model.classes.slice(-etas.length);
  const figures = labels.map((label, k) => ({
    column: `probability_${label}`,
    label: `Probability of “${label}”`,
    values: ends(k).map(expit),
  }));
  const call = etas.length > 1 ? `Call: ${labels[top]}`
    : `Call: ${model.classes[+(expit(etas[0]) > model.cutoff + 1e-9)]} (“${labels[0]}” is called above ${percent(model.cutoff)})`;
  return { ...found, figures, call, leading: top, towards: `“${labels[top]}”` };
}

// Showing

const percent = (p) => (p < 0.001 ? "<0.1%" : p > 0.999 ? ">99.9%" : `${(100 * p).toFixed(p < 0.095 || p > 0.99 ? 1 : 0)}%`);
const shown = (value) => (model.kind === "numeric" ? String(Number(value.toPrecision(3))) : percent(value));
const range = ([, low, high]) => `${shown(low)} to ${shown(high)}`;

function showFigures({ figures, leading, call }) {
  const first = figures[leading];
  const parts = first ? [first.label, element("strong", shown(first.values[0])), `95% interval ${range(first.values)}. `] : [];
  byId("headline").append(...parts, element("b", call));
  const lines = figures.map(({ column, label, values }) => {
    const line = element("tr", "", element("th", label), element("td", shown(values[0])), element("td", range(values)));
    Object.assign(line.dataset, { column, values: JSON.stringify(values) });
    return line;
  });
  byId("figures").replaceChildren(...lines);
  byId("figures").hidden = lines.length < 2;
}

function showPlace({ ranked, others, percentile }) {
  const what = model.ranks_covariates ? "The score" : "The genes' part of the score";
  byId("place").textContent = `${what} is higher than in ${percentile.toFixed(0)}% of the ${others.length} reference samples.`;
  byId("place").dataset.percentile = percentile;
  const [low, high] = [Math.min(ranked, ...others), Math.max(ranked, ...others)];
  const marks = [...others, ranked].map((value) => {
    const mark = element("i");
    mark.style.left = `${(100 * (value - low)) / (high - low || 1)}%`;
    return mark;
  });
  marks.at(-1).className = "patient";
  byId("strip").replaceChildren(...marks);
}

function showParts(rows, { top, towards }) {
  const parts = rows.map((row) => [row.label, added(row, top)]).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  if (parts.length > MOST_PARTS + 1) {
    const rest = parts.splice(MOST_PARTS);
    parts.push([`${rest.length} others`, sum(rest.map((own) => own[1]))]);
  }
  const largest = Math.max(...parts.map((own) => Math.abs(own[1])), 1e-12);
  byId("direction").textContent = `Against an average sample. Bars to the right point towards ${towards}.`;
  byId("parts").replaceChildren(...parts.map(([label, value]) => {
    const bar = element("i");
    const width = (50 * Math.abs(value)) / largest;
    bar.style.cssText = `width:${width}%;margin-left:${value < 0 ? 50 - width : 50}%;background:var(--${value < 0 ? "down" : "up"})`;
    const text = Math.abs(value).toFixed(Math.max(2 - Math.ceil(Math.log10(Math.max(largest, 0.1))), 0));
    return element("div", "", element("span", label), bar, element("span", (value < 0 ? "−" : "+") + text));
  }));
}

function update() {
  const { rows, refusal, marked, warnings } = judged();
  for (const [name, { input }] of fields) input.setAttribute("aria-invalid", marked.some((own) => own.name === name));
  byId("status").textContent = refusal || "";
  byId("warnings").replaceChildren(...warnings.map((text) => element("li", text)));
  byId("headline").replaceChildren();
  byId("answer").hidden = byId("jump").hidden = !rows;
  if (!rows) return;
  const found = answer(rows);
  showFigures(found);
  showPlace(found);
  showParts(rows, found);
}

for (const { feature, label } of genes.slice().sort((a, b) => a.label.localeCompare(b.label, "en", { numeric: true }))) {
  addField("genes", feature, genes.some((own) => own.label === label && own.feature !== feature) ? feature : label);
}
for (const { feature, label } of references) addField("references", feature, label);
for (const { name, unit, levels } of model.covariates) addField("covariates", name, unit ? `${name} (${unit})` : name, levels);
byId("genes").classList.toggle("many", genes.length > MOST_PRINTED);
byId("paste").placeholder = genes.slice(0, 2).map((own) => `${own.label}  …`).join("\n");
byId("paste").addEventListener("input", paste);
byId("entry").addEventListener("input", update);
byId("entry").addEventListener("submit", (event) => event.preventDefault());
byId("entry").addEventListener("reset", () => setTimeout(() => (paste(), update())));
byId("print").addEventListener("click", () => window.print());
update();
