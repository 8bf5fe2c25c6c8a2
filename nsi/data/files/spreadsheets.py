"""Excel workbooks and Parquet files, opened for the table readers."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pandas as pd

from nsi.data.files.formats import XLS_MARK
from nsi.data.files.stream import plain_file
from nsi.data.settings import Limits
from nsi.data.sheet.cells import cell_text
from nsi.data.sheet.numbers import reads_either_way
from nsi.errors import InputError
from nsi.wording import quoted


class _Sheet(NamedTuple):
    title: str
    is_visible: bool
    rows: Callable[[], Iterator[Sequence[Any]]]  # None for an empty cell


def worksheet_text(path: Path, sheet: str | None, sheet_key: str, limits: Limits) -> bytes:
    """One worksheet as tab-separated text, so that it is read by the same rules as text."""
    with plain_file(path, limits) as plain, plain.open("rb") as file:
        is_old = file.read(len(XLS_MARK)) == XLS_MARK
        try:
            with (_xls_sheets if is_old else _xlsx_sheets)(file, path, limits) as sheets:
                return _as_text(_choose_sheet(path, sheets, sheet, sheet_key), path, limits)
        except InputError:
            raise
        except Exception as error:  # both libraries pass on whatever their parsers raise
            state = "damaged or encrypted" if is_old else "damaged"
            raise InputError(
                f"{path} is a {state} workbook ({error}). Save it as xlsx or CSV."
            ) from None


@contextmanager
def _xlsx_sheets(file: BinaryIO, path: Path, limits: Limits) -> Iterator[list[_Sheet]]:
    import openpyxl

    with zipfile.ZipFile(file) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()), path)
    # Given a name rather than a file, openpyxl would judge by the extension.
    with (
        warnings.catch_warnings(action="ignore"),
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record wrong ones, which would cut the table
        yield [
            _Sheet(s.title, s.sheet_state == "visible", partial(s.iter_rows, values_only=True))
            for s in book.worksheets
        ]


@contextmanager
def _xls_sheets(file: BinaryIO, path: Path, limits: Limits) -> Iterator[list[_Sheet]]:
    import xlrd

    def value(cell: Any) -> Any:
        match cell.ctype:
            case xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_TEXT | xlrd.XL_CELL_NUMBER:
                return cell.value
        return None

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    file.seek(0)
    with xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO()) as book:
        yield [_Sheet(s.name, not s.visibility, partial(rows, s)) for s in book.sheets()]


def _choose_sheet(path: Path, sheets: list[_Sheet], wanted: str | None, key: str) -> _Sheet:
    if wanted is not None:
        named = [s for s in sheets if s.title.strip().lower() == str(wanted).lower()]
        if not named:
            titles = quoted(sheet.title for sheet in sheets)
            raise InputError(f'{path} has no sheet "{wanted}". Set `{key}` to one of {titles}.')
        return named[0]
    visible = [sheet for sheet in sheets if sheet.is_visible]
    tables = [sheet for sheet in visible if _holds_table(sheet)] or visible[:1]
    if len(tables) > 1:
        flag = f"--{key.replace('_', '-')}"
        remedy = f"Choose one with `{key}` ({flag})." if key else "Save the right one alone."
        raise InputError(f"{path} has several sheets: {quoted(s.title for s in tables)}. {remedy}")
    return tables[0]


def _holds_table(sheet: _Sheet) -> bool:
    return sum(sum(cell is not None for cell in row) > 1 for row in islice(sheet.rows(), 50)) > 1


def _as_text(sheet: _Sheet, path: Path, limits: Limits) -> bytes:
    rows = []
    width = 0
    for row in sheet.rows():
        if any(cell is not None for cell in row):
            rows.append([stored_text(cell) for cell in row])
            width = max(width, len(row))
            limits.check_cells(len(rows) - 1, width - 1, path)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode()


def stored_text(value: Any) -> str:
    """A stored value as text. A true number must not be left open to another decimal mark."""
    if isinstance(value, datetime.datetime) and value == value and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))  # as it was typed: .xls has no other kind of number
    text = cell_text(value)
    return text + "0" if isinstance(value, float) and reads_either_way(text) else text


def read_parquet(path: Path, limits: Limits) -> pd.DataFrame:
    """A Parquet file's columns, with a stored index as the first of them."""
    import pyarrow.parquet

    try:
        with plain_file(path, limits) as plain, pyarrow.parquet.ParquetFile(plain) as file:
            limits.check_cells(file.metadata.num_rows, file.metadata.num_columns - 1, path)
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            limits.check_bytes(sum(group.total_byte_size for group in groups), path)
            frame = file.read(use_threads=False).to_pandas(use_threads=False)
        is_row_number = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
        frame = frame if is_row_number else frame.reset_index(allow_duplicates=True)
    except InputError:
        raise
    except Exception as error:  # damaged metadata fail in many ways, in Arrow and in pandas
        raise InputError(f"{path} is a damaged Parquet file ({error}). Write it again.") from None
    return frame.set_axis([str(name).strip() for name in frame.columns], axis="columns")
