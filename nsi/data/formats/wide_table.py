"""The reader of the user's own table of values."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from nsi.data.files.blocks import Labels, Layout, NotANumberError, parse_table, split_rows
from nsi.data.files.codes import means_not_detected
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.spreadsheets import read_parquet, stored_text
from nsi.data.files.tables import Table, TableOptions, open_table
from nsi.data.files.text import decode
from nsi.data.formats.clinical import names_trait
from nsi.data.formats.headings import are_measurements, id_column, is_property, not_samples
from nsi.data.formats.reshaping.columns import columns_of_frame, columns_of_table
from nsi.data.formats.reshaping.long_table import Pivoted, pivot, starts_like_long
from nsi.data.genes.identifiers import is_total, symbol_column
from nsi.data.genes.spelling import are_serial
from nsi.data.sheet.cells import cell_text, name_key, numbered
from nsi.data.sheet.numbers import MISSING_NUMBERS, decimal_mark, is_number
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes
from nsi.wording import quoted

_PLAIN_CORNERS = ("", "id", "name", "x", "index", "unnamed:0")
_NOTES = re.compile(
    r"symbol|alias|synonym|annotation|description|family|pathway|kegg|^go([ ._]|$)|^(note|comment)",
    re.IGNORECASE,
)
FEATURE_CORNER = re.compile(r"gene|probe|feature|symbol|idref|transcript|ensembl|entrez|mirna")
SAMPLE_CORNER = re.compile(r"sample|patient|subject|gsm|geoaccession|barcode")


class Sheet(NamedTuple):
    """A sample sheet that came in the same file as the values."""

    name: str
    rows: pd.DataFrame


class _Census(NamedTuple):
    """What all the rows show of a table's columns."""

    text: set[int]
    not_detected: Counter[str]  # the words for it in the other columns


@dataclass
class ExpressionTable:
    """Numbers with their row and column labels, before it is known which are the samples.

    Attributes:
        characteristics: text about each column, where the file has some.
        set_aside: the columns that are not values. They describe the rows.
        is_oriented: whether the format says that the columns are the samples.
        unit: `counts`, `normalised` or `log`, where the file says so.
        origin: which values these are, where the file's name does not say enough.
        used_annotation: whether the user's annotation was spent on adding up transcripts.
        sheet: serves unless the user gives one.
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
    sheet: Sheet | None = None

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
        return table_of_frame(str(path), read_parquet(path, options.limits), options)
    with open_table(path, options) as table:
        if not starts_like_long(table.header, table.preview):
            with suppress(NotANumberError):
                return _wide(table, options, threads)
        elif long := pivot(str(path), columns_of_table(table, options.limits), options):
            return _from_long(str(path), long, table.warnings)
    # The first rows were misleading, so all of them decide.
    with open_table(path, options) as table:
        census = _census(table)
    with open_table(path, options) as table:
        return _wide(table, options, threads, census)


def _wide(
    table: Table, options: TableOptions, threads: int, census: _Census | None = None
) -> ExpressionTable:
    layout = layout_of(table, options, census)
    _check_header(layout)
    labels, values = parse_table(table.blocks(), layout, options.limits, threads)
    if census is None:
        for index, cells in zip(layout.text_columns, labels, strict=True):
            first = _known([row[index] for row in table.preview if index < len(row)])
            if _holds_text(first) and not _holds_text(_known(cells[:: len(cells) // 2000 + 1])):
                raise NotANumberError("A column that starts with words goes on with numbers.")
    elif words := census.not_detected:
        table.warnings.append(
            file_notes.NOT_DETECTED(table=layout.name, codes=list(words), count=words.total())
        )
    return _labelled(layout, labels, values, table.warnings)


def _census(table: Table) -> _Census:
    words: Counter[int] = Counter()
    gaps: Counter[int] = Counter()
    not_detected: dict[int, Counter[str]] = defaultdict(Counter)
    rows = 0
    for block in table.blocks():
        for row in split_rows(decode(block), table.delimiter, table.stream.name):
            if row[0].startswith("#") or row[1:] == table.header[1:]:
                continue
            rows += 1
            gaps.update(range(len(row), len(table.header)))
            for index, cell in enumerate(row[: len(table.header)]):
                if cell.replace(".", "", 1).isdecimal() or is_number(cell):
                    continue
                if is_absent := means_not_detected(cell):
                    not_detected[index][cell] += 1
                (gaps if is_absent or cell.lower() in MISSING_NUMBERS else words)[index] += 1
    # Among a gene's numbers a word is a slip. A stage or an age may well be "3a" or ">89".
    text = {
        index
        for index, count in words.items()
        if 2 * count > rows - gaps[index] or names_trait(table.header[index])
    }
    return _Census(text, sum((own for i, own in not_detected.items() if i not in text), Counter()))


def _known(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.lower() not in MISSING_NUMBERS]


def _from_long(name: str, long: Pivoted, warnings: list[Note]) -> ExpressionTable:
    table = ExpressionTable(name, "", long.features, long.samples, long.values, long.symbols)
    table.warnings, table.characteristics = warnings + long.notes, long.of_samples
    table.is_oriented, table.unit = long.is_oriented, long.unit
    table.set_aside = {} if long.is_oriented else long.of_features
    return _without_totals(table)


def long_frame(name: str, frame: pd.DataFrame, options: TableOptions) -> ExpressionTable | None:
    """None unless the frame has a row for each sample and feature."""
    first = frame.iloc[:20, :500].to_numpy(object)
    if frame.empty or not starts_like_long(
        list(map(str, frame.columns)), [list(map(cell_text, row)) for row in first]
    ):
        return None
    long = pivot(name, columns_of_frame(frame), options)
    return _from_long(name, long, []) if long else None


def table_of_frame(name: str, frame: pd.DataFrame, options: TableOptions) -> ExpressionTable:
    """A Parquet file's or an R data frame's columns, which have their own types."""
    if long := long_frame(name, frame, options):
        return long
    columns = list(frame.columns)
    cells = [list(map(cell_text, column)) for column in frame.head(20).to_numpy(object).T]
    others = not_samples(columns, cells)
    text = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind not in "iuf" or i in others]
    if columns and (not text or _names_labels(columns[0])):
        text = sorted({0, *text})
    if (
        text == [0]
        and frame.dtypes.iloc[0].kind == "f"
        and are_measurements(list(map(stored_text, frame.iloc[:300, 0])))
    ):
        raise InputError(f"{name} has no column of ids. Write it with its index.")
    layout = Layout(name, columns, tuple(text))
    labels = [list(map(stored_text, frame.iloc[:, index])) for index in text]
    values = frame.iloc[:, layout.value_columns].to_numpy(float, copy=True, na_value=np.nan)
    return _labelled(layout, labels, values, [])


def _names_labels(heading: str) -> bool:
    """Whether this is what people write above a column of ids: `gene`, but not `sample1`."""
    key = name_key(heading)
    is_word = FEATURE_CORNER.search(key) or SAMPLE_CORNER.search(key)
    return key in _PLAIN_CORNERS or (bool(is_word) and not key[-1].isdecimal())


def layout_of(table: Table, options: TableOptions, census: _Census | None = None) -> Layout:
    """Which columns hold values, and their decimal mark; without a `census`, by the first rows."""
    name, header = table.stream.name, table.header
    rows = [row + [""] * (len(header) - len(row)) for row in table.preview if len(row) > 1]
    known = [_known([row[index] for row in rows]) for index in range(len(header))]
    margins = [index for index, cells in enumerate(known) if not cells and not header[index]]
    others = not_samples(header, known)
    worded = census.text if census else {i for i, own in enumerate(known) if _holds_text(own)}
    text = sorted(others | worded)
    # Descriptions after the last sample can be blank for the first few hundred genes.
    text += [i for i, cells in enumerate(known) if not cells and _NOTES.search(header[i])]
    first = next((index for index in range(len(header)) if index not in margins), 0)
    if not any(header):
        margins, first = [], 0
    # Numbers in the first column are ids, unless a later column is plainly that of the ids.
    has_other_ids = any(_names_labels(header[i]) and not is_property(header[i]) for i in text)
    has_other_ids &= any(header)
    is_annotated = symbol_column(header[first + 1 : first + 2]) == 0 and bool(header[first + 2 :])
    has_other_ids &= not (is_annotated and _are_codes(known[first]))
    if _names_labels(header[first]) or not has_other_ids:
        text.append(first)
    if text == [first] and len(known[first]) > 1 and are_measurements(known[first]):
        raise InputError(
            f"{name} has no column of ids: its first holds {quoted(known[first], 3)}. "
            "Save it with its row names."
        )
    layout = Layout(name, header, tuple(sorted({*text, *margins})), table.delimiter)
    layout = replace(layout, gap_words=frozenset(census.not_detected if census else ()))
    each = max(20_000 // len(header), 3)
    numbers = [cell for index in layout.value_columns for cell in known[index][:each]]
    numbers = [cell for cell in numbers if cell not in layout.gap_words]
    return replace(layout, decimal=decimal_mark(name, numbers, table.delimiter, options.decimal))


def _are_codes(cells: list[str]) -> bool:
    """Whole numbers that all differ and do not just count the rows, as the ids of clones do."""
    is_distinct = len(set(cells)) == len(cells) >= 10 and all(map(str.isdecimal, cells))
    return is_distinct and not are_serial(cells)


def _holds_text(cells: list[str]) -> bool:
    if not cells or (is_number(cells[0]) and is_number(cells[-1])):
        return False
    cells = [cell for cell in cells if not means_not_detected(cell)]
    return sum(map(is_number, cells)) < len(cells) / 2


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
    table.warnings.append(file_notes.TOTALS_LEFT_OUT(table=table.name, labels=totals))
    return table.without(rows, columns)


def _are_classes(cells: list[str]) -> bool:
    """Too few labels to name the rows. Probes and transcripts repeat their genes far less."""
    return len(set(cells)) <= min(len(cells) / 2, 40)


def _is_row_number(name: str, cells: list[str]) -> bool:
    """The index that pandas and R write unless told not to."""
    serials = ({str(n + start) for n in range(len(cells))} for start in (0, 1))
    return name in ("", "Unnamed: 0", "X", "index") and set(cells) in serials
