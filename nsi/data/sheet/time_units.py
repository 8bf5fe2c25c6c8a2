"""The unit of a column of times, from its name or from a column beside it."""

from itertools import pairwise

import pandas as pd

from nsi.data.sheet.columns import Column, Sheet
from nsi.data.sheet.words import mentions, split_words, subtopic_of, words_without

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_LETTERS = {"d": "days", "m": "months", "y": "years"}
# `survival_unit` and `time_unit` serve any time to an event.
_WORDS_FOR_ANY_TIME = ("survival", "duration", "last contact")


def unit_in_name(name: str) -> str:
    """The unit of time in a name such as `os_months` or `OS.m`; empty if it has none, or two."""
    # In "5 year survival" the years are a limit, and say nothing of the unit.
    pairs = pairwise(("", *split_words(name)))
    words = [word for before, word in pairs if not (before.isdecimal() or word.isdecimal())]
    units = {subtopic_of(word, "unit") for word in words if len(word) > 1} & DAYS.keys()
    if len(units) == 1:
        return units.pop()
    return _LETTERS.get(words[-1], "") if len(words) > 1 else ""


def unit_column(sheet: Sheet, time: str) -> Column | None:
    """The column that gives the unit of the column `time`, as `OS.unit` does for `OS.time`.

    It holds only units of time. Its name says "unit", and names nothing that `time` does not.
    """
    candidates = {}
    for column in sheet:
        if column.name != time and mentions(column.name, "unit heading") and column.labels:
            words = set(words_without(column.name, "unit heading", "filler"))
            shared = words & set(split_words(time))
            fits = (shared and shared == words) or _serves_any_time(sheet, column.name, time)
            if fits and units_in(column).count() == column.sizes.sum():
                candidates[column] = len(shared)
    return max(candidates, key=candidates.__getitem__, default=None)


def _serves_any_time(sheet: Sheet, name: str, time: str) -> bool:
    """Whether a column such as `survival_unit` is for a time that has no unit in its own name.

    A bare `unit` belongs to the numbers before it, with at most their status in between.
    """
    if unit_in_name(time) or mentions(time, "demographic"):
        return False
    if words_without(name, "filler") in (("unit",), ("units",), ("uom",)):
        names = list(sheet.table)
        between = names[names.index(time) + 1 : names.index(name)]
        return names.index(time) < names.index(name) and all(
            sheet[x].durations is None for x in between
        )
    rest = words_without(name, "unit heading", "filler", *_WORDS_FOR_ANY_TIME)
    return set(rest) <= set(split_words(time))


def units_in(column: Column) -> pd.Series:
    """The unit of time that each cell of a column names; NaN if it names none."""
    units = {
        label: _LETTERS.get(label.lower()) or unit_in_name(label) or None for label in column.labels
    }
    return column.levels.map(units)
