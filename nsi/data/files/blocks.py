"""Rows of labels and numbers, parsed block by block into one matrix."""

import csv
import io
import itertools
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nsi.data.files.text import decode
from nsi.data.settings import Limits
from nsi.data.sheet.numbers import MISSING_NUMBERS, is_number, to_float
from nsi.errors import InputError
from nsi.wording import counted, shortened

Labels = list[list[str]]  # one list for each column of text

_MISSING = pa.array(sorted(MISSING_NUMBERS))
_WELL_QUOTED = re.compile(r'(?:(?:"[^"\n]*+"|[^"\n]*+)\n)*+')
_SWAP_MARKS = bytes.maketrans(b".,", b",.")


class NotANumberError(InputError):
    """A word in a column of values, which may only show that the column holds none."""


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and which of them hold text; the first of those names the row."""

    name: str
    columns: list[str]
    text_columns: tuple[int, ...] = (0,)
    delimiter: str = "\t"
    decimal: str | None = None
    quoted: bool = True
    skipped_columns: tuple[int, ...] = ()  # read neither as text nor as values
    missing_words: frozenset[str] = frozenset()  # this file's own words for a missing value

    @cached_property
    def value_columns(self) -> list[int]:
        """The positions of the columns of numbers."""
        text = {*self.text_columns, *self.skipped_columns}
        return [index for index in range(len(self.columns)) if index not in text]


def parse_table(
    blocks: Iterator[bytes], layout: Layout, limits: Limits, threads: int = 1, rows_hint: int = 0
) -> tuple[Labels, np.ndarray]:
    """Return the columns of text, and the numbers as a C-ordered matrix."""
    limits.check_cells(rows_hint, len(layout.value_columns), layout.name)
    # Once it has freed a buffer this large, glibc reuses smaller ones instead of unmapping them,
    # which spares each block its page faults. The buffer is never touched, so it costs nothing.
    np.empty(30 << 20, np.uint8)
    parser = _BlockParser(blocks, layout, limits, rows_hint)
    others = [threading.Thread(target=parser.work, daemon=True) for _ in range(min(threads, 8) - 1)]
    for thread in others:
        thread.start()
    parser.work()
    for thread in others:
        thread.join()
    if parser.failures:
        raise parser.failures[min(parser.failures)]
    parser.values.resize((len(parser.labels[0]), parser.values.shape[1]), refcheck=False)
    return parser.labels, parser.values


class _BlockParser:
    """The parsing of one table. Threads take turns to read a block, then parse side by side."""

    def __init__(self, blocks: Iterator[bytes], layout: Layout, limits: Limits, rows: int) -> None:
        width = len(layout.value_columns)
        self.labels: Labels = [[] for _ in layout.text_columns]
        # The announced size is not trusted beyond 2 GB; the matrix grows if it has to.
        self.values = np.empty((min(rows, (1 << 28) // max(width, 1)), width))
        self.failures: dict[int, BaseException] = {}
        self._blocks = blocks
        self._layout = layout
        self._limits = limits
        self._numbers = itertools.count()
        self._stored = 0
        self._waiting: dict[int, tuple[Labels, np.ndarray]] = {}
        self._reading = threading.Lock()
        self._storing = threading.Lock()

    def work(self) -> None:
        """Parse blocks until none is left, or until any thread fails."""
        number = 0
        try:
            while not self.failures:
                with self._reading:
                    number = next(self._numbers)
                    block = next(self._blocks, None)
                if block is None:
                    return
                parsed = _parse_quickly(block, self._layout) or _parse_carefully(
                    block, self._layout
                )
                with self._storing:
                    self._waiting[number] = parsed
                    while self._stored in self._waiting:
                        self._append(*self._waiting.pop(self._stored))
                        self._stored += 1
        except BaseException as error:
            self.failures[number] = error

    def _append(self, labels: Labels, values: np.ndarray) -> None:
        """Add one block's labels and values, making the matrix larger if need be."""
        start, width = len(self.labels[0]), self.values.shape[1]
        stop = start + len(values)
        self._limits.check_cells(stop, width, self._layout.name)
        if stop > len(self.values):
            self.values.resize((stop + stop // 4, width), refcheck=False)
        self.values[start:stop] = values
        for column, cells in zip(self.labels, labels, strict=True):
            column += cells


def _parse_quickly(block: bytes, layout: Layout) -> tuple[Labels, np.ndarray] | None:
    """Parse regular rows without a Python step for each value, or return None."""
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
    data = np.frombuffer(block, np.uint8)
    width = len(layout.columns)
    is_line_end = data == ord("\n")
    ends = np.flatnonzero(is_line_end | (data == ord(layout.delimiter)))
    rows = np.count_nonzero(is_line_end)
    is_regular = block.endswith(b"\n") and len(ends) == rows * width and len(block) < 2**31
    if not is_regular or not is_line_end[ends[width - 1 :: width]].all():
        return None
    bounds = np.zeros(2 * len(ends) + 1, np.int32)  # each cell's start and end, in turn
    bounds[1::2] = ends
    np.add(bounds[1::2], 1, out=bounds[2::2])
    labels = _take_labels(block, bounds, layout)
    if labels is None:
        return None
    if layout.decimal == ",":
        block = block.translate(_SWAP_MARKS)
    values = _cast_cells(block, bounds, layout)
    return None if values is None else (labels, values)


def _strings(block: bytes, bounds: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    """The block, uncopied, as an array of cells with the delimiters between them."""
    mask = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    buffers = [mask, pa.py_buffer(bounds), pa.py_buffer(block)]
    return pa.Array.from_buffers(pa.string(), len(bounds) - 1, buffers)


def _take_labels(block: bytes, bounds: np.ndarray, layout: Layout) -> Labels | None:
    """The columns of text. None if a quote does more than enclose a cell, or a row has no name."""
    labels: Labels = []
    for index in layout.text_columns:
        positions = np.arange(2 * index, len(bounds) - 1, 2 * len(layout.columns))
        # Taken with the delimiter after each, the cells lie joined in Arrow's buffer.
        cells = _strings(block, bounds).take(np.add.outer(positions, (0, 1)).ravel())
        size = np.frombuffer(cells.buffers()[1], np.int32)[len(cells)]
        joined = cells.buffers()[2].to_pybytes()[: size - 1]
        lines = joined.replace(layout.delimiter.encode(), b"\n")
        if (column := _split_labels(lines, layout.quoted, not labels)) is None:
            return None
        labels.append(column)
    return labels


@lru_cache(maxsize=2)  # files of one sample each repeat their ids
def _split_labels(lines: bytes, quoted: bool, names_rows: bool) -> list[str] | None:
    """Split one column's cells; None if they need the careful parser."""
    text = decode(lines)
    if quoted and '"' in text:
        if not _WELL_QUOTED.fullmatch(text + "\n"):
            return None
        text = text.replace('"', "")
    cells = list(map(str.strip, text.split("\n")))
    return None if names_rows and (not all(cells) or "\n#" in "\n" + text) else cells


def _cast_cells(block: bytes, bounds: np.ndarray, layout: Layout) -> np.ndarray | None:
    """Have Arrow convert the cells where they lie.

    The block is presented as one array of strings, in which the delimiters, labels and missing
    values are null. That is twice as fast as Arrow's CSV reader, and gives the values in row order.
    """
    data = np.frombuffer(block, np.uint8)
    width = len(layout.columns)
    starts, ends = bounds[:-1:2], bounds[1::2]
    valid = np.zeros(len(bounds) - 1, bool)
    is_value = valid[::2]
    is_value[:] = True
    is_value.reshape(-1, width)[:, layout.text_columns + layout.skipped_columns] = False
    # Only a cell that does not end in a digit can be empty, quoted or a word for "missing".
    odd = np.flatnonzero(((data.take(ends - 1) - np.uint8(ord("0"))) > 9) & is_value)
    if len(odd) and layout.quoted:
        opens, closes = data[starts[odd]] == ord('"'), data[ends[odd] - 1] == ord('"')
        in_quotes = odd[opens & closes & (ends[odd] - starts[odd] > 1)]
        starts[in_quotes] += 1
        ends[in_quotes] -= 1

    if len(odd):
        words = pc.ascii_lower(_strings(block, bounds).take(2 * odd))
        is_value[odd] = ~pc.is_in(words, _MISSING).to_numpy(zero_copy_only=False)
    try:
        numbers = _strings(block, bounds, valid).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    values = np.frombuffer(numbers.buffers()[1], np.float64, len(valid))[::2]
    if len(odd):
        values = np.where(is_value, values, np.nan)
    leading = len(layout.text_columns)
    is_plain = layout.text_columns[-1] < leading and not layout.skipped_columns
    columns = slice(leading, None) if is_plain else layout.value_columns
    return values.reshape(-1, width)[:, columns]


def split_rows(text: str, delimiter: str, name: str, quoted: bool = True) -> list[list[str]]:
    """Split text into rows of trimmed cells, leaving out blank rows."""
    reader = csv.reader(
        io.StringIO(text.rstrip("\x1a"), newline=None),
        delimiter=delimiter,
        skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )
    try:
        rows = [[cell.strip().strip("\u200b\ufeff") for cell in row] for row in reader]
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be split into cells ({error}). Look for a quote that is never closed."
        ) from None
    for row in rows if quoted and '"' in text else ():
        if any("\n" in cell and cell.count(delimiter) >= max(len(row) - 1, 2) for cell in row):
            raise InputError(
                f'{name} has a quote that is never closed in the row "{shortened(row[0], 40)}", '
                "so it swallows the rows below. Close or remove it."
            )
    return [row for row in rows if any(row)]


def _parse_carefully(block: bytes, layout: Layout) -> tuple[Labels, np.ndarray]:
    """Parse cell by cell: slower, but it takes untidy rows and can say what is wrong."""
    width, value_columns = len(layout.columns), layout.value_columns
    labels: Labels = [[] for _ in layout.text_columns]
    values = []
    for row in split_rows(decode(block), layout.delimiter, layout.name, layout.quoted):
        if row[0].startswith("#") and not any(map(is_number, row[1:])):
            continue
        if row[1:width] == layout.columns[1:] and not all(map(is_number, row[1:])):
            continue  # the header again, where two files were pasted together
        if value_columns and value_columns[-1] < len(row) < width:
            row += [""] * (width - len(row))  # it lacks only descriptions after the last sample
        if len(row) < width or any(row[width:]):
            cells = counted(len(row), "cell")
            raise InputError(
                f'{layout.name}: the row "{shortened(row[0], 40)}" has {cells}, '
                f"but the header has {width:,}. The file is cut short or damaged, or the row is a "
                "note: mend or remove it."
            )
        for column, index in zip(labels, layout.text_columns, strict=True):
            column.append(row[index])
        values.append([_parse_cell(row, index, layout) for index in value_columns])
    return labels, np.array(values, dtype=float).reshape(len(values), len(value_columns))


def _parse_cell(row: list[str], index: int, layout: Layout) -> float:
    """One cell of a row as a number, or an error that says where it is."""
    cell = "" if row[index] in layout.missing_words else row[index]
    if layout.decimal != "," and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    value = to_float(cell, layout.decimal)
    if value is None:
        label = row[layout.text_columns[0]]
        remedy = "Correct it, or leave the cell empty if the value is missing."
        if is_number(cell):
            remedy = 'Use one decimal mark throughout, and name it with `decimal: ","` or `"."`.'
        raise NotANumberError(
            f'{layout.name}: "{shortened(cell, 40)}" in row "{shortened(label, 40)}", column '
            f'"{shortened(layout.columns[index], 40)}", is not a number. {remedy}'
        )
    return value
