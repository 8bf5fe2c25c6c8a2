"""Matching the samples of one table to the rows of another."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import pandas as pd

from nsi.data.files.names import sample_name
from nsi.data.sheet.barcodes import barcode_parts
from nsi.data.sheet.cells import cell_text, repeated
from nsi.errors import InputError
from nsi.wording import quoted

_SERIAL = re.compile(r"(rep(licate)?|v|x|col(umn)?)?[\d.]*|.")


@dataclass(frozen=True)
class Match:
    """Which row of a sheet each label (by position) belongs to, going by the sheet's `column`."""

    column: str
    rows: dict[int, int]
    duplicates: list[str]  # the ids that were matched and that several rows have
    ids: list[str] = field(default_factory=list)  # of each row, as far as they were compared
    is_by_start: bool = False  # the labels only start with the ids, which then name patients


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
        self._labels = labels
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
        return _match(column, rows, cells)

    @cached_property
    def _barcodes(self) -> list[tuple[str, ...]]:
        return list(map(barcode_parts, self._labels))

    def match_barcodes(self, column: pd.Series) -> Match:
        """Match barcodes on the parts that both sides have: a patient's row serves each sample."""
        own = self._barcodes
        theirs = list(map(barcode_parts, column)) if any(own) else []
        depth = min(_usual_depth(own), _usual_depth(theirs))
        ids = ["-".join(parts[:depth]) for parts in theirs]
        last = {key: row for row, key in enumerate(ids) if key}
        keys = ("-".join(parts[:depth]) for parts in own)
        return _match(column, {p: last[key] for p, key in enumerate(keys) if key in last}, ids)

    def match_starts(self, column: pd.Series) -> Match:
        """Match `P12_tumour` to `P12`, if the column has each id once, and one for most labels."""
        ids = [_compact(cell_text(cell)) for cell in column]
        known, rows = {key: row for row, key in enumerate(ids) if key}, {}
        for position, label in enumerate(self._labels if len(known) == len(ids) else ()):
            words = _compact(label).split(".")
            starts = (".".join(words[:end]) for end in range(len(words) - 1, 0, -1))
            if start := next(filter(known.__contains__, starts), None):
                rows[position] = known[start]
        is_serial = set(ids) in ({str(n + first) for n in range(len(ids))} for first in (0, 1))
        is_sound = len(rows) > len(self._labels) / 2 and len(set(rows.values())) > 2
        is_sound &= not is_serial or "column" not in str(column.name)  # R's row numbers
        return Match(str(column.name), rows if is_sound else {}, [], ids, is_by_start=True)


def _match(column: pd.Series, rows: dict[int, int], ids: list[str]) -> Match:
    used = {ids[row] for row in rows.values()}
    duplicates = [key for key in repeated(ids) if key in used]
    return Match(str(column.name), dict(sorted(rows.items())), duplicates, ids)


def _usual_depth(barcodes: list[tuple[str, ...]]) -> int:
    return Counter(map(len, filter(None, barcodes))).most_common(1)[0][0] if any(barcodes) else 0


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
    matches = _best(index.match(sheet[column]) for column in sheet)
    size = len(matches[0].rows) if matches else 0
    if size < len(labels):
        # The row of a sample itself says more than its patient's, even if fewer samples have one.
        found = [index.match_barcodes(sheet[column]) for column in sheet]
        found = [match for match in found if len(match.rows) > size]
        fine = [m for m in found if len(barcode_parts(m.ids[next(iter(m.rows.values()))])) > 1]
        most = max((len(match.rows) for match in found), default=0)
        if fine := [match for match in fine if len(match.rows) > most / 2]:
            return _best(fine)
        if found and (size <= most / 2 or not _names_samples(labels, matches[0])):
            return _best(found)
    if size < len(labels) / 4:
        return _best(index.match_starts(sheet[column]) for column in sheet) or matches
    return matches


def _names_samples(labels: list[str], match: Match) -> bool:
    return len(barcode_parts(labels[next(iter(match.rows))])) > 1


def _best(matches: Iterable[Match]) -> list[Match]:
    found = list(matches)
    most = max((len(match.rows) for match in found), default=0)
    return [match for match in found if len(match.rows) == most > 0]


def settle(
    matches: list[Match],
    labels: list[str],
    sheet: pd.DataFrame,
    names: tuple[str, str],
    remedy: str = "Use the same ids, GSM accessions or titles.",
) -> Match:
    """The one way to join the two tables called `names`, or the reason why there is none."""
    table_name, sheet_name = names
    ids = len(set(matches[0].ids)) or len(sheet) if matches else 0
    if not matches or len(matches[0].rows) < min(len(labels), ids) / 4:
        column = matches[0].column if matches else max(sheet, key=lambda c: sheet[c].nunique())
        raise InputError(
            f"{'Few' if matches else 'None'} of the samples of {table_name} ({quoted(labels, 3)}) "
            f'are in {sheet_name}, whose column "{column}" has '
            f"{quoted(sheet[column].dropna().unique(), 3)}. {remedy}"
        )
    sound = [match for match in matches if not match.duplicates] or matches
    if any(match.rows != sound[0].rows for match in sound):
        raise InputError(
            f"The samples of {table_name} match several columns of {sheet_name} in different "
            f"ways: {quoted(match.column for match in sound)}. Choose one with `sample_column`."
        )
    return sound[0]
