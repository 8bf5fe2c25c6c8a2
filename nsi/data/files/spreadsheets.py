"""Excel workbooks and Parquet files, opened for the table readers."""

import csv
import datetime
import io
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.files.stream import plain_file
from nsi.data.settings import Limits
from nsi.data.sheet.cells import cell_text
from nsi.data.sheet.numbers import reads_either_way
from nsi.errors import InputError
from nsi.wording import quoted

_MOST_ANSWERS = 20  # that a question lists


def worksheet_text(path: Path, sheet: str | None, sheet_key: str, limits: Limits) -> bytes:
    """One worksheet as tab-separated text, so that it is read by the same rules as text."""
    from python_calamine import CalamineError, CalamineWorkbook

    with plain_file(path, limits) as plain, plain.open("rb") as file:
        try:
            if file.peek(2).startswith(b"PK"):
                with zipfile.ZipFile(plain) as archive:
                    limits.check_bytes(sum(part.file_size for part in archive.infolist()), path)
            with CalamineWorkbook.from_filelike(file) as book:
                chosen = _choose_worksheet(path, book, sheet, sheet_key)
                limits.check_cells(chosen.height - 1, chosen.width - 1, path)
                rows = [list(map(stored_text, row)) for row in chosen.to_python()]
        except (CalamineError, zipfile.BadZipFile, OSError) as error:
            raise InputError(
                f"{path} is a damaged or encrypted workbook ({error}). Save it as xlsx or CSV."
            ) from None
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(filter(any, rows))
    return text.getvalue().encode()


def _choose_worksheet(path: Path, book: Any, wanted: str | None, key: str) -> Any:
    """Load the worksheet that is `wanted`, or else the one visible sheet that holds a table."""
    from python_calamine import SheetVisibleEnum

    if wanted is None:
        names = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
    else:
        names = [name for name in book.sheet_names if name.strip().lower() == str(wanted).lower()]
    if not names:
        raise InputError(f'{path} has no sheet "{wanted}". {ask_to_choose(key, book.sheet_names)}')
    sheets = [book.get_sheet_by_name(name, load_merged_cells=False) for name in names]
    tables = list(filter(_holds_table, sheets)) or sheets[:1]
    if len(tables) > 1:
        names = [table.name for table in tables]
        raise InputError(f"{path} has several sheets: {quoted(names)}. {ask_to_choose(key, names)}")
    return tables[0]


def _holds_table(sheet: Any) -> bool:
    """Whether two of a worksheet's first rows have two cells or more."""
    rows = islice(sheet.iter_rows(), sheet.start[0], sheet.start[0] + 50) if sheet.height else ()
    return sum(len(row) - row.count("") > 1 for row in rows) > 1


def ask_to_choose(key: str, names: list[str]) -> str:
    """The sentence that asks for one of a file's tables, with the setting `key` for each."""
    if not key:
        return "Save the right one alone."
    answers = " or ".join(setting(**{key: name}) for name in names[:_MOST_ANSWERS])
    return f"Choose one with {answers} (--{key.replace('_', '-')})."


def stored_text(value: Any) -> str:
    """A stored value as text. A true number must not be left open to another decimal mark."""
    if isinstance(value, datetime.datetime) and value == value and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))  # as it was typed: a workbook has no other kind of number
    text = cell_text(value)
    return text + "0" if isinstance(value, float) and reads_either_way(text) else text


def read_parquet(path: Path, limits: Limits) -> pd.DataFrame:
    """Read a Parquet file's columns, with a stored index as the first of them."""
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
