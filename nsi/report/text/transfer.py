"""How well the signature travels: to other cohorts, and into a short panel."""

import math
from typing import Any

from nsi.data.wording import counted, listed
from nsi.report.kinds.table import view_of
from nsi.report.notation import METRICS, Finding, fixed, interval, is_missing, stated
from nsi.report.results import Results
from nsi.report.text.accuracy import LEVEL
from nsi.study.plan import DEFAULT_PANEL


def cohorts(results: Results) -> Finding | None:
    if not results.cohorts:
        return None
    name = results.kind.leading
    table = results["cohorts"].dropna(subset=name).sort_values(name)
    if table.empty:
        return None
    label, (worst, best) = METRICS[name].label, table.iloc[[0, -1]].to_dict("records")
    answer = (
        f"The {label} runs from {fixed(worst[name], 2)} in {worst['cohort']} to "
        f"{fixed(best[name], 2)} in {best['cohort']}."
    )
    if (other := results.kind.validated_by) != name and other in table:
        answer += (
            f" It counts a cohort's unknown level as error; {METRICS[other].label}, which does "
            f"not, averages {fixed(table[other].mean(), 2)}."
        )
    both = table.dropna(subset=f"within_{name}")
    if both.empty:
        return Finding("Cohorts", answer)
    within, across = both[f"within_{name}"].mean(), both[name].mean()
    lesson = (
        "An estimate from one cohort would have promised more than another cohort gives."
        if within > across + 0.005
        else "The other cohorts' samples make up for what is lost between cohorts."
    )
    evidence = (
        f"Trained and tested within each cohort alone, the same rule averages {fixed(within, 2)}, "
        f"against {fixed(across, 2)} when it is trained on the others. {lesson}"
    )
    return Finding("Cohorts", answer, evidence)


def consistent_genes(results: Results) -> Finding | None:
    if not results.cohorts:
        return None
    topic, genes = "Across cohorts", results.where("consistent_genes", consistent=True)
    rule = (
        "That takes one sign in every cohort that measures the gene, and a random-effects mean "
        "that passes a false discovery rate of 5%."
    )
    if genes.empty:
        return Finding(topic, "No gene is shown to act the same way in every cohort.", rule)
    signs = genes["r"].gt(0).map({True: "up", False: "down"})
    groups = genes.groupby([signs, "towards"], sort=False)["gene"]
    lists = " ".join(
        f"{sign.capitalize()} with {towards}: {listed(own, 6)}."
        for (sign, towards), own in list(groups)[:6]
    )
    acts = "acts" if len(genes) == 1 else "act"
    answer = f"{counted(len(genes), 'gene')} {acts} the same way in every cohort."
    return Finding(topic, answer, f"{lists} {rule}")


def panel(results: Results) -> Finding | None:
    name, size = results.kind.leading, results.about.get("max_genes")
    if not size:
        return _default_panel(results)
    if not results.repeats:
        answer = "The panel's accuracy was not measured: the figures here are the full model's."
        return Finding("Panel", answer, "Add `nested` to `protocols`.")
    (own,) = results.where("panel", model="panel", genes=size).to_dict("records")
    (full,) = results.where("panel", model="full").to_dict("records")
    answer = (
        f"The figures above are for a panel of up to {counted(size, 'feature')}. The full model, "
        f"of about {full['genes']:,.0f}, has {METRICS[name].label} {stated(full, name)}."
    )
    gap = f"{fixed(own['vs_full'], 3, signed=True)}{interval(own, 'vs_full', 3)}"
    return Finding("Panel", answer, f"The panel differs from it by {gap}.")


def _is_own_panel(results: Results) -> bool:
    return set(results.panel_terms["feature"]) == set(results.terms["feature"])


def _default_panel(results: Results) -> Finding | None:
    size, name = (results.panel_terms["block"] != "covariate").sum(), results.kind.leading
    if not size:
        return None
    if _is_own_panel(results):
        return Finding("Panel", f"With {counted(size, 'feature')}, the signature is its own panel.")
    subject = f"A panel of {DEFAULT_PANEL} features"
    subject += " and the covariates" if size < len(results.panel_terms) else ""
    if not results.repeats:
        answer = f"{subject} is in signature_panel.json. Its accuracy was not measured."
        return Finding("Panel", answer, "Add `nested` to `protocols`.")
    (own,) = results.where("panel", model="panel", genes=DEFAULT_PANEL).to_dict("records")
    (full,) = results.where("panel", model="full").to_dict("records")
    if is_missing(own[name]):
        return None
    if results.repeats == 1:  # those intervals would be one panel's, and not the rule's
        own |= {key: math.nan for key in own if key.endswith(("_low", "_high"))}
    answer = (
        f"{subject} has {METRICS[name].label} {stated(own, name)}, against "
        f"{fixed(full[name], 2)} for the full model."
    )
    if own[f"{name}_low"] <= view_of(results).chance:
        answer += " That is not shown to beat chance."
    gap = f"{fixed(own['vs_full'], 3, signed=True)}{interval(own, 'vs_full', 3)}"
    evidence = f"The difference is {gap}. Each {results.split_noun} tested a panel of its own"
    return Finding("Panel", answer, f"{evidence}; signature_panel.json is that of all samples.")


def validated_panel(results: Results, cohort: str) -> Finding | None:
    if _is_own_panel(results):
        return None
    table, name = results.validated("panel"), results.kind.validated_by
    for row in table[table["cohort"] == cohort].to_dict("records"):
        if row["note"].startswith("refused"):
            return Finding("Panel, validated", "There, the panel could not be scored.", row["note"])
        if not is_missing(row[name]):
            answer = f"There, the panel has {METRICS[name].label} {stated(row, name)}"
            if row["features_found"] < row["features_used"]:
                answer += (
                    f", from {row['features_found']:.0f} of its {row['features_used']:.0f} features"
                )
            return Finding("Panel, validated", f"{answer}.", among_random(results, row))
    return None


def among_random(results: Results, row: dict[str, Any]) -> str:
    """For a row of validation.tsv."""
    if "random_p" not in row or not row["features_used"]:
        return ""
    if is_missing(row["random_p"]):
        return (
            f"It is not set against random genes: {row['features_used']:,.0f} of them would hold "
            "much the same information. A short panel can be."
        )
    verdict = "It does better than" if row["random_p"] < LEVEL else "It is not shown to beat"
    return (
        f"{verdict} signatures of {counted(int(row['features_found']), 'random gene')}, whose "
        f"{METRICS[results.kind.validated_by].label} is {fixed(row['random_median'], 2)} (95% of "
        f"them {fixed(row['random_low'], 2)} to {fixed(row['random_high'], 2)}; "
        f"p = {fixed(row['random_p'], 2)})."
    )
