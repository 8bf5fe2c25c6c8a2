"""Reading tables of Ct values, in which a well with no signal is marked by a word or a code.

`known_features` and `reading` are as in `read_cohort`.
"""

import csv
import re
import tempfile
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.tables import Cells, TableOptions, read_cells
from nsi.data.settings import SourceSettings
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes.files import SAMPLE_ROWS_AVERAGED
from nsi.signature.local.assay import LAST_CYCLE
from nsi.signature.reading import read_cohort

# How an undetected well is written, such as "Undetermined", ">40" or "999". The calculator's script
# uses this pattern too.
UNDETECTED = (
    r"(undet(ermined|ected)?|not? ?(detected|c[tqp]|amp(lification)?|data|call)|n\.?d"
    r"|(< ?|below )l?lo[dq]|bdl|blq)\.?|> ?[34]\d|9{3,}([.,]0*)?"
)
_UNDETECTED_CELL = re.compile(UNDETECTED, re.IGNORECASE)
# The numbers that stand for no signal: 0, and whole cycles from 40 to 59.
_NO_SIGNAL_NUMBER = re.compile(r"(0|[45]\d)(\.0*)?")
# No Ct value reaches a thousand, so this comma is a decimal one.
_NUMBER_WITH_DECIMAL_COMMA = re.compile(r"-?\d{1,2},\d+")


@dataclass(frozen=True)
class _WellTable:
    """A file of Ct values, as cells of text."""

    path: str
    header: list[str]
    rows: Cells  # the first cell of each is a label
    notes: list[Note]  # from splitting the file into cells


def read_ct_values(data: Any, known_features: list[str], reading: dict[str, Any]) -> Cohort:
    """Read qPCR data as a cohort, in which an undetected well is the last cycle and not missing."""
    if isinstance(data, pd.DataFrame):
        return read_cohort(_as_numeric_table(data), known_features, reading)
    source = SourceSettings.of(reading | {"samples": None})
    is_file = isinstance(data, str | Path) and Path(data).is_file()
    if not is_file or detect_format(data, source.limits) not in (Format.TABLE, Format.WORKBOOK):
        return read_cohort(data, known_features, reading)

    table = _WellTable(str(data), *read_cells(Path(data), TableOptions.of(source, "expression")))
    cohort = _read_with_cells_rewritten(table, _as_number_text, known_features, reading)
    # Every note on averaged replicates has this code, whatever the table's layout.
    if not any(note.code == SAMPLE_ROWS_AVERAGED.code for note in cohort.info["warnings"]):
        return cohort
    # Of replicate wells, only those with a signal make the mean.
    detected = _read_with_cells_rewritten(table, _blank_if_no_signal, known_features, reading)
    means = detected.expression.reindex_like(cohort.expression).to_numpy().T
    return replace(cohort, values=np.where(np.isnan(means), cohort.values, means))


def _as_numeric_table(ct_values: pd.DataFrame) -> pd.DataFrame:
    """Convert a DataFrame of Ct values to numbers, where some cells may be text."""
    cells = ct_values.astype(object).map(
        lambda cell: _as_number_text(cell) if isinstance(cell, str) else cell
    )
    try:
        return cells.apply(pd.to_numeric)
    except ValueError as error:
        raise InputError(f"The DataFrame must hold Ct values alone: {error}.") from None


def _read_with_cells_rewritten(
    table: _WellTable,
    rewrite_cell: Callable[[str], str],
    known_features: list[str],
    reading: dict[str, Any],
) -> Cohort:
    """Read a table of Ct values as a cohort, after applying `rewrite_cell` to each value.

    The usual reader is given a temporary copy. Its errors and notes name the user's file instead.
    """
    reading_of_copy = reading | {"decimal": ".", "expression_sheet": None, "encoding": None}
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "wells.tsv")
        with copy.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n")
            writer.writerow(table.header)
            for label, *cells in table.rows:
                writer.writerow([label, *map(rewrite_cell, cells)])
        try:
            cohort = read_cohort(copy, known_features, reading_of_copy)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), table.path)) from None
    notes = [note.with_file_renamed(str(copy), table.path) for note in cohort.info["warnings"]]
    cohort.info["source"] = table.path
    cohort.info["warnings"] = [*table.notes, *notes]
    return cohort


def _as_number_text(cell: str) -> str:
    """Rewrite a cell so that it reads as a number: "Undetermined" as "40.0", "24,5" as "24.5"."""
    cell = cell.strip()
    if _UNDETECTED_CELL.fullmatch(unicodedata.normalize("NFKC", cell)):
        return str(LAST_CYCLE)
    if _NUMBER_WITH_DECIMAL_COMMA.fullmatch(cell):
        return cell.replace(",", ".")
    return cell


def _blank_if_no_signal(cell: str) -> str:
    """Rewrite a cell so that it reads as a number, or as missing if its well had no signal."""
    number = _as_number_text(cell)
    return "" if _NO_SIGNAL_NUMBER.fullmatch(number) else number
