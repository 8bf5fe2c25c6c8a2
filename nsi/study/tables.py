"""Result tables: TSV that is written atomically and is safe to open in a spreadsheet."""

import re
from collections.abc import Collection
from io import BytesIO
from pathlib import Path

import pandas as pd

from nsi.data.files.atomic import write_text

# A spreadsheet evaluates text that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_BREAKS = re.compile(r"[\t\r\n]")
_NUMBER = "%.10g"
_TEXT_COLUMNS = (
    "sample",
    "feature",
    "features",
    "gene",
    "group",
    "threshold",
    "cohort",
    "note",
    "stand_ins",
    "predicted_class",
    "towards",
    "contrast",
    "time_unit",
    "signature",
    "variable",
    "level",
    "term",
    "source",
    "set",
    "members",
    "theme",
    "text",
    "class",
    "outcome",
)


def format_table(table: pd.DataFrame, simulated: bool = False) -> str:
    """A table as TSV. With `simulated`, a last column says so on every row."""
    safe = table.assign(data="simulated") if simulated else table.copy()
    for name, column in list(safe.items()):
        if column.dtype == float:  # `to_csv` takes three times as long to do this
            cells = [_NUMBER % own if own == own else "NA" for own in column.tolist()]
            safe[name] = pd.Series(cells, column.index, object)
        elif not pd.api.types.is_numeric_dtype(column) and not _is_harmless(column):
            safe[name] = column.map(_as_text)
    return safe.to_csv(
        sep="\t", index=False, na_rep="NA", float_format=_NUMBER, lineterminator="\n"
    )


def write_table(table: pd.DataFrame, path: str | Path, simulated: bool = False) -> None:
    write_text(path, format_table(table, simulated))


def read_table(path: str | Path, labels: Collection[str] = ()) -> pd.DataFrame:
    """Read what `write_table` wrote. Ids, thresholds and the columns `labels` stay text."""
    return parse_table(Path(path).read_bytes(), labels)


def parse_table(content: bytes, labels: Collection[str] = ()) -> pd.DataFrame:
    names = pd.read_csv(BytesIO(content), sep="\t", nrows=0).columns
    text = [name for name in names if name in _TEXT_COLUMNS or name in labels]
    missing = {name: ["NA"] for name in names.difference(text)}  # a gene may be called "NA"
    table = pd.read_csv(
        BytesIO(content),
        sep="\t",
        dtype=dict.fromkeys(text, str),
        keep_default_na=False,
        na_values=missing,
    )
    if b"'" in content:
        table = table.assign(**{name: table[name].map(_from_text) for name in text})
    return table


def _is_harmless(column: pd.Series) -> bool:
    """Whether it is all text that `_as_text` would leave as it is."""
    if not pd.api.types.is_string_dtype(column):
        return False
    cells = column.dropna().drop_duplicates().to_numpy().tolist()
    return not _BREAKS.search("".join(cells)) and not any(map(_FORMULA.match, cells))


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = _BREAKS.sub(" ", cell)
    return f"'{text}" if _FORMULA.match(text) else text


def _from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
