"use strict";

const collator = new Intl.Collator("en", { numeric: true });

// A numeric cell carries its unrounded value. Cells without a value go last either way.
function sortKey(cell, numeric) {
  if (!numeric) return cell.textContent.trim() || null;
  return "value" in cell.dataset ? Number(cell.dataset.value) : null;
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const numeric = header.classList.contains("number");
  const current = header.getAttribute("aria-sort");
  const descending = current ? current === "ascending" : numeric;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const rows = [...body.rows].map((row) => [sortKey(row.cells[header.cellIndex], numeric), row]);
  rows.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return (descending ? -1 : 1) * (numeric ? a - b : collator.compare(a, b));
  });
  body.append(...rows.map(([, row]) => row));
}

function search(input) {
  const rows = [...document.getElementById(input.getAttribute("aria-controls")).tBodies[0].rows];
  const words = input.value.toLowerCase().split(/[\s,]+/).filter(Boolean);
  for (const row of rows) {
    const cells = [...row.querySelectorAll("td:not(.number)")];
    const text = cells.map((cell) => cell.textContent.toLowerCase()).join(" ");
    row.hidden = words.length > 0 && !words.some((word) => text.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  input.closest(".search").querySelector("output").value = `${shown} of ${rows.length} rows`;
}

for (const button of document.querySelectorAll("th > button")) {
  button.addEventListener("click", () => sortBy(button.parentElement));
}
for (const input of document.querySelectorAll(".search input")) {
  input.addEventListener("input", () => search(input));
  search(input);
}
