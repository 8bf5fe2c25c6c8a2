"""The tables of the HTML pages, and their cells. Cells hold plain text; the template escapes it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from nsi.models.methods import METHODS
from nsi.notation import MISSING, format_decimals, format_range
from nsi.report.notation import method_label

_REFERENCE_MODEL_COLOUR = "#9a9a9a"  # grey, for the mean and the covariates alone


class Link(NamedTuple):
    """A name in a table's cell, with the web address that it leads to."""

    text: str
    address: str  # empty for a name that leads nowhere


@dataclass(frozen=True)
class Cell:
    """The content of one cell of a table."""

    text: str = ""
    value: float | None = None  # what a numeric column sorts by
    detail: str = ""  # a smaller second line
    strong: bool = False  # it is set in bold
    colour: str = ""  # of a swatch before the text
    links: Sequence[Link] = ()  # they follow the text, separated by commas

    @property
    def full_text(self) -> str:
        """All that the cell says: its text, its links' names and its second line."""
        return self.text + ", ".join(link.text for link in self.links) + self.detail


Row = list[Cell | str]  # a string stands for a cell of plain text


@dataclass
class HtmlTable:
    """A table for an HTML page. Columns of text that add nothing are left out when it is shown."""

    name: str  # its id in the page
    headings: Sequence[str]  # one that starts with "#" marks a numeric column
    rows: Sequence[Sequence[Cell | str]]  # a row of one cell is the heading of a group of rows
    sortable: bool = False  # a click on a heading sorts by its column

    @classmethod
    def of_columns(cls, name: str, corner: str, columns: Mapping[str, Mapping[str, Cell]]) -> Self:
        """Build a table from numeric columns, each of which maps a row's label to its cell.

        `corner` is the heading of the first column, which holds those labels.
        """
        labels: list[str] = []
        for column in columns.values():
            labels += [label for label in column if label not in labels]
        rows: list[Row] = []
        for label in labels:
            rows.append([label, *(column.get(label, MISSING) for column in columns.values())])
        return cls(name, [corner, *numeric_headings(*columns)], rows)

    @property
    def columns(self) -> list[tuple[str, bool]]:
        """The heading of each column that is shown, and whether the column is numeric."""
        return [
            (heading.removeprefix("#"), heading.startswith("#"))
            for index, heading in enumerate(self.headings)
            if index not in self._redundant_columns
        ]

    @property
    def cells(self) -> list[list[Cell]]:
        """Each row's cells, for the columns that are shown."""
        hidden = self._redundant_columns
        rows = []
        for row in self.rows:
            rows.append([_as_cell(cell) for index, cell in enumerate(row) if index not in hidden])
        return rows

    @cached_property
    def _redundant_columns(self) -> set[int]:
        """The indices of the text columns whose every cell is empty or repeats the one to its left.

        A table of two columns keeps both, since a row of one cell would be taken for a heading.
        """
        texts = []
        for row in self.rows:
            if len(row) > 1:
                texts.append([_as_cell(cell).full_text for cell in row])
        if len(self.headings) <= 2 or not texts:
            return set()
        redundant = set()
        for index in range(1, len(self.headings)):
            is_numeric = self.headings[index].startswith("#")
            if not is_numeric and all(row[index] in ("", row[index - 1]) for row in texts):
                redundant.add(index)
        return redundant


def _as_cell(cell: Cell | str) -> Cell:
    """Turn plain text into a cell, and leave a cell as it is."""
    return Cell(cell) if isinstance(cell, str) else cell


def numeric_headings(*headings: str) -> list[str]:
    """Mark headings as those of numeric columns, which a `HtmlTable` aligns to the right."""
    return [f"#{heading}" for heading in headings]


def number_cell(value: float, decimals: int = 3, detail: str = "", signed: bool = False) -> Cell:
    """A cell that shows a number to so many decimals, with `detail` as a second line."""
    return sortable_cell(value, format_decimals(value, decimals, signed), detail)


def estimate_cell(row: Mapping[str, Any], name: str, decimals: int, signed: bool = False) -> Cell:
    """A cell with an estimate above its interval, from `name`, `name_low` and `name_high`."""
    value = math.nan if row[name] is None else row[name]
    limits = format_range(row[f"{name}_low"], row[f"{name}_high"], decimals)
    return number_cell(value, decimals, limits, signed)


def sortable_cell(value: float, text: str, detail: str = "") -> Cell:
    """A cell that shows `text`, but is sorted by the number `value`."""
    return Cell(text, None if math.isnan(value) else float(value), detail)


def method_cell(name: str, detail: str = "") -> Cell:
    """A cell with a method's label, after a swatch of the colour that the figures give it."""
    colour = METHODS[name].colour if name in METHODS else _REFERENCE_MODEL_COLOUR
    return Cell(method_label(name), colour=colour, detail=detail)
