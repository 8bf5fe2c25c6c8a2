"""Rows that share a sample's id: technical replicates, or one subject's several samples."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsi.data.files.names import as_words
from nsi.data.sheet.cells import DISAGREEING, is_missing, repeated
from nsi.data.sheet.parts import IN_SHEET, is_technical, names_subjects
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes
from nsi.wording import listed, quoted

Characteristics = dict[str, list[str]]

_OF_THE_BENCH = re.compile(
    r"^(?!.*\bbio).*\b(rep(licate)?s?\d*|tech\w*|well\w*|dilution|vol|volume|input|aliquot|position"
    r"|injection|chamber|qc|flags?|warning)\b"
)
ALIKE = 0.5  # replicates differ by less than this share of a feature's variance; others by about 1
_FEW_REPEATS = 0.2  # where a smaller share of the ids repeat, those may be slips
_FEWEST_SUBJECTS = 5


class Samples(NamedTuple):
    ids: list[str]
    values: np.ndarray  # features × samples
    characteristics: Characteristics
    note: Note


def is_of_the_bench(heading: str) -> bool:
    """Whether technical replicates of one sample may differ in this column."""
    return bool(_OF_THE_BENCH.search(as_words(heading))) or is_technical(heading)


def variance_within(values: np.ndarray, ids: list[str]) -> np.ndarray:
    """For each feature, its variance among the samples of one id, over that among all."""
    frame = pd.DataFrame(values.T).replace([np.inf, -np.inf], np.nan)
    return (frame.groupby(np.array(ids)).var().mean() / frame.var()).to_numpy()


def _are_alike(values: np.ndarray, ids: list[str]) -> bool:
    shares = variance_within(values[:: max(len(values) // 2000, 1)], ids)
    return bool(pd.Series(shares).dropna().median() < ALIKE)


def _said(ids: list[str], cells: list[str]) -> list[list[str]]:
    """For each distinct id, the different things that its rows say."""
    said: dict[str, dict[str, None]] = {own: {} for own in ids}
    for own, cell in zip(ids, cells, strict=True):
        if not is_missing(cell):
            said[own][cell] = None
    return list(map(list, said.values()))


def _differing(ids: list[str], characteristics: Characteristics) -> list[str]:
    return [
        heading
        for heading, cells in characteristics.items()
        if not is_of_the_bench(heading) and max(map(len, _said(ids, cells))) > 1
    ]


def unmeasured_features(values: np.ndarray, ids: list[str]) -> list[int]:
    """Those at either end that replicates repeat exactly, as no measurement does: the traits."""
    if len(repeated(ids)) < _FEWEST_SUBJECTS:
        return []
    is_exact = variance_within(values, ids) < 1e-20
    if is_exact.mean() > 0.5:
        return []
    at_ends = np.cumprod(is_exact) | np.cumprod(is_exact[::-1])[::-1]
    return np.flatnonzero(at_ends).tolist()


def settle_repeats(
    name: str, ids: list[str], values: np.ndarray, characteristics: Characteristics
) -> Samples:
    """Average the rows of an id if nothing but noise tells them apart, else group them."""
    twice, differing = repeated(ids), _differing(ids, characteristics)
    if not differing and _are_alike(values, ids):
        means = pd.DataFrame(values.T).groupby(np.array(ids), sort=False).mean()
        merged = {
            heading: list(map(DISAGREEING.join, _said(ids, cells)))
            for heading, cells in characteristics.items()
        }
        note = file_notes.SAMPLE_ROWS_AVERAGED(
            table=name, repeated=len(twice), example=twice[0], rows=len(ids), samples=len(means)
        )
        return Samples(means.index.tolist(), means.to_numpy(copy=True).T, merged, note)
    if len(twice) < max(_FEW_REPEATS * len(set(ids)), 2):
        reason = (
            f"differ in {quoted(differing)}" if differing else "differ as much as other samples do"
        )
        raise InputError(
            f"{name} has duplicate sample ids: {listed(twice)}. Their rows {reason}, so they are "
            "no technical replicates. Correct the ids, or keep one row of each."
        )
    seen: Counter[str] = Counter()
    numbered = [f"{own}_{seen.update([own]) or seen[own]}" for own in ids]
    facts = {"table": name, "shared_id": twice[0], "example": numbered[ids.index(twice[0])]}
    if differing:
        note = file_notes.ROWS_WITH_UNLIKE_COLUMNS_GROUPED(**facts, columns=differing)
    else:
        note = file_notes.ROWS_WITH_UNLIKE_VALUES_GROUPED(**facts)
    return Samples(numbered, values, characteristics | {IN_SHEET: ids}, note)


def numbered_replicates(
    name: str, heading: str, ids: list[str], values: np.ndarray, characteristics: Characteristics
) -> Samples | None:
    """Group `309_1, 309_2, …`, if their column is headed as subjects and the rows bear that out."""
    found = [re.fullmatch(r"(.+)[_.-](?:rep|r)?\d{1,2}", own, re.IGNORECASE) for own in ids]
    subjects = [match[1] for match in found if match]
    if not names_subjects(heading) or len(subjects) < len(ids):
        return None
    if len(repeated(subjects)) < _FEWEST_SUBJECTS or _differing(subjects, characteristics):
        return None
    if not _are_alike(values, subjects):
        return None
    note = file_notes.NUMBERED_REPLICATES_GROUPED(table=name, shared_id=subjects[0], example=ids[0])
    return Samples(ids, values, characteristics | {IN_SHEET: subjects}, note)
