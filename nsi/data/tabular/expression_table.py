"""The reader of the user's own table of values."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from nsi.data.files.blocks import Labels, Layout, parse_table
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.labels import cell_text, name_key, numbered
from nsi.data.files.numbers import MISSING_NUMBERS, is_number, proven_marks, reads_either_way
from nsi.data.files.spreadsheets import read_parquet
from nsi.data.files.tables import Table, TableOptions, open_table
from nsi.data.genes.identifiers import is_total, symbol_column
from nsi.data.tabular.columns import are_measurements, id_column, is_property, not_samples
from nsi.data.wording import quoted
from nsi.errors import InputError
from nsi.notes import Note

_PLAIN_CORNERS = ("", "id", "name", "x", "index", "unnamed:0")
_NOTES = re.compile(
    r"symbol|alias|synonym|annotation|description|family|pathway|kegg|^go([ ._]|$)|^(note|comment)",
    re.IGNORECASE,
)
FEATURE_CORNER = re.compile(r"gene|probe|feature|symbol|idref|transcript|ensembl|entrez|mirna")
SAMPLE_CORNER = re.compile(r"sample|patient|subject|gsm|geoaccession|barcode")


@dataclass
class ExpressionTable:
    """Numbers with their row and column labels, before it is known which are the samples.

    Attributes:
        characteristics: text about each column, where the file has some.
        set_aside: the columns that are not values. They describe the rows.
        is_oriented: whether the format says that the columns are the samples.
        unit: `counts` or `normalised`, where the file says so.
        origin: which values these are, where the file's name does not say enough.
        used_annotation: whether the user's annotation was spent on adding up transcripts.
    """

    name: str
    corner: str
    rows: list[str]
    columns: list[str]
    values: np.ndarray
    symbols: list[str] | None = None
    warnings: list[Note] = field(default_factory=list)

    characteristics: dict[str, list[str]] = field(default_factory=dict)
    set_aside: dict[str, list[str]] = field(default_factory=dict)
    is_oriented: bool = False
    unit: str = ""
    origin: str = ""
    used_annotation: bool = False

    def transposed(self) -> "ExpressionTable":
        values = np.ascontiguousarray(self.values.T)
        turned = replace(self, corner="", rows=self.columns, columns=self.rows, values=values)
        return replace(turned, symbols=None, characteristics=self.set_aside, set_aside={})

    def without(self, rows: Collection[int] = (), columns: Collection[int] = ()) -> Self:
        """The table without the rows and columns at these positions."""

        def kept(cells: list[str], dropped: Collection[int]) -> list[str]:
            return np.delete(np.array(cells, dtype=object), list(dropped)).tolist()

        values = np.delete(self.values, list(rows), axis=0) if rows else self.values
        return replace(
            self,
            rows=kept(self.rows, rows),
            columns=kept(self.columns, columns),
            values=np.delete(values, list(columns), axis=1) if columns else values,
            symbols=self.symbols and kept(self.symbols, rows),
            characteristics={k: kept(cells, columns) for k, cells in self.characteristics.items()},
            set_aside={k: kept(cells, rows) for k, cells in self.set_aside.items()},
        )


def read_expression_table(path: Path, options: TableOptions, threads: int = 1) -> ExpressionTable:
    """Read CSV, TSV, xlsx or Parquet. The first column of text that can do so labels the rows."""
    if detect_format(path, options.limits) is Format.PARQUET:
        return _from_frame(str(path), read_parquet(path, options.limits))
    with open_table(path, options) as table:
        layout = layout_of(table, options)
        _check_header(layout)
        labels, values = parse_table(table.blocks(), layout, options.limits, threads)
    return _labelled(layout, labels, values, table.warnings)


def _from_frame(name: str, frame: pd.DataFrame) -> ExpressionTable:
    columns = list(frame.columns)
    cells = [list(map(cell_text, column)) for column in frame.head(20).to_numpy(object).T]
    others = not_samples(columns, cells)
    text = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind not in "iuf" or i in others]
    if columns and (not text or _names_labels(columns[0])):
        text = sorted({0, *text})
    if text == [0] and frame.dtypes.iloc[0].kind == "f":
        raise InputError(f"{name} has no column of ids. Write it with its index.")
    layout = Layout(name, columns, tuple(text))
    labels = [list(map(cell_text, frame.iloc[:, index])) for index in text]
    values = frame.iloc[:, layout.value_columns].to_numpy(float, copy=True, na_value=np.nan)
    return _labelled(layout, labels, values, [])


def _names_labels(heading: str) -> bool:
    """Whether this is what people write above a column of ids: `gene`, but not `sample1`."""
    key = name_key(heading)
    is_word = FEATURE_CORNER.search(key) or SAMPLE_CORNER.search(key)
    return key in _PLAIN_CORNERS or (bool(is_word) and not key[-1].isdecimal())


def layout_of(table: Table, options: TableOptions) -> Layout:
    """Which columns hold values, and their decimal mark, going by the first rows."""
    name, header = table.stream.name, table.header
    rows = [row + [""] * (len(header) - len(row)) for row in table.preview if len(row) > 1]
    known = [
        [row[index] for row in rows if row[index].lower() not in MISSING_NUMBERS]
        for index in range(len(header))
    ]
    margins = [index for index, cells in enumerate(known) if not cells and not header[index]]
    others = not_samples(header, known)
    text = [i for i, cells in enumerate(known) if i in others or _holds_text(cells)]
    # Descriptions after the last sample can be blank for the first few hundred genes.
    text += [i for i, cells in enumerate(known) if not cells and _NOTES.search(header[i])]
    first = next((index for index in range(len(header)) if index not in margins), 0)
    if not any(header):
        margins, first = [], 0
    # Numbers in the first column are ids, unless a later column is plainly that of the ids.
    has_other_ids = any(_names_labels(header[i]) and not is_property(header[i]) for i in text)
    has_other_ids &= any(header)
    if _names_labels(header[first]) or not has_other_ids:
        text.append(first)
    if text == [first] and len(known[first]) > 1 and are_measurements(known[first]):
        raise InputError(
            f"{name} has no column of ids: its first holds {quoted(known[first], 3)}. "
            "Save it with its row names."
        )
    layout = Layout(name, header, tuple(sorted({*text, *margins})), table.delimiter)
    each = max(20_000 // len(header), 3)
    numbers = [cell for index in layout.value_columns for cell in known[index][:each]]
    return replace(layout, decimal=_decimal_mark(name, numbers, table.delimiter, options.decimal))


def _holds_text(cells: list[str]) -> bool:
    if not cells or (is_number(cells[0]) and is_number(cells[-1])):
        return False
    return sum(map(is_number, cells)) < len(cells) / 2


def _decimal_mark(name: str, cells: list[str], delimiter: str, stated: str | None) -> str | None:
    """The mark that the cells prove, else the stated one, else the only plausible one."""
    proofs = proven_marks(cells)
    if len(proofs) > 1:
        raise InputError(f"{name} mixes decimal marks: {quoted(proofs.values())}. Use one of them.")
    doubtful = [cell for cell in cells if reads_either_way(cell)]
    if proofs or stated or not doubtful:
        return next(iter(proofs), stated)
    mark = "," if any("," in cell for cell in doubtful) else "."
    # Grouped counts have small whole numbers among them; values with three decimals do not.
    if len(doubtful) == len(cells) and (mark == "." or delimiter == ";"):
        return mark
    if mark == "." and delimiter == ",":
        return mark
    raise InputError(
        f'{name}: the "{mark}" in {quoted(doubtful, 3)} could mark decimals or thousands. '
        'Name the decimal mark with `decimal: ","` or `decimal: "."`.'
    )


def _check_header(layout: Layout) -> None:
    names = [layout.columns[index] for index in layout.value_columns]
    is_named = any(_names_labels(layout.columns[index]) for index in layout.text_columns)
    if names and all(map(is_number, names)) and not is_named:
        raise InputError(
            f"{layout.name} seems to have no header: its first row is {quoted(layout.columns, 4)}. "
            'Add a row of names, with "id" above the first column.'
        )


def _labelled(
    layout: Layout, labels: Labels, values: np.ndarray, warnings: list[Note]
) -> ExpressionTable:
    if not values.size:
        raise InputError(
            f"{layout.name} has no columns of numbers beside its labels; its header is "
            f"{quoted(layout.columns, 5)}. It should hold features by samples, or the reverse."
        )
    names = [layout.columns[index] for index in layout.text_columns]
    text = list(zip(names, labels, strict=True))
    text = [(name, cells) for name, cells in text if any(cells)]
    if not text:
        raise InputError(f"The column of ids in {layout.name} is empty. Give each row its id.")
    if _is_row_number(*text[0]) and not all(_are_classes(cells) for _, cells in text[1:]):
        del text[0]
    corner, rows = _take_ids(layout.name, text)
    position = symbol_column([name for name, _ in text])
    symbols = None if position is None else text.pop(position)[1]
    columns = [layout.columns[index] for index in layout.value_columns]
    table = ExpressionTable(layout.name, corner, rows, columns, values, symbols, warnings)
    headings = numbered((name for name, _ in text), "{} ({})")
    table.set_aside = {name: cells for name, (_, cells) in zip(headings, text, strict=True)}
    return _without_totals(table)


def _take_ids(table_name: str, text: list[tuple[str, list[str]]]) -> tuple[str, list[str]]:
    """Remove the column of ids from `text`. Regions that have no ids go by their positions."""
    names = [name for name, _ in text]
    keys = " ".join(map(name_key, names[:3]))
    if all(map(is_property, names)) and re.fullmatch(r"(chr|seq)\S* \S*start \S*(end|stop)", keys):
        places = zip(*(text.pop(0)[1] for _ in range(3)), strict=True)
        return "feature", ["{}:{}-{}".format(*place) for place in places]
    if (position := id_column(names, [cells for _, cells in text])) is None:
        raise InputError(
            f"{table_name} has no column of ids, only {quoted(names)}. Save it with its row names."
        )
    return text.pop(position)


def _without_totals(table: ExpressionTable) -> ExpressionTable:
    """A spreadsheet's sums would pass for a gene or a sample, and double the library sizes."""
    totals = [label for label in (*table.rows, *table.columns) if is_total(label)]
    if not totals:
        return table
    rows, columns = (
        [index for index, label in enumerate(labels) if label in totals]
        for labels in (table.rows, table.columns)
    )
    if len(rows) == len(table.rows) or len(columns) == len(table.columns):
        raise InputError(f"{table.name} holds only {quoted(totals)}. Give the whole table.")
    table.warnings.append(
        Note("totals-left-out", f"Left out of {table.name} as a summary: {quoted(totals)}.")
    )
    return table.without(rows, columns)


def _are_classes(cells: list[str]) -> bool:
    """Too few labels to name the rows. Probes and transcripts repeat their genes far less."""
    return len(set(cells)) <= min(len(cells) / 2, 40)


def _is_row_number(name: str, cells: list[str]) -> bool:
    """The index that pandas and R write unless told not to."""
    serials = ({str(n + start) for n in range(len(cells))} for start in (0, 1))
    return name in ("", "Unnamed: 0", "X", "index") and set(cells) in serials
