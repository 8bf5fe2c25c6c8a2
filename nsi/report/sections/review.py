"""The section on a reviewer's questions: known signatures, subgroups, decisions and ratios."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import (
    format_decimals,
    format_duration,
    format_interval,
    format_significant_digits,
    is_missing,
    p_value,
    p_value_clause,
)
from nsi.notes import Note
from nsi.outcomes.parts import GENES
from nsi.outcomes.registry import view_of
from nsi.report.html_table import Cell, HtmlTable, Row, estimate_cell, number_cell
from nsi.report.notation import METRICS, difference_with_interval
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.results import Results
from nsi.study.verdicts.notes import missing_known_gene_notes
from nsi.study.verdicts.prediction import prediction_verdict
from nsi.study.verdicts.review import (
    RUNS_BACKWARDS,
    SAW_THESE_SAMPLES,
    CalibrationJudgement,
    find_subgroup_interactions,
    judge_calibration,
    judge_known_signatures,
    judge_net_benefit,
)
from nsi.wording import listed, quoted

KNOWN = Topic(
    "known signatures",
    "Known signatures",
)
CALIBRATION = Topic("calibration", "Calibration", not_shown="{opening} risks are off: {measures}.")
SUBGROUPS = Topic("subgroups", "Subgroups")
DECISIONS = Topic(
    "decisions",
    "Decisions",
    shown="At risk thresholds from {span}, it has more net benefit than {rivals}{where}.",
    not_shown="A net benefit is not shown: at risk thresholds from {span} it leads in the training "
    "data, but not in {against}.",
    untested="A net benefit cannot be judged until `competing_values` says whether events compete.",
)

# What is said of a known signature that has a note, by the note's code.
_CAVEAT_SENTENCES = {
    RUNS_BACKWARDS: "The score of {names} runs backwards here, and was not flipped.",
    SAW_THESE_SAMPLES: "These samples were used to train {names}, which flatters it.",
}
_CALIBRATION_LABELS = {
    "slope": "the calibration slope",
    "observed_expected": "the ratio of observed to expected events",
}
# The methods text has a table's sentences only if that table has rows.
_METHODS_BY_TABLE = {
    "known_signatures": "Known signatures were judged on the same test samples, and their scores "
    "were never reversed. For the joint model, the two scores' weights were fitted to other "
    "samples' held-out scores.",
    "subgroups": "For subgroups, numbers were cut at their median, and one test for each variable "
    "asked whether the gene score's effect differs between its levels.",
    "decision_curve": "Net benefit (Vickers and Elkin 2006) was taken over all held-out "
    "predictions.",
    "calibration": "The calibration slope is the coefficient of the held-out score in a logistic "
    "or Cox model of the outcome: 1 is ideal, and under 1 the risks are too extreme. Observed "
    "over expected is the observed risk over the mean predicted risk.",
    "odds_ratios": "Odds ratios are for one SD of the held-out gene score, from logistic models "
    "with Wald's intervals.",
    "hazard_ratios": "Proportional hazards were tested as by Grambsch and Therneau 1994, on the "
    "Kaplan–Meier scale of time.",
}


class ReviewSection(ReportSection):
    """The section that answers the questions which a journal's reviewer usually asks."""

    anchor = "review"
    link = "Review"
    title = "A reviewer's questions"

    def findings(self) -> list[Finding | None]:
        """The findings on known signatures, on subgroups, on net benefit and on calibration."""
        return [
            known_signature_finding(self.results),
            subgroup_finding(self.results),
            net_benefit_finding(self.results),
            *miscalibration_findings(self.results),
        ]

    def notes(self) -> list[Note]:
        """The warnings on known signatures of which too few genes are measured."""
        return missing_known_gene_notes(self.results)

    def tables(self) -> dict[str, HtmlTable | None]:
        """The tables of known signatures, calibration, hazard ratios and odds ratios."""
        return {
            "known": known_signature_table(self.results),
            "calibration": calibration_table(self.results),
            "hazards": hazard_ratio_table(self.results),
            "odds": odds_ratio_table(self.results),
        }

    def sample_count_sentence(self, table: str) -> str:
        """Say how many patients the regressions of a table of ratios used; empty if they used all.

        A sample that no split held out has no score, and so is in none of them.
        """
        rows = self.results.training_rows(table)
        if "samples" not in rows or rows["samples"].isna().all():
            return ""
        used, total = rows["samples"].max(), self.results.patient_count
        return f"That is {used:,.0f} of the {total:,} patients." if used < total else ""

    def figures(self) -> Figures:
        """The forest plot of subgroups, and the decision curve."""
        from nsi.report.figures import review

        forest = partial(review.draw_subgroup_forest_plot, chance=self.results.kind.chance_level)
        return {"subgroups": forest, "decision_curve": review.draw_decision_curves}

    def methods_paragraphs(self) -> Iterator[str]:
        """The paragraph on how the questions were answered, if any was."""
        sentences = [
            text
            for table, text in _METHODS_BY_TABLE.items()
            if len(self.results.optional_table(table))
        ]
        if sentences:
            sentences.append(
                "Tests and calibration used each patient's first held-out prediction. Each patient "
                "trained the others' models, so the variance of a held-out score's coefficient was "
                "raised as much as that of the model's accuracy, by a factor of 1 to 2."
            )
            yield " ".join(sentences)


def known_signature_finding(results: Results) -> Finding | None:
    """Word the verdict on whether our signature beats the best known one, if any was given."""
    judged = judge_known_signatures(results)
    if judged is None:
        return None
    if judged.judgement.verdict == Verdict.UNTESTED:
        if judged.any_was_scored:
            why = "it runs backwards here, so check how its table was read"
        else:
            why = "it could not be scored"
        text = f"Our signature could not be set against {quoted(judged.signatures)}: {why}."
        return KNOWN.finding(judged.judgement, text=text)

    metric, best = results.kind.leading_metric, judged.best
    if judged.judgement.in_training == Verdict.SHOWN:
        verb = "does better than"
    elif judged.is_ours_beaten:
        verb = "does worse than"
    else:
        verb = "is not shown to differ from"
    rival = f'"{best["signature"]}"'
    if len(judged.signatures) > 1:
        rival += f", the best of {len(judged.signatures)} known signatures"
    opening = "With the covariates in both, our" if results.covariate_names else "Our"
    sentences = [
        f"{opening} signature {verb} {rival}: {METRICS[metric].label} "
        f"{format_decimals(best['ours'], 2)} against {format_decimals(best[metric], 2)}, a "
        f"difference of {difference_with_interval(best, 'gain')}."
    ]
    for code, sentence in _CAVEAT_SENTENCES.items():
        names = [note.subject for note in judged.caveats if note.code == code]
        if names:
            sentences.append(sentence.format(names=quoted(names)))
    evidence = _known_signature_evidence(results, best)
    finding = KNOWN.finding(judged.judgement, evidence, text=" ".join(sentences))
    return finding._replace(notes=tuple(judged.caveats))


def _known_signature_evidence(results: Results, row: Mapping[str, Any]) -> str:
    """Say how many of a known signature's genes were measured, and what our score adds to it."""
    text = f"{row['genes_found']:,} of its {row['genes']:,} genes were found"
    if results.cohorts:
        text += " in the cohort that has fewest. The gain is pooled from each cohort's own"
    text += "."
    if not is_missing(row["added"]):
        text += f" In one model with it, our score adds {difference_with_interval(row, 'added')}."
    return text


def subgroup_finding(results: Results) -> Finding | None:
    """State between which subgroups the score's effect differs; None if it differs in none."""
    interactions = find_subgroup_interactions(results)
    if interactions is None:
        return None
    variables = [_subgroup_accuracy_text(results, variable) for variable in interactions.variables]
    evidence = f"The test of interaction has {p_value_clause(interactions.largest_p_value)}"
    if interactions.test_count > 1:
        evidence += f", which passes Holm's correction for {interactions.test_count} variables"
    answer = f"The gene score's effect differs by {'; and by '.join(variables)}."
    return SUBGROUPS.descriptive_finding(answer, f"{evidence}.")


def _subgroup_accuracy_text(results: Results, variable: str) -> str:
    """A subgroup variable's name, followed in brackets by the accuracy in each of its levels."""
    metric, table = results.kind.leading_metric, results.training_rows("subgroups")
    levels = table[table["variable"] == variable].dropna(subset=metric).to_dict("records")
    column = GENES.name if table.filter([GENES.name]).notna().any(axis=None) else metric
    figures = listed(f"{format_decimals(row[column], 2)} in {row['level']}" for row in levels)
    return f'"{variable}" ({METRICS[metric].label} {figures})'


def net_benefit_finding(results: Results) -> Finding | None:
    """Word the verdict on the signature's net benefit, with the calibration of its risks."""
    judged = judge_net_benefit(results)
    if judged is None:
        return None
    if judged.verdict == Verdict.UNTESTED:
        return DECISIONS.finding(judged.verdict)
    view = view_of(results)
    alternatives = "treating all or none"
    if results.covariate_names:
        alternatives = f"the covariates alone, and than {alternatives}"
    calibrations = judge_calibration(results)
    finding = DECISIONS.finding(
        judged.verdict,
        f"The net benefit has no interval. {_calibration_evidence(calibrations)}",
        span=f"{judged.lowest_threshold:.0%} to {judged.highest_threshold:.0%}",
        rivals=alternatives,
        where=view.net_benefit_population_clause,
        against=listed(judged.contradicted_in),
    )
    sentences = [finding.answer]
    if judged.contradicted_in:
        sentences.append(view.sampling_advice)
    if results.kind.censors_competing:
        sentences.append(results.kind.risk_meaning)
    return finding._replace(answer=" ".join(filter(None, sentences)))


def miscalibration_findings(results: Results) -> list[Finding]:
    """A finding for each cohort in which the predicted risks are off.

    There is none for the study's own samples if the model is not shown to predict them at all.
    """
    model = "model's" if not results.covariate_names else "whole model's"
    findings = []
    for judged in judge_calibration(results):
        cohort = "" if judged.is_training_cohort else judged.row["cohort"]
        if not judged.miscalibrated or not (cohort or prediction_verdict(results) == Verdict.SHOWN):
            continue
        finding = CALIBRATION.finding(
            Verdict.NOT_SHOWN,
            "Right risks have a slope of 1, and as many events as expected. A slope under 1 means "
            "that the risks are too extreme, and a ratio over 1 that they are too low. "
            "`nsi calibrate` can correct their level.",
            cohort,
            opening=f"In {cohort}, the {model}" if cohort else f"The {model} held-out",
            measures=_calibration_clauses(judged.row, judged.miscalibrated),
        )
        findings.append(finding)
    return findings


def _calibration_evidence(calibrations: Sequence[CalibrationJudgement]) -> str:
    """Give the training cohort's measures of calibration that are not off, and its row's remark."""
    for judged in calibrations:
        if judged.is_training_cohort:
            remark = judged.row.get("note", "")
            if not judged.other_measures:
                return remark
            return (
                f"{_calibration_clauses(judged.row, judged.other_measures).capitalize()}. {remark}"
            )
    return ""


def _calibration_clauses(row: Mapping[str, Any], measures: Sequence[str]) -> str:
    """Write some measures of a row of calibration.tsv as clauses, each with its interval."""
    return " and ".join(
        f"{_CALIBRATION_LABELS[measure]} is "
        f"{format_decimals(row[measure], 2)}{format_interval(row, measure, 2)}"
        for measure in measures
    )


def _rows_by_cohort(table: pd.DataFrame, make_row: Callable[[dict[str, Any]], Row]) -> list[Row]:
    """Lay out each row of a result table with `make_row`. Several cohorts get a heading each."""
    rows: list[Row] = []
    for cohort, cohort_rows in table.groupby("cohort", sort=False):
        if table["cohort"].nunique() > 1:
            rows.append([Cell(str(cohort))])
        rows += [make_row(row) for row in cohort_rows.to_dict("records")]
    return rows


def known_signature_table(results: Results) -> HtmlTable:
    """The table of each known signature's accuracy beside ours, in each cohort."""
    metric = results.kind.leading_metric
    rows = _rows_by_cohort(
        results.optional_table("known_signatures"), partial(_known_signature_cells, metric=metric)
    )
    headings = ["Signature", "#Genes found", f"#Its {METRICS[metric].label}", "#Ours", "#Our gain"]
    return HtmlTable("known-signatures", [*headings, "#Ours adds", "Note"], rows)


def _known_signature_cells(row: dict[str, Any], metric: str) -> Row:
    """The cells for one row of known_signatures.tsv."""
    return [
        Cell(row["signature"], detail=row["method"], strong=True),
        f"{row['genes_found']:,} of {row['genes']:,}",
        estimate_cell(row, metric, 2),
        number_cell(row["ours"], 2),
        estimate_cell(row, "gain", 3, signed=True),
        estimate_cell(row, "added", 3, signed=True),
        row["note"],
    ]


def calibration_table(results: Results) -> HtmlTable:
    """The table of each cohort's calibration slope, and its observed over expected events."""
    rows = [
        [
            Cell(row["cohort"], detail=row.get("note", "")),
            estimate_cell(row, "slope", 2),
            estimate_cell(row, "observed_expected", 2),
        ]
        for row in results.optional_table("calibration").to_dict("records")
    ]
    return HtmlTable("calibration", ["Cohort", "#Slope", "#Observed / expected"], rows)


def odds_ratio_table(results: Results) -> HtmlTable:
    """The table of the odds ratios of the gene score and the covariates, for each class."""
    table = results.optional_table("odds_ratios")
    columns = _ratio_columns(table)
    rows = _rows_by_cohort(table, lambda row: [row["class"], *_ratio_cells(row, columns)])
    return HtmlTable("odds-ratios", ["Class", *_ratio_headings(columns)], rows)


def hazard_ratio_table(results: Results) -> HtmlTable:
    """The table of the hazard ratios of the gene score and the covariates, and their constancy."""
    table = results.optional_table("hazard_ratios")
    columns = _ratio_columns(table)
    rows = _rows_by_cohort(
        table, lambda row: [*_ratio_cells(row, columns), _proportional_hazards_cell(results, row)]
    )
    return HtmlTable("hazard-ratios", [*_ratio_headings(columns), "#Constant over time, p"], rows)


def _ratio_columns(table: pd.DataFrame) -> list[str]:
    """Which of the columns "alone" and "adjusted" have values, in a table of ratios."""
    return [name for name in ("alone", "adjusted") if name in table and table[name].notna().any()]


def _ratio_headings(columns: Sequence[str]) -> list[str]:
    """The headings of the cells that `_ratio_cells` gives for these columns."""
    headings = ["Term"]
    for column in columns:
        headings += [f"#{column.capitalize()}", "#p"]
    return headings


def _ratio_cells(row: dict[str, Any], columns: Sequence[str]) -> Row:
    """The cells for one term of a regression: its name, then each column's ratio and p-value."""
    cells: Row = [Cell(row["term"], detail=row.get("note", ""))]
    for column in columns:
        low, high = row[f"{column}_low"], row[f"{column}_high"]
        limits = (
            ""
            if is_missing(low)
            else f"{format_significant_digits(low)} to {format_significant_digits(high)}"
        )
        cells += [
            Cell(format_significant_digits(row[column]), detail=limits),
            p_value(row[f"{column}_p"]),
        ]
    return cells


def _proportional_hazards_cell(results: Results, row: dict[str, Any]) -> Cell:
    """The cell with a term's p-value for proportional hazards, above its early and late ratios."""
    if is_missing(row["proportional_p"]):
        return Cell()
    cut = format_duration(row["cut"], row.get("time_unit", results.kind.unit))
    change = (
        f"{format_significant_digits(row['early'])}, then {format_significant_digits(row['late'])} "
        f"after {cut}"
    )
    return Cell(p_value(row["proportional_p"]), detail=change)
