"""Which samples are one person's. Any column, id or title may say so, and the values decide.

The limits were chosen on the real cohorts of benchmarks/people.py, of which six repeat people.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from nsi.data.sheet.barcodes import PATIENT
from nsi.data.sheet.cells import levels_of
from nsi.data.sheet.dates import holds_dates
from nsi.data.sheet.outcome.endpoints import looks_like_follow_up
from nsi.data.sheet.parts import (
    FEWEST_PEOPLE,
    FEWEST_REPEATED,
    IN_ID,
    IN_SHEET,
    IN_TITLE,
    could_be_people,
    is_technical,
    named_subjects,
    parts_of,
    with_title_subjects,
)
from nsi.data.sheet.people.likeness import Floats
from nsi.data.sheet.quantities import disagreements
from nsi.data.sheet.synonyms import concept

Codes = NDArray[np.intp]  # by sample: the number of its label, or -1 if it has none
Pairs = tuple[Codes, Codes]

# Likeness is in SDs of strangers, and z is its mean times the root of the number of pairs.
_ALIKE, _ALIKE_Z = 2.5, 7  # the median pair: 5 or more for people, 1.2 at most for anything else
_MANY, _MANY_ALIKE, _MANY_Z = 8, 0.5, 25  # with many samples each, a person is less distinct
_CONFIRMING_Z = 5  # enough where the titles already read like people
_NEARLY_AS_GOOD = 0.8  # of the best z: a column that can be named is then preferred to a part
_LARGEST_MEAN = 40  # samples; larger groups are plates or tissues
_MOST_ARMS = 12  # so many labels without digits may well be treatments
_EXPECTED_REPEATS = 10  # pairs that chance would give one label, before their absence is a design
_FEWEST_MATCHED = 8  # codes; chance would put all of eight pairs in two classes once in 256 times
_SAME_SEX = 0.85  # of a candidate's pairs, which allows for a few swaps
# For people that nothing names: a number that few share by chance, such as an age, is shared by
# nearest neighbours this many times as often. At most this share of the links may then be chance.
_RARELY_SHARED, _BEYOND_CHANCE, _NEAR, _FALSE_LINKS = 0.06, 5, 3.0, 0.1


@dataclass(frozen=True)
class People:
    """Samples that seem to share a person."""

    unit: Codes  # the same number for one person's samples
    sources: list[str]  # what showed them, in words
    column: str = ""  # one that `group` could name
    is_sure: bool = True  # False: titles or the design suggest it, and the values cannot tell

    @property
    def count(self) -> int:
        return len(set(self.unit))


@dataclass(frozen=True)
class _Candidate:
    labels: pd.Series
    column: str
    is_whole: bool = True

    @cached_property
    def codes(self) -> Codes:
        return pd.factorize(self.labels)[0]

    @cached_property
    def pairs(self) -> Pairs:
        return _pairs(self.codes)

    @property
    def source(self) -> str:
        texts = {IN_TITLE: "their titles", IN_ID: "their ids"}
        return texts.get(self.column) or "a part of " * (not self.is_whole) + f'"{self.column}"'


def find_people(
    samples: pd.DataFrame,
    alike: Floats | None = None,
    outcome: pd.DataFrame | None = None,
    given: Codes | None = None,
) -> People | None:
    """The repeated people, if there are any beyond the `given` groups.

    alike: from `likeness`. Without it, only names and titles can speak.
    outcome: columns that describe the samples, and name nobody.
    """
    sheet = with_title_subjects(samples).apply(levels_of) if len(samples) else samples
    sheet = sheet[[name for name in sheet if not disagreements(sheet[name])]]
    facts = sheet if outcome is None else sheet.join(outcome)
    unit = np.arange(len(sheet)) if given is None else given
    found: list[_Candidate] = []
    if given is None:
        evident = [own for own in (PATIENT, IN_SHEET) if own in sheet]
        named = [_Candidate(sheet[own], own) for own in (*evident, *named_subjects(sheet))]
        named = [own for own in named if len(own.pairs[0])]
        found += sorted(named, key=lambda own: -len(own.pairs[0]))[:1]
        found = found or _matched_codes(sheet, facts)[:1]
    hinted = [_Candidate(sheet[own], own) for own in (IN_TITLE, IN_ID) if own in sheet]
    hinted += _crossed(sheet, facts) if given is None and not found else []
    hinted = [own for own in hinted if given is None and _is_personal(own, facts)]
    unit = joined(unit, found[0].pairs) if found else unit
    linked = ""
    if alike is not None:
        candidates = list(_candidates(sheet))
        while best := _best(candidates, [] if found else hinted, alike, unit, facts):
            found.append(best)
            unit = joined(unit, best.pairs)
        if given is None and not found:
            linked, pairs = _unnamed(facts, alike)
            unit = joined(unit, pairs)
    if found:
        is_named = len(found) == 1 and found[0].is_whole
        sources = list(dict.fromkeys(own.source for own in found))
        return People(unit, sources, found[0].column * is_named)
    if linked:
        return People(unit, [linked])
    if hinted:
        return People(joined(unit, hinted[0].pairs), [hinted[0].source], hinted[0].column, False)
    return None


def joined(unit: Codes, pairs: Pairs) -> Codes:
    """The groups of `unit`, with those merged that one of the `pairs` of samples bridges."""
    first, second = (unit[own] for own in pairs)
    links = coo_array((np.ones(len(first)), (first, second)), shape=(unit.max() + 1,) * 2)
    return pd.factorize(connected_components(links, directed=False)[1][unit])[0]


def can_be_split(unit: Codes, strata: NDArray[np.generic] | None) -> bool:
    """Whether there are enough groups for a test set, and each class is in two of them."""
    kinds = np.zeros(len(unit)) if strata is None else strata
    return len(set(unit)) >= FEWEST_PEOPLE and pd.Series(unit).groupby(kinds).nunique().min() >= 2


def _pairs(codes: Codes) -> Pairs:
    """Every two samples with the same code."""
    order = np.flatnonzero(codes >= 0)
    order = order[np.argsort(codes[order], kind="stable")]
    first, second = [order[:0]], [order[:0]]
    for step in range(1, np.bincount(codes[order]).max(initial=0)):
        same = codes[order[step:]] == codes[order[:-step]]
        first.append(order[:-step][same])
        second.append(order[step:][same])
    return np.concatenate(first), np.concatenate(second)


def _candidates(sheet: pd.DataFrame) -> Iterator[_Candidate]:
    """Each grouping once, under a column's name if it has one. Batches and dates are none."""
    fewest = len(sheet) / _LARGEST_MEAN
    columns = [name for name in sheet if sheet[name].nunique() >= max(fewest, FEWEST_PEOPLE)]
    columns = [name for name in columns if not is_technical(name) and not holds_dates(sheet[name])]
    numbers = {name: pd.to_numeric(sheet[name], errors="coerce") for name in columns}
    wholes = [_Candidate(sheet[own], own) for own in columns if _may_name_people(sheet[own])]
    texts = {own: sheet[own] for own in columns if numbers[own].count() < sheet[own].count() / 2}
    texts[IN_ID] = sheet.index.to_series()
    parts = (_Candidate(part, name, False) for name in texts for part in parts_of(texts[name]))
    seen = set()
    for candidates in (wholes, parts):
        for own in candidates:
            sizes = pd.Series(np.bincount(own.codes[own.codes >= 0]))
            key = own.codes.tobytes()
            if key not in seen and could_be_people(sizes) and sizes.mean() <= _LARGEST_MEAN:
                seen.add(key)
                yield own


def _crossed(sheet: pd.DataFrame, facts: pd.DataFrame) -> list[_Candidate]:
    """Columns whose small groups never repeat a tissue, a visit or a class, as people's do not."""
    factors = [pd.factorize(facts[n])[0] for n in facts if 1 < facts[n].nunique() <= _MOST_ARMS]
    found = []
    for name in sheet:
        sizes = sheet[name].value_counts()
        if not _may_name_people(sheet[name]) or sizes.mean() >= _MANY or not could_be_people(sizes):
            continue
        own = _Candidate(sheet[name], name)
        for codes in factors:
            shares = np.bincount(codes[codes >= 0]) / np.sum(codes >= 0)
            known = np.sum((codes[own.pairs[0]] >= 0) & (codes[own.pairs[1]] >= 0))
            by_chance = known * np.sum(shares**2)
            if (
                by_chance >= _EXPECTED_REPEATS
                and known * _agreement(codes, own.pairs) <= by_chance / 10
            ):
                found.append(own)
                break
    return sorted(found, key=lambda own: -own.labels.nunique())


def _matched_codes(sheet: pd.DataFrame, facts: pd.DataFrame) -> list[_Candidate]:
    """Parts of ids or titles, such as the 039 of LCS-039A and LCS-039B, that recur in the other
    tissue or visit and never in the same. Replicates do that too, but they count 1, 2, 3."""
    factors = [
        pd.factorize(facts[name])[0]
        for name in facts
        if 1 < facts[name].nunique() <= _MOST_ARMS and not is_technical(name)
    ]
    found = []
    for own in _candidates(sheet) if factors else ():
        names, repeated = own.labels.dropna().drop_duplicates(), own.labels.duplicated(keep=False)
        is_part = not own.is_whole or own.column in (IN_TITLE, IN_ID)
        if not is_part or repeated.mean() < 0.5 or own.labels[repeated].nunique() < _FEWEST_MATCHED:
            continue
        if (
            any(_agreement(codes, own.pairs) == 0 for codes in factors)
            and _are_arbitrary(names)
            and _is_personal(own, facts)
        ):
            found.append(own)
    return sorted(found, key=lambda own: -len(own.pairs[0]))


def _are_arbitrary(names: pd.Series) -> bool:
    """Whether they hold numbers that are neither a count nor round, as hours and doses are."""
    numbers = names.str.extractall(r"(\d{1,15})")[0].astype(int).groupby(level="match").unique()
    return any(
        len(own) >= 0.8 * len(names)
        and np.ptp(own) >= 2 * len(own)
        and max(np.mean(own % step == 0) for step in (2, 5)) < 0.8
        for own in numbers
    )


def _may_name_people(column: pd.Series) -> bool:
    """Strangers share an age or a time too. `_unnamed` tells which of them are one person."""
    name = str(column.name)
    if (
        is_technical(name)
        or looks_like_follow_up(name)
        or concept(name) in ("age", "rep", "replicate")
    ):
        return False
    return not (pd.to_numeric(column, errors="coerce") % 1).any() and not holds_dates(column)


def _best(
    candidates: list[_Candidate],
    hinted: list[_Candidate],
    alike: Floats,
    unit: Codes,
    facts: pd.DataFrame,
) -> _Candidate | None:
    """The one whose pairs are most alike, of those pairs that `unit` does not yet hold together."""
    is_first = len(set(unit)) == len(unit)
    hints = {own.codes.tobytes() for own in hinted}
    passed = []
    for own in (*candidates, *hinted):
        first, second = own.pairs
        found = alike[first, second][unit[first] != unit[second]]
        if len(found) < FEWEST_REPEATED:
            continue
        z, names = found.mean() * np.sqrt(len(found)), own.labels.dropna().drop_duplicates()
        size = own.labels.count() / len(names)
        are_codes = names.str.contains(r"\d").mean() > 0.8
        is_alike = np.median(found) >= _ALIKE and z >= _ALIKE_Z
        is_alike &= are_codes or (len(names) > _MOST_ARMS and size < _MANY)
        # Clusters are numbered 1, 2, 3 and are alike too, so bare small numbers do not count.
        is_many = is_first and are_codes and size >= _MANY and names.str.len().max() > 2
        is_many &= found.mean() >= _MANY_ALIKE and z >= _MANY_Z
        is_confirmed = own.codes.tobytes() in hints and z >= _CONFIRMING_Z
        if (is_alike or is_many or is_confirmed) and _is_personal(own, facts):
            passed.append((z, own))
    top = max((z for z, _ in passed), default=0)
    ranks = [(own.is_whole and z >= _NEARLY_AS_GOOD * top, z) for z, own in passed]
    return passed[ranks.index(max(ranks))][1] if passed else None


def _is_personal(candidate: _Candidate, facts: pd.DataFrame) -> bool:
    """A person has one sex, and is neither a batch nor a cell of the design, such as dose × day."""
    count, factors = candidate.labels.nunique(), {}
    for name in facts:
        codes = pd.factorize(facts[name])[0]
        same, levels = _agreement(codes, candidate.pairs), codes.max() + 1
        if concept(name) == "sex" and same < _SAME_SEX:
            return False
        if same == 1 and levels == count and is_technical(name):
            return False
        if same == 1 and 1 < levels < count and codes.min() == 0:
            factors[codes.tobytes()] = (codes, levels)
    return not _merges_cells(candidate, facts) and not any(
        np.prod([levels for _, levels in cross]) <= 1.25 * count
        and len(set(zip(*(codes for codes, _ in cross), strict=True))) == count
        for size in (2, 3)
        for cross in combinations(list(factors.values())[:_MOST_ARMS], size)
    )


def _merges_cells(candidate: _Candidate, facts: pd.DataFrame) -> bool:
    """Whether two crossed factors with replicates settle its label, though neither does alone."""
    factors = [pd.factorize(facts[n])[0] for n in facts if 1 < facts[n].nunique() <= _MOST_ARMS]

    def settles(codes: Codes) -> bool:
        return len(set(zip(codes, candidate.codes, strict=True))) == len(set(codes))

    loose = [codes for codes in factors if codes.min() == 0 and not settles(codes)]
    cells = (
        (first * (second.max() + 1) + second, (first.max() + 1) * (second.max() + 1))
        for first, second in combinations(loose[: 2 * _MOST_ARMS], 2)
    )
    return any(np.bincount(own, minlength=size).min() > 1 and settles(own) for own, size in cells)


def _agreement(codes: Codes, pairs: Pairs) -> float:
    """The share of the pairs that have the same code, among those that have any."""
    first, second = (codes[own] for own in pairs)
    known = (first >= 0) & (second >= 0)
    return float(np.mean(first[known] == second[known])) if known.any() else np.nan


def _without_common(codes: Codes) -> Codes:
    """Many are censored on a study's last day, so that day says nothing of who they are."""
    return np.where(np.bincount(codes + 1)[codes + 1] > len(codes) / 8, -1, codes)


def _unnamed(facts: pd.DataFrame, alike: Floats) -> tuple[str, Pairs]:
    """Alike samples that agree on all that is personal in the sheet, and how that showed."""
    everyone, nearest = np.arange(len(alike)), alike.argmax(axis=1)
    is_near = (alike[everyone, nearest] >= _NEAR) & (
        (nearest[nearest] != everyone) | (everyone < nearest)
    )
    near, nobody = (everyone[is_near], nearest[is_near]), (everyone[:0], everyone[:0])
    codes = {name: pd.factorize(facts[name])[0] for name in facts if not is_technical(name)}
    anchors = {}
    for name, own in codes.items():
        own = _without_common(own)
        sizes = np.bincount(own[own >= 0])
        chance = np.sum(sizes * (sizes - 1)) / max(sizes.sum() * (sizes.sum() - 1), 1)
        is_number = pd.to_numeric(facts[name], errors="coerce").count() > 0.9 * facts[name].count()
        known = (own[near[0]] >= 0) & (own[near[1]] >= 0)
        same = known & (own[near[0]] == own[near[1]])
        is_beyond = same.sum() >= _BEYOND_CHANCE * (1 + chance * known.sum())
        if is_number and len(sizes) > _MOST_ARMS and chance <= _RARELY_SHARED and is_beyond:
            anchors[name] = same
    if not anchors:
        return "", nobody
    anchor = max(anchors, key=lambda name: anchors[name].sum())
    sure = (near[0][anchors[anchor]], near[1][anchors[anchor]])
    first, second = _pairs(_without_common(codes[anchor]))
    for own in codes.values():
        if _agreement(own, sure) >= _SAME_SEX:
            fits = (own[first] == own[second]) | (own[first] < 0) | (own[second] < 0)
            first, second = first[fits], second[fits]
    chance = len(first) / (len(alike) * (len(alike) - 1) / 2)
    for level in np.arange(2, 2 * _NEAR, 0.5):
        kept = alike[first, second] >= level
        if 0 < kept.sum() >= chance * np.sum(alike >= level) / 2 / _FALSE_LINKS:
            return f'alike samples with the same "{anchor}"', (first[kept], second[kept])
    return "", nobody
