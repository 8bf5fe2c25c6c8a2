"""Finding people whom nothing names: alike samples that agree on all that is personal."""

import numpy as np

from nsi.data.sheet.columns import Column, Sheet
from nsi.data.sheet.parts import MOST_ARMS
from nsi.data.sheet.people.groupings import (
    PERSONAL_AGREEMENT,
    Codes,
    Pairs,
    compare_pairs,
    pairs_with_same_code,
)
from nsi.data.sheet.people.likeness import Floats

# These were chosen on the cohorts of benchmarks/people.py.
_NEAR = 3.0  # the likeness from which a sample's nearest neighbour counts
_RARELY_SHARED = 0.06  # two strangers share a telling number, such as an age, at most this often
_BEYOND_CHANCE = 5  # and nearest neighbours must share it this many times as often
_MOST_FALSE_LINKS = 0.1  # the share of the links between samples that may be chance


def find_unnamed_people(facts: Sheet, alike: Floats) -> tuple[str, Pairs] | None:
    """Find pairs of one person's samples, and the name of the number that gave them away."""
    everyone, nearest = np.arange(len(alike)), alike.argmax(axis=1)
    is_new_pair = (nearest[nearest] != everyone) | (everyone < nearest)
    is_near = (alike[everyone, nearest] >= _NEAR) & is_new_pair
    neighbours = (everyone[is_near], nearest[is_near])
    columns = [column for column in facts if not column.is_batch]
    anchor = max(columns, key=lambda column: _telling_matches(column, neighbours), default=None)
    if anchor is None or not _telling_matches(anchor, neighbours):
        return None
    is_sure = compare_pairs(_rare_codes(anchor), neighbours)[1]
    first, second = pairs_with_same_code(_rare_codes(anchor))
    for column in columns:
        is_known, is_same = compare_pairs(column.codes, neighbours)
        if 0 < is_same[is_sure].sum() >= PERSONAL_AGREEMENT * is_known[is_sure].sum():
            is_known, is_same = compare_pairs(column.codes, (first, second))
            first, second = first[is_same | ~is_known], second[is_same | ~is_known]
    chance = len(first) / (len(alike) * (len(alike) - 1) / 2)
    for level in np.arange(2, 2 * _NEAR, 0.5):
        is_linked = alike[first, second] >= level
        if 0 < is_linked.sum() >= chance * np.sum(alike >= level) / 2 / _MOST_FALSE_LINKS:
            return anchor.name, (first[is_linked], second[is_linked])
    return None


def _telling_matches(column: Column, neighbours: Pairs) -> int:
    """How many neighbours share a column's number, if that is far beyond chance; otherwise 0."""
    codes = _rare_codes(column)
    sizes = np.bincount(codes[codes >= 0])
    chance = np.sum(sizes * (sizes - 1)) / max(sizes.sum() * (sizes.sum() - 1), 1)
    is_number = column.bare_numbers.count() > 0.9 * column.sizes.sum()
    if not is_number or len(sizes) <= MOST_ARMS or chance > _RARELY_SHARED:
        return 0
    is_known, is_same = compare_pairs(codes, neighbours)
    return (
        int(is_same.sum()) if is_same.sum() >= _BEYOND_CHANCE * (1 + chance * is_known.sum()) else 0
    )


def _rare_codes(column: Column) -> Codes:
    """A column's codes without the common ones. Many are censored on a study's last day."""
    codes = column.codes
    return np.where(np.bincount(codes + 1)[codes + 1] > len(codes) / 8, -1, codes)
