"""The short panel: its genes, and what it gives up against the full model."""

import math
from collections.abc import Iterator

from nsi.data.wording import counted
from nsi.report.gene_table import gene_links
from nsi.report.html_table import Cell, Table
from nsi.report.kinds.base import Figures
from nsi.report.kinds.table import view_of
from nsi.report.notation import (
    METRICS,
    fixed,
    interval,
    is_missing,
    p_value,
    significant,
    stated,
)
from nsi.report.results import Results
from nsi.report.sections.base import ReportSection
from nsi.report.verdicts import Finding, Topic, Verdict
from nsi.study.plan import DEFAULT_PANEL

PANEL = Topic(
    "panel",
    "Panel",
    "{subject} has {figure}.",
    "{subject} has {figure}. That is not shown to beat chance.",
)


class PanelSection(ReportSection):
    anchor, link, title = "panel", "Panel", "Panel"

    def findings(self) -> list[Finding | None]:
        return [panel(self.results)]

    def tables(self) -> dict[str, Table | None]:
        return {"weights": weight_table(self.results)}

    def figures(self) -> Figures:
        from nsi.report.figures import transfer

        curves = self.view.figures().get("panel_kaplan_meier", lambda _: None)
        return {"panel": transfer.panel, "panel_kaplan_meier": curves}

    def methods(self) -> Iterator[str]:
        results = self.results
        if size := results.about.get("max_genes") or DEFAULT_PANEL * len(results.panel_terms[:1]):
            yield (
                f"A panel of up to {counted(size, 'feature')} was then fitted to the final model's "
                "scores by forward selection under a shrunken covariance (compare Paul et al. "
                "2008)."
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
    verdict = view_of(results).prediction().verdict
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
    finding = PANEL.finding(verdict, evidence, subject=subject, figure=figure, text=text)
    return finding.unless_in(results.failed_in(own, "panel"), withdraws=False)


def weight_table(results: Results) -> Table:
    terms, rows = results.panel_terms, list[list[Cell | str]]()
    classes = results.kind.classes if terms["class_weights"].notna().any() else []
    for row in terms.to_dict("records"):
        is_covariate = row["block"] == "covariate"
        names = [] if is_covariate else (row["gene"] or row["feature"]).split("///")
        weights = row["class_weights"] if classes else [row["weight"]]
        rows.append(
            [
                Cell("covariate" * is_covariate, links=gene_links(results, names)),
                row["feature"],
                *(Cell(significant(w * row["sd"], 2)) for w in weights),
                p_value(results.q_values.get(row["feature"], float("nan"))),
            ]
        )
    columns = [f"#Weight per SD, {label}" for label in classes] or ["#Weight per SD"]
    return Table("panel-weights", ["Gene", "Feature", *columns, "#q by itself"], rows)
