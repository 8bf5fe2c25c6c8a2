"""A way to divide samples into groups, and what speaks against those groups being people."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from nsi.data.sheet.columns import Column, Sheet
from nsi.data.sheet.parts import IDS, IN_ID, IN_TITLE, MOST_ARMS
from nsi.data.sheet.synonyms import concept

Codes = NDArray[np.intp]  # by sample: the number of its label, or -1 if it has none
Pairs = tuple[Codes, Codes]  # the positions of each pair's first sample, and of its second

# One person's samples agree on a personal fact in this share of pairs. A few may be swapped.
PERSONAL_AGREEMENT = 0.85


@dataclass(frozen=True, eq=False)
class Grouping:
    """Labels whose samples may each be one person's."""

    labels: pd.Series  # under a name that `group` takes
    cut_from: str = ""  # the column that they are a part of; empty if they are a column themselves
    may_count: bool = False  # they may only number the replicates of each arm

    @property
    def name(self) -> str:
        """The name by which `group` finds the labels."""
        return str(self.labels.name)

    @property
    def source(self) -> str:
        """Where the labels are, in words."""
        if self.name in (IN_TITLE, IN_ID):
            return "their titles" if self.name == IN_TITLE else "their ids"
        if self.cut_from:
            return "a part of their ids" if self.cut_from == IDS else f'a part of "{self.cut_from}"'
        return f'"{self.name}"'

    @cached_property
    def codes(self) -> Codes:
        """Each sample's group as a number."""
        return pd.factorize(self.labels)[0]

    @cached_property
    def distinct_labels(self) -> list[str]:
        """Each label once."""
        return self.labels.dropna().unique().tolist()

    @property
    def mean_size(self) -> float:
        """The mean number of samples in a group."""
        return self.labels.count() / len(self.distinct_labels)

    @cached_property
    def pairs(self) -> Pairs:
        """Every two samples of one group."""
        return pairs_with_same_code(self.codes)

    @property
    def pair_count(self) -> int:
        """The number of `pairs`."""
        return len(self.pairs[0])

    def count_pairs(self, codes: Codes) -> tuple[int, int]:
        """Count the `pairs` whose samples both have one of these codes, and those with the same."""
        is_known, is_same = compare_pairs(codes, self.pairs)
        return int(is_known.sum()), int(is_same.sum())

    def agreement(self, codes: Codes) -> float:
        """The share of the `pairs` that have the same code, among those that have any."""
        known, same = self.count_pairs(codes)
        return same / known if known else np.nan

    def is_personal(self, facts: Sheet) -> bool:
        """Whether each group has one sex, and is no batch or cell of a design, like dose × day."""
        count, coarser = len(self.distinct_labels), {}
        for column in facts:
            agreement, level_count = self.agreement(column.codes), len(column.labels)
            if agreement < PERSONAL_AGREEMENT and concept(column.name) == "sex":
                return False
            if agreement == 1 and level_count == count and column.is_batch:
                return False
            if agreement == 1 and 1 < level_count < count and column.codes.min() == 0:
                coarser[column.codes.tobytes()] = column
        factors = list(coarser.values())[:MOST_ARMS]
        for crossing in (*combinations(factors, 2), *combinations(factors, 3)):
            is_complete = np.prod([len(factor.labels) for factor in crossing]) <= 1.25 * count
            if is_complete and _count_combinations(*(x.codes for x in crossing)) == count:
                return False
        return not self._merges_cells(facts)

    def _merges_cells(self, facts: Sheet) -> bool:
        """Whether two crossed, replicated factors settle the label, and neither does alone."""
        complete = [factor for factor in factors_of(facts) if factor.codes.min() == 0]
        loose = [factor for factor in complete if not self._is_settled_by(factor.codes)]
        for first, second in combinations(loose[: 2 * MOST_ARMS], 2):
            cells = first.codes * len(second.labels) + second.codes
            sizes = np.bincount(cells, minlength=len(first.labels) * len(second.labels))
            if sizes.min() > 1 and self._is_settled_by(cells):
                return True
        return False

    def _is_settled_by(self, codes: Codes) -> bool:
        """Whether all samples with one of these codes are in one group, or else each is alone."""
        is_repeated = self.labels.duplicated(keep=False).to_numpy()
        groups = np.where(is_repeated, self.codes, -1)
        return _count_combinations(codes, groups) == _count_combinations(codes)


def _count_combinations(*codes: Codes) -> int:
    """How many combinations of these codes occur among the samples."""
    return len(set(zip(*codes, strict=True)))


def factors_of(sheet: Sheet) -> list[Column]:
    """The columns that have a few levels, as a tissue, a visit or a class has."""
    return [column for column in sheet if 1 < len(column.labels) <= MOST_ARMS]


def compare_pairs(codes: Codes, pairs: Pairs) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each pair, whether both of its samples have a code, and whether they have the same."""
    first, second = codes[pairs[0]], codes[pairs[1]]
    is_known = (first >= 0) & (second >= 0)
    return is_known, is_known & (first == second)


def pairs_with_same_code(codes: Codes) -> Pairs:
    """Every two samples that have the same code."""
    order = np.flatnonzero(codes >= 0)
    order = order[np.argsort(codes[order], kind="stable")]
    first, second = [order[:0]], [order[:0]]
    for step in range(1, np.bincount(codes[order]).max(initial=0)):
        is_same = codes[order[step:]] == codes[order[:-step]]
        first.append(order[:-step][is_same])
        second.append(order[step:][is_same])
    return np.concatenate(first), np.concatenate(second)


def merge_units(unit: Codes, pairs: Pairs) -> Codes:
    """The groups of `unit`, with those merged that one of the `pairs` of samples bridges."""
    first, second = unit[pairs[0]], unit[pairs[1]]
    links = coo_array((np.ones(len(first)), (first, second)), shape=(unit.max() + 1,) * 2)
    return pd.factorize(connected_components(links, directed=False)[1][unit])[0]
