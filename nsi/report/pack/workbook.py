"""supplement.xlsx: the tables that a paper needs, with a sheet that explains their columns."""

import io
import math
import re
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from nsi.report import summary
from nsi.report.notation import METRICS
from nsi.study.results import Results

# Writing is slow, so a long table gives its rows that pass, or else its first, up to these numbers.
_FEWEST_ROWS, _MOST_ROWS = 500, 3000
_LONGEST_TEXT = 32_767  # that a cell holds
_ENDS = {
    "_low": "The lower end of the 95% interval of {}.",
    "_high": "The upper end of the 95% interval of {}.",
    "_p": "The p-value of {}.",
}


@cache
def _glossary() -> dict[str, dict[str, str]]:
    return yaml.safe_load(Path(__file__).with_name("columns.yaml").read_text("utf-8"))


def meaning(sheet: str, column: str) -> str:
    """The sentence that explains a column; empty if the glossary has none."""
    known = _glossary()["any"] | _glossary()[sheet]
    if column in known:
        return known[column]
    for end, text in _ENDS.items():
        if column.endswith(end) and meaning(sheet, column.removesuffix(end)):
            return text.format(column.removesuffix(end))
    for start in (own for own in known if own.endswith("_") and column.startswith(own)):
        return known[start].format(column.removeprefix(start))
    return f"{METRICS[column].heading}." if column in METRICS else ""


def _tables(results: Results) -> dict[str, pd.DataFrame]:
    terms = results.panel_terms.filter(["feature", "gene", "weight", "mean", "sd", "effect"])
    if results.panel_terms["class_weights"].notna().any():
        names = [f"weight_{label}" for label in results.kind.classes]
        weights = pd.DataFrame(results.panel_terms["class_weights"].tolist(), terms.index, names)
        terms = terms.drop(columns=["weight", "effect"]).join(weights)
    found = {"panel_genes": terms}
    found |= {name: results[name] for name in _glossary() if name in results}
    return {name: found[name] for name in _glossary() if len(found.get(name, ()))}


def workbook(results: Results) -> bytes:
    sheets, key = {}, [["", "", summary.SIMULATED]] * results.simulated
    for name, table in _tables(results).items():
        passed = (table["q_value"] <= 0.1).sum() if "q_value" in table else _MOST_ROWS
        sheets[name] = table.head(min(max(passed, _FEWEST_ROWS), _MOST_ROWS))
        about = _glossary()[name]["sheet"]
        if len(sheets[name]) < len(table):
            about += f" The first {len(sheets[name]):,} of {len(table):,} rows; {name}.tsv has all."
        key += [[name, "", about], *([name, own, meaning(name, own)] for own in table)]
    book = Workbook(write_only=True)
    _add(book, "columns", pd.DataFrame(key, columns=["sheet", "column", "meaning"]))
    for name, table in sheets.items():
        _add(book, name, table.assign(data="simulated") if results.simulated else table)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _add(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet, bold = book.create_sheet(name), Font(bold=True)
    sheet.freeze_panes = "A2"
    for place, column in enumerate(table, start=1):
        longest = max(len(str(own)) for own in [column, *table[column].head(50)])
        is_number = pd.api.types.is_numeric_dtype(table[column])
        width = max(len(str(column)), 10) if is_number else min(longest, 90)
        sheet.column_dimensions[get_column_letter(place)].width = width + 2

    def cell(value: Any, is_heading: bool = False) -> Any:
        if not isinstance(value, str):
            return value if value is not None and math.isfinite(value) else None
        own = WriteOnlyCell(sheet, re.sub("[\x00-\x1f\ufffe\uffff]", " ", value)[:_LONGEST_TEXT])
        # As text, "=A1" is no formula, and MARCH1 becomes no date even if the cell is edited.
        own.data_type, own.number_format = "s", "@"
        if is_heading:
            own.font = bold
        return own

    sheet.append([cell(str(column), True) for column in table])
    for row in table.itertuples(index=False):
        sheet.append([cell(value) for value in row])
