"""Tables as the bytes of each file format. R's is written without R."""

import bz2
import csv
import gzip
import io
import lzma
import struct
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa

# A third of bzip2 files are not of its default level, which shows in their first bytes.
COMPRESSORS = {
    "": bytes,
    ".gz": lambda data: gzip.compress(data, 1),
    ".bz2": lambda data: bz2.compress(data, 9 if len(data) % 3 else 5),
    ".xz": lambda data: lzma.compress(data, preset=0),
    ".zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}
# R's numbers for the types of its objects, and for the end of a list of pairs.
_SYMBOL, _PAIR, _CHARACTERS, _INTEGERS, _REALS, _STRINGS, _LIST, _END = 1, 2, 9, 13, 14, 16, 19, 254
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
_MISSING_INTEGER = -(2**31)


def rows_of(table: pd.DataFrame) -> list[list[Any]]:
    """The header and the rows, with None for a missing cell and whole numbers as integers."""
    rows = table.to_numpy(dtype=object).tolist()
    return [list(table.columns), *([_plain(cell) for cell in row] for row in rows)]


def _plain(cell: Any) -> Any:
    if not isinstance(cell, float):
        return cell
    if cell != cell:
        return None
    return int(cell) if cell.is_integer() else cell


def text_bytes(rows: list[list[Any]], delimiter: str, quote_text: bool = False) -> bytes:
    """Delimited text. Semicolons come with decimal commas."""
    if delimiter == ";":
        rows = [[str(c).replace(".", ",") if isinstance(c, float) else c for c in r] for r in rows]
    text = io.StringIO()
    quoting = csv.QUOTE_NONNUMERIC if quote_text else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def write_workbook(path: Path, tables: dict[str, pd.DataFrame]) -> None:
    """An xlsx file with a worksheet for each table. Ids that are numbers become numbers."""
    book = openpyxl.Workbook(write_only=True)
    for name, table in tables.items():
        worksheet = book.create_sheet(name)
        for row in rows_of(table):
            worksheet.append([int(cell) if _is_whole(cell) else cell for cell in row])
    book.save(path)


def _is_whole(cell: Any) -> bool:
    return isinstance(cell, str) and cell.isdigit() and not cell.startswith("0")


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """The table with one type for each column, as Parquet and R need: numbers, or else text."""
    table = table.copy()
    for name in table.columns[table.dtypes == np.dtype(object)]:
        cells = [_plain(cell) for cell in table[name]]
        if any(isinstance(cell, str) for cell in cells):
            table[name] = [None if cell is None else str(cell) for cell in cells]
        else:
            table[name] = np.array(cells, dtype=float)
    return table


def r_vector(cells: Any, attributes: dict[str, bytes] | None = None) -> bytes:
    """An R vector: of numbers from an array of them, a list from R objects, and else of text."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "if":
        kind, code = (_INTEGERS, ">i4") if cells.dtype.kind == "i" else (_REALS, ">f8")
        body = cells.astype(code).tobytes()
    elif isinstance(cells[0], bytes):
        kind, body = _LIST, b"".join(cells)
    else:
        kind, body = _STRINGS, b"".join(map(_r_characters, cells))
    if attributes:
        kind |= _HAS_ATTRIBUTES | (_IS_OBJECT if "class" in attributes else 0)
        body += _r_pairs(attributes)
    return struct.pack(">ii", kind, len(cells)) + body


def _r_characters(text: Any) -> bytes:
    if not isinstance(text, str):
        return struct.pack(">ii", _CHARACTERS, -1)
    return struct.pack(">ii", _CHARACTERS | _IS_UTF8, len(text.encode())) + text.encode()


def _r_pairs(objects: dict[str, bytes]) -> bytes:
    tag = struct.pack(">ii", _PAIR | _HAS_TAG, _SYMBOL)
    pairs = b"".join(tag + _r_characters(name) + value for name, value in objects.items())
    return pairs + struct.pack(">i", _END)


def r_list(objects: dict[str, bytes]) -> bytes:
    """A named list of R objects."""
    return r_vector(list(objects.values()), {"names": r_vector(list(objects))})


def r_matrix(table: pd.DataFrame) -> bytes:
    """A matrix, with the table's first column as its row names."""
    values = table.iloc[:, 1:].to_numpy(dtype=float)
    names = r_vector([r_vector(list(table.iloc[:, 0])), r_vector(list(table.columns[1:]))])
    return r_vector(values.ravel("F"), {"dim": r_vector(np.array(values.shape)), "dimnames": names})


def r_data_frame(table: pd.DataFrame, row_names: str | None = None) -> bytes:
    """A data frame. The column `row_names` becomes those, as integers if `read.csv` would."""
    table, rows = typed(table), np.array([_MISSING_INTEGER, -len(table)])
    if row_names is not None:
        ids = list(table.pop(row_names))
        rows = np.array(ids, dtype=int) if all(map(_is_whole, ids)) else np.array(ids, dtype=object)
    attributes = {"names": r_vector([name or "X" for name in table.columns])}
    attributes |= {"class": r_vector(["data.frame"]), "row.names": r_vector(rows)}
    return r_vector([r_vector(column.to_numpy()) for _, column in table.items()], attributes)


def r_file_bytes(content: bytes | dict[str, bytes]) -> bytes:
    """An .rds file of one object or an .RData file of named ones, in version 2, uncompressed."""
    header = b"X\n" + struct.pack(">iii", 2, 0x040300, 0x020300)
    if isinstance(content, bytes):
        return header + content
    return b"RDX2\n" + header + _r_pairs(content)
