"""The regression in which features are tested, and how many unpenalised columns it can bear."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from nsi.errors import InputError
from nsi.models.targets import LeastSquaresTarget, LikelihoodTarget, Target
from nsi.solver.compiled import Floats, Indices, Mask

# The limits below were chosen on simulated outcomes with GSE96058's genes.
# For a number, unpenalised columns may use this share of the samples. The paper's largest do.
_MOST_COLUMNS_PER_SAMPLE = 0.8
# For classes and survival, each unpenalised column needs this many events.
_EVENTS_PER_COLUMN = 3
# With groups, it also needs this many of those, from which its variance is estimated.
_GROUPS_PER_COLUMN = 4
# With this many samples for each column of X, least squares needs no penalty at all.
_SAMPLES_PER_PLAIN_COLUMN = 2
# Nor does a likelihood with this many events for each, by the usual rule (Peduzzi et al. 1996).
_EVENTS_PER_PLAIN_COLUMN = 10
# A lasso cannot be tuned, or its bias removed, on fewer samples, groups or events than this.
_FEWEST_FOR_LASSO = 20
# It also needs this many samples times the logarithm of its columns: 70 for 20,000 genes.
_SAMPLES_PER_LOG_COLUMN = 7


@dataclass(frozen=True, eq=False)
class Regression:
    """An outcome with standardised columns, some unpenalised and the rest under a lasso."""

    X: Floats  # samples × columns: centred within each stratum, with a variance of 1, or all 0
    scales: Floats  # what each column was divided by
    names: pd.Index
    target: Target
    groups: Indices | None  # the samples of one group may depend on one another
    unpenalised: Mask

    @classmethod
    def of(
        cls, X: Floats, names: pd.Index, target: Target, groups: Indices | None, unpenalised: Mask
    ) -> Self:
        """Standardise a copy of X, in which a missing value counts as its column's mean."""
        if isinstance(target, LikelihoodTarget) and target.outcome.classes > 2:
            raise InputError(
                f"There are {target.outcome.classes} classes, and intervals are given only for "
                "two. Compare two classes at a time."
            )
        observed_counts = np.maximum(np.sum(~np.isnan(X), axis=0), 1)
        means = np.nansum(X, axis=0) / observed_counts
        centred = np.nan_to_num(X - means, copy=False)
        sizes = np.hypot(means, centred.std(axis=0))
        strata = _strata(target, len(X))
        for stratum in np.unique(strata):
            centred[strata == stratum] -= centred[strata == stratum].mean(axis=0)
        scales = centred.std(axis=0)
        scales[scales <= 1e-10 * sizes] = np.inf  # only rounding is left of a constant
        centred /= scales
        if groups is not None and len(np.unique(groups)) == len(groups):
            groups = None
        return cls(centred, scales, names, target, groups, unpenalised)

    def take(self, columns: Mask) -> Self:
        """The same regression on some of its columns."""
        return replace(
            self,
            X=self.X[:, columns],
            scales=self.scales[columns],
            names=self.names[columns],
            unpenalised=self.unpenalised[columns],
        )

    def sparing(self, columns: Mask) -> Self:
        """The same regression, with these columns unpenalised too."""
        return replace(self, unpenalised=self.unpenalised | columns)

    @property
    def is_numeric(self) -> bool:
        """Whether the outcome is a number."""
        return isinstance(self.target, LeastSquaresTarget)

    @property
    def penalised(self) -> Mask:
        """The columns that the lasso may select."""
        return ~self.unpenalised & np.isfinite(self.scales)

    @property
    def freedom(self) -> int:
        """The number of samples, less the strata and the unpenalised columns."""
        stratum_count = len(np.unique(_strata(self.target, len(self.X))))
        return len(self.X) - stratum_count - int(self.unpenalised.sum())

    @cached_property
    def group_of_sample(self) -> Indices:
        """Each sample's group, numbered from 0. Without groups, each sample is its own."""
        if self.groups is None:
            return np.arange(len(self.X))
        return np.unique(self.groups, return_inverse=True)[1]

    def sum_by_group(self, rows: Floats) -> Floats:
        """Sum each row, which has a value for each sample, within the groups: rows × groups."""
        return np.array([np.bincount(self.group_of_sample, row) for row in rows])

    @property
    def group_count(self) -> int:
        """The number of groups, or without any, of samples."""
        return int(self.group_of_sample.max()) + 1

    @cached_property
    def size(self) -> int:
        """What limits the coefficients: the samples, the events, or those of the smaller class.

        The samples of one group count once.
        """
        if isinstance(self.target, LeastSquaresTarget):
            return self.group_count
        outcome = self.target.outcome
        counted_labels = (0, 1) if outcome.time is None else (1,)
        return min(
            len(np.unique(self.group_of_sample[outcome.labels == label]))
            for label in counted_labels
        )

    def describe_size(self) -> str:
        """`size` in words, such as "48 events"."""
        unit = "samples" if self.groups is None else "groups of samples"
        if isinstance(self.target, LeastSquaresTarget):
            return f"{self.size} {unit}"
        if self.target.outcome.time is None:
            return f"{self.size} {unit} in the smaller class"
        return f"{self.size} events" if self.groups is None else f"{self.size} {unit} with an event"

    @property
    def capacity(self) -> int:
        """The most unpenalised columns whose intervals can be trusted."""
        if self.is_numeric:
            most = int(_MOST_COLUMNS_PER_SAMPLE * self.size)
        else:
            most = self.size // _EVENTS_PER_COLUMN
        if self.groups is None:
            return most
        return min(most, self.group_count // _GROUPS_PER_COLUMN)

    @property
    def plain_capacity(self) -> int:
        """The most columns for which a plain regression, with no penalty at all, is the best."""
        needed = _SAMPLES_PER_PLAIN_COLUMN if self.is_numeric else _EVENTS_PER_PLAIN_COLUMN
        return min(self.size // needed, self.capacity)

    def refuse_too_few_for_lasso(self) -> None:
        """Raise `InputError` if there is too little data to allow for the penalised columns."""
        count = int(self.penalised.sum())
        if not count:
            return
        cannot = f"the other {count:,} features cannot be allowed for"
        if self.size < _FEWEST_FOR_LASSO:
            raise InputError(
                f"With {self.describe_size()}, {cannot}. That takes {_FEWEST_FOR_LASSO} or more."
            )
        needed = int(np.ceil(_SAMPLES_PER_LOG_COLUMN * np.log(count)))
        if len(self.X) < needed:
            raise InputError(f"With {len(self.X)} samples, {cannot}. That takes {needed} or more.")


def _strata(target: Target, sample_count: int) -> Indices:
    """Each sample's stratum. Only a Cox model can have more than one."""
    if isinstance(target, LikelihoodTarget) and target.outcome.strata is not None:
        return target.outcome.strata
    return np.zeros(sample_count, np.intp)
