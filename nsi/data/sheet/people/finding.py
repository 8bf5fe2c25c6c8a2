"""Which samples are one person's. Any column, id or title may say so, and the values decide.

The limits were chosen on the real cohorts of benchmarks/people.py, of which six repeat people.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsi.data.sheet.barcodes import PATIENT
from nsi.data.sheet.columns import Column, Sheet, names_subjects
from nsi.data.sheet.outcome.endpoints import looks_like_follow_up
from nsi.data.sheet.parts import (
    FEWEST_PEOPLE,
    FEWEST_REPEATED,
    IDS,
    IN_ID,
    IN_SHEET,
    IN_TITLE,
    MOST_ARMS,
    could_be_people,
    repeated_parts,
    repeats_like_patients,
    texts_of,
    visit_parts,
    with_patients_in_names,
)
from nsi.data.sheet.people.groupings import Codes, Grouping, factors_of, merge_units
from nsi.data.sheet.people.likeness import Floats
from nsi.data.sheet.people.unnamed import find_unnamed_people
from nsi.data.sheet.synonyms import concept
from nsi.data.sheet.words import is_term, mentions, split_words

# Likeness is in SDs of strangers, and a grouping's z is its mean times the root of its pairs.
_ALIKE = 2.5  # for the median pair. It is 5 or more for people, and 1.2 at most for anything else
_ALIKE_Z = 7
# With so many samples each, a person is less distinct, so a lower mean will do with a higher z.
_MANY_SAMPLES = 8
_ALIKE_AMONG_MANY = 0.5
_ALIKE_AMONG_MANY_Z = 25
_CONFIRMING_Z = 5  # enough where the titles already read like people
_NEARLY_AS_GOOD = 0.8  # of the best z. A whole column is then preferred to a part of a text
_LARGEST_MEAN_SIZE = 40  # larger groups are plates or tissues
_EXPECTED_REPEATS = 10  # pairs that chance would give one label, before their absence is a design
_FEWEST_MATCHED_CODES = 8  # chance would put all of eight pairs in two classes once in 256 times


@dataclass(frozen=True)
class People:
    """Samples that seem to share a person."""

    unit: Codes  # the same number for one person's samples
    sources: list[str]  # what showed them, in words
    column: str = ""  # one that `group` could name
    is_sure: bool = True  # False: ids, titles or the design suggest it, and the values cannot tell
    may_be_replicates: bool = False  # their numbers may as well count the replicates of each arm
    labels: pd.Series = field(default_factory=pd.Series)  # each sample's label in `column`

    @classmethod
    def by(cls, grouping: Grouping, unit: Codes, is_sure: bool) -> "People":
        """The people of one grouping, whose groups `unit` has."""
        may_count = grouping.may_count and not is_sure
        return cls(unit, [grouping.source], grouping.name, is_sure, may_count, grouping.labels)

    @property
    def count(self) -> int:
        """The number of people."""
        return len(set(self.unit))


def find_people(
    samples: Sheet,
    alike: Floats | None = None,
    outcome: pd.DataFrame | None = None,
    given: Codes | None = None,
) -> People | None:
    """Find the repeated people, if there are any beyond the `given` groups.

    alike: from `likeness`. Without it, only the sheet and the ids can speak.
    outcome: columns that describe the samples, and name nobody.
    """
    sheet = samples.without([column.name for column in samples if column.disagreements])
    sheet = with_patients_in_names(sheet)
    facts = sheet.with_columns([] if outcome is None else [outcome[name] for name in outcome])
    candidates = list(_candidates(sheet))
    unit, shown, hints = given, [], []
    if unit is None:
        shown = (_named_groupings(sheet) or _matched_codes(candidates, facts))[:1]
        hints = [] if shown else [hint for hint in _hints(sheet, facts) if hint.is_personal(facts)]
        unit = np.arange(len(sheet.table))
    if shown:
        unit = merge_units(unit, shown[0].pairs)
    while alike is not None and (best := _most_alike(candidates, hints, alike, unit, facts)):
        shown.append(best)
        unit, hints = merge_units(unit, best.pairs), []
    if len(shown) == 1:
        return People.by(shown[0], unit, is_sure=True)
    if shown:
        return People(unit, list(dict.fromkeys(grouping.source for grouping in shown)))
    if alike is not None and given is None and (unnamed := find_unnamed_people(facts, alike)):
        anchor, pairs = unnamed
        return People(merge_units(unit, pairs), [f'alike samples with the same "{anchor}"'])
    return People.by(hints[0], merge_units(unit, hints[0].pairs), is_sure=False) if hints else None


def can_be_split(unit: Codes, strata: NDArray[np.generic] | None) -> bool:
    """Whether there are enough groups for a test set, and each class is in two of them."""
    classes = np.zeros(len(unit)) if strata is None else strata
    return len(set(unit)) >= FEWEST_PEOPLE and pd.Series(unit).groupby(classes).nunique().min() >= 2


def named_subjects(samples: Sheet) -> list[str]:
    """The columns that are named like people's ids, and whose labels repeat as those do."""
    named = [column for column in samples if names_subjects(column.name)]
    return [column.name for column in named if repeats_like_patients(column)]


def _named_groupings(sheet: Sheet) -> list[Grouping]:
    """The repeats in barcodes, in shared rows and in `named_subjects`; the most pairs first."""
    names = [name for name in (PATIENT, IN_SHEET) if name in sheet] + named_subjects(sheet)
    groupings = [Grouping(sheet[name].levels) for name in names]
    with_pairs = [grouping for grouping in groupings if grouping.pair_count]
    return sorted(with_pairs, key=lambda grouping: -grouping.pair_count)


def _text_columns(sheet: Sheet) -> list[Column]:
    """The columns of text with enough different labels to hold people's codes."""
    fewest = max(len(sheet.table) / _LARGEST_MEAN_SIZE, FEWEST_PEOPLE)
    varied = [column for column in sheet if len(column.labels) >= fewest]
    return [x for x in varied if not (x.is_numeric or x.is_batch or x.holds_dates)]


def _may_name_people(column: Column) -> bool:
    """Whether a column's groups are like people's, and it is no batch, age, time or measurement.

    Strangers share an age or a time too. `find_unnamed_people` tells which of them are one person.
    """
    is_other = concept(column.name) == "age" or is_term(column.name, "replicate")
    if is_other or not could_be_people(column.sizes) or looks_like_follow_up(column.name):
        return False
    return not (column.is_batch or column.has_fractions or column.holds_dates)


def _candidates(sheet: Sheet) -> Iterator[Grouping]:
    """Yield each grouping by a column once, and then each by a part of a text."""
    groupings = [Grouping(column.levels) for column in sheet if _may_name_people(column)]
    for source in (*(column.name for column in _text_columns(sheet)), IDS):
        groupings += [Grouping(part, source) for part in repeated_parts(texts_of(sheet, source))]
    seen = set()
    for grouping in groupings:
        key = (grouping.codes.tobytes(), bool(grouping.cut_from))
        if grouping.mean_size <= _LARGEST_MEAN_SIZE and key not in seen:
            seen.add(key)
            yield grouping


def _hints(sheet: Sheet, facts: Sheet) -> list[Grouping]:
    """The groupings that look like people's whatever the values say, the likeliest first."""
    hints = [Grouping(sheet[name].levels) for name in (IN_TITLE, IN_ID) if name in sheet]
    names = [column.name for column in _text_columns(sheet) if column.sizes.mean() < 1.1]
    for source in (IDS, *names):
        for part in visit_parts(texts_of(sheet, source)):
            hint = Grouping(part.labels, source, part.may_count)
            # Arms of unequal size are numbered each by itself.
            if not hint.may_count or part.labels.value_counts().nunique() == 1:
                hints.append(hint)
    hints += [Grouping(column.levels) for column in sheet if _holds_serial_codes(column)]
    return sorted(hints + _crossed_columns(sheet, facts), key=lambda hint: hint.may_count)


def _holds_serial_codes(column: Column) -> bool:
    """Whether a column has many codes of one form, such as `P12`, each on a few samples."""
    if column.is_numeric or len(column.labels) <= MOST_ARMS or not _may_name_people(column):
        return False
    words = [split_words(label) for label in column.labels]
    forms = {tuple("0" if word.isdecimal() else word for word in label) for label in words}
    is_serial = len(forms) == 1 and forms.pop().count("0") == 1
    return is_serial and column.sizes.mean() < _MANY_SAMPLES and not mentions(column.name, "bench")


def _crossed_columns(sheet: Sheet, facts: Sheet) -> list[Grouping]:
    """The columns whose small groups, like people, never repeat a tissue, a visit or a class."""
    crossed = []
    for column in filter(_may_name_people, sheet):
        grouping = Grouping(column.levels)
        for factor in factors_of(facts) if grouping.mean_size < _MANY_SAMPLES else ():
            known, same = grouping.count_pairs(factor.codes)
            by_chance = known * np.sum((factor.sizes / factor.sizes.sum()) ** 2)
            if by_chance >= _EXPECTED_REPEATS and same <= by_chance / 10:
                crossed.append(grouping)
                break
    return sorted(crossed, key=lambda grouping: -len(grouping.distinct_labels))


def _matched_codes(candidates: list[Grouping], facts: Sheet) -> list[Grouping]:
    """The parts of ids or titles that recur in the other tissue or visit, and never in the same.

    The 039 of LCS-039A and LCS-039B is one. Replicates do that too, but they count 1, 2, 3.
    """
    factors = [factor for factor in factors_of(facts) if not factor.is_batch]
    matched = []
    for grouping in candidates:
        repeats = grouping.labels[grouping.labels.duplicated(keep=False)]
        is_common = len(repeats) >= len(grouping.labels) / 2
        is_part = grouping.cut_from or grouping.name in (IN_TITLE, IN_ID)
        if not (is_part and is_common and repeats.nunique() >= _FEWEST_MATCHED_CODES):
            continue
        never_repeats = any(grouping.agreement(factor.codes) == 0 for factor in factors)
        if (
            never_repeats
            and _are_arbitrary(grouping.distinct_labels)
            and grouping.is_personal(facts)
        ):
            matched.append(grouping)
    return sorted(matched, key=lambda grouping: -grouping.pair_count)


def _are_arbitrary(labels: list[str]) -> bool:
    """Whether labels hold numbers that are neither a count nor round, as hours and doses are."""
    rows = [[float(word) for word in split_words(label) if word.isdecimal()] for label in labels]
    for _, column in pd.DataFrame(rows).items():
        numbers = column.dropna().unique()
        is_spread = len(numbers) >= 0.8 * len(labels) and np.ptp(numbers) >= 2 * len(numbers)
        if is_spread and all(np.mean(numbers % step == 0) < 0.8 for step in (2, 5)):
            return True
    return False


def _most_alike(
    candidates: list[Grouping], hints: list[Grouping], alike: Floats, unit: Codes, facts: Sheet
) -> Grouping | None:
    """The grouping whose pairs are most alike, of the pairs that `unit` does not yet join."""
    is_first = len(set(unit)) == len(unit)
    hinted = {hint.codes.tobytes() for hint in hints if not hint.may_count}
    z_scores = {}
    for grouping in (*candidates, *hints):
        first, second = grouping.pairs
        likeness = alike[first, second][unit[first] != unit[second]]
        if len(likeness) < FEWEST_REPEATED:
            continue
        z, labels = likeness.mean() * np.sqrt(len(likeness)), grouping.distinct_labels
        has_many = grouping.mean_size >= _MANY_SAMPLES
        are_codes = np.mean([any(map(str.isdecimal, label)) for label in labels]) > 0.8
        is_alike = np.median(likeness) >= _ALIKE and z >= _ALIKE_Z
        is_alike &= are_codes or (len(labels) > MOST_ARMS and not has_many)
        # Clusters are numbered 1, 2, 3 and are alike too, so bare small numbers do not count.
        if is_first and are_codes and has_many and max(map(len, labels)) > 2:
            is_alike |= likeness.mean() >= _ALIKE_AMONG_MANY and z >= _ALIKE_AMONG_MANY_Z
        is_alike |= grouping.codes.tobytes() in hinted and z >= _CONFIRMING_Z
        if is_alike and grouping.is_personal(facts):
            z_scores[grouping] = z
    if not z_scores:
        return None
    best = max(z_scores, key=z_scores.__getitem__)
    rivals = [grouping for grouping, z in z_scores.items() if z >= _NEARLY_AS_GOOD * z_scores[best]]
    if best.cut_from:
        # The 045_T of 045_T1 is more alike than the 045, but that also joins 045_2_T1.
        parts = [grouping for grouping in rivals if grouping.cut_from]
        best = max(parts, key=lambda part: alike[part.pairs].sum())
    # A column with fewer groups is a measurement that some strangers share.
    columns = [
        grouping
        for grouping in rivals
        if not grouping.cut_from and len(grouping.distinct_labels) >= len(best.distinct_labels)
    ]
    return max(columns, key=z_scores.__getitem__, default=best)
