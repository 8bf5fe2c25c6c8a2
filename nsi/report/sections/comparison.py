"""The section that compares the methods at each screen and under each protocol, as in the paper."""

from dataclasses import replace
from typing import Any

import pandas as pd

from nsi.findings import Finding, Topic
from nsi.models.methods import PAPER_METHODS
from nsi.notation import (
    format_count,
    format_decimals,
    format_range,
    format_significant_digits,
    p_value,
    p_value_clause,
)
from nsi.notes import Note
from nsi.report.html_table import (
    Cell,
    HtmlTable,
    estimate_cell,
    method_cell,
    number_cell,
    numeric_headings,
    sortable_cell,
)
from nsi.report.notation import METRICS, method_label, model_label, screen_label
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.results import Results
from nsi.study.verdicts.comparison import (
    BaselineComparison,
    ComparisonObstacle,
    is_significant,
    judge_against_lasso,
    measure_protocol_gap,
)
from nsi.study.verdicts.notes import convergence_notes
from nsi.study.verdicts.prediction import is_judged_by_error
from nsi.wording import counted

LASSO = Topic(
    "lasso",
    "Against the Lasso",
    shown="Better than the Lasso at the same threshold: {where}.",
    not_shown="No method is shown to beat the Lasso.",
    untested="No method could be tested against the Lasso.",
    in_terminal="nothing",
)
PROTOCOLS = Topic("protocols", "Protocols", in_terminal="nothing")

OBSTACLE_CLAUSES = {
    ComparisonObstacle.LASSO_NOT_RUN: "the Lasso was not run",
    ComparisonObstacle.TOO_FEW_SPLITS: "a test needs the nested protocol with two splits or more",
    ComparisonObstacle.NO_GENE_SCREENED_IN: "no gene passed any screen under the nested protocol",
}
_BASELINE_LABELS = {"lasso": "Lasso", "covariates": "covariates"}
_SMALLEST_PRINTED_GAP = 0.0005  # a smaller one would be printed as 0.000


class ComparisonSection(ReportSection):
    """The section that compares the methods with one another, and the two protocols."""

    anchor = "comparison-of-methods"
    link = "Comparison"
    title = "The methods compared"
    folds_findings = True

    def findings(self) -> list[Finding | None]:
        """The findings on whether any method beats the Lasso, and on how the protocols differ."""
        return [lasso_comparison_finding(self.results), protocol_gap_finding(self.results)]

    def notes(self) -> list[Note]:
        """A warning, if any fit did not converge."""
        return convergence_notes(self.results)

    def tables(self) -> dict[str, HtmlTable | None]:
        """The table of feature counts, and a table of accuracy under each protocol's name."""
        tables: dict[str, HtmlTable | None] = {"counts": feature_count_table(self.results)}
        for protocol in self.results.protocols:
            tables[protocol] = accuracy_table(self.results, protocol)
        return tables

    def figures(self) -> Figures:
        """The figures of the screen, and of each method's accuracy and selected genes."""
        from nsi.report.figures import data, genes, thresholds

        return {
            "screening": data.draw_correlation_histogram,
            "mse": thresholds.draw_accuracy_by_threshold,
            "against_lasso": thresholds.draw_differences_from_lasso,
            "selected_genes": thresholds.draw_gene_counts_by_threshold,
            "overlap": genes.draw_method_overlap,
        }


def lasso_comparison_finding(results: Results) -> Finding | None:
    """Word the verdict on whether any method beats the Lasso; None if only the Lasso ran."""
    comparison = judge_against_lasso(results)
    if comparison is None:
        return None
    evidence = describe_paired_tests(results, comparison)
    if not comparison.worse.empty:
        worse_models = format_model_names(results, comparison.worse)
        evidence += f" Significantly worse than the Lasso: {worse_models}."
    better_models = format_model_names(results, comparison.better)
    return LASSO.finding(comparison.verdict, evidence, where=better_models)


def format_model_names(results: Results, rows: pd.DataFrame) -> str:
    """Name the methods and screens of some rows of accuracies, such as "NSI at |r| > 0.5"."""
    if rows.empty:
        return ""
    labels = []
    for method, method_rows in rows.groupby("method", sort=False):
        if len(method_rows) == len(results.thresholds) > 1:
            labels.append(f"{method_label(method)} at every threshold")
        else:
            labels.append(model_label(method, *method_rows["threshold"]))
    return "; ".join(labels)


def describe_paired_tests(results: Results, comparison: BaselineComparison) -> str:
    """A sentence on the largest gain over a baseline, or on why there is none or no test."""
    if comparison.obstacle is not None:
        clause = OBSTACLE_CLAUSES[comparison.obstacle]
        return f"{clause[0].upper()}{clause[1:]}."
    tests, label = counted(comparison.test_count, "paired test"), results.metric.label
    best = comparison.largest_gain
    if best is None:
        gain = "lower mean error" if is_judged_by_error(results) else f"higher mean {label}"
        return f"In {tests}, no method had the {gain}."
    gain = "gain" if comparison.better.empty else "significant gain"
    column = f"vs_{comparison.baseline}"
    return (
        f"The largest {gain} is that of {model_label(best['method'], best['threshold'])}: a "
        f"difference in {label} of {format_decimals(best[column])} (unadjusted 95% interval "
        f"{format_range(best[f'{column}_low'], best[f'{column}_high'])}; "
        f"{p_value_clause(best[f'{column}_p'])}, Holm-adjusted for {tests})."
    )


def protocol_gap_finding(results: Results) -> Finding | None:
    """State how far the paper protocol's results lie from the nested ones, if both ran."""
    gap = measure_protocol_gap(results)
    if gap is None:
        return None
    answer = (
        f"The paper protocol's {results.metric.label} is "
        f"{_difference_phrase(gap.from_nested_mean)} the nested one's"
    )
    evidence = (
        "Averaged over methods and thresholds. The paper protocol's screen sees the test samples."
    )
    if gap.on_shared_split is not None:
        noun = "error" if is_judged_by_error(results) else "value"
        answer += (
            f" mean, and {_difference_phrase(gap.on_shared_split)} its {noun} on the one split "
            "that they share"
        )
        evidence += " The first gap also reflects how easy that split happens to be."
    return PROTOCOLS.descriptive_finding(f"{answer}.", evidence)


def _difference_phrase(difference: float) -> str:
    """Write a difference as "0.060 below", "0.020 above" or "within 0.001 of"."""
    if abs(difference) < _SMALLEST_PRINTED_GAP:
        return "within 0.001 of"
    return f"{format_decimals(abs(difference))} {'below' if difference < 0 else 'above'}"


def accuracy_table(results: Results, protocol: str) -> HtmlTable:
    """The table of each method's accuracy at each screen under one protocol, with paired tests."""
    scores = results.method_accuracies_for(protocol)
    headings: list[str] = []
    rows = []
    for threshold, screen_scores in scores.groupby("threshold", sort=False):
        rows.append([Cell(screen_label(threshold), detail=screen_scores["note"].max())])
        for row in screen_scores.to_dict("records"):
            columns = [
                *_metric_cells(results, row),
                *_baseline_difference_cells(results, scores, row),
            ]
            headings = [heading for heading, _ in columns]  # the same for every row
            rows.append([method_cell(row["method"]), *(cell for _, cell in columns)])
    return HtmlTable(f"errors-{protocol}", ["Method", *numeric_headings(*headings)], rows)


def _metric_cells(results: Results, row: dict[str, Any]) -> list[tuple[str, Cell]]:
    """The heading and the cell of each metric, for one row of `Results.method_accuracies`."""
    if "mse_raw" in row:  # a row of mse.tsv holds all its metrics
        return [
            (
                "Standardised MSE",
                number_cell(row["value"], 3, format_range(row["low"], row["high"])),
            ),
            (
                "MSE, trait units²",
                sortable_cell(row["mse_raw"], format_significant_digits(row["mse_raw"])),
            ),
            ("R²", estimate_cell(row, "r2", 2)),
        ]
    model = {column: row[column] for column in ("protocol", "threshold", "method")}
    cells = []
    for measure in results.where("performance", **model).itertuples():
        cell = number_cell(measure.value, 3, format_range(measure.low, measure.high))
        cells.append((METRICS[measure.metric].heading, cell))
    return cells


def _baseline_difference_cells(
    results: Results, scores: pd.DataFrame, row: dict[str, Any]
) -> list[tuple[str, Cell]]:
    """The heading and the cell of one row's difference from each baseline, and of its p-value.

    A column is left out if no row of `scores`, which is the whole table, has a value in it.
    """
    metric = results.metric.heading.removeprefix("Standardised ")
    cells = []
    for baseline, label in _BASELINE_LABELS.items():
        column = f"vs_{baseline}"
        if scores[column].isna().all():
            continue
        cells.append((f"{metric} minus {label}", estimate_cell(row, column, 3, signed=True)))
        if scores[f"{column}_p"].notna().any():
            p = row[f"{column}_p"]
            cells.append(
                ("Holm p", replace(sortable_cell(p, p_value(p)), strong=is_significant(p)))
            )
    return cells


def feature_count_table(results: Results) -> HtmlTable:
    """The table of how many features passed each screen, and how many each method selected."""
    headings = {"remaining": "Passed"}
    # Without any of the paper's methods, "common" is 0 by default, not by disagreement.
    if set(results.methods) & set(PAPER_METHODS):
        headings["common"] = "Common"
    headings |= {method: method_label(method) for method in results.methods}
    fits = results["fits"].groupby(["protocol", "threshold", "method"])
    background_sizes = fits["background"].mean()
    rows = []
    for protocol in results.protocols:
        rows.append([Cell(f"{protocol.capitalize()} protocol")])
        for row in results.where("gene_counts", protocol=protocol).to_dict("records"):
            cells = [Cell(screen_label(row["threshold"]))]
            for column in headings:
                background_size = background_sizes.get((protocol, row["threshold"], column), 0)
                detail = f"+ {format_count(background_size)}" if background_size > 0 else ""
                cells.append(sortable_cell(row[column], format_count(row[column]), detail))
            rows.append(cells)
    return HtmlTable("counts", ["Screen", *numeric_headings(*headings.values())], rows)
