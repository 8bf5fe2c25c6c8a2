"""Reading tables of Ct values, in which a well with no signal is marked by a word or a code."""

import csv
import re
import tempfile
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.files.codes import NOT_DETECTED
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.tables import TableOptions, read_cells
from nsi.data.settings import SourceSettings
from nsi.errors import InputError
from nsi.signature.local.assay import LAST_CYCLE
from nsi.signature.reading import as_cohort

UNDETECTED = rf"({NOT_DETECTED.pattern})\.?|> ?[34]\d|9{{3,}}([.,]0*)?"  # the calculator's too
_UNDETECTED = re.compile(UNDETECTED, re.IGNORECASE)
_NO_SIGNAL = re.compile(r"(0|[45]\d)(\.0*)?")
_WITH_COMMA = re.compile(r"-?\d{1,2},\d+")  # no Ct reaches a thousand, so this comma is decimal


def read_wells(data: Any, known: list[str], reading: dict[str, Any]) -> Cohort:
    """As `as_cohort`, where an undetected well counts as the last cycle, and not as a gap."""
    if isinstance(data, pd.DataFrame):
        cells = data.astype(object).map(lambda own: _number(own) if isinstance(own, str) else own)
        try:
            numbers = cells.apply(pd.to_numeric)
        except ValueError as error:
            raise InputError(f"The DataFrame must hold Ct values alone: {error}.") from None
        return as_cohort(numbers, known, reading)
    spec = SourceSettings.of(reading | {"samples": None})
    is_file = isinstance(data, str | Path) and Path(data).is_file()
    if not is_file or detect_format(data, spec.limits) not in (Format.TABLE, Format.WORKBOOK):
        return as_cohort(data, known, reading)
    header, rows, notes = read_cells(Path(data), TableOptions.of(spec, "expression"))
    plain = reading | {"decimal": ".", "expression_sheet": None, "encoding": None}

    def read(rewritten: Callable[[str], str]) -> Cohort:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "wells.tsv")
            with copy.open("w", encoding="utf-8", newline="") as file:
                lines = ([row[0], *map(rewritten, row[1:])] for row in rows)
                csv.writer(file, delimiter="\t", lineterminator="\n").writerows([header, *lines])
            try:
                cohort = as_cohort(copy, known, plain)
            except InputError as error:
                raise InputError(str(error).replace(str(copy), str(data))) from None
        said = (
            own.changed(text=own.replace(str(copy), str(data))) for own in cohort.info["warnings"]
        )
        cohort.info["source"], cohort.info["warnings"] = str(data), [*notes, *said]
        return cohort

    cohort = read(_number)
    if not any(note.code == "replicates-averaged" for note in cohort.info["warnings"]):
        return cohort
    # Of replicate wells, only those with a signal make the mean.
    detected = read(lambda cell: "" if _NO_SIGNAL.fullmatch(_number(cell)) else _number(cell))
    means = detected.expression.reindex_like(cohort.expression).to_numpy().T
    return replace(cohort, values=np.where(np.isnan(means), cohort.values, means))


def _number(cell: str) -> str:
    if _UNDETECTED.fullmatch(unicodedata.normalize("NFKC", cell := cell.strip())):
        return str(LAST_CYCLE)
    return cell.replace(",", ".") if _WITH_COMMA.fullmatch(cell) else cell
