"""A long table's columns, each as its distinct cells and a code for each row."""

import io
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from nsi.data.files.blocks import split_rows
from nsi.data.files.spreadsheets import stored_text
from nsi.data.files.tables import Table
from nsi.data.files.text import decode
from nsi.data.settings import Limits
from nsi.data.sheet.cells import label_key
from nsi.data.sheet.numbers import is_missing_number, is_number, means_not_detected
from nsi.data.sheet.words import is_term
from nsi.errors import InputError
from nsi.wording import shortened


@dataclass(frozen=True, eq=False)
class TableColumn:
    """One column of a long table, as its distinct labels and a code for each row."""

    heading: str
    labels: list[str]  # in the order in which they first appear
    codes: np.ndarray  # for each row, the position of its label
    delimiter: str = ","  # of its file, which bears on the decimal mark

    @classmethod
    def of(cls, heading: str, codes: np.ndarray, cells: list[str], delimiter: str = ",") -> Self:
        """Make a column from each row's position among `cells`, which may repeat."""
        merged, labels = pd.factorize(np.array(cells, object))
        return cls(heading, labels.tolist(), merged[codes], delimiter)

    def respelt(self) -> Self:
        """With the commonest spelling for the labels that differ only as `PRCP` and `Prcp.` do."""
        keys = list(map(label_key, self.labels))
        commonest = {keys[i]: self.labels[i] for i in np.bincount(self.codes).argsort().tolist()}
        cells = [commonest[key] for key in keys]
        return self.of(self.heading, self.codes, cells, self.delimiter)

    def take(self, rows: np.ndarray) -> Self:
        """The column with only the rows of a mask."""
        if rows.all():
            return self
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, labels=[self.labels[code] for code in used.tolist()], codes=codes)

    @cached_property
    def is_filled(self) -> np.ndarray:
        """Whether each row has a label."""
        return np.array([label not in ("", "NA") for label in self.labels], bool)[self.codes]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most of its labels are numbers."""
        cells = [cell for cell in self.labels[:200] if not is_missing_number(cell)]
        cells = [cell for cell in cells if not means_not_detected(cell)]
        return sum(map(is_number, cells)) > len(cells) / 2

    @property
    def counts_rows(self) -> bool:
        """Whether it is the index that R and pandas write."""
        is_unique = len(self.labels) == len(self.codes) and all(map(str.isdecimal, self.labels))
        is_unnamed = not self.heading or is_term(self.heading, "row counter")
        return is_unique and (is_unnamed or bool((np.diff(np.array(self.labels, float)) > 0).all()))

    def _codes_by(self, key: "TableColumn") -> np.ndarray:
        """For each label of `key`, the code that this column has in those rows, or -1."""
        found = np.full(len(key.labels), -1)
        found[key.codes[self.is_filled]] = self.codes[self.is_filled]
        return found

    def follows(self, key: "TableColumn") -> bool:
        """Whether rows with the same `key` agree in this column, where they say anything."""
        return bool((self._codes_by(key)[key.codes] == self.codes)[self.is_filled].all())

    def by(self, key: "TableColumn") -> list[str]:
        """Its label for each of the labels of a `key` that it follows."""
        return [self.labels[code] if code >= 0 else "" for code in self._codes_by(key).tolist()]


def _joint_codes(first: TableColumn, *others: TableColumn) -> np.ndarray:
    """Number each row's combination of labels."""
    codes = first.codes
    for column in others:
        codes = pd.factorize(codes * len(column.labels) + column.codes)[0]
    return codes


def distinct(*columns: TableColumn) -> int:
    """How many combinations of labels occur."""
    return int(_joint_codes(*columns).max(initial=-1)) + 1


def combined(first: TableColumn, *others: TableColumn) -> TableColumn:
    """The first column, with the others' labels added to those of its own that they divide."""
    if not others:
        return first
    codes = _joint_codes(first, *others)
    rows = np.unique(codes, return_index=True)[1]
    is_divided = np.bincount(first.codes[rows]) > 1
    labels = [
        "_".join(column.labels[column.codes[row]] for column in (first, *others))
        if is_divided[first.codes[row]]
        else first.labels[first.codes[row]]
        for row in rows
    ]
    return TableColumn(first.heading, labels, codes)


def columns_of_frame(frame: pd.DataFrame) -> list[TableColumn]:
    """The columns of a DataFrame."""
    found = []
    for heading, cells in frame.items():
        is_plain = cells.dtype != object or pd.api.types.is_hashable(cells.iloc[0])
        codes, labels = pd.factorize(cells if is_plain else cells.map(str), use_na_sentinel=False)
        found.append(TableColumn.of(str(heading), codes, list(map(stored_text, labels.tolist()))))
    return found


def columns_of_table(table: Table, limits: Limits) -> list[TableColumn]:
    """Read all rows of an open table into columns."""
    parts, rows = [], 0
    for block in table.blocks():
        parts.append(_parse_block(block, table))
        rows += len(parts[-1])
        limits.check_cells(rows, len(table.header), table.stream.name)
    found = []
    for heading, cells in zip(table.header, pa.concat_tables(parts).columns, strict=True):
        whole = cells.combine_chunks()
        labels = [cell.strip() for cell in whole.dictionary.to_pylist()]
        found.append(TableColumn.of(heading, whole.indices.to_numpy(), labels, table.delimiter))
    is_data = np.zeros(rows, bool)  # unlike the header again, where files were pasted together
    for column in found:
        is_data |= np.array([label != column.heading for label in column.labels], bool)[
            column.codes
        ]
    return [column.take(is_data) for column in found]


def _parse_block(block: bytes, table: Table) -> pa.Table:
    """Parse a block of rows: with Arrow if they are regular, and else one by one."""
    from pyarrow import csv

    width, kind = len(table.header), pa.dictionary(pa.int32(), pa.string())
    names = list(map(str, range(width)))
    try:
        if table.delimiter != " " and b"\n#" not in b"\n" + block and b' "' not in block:
            return csv.read_csv(
                io.BytesIO(block.rstrip(b"\x1a")),
                csv.ReadOptions(use_threads=False, column_names=names, block_size=len(block) + 1),
                csv.ParseOptions(delimiter=table.delimiter, newlines_in_values=True),
                csv.ConvertOptions(column_types=dict.fromkeys(names, kind)),
            )
    except pa.ArrowInvalid:
        pass
    rows = split_rows(decode(block), table.delimiter, table.stream.name)
    rows = [row for row in rows if len(row) >= width or not row[0].startswith("#")]
    for row in rows:
        if any(row[width:]) and not row[0].startswith("#"):
            raise InputError(
                f'{table.stream.name}: the row "{shortened(row[0], 40)}" has more cells than the '
                f"header's {width}. Quote the cells that hold the delimiter."
            )
    cells = ([row[i] if i < len(row) else "" for row in rows] for i in range(width))
    return pa.table([pa.array(column, pa.string()).dictionary_encode() for column in cells], names)
