"""Writes the simulation study's report.html, with its figures, tables and methods text."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.notation import format_decimals, is_missing
from nsi.report.figures import canvas
from nsi.report.html_table import Cell, HtmlTable, method_cell
from nsi.report.overview import Answer
from nsi.report.render import write_page
from nsi.report.simulation.figure import (
    PAPER_TABLE_TITLES,
    USER_TABLE,
    draw_paper_figure1,
    draw_user_settings,
)
from nsi.report.simulation.findings import simulation_cautions, simulation_findings
from nsi.report.text.citations import cited_references
from nsi.report.text.methods import describe_methods
from nsi.study.job import Job
from nsi.study.tables import read_table


@dataclass(frozen=True)
class _MetricColumn:
    """How one of the simulation's metrics is shown in the page's tables."""

    heading: str  # of its column
    decimals: int  # of its means and SDs


# The metrics that the tables show, by their columns in summary.tsv.
_TABLE_METRICS = {
    "l2": _MetricColumn("ℓ₂ error", decimals=2),
    "l1": _MetricColumn("ℓ₁ error", decimals=1),
    "fpr": _MetricColumn("FPR", decimals=3),
    "tpr": _MetricColumn("TPR", decimals=3),
    "nz": _MetricColumn("Non-zero", decimals=1),
}
# The function that draws each figure, by the name of its files.
_FIGURES = {"figure1": draw_paper_figure1, "own_settings": draw_user_settings}


def write_simulation_report(folder: Path) -> None:
    """Write figures/ and report.html from the summary.tsv and provenance.json in `folder`."""
    summary = read_table(folder / "summary.tsv")
    provenance = json.loads((folder / "provenance.json").read_bytes())
    config = provenance["config"]
    methods = _methods_paragraphs(config)
    answers = [
        Answer(finding.topic, finding.topic, finding.answer, aside=finding.evidence)
        for finding in simulation_findings(summary)
    ]
    write_page(
        "simulation.html",
        folder / "report.html",
        banner="All data on this page are simulated, from models whose coefficients are known.",
        answers=answers,
        cautions=simulation_cautions(summary, config["repetitions"]),
        pictures=canvas.draw_and_save_figures(
            _FIGURES, summary, folder / "figures", simulated=True
        ),
        methods=methods,
        references=cited_references(methods),
        versions=provenance["versions"],
        config=config,
        has_paper_settings=(summary["table"] != USER_TABLE).any(),
        tables=_tables_by_title(summary),
    )


def _tables_by_title(summary: pd.DataFrame) -> dict[str, HtmlTable]:
    """The page's tables: each of the paper's that has results, then one of the user's settings."""
    titles = {number: f"Table {number}: {title}" for number, title in PAPER_TABLE_TITLES.items()}
    titles[USER_TABLE] = "Your own settings"
    tables = {}
    for number, title in titles.items():
        rows = summary[summary["table"] == number]
        if not rows.empty:
            tables[title] = _results_table(rows, number)
    return tables


def _results_table(summary_rows: pd.DataFrame, number: int) -> HtmlTable:
    """Lay out one table of the page: a heading for each setting, then a row for each method."""
    table_rows = []
    for _, setting_rows in summary_rows.groupby("setting", sort=False):
        records = setting_rows.to_dict("records")
        most_repetitions = setting_rows["repetitions"].max()
        table_rows.append([_setting_heading_cell(records[0])])
        for row in records:
            metric_cells = [_metric_cell(row, metric) for metric in _TABLE_METRICS]
            table_rows.append([_method_name_cell(row, most_repetitions), *metric_cells])
    # A "#" marks the heading of a column of numbers.
    headings = ["Method", *(f"#{metric.heading}" for metric in _TABLE_METRICS.values())]
    return HtmlTable(f"table{number}", headings, table_rows)


def _setting_heading_cell(row: dict[str, Any]) -> Cell:
    """The heading of a setting's rows: its sizes, and for a user's setting its true model too."""
    heading = (
        f"Setting {row['setting']}: n = {row['n']}, p = {row['p']}, q = {row['q']}, "
        f"ρ = {row['rho']:g}"
    )
    if row["table"] != USER_TABLE:
        return Cell(heading)
    gamma = f"γ random with SD {row['gamma']:g}" if row["random_gamma"] else f"γ = {row['gamma']:g}"
    model = f"{row['nonzero']} entries of β = {row['beta']:g}, {gamma}, noise SD {row['noise']:g}"
    return Cell(heading, detail=model)


def _method_name_cell(row: dict[str, Any], most_repetitions: int) -> Cell:
    """The cell that names a row's method, with its number of repetitions if some of them failed."""
    if is_missing(row["published_l2"]):
        cell = method_cell(row["method"])
    else:
        cell = method_cell(row["method"], "published")
    if row["repetitions"] < most_repetitions:
        return replace(cell, text=f"{cell.text} ({row['repetitions']} repetitions)")
    return cell


def _metric_cell(row: dict[str, Any], metric: str) -> Cell:
    """The cell with our mean and SD of one metric, and the published ones beneath if known."""
    decimals = _TABLE_METRICS[metric].decimals
    ours = _format_mean_and_sd(row, metric, decimals)
    if is_missing(row[f"published_{metric}"]):
        return Cell(ours)
    return Cell(ours, detail=_format_mean_and_sd(row, f"published_{metric}", decimals))


def _format_mean_and_sd(row: dict[str, Any], column: str, decimals: int) -> str:
    """Write the mean in `column` with its SD, as in "13.42 (5.46)"; alone if it has no SD."""
    mean, sd = row[column], row[f"{column}_sd"]
    if is_missing(sd):
        return format_decimals(mean, decimals)
    return f"{format_decimals(mean, decimals)} ({format_decimals(sd, decimals)})"


def _methods_paragraphs(config: dict[str, Any]) -> list[str]:
    """The page's methods text: how the data were simulated, what was fitted, and the metrics."""
    return [
        "Data follow y = Zβ + Wγ + ε (Yu and Yang 2023), with n samples, p features in the sparse "
        "block Z and q in the dense block W. Rows of (Z, W) are normal, with a tridiagonal "
        "precision matrix that has 1 on the diagonal and ρ beside it. In the paper's settings, ten "
        "entries of β are 4 and the rest 0, every entry of γ is 6, and ε is standard normal. Each "
        f"setting was drawn {config['repetitions']} times (seed {config['seed']}).",
        f"{describe_methods(config)} Methods that take a dense block were given the true one. "
        "Least squares on the true support knows which coefficients are not zero, so it is a "
        "yardstick and not a method.",
        "The ℓ₂ and ℓ₁ errors are norms of the estimated minus the true coefficients. FPR is the "
        "share of zero coefficients estimated as non-zero, and TPR that of the others.",
    ]


def report_step(job: Job) -> None:
    """The workflow step that writes the simulation study's report, in results/simulation."""
    write_simulation_report(job.root / "results/simulation")
