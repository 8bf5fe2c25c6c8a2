"""Rows of labels and numbers, parsed block by block into one matrix."""

import csv
import io
import itertools
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv

from nsi.data.numbers import is_number, to_float
from nsi.data.settings import Limits
from nsi.data.text import decode
from nsi.data.wording import shortened
from nsi.errors import InputError

Labels = list[list[str]]

_NULLS = ["", "NA", "NaN", "null", "NULL", "Null"]  # rarer spellings go the careful way
_ONE_CELL_A_LINE = pyarrow.csv.ParseOptions(
    delimiter="\x1f", quote_char=False, ignore_empty_lines=False
)


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and which of them hold text. The first always does."""

    name: str
    columns: list[str]
    text_columns: tuple[int, ...] = (0,)
    delimiter: str = "\t"
    decimal: str | None = None
    quoted: bool = True

    @property
    def value_columns(self) -> list[int]:
        text = set(self.text_columns)
        return [index for index in range(len(self.columns)) if index not in text]


def parse_table(
    blocks: Iterator[bytes], layout: Layout, limits: Limits, threads: int = 1, rows_hint: int = 0
) -> tuple[Labels, np.ndarray]:
    """Return the text cells of each row, and the numbers as a C-ordered matrix."""
    limits.check_cells(rows_hint, len(layout.value_columns), layout.name)
    job = _Job(blocks, layout, limits, rows_hint)
    others = [threading.Thread(target=job.work, daemon=True) for _ in range(min(threads, 8) - 1)]
    for thread in others:
        thread.start()
    job.work()
    for thread in others:
        thread.join()
    if job.failures:
        raise job.failures[min(job.failures)]
    job.values.resize((len(job.labels), job.values.shape[1]), refcheck=False)
    return job.labels, job.values


class _Job:
    """Threads take turns to inflate a block, then parse theirs side by side without the GIL."""

    def __init__(self, blocks: Iterator[bytes], layout: Layout, limits: Limits, rows: int) -> None:
        width = len(layout.value_columns)
        self.labels: Labels = []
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
        start, width = len(self.labels), self.values.shape[1]
        stop = start + len(labels)
        self._limits.check_cells(stop, width, self._layout.name)
        if stop > len(self.values):
            self.values.resize((stop + stop // 4, width), refcheck=False)
        self.values[start:stop] = values
        self.labels += labels


def _parse_quickly(block: bytes, layout: Layout) -> tuple[Labels, np.ndarray] | None:
    """Parse regular rows, or return None.

    Arrow's cost grows with the number of columns, and its output would have to be transposed.
    With each delimiter made a line end it sees one long column, already in row order.
    """
    leading = len(layout.text_columns)
    width = len(layout.columns) - leading
    if width == 0 or layout.text_columns[-1] != leading - 1:
        return None
    delimiter = layout.delimiter.encode()
    data = np.frombuffer(block, np.uint8)
    is_delimiter = data == delimiter[0]
    # Bytes wrap round, so this turns any delimiter into a line feed.
    cells = (data + is_delimiter.view(np.uint8) * np.uint8((10 - delimiter[0]) % 256)).data
    labels, pieces, bounds = [], [], []
    start = 0
    while start < len(block):
        end = block.find(b"\n", start)
        if end < 0:
            return None
        row = []
        bounds.append(start)
        for _ in range(leading):
            stop = block.find(delimiter, start, end)
            if stop < 0:
                return None
            label = decode(block[start:stop]).strip()
            if layout.quoted and '"' in label:
                if label.count('"') != 2 or label[0] != '"' or label[-1] != '"':
                    return None
                label = label[1:-1].strip()
            row.append(label)
            start = stop + 1
        if not row[0]:
            return None
        labels.append(row)
        pieces.append(cells[start : end + 1])
        start = end + 1
    if not labels or not _rows_are_even(is_delimiter, bounds, len(layout.columns) - 1):
        return None
    values = _parse_column(b"".join(pieces), layout.decimal or ".")
    if values is None or len(values) != len(labels) * width:
        return None
    return labels, values.reshape(len(labels), width)


def _rows_are_even(is_delimiter: np.ndarray, starts: list[int], delimiters: int) -> bool:
    positions = np.flatnonzero(is_delimiter)
    expected = np.arange(len(starts) + 1) * delimiters
    return np.array_equal(np.searchsorted(positions, [*starts, len(is_delimiter)]), expected)


def _parse_column(text: bytes, decimal: str) -> np.ndarray | None:
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(text) + 1, column_names=["x"]
            ),
            _ONE_CELL_A_LINE,
            pyarrow.csv.ConvertOptions(
                column_types={"x": pa.float64()}, null_values=_NULLS, decimal_point=decimal
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.column(0).to_numpy()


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
    return [row for row in rows if any(row)]


def _parse_carefully(block: bytes, layout: Layout) -> tuple[Labels, np.ndarray]:
    """Parse cell by cell: slower, but it takes untidy rows and can say what is wrong."""
    width, value_columns = len(layout.columns), layout.value_columns
    labels, values = [], []
    for row in split_rows(decode(block), layout.delimiter, layout.name, layout.quoted):
        if row[0].startswith("#") and not any(map(is_number, row[1:])):
            continue
        if len(row) < width or any(row[width:]):
            raise InputError(
                f'{layout.name}: the row "{shortened(row[0], 40)}" has {len(row):,} cells, but the '
                f"header has {width:,}. The file is cut short or damaged, or the row is a note: "
                "mend or remove it."
            )
        labels.append([row[index] for index in layout.text_columns])
        values.append([_value(row, index, layout) for index in value_columns])
    return labels, np.array(values, dtype=float).reshape(len(labels), len(value_columns))


def _value(row: list[str], index: int, layout: Layout) -> float:
    cell = row[index]
    if layout.decimal != "," and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    value = to_float(cell, layout.decimal)
    if value is None:
        remedy = "Correct it, or leave the cell empty if the value is missing."
        if is_number(cell):
            remedy = 'Use one decimal mark throughout, and name it with `decimal: ","` or `"."`.'
        raise InputError(
            f'{layout.name}: "{shortened(cell, 40)}" in row "{shortened(row[0], 40)}", column '
            f'"{shortened(layout.columns[index], 40)}", is not a number. {remedy}'
        )
    return value
