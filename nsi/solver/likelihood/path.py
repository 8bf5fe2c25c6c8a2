"""Lasso paths of logistic, multinomial and Cox models, for many folds at once.

As for least squares, each λ is solved on a working set, and one float32 product then checks all
other features for all folds. A coordinate is a feature in one row of η, and is numbered
row · features + feature.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nsi.solver.compiled import Floats, Indices, numba_kernel
from nsi.solver.features import FeatureMatrix
from nsi.solver.likelihood.free_part import UnpenalisedFit
from nsi.solver.likelihood.newton import (
    MOST_NEWTON_STEPS,
    linear_predictor,
    minimise_penalised_loss,
)

# A bound on the float32 error of a standardised gradient.
_FLOAT32_ERROR = 1e-6
# At a new λ, a coordinate whose gradient is above this share of it joins the working set.
_JOINING_SHARE = 0.93
# This many coordinates may join the working set at once, and half its size besides.
_MOST_JOINING_AT_ONCE = 16
# To find `alpha_max`, this many of the largest float32 gradients are computed again exactly.
_ALPHA_MAX_CANDIDATES = 8
# A linear predictor that spans more than this gives odds or hazard ratios beyond all meaning.
_LARGEST_ETA_RANGE = 100
# A solution counts as rough if its tolerance is at least this share of λ.
_ROUGH_TOLERANCE_SHARE = 1e-3
# Gradients are scanned in blocks of this many, most of which a vectorised test rules out.
_SCAN_BLOCK = 64


class PathPoint(NamedTuple):
    """A path's solution at one penalty."""

    members: Indices  # the coordinates that are not 0
    coef: Floats  # those of the unpenalised columns, and then the members'


class LikelihoodPath:
    """One fold's lasso path of a logistic, multinomial or Cox model, at its latest penalty λ."""

    is_large = False  # if set, rough solutions are found by coordinate descent

    def __init__(
        self,
        features: FeatureMatrix,
        mean: Floats,
        inverse_scale: Floats,
        free: UnpenalisedFit,
        ridge: float = 0.0,
    ) -> None:
        """Start at β = 0, from `free`, the fit of the columns that have no L1 penalty.

        `mean` and `inverse_scale` standardise each feature. An `inverse_scale` of 0 keeps it out.
        """
        self.features = features
        self.mean = mean
        self.inverse_scale = inverse_scale
        self.free = free
        self.ridge = ridge
        self.fit = free.fit
        self.members = np.empty(0, dtype=np.intp)  # the coordinates that are not 0
        self.coef = free.coef.copy()  # those of `free`, and then the members'
        self.eta = free.linear_predictor(free.coef)  # on all samples
        self.violation = 0.0  # of the optimality conditions, after the latest solve
        self.steps = 0  # Newton steps so far
        # These factors turn the float32 products in `_gradient` into this fold's gradients.
        self._gradient_scale = np.tile(inverse_scale * features.spread, free.likelihood.rows)
        self._gradient: Floats = np.empty(0, np.float32)
        self._working_set = self.members

    @property
    def point(self) -> PathPoint:
        """The solution at the latest penalty."""
        return PathPoint(self.members, self.coef)

    @property
    def alpha_max(self) -> float:
        """The smallest penalty at which no feature is selected. Valid only at the path's start."""
        likelihood = self.free.likelihood
        strongest = _coordinates_with_largest_gradients(
            self._gradient, self._gradient_scale, self._working_set, 0.0, _ALPHA_MAX_CANDIDATES
        )
        design = self._standardised_columns(strongest).take(likelihood.samples, axis=1)
        exact_gradients = np.sum(design * self.fit.residual[strongest // len(self.mean)], axis=1)
        return float(np.abs(exact_gradients).max(initial=0.0)) / likelihood.size

    def is_saturated(self, share: float) -> bool:
        """Whether the model fits its training samples so closely that the path should end.

        It does if the features remove `share` of the loss, or give odds beyond all meaning.
        """
        eta_range = np.ptp(self.eta[:, self.free.likelihood.samples])
        removes_share = self.fit.loss <= (1 - share) * self.free.fit.loss
        return bool(removes_share or eta_range > _LARGEST_ETA_RANGE)

    def coefficients(self) -> Floats:
        """Every feature's coefficient on the standardised scale: linear predictors × features."""
        coef = np.zeros(len(self._gradient_scale))
        coef[self.members] = self.coef[len(self.free.coef) :]
        return coef.reshape(len(self.eta), -1)

    def _standardised_columns(self, coordinates: Indices) -> Floats:
        """The standardised values of each coordinate's feature, as coordinates × all samples."""
        which = coordinates % len(self.mean)
        return self.features.standardised_columns(
            which, self.mean[which], self.inverse_scale[which]
        )

    def _weighted_residuals(self) -> Floats:
        """The residuals over n, and 0 if held out. Their products with features give gradients."""
        likelihood = self.free.likelihood
        residuals = np.zeros(self.eta.shape, np.float32)
        residuals[:, likelihood.samples] = self.fit.residual / likelihood.size
        return residuals

    def _extend_working_set(self, base: Indices, threshold: float) -> bool:
        """Make the working set `base` plus the coordinates with a gradient above `threshold`.

        Only a limited number join at once, the largest first. Returns whether any did.
        """
        limit = _MOST_JOINING_AT_ONCE + len(base) // 2
        joining = _coordinates_with_largest_gradients(
            self._gradient, self._gradient_scale, base, threshold, limit
        )
        self._working_set = np.sort(np.concatenate([base, joining]))
        return len(joining) > 0

    def solve_skipped_penalties(
        self, earlier: PathPoint, alphas: Floats, tolerance_share: float
    ) -> list[Floats]:
        """Solve at the penalties between an `earlier` point and the latest, which stays as it is.

        Only the features of those two points are tried, and each solve starts between their
        coefficients. So it needs no pass over all features, and seldom a Newton step. Returns the
        linear predictors of all samples.
        """
        coordinates = np.union1d(earlier.members, self.members)
        columns, design, rows, ridge = self._design_of(coordinates)
        start = self._coefficients_of(coordinates, earlier)
        end = self._coefficients_of(coordinates, self.point)
        terms = self.free.likelihood.terms
        free_count = len(self.free.coef)
        etas = []
        for step, alpha in enumerate(alphas, start=1):
            coef = start + (end - start) * (step / (len(alphas) + 1))
            tol = tolerance_share * alpha
            minimise_penalised_loss(
                terms, design, rows, ridge, free_count, alpha, coef, tol, MOST_NEWTON_STEPS, False
            )
            etas.append(linear_predictor(columns, rows, coef, len(self.eta)))
        return etas

    def _design_of(self, coordinates: Indices) -> tuple[Floats, Floats, Indices, Floats]:
        """The unpenalised columns and these coordinates' columns, as the kernels take them.

        Returns them over all samples and over the likelihood's, their rows of η, and their ridges.
        """
        free = self.free
        columns = np.concatenate([free.columns, self._standardised_columns(coordinates)])
        design = columns.take(free.likelihood.samples, axis=1)
        design[: len(free.coef)] = free.inside
        rows = np.concatenate([free.rows, coordinates // len(self.mean)])
        ridge = np.concatenate([free.ridge, np.full(len(coordinates), self.ridge)])
        return columns, design, rows, ridge

    def _coefficients_of(self, coordinates: Indices, point: PathPoint) -> Floats:
        """A point's coefficients for the design of some sorted coordinates, which hold its own."""
        free_count = len(self.free.coef)
        coef = np.zeros(free_count + len(coordinates))
        coef[:free_count] = point.coef[:free_count]
        coef[free_count + np.searchsorted(coordinates, point.members)] = point.coef[free_count:]
        return coef

    def _solve_on_working_set(self, alpha: float, tol: float, most_steps: int) -> None:
        """Fit the model at the penalty `alpha` on the working set, from the latest coefficients."""
        free_count = len(self.free.coef)
        working_set = self._working_set
        coef = self._coefficients_of(working_set, self.point)
        columns, design, rows, ridge = self._design_of(working_set)
        rough = self.is_large and tol >= _ROUGH_TOLERANCE_SHARE * alpha > 0
        terms = self.free.likelihood.terms
        self.fit, self.violation, steps = minimise_penalised_loss(
            terms, design, rows, ridge, free_count, alpha, coef, tol, most_steps, rough
        )
        self.steps += steps
        self.eta = linear_predictor(columns, rows, coef, len(self.eta))
        is_kept = coef != 0
        is_kept[:free_count] = True
        self.members = working_set[is_kept[free_count:]]
        self.coef = coef[is_kept]


def update_gradients(paths: Sequence[LikelihoodPath]) -> None:
    """Recompute every feature's gradient on each path, in one product. New paths need it first."""
    residuals = [path._weighted_residuals() for path in paths]
    gradients = paths[0].features.dot_with_all_features(residuals, [path.mean for path in paths])
    for path, gradient in zip(paths, gradients, strict=True):
        path._gradient = gradient.ravel()


def advance_likelihood_paths(
    paths: Sequence[LikelihoodPath], alpha: float, tol: float, most_steps: int = MOST_NEWTON_STEPS
) -> None:
    """Solve every path at the penalty `alpha`, until optimality conditions hold within `tol`."""
    map_in_threads = paths[0].features.each

    def solve_with_likely_features(path: LikelihoodPath) -> None:
        """Solve on the selected features and on those whose gradient is near the penalty."""
        path._extend_working_set(path.members, _JOINING_SHARE * alpha)
        path._solve_on_working_set(alpha, tol, most_steps)

    def solve_with_overlooked_features(path: LikelihoodPath) -> bool:
        """Solve again if a feature outside the working set should enter. Return whether one did."""
        if not path._extend_working_set(path._working_set, alpha + tol / 2 - _FLOAT32_ERROR):
            return False
        path._solve_on_working_set(alpha, tol, most_steps)
        return True

    map_in_threads(solve_with_likely_features, paths)
    while paths:
        update_gradients(paths)
        solved_again = map_in_threads(solve_with_overlooked_features, paths)
        paths = [path for path, changed in zip(paths, solved_again, strict=True) if changed]


@numba_kernel
def _coordinates_with_largest_gradients(
    gradient: Floats, gradient_scale: Floats, excluded: Indices, threshold: float, limit: int
) -> Indices:
    """Up to `limit` coordinates with the largest absolute gradients above `threshold`, in order.

    `gradient` is yet to be multiplied by `gradient_scale`. `excluded` must be sorted.
    """
    chosen = np.empty(limit + 1, np.intp)
    sizes = np.empty(limit + 1)
    count = 0
    for start in range(0, gradient_scale.size, _SCAN_BLOCK):
        slopes = gradient[start : start + _SCAN_BLOCK]
        scales = gradient_scale[start : start + _SCAN_BLOCK]
        hits = 0
        for i in range(scales.size):  # this loop vectorises, and most blocks end with it
            hits += abs(slopes[i]) * scales[i] > threshold
        if not hits:
            continue
        for i in range(scales.size):
            size = abs(slopes[i]) * scales[i]
            if not (size > threshold and scales[i] > 0):
                continue
            position = np.searchsorted(excluded, start + i)
            if position < excluded.size and excluded[position] == start + i:
                continue
            place = count  # an insertion sort
            while place and sizes[place - 1] < size:
                chosen[place] = chosen[place - 1]
                sizes[place] = sizes[place - 1]
                place -= 1
            chosen[place] = start + i
            sizes[place] = size
            count = min(count + 1, limit)
            if count == limit:
                threshold = max(threshold, sizes[limit - 1])
    return chosen[:count].copy()
