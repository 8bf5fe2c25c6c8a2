"""A table of values as a reader gives it, before it is known which side holds the samples."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from nsi.data.decisions import Decision
from nsi.data.genes.identifiers import choose_symbol_column, is_total
from nsi.data.sheet.numbers import to_float
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes
from nsi.wording import quoted

TextColumns = dict[str, list[str]]


class AttachedSheet(NamedTuple):
    """A sample sheet, or another table, that came in the same file as the values."""

    name: str
    rows: pd.DataFrame


@dataclass
class ExpressionTable:
    """Numbers with the labels of their rows and columns, and what their file says of them."""

    name: str
    corner: str  # the heading above the labels of the rows
    rows: list[str]
    columns: list[str]
    values: np.ndarray
    symbols: list[str] | None = None  # of the rows
    warnings: list[Note] = field(default_factory=list)
    characteristics: TextColumns = field(default_factory=dict)  # text about each column
    set_aside: TextColumns = field(default_factory=dict)  # the columns that describe the rows
    breaks: list[int] = field(default_factory=list)  # the columns that follow one of labels
    usual_orientation: str = ""  # of a table in memory, as a value of `orientation`
    is_oriented: bool = False  # the format says that the columns are the samples
    unit: str = ""  # "counts", "normalised" or "log", where the file says so
    origin: str = ""  # which values these are, where the file's name does not say enough
    used_annotation: bool = False  # the user's annotation was spent on adding up transcripts
    sheet: AttachedSheet | None = None  # it serves unless the user gives one
    other_tables: list[AttachedSheet] = field(default_factory=list)  # one may be its sheet
    decisions: list[Decision] = field(default_factory=list)
    symbol_heading: str = ""  # of the column that `symbols` came from

    def take_symbols(self, annotation: Mapping[str, list[str]]) -> None:
        """Take the rows' gene symbols from the column of `annotation` that holds them, if any."""
        heading = choose_symbol_column(annotation, self.rows, self.corner)
        if heading is not None:
            self.symbols, self.symbol_heading = annotation[heading], heading

    def transposed(self) -> "ExpressionTable":
        """The table turned round. What described its rows now describes its columns."""
        described = self.set_aside | ({self.symbol_heading: self.symbols} if self.symbols else {})
        values = np.ascontiguousarray(self.values.T)
        turned = replace(self, corner="", rows=self.columns, columns=self.rows, values=values)
        return replace(turned, symbols=None, characteristics=described, set_aside={})

    def without(self, rows: Collection[int] = (), columns: Collection[int] = ()) -> Self:
        """The table without the rows and columns at these positions."""
        values = np.delete(self.values, list(rows), axis=0) if rows else self.values
        return replace(
            self,
            rows=_without(self.rows, rows),
            columns=_without(self.columns, columns),
            values=np.delete(values, list(columns), axis=1) if columns else values,
            symbols=self.symbols and _without(self.symbols, rows),
            characteristics={k: _without(x, columns) for k, x in self.characteristics.items()},
            set_aside={name: _without(cells, rows) for name, cells in self.set_aside.items()},
        )

    def without_totals(self) -> Self:
        """The table without a spreadsheet's sums, which would double the library sizes."""
        rows = [position for position, label in enumerate(self.rows) if is_total(label)]
        columns = [position for position, label in enumerate(self.columns) if is_total(label)]
        totals = [self.rows[at] for at in rows] + [self.columns[at] for at in columns]
        if not totals:
            return self
        if len(rows) == len(self.rows) or len(columns) == len(self.columns):
            raise InputError(f"{self.name} holds only {quoted(totals)}. Give the whole table.")
        self.warnings.append(file_notes.TOTALS_LEFT_OUT(table=self.name, labels=totals))
        return self.without(rows, columns)

    def with_columns_restored(self, sample_ids: Collection[object]) -> Self:
        """The table with the columns that were set aside by name, but are a sheet's samples."""
        named = {name: cells for name, cells in self.set_aside.items() if name in sample_ids}
        numbers = {name: list(map(to_float, cells)) for name, cells in named.items()}
        restored = {name: column for name, column in numbers.items() if None not in column}
        if not restored or self.characteristics or set(self.columns).isdisjoint(sample_ids):
            return self
        return replace(
            self,
            columns=[*self.columns, *restored],
            values=np.column_stack([self.values, *map(np.array, restored.values())]),
            set_aside={name: x for name, x in self.set_aside.items() if name not in restored},
        )


def _without(cells: list[str], positions: Collection[int]) -> list[str]:
    """The cells without those at these positions."""
    return np.delete(np.array(cells, dtype=object), list(positions)).tolist()
