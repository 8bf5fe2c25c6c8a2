"""The section on the short panel: its genes, and what it gives up against the full model."""

import math
from collections.abc import Iterator

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import (
    format_decimals,
    format_significant_digits,
    is_missing,
    join_with_and,
    p_value,
)
from nsi.outcomes.parts import BOTH, GENES
from nsi.report.accuracy import accuracy_text, further_metric_sentence, gain_clause
from nsi.report.gene_table import gene_links
from nsi.report.html_table import Cell, HtmlTable, Row, estimate_cell, numeric_headings
from nsi.report.notation import METRICS, difference_with_interval, metric_with_interval
from nsi.report.sections.base import Figures, ReportSection, draw_nothing, outcome_figures
from nsi.setting import settings_declared_in
from nsi.study.plan import DEFAULT_PANEL_SIZE
from nsi.study.results import Results
from nsi.study.settings import SignatureRule
from nsi.study.verdicts.panel import PanelJudgement, PanelRole, judge_cutoff, judge_panel
from nsi.wording import counted, listed

PANEL = Topic("panel", "Panel")
CUTOFF = Topic("cutoff", "Cut-off")

_ADD_NESTED = "Add `nested` to `protocols`."
# The formula's numbers are first rounded to this, so that rounding error about 0 is shown as 0.
_FORMULA_DECIMALS = 9


class PanelSection(ReportSection):
    """The section on the short panel of genes, its formula and its cut-off."""

    anchor = "panel"
    link = "Panel"
    title = "Panel"

    @property
    def is_advised_against(self) -> bool:
        """Whether the study says that no panel is recommended, for the template."""
        return self.results.evidence("panel").verdict == Verdict.NOT_SHOWN

    def findings(self) -> list[Finding | None]:
        """The findings on the panel's accuracy, and on a cut-off that was set for an aim."""
        return [panel_finding(self.results), cutoff_finding(self.results)]

    def tables(self) -> dict[str, HtmlTable | None]:
        """The tables of the panel's weights, formula, reference genes and cut-off."""
        return {
            "weights": weight_table(self.results),
            "formula": formula_table(self.results),
            "references": reference_gene_table(self.results),
            "cutoffs": cutoff_table(self.results),
        }

    def figures(self) -> Figures:
        """The figure of accuracy by panel size, and for survival the panel's risk groups."""
        from nsi.report.figures import transfer

        curves = outcome_figures(self.view).get("panel_kaplan_meier", draw_nothing)
        return {"panel": transfer.draw_accuracy_by_panel_size, "panel_kaplan_meier": curves}

    def methods_paragraphs(self) -> Iterator[str]:
        """The paragraphs on how the panel was fitted, which genes it could use, and its cut-off."""
        results = self.results
        requested_size = results.signature_metadata.get("max_genes")
        if requested_size or not (results.panel_terms.empty or results.signature_is_panel):
            features = counted(requested_size or DEFAULT_PANEL_SIZE, "feature")
            yield (
                f"A panel of up to {features} was then fitted to the final model's scores by "
                "forward selection under a shrunken covariance (compare Paul et al. 2008)."
            )
        rule = results.config.get("signature", {})
        gene_lists = [
            key.name for key in settings_declared_in(SignatureRule) if key.holds == "genes"
        ]
        restrictions = [f"`{key}`" for key in gene_lists if rule.get(key)]
        if restrictions:
            yield (
                f"The panel's genes were held to {join_with_and(restrictions)}, within every split."
            )
        for rate, target in results.kind.outcome.get("aim", {}).items():
            yield (
                f"The cut-off was set for a {rate} of {target:g} on the training samples' "
                "five-fold held-out predictions, anew within every split."
            )


def panel_finding(results: Results) -> Finding | None:
    """Word the verdict on whether the panel is recommended, if there is a panel."""
    judged = judge_panel(results)
    if judged is None:
        return None
    evidence, features = judged.evidence, counted(judged.size, "feature")
    if not results.nested_split_count:
        text = f"A panel of {features} is in signature_panel.json. Its accuracy was not measured."
        if judged.role == PanelRole.REQUESTED:
            text += " The figures here are the full model's."
        if evidence.verdict == Verdict.NOT_SHOWN:
            text += " No validation cohort confirms it, so it is not recommended."
        return PANEL.finding(evidence.verdict, _ADD_NESTED, text=text)

    sentences = []
    if evidence.verdict == Verdict.NOT_SHOWN:
        sentences.append("No panel is recommended.")
    if judged.role == PanelRole.REQUESTED:
        sentences.append(f"The signature is a panel of up to {features}, as `max_genes` asks.")
    elif judged.role == PanelRole.SHORT_SIGNATURE:
        sentences.append(f"With {features}, the signature is its own panel.")
    if judged.role == PanelRole.BESIDE_SIGNATURE:
        sentences.append(_panel_accuracy_sentence(results, judged))
    if evidence.verdict_in_training != Verdict.NOT_SHOWN and evidence.contradicted_in:
        sentences.append(f"The panel failed in {listed(evidence.contradicted_in)}.")
    elif evidence.verdict != evidence.verdict_in_training:
        sentences.append("No validation cohort confirms it.")
    details = _comparison_with_full_model(results, judged)
    if evidence.verdict == Verdict.NOT_SHOWN:
        details += " signature_panel.json is written all the same, and carries this verdict."
    return PANEL.finding(evidence.verdict, details, text=" ".join(sentences))


def _panel_accuracy_sentence(results: Results, judged: PanelJudgement) -> str:
    """Say what the panel's genes add to the covariates, or without any, how well it predicts."""
    accuracy, verdict = judged.evidence.training, judged.evidence.verdict_in_training
    panel = f"panel of {judged.size} features"
    if not accuracy.has_covariates:
        full_model = results.where("panel", model="full")[accuracy.metric].iloc[0]
        figure = (
            f"{accuracy_text(accuracy)}, against {format_decimals(full_model, 2)} for the full "
            "model"
        )
        if verdict == Verdict.UNTESTED:
            return f"On one split, a {panel} has {figure}."
        if verdict == Verdict.NOT_SHOWN:
            return f"A {panel} has {figure}. That is not shown to beat chance."
        return f"A {panel} has {figure}.{further_metric_sentence(accuracy, BOTH)}"
    if verdict == Verdict.UNTESTED:
        text = f"On one split, the genes of a {panel} were set beside the covariates"
    else:
        verb = "add" if verdict == Verdict.SHOWN else "are not shown to add"
        text = f"The genes of a {panel} {verb} to the covariates"
    text += f": {gain_clause(accuracy)}."
    if accuracy.has(accuracy.column(GENES)):
        text += f" Alone they have {accuracy_text(accuracy, GENES)}."
    return text


def _comparison_with_full_model(results: Results, judged: PanelJudgement) -> str:
    """Say how far the panel's accuracy is from the full model's; empty if they are one model."""
    if judged.role == PanelRole.SHORT_SIGNATURE:
        return ""
    (panel,) = results.where("panel", model="panel", genes=judged.size).to_dict("records")
    (full_model,) = results.where("panel", model="full").to_dict("records")
    metric = results.kind.leading_metric
    if results.nested_split_count == 1:  # one split's interval is not that of the rule
        panel["vs_full_low"] = full_model[f"{metric}_low"] = math.nan
    opening = "With the covariates, the" if results.covariate_names else "The"
    return (
        f"{opening} full model, of about {full_model['genes']:,.0f} features, has "
        f"{METRICS[metric].label} {metric_with_interval(full_model, metric)}, and the panel "
        f"differs from it by {difference_with_interval(panel, 'vs_full')}. Each "
        f"{results.split_noun} tested its own panel; signature_panel.json is that of all samples."
    )


def cutoff_finding(results: Results) -> Finding | None:
    """Word the verdict on a cut-off that was set for a sensitivity or specificity, if one was."""
    judged = judge_cutoff(results)
    if judged is None:
        return None
    row = judged.row
    text = (
        f"For a {row['aim']} of {row['wanted']:g}, the cut-off is "
        f"{format_significant_digits(row['cutoff'], 2)}."
    )
    if not judged.was_measured:
        text += " What it reaches was not measured."
        return CUTOFF.finding(judged.verdict, _ADD_NESTED, text=text)
    text += (
        f" In test samples, sensitivity is {metric_with_interval(row, 'sensitivity')} and "
        f"specificity {metric_with_interval(row, 'specificity')}. At a prevalence of "
        f"{format_significant_digits(row['prevalence'], 2)}, PPV is "
        f"{format_decimals(row['ppv'], 2)} and NPV {format_decimals(row['npv'], 2)}."
    )
    if results.covariate_names:
        text += " These calls rest on the covariates too."
    if judged.falls_short:
        text += " That falls short of the aim."
    evidence = "Each split chose its own cut-off, in its training samples."
    return CUTOFF.finding(judged.verdict, evidence, text=text)


def weight_table(results: Results) -> HtmlTable:
    """The table of the panel's genes and covariates, with each one's weight for one SD."""
    terms = results.panel_terms
    classes = results.kind.classes if terms["class_weights"].notna().any() else []
    rows = []
    for term in terms.to_dict("records"):
        cells: Row
        if term["block"] == "covariate":
            cells = [f"{term['feature']} (covariate)", ""]
        else:
            genes = (term["gene"] or term["feature"]).split("///")
            cells = [Cell(links=gene_links(results, genes)), term["feature"]]
        weights = term["class_weights"] if classes else [term["weight"]]
        cells += [format_significant_digits(weight * term["sd"], 2) for weight in weights]
        cells.append(p_value(results.q_values.get(term["feature"], math.nan)))
        rows.append(cells)
    weight_headings = [f"#Weight per SD, {label}" for label in classes] or ["#Weight per SD"]
    return HtmlTable("panel-weights", ["Gene", "Feature", *weight_headings, "#q by itself"], rows)


def formula_table(results: Results) -> HtmlTable | None:
    """The table of each term's mean, SD and weight in the panel; None if it has no terms."""
    if "formula" not in results or len(results["formula"]) < 2:  # one row is the intercept's
        return None
    table = results["formula"]
    # With several classes, each has a column such as "weight_basal".
    weight_columns = [column for column in table if column.startswith("weight")]
    rows = []
    for row in table.to_dict("records"):
        gene = "" if row["gene"] == row["term"] else row["gene"]
        numbers = [
            _format_formula_number(row[column]) for column in ("mean", "sd", *weight_columns)
        ]
        cells: Row = [Cell(row["term"], detail=gene), *numbers]
        rows.append(cells)
    weight_headings = [
        column.replace("weight", "Weight", 1).replace("_", ", ", 1) for column in weight_columns
    ]
    return HtmlTable(
        "panel-formula", ["Term", *numeric_headings("Mean", "SD", *weight_headings)], rows
    )


def _format_formula_number(value: float) -> str:
    """Write a number of the formula to four significant digits; empty if it is missing."""
    return (
        "" if is_missing(value) else format_significant_digits(round(value, _FORMULA_DECIMALS), 4)
    )


def reference_gene_table(results: Results) -> HtmlTable | None:
    """The table of the suggested reference genes; None for a folder from before there were any."""
    if "reference_genes" not in results:
        return None
    rows: list[Row] = [
        [
            Cell(links=gene_links(results, [row["gene"]])),
            format_decimals(row["percentile"], 0),
            format_decimals(row["sd"], 2),
            format_decimals(row["correlation"], 2),
        ]
        for row in results["reference_genes"].to_dict("records")
    ]
    headings = ["Gene", "#Level, percentile", "#SD", "#Correlation with the outcome"]
    return HtmlTable("reference-genes", headings, rows)


def cutoff_table(results: Results) -> HtmlTable | None:
    """The table of each model's cut-off and what it reaches in test samples; None if unmeasured."""
    if "cutoffs" not in results or not results.nested_split_count or results["cutoffs"].empty:
        return None
    models = results["cutoffs"].to_dict("records")
    if results.signature_is_panel:
        models = models[1:]  # the first row is the signature's, and would repeat the panel's
    rows = []
    for row in models:
        cells: Row = [row["model"].capitalize()]
        cells += [
            format_significant_digits(row["cutoff"], 2),
            format_significant_digits(row["prevalence"], 2),
        ]
        for rate in ("sensitivity", "specificity", "ppv", "npv"):
            cells.append(estimate_cell(row, rate, 2))
        rows.append(cells)
    headings = ["#Cut-off", "#Prevalence", "#Sensitivity", "#Specificity", "#PPV", "#NPV"]
    return HtmlTable("cutoffs", ["Model", *headings], rows)
