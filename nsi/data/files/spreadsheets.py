"""Excel workbooks and Parquet files, opened for the table readers."""

import csv
import datetime
import io
import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.data.files.labels import cell_text
from nsi.data.files.numbers import reads_either_way
from nsi.data.files.stream import plain_file
from nsi.data.settings import Limits
from nsi.data.wording import quoted
from nsi.errors import InputError


def worksheet_text(path: Path, sheet: str | None, sheet_key: str, limits: Limits) -> bytes:
    """One worksheet as tab-separated text, so that it is read by the same rules as text."""
    with plain_file(path, limits) as plain:
        return _worksheet_text(plain, sheet, sheet_key, limits)


def _worksheet_text(path: Path, sheet: str | None, sheet_key: str, limits: Limits) -> bytes:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_bytes(sum(member.file_size for member in archive.infolist()), path)
        # Given a name rather than a file, openpyxl would judge by the extension.
        with (
            path.open("rb") as file,
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            return _as_text(_choose_sheet(path, book, sheet, sheet_key), path, limits)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path} is a damaged workbook ({error}). Save it again.") from None


def _choose_sheet(path: Path, book: Any, wanted: str | None, key: str) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record wrong ones, which would cut the table
    if wanted is not None:
        sheets = [s for s in book.worksheets if s.title.strip().lower() == str(wanted).lower()]
        if not sheets:
            raise InputError(
                f'{path} has no sheet "{wanted}". Set `{key}` to one of {quoted(book.sheetnames)}.'
            )
        return sheets[0]
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = [sheet for sheet in visible if _holds_table(sheet)] or visible[:1]
    if len(tables) > 1:
        remedy = f"Choose one with `{key}`." if key else "Save the right one alone."
        raise InputError(f"{path} has several sheets: {quoted(s.title for s in tables)}. {remedy}")
    return tables[0]


def _holds_table(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=50, values_only=True)
    return sum(sum(cell is not None for cell in row) > 1 for row in rows) > 1


def _as_text(sheet: Any, path: Path, limits: Limits) -> bytes:
    rows = []
    width = 0
    for row in sheet.iter_rows(values_only=True):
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
    text = cell_text(value)
    return text + "0" if isinstance(value, float) and reads_either_way(text) else text


def read_parquet(path: Path, limits: Limits) -> pd.DataFrame:
    """A Parquet file's columns, with a stored index as the first of them."""
    import pyarrow.parquet

    try:
        with plain_file(path, limits) as plain, pyarrow.parquet.ParquetFile(plain) as file:
            limits.check_cells(file.metadata.num_rows, file.metadata.num_columns - 1, path)
            frame = file.read(use_threads=False).to_pandas(use_threads=False)
        is_row_number = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
        frame = frame if is_row_number else frame.reset_index(allow_duplicates=True)
    except InputError:
        raise
    except Exception as error:  # damaged metadata fail in many ways, in Arrow and in pandas
        raise InputError(f"{path} is a damaged Parquet file ({error}). Write it again.") from None
    return frame.set_axis([str(name).strip() for name in frame.columns], axis="columns")
