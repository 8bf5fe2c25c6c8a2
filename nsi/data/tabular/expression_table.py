"""The reader of the user's own table of values."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nsi.data.files.blocks import Labels, Layout, parse_table
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.labels import cell_text, name_key
from nsi.data.files.numbers import MISSING_NUMBERS, is_number, proven_marks, reads_either_way
from nsi.data.files.spreadsheets import read_parquet
from nsi.data.files.tables import Table, TableOptions, open_table
from nsi.data.genes.identifiers import is_total, symbol_column
from nsi.data.wording import quoted
from nsi.errors import InputError

# Numeric columns that describe a gene, as featureCounts and annotated exports write them.
_DESCRIPTIVE = re.compile(
    r"(gene|effective|transcript)?length|width|start|end|strand|chr(om(osome)?)?|locus"
    r"|(entrez|ncbi)(gene)?(id)?|geneid|description"
)
_PLAIN_CORNERS = ("", "id", "name", "x", "index", "unnamed:0")
FEATURE_CORNER = re.compile(r"gene|probe|feature|symbol|idref|transcript|ensembl|entrez|mirna")
SAMPLE_CORNER = re.compile(r"sample|patient|subject|gsm|geoaccession|barcode")


@dataclass
class ExpressionTable:
    """Numbers with their row and column labels, before it is known which are the samples."""

    name: str
    corner: str
    rows: list[str]
    columns: list[str]
    values: np.ndarray
    symbols: list[str] | None = None
    warnings: list[str] = field(default_factory=list)

    def transposed(self) -> "ExpressionTable":
        values = np.ascontiguousarray(self.values.T)
        return ExpressionTable(self.name, "", self.columns, self.rows, values, None, self.warnings)


def read_expression_table(path: Path, options: TableOptions, threads: int = 1) -> ExpressionTable:
    """Read CSV, TSV, xlsx or Parquet. The first column of text holds the row labels."""
    if detect_format(path, options.limits) is Format.PARQUET:
        return _from_frame(str(path), read_parquet(path, options.limits))
    with open_table(path, options) as table:
        layout = _layout(table, options)
        labels, values = parse_table(table.blocks(), layout, options.limits, threads)
    return _labelled(layout, labels, values, table.warnings)


def _from_frame(name: str, frame: pd.DataFrame) -> ExpressionTable:
    columns = list(frame.columns)
    text = [
        index
        for index, dtype in enumerate(frame.dtypes)
        if dtype.kind not in "iuf" or _DESCRIPTIVE.fullmatch(name_key(columns[index]))
    ]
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


def _layout(table: Table, options: TableOptions) -> Layout:
    name, header = table.stream.name, table.header
    rows = [row for row in table.preview if len(row) >= len(header)]
    known = [
        [row[index] for row in rows if row[index].lower() not in MISSING_NUMBERS]
        for index in range(len(header))
    ]
    margins = [index for index, cells in enumerate(known) if not cells and not header[index]]
    text = [i for i, cells in enumerate(known) if _holds_text(header[i], cells)]
    first = next((index for index in range(len(header)) if index not in margins), 0)
    # Numbers in the first column are ids, unless a later column is plainly that of the ids.
    has_other_ids = any(_names_labels(header[index]) for index in text)
    if _names_labels(header[first]) or not has_other_ids:
        text.append(first)
    if text == [first] and len(known[first]) > 1 and _are_measurements(known[first]):
        raise InputError(
            f"{name} has no column of ids: its first holds {quoted(known[first], 3)}. "
            "Save it with its row names."
        )
    layout = Layout(name, header, tuple(sorted({*text, *margins})), table.delimiter)
    _check_header(layout)
    each = max(20_000 // len(header), 3)
    numbers = [cell for index in layout.value_columns for cell in known[index][:each]]
    return replace(layout, decimal=_decimal_mark(name, numbers, table.delimiter, options.decimal))


def _holds_text(heading: str, cells: list[str]) -> bool:
    if _DESCRIPTIVE.fullmatch(name_key(heading)):
        return True
    if not cells or (is_number(cells[0]) and is_number(cells[-1])):
        return False
    return sum(map(is_number, cells)) < len(cells) / 2


def _are_measurements(cells: list[str]) -> bool:
    return all(map(is_number, cells)) and sum(map(str.isdecimal, cells)) < len(cells) / 2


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
    layout: Layout, labels: Labels, values: np.ndarray, warnings: list[str]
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
    if len(text) > 1 and _is_row_number(*text[0]):
        del text[0]
    (corner, rows), others = text[0], text[1:]
    position = symbol_column([name for name, _ in others])
    symbols = None if position is None else others.pop(position)[1]
    if others:
        unused = quoted(name for name, _ in others)
        warnings.append(f"These columns of {layout.name} are not read as values: {unused}.")
    columns = [layout.columns[index] for index in layout.value_columns]
    table = ExpressionTable(layout.name, corner, rows, columns, values, symbols, warnings)
    return _without_totals(table)


def _without_totals(table: ExpressionTable) -> ExpressionTable:
    """A spreadsheet's sums would pass for a gene or a sample, and double the library sizes."""
    if totals := [label for label in (*table.rows, *table.columns) if is_total(label)]:
        rows, columns = (
            [index for index, label in enumerate(labels) if label not in totals]
            for labels in (table.rows, table.columns)
        )
        if not rows or not columns:
            raise InputError(f"{table.name} holds only {quoted(totals)}. Give the whole table.")
        table.warnings.append(f"Left out of {table.name} as a summary: {quoted(totals)}.")
        table.values = table.values[np.ix_(rows, columns)]
        table.rows = [table.rows[index] for index in rows]
        table.columns = [table.columns[index] for index in columns]
        table.symbols = table.symbols and [table.symbols[index] for index in rows]
    return table


def _is_row_number(name: str, cells: list[str]) -> bool:
    """The index that pandas and R write unless told not to."""
    serials = ({str(n + start) for n in range(len(cells))} for start in (0, 1))
    return name in ("", "Unnamed: 0", "X", "index") and set(cells) in serials
