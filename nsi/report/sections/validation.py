"""The section on external validation: the signature and its panel in other cohorts."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import format_decimals, format_percent, is_missing
from nsi.notes import Note
from nsi.outcomes.parts import BOTH, COVARIATES, GENES
from nsi.outcomes.registry import view_of
from nsi.report.accuracy import (
    accuracy_text,
    adjusted_effect_sentence,
    further_metric_sentence,
    gain_clause,
    gene_score_sentences,
)
from nsi.report.html_table import Cell, HtmlTable, estimate_cell, number_cell, sortable_cell
from nsi.report.notation import METRICS
from nsi.report.sections.base import Figures, ReportSection, outcome_figures
from nsi.study.results import Results
from nsi.study.verdicts.notes import missing_weight_notes
from nsi.study.verdicts.validation import (
    judge_against_random_genes,
    judge_validated_gain,
    judge_validation,
    panel_validation_row,
    validation_accuracy,
    was_scored,
)
from nsi.wording import counted

VALIDATION = Topic("validation", "Validation", in_terminal="with evidence")
VALIDATED_PANEL = Topic("validated panel", "Panel, validated")
VALIDATED_GAIN = Topic(
    "validated gain",
    "Genes, validated",
    shown="In {name}, genes add to the covariates: {change}.",
    not_shown="In {name}, genes are not shown to add to the covariates: {change}.",
    untested="In {name}, a covariate is missing, so what genes add could not be tested.",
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
    accuracy = validation_accuracy(results, row)
    if accuracy.gene_part == GENES and accuracy.has_gene_score_interval:
        sentences = gene_score_sentences(accuracy, f'"{row["trait"]}"')
        text = f"In {name}, with {counted(row['samples'], 'sample')}, {sentences}"
        evidence = adjusted_effect_sentence(accuracy)
        if accuracy.is_genes_only:
            text += " That is not adjusted for the covariates."
    else:
        text, evidence = view_of(results).validation_sentences(row, name, verdict)
        text += further_metric_sentence(accuracy, BOTH)
    if verdict == Verdict.SHOWN and judge_against_random_genes(row) == Verdict.NOT_SHOWN:
        text += " Random genes may do as well."
    evidence = f"{evidence.strip()} {compare_with_random_genes(results, row)}"
    return VALIDATION.finding(verdict, evidence, row["cohort"], text=text)


def validated_gain_finding(results: Results, row: dict[str, Any]) -> Finding | None:
    """Word the verdict on whether genes add to the covariates, for one row of validation.tsv."""
    accuracy, name = validation_accuracy(results, row), results.cohort_name(row)
    if accuracy.is_genes_only:
        return VALIDATED_GAIN.finding(Verdict.UNTESTED, cohort=row["cohort"], name=name)
    if not accuracy.has_covariates:
        return None
    return VALIDATED_GAIN.finding(
        judge_validated_gain(accuracy),
        cohort=row["cohort"],
        name=name,
        change=gain_clause(accuracy),
    )


def validated_panel_finding(results: Results, cohort: str) -> Finding | None:
    """Word the verdict on whether the panel's genes add in one validation cohort, if any."""
    row = panel_validation_row(results, cohort)
    if row is None:
        return None
    accuracy, name = validation_accuracy(results, row), results.cohort_name(row)
    verdict = judge_validated_gain(accuracy)
    if not was_scored(row):
        text = f"In {name}, the panel could not be scored."
        return VALIDATED_PANEL.finding(verdict, row["note"], cohort, text=text)

    figure = accuracy_text(accuracy, accuracy.gene_part)
    if accuracy.has_covariates:
        verb = "add" if verdict == Verdict.SHOWN else "are not shown to add"
        text = (
            f"In {name}, the panel's genes {verb}: {gain_clause(accuracy)}, and alone have "
            f"{figure}."
        )
    else:
        subject = "panel's genes alone have" if accuracy.is_genes_only else "panel has"
        clause = "" if accuracy.is_genes_only else view_of(results).covariates_clause
        text = f"In {name}, the {subject} {figure}{clause}."
        if verdict == Verdict.NOT_SHOWN:
            text += " That is not shown to be above chance."
        text += further_metric_sentence(accuracy, accuracy.gene_part)
    if row["features_found"] < row["features_used"]:
        found, used = row["features_found"], row["features_used"]
        text += f" That cohort measures {found:.0f} of the panel's {used:.0f} features."
    return VALIDATED_PANEL.finding(
        verdict, compare_with_random_genes(results, row), cohort, text=text
    )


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
            f"{subject} was not compared with random genes. Any {row['features_used']:,.0f} of "
            "these features would hold much the same information."
        )
    has_covariates = results.covariate_names and row.get("genes_only") is not True
    with_covariates = " with the covariates" if has_covariates else ""
    verb = "does better than" if verdict == Verdict.SHOWN else "is not shown to beat"
    return (
        f"{subject} {verb} signatures of {counted(int(row['features_found']), 'random gene')}, "
        f"whose {METRICS[results.kind.validation_metric].label}{with_covariates} is "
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
    accuracy = validation_accuracy(results, row)
    if accuracy.gene_part == GENES:
        metric = METRICS[accuracy.metric].heading
        for part in (GENES, COVARIATES):
            cell = estimate_cell(defaultdict(lambda: math.nan, row), accuracy.column(part), 2)
            cells[f"{metric}, {part.label.lower()}"] = cell
        cells["Gain from genes"] = estimate_cell(row, accuracy.gain_column, 3, signed=True)
    return cells
