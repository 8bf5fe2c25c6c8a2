"""Tables as the templates draw them. Cells hold plain text; the template escapes it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from nsi.models.methods import METHODS
from nsi.report.notation import fixed, method_label, span


class Link(NamedTuple):
    text: str
    address: str  # empty for a name that leads nowhere


@dataclass(frozen=True)
class Cell:
    text: str = ""
    value: float | None = None  # what a numeric column sorts by
    detail: str = ""  # a smaller second line
    strong: bool = False
    colour: str = ""  # of a swatch before the text
    links: Sequence[Link] = ()


@dataclass
class Table:
    """A heading that starts with `#` marks a numeric column. A row of one cell heads a group."""

    name: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    sortable: bool = False

    @property
    def columns(self) -> list[tuple[str, bool]]:
        return [(heading.removeprefix("#"), heading.startswith("#")) for heading in self.headings]

    @property
    def cells(self) -> list[list[Cell]]:
        return [
            [Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows
        ]


def number(value: float, decimals: int = 3, detail: str = "", signed: bool = False) -> Cell:
    return sorted_as(value, fixed(value, decimals, signed), detail)


def estimate(row: Mapping[str, Any], name: str, decimals: int, signed: bool = False) -> Cell:
    """A value with its interval beneath, from the columns `name`, `name_low` and `name_high`."""
    value = math.nan if row[name] is None else row[name]
    return number(value, decimals, span(row[f"{name}_low"], row[f"{name}_high"], decimals), signed)


def sorted_as(value: float, text: str, detail: str = "") -> Cell:
    return Cell(text, None if math.isnan(value) else float(value), detail)


def method_cell(name: str, detail: str = "") -> Cell:
    colour = METHODS[name].colour if name in METHODS else "#9a9a9a"
    return Cell(method_label(name), colour=colour, detail=detail)
