"""The tables of known signatures, calibration and hazard ratios."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from nsi.report.html_table import Cell, Table, estimate, number
from nsi.report.notation import METRICS, duration, is_missing, p_value, significant
from nsi.report.results import Results
from nsi.report.review.text import rows_of

Row = list[Cell | str]


def _by_cohort(table: pd.DataFrame, cells: Callable[[dict[str, Any]], list[Row]]) -> list[Row]:
    rows: list[Row] = []
    for cohort, own in table.groupby("cohort", sort=False):
        rows += [[Cell(str(cohort))]] if table["cohort"].nunique() > 1 else []
        rows += [line for row in own.to_dict("records") for line in cells(row)]
    return rows


def known_signatures(results: Results) -> Table:
    name = results.kind.leading

    def cells(row: dict[str, Any]) -> list[Row]:
        return [
            [
                Cell(row["signature"], detail=row["method"], strong=True),
                f"{row['genes_found']:,} of {row['genes']:,}",
                estimate(row, name, 2),
                number(row["ours"], 2),
                *(estimate(row, key, 3, signed=True) for key in ("gain", "added")),
                row["note"],
            ]
        ]

    headings = ["Signature", "#Genes found", f"#Its {METRICS[name].label}", "#Ours", "#Our gain"]
    rows = _by_cohort(rows_of(results, "known_signatures"), cells)
    return Table("known-signatures", [*headings, "#Ours adds", "Note"], rows)


def calibration(results: Results) -> Table:
    rows: list[Row] = [
        [row["cohort"], estimate(row, "slope", 2), estimate(row, "observed_expected", 2)]
        for row in rows_of(results, "calibration").to_dict("records")
    ]
    return Table("calibration", ["Cohort", "#Slope", "#Observed / expected"], rows)


def hazard_ratios(results: Results) -> Table:
    table = rows_of(results, "hazard_ratios")
    names = [name for name in ("alone", "adjusted") if name in table and table[name].notna().any()]

    def ratio(row: dict[str, Any], name: str) -> Cell:
        ends = [significant(row[name + end]) for end in ("_low", "_high")]
        return Cell(
            significant(row[name]), detail="" if is_missing(row[name]) else " to ".join(ends)
        )

    def cells(row: dict[str, Any]) -> list[Row]:
        own = [cell for name in names for cell in (ratio(row, name), p_value(row[f"{name}_p"]))]
        timing = Cell()
        if not is_missing(row["proportional_p"]):
            timing = Cell(
                p_value(row["proportional_p"]),
                detail=f"{significant(row['early'])}, then {significant(row['late'])} after "
                + duration(row["cut"], results.kind.outcome["unit"]),
            )
        return [[row["term"], *own, timing]]

    headings = [heading for name in names for heading in (f"#{name.capitalize()}", "#p")]
    return Table(
        "hazard-ratios", ["Term", *headings, "#Constant over time, p"], _by_cohort(table, cells)
    )
