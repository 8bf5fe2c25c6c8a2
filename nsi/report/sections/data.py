"""The section on the data: where they came from, what was done to them, and what was left out."""

import re
from collections import defaultdict

from nsi.notes import Note
from nsi.outcomes.registry import view_of
from nsi.report.html_table import Cell, HtmlTable, Row, number_cell
from nsi.report.sections.base import Figures, ReportSection, outcome_figures
from nsi.report.text.data_methods import describe_combined_cohorts, describe_single_cohort
from nsi.study.results import Results
from nsi.study.verdicts.notes import left_out_sample_notes, outlier_notes
from nsi.wording import listed

_STEP_LABELS = {
    "source": "Values from",
    "count_filter": "Count filter",
    "scale": "Scale",
    "counts": "Treated as counts",
    "quantile": "Quantile-normalised",
}
# These keep the table of left-out samples short. provenance.json has them all.
_MAX_REASONS = 30
_MAX_NAMED_SAMPLES = 30  # for each reason


class DataSection(ReportSection):
    """The section on the samples and their expression values, before any model is fitted."""

    anchor = "data"
    link = "Data"
    title = "Data"
    opens_methods = True

    def notes(self) -> list[Note]:
        """The notes on outliers, and on samples that were left out."""
        return [*outlier_notes(self.results), *left_out_sample_notes(self.results)]

    def tables(self) -> dict[str, HtmlTable | None]:
        """The tables of decisions on reading and normalising, and of what was left out."""
        return {
            "reading": reading_table(self.results),
            "decisions": normalising_table(self.results),
            "dropped": exclusion_count_table(self.results),
        }

    def figures(self) -> Figures:
        """The figures of the samples' distributions, principal components and outcome."""
        from nsi.report.figures import data

        trait = outcome_figures(self.view)["trait"]
        return {
            "distributions": data.draw_expression_percentiles,
            "pca": data.draw_principal_components,
            "trait": trait,
        }

    def methods_paragraphs(self) -> list[str]:
        """The paragraph on the data's source and preparation."""
        if self.results.cohorts:
            return [describe_combined_cohorts(self.results)]
        return [describe_single_cohort(self.results)]


def reading_table(results: Results) -> HtmlTable | None:
    """The table of the decisions on reading the input; None for a folder that recorded none."""
    decisions = results.decisions
    rows: list[Row] = []
    for row in decisions[~decisions["key"].str.startswith("normalise.")].to_dict("records"):
        cohort = row["cohort"] if decisions["cohort"].nunique() > 1 else ""
        what = Cell(row["decision"].capitalize(), detail=cohort)
        rows.append([what, row["value"], Cell(row["basis"], detail=row["evidence"]), row["key"]])
    return (
        HtmlTable("reading", ["Decision", "Value", "Basis", "To change it"], rows) if rows else None
    )


def normalising_table(results: Results) -> HtmlTable:
    """The table of the automatic decisions on normalising, each with its reason."""
    rows: list[Row] = []
    for decision in results.provenance["decisions"]:
        step = _STEP_LABELS.get(decision["step"], decision["step"])
        value = decision["value"]
        if isinstance(value, bool):
            value = "yes" if value else "no"
        rows.append([Cell(step, detail=decision.get("cohort", "")), str(value), decision["reason"]])
    return HtmlTable("decisions", ["Step", "Decision", "Why"], rows)


def exclusion_count_table(results: Results) -> HtmlTable:
    """The table of how many samples, and then features, were left out for each reason."""
    rows = [*_sample_flow_rows(results), *_feature_flow_rows(results)]
    return HtmlTable("dropped", ["Step", "#How many"], rows)


def _sample_flow_rows(results: Results) -> list[Row]:
    """The rows that count the samples in the source, those left out, and those analysed."""
    analysed_count = results.provenance["samples"]
    reason_by_sample = results.provenance["dropped_samples"]
    samples_by_reason = defaultdict(list)
    for sample, reason in reason_by_sample.items():
        samples_by_reason[reason].append(sample)
    reasons = list(samples_by_reason)
    rows: list[Row] = [
        [Cell("Samples")],
        ["In the source", number_cell(analysed_count + len(reason_by_sample), 0)],
    ]
    for reason in reasons[:_MAX_REASONS]:
        samples = samples_by_reason[reason]
        label = Cell(f"Left out: {reason}", detail=listed(samples, _MAX_NAMED_SAMPLES))
        rows.append([label, number_cell(-len(samples), 0)])
    other_count = sum(len(samples_by_reason[reason]) for reason in reasons[_MAX_REASONS:])
    if other_count:
        label = Cell("Left out for other reasons, given in provenance.json")
        rows.append([label, number_cell(-other_count, 0)])
    label = Cell("Analysed", detail=view_of(results).trait_caption, strong=True)
    rows.append([label, number_cell(analysed_count, 0)])
    return rows


def _feature_flow_rows(results: Results) -> list[Row]:
    """The rows that count the features that were left out, and those analysed."""
    rows: list[Row] = [[Cell("Features")]]
    for reason, count in results.provenance["dropped_features"].items():
        if count:
            rows.append([f"Left out: {reason.replace('_', ' ')}", number_cell(-count, 0)])
    rows.append([Cell("Analysed", strong=True), number_cell(results.provenance["features"], 0)])
    return rows


def input_file_table(results: Results) -> HtmlTable:
    """The table of the input files and their checksums.

    Files go by their names alone: a report is sent on, and folders are nobody else's business.
    """
    rows: list[Row] = [
        [role, re.split(r"[/\\]", file["path"])[-1], file["sha256"]]
        for role, file in results.provenance["inputs"].items()
    ]
    return HtmlTable("inputs", ["Input", "File", "SHA-256"], rows)
