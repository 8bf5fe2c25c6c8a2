"""supplement.xlsx: the tables that a paper needs, with a sheet that explains their columns.

The declarations in `nsi.tables` say which tables get a sheet, and give the explanations.
"""

import io
import math
import re
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from nsi.report import summary
from nsi.study.results import Results
from nsi.tables import TABLES

# Writing is slow, so a sheet has this many rows at most.
_MOST_ROWS = 3000
# A table of tests gives only the rows that pass, or this many of its first rows if fewer pass.
_FEWEST_ROWS_OF_TESTS = 500
# A test passes at this false discovery rate, at which the report names genes and pathways too.
_PASSING_Q_VALUE = 0.1
# Excel's limit on the characters in a cell.
_LONGEST_TEXT = 32_767
# Characters that the file format cannot hold.
_FORBIDDEN_CHARACTERS = re.compile("[\x00-\x1f\ufffe\uffff]")
# A column of text is as wide as the longest cell in this many first rows.
_ROWS_THAT_SET_WIDTH = 50
# In characters: the least width of a column of numbers, so that a figure shows.
_NARROWEST_NUMBER_COLUMN = 10
# In characters: the greatest width of a column of text, so that it fits on a screen.
_WIDEST_TEXT_COLUMN = 90
# In characters: the space that is added to every column.
_COLUMN_PADDING = 2

_HEADING_FONT = Font(bold=True)


def build_workbook(results: Results) -> bytes:
    """Build the content of supplement.xlsx: the glossary, then a sheet for each main table."""
    tables = _sheet_tables(results)
    sheets = {name: table.head(_row_limit(table)) for name, table in tables.items()}
    book = Workbook(write_only=True)
    _add_sheet(book, "columns", _glossary(tables, results.simulated))
    for name, table in sheets.items():
        _add_sheet(book, name, table.assign(data="simulated") if results.simulated else table)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def column_meaning(sheet: str, column: str) -> str:
    """The glossary's sentence for a column of the named sheet; empty if it has none."""
    declaration = TABLES[sheet].find_column(column)
    return "" if declaration is None else declaration.meaning


def _sheet_tables(results: Results) -> dict[str, pd.DataFrame]:
    """The study's tables that get a sheet, by name and in order. Empty tables get none."""
    tables = {}
    for name, declaration in TABLES.items():
        if name == "panel_genes":
            tables[name] = _panel_gene_table(results)
        elif declaration.in_workbook and name in results:
            tables[name] = results[name]
    return {name: table for name, table in tables.items() if len(table)}


def _panel_gene_table(results: Results) -> pd.DataFrame:
    """The panel's terms. With more than two classes, each class has a column of weights."""
    terms = results.panel_terms.filter(["feature", "gene", "weight", "mean", "sd", "effect"])
    class_weights = results.panel_terms["class_weights"]
    if class_weights.isna().all():
        return terms
    names = results.kind.score_column_names("weight")
    weights = pd.DataFrame(class_weights.tolist(), terms.index, names)
    return terms.drop(columns=["weight", "effect"]).join(weights)


def _row_limit(table: pd.DataFrame) -> int:
    """The most rows of a table that its sheet gives."""
    if "q_value" not in table:
        return _MOST_ROWS
    passing_count = (table["q_value"] <= _PASSING_Q_VALUE).sum()
    return min(max(passing_count, _FEWEST_ROWS_OF_TESTS), _MOST_ROWS)


def _glossary(tables: dict[str, pd.DataFrame], is_simulated: bool) -> pd.DataFrame:
    """The workbook's first sheet, which describes each table and explains each of its columns."""
    rows = []
    if is_simulated:
        rows.append(["", "", summary.SIMULATED_BANNER])
    for name, table in tables.items():
        description = TABLES[name].description
        row_limit = _row_limit(table)
        if row_limit < len(table):
            description += f" The first {row_limit:,} of {len(table):,} rows; {name}.tsv has all."
        rows.append([name, "", description])
        rows += [[name, column, column_meaning(name, column)] for column in table]
    return pd.DataFrame(rows, columns=["sheet", "column", "meaning"])


def _add_sheet(book: Workbook, name: str, table: pd.DataFrame) -> None:
    """Add a table to the workbook as a sheet, whose bold headings stay in view."""
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for number, column in enumerate(table, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = _column_width(table[column])
    headings = [_text_cell(sheet, str(column)) for column in table]
    for heading in headings:
        heading.font = _HEADING_FONT
    sheet.append(headings)
    for row in table.itertuples(index=False):
        sheet.append([_cell_for_value(sheet, value) for value in row])


def _column_width(column: pd.Series) -> int:
    """The width in characters that shows a column's heading and most of its cells."""
    heading_length = len(str(column.name))
    if pd.api.types.is_numeric_dtype(column):
        return max(heading_length, _NARROWEST_NUMBER_COLUMN) + _COLUMN_PADDING
    cell_lengths = [len(str(value)) for value in column.head(_ROWS_THAT_SET_WIDTH)]
    return min(max([heading_length, *cell_lengths]), _WIDEST_TEXT_COLUMN) + _COLUMN_PADDING


def _cell_for_value(sheet: Any, value: Any) -> Any:
    """A table's value as the sheet takes it. A missing or infinite number leaves the cell empty."""
    if isinstance(value, str):
        return _text_cell(sheet, value)
    if value is None or not math.isfinite(value):
        return None
    return value


def _text_cell(sheet: Any, text: str) -> Any:
    """A cell that stays text: "=A1" is no formula, and MARCH1 becomes no date even if edited."""
    cell = WriteOnlyCell(sheet, _FORBIDDEN_CHARACTERS.sub(" ", text)[:_LONGEST_TEXT])
    cell.data_type = "s"
    cell.number_format = "@"
    return cell
