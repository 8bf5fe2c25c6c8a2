"""Tables as the templates draw them. Cells hold plain text; the template escapes it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from nsi.models.methods import METHODS
from nsi.notation import MISSING, fixed, span
from nsi.report.notation import method_label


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

    @property
    def words(self) -> str:
        return self.text + ", ".join(link.text for link in self.links) + self.detail


@dataclass
class Table:
    """A heading that starts with `#` marks a numeric column. A row of one cell heads a group."""

    name: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    sortable: bool = False

    @classmethod
    def of_columns(cls, name: str, corner: str, columns: Mapping[str, Mapping[str, Cell]]) -> Self:
        """From numeric columns, each with its cells by the heading of their row."""
        labels = dict.fromkeys(label for own in columns.values() for label in own)
        rows: list[list[Cell | str]] = [
            [label, *(own.get(label, MISSING) for own in columns.values())] for label in labels
        ]
        return cls(name, [corner, *(f"#{heading}" for heading in columns)], rows)

    @property
    def columns(self) -> list[tuple[str, bool]]:
        kept = (own for place, own in enumerate(self.headings) if place not in self._needless)
        return [(heading.removeprefix("#"), heading.startswith("#")) for heading in kept]

    @property
    def cells(self) -> list[list[Cell]]:
        return [
            [_as_cell(cell) for place, cell in enumerate(row) if place not in self._needless]
            for row in self.rows
        ]

    @cached_property
    def _needless(self) -> set[int]:
        """The columns of text that are empty, or that repeat the one before."""
        rows = [[_as_cell(cell).words for cell in row] for row in self.rows if len(row) > 1]
        return {
            place
            for place, heading in enumerate(self.headings)
            if place and len(self.headings) > 2 and rows and not heading.startswith("#")
            if all(row[place] in ("", row[place - 1]) for row in rows)
        }


def _as_cell(cell: Cell | str) -> Cell:
    return Cell(cell) if isinstance(cell, str) else cell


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
