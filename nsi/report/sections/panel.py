"""The short panel: its genes, and what it gives up against the full model."""

import math
from collections.abc import Iterator

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import fixed, interval, is_missing, joined, p_value, significant
from nsi.report.gene_table import gene_links
from nsi.report.html_table import Cell, Table, estimate
from nsi.report.notation import METRICS, stated
from nsi.report.sections.base import Figures, ReportSection, outcome_figures
from nsi.study.plan import DEFAULT_PANEL
from nsi.study.results import Results
from nsi.study.verdicts.prediction import prediction_verdict
from nsi.study.verdicts.validation import cohorts_contradicting_accuracy, qualified_by
from nsi.wording import counted

PANEL = Topic(
    "panel",
    "Panel",
    "{subject} has {figure}.",
    "{subject} has {figure}. That is not shown to beat chance.",
)


class PanelSection(ReportSection):
    anchor, link, title = "panel", "Panel", "Panel"

    def findings(self) -> list[Finding | None]:
        return [panel(self.results), cutoff(self.results)]

    def tables(self) -> dict[str, Table | None]:
        makers = (weight_table, formula_table, reference_table, cutoff_table)
        names = ("weights", "formula", "references", "cutoffs")
        return {name: make(self.results) for name, make in zip(names, makers, strict=True)}

    def figures(self) -> Figures:
        from nsi.report.figures import transfer

        curves = outcome_figures(self.view).get("panel_kaplan_meier", lambda _: None)
        return {"panel": transfer.panel, "panel_kaplan_meier": curves}

    def methods(self) -> Iterator[str]:
        results = self.results
        if size := results.about.get("max_genes") or DEFAULT_PANEL * len(results.panel_terms[:1]):
            yield (
                f"A panel of up to {counted(size, 'feature')} was then fitted to the final model's "
                "scores by forward selection under a shrunken covariance (compare Paul et al. "
                "2008)."
            )
        rule = results.config.get("signature", {})
        if given := [f"`{key}`" for key in ("candidates", "require", "exclude") if rule.get(key)]:
            yield f"The panel's genes were held to {joined(given)}, within every split."
        for name, value in results.kind.outcome.get("aim", {}).items():
            yield (
                f"The cut-off was set for a {name} of {value:g} on the training samples' five-fold "
                "held-out predictions, anew within every split."
            )


def panel(results: Results) -> Finding | None:
    name, size = results.kind.leading, results.about.get("max_genes")
    if not size:
        return _default_panel(results)
    if not results.repeats:
        text = "The panel's accuracy was not measured: the figures here are the full model's."
        return PANEL.finding(Verdict.UNTESTED, "Add `nested` to `protocols`.", text=text)
    (own,) = results.where("panel", model="panel", genes=size).to_dict("records")
    (full,) = results.where("panel", model="full").to_dict("records")
    text = (
        f"The figures above are for a panel of up to {counted(size, 'feature')}. The full model, "
        f"of about {full['genes']:,.0f}, has {METRICS[name].label} {stated(full, name)}."
    )
    gap = f"{fixed(own['vs_full'], 3, signed=True)}{interval(own, 'vs_full', 3)}"
    return _as_the_headline(results, text, f"The panel differs from it by {gap}.")


def _as_the_headline(results: Results, text: str, evidence: str = "") -> Finding:
    """The signature is the panel, so the verdict on the one is that on the other."""
    verdict = prediction_verdict(results)
    return Topic(PANEL.key, PANEL.heading).finding(verdict, evidence, text=text)


def _default_panel(results: Results) -> Finding | None:
    size, name = (results.panel_terms["block"] != "covariate").sum(), results.kind.leading
    if not size:
        return None
    if results.is_own_panel:
        text = f"With {counted(size, 'feature')}, the signature is its own panel."
        return _as_the_headline(results, text)
    subject = f"A panel of {DEFAULT_PANEL} features"
    subject += " and the covariates" if size < len(results.panel_terms) else ""
    if not results.repeats:
        text = f"{subject} is in signature_panel.json. Its accuracy was not measured."
        return PANEL.finding(Verdict.UNTESTED, "Add `nested` to `protocols`.", text=text)
    (own,) = results.where("panel", model="panel", genes=DEFAULT_PANEL).to_dict("records")
    (full,) = results.where("panel", model="full").to_dict("records")
    if is_missing(own[name]):
        return None
    verdict = Verdict.of(own[f"{name}_low"] > results.kind.chance)
    if results.repeats == 1:  # those intervals would be one panel's, and not the rule's
        own |= {key: math.nan for key in own if key.endswith(("_low", "_high"))}
        verdict = Verdict.UNTESTED
    figure = (
        f"{METRICS[name].label} {stated(own, name)}, against {fixed(full[name], 2)} for the full "
        "model"
    )
    gap = f"{fixed(own['vs_full'], 3, signed=True)}{interval(own, 'vs_full', 3)}"
    evidence = (
        f"The panel's {METRICS[name].label} differs from the full model's by {gap}. Each "
        f"{results.split_noun} tested its own panel; signature_panel.json is that of all samples."
    )
    text = f"On one split, {subject[0].lower()}{subject[1:]} has {figure}."
    judgement = qualified_by(verdict, cohorts_contradicting_accuracy(results, own, "panel"))
    return PANEL.finding(judgement, evidence, subject=subject, figure=figure, text=text)


def weight_table(results: Results) -> Table:
    terms, rows = results.panel_terms, list[list[Cell | str]]()
    classes = results.kind.classes if terms["class_weights"].notna().any() else []
    for row in terms.to_dict("records"):
        is_covariate = row["block"] == "covariate"
        names = [] if is_covariate else (row["gene"] or row["feature"]).split("///")
        weights = row["class_weights"] if classes else [row["weight"]]
        rows.append(
            [
                Cell(
                    f"{row['feature']} (covariate)" * is_covariate, links=gene_links(results, names)
                ),
                "" if is_covariate else row["feature"],
                *(Cell(significant(w * row["sd"], 2)) for w in weights),
                p_value(results.q_values.get(row["feature"], float("nan"))),
            ]
        )
    columns = [f"#Weight per SD, {label}" for label in classes] or ["#Weight per SD"]
    return Table("panel-weights", ["Gene", "Feature", *columns, "#q by itself"], rows)


def formula_table(results: Results) -> Table | None:
    if "formula" not in results or len(table := results["formula"]) < 2:
        return None
    weights = [name for name in table if name.startswith("weight")]
    rows = [
        [
            Cell(row["term"], detail=row["gene"] * (row["gene"] != row["term"])),
            *(
                Cell("" if is_missing(row[name]) else significant(round(row[name], 9), 4))
                for name in ("mean", "sd", *weights)
            ),
        ]
        for row in table.to_dict("records")
    ]
    headings = [f"#{name.replace('weight', 'Weight', 1).replace('_', ', ', 1)}" for name in weights]
    return Table("panel-formula", ["Term", "#Mean", "#SD", *headings], rows)


def reference_table(results: Results) -> Table | None:
    if "reference_genes" not in results:
        return None
    rows = [
        [
            Cell(links=gene_links(results, [row["gene"]])),
            Cell(fixed(row["percentile"], 0)),
            *(Cell(fixed(row[name], 2)) for name in ("sd", "correlation")),
        ]
        for row in results["reference_genes"].to_dict("records")
    ]
    headings = ["Gene", "#Level, percentile", "#SD", "#Correlation with the outcome"]
    return Table("reference-genes", headings, rows)


def cutoff_table(results: Results) -> Table | None:
    if "cutoffs" not in results or not results.repeats or results["cutoffs"].empty:
        return None
    rows = [
        [
            row["model"].capitalize(),
            *(Cell(significant(row[name], 2)) for name in ("cutoff", "prevalence")),
            *(estimate(row, name, 2) for name in ("sensitivity", "specificity", "ppv", "npv")),
        ]
        for row in results["cutoffs"][int(results.is_own_panel) :].to_dict("records")
    ]
    headings = ["#Cut-off", "#Prevalence", "#Sensitivity", "#Specificity", "#PPV", "#NPV"]
    return Table("cutoffs", ["Model", *headings], rows)


def cutoff(results: Results) -> Finding | None:
    """Only for a cut-off that was asked for."""
    if not results.kind.outcome.get("aim"):
        return None
    row, topic = results["cutoffs"].to_dict("records")[0], Topic("cutoff", "Cut-off")
    opening = (
        f"For a {row['aim']} of {row['wanted']:g}, the cut-off is {significant(row['cutoff'], 2)}."
    )
    if not results.repeats:
        text = f"{opening} What it reaches was not measured."
        return topic.finding(Verdict.UNTESTED, "Add `nested` to `protocols`.", text=text)
    text = (
        f"{opening} In test samples, sensitivity is {stated(row, 'sensitivity')} and specificity "
        f"{stated(row, 'specificity')}. At a prevalence of {significant(row['prevalence'], 2)}, "
        f"PPV is {fixed(row['ppv'], 2)} and NPV {fixed(row['npv'], 2)}."
    )
    if is_short := row[f"{row['aim']}_high"] < row["wanted"]:
        text += " That falls short of the aim."
    verdict = Verdict.NOT_SHOWN if is_short else prediction_verdict(results)
    return topic.finding(
        verdict, "Each split chose its own cut-off, in its training samples.", text=text
    )
