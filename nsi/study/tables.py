"""Writes and reads result tables, as TSV that is safe to open in a spreadsheet.

`nsi.tables` declares what each table holds.
"""

import math
import re
from collections.abc import Collection
from io import BytesIO
from pathlib import Path

import pandas as pd

from nsi.data.files.atomic import write_text
from nsi.tables import VERBATIM_COLUMNS

# A spreadsheet evaluates text that starts like this, unless an apostrophe comes first.
_FORMULA_START = re.compile(r"'*\s*[=+\-@]")
# These characters would end a cell or a row.
_CELL_BREAKS = re.compile(r"[\t\r\n]")
# Numbers are written to ten significant digits.
_NUMBER_FORMAT = "%.10g"


def format_table(table: pd.DataFrame, simulated: bool = False) -> str:
    """Format a table as TSV, with NA for a missing value.

    With `simulated`, a last column says on every row that the data are simulated.
    """
    escaped = table.assign(data="simulated") if simulated else table.copy()
    for name, column in list(escaped.items()):
        if column.dtype == float:
            escaped[name] = _format_numbers(column)
        elif not pd.api.types.is_numeric_dtype(column) and not _is_safe_text(column):
            escaped[name] = column.map(_escape_cell)
    return escaped.to_csv(
        sep="\t", index=False, na_rep="NA", float_format=_NUMBER_FORMAT, lineterminator="\n"
    )


def write_table(table: pd.DataFrame, path: str | Path, simulated: bool = False) -> None:
    """Write a table to a file as `format_table` gives it. The file is replaced atomically."""
    write_text(path, format_table(table, simulated))


def read_table(path: str | Path, labels: Collection[str] = ()) -> pd.DataFrame:
    """Read a file that `write_table` wrote. Ids, thresholds and the columns `labels` stay text."""
    return parse_table(Path(path).read_bytes(), labels)


def parse_table(content: bytes, labels: Collection[str] = ()) -> pd.DataFrame:
    """Parse the TSV that `format_table` gave.

    The columns that are declared `verbatim`, and those named in `labels`, stay text even if they
    look like numbers or like NA. The types of the others are inferred.
    """
    names = pd.read_csv(BytesIO(content), sep="\t", nrows=0).columns
    text_columns = [name for name in names if name in VERBATIM_COLUMNS or name in labels]
    # In text, NA is no missing value: a gene may be called "NA".
    missing_marks = {name: ["NA"] for name in names.difference(text_columns)}
    table = pd.read_csv(
        BytesIO(content),
        sep="\t",
        dtype=dict.fromkeys(text_columns, str),
        keep_default_na=False,
        na_values=missing_marks,
    )
    if b"'" in content:
        table = table.assign(**{name: table[name].map(_unescape_cell) for name in text_columns})
    return table


def _format_numbers(column: pd.Series) -> pd.Series:
    """Format a column of floats as text. `to_csv` takes three times as long to do this."""
    cells = ["NA" if math.isnan(value) else _NUMBER_FORMAT % value for value in column.tolist()]
    return pd.Series(cells, column.index, object)


def _is_safe_text(column: pd.Series) -> bool:
    """Whether a column holds only text that needs no escaping, so that it can be left as it is."""
    if not pd.api.types.is_string_dtype(column):
        return False
    cells = column.dropna().drop_duplicates().to_numpy().tolist()
    return not _CELL_BREAKS.search("".join(cells)) and not any(map(_FORMULA_START.match, cells))


def _escape_cell(cell: object) -> object:
    """Replace a text's tabs and line breaks, and put an apostrophe before a would-be formula."""
    if not isinstance(cell, str):
        return cell
    text = _CELL_BREAKS.sub(" ", cell)
    return f"'{text}" if _FORMULA_START.match(text) else text


def _unescape_cell(cell: str) -> str:
    """Remove the apostrophe that `_escape_cell` put before a would-be formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA_START.match(cell) else cell
