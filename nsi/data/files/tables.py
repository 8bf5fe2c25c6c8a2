"""Finding the table in a user's file: its delimiter, its header and where its rows begin."""

import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from nsi.data.files.blocks import split_rows
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.r_values import read_r_frame
from nsi.data.files.spreadsheets import read_parquet, stored_text, worksheet_text
from nsi.data.files.stream import Stream, open_stream
from nsi.data.files.text import LEGACY_ENCODING, decode
from nsi.data.settings import Limits, SourceSettings, Spec
from nsi.data.sheet.cells import cell_text, is_missing
from nsi.data.sheet.numbers import is_missing_number, is_number
from nsi.data.sheet.words import is_term
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes
from nsi.wording import shortened

_PREVIEW_LINES = 300
_PREVIEW_BYTES = 1 << 19
_RUN_SETTING = re.compile(rb'"?(\* [^=\t]+=|\[Results])')

Cells = list[list[str]]


class NoRowsError(InputError):
    """A file of one line, which may still be a list."""


@dataclass(frozen=True)
class TableOptions:
    """What the user has said about a table, where its content cannot tell."""

    limits: Limits = field(default_factory=Limits)
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    sheet_key: str = ""
    value_column: str | None = None

    @classmethod
    def of(cls, spec: SourceSettings | Spec, role: str) -> "TableOptions":
        """The options for the file that has this role in a dataset, such as "samples"."""
        spec = SourceSettings.of(spec)
        if spec.decimal not in (None, ".", ","):
            raise InputError(f'`decimal` is "{spec.decimal}". Use "." or ",".')
        sheets = {"expression": spec.expression_sheet, "samples": spec.samples_sheet}
        key = f"{role}_sheet" if role in sheets else ""
        return cls(
            spec.limits, spec.decimal, spec.encoding, sheets.get(role), key, spec.value_column
        )


@dataclass(frozen=True)
class Table:
    """A table whose stream stands at its first row. `preview` holds the first rows."""

    stream: Stream
    delimiter: str
    header: list[str]
    preview: Cells
    warnings: list[Note]

    def blocks(self) -> Iterator[bytes]:
        """The rows, in blocks that never end inside a quoted cell."""
        while block := self.stream.block():
            if b'"' in block and block.count(b'"') % 2:
                block += self.stream.block()
            _note_encoding(block, self.stream.name, self.warnings)
            yield block


@contextmanager
def open_table(path: Path, options: TableOptions) -> Iterator[Table]:
    """Open a text table or a worksheet, and skip titles and comments above its header."""
    kind = detect_format(path, options.limits)
    if kind in (Format.COLLECTION, Format.HDF5, Format.R):
        raise InputError(f"{path} is {kind.value}, not a table. Give one file, as CSV or xlsx.")
    if kind not in (Format.TABLE, Format.WORKBOOK):
        key = "annotation" if kind is Format.PLATFORM else "matrix"
        raise InputError(f"{path} is {kind.value}, not a plain table. Give it as `{key}`.")
    with ExitStack() as stack:
        if kind is Format.WORKBOOK:
            text = worksheet_text(path, options.sheet, options.sheet_key, options.limits)
            stream = Stream(io.BytesIO(text), str(path), options.limits)
        else:
            stream = stack.enter_context(open_stream(path, options.limits, options.encoding))
        yield find_table(stream, "\t" if kind is Format.WORKBOOK else None)


def find_table(
    stream: Stream, delimiter: str | None = None, may_lack_header: bool = False
) -> Table:
    """Find the header. If it may be lacking and is, the table gets one of empty names."""
    lines = _without_run_settings(_first_lines(stream))
    if lines and (declared := re.fullmatch(rb'"?sep=([ -~\t])"?\s*', lines[0])):
        delimiter, lines = declared[1].decode(), lines[1:]
    delimiter = delimiter or sniff_delimiter([decode(line.replace(b"\n", b"")) for line in lines])
    split = [(line, split_rows(decode(line), delimiter, stream.name)) for line in lines]
    kept = [(line, rows[0]) for line, rows in split if rows]
    if len(kept) < 2:
        raise NoRowsError(
            f"{stream.name} has no rows under a header. Check that it was saved whole."
        )
    start = _header_position([row for _, row in kept])
    header, preview = kept[start][1], [row for _, row in kept[start + 1 :]]
    data = (i for i in range(start + 1) if may_lack_header and _is_data(kept[i][1], preview))
    if (first := next(data, None)) is not None:
        header, preview = [""] * len(kept[first][1]), [row for _, row in kept[first:]]
    stream.put_back(b"".join(line for line, _ in kept[len(kept) - len(preview) :]))
    warnings: list[Note] = []
    _note_encoding(kept[start][0], stream.name, warnings)
    if _lacks_corner(header, preview):
        header = ["", *header]
    filled = max(map(_filled_width, [header, *preview]))
    return Table(stream, delimiter, header[:filled], preview, warnings)


def _without_run_settings(lines: list[bytes]) -> list[bytes]:
    """The lines below those of qPCR software's settings, such as `* key = value` or `[Results]`."""
    found = [n + 1 for n, line in enumerate(lines) if _RUN_SETTING.match(line)]
    is_preamble = found and (found[0] == 1 or b"[Results]" in lines[found[-1] - 1])
    return lines[found[-1] :] if is_preamble else lines


def _is_data(row: list[str], below: Cells) -> bool:
    """Whether a row has an id and a number, and not a heading and a sample called by a number."""
    is_heading = row[0][:1] in ("", "#") or is_term(row[0], "id heading", "first heading")
    last = row[_filled_width(row) - 1]
    is_value = _filled_width(row) > 1 and (is_number(last) or is_missing_number(last))
    return is_value and not is_heading and not _lacks_corner(row, below)


def _first_lines(stream: Stream) -> list[bytes]:
    """Read the lines from which a table's layout is judged. A quoted cell may span several."""
    lines: list[bytes] = []
    size = 0
    while len(lines) < _PREVIEW_LINES and (size < _PREVIEW_BYTES or len(lines) < 12):
        line = stream.line()
        if not line:
            break
        # A line that ends inside a quoted cell goes on in the next.
        while line.count(b'"') % 2 and re.search(rb'(^|[\t,;|] ?)"([^"]|"")*$', line):
            if len(line) > _PREVIEW_BYTES or not (more := stream.line()):
                raise InputError(
                    f"{stream.name} has a quote that is never closed, in the row that starts "
                    f"{shortened(decode(line).splitlines()[0], 40)}. Close or remove it."
                )
            line += more
        if line.strip():
            lines.append(line)
            size += len(line)
    return lines


def sniff_delimiter(lines: list[str], delimiters: str = "\t;,| ") -> str:
    """Find the delimiter of a table, or of a file whose rows differ in length.

    It splits most lines. Cells may hold commas or semicolons too, but then the header has none, and
    the rows are less even. A tab always wins, and a space never does against another.
    """
    lines = [line for line in lines[:60] if not line.startswith("#")]
    scores = {}
    for delimiter in delimiters:
        with suppress(InputError):
            widths = [len(row) for line in lines for row in split_rows(line, delimiter, "")]
            if sum(width > 1 for width in widths) > len(widths) / 2:
                usual, count = Counter(width for width in widths[::-1] if width > 1).most_common(1)[
                    0
                ]
                in_header = min(widths[0], usual) if widths[0] >= usual / 2 else 0
                scores[delimiter] = (delimiter == "\t", delimiter != " ", in_header, count)
    return max(scores, key=scores.__getitem__, default="\t")


def _filled_width(row: list[str]) -> int:
    """The number of a row's cells, without the empty ones at its end."""
    return next((width for width in range(len(row), 0, -1) if row[width - 1]), 0)


def _header_position(rows: Cells) -> int:
    """The first row that spans the table; titles and notes above it are narrower."""
    width = Counter(map(_filled_width, rows[::-1])).most_common(1)[0][0]
    for position, row in enumerate(rows[:-1]):
        below = rows[position + 1 :]
        filled = sum(map(bool, row))
        # A header may start with "#" too, but then no other comment or header follows it.
        if row[0].startswith("#") and (_heads_numbers(below) or below[0][0].startswith("#")):
            continue
        if row[0].startswith("#") and {"PATIENT_ID", "SAMPLE_ID"} & set(below[0]):
            continue  # the last of cBioPortal's four rows about the columns
        if _heads_numbers(below) and is_term(below[0][0], "id heading"):
            continue  # a wide title, or the upper row of a two-row header
        if _filled_width(row) >= width and (filled > width / 2 or not _heads_numbers(below)):
            return position
        is_short = len(row) == width - 1 and _lacks_corner(row, below)
        # Above two columns, one cell is a title unless the next row is plainly data.
        is_title = width == 2 and not (
            is_number(below[0][-1]) or any(map(str.isdecimal, below[0][0]))
        )
        if is_short and not is_title and not _heads_numbers(below):
            return position
    return 0


def _heads_numbers(rows: Cells) -> bool:
    """Whether the first of `rows` looks like a header: only text, with numbers under it."""
    return (
        len(rows) > 1
        and all(rows[0][1:])
        and not any(is_number(cell) or is_missing(cell) for cell in rows[0][1:50])
        and any(map(is_number, rows[1][1:50]))
    )


def _lacks_corner(header: list[str], rows: Cells) -> bool:
    """Whether the header has no cell above the row names, as R writes it."""
    longer = [row for row in rows if len(row) == len(header) + 1]
    return len(longer) > 0.9 * len(rows) and any(row[-1] for row in longer)


def _note_encoding(data: bytes, name: str, warnings: list[Note]) -> None:
    """Add a warning if some bytes are not UTF-8, unless there is one already."""
    if data.isascii() or warnings:
        return
    try:
        data.decode()
    except UnicodeDecodeError as error:
        around = data[max(error.start - 12, 0) : error.end + 12]
        warnings.append(
            file_notes.ENCODING_ASSUMED(
                path=name, encoding=LEGACY_ENCODING, example=cell_text(decode(around))
            )
        )


def _read_within_limits(
    blocks: Iterable[bytes], name: object, limits: Limits, marks: str
) -> list[bytes]:
    """All the blocks of a small table, whose cells end at `marks`. They are counted unparsed."""
    kept, rows, cells = [], 0, 0
    for block in blocks:
        rows += (lines := block.count(b"\n"))
        cells += lines + sum(block.count(mark.encode()) for mark in marks)
        limits.for_tables().check_counts(rows, cells, name)
        kept.append(block)
    return kept


def whole_text(stream: Stream) -> str:
    """The text of a small file whose delimiter is not yet known."""
    marks = "\t" if b"\t" in stream.head else ",; "
    text = decode(
        b"".join(_read_within_limits(iter(stream.block, b""), stream.name, stream.limits, marks))
    )
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_small_text(path: Path, limits: Limits) -> str:
    """A small text file, which may be compressed, or a workbook's one sheet."""
    limits = limits.for_tables()
    kind = detect_format(path, limits)
    if kind is Format.WORKBOOK:
        return worksheet_text(path, None, "", limits).decode()
    if kind is not Format.TABLE:
        raise InputError(f"{path} is {kind.value}. Give the genes as text or as a workbook.")
    with open_stream(path, limits) as stream:
        return whole_text(stream)


def read_rows(path: Path, options: TableOptions) -> tuple[list[str], Cells, list[Note]]:
    """Read a small table of any format as text: its header, its rows of any width, and warnings."""
    limits = options.limits.for_tables()
    if (kind := detect_format(path, limits)) in (Format.PARQUET, Format.R):
        if kind is Format.R:
            frame = read_r_frame(path, options.sheet, options.sheet_key, limits)
        else:
            frame = read_parquet(path, limits)
        rows = [[stored_text(cell) for cell in row] for row in frame.astype(object).to_numpy()]
        return list(frame.columns), rows, []
    with open_table(path, replace(options, limits=limits)) as table:
        blocks = _read_within_limits(table.blocks(), path, limits, table.delimiter)
    rows = [
        row for block in blocks for row in split_rows(decode(block), table.delimiter, str(path))
    ]
    limits.check_cells(len(rows), len(table.header), path)
    return table.header, rows, table.warnings


def read_cells(path: Path, options: TableOptions) -> tuple[list[str], Cells, list[Note]]:
    """A small table as text: its header, its rows (all as wide as the header) and warnings."""
    return square_rows(path, *read_rows(path, options))


def square_rows(
    path: Path, header: list[str], rows: Cells, warnings: list[Note]
) -> tuple[list[str], Cells, list[Note]]:
    """Make each row as wide as the header, and leave out comments and repeats of the header."""
    width = len(header)
    for row in rows:
        if any(row[width:]) and not row[0].startswith("#"):
            raise InputError(
                f'{path}: the row "{shortened(row[0], 40)}" has {_filled_width(row)} cells, but '
                "the "
                f"header has {width}. Quote the cells that hold the delimiter."
            )
    rows = [row for row in rows if not row[0].startswith("#") or len(row) >= width > 1]
    rows = [row for row in rows if row[:width] != header]
    if short := [row[0] for row in rows if len(row) < width]:
        warnings.append(file_notes.SHORT_ROWS(path=path, first=shortened(short[0], 40)))
    rows = [row if len(row) == width else (row + [""] * width)[:width] for row in rows]
    return header, rows, warnings
