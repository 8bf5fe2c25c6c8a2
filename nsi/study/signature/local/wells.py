"""Reading tables of Ct values, in which a well with no signal is marked by a word."""

import csv
import re
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.tables import TableOptions, read_cells
from nsi.data.settings import SourceSettings
from nsi.errors import InputError
from nsi.study.signature.local.assay import LAST_CYCLE
from nsi.study.signature.reading import as_cohort

UNDETECTED = r"undet(ermined|ected|\.)?|not? ?(c[tqp]|amp(lification)?|detected)|n\.?d\.?|> ?[34]\d"
_UNDETECTED = re.compile(UNDETECTED, re.IGNORECASE)
_WITH_COMMA = re.compile(r"-?\d{1,2},\d+")  # no Ct reaches a thousand, so this comma is decimal


def read_wells(data: Any, known: Collection[str], reading: dict[str, Any]) -> Cohort:
    """As `as_cohort`, where such a word counts as the last cycle."""
    if isinstance(data, pd.DataFrame):
        cells = data.astype(object).map(lambda own: _number(own) if isinstance(own, str) else own)
        try:
            return as_cohort(cells.apply(pd.to_numeric), list(known), reading)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"The DataFrame must hold Ct values alone: {error}.") from None
    spec = SourceSettings.of(reading | {"samples": None})
    is_file = isinstance(data, str | Path) and Path(data).is_file()
    if not is_file or detect_format(data, spec.limits) not in (Format.TABLE, Format.WORKBOOK):
        return as_cohort(data, list(known), reading)
    header, rows, notes = read_cells(Path(data), TableOptions.of(spec, "expression"))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "wells.tsv")
        with copy.open("w", encoding="utf-8", newline="") as file:
            lines = ([row[0], *map(_number, row[1:])] for row in rows)
            csv.writer(file, delimiter="\t", lineterminator="\n").writerows([header, *lines])
        try:
            plain = reading | {"decimal": reading.get("decimal") or ".", "expression_sheet": None}
            cohort = as_cohort(copy, list(known), plain)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), str(data))) from None
    said = [own.changed(text=own.replace(str(copy), str(data))) for own in cohort.info["warnings"]]
    cohort.info["source"], cohort.info["warnings"] = str(data), notes + said
    return cohort


def read_without_wells(data: Any, known: Collection[str], reading: dict[str, Any]) -> Cohort:
    """As `as_cohort`, which is told why such a word is no number here."""
    try:
        return as_cohort(data, list(known), reading)
    except InputError as error:
        hint = "If these are Ct values, they take a signature that was calibrated with `--ct`."
        if re.search(f'"({UNDETECTED})"', str(error), re.IGNORECASE):  # the cell that it quotes
            raise InputError(f"{error} {hint}") from None
        raise


def _number(cell: str) -> str:
    if _UNDETECTED.fullmatch(cell := cell.strip()):
        return str(LAST_CYCLE)
    return cell.replace(",", ".") if _WITH_COMMA.fullmatch(cell) else cell
