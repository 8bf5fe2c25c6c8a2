"""Matching the samples of one table to the rows of another."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from nsi.data.files.labels import cell_text, repeated
from nsi.data.files.names import sample_name
from nsi.data.wording import listed, quoted
from nsi.errors import InputError

_SERIAL = re.compile(r"(rep(licate)?|v|x|col(umn)?)?[\d.]*|.")


@dataclass(frozen=True)
class Match:
    """Which row of a sheet each label (by position) belongs to, going by the sheet's `column`."""

    column: str
    rows: dict[int, int]
    duplicates: list[str]


def _as_r_writes(label: str) -> str:
    """A key that survives changes of case, R's make.names and a spreadsheet's loss of zeros."""
    label = re.sub(r"^X(?=\d)", "", unicodedata.normalize("NFKC", label))
    label = re.sub(r"^0*(\d+)(\.0)?$", r"\1", label)
    return re.sub(r"[\W_]", ".", label.casefold())


def _accession_in(label: str) -> str:
    found = re.search(r"(?<![a-z\d])GSM\d+", label, re.IGNORECASE)
    return found[0].upper() if found else ""


def _as_tools_write(label: str) -> str:
    """The same for `run/S1.sorted.bam`, `S1_counts` and `FPKM.S1`, which all stand for S1."""
    label = re.sub(r"(?i)^((raw|read)?[_.]?counts?|tpm|[fr]pkm|cpm)[_.: ]+", "", label)
    label = re.sub(r"(?i)[_. ]+avg[_. ]signal$", "", label)
    return _compact(sample_name(label))


def _compact(label: str) -> str:
    """`WT 1` is `WT1`, but `1_11` is not `11_1`."""
    return re.sub(r"(?<=[a-z])\.+(?=\d)", "", re.sub(r"\.+(?=\w)", ".", _as_r_writes(label)))


_KEYS: tuple[Callable[[str], str], ...] = (str, _as_r_writes, _accession_in, _as_tools_write)


class Labels:
    """Sample labels, indexed once for all the columns that they are tried against."""

    def __init__(self, labels: list[str]) -> None:
        self._positions: list[dict[str, list[int]]] = []
        for key in _KEYS:
            positions: dict[str, list[int]] = {}
            for position, label in enumerate(labels):
                positions.setdefault(key(label), []).append(position)
            positions.pop("", None)
            self._positions.append(positions)

    def match(self, column: pd.Series) -> Match:
        """Match exactly, then loosely where that leaves one candidate on each side."""
        cells = [cell_text(cell) for cell in column]
        rows: dict[int, int] = {}
        for key, positions in zip(_KEYS, self._positions, strict=True):
            if len(rows) == len(cells):
                break
            used = {cells[row] for row in rows.values()}
            free = {cell: row for row, cell in enumerate(cells) if cell not in used}
            keys = {cell: key(cell) for cell in free}
            tally = Counter(keys.values())
            for cell, row in free.items():
                candidates = [p for p in positions.get(keys[cell], ()) if p not in rows]
                if tally[keys[cell]] == 1 and (len(candidates) == 1 or key is str):
                    rows |= dict.fromkeys(candidates[:1], row)
        used = {cells[row] for row in rows.values()}
        duplicates = [cell for cell in repeated(cells) if cell in used]
        return Match(str(column.name), dict(sorted(rows.items())), duplicates)


def within(labels: list[str], column: pd.Series) -> dict[int, int]:
    """The row that holds each label as whole words, if every row holds one label of its own."""
    positions = {_as_tools_write(label): position for position, label in enumerate(labels)}
    rows: dict[int, int] = {}
    for row, cell in enumerate(column):
        words = _compact(cell_text(cell)).split(".")[:30]
        runs = {".".join(words[a:b]) for a, b in combinations(range(len(words) + 1), 2)}
        # Bare numbers, and names such as "rep1", say no more than a position does.
        found = [run for run in runs if run in positions and not _SERIAL.fullmatch(run)]
        if len(found) != 1 or rows.setdefault(positions[found[0]], row) != row:
            return {}
    return dict(sorted(rows.items())) if len(positions) == len(labels) else {}


def best_matches(labels: list[str], sheet: pd.DataFrame) -> list[Match]:
    """The sheet's columns that match the most labels; none if no column matches any."""
    index = Labels(labels)
    matches = [index.match(sheet[column]) for column in sheet]
    most = max((len(match.rows) for match in matches), default=0)
    return [match for match in matches if len(match.rows) == most > 0]


def settle(
    matches: list[Match],
    labels: list[str],
    sheet: pd.DataFrame,
    names: tuple[str, str],
    remedy: str = "Use the same ids, GSM accessions or titles.",
) -> Match:
    """The one way to join the two tables called `names`, or the reason why there is none."""
    table_name, sheet_name = names
    if not matches or len(matches[0].rows) < min(len(labels), len(sheet)) / 4:
        column = matches[0].column if matches else sheet.columns[0]
        raise InputError(
            f"{'Few' if matches else 'None'} of the samples of {table_name} ({quoted(labels, 3)}) "
            f'are in {sheet_name}, whose column "{column}" has '
            f"{quoted(sheet[column].dropna(), 3)}. {remedy}"
        )
    sound = [match for match in matches if not match.duplicates]
    if not sound:
        raise InputError(
            f'{sheet_name} has duplicate sample ids in "{matches[0].column}": '
            f"{listed(matches[0].duplicates)}. Keep one row for each sample."
        )
    if any(match.rows != sound[0].rows for match in sound):
        raise InputError(
            f"The samples of {table_name} match several columns of {sheet_name} in different "
            f"ways: {quoted(match.column for match in sound)}. Choose one with `sample_column`."
        )
    return sound[0]
