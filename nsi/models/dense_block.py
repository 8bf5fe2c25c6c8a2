"""A dense block within one fold, at any strength of ridge."""

from functools import cached_property

import numpy as np

from nsi.models.folds import Fold, Folds, by_strength
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.projection import Projection, project_out, project_out_wide, regress, regress_wide
from nsi.solver.threads import chunks

# A wider background is shrunk far beyond float32's rounding, so its kernel takes half the time.
_COLUMNS_AT_ONCE = 2048
_WIDE_TO_TUNE = 512  # the same for one that only serves to tune, with twice as many as samples
# How many genes of a large cohort's `Background` follow their own correlation with the outcome.
# Checked on the subtypes of GSE96058's cut, and on simulated cohorts with its covariance.
_LEADING = 2000


class DenseBlock:
    """The features `members` of a fold. A wide block is held as a samples × samples kernel.

    `prior` scales each feature's coefficient before the ridge sees it.
    """

    def __init__(self, fold: Fold, members: Indices, prior: Floats | None = None) -> None:
        self.fold, self.members = fold, members
        self._prior = np.ones(len(members)) if prior is None else prior
        self._parts = chunks(len(members), _COLUMNS_AT_ONCE)
        is_tuning = fold.test.any() and len(members) > max(2 * fold.size, _WIDE_TO_TUNE)
        is_single = prior is not None and (is_tuning or len(self._parts) > 1)
        self._precision: type = np.float32 if is_single else np.float64

    @cached_property
    def _columns(self) -> Floats:
        return self.fold.columns(self.members, self._prior)

    @cached_property
    def kernel(self) -> Floats:
        total = np.zeros((len(self.fold.y), len(self.fold.y)))
        for part in self._parts:
            rows = self.fold.columns(self.members[part], self._prior[part], self._precision)
            total += rows.T @ rows
        return total

    def _is_wide(self, ridge: float) -> bool:
        return ridge > 0 and len(self.members) > self.fold.size

    def projection(self, ridge: float) -> Projection:
        if self._is_wide(ridge):
            return project_out_wide(self.kernel, self.fold.train, ridge)
        return project_out(self._columns, self.fold.train, ridge)

    def fit(self, sparse: Floats, ridge: float, share: float = 1.0) -> Floats:
        """γ for what the coefficients `sparse` leave of `share`·y, placed among all features."""
        used = np.flatnonzero(sparse)
        residual = share * self.fold.response - sparse[used] @ self.fold.columns(used)
        coef = np.zeros_like(sparse)
        if self._is_wide(ridge):
            dual = regress_wide(self.kernel, self.fold.train, residual, ridge)
            for part in self._parts:
                rows = self.fold.columns(self.members[part], self._prior[part] ** 2)
                coef[self.members[part]] = rows @ dual
        else:
            coef[self.members] = self._prior * regress(
                self._columns, self.fold.train, residual, ridge
            )
        return coef


class Background:
    """A prior on all genes of a large cohort's fold, whose kernel costs little.

    A gene's variance follows (its own variance)^p · |r|^q, for the `powers` (p, q). All but the
    leading genes take their mean |r|^q. So the kernel is one that all folds share, which knows no
    outcome, plus that of a few genes. Genes are standardised on all the folds' samples together.
    """

    def __init__(self, folds: Folds, index: int, powers: tuple[int, int]) -> None:
        self._folds, self._power, fold = folds, powers[0], folds.all[index]
        self.members = fold.candidates
        plain = folds.features.spread[self.members] ** (2 * powers[0])
        strength = np.abs(fold.correlation[self.members]) ** powers[1]
        self._level = 0.0  # of the genes that do not lead
        if len(plain) and (not powers[1] or len(plain) > 1.5 * _LEADING):
            excess = plain * np.maximum(strength - plain @ strength / plain.sum(), 0.0)
            rest = np.ones(len(plain), dtype=bool)
            if powers[1] and excess.any():
                leading = by_strength(excess / excess.max(), _LEADING)
                rest[leading] = excess[leading] == 0
            self._level = strength[rest] = np.average(strength[rest], weights=plain[rest])
        total = plain @ strength or 1.0
        self.variances = plain * strength / total  # they sum to 1
        self._above = plain * (strength - self._level) / total
        self._level /= total

    def kernel(self) -> Floats:
        """In float32, over all samples."""
        if not self._level:
            return self._folds.features.kernel(self.members, self.variances)
        common, shared = _shared_kernel(self._folds, self._power)
        variances = np.where(common[self.members], self._above, self.variances)
        total = shared * np.float32(self._level)
        if (own := variances > 0).any():
            total += self._folds.features.kernel(self.members[own], variances[own])
        return total


class BackgroundBlock(DenseBlock):
    """A `Background` for least squares. Its prior variances have a mean of 1."""

    def __init__(self, fold: Fold, background: Background) -> None:
        members, self._background = background.members, background
        super().__init__(fold, members, np.sqrt(background.variances * len(members)))

    @cached_property
    def kernel(self) -> Floats:
        total = self._background.kernel() * np.float64(len(self.members))
        weights, block = self.fold.base  # which is projected out on both sides
        fitted = weights @ total
        fitted -= (fitted @ weights.T) @ block / 2
        total -= np.vstack([block, fitted]).T @ np.vstack([fitted, block])
        return total


def _shared_kernel(folds: Folds, power: int) -> tuple[Mask, Floats]:
    """The genes that every fold keeps, and their kernel."""
    common = np.all([fold.inverse_scale > 0 for fold in folds.all], axis=0)
    with folds.lock:
        if power not in folds.kernels:
            variances = folds.features.spread[common] ** (2 * power)
            folds.kernels[power] = folds.features.kernel(np.flatnonzero(common), variances)
    return common, folds.kernels[power]
