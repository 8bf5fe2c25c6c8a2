"""The section on external validation: the signature and its panel in other cohorts."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import format_decimals, format_percent, is_missing
from nsi.notes import Note
from nsi.outcomes.registry import view_of
from nsi.report.html_table import Cell, HtmlTable, estimate_cell, number_cell, sortable_cell
from nsi.report.notation import METRICS, difference_with_interval, metric_with_interval
from nsi.report.sections.base import Figures, ReportSection, outcome_figures
from nsi.study.results import Results
from nsi.study.verdicts.notes import missing_weight_notes
from nsi.study.verdicts.validation import (
    judge_against_random_genes,
    judge_validated_gain,
    judge_validation,
    panel_validation_row,
    was_scored,
)
from nsi.wording import counted

VALIDATION = Topic("validation", "Validation", in_terminal="with evidence")
VALIDATED_PANEL = Topic(
    "validated panel",
    "Panel, validated",
    shown="In {name}, the panel has {figure}.",
    not_shown="In {name}, the panel has {figure}. That is not shown to be above chance.",
    untested="In {name}, the panel could not be scored.",
)
VALIDATED_GAIN = Topic(
    "validated gain",
    "Genes, validated",
    shown="In {name}, genes add to the covariates: {figures}.",
    not_shown="In {name}, genes are not shown to add to the covariates: {figures}.",
)


class ValidationSection(ReportSection):
    """The section on how the signature fares in independent cohorts, without refitting."""

    anchor = "validation"
    link = "Validation"
    title = "External validation"

    @property
    def applies_to_study(self) -> bool:
        """Whether any validation cohort was given."""
        return "validation" in self.results

    @property
    def signature_rows(self) -> list[dict[str, Any]]:
        """The signature's row of validation.tsv for each cohort."""
        return self.results.validation_rows().to_dict("records")

    def was_scored(self, row: Mapping[str, Any]) -> bool:
        """Whether the cohort in a row of validation.tsv was scored, for the template."""
        return was_scored(row)

    def findings(self) -> Iterator[Finding | None]:
        """For each cohort, the findings on the signature, the genes' gain and the panel."""
        for row in self.signature_rows:
            yield validation_finding(self.results, row)
            if was_scored(row):
                yield validated_gain_finding(self.results, row)
                yield validated_panel_finding(self.results, row["cohort"])

    def notes(self) -> list[Note]:
        """The warnings on cohorts that measure too little of the signature."""
        return missing_weight_notes(self.results)

    def tables(self) -> dict[str, HtmlTable | None]:
        """The table of every measure in every validation cohort."""
        return {"cohorts": validation_table(self.results)}

    def figures(self) -> Figures:
        """The figure of the signature's predictions in each cohort."""
        return {"validation": outcome_figures(self.view)["validation"]}

    def methods_paragraphs(self) -> Iterator[str]:
        """The paragraphs on the validation cohorts, and on any comparison with random genes."""
        table = self.results["validation"]
        sentences = ["The signature was applied to independent cohorts without refitting."]
        sentences += [_describe_cohort(self.results, row) for row in self.signature_rows]
        if _has_any_value(table.filter(like="gain")):
            sentences.append(
                "The genes' gain is over the covariates alone, fitted again on the training "
                "samples."
            )
        yield " ".join(sentences)
        if _has_any_value(table.filter(["random_p"])):
            yield (
                "In each validation cohort, the signature or its panel was set against 100 sets of "
                "as many random genes, fitted by the same method with five folds (Venet, Dumont "
                "and Detours 2011)."
            )


def _has_any_value(table: pd.DataFrame) -> bool:
    """Whether any cell of a table is not missing."""
    return bool(table.notna().any(axis=None))


def _describe_cohort(results: Results, row: Mapping[str, Any]) -> str:
    """The sentences of the methods on one validation cohort, from its row of validation.tsv."""
    entries = {entry["name"]: entry for entry in results.provenance.get("entries", ())}
    entry = entries.get(row["cohort"], {})
    name = results.cohort_name(row)
    source = [
        entry[key] for key in ("accession", "platform") if key in entry and entry[key] != name
    ]
    if source:
        name += f" ({', '.join(source)})"
    if not was_scored(row):
        return f"{name} could not be scored."
    size = counted(int(row["samples"]), "sample")
    if not is_missing(row.get("events")):
        size += f" with {row['events']:,.0f} events"
    outcome_columns = f'"{row["trait"]}"'
    if "event" in entry:
        outcome_columns += f' and "{entry["event"]}"'
    return (
        f"{name} had {size}, with the outcome in {outcome_columns}. It measured "
        f"{format_percent(row['weight_found'], down=True)} of the signature's weight, matched by "
        f"{row['matched_by']} ({row['rescaling']})."
    )


def validation_finding(results: Results, row: dict[str, Any]) -> Finding:
    """Word the verdict on whether the signature beats chance, for one row of validation.tsv."""
    name = results.cohort_name(row)
    verdict = judge_validation(results, row)
    if not was_scored(row):
        text = f"The signature was not scored on {name}; a warning says why."
        return VALIDATION.finding(verdict, cohort=row["cohort"], text=text)
    text, evidence = view_of(results).validation_sentences(row, name, verdict)
    if verdict == Verdict.SHOWN and judge_against_random_genes(row) == Verdict.NOT_SHOWN:
        text += " Random genes may do as well."
    evidence = f"{evidence.strip()} {compare_with_random_genes(results, row)}"
    return VALIDATION.finding(verdict, evidence, row["cohort"], text=text)


def validated_gain_finding(results: Results, row: dict[str, Any]) -> Finding | None:
    """Word the verdict on whether genes add to the covariates, for one row of validation.tsv."""
    gain = judge_validated_gain(results, row)
    if gain is None:
        return None
    label = METRICS[results.kind.validation_metric].label
    figures = (
        f"the {label} is {format_decimals(gain.covariates_alone, 2)} for "
        f"these alone and {format_decimals(gain.genes_alone, 2)} for the genes alone, and adding "
        f"the genes changes it by {difference_with_interval(row, gain.column)}"
    )
    return VALIDATED_GAIN.finding(
        gain.verdict, cohort=row["cohort"], name=results.cohort_name(row), figures=figures
    )


def validated_panel_finding(results: Results, cohort: str) -> Finding | None:
    """Word the verdict on whether the panel beats chance in one validation cohort, if any."""
    row = panel_validation_row(results, cohort)
    if row is None:
        return None
    name = results.cohort_name(row)
    verdict = judge_validation(results, row)
    if verdict == Verdict.UNTESTED:
        return VALIDATED_PANEL.finding(verdict, row["note"], cohort, name=name)
    metric = results.kind.validation_metric
    figure = f"{METRICS[metric].label} {metric_with_interval(row, metric)}"
    figure += view_of(results).covariates_clause
    if row["features_found"] < row["features_used"]:
        figure += f", from {row['features_found']:.0f} of its {row['features_used']:.0f} features"
    evidence = compare_with_random_genes(results, row)
    return VALIDATED_PANEL.finding(verdict, evidence, cohort, name=name, figure=figure)


def compare_with_random_genes(results: Results, row: dict[str, Any]) -> str:
    """Say whether the model in a row of validation.tsv beats signatures of random genes.

    It is empty if that question does not arise.
    """
    verdict = judge_against_random_genes(row)
    if verdict is None:
        return ""
    subject = f"In {results.cohort_name(row)}, the {row.get('model', 'signature')}"
    if verdict == Verdict.UNTESTED:
        return (
            f"{subject} is not set against random genes: {row['features_used']:,.0f} of them would "
            "hold much the same information. A short panel can be."
        )
    verb = "does better than" if verdict == Verdict.SHOWN else "is not shown to beat"
    return (
        f"{subject} {verb} signatures of {counted(int(row['features_found']), 'random gene')}, "
        f"whose {METRICS[results.kind.validation_metric].label} is "
        f"{format_decimals(row['random_median'], 2)} "
        f"(95% of them {format_decimals(row['random_low'], 2)} to "
        f"{format_decimals(row['random_high'], 2)}; p = {format_decimals(row['random_p'], 2)})."
    )


def validation_table(results: Results) -> HtmlTable | None:
    """The table of every measure in the validation cohorts; None if there are no such cohorts.

    Each cohort and model has a column, since there are fewer of those than of measures.
    """
    if "validation" not in results:
        return None
    columns = {}
    for row in results["validation"].to_dict("records"):
        heading = results.cohort_name(row)
        if row.get("model") == "panel":
            heading += ", the panel"
        columns[heading] = _measure_cells(results, row)
    return HtmlTable.of_columns("cohorts", "Measure", columns)


def _measure_cells(results: Results, row: dict[str, Any]) -> dict[str, Cell]:
    """The cells for one row of validation.tsv, by the names of their measures."""
    cells = {"Samples": number_cell(row["samples"], 0)}
    if was_scored(row):
        features = f"{row['features_found']:,.0f} of {row['features_used']:,.0f} features"
        share = format_percent(row["weight_found"], down=True)
        cells["Weight found"] = sortable_cell(row["weight_found"], share, features)
        measures = view_of(results).validation_measures(row, results["validation"])
        for heading, measure in measures.items():
            cells[heading] = sortable_cell(measure.value, measure.text, measure.interval)
    if not is_missing(row.get("gain")):
        metric = METRICS[results.kind.leading_metric].heading
        cells[f"{metric}, covariates alone"] = number_cell(row["covariates_alone"], 2)
        cells[f"{metric}, genes alone"] = number_cell(row["genes_alone"], 2)
        cells["Gain from genes"] = estimate_cell(row, "gain", 3, signed=True)
    return cells
