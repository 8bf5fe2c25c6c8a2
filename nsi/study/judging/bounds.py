"""Checking the numbers of a result table against the bounds that their definitions set."""

import pandas as pd

from nsi.measures.intervals import largest_difference
from nsi.outcomes.kind import Kind
from nsi.outcomes.registry import METRICS
from nsi.tables import TABLES
from nsi.tables.table import UNBOUNDED, Bounds

# Tables are written to ten digits, so a number may pass its bound by this much.
_ROUNDING = 1e-8


def impossible_columns(name: str, table: pd.DataFrame, kind: Kind) -> list[str]:
    """The columns of a result table with a number out of bounds, or outside its own interval."""
    if "metric" in table:  # performance.tsv, whose rows are of different metrics
        parts = {str(metric): rows for metric, rows in table.groupby("metric")}
    else:
        parts = {kind.leading_metric: table}
    impossible = []
    for metric, rows in parts.items():
        numbers = rows.select_dtypes("number")
        for heading, values in numbers.items():
            lowest, highest = _bounds_of_column(name, str(heading), metric)
            is_outside = (values < lowest - _ROUNDING) | (values > highest + _ROUNDING)
            if f"{heading}_low" in numbers:
                is_outside |= values < numbers[f"{heading}_low"] - _ROUNDING
                is_outside |= values > numbers[f"{heading}_high"] + _ROUNDING
            if is_outside.any():
                impossible.append(str(heading))
    return list(dict.fromkeys(impossible))


def _bounds_of_column(table: str, heading: str, metric: str) -> Bounds:
    """A column's declared bounds, or those that follow from the `metric` whose values it holds."""
    column = TABLES[table].find_column(heading)
    if column is None:
        return UNBOUNDED
    if column.holds == "difference":
        largest = largest_difference(METRICS[metric].scale)
        return Bounds(-largest, largest)
    if column.holds == "metric":
        return _bounds_of_column("fits", metric, metric)
    return column.bounds
