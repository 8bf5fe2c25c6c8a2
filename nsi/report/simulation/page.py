"""The simulation study's figures and report.html."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.notation import MISSING, fixed, is_missing
from nsi.report.figures import canvas
from nsi.report.html_table import Cell, Table, method_cell
from nsi.report.overview import Answer
from nsi.report.render import write_page
from nsi.report.simulation.figure import TABLES, figure1, own_settings
from nsi.report.simulation.findings import simulation_cautions, simulation_findings
from nsi.report.text.citations import cited
from nsi.report.text.methods import describe_methods
from nsi.study.job import Job
from nsi.study.tables import read_table

_METRICS = {
    "l2": ("ℓ₂ error", 2),
    "l1": ("ℓ₁ error", 1),
    "fpr": ("FPR", 3),
    "tpr": ("TPR", 3),
    "nz": ("Non-zero", 1),
}


def write_simulation_report(folder: Path) -> None:
    """Write figures/ and report.html from summary.tsv and provenance.json in `folder`."""
    summary = read_table(folder / "summary.tsv")
    record = json.loads((folder / "provenance.json").read_bytes())
    figures = {"figure1": figure1, "own_settings": own_settings}
    titles = {number: f"Table {number}: {title}" for number, title in TABLES.items()}
    titles[0] = "Your own settings"
    methods = _methods(record["config"])
    write_page(
        "simulation.html",
        folder / "report.html",
        banner="All data on this page are simulated, from models whose coefficients are known.",
        answers=[
            Answer(own.topic, own.topic, own.answer, aside=own.evidence)
            for own in simulation_findings(summary)
        ],
        cautions=simulation_cautions(summary, record["config"]["repetitions"]),
        pictures=canvas.draw_all(figures, summary, folder / "figures", simulated=True),
        methods=methods,
        references=cited(methods),
        versions=record["versions"],
        config=record["config"],
        has_paper_settings=(summary["table"] > 0).any(),
        tables={
            title: _table(summary[summary["table"] == number], number)
            for number, title in titles.items()
            if (summary["table"] == number).any()
        },
    )


def _table(summary: pd.DataFrame, number: int) -> Table:
    rows = []
    for _, setting in summary.groupby("setting", sort=False):
        records = setting.to_dict("records")
        rows.append([_setting(records[0])])
        for row in records:
            notes = [] if is_missing(row["published_l2"]) else ["published"]
            first = method_cell(row["method"], *notes)
            if row["repetitions"] < setting["repetitions"].max():
                first = replace(first, text=f"{first.text} ({row['repetitions']} repetitions)")
            rows.append([first, *(_metric(row, name) for name in _METRICS)])
    headings = ["Method", *(f"#{title}" for title, _ in _METRICS.values())]
    return Table(f"table{number}", headings, rows)


def _setting(row: dict[str, Any]) -> Cell:
    sizes = f"Setting {row['setting']}: n = {row['n']}, p = {row['p']}, q = {row['q']}"
    gamma = f"γ random with SD {row['gamma']:g}" if row["random_gamma"] else f"γ = {row['gamma']:g}"
    model = f"{row['nonzero']} entries of β = {row['beta']:g}, {gamma}, noise SD {row['noise']:g}"
    return Cell(f"{sizes}, ρ = {row['rho']:g}", detail="" if row["table"] else model)


def _metric(row: dict[str, Any], name: str) -> Cell:
    def mean_and_sd(column: str) -> str:
        mean, sd = (fixed(row[column + end], _METRICS[name][1]) for end in ("", "_sd"))
        return mean if sd == MISSING else f"{mean} ({sd})"

    theirs = f"published_{name}"
    return Cell(mean_and_sd(name), detail="" if is_missing(row[theirs]) else mean_and_sd(theirs))


def _methods(config: dict[str, Any]) -> list[str]:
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
    write_simulation_report(job.root / "results/simulation")
