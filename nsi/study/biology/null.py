"""The one test of genes, programmes and pathways. Its null comes from the samples.

The statistic is Σ x·r, where r is what the covariates leave of the outcome in the sample's cohort.
With no association, residuals could change places, but only among samples that are alike: in one
cohort, and with a similar prediction from the covariates. A group moves as a whole, and the
differences within it could as well have had the other sign. The p-value is that of this
resampling, or of least squares if that is larger.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import chunk_slices
from nsi.study.biology.regressions import regression
from nsi.study.biology.tails import cumulant_tables, normal_deviates
from nsi.study.dataset import Dataset, within

CELLS_AT_ONCE = 2**17
_TAIL_FROM = 1.5  # nearer to 0 than this z, no finding is at stake and the normal curve will do
# Round numbers, not tuned: a block needs enough residuals to show their distribution.
_SMALLEST_BLOCK, _USUAL_BLOCK, _MOST_BLOCKS = 10, 25, 5


class Tested(NamedTuple):
    """An entry for each row that was tested."""

    t: Floats  # for a well-behaved gene and a numeric trait, that of least squares
    p_value: Floats  # NaN where cohort, pairs and covariates leave nothing to test
    r: Floats  # the correlation with the residuals
    design_effect: Floats  # the factor by which groups change the variance

    @property
    def z(self) -> Floats:
        return -np.sign(self.t) * special.ndtri(self.p_value / 2)


class Null:
    """For one of the outcome's contrasts, named by what a positive statistic points `towards`."""

    def __init__(self, dataset: Dataset, towards: str) -> None:
        observed, clinical = dataset.observed, dataset.without_gaps.covariates.to_numpy(float)
        self._pairs = dataset.pairs
        clinical = clinical if self._pairs is None else self._in_pairs(clinical.T).T
        cohort = np.asarray(observed.get("cohort", np.zeros(len(observed))))
        self._unit, self.residual = observed["unit"].to_numpy(), np.zeros(len(observed))
        self._sizes = np.bincount(self._unit)
        self._block, self._scale = np.zeros(len(self._sizes), np.intp), np.zeros(len(self._sizes))
        self._bases: list[tuple[Indices | slice, Floats]] = []
        self._draws: list[Floats] = []
        self._within, self._alone, self._dimensions = 0 * self.residual, 0 * self.residual, 0
        self._totals = sparse.csr_array((np.ones(len(cohort)), (self._unit, range(len(cohort)))))
        for name in pd.unique(cohort):
            at = np.flatnonzero(cohort == name)
            basis = covariate_basis(clinical[at])
            self._bases.append((slice(None) if len(at) == len(cohort) else at, basis))
            varies = np.ptp(dataset.kind.outcome_in(observed.iloc[at]).contrasts[towards]) > 0
            if varies and len(set(self._unit[at])) > basis.shape[1] + 1:
                target = dataset.kind.outcome_in(observed.iloc[at]).contrast_target(towards)
                expected, residual = regression(target, clinical[at]).without_genes()
                if self._pairs is not None:
                    signal = dataset.kind.outcome_in(observed.iloc[at]).contrasts[towards]
                    expected, residual = 0 * expected, within(signal[None], self._pairs[at])[0]
                self.residual[at] = _left(residual[None], basis)[0]
                self._add_cohort(at, expected, basis.shape[1])
        self._tables = cumulant_tables(self._draws or [np.zeros(1)])
        # Drawn with replacement, residuals vary in their sum of squares, which a permutation fixes.
        # Student's t allows for that: in full for normal residuals, not at all for two-valued ones.
        loose = [(np.var(own**2) - np.mean(own**3) ** 2) / 2 for own in self._draws]
        self._looseness = float(np.clip(np.mean(loose or 1), 1e-6, 1))
        self.freedom = max(self._dimensions - 1, 1)

    def _in_pairs(self, rows: Floats) -> Floats:
        assert self._pairs is not None
        left = within(rows, self._pairs)
        left[_squares(left) <= 1e-14 * _squares(rows)] = 0.0
        return left

    def _add_cohort(self, at: Indices, expected: Floats, fitted: int) -> None:
        units, unit, sizes = np.unique(self._unit[at], return_inverse=True, return_counts=True)
        residual = self.residual[at]
        if not (square := residual @ residual):
            return
        mean, restored = np.bincount(unit, residual) / sizes, len(units) / (len(units) - fitted)
        inside = residual - mean[unit]
        self._within[at] = inside * restored**0.5
        self._alone[at] = square / (len(at) - fitted)
        # Means of larger groups vary less, unless the samples of a group are all alike.
        pairs = np.sum((sizes * mean) ** 2) - square
        alike = np.clip(pairs / max(int(sizes @ (sizes - 1)), 1) / (square / len(at)), 0, 1)
        spread = np.sqrt(alike + (1 - alike) / sizes)
        block, small = _blocks(np.bincount(unit, expected) / sizes), 1e-12 * square
        for members in (block == number for number in np.unique(block)):
            draws = (mean / spread)[members]
            if draws.var() > small:
                self._block[units[members]] = len(self._draws)
                self._scale[units[members]] = spread[members] * np.sqrt(
                    np.mean(draws**2) * restored
                )
                self._draws.append((draws - draws.mean()) / draws.std())
        differing = np.count_nonzero(np.bincount(unit, inside**2) > small)
        self._dimensions += (len(units) - fitted) * (mean.var() > small) + int(differing / restored)

    @property
    def is_grouped(self) -> bool:
        return bool(self._sizes.max() > 1)

    def adjusted(self, rows: Floats) -> Floats:
        """What cohort and covariates leave of each row. A gap counts as the row's mean."""
        rows = filled(rows) if self._pairs is None else self._in_pairs(filled(rows))
        for at, basis in self._bases:
            rows[:, at] = _left(rows[:, at], basis)
        return rows

    def test(self, rows: Floats) -> Tested:
        parts = chunk_slices(len(rows), max(CELLS_AT_ONCE // rows.shape[1], 1)) or [slice(0)]
        return Tested(*np.hstack([self._test(self.adjusted(rows[part])) for part in parts]))

    def _test(self, rows: Floats) -> Floats:
        sums, weights, flips = rows @ self.residual, rows, np.zeros(len(rows))
        if is_grouped := self.is_grouped:
            weights = (self._totals @ rows.T).T
            flips = _squares((self._totals @ (rows * self._within).T).T)
        weights = weights * self._scale
        variance = np.maximum(_squares(weights) + flips, 1e-300)
        z = np.abs(sums) / np.sqrt(variance) * (variance > 1e-300)
        far = np.flatnonzero(z > _TAIL_FROM)
        turned = weights[far] * (np.sign(sums[far]) / np.sqrt(variance[far]))[:, None]
        deviates = normal_deviates(
            z[far],
            np.ascontiguousarray(turned),
            flips[far] / variance[far],
            self._block,
            self._tables,
        )
        t, p = _student(z, self.freedom)
        resampled = _student(deviates.clip(0), (self.freedom + 1) / self._looseness - 1)[1]
        at = far[resampled > p[far]]
        p[at] = resampled[resampled > p[far]]
        t[at] = np.minimum(t[at], -special.stdtrit(self.freedom, p[at] / 2))
        with np.errstate(invalid="ignore", divide="ignore"):
            r = sums / np.sqrt(_squares(rows) * (self.residual @ self.residual))
            effect = variance / (rows**2 @ self._alone) if is_grouped else np.ones(len(rows))
        effect = effect if self._pairs is None else np.ones(len(rows))  # its model has the pairs
        p[np.isnan(r) | (variance <= 1e-300)] = np.nan
        return np.array([np.sign(sums) * t, p, r, effect])


def covariate_basis(covariates: Floats) -> Floats:
    """Orthonormal columns that span a constant and the covariates, whatever their units."""
    varying = covariates[:, np.ptp(covariates, axis=0) > 0]
    standard = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    return linalg.orth(np.column_stack([np.ones(len(covariates)), standard]), 1e-9)


def filled(rows: Floats) -> Floats:
    """A centred copy, with 0 in the gaps."""
    rows = np.array(rows, dtype=float)
    means = rows.mean(axis=1)
    rows -= np.nan_to_num(means)[:, None]
    if len(gappy := np.flatnonzero(np.isnan(means))):
        own = rows[gappy]
        rows[gappy] = np.nan_to_num(own - np.nanmean(own, axis=1)[:, None])
    return rows


def standardised(rows: Floats) -> Floats:
    rows = filled(rows)
    rows /= np.sqrt(np.maximum(_squares(rows), 1e-300) / rows.shape[1])[:, None]
    return rows


def _student(z: Floats, freedom: float) -> tuple[Floats, Floats]:
    """The t and the p-value of a correlation whose square is z²/(freedom + 1)."""
    t = z * np.sqrt(freedom / np.maximum(freedom + 1 - z**2, 1e-12))
    return t, np.maximum(2 * special.stdtr(freedom, -t), 1e-300)


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


def _left(rows: Floats, basis: Floats) -> Floats:
    """Exactly 0 where only rounding is left."""
    left = rows - (rows @ basis) @ basis.T
    left[_squares(left) <= 1e-14 * _squares(rows)] = 0.0
    return left


def _blocks(expected: Floats) -> Indices:
    """Runs of similar predictions. Each level of a category is one, if it is large enough."""
    _, level, counts = np.unique(expected.round(9), return_inverse=True, return_counts=True)
    total, blocks, number, held = len(expected), [], 0, 0
    are_few = len(counts) * _SMALLEST_BLOCK <= total
    size = _SMALLEST_BLOCK if are_few else max(_USUAL_BLOCK, total // _MOST_BLOCKS)
    for count, rest in zip(counts, total - counts.cumsum(), strict=True):
        blocks.append(number)
        held += count
        if min(held, rest) >= size:
            number, held = number + 1, 0
    return np.array(blocks)[level]
