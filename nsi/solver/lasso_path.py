"""Least-squares lasso paths for many folds at once, after projecting out a dense block.

Each path minimises (y − Zβ)ᵀM(y − Zβ)/(2n) + λ‖β‖₁ + (ridge/2)‖β‖², where M is a `Projection`. It
solves exactly on a small working set, a few λ at a time; only those columns are ever projected.
One matrix product then checks all other features for all folds, and a path that overlooked a
feature takes it in and solves the same λ again.
"""

from typing import NamedTuple

import numpy as np

from nsi.solver import active_set
from nsi.solver.compiled import Floats, Indices, Weights, dot, numba_kernel, row_dot_products
from nsi.solver.features import FeatureMatrix
from nsi.solver.projection import Projection

# A generous bound on the error of a float32 product of two unit vectors.
_FLOAT32_ERROR = 1e-5
# A projection that leaves only this share of y's variance has left nothing to fit.
_NEGLIGIBLE_VARIANCE_SHARE = 1e-20
# A feature whose gradient is expected to reach this share of λ joins the working set.
_JOINING_SHARE = 0.95
# The working set starts with the features that tie for the largest gradient, up to this many.
_MOST_FIRST_MEMBERS = 64
# This many features may join the working set at once, and a quarter of its size besides.
_MOST_JOINING_AT_ONCE = 24
# When the working set outgrows its arrays, they get room for twice its size and this many more.
_SPARE_CAPACITY = 72
# Gradients are extrapolated from the first and the last of this many latest λ.
_FORECAST_SPAN = 3


class LassoProblem(NamedTuple):
    """The data of one fold's lasso: its response, training samples, scaling and projection."""

    y: Floats  # over all samples
    train: Weights
    mean: Floats  # of each feature
    inverse_scale: Floats  # the factor that standardises each feature; 0 keeps it out
    projection: Projection  # removes what is not under the L1 penalty
    ridge: float = 0.0


class _ActiveSetState(NamedTuple):
    """The state of the active-set solver, from which the next penalty is warm-started."""

    factor: Floats  # the Cholesky factor of the active features' Gram matrix
    active: Indices  # their positions in the working set
    size: int  # their number
    coef: Floats  # over the working set


class LassoPath:
    """One fold's least-squares lasso solutions along a falling sequence of penalties λ.

    Use `start_lasso_paths` to make paths and `advance_lasso_paths` to move them.
    """

    def __init__(self, features: FeatureMatrix, problem: LassoProblem, tol: float) -> None:
        """Start at β = 0, with an empty working set. A gradient may exceed λ by the share `tol`."""
        self.features = features
        self.problem = problem
        self.tol = tol
        self.members = np.empty(0, dtype=np.intp)  # the working set
        self.solutions: list[Floats] = []  # for each λ, over the members of that time
        self.residuals = problem.projection(problem.y)[None]  # the latest λ × all samples
        self.alpha_max = 0.0  # the smallest λ at which β = 0
        self._response = self.residuals[0]
        self._sample_weights = problem.train / problem.train.sum()
        self.null_error = float(self._response**2 @ self._sample_weights)  # training error at β = 0

        # Residuals are divided by this, which keeps them within the range of float32.
        self._residual_scale = np.sqrt(self.null_error) or 1.0
        # These factors turn the float32 products into this fold's gradients. They are 0 for a
        # feature that cannot join the working set, or already has.
        self._gradient_scale = problem.inverse_scale * features.spread * self._residual_scale
        if self.null_error <= _NEGLIGIBLE_VARIANCE_SHARE * problem.y[problem.train > 0].var():
            self._gradient_scale[:] = 0.0

        # The working set's MZ, ZᵀMZ/n and ZᵀMy/n, with room to grow.
        self._columns = np.empty((0, len(problem.y)))
        self._gram = np.empty((0, 0))
        self._target = np.empty(0)
        self._state = _ActiveSetState(np.empty((0, 0)), self.members, 0, np.empty(0))
        # Solutions that have yet to be checked against all features, and the state after them.
        self._unchecked: tuple[Floats, _ActiveSetState]
        # The last λ that were checked, and every feature's gradients there.
        self._last_checked: tuple[Floats, Floats]

    def coefficients(self, index: int) -> Floats:
        """Every feature's coefficient at the `index`-th penalty, on the standardised scale."""
        solution = self.solutions[index]
        coef = np.zeros(len(self._gradient_scale))
        coef[self.members[: len(solution)]] = solution
        return coef

    def training_errors(self) -> Floats:
        """The mean squared error on the training samples, at each of the latest penalties."""
        return self.residuals**2 @ self._sample_weights

    def _weighted_residuals(self) -> Floats:
        """The latest residuals, weighted so that their products with features give gradients."""
        return self.residuals * (self._sample_weights / self._residual_scale)

    def _find_alpha_max(self, gradients: Floats) -> None:
        """Set `alpha_max`, the smallest penalty that selects nothing, from the gradients at β = 0.

        The features whose float32 gradient might be the largest join the working set, where it is
        computed exactly.
        """
        sizes = np.abs(gradients[0]) * self._gradient_scale
        might_be_largest = sizes + 2 * _FLOAT32_ERROR * self._gradient_scale >= sizes.max(initial=0)
        if self.null_error > 0:
            strongest = np.flatnonzero(might_be_largest & (self._gradient_scale > 0))
            self._add_to_working_set(strongest[:_MOST_FIRST_MEMBERS])
        self.alpha_max = float(np.abs(self._target[: len(self.members)]).max(initial=0.0))
        self._last_checked = np.array([self.alpha_max]), gradients

    def _add_to_working_set(self, joining: Indices) -> None:
        """Add features to the working set, and extend its projected columns and Gram matrix."""
        problem = self.problem
        old_size = len(self.members)
        self.members = np.concatenate([self.members, joining])
        self._gradient_scale[joining] = 0.0
        if len(self.members) > len(self._target):
            self._enlarge_arrays(old_size)
        if len(joining):
            _append_projected_columns(
                self._columns,
                self._gram,
                self._target,
                old_size,
                self.features.standardised_columns(
                    joining, problem.mean[joining], problem.inverse_scale[joining]
                ),
                self._sample_weights,
                problem.projection.weights,
                problem.projection.block,
                self._response,
                problem.ridge,
            )

    def _enlarge_arrays(self, filled: int) -> None:
        """Move the working set's arrays into larger ones, keeping the first `filled` features."""
        capacity = 2 * len(self.members) + _SPARE_CAPACITY
        columns = np.empty((capacity, self._columns.shape[1]))
        gram = np.empty((capacity, capacity))
        target = np.empty(capacity)
        columns[:filled] = self._columns[:filled]
        gram[:filled, :filled] = self._gram[:filled, :filled]
        target[:filled] = self._target[:filled]
        self._columns = columns
        self._gram = gram
        self._target = target

    def _solve_with_new_features(self, alphas: Floats, joining: Indices) -> Floats:
        """Add features to the working set, and solve the lasso on it at each penalty.

        The solutions are not accepted yet. Returns the weighted residuals with which to check them.
        """
        self._add_to_working_set(joining)
        bounds = alphas * (1 + self.tol) + 1e-13 * self.alpha_max
        solutions, self.residuals, state_fields = _solve_on_working_set(
            self._columns[: len(self.members)],
            self._gram,
            self._target,
            self._response,
            bounds,
            alphas,
            *self._state,
        )
        state = _ActiveSetState(*state_fields)
        if state.size < 0:
            raise FloatingPointError("The lasso solver cycled; please report this with the data.")
        self._unchecked = solutions, state
        return self._weighted_residuals()

    def _solve_with_forecast_features(self, alphas: Floats) -> Floats:
        """Solve at the next penalties, after adding the features that are forecast to enter there.

        Returns the weighted residuals with which to check the solutions.
        """
        checked_alphas, gradients = self._last_checked
        earlier_alpha = checked_alphas[0]
        latest_alpha = checked_alphas[-1]
        forecast = gradients[-1:]
        if earlier_alpha > latest_alpha:  # gradients are piecewise linear in λ
            step_ratio = np.float32((latest_alpha - alphas[-1]) / (earlier_alpha - latest_alpha))
            forecast = forecast + step_ratio * (forecast - gradients[0])
        joining = self._features_to_add(forecast, _JOINING_SHARE * alphas[-1:], 1.0)
        return self._solve_with_new_features(alphas, joining)

    def _features_to_add(self, gradients: Floats, thresholds: Floats, trigger: float) -> Indices:
        """The features outside the working set whose gradients most exceed the thresholds.

        None are returned unless one of them exceeds `trigger` times its threshold.
        """
        limit = _MOST_JOINING_AT_ONCE + len(self.members) // 4
        return _features_above_thresholds(
            gradients, thresholds, self._gradient_scale, trigger, limit
        )

    def _accept_or_solve_again(self, alphas: Floats, gradients: Floats) -> Floats | None:
        """Accept the latest solutions if they are optimal over all features, or else solve again.

        Returns None once they are accepted, and otherwise the next weighted residuals to check.
        """
        overlooked = self._features_to_add(gradients, _JOINING_SHARE * alphas, 1 / _JOINING_SHARE)
        if len(overlooked):
            return self._solve_with_new_features(alphas, overlooked)
        solutions, self._state = self._unchecked
        self.solutions.extend(solutions)
        recent = [max(len(alphas) - _FORECAST_SPAN, 0), -1]
        self._last_checked = alphas[recent], gradients[recent]
        return None


def start_lasso_paths(
    features: FeatureMatrix, problems: list[LassoProblem], tol: float = 1e-9
) -> list[LassoPath]:
    """Create a lasso path for each problem, at β = 0 and with its `alpha_max` known."""
    paths = [LassoPath(features, problem, tol) for problem in problems]
    gradients = _all_feature_gradients(paths, [path._weighted_residuals() for path in paths])
    features.each(lambda i: paths[i]._find_alpha_max(gradients[i]), range(len(paths)))
    return paths


def advance_lasso_paths(paths: list[LassoPath], alphas: Floats) -> None:
    """Solve every lasso path at the next, falling penalties. They must share their features."""
    map_in_threads = paths[0].features.each

    def accept_or_solve_again(path_and_gradients: tuple[LassoPath, Floats]) -> Floats | None:
        """Accept one path's solutions if its gradients show them optimal, or else solve again."""
        path, gradients = path_and_gradients
        return path._accept_or_solve_again(alphas, gradients)

    residuals = map_in_threads(lambda path: path._solve_with_forecast_features(alphas), paths)
    while paths:
        gradients = _all_feature_gradients(paths, residuals)
        retries = map_in_threads(accept_or_solve_again, zip(paths, gradients, strict=True))
        paths = [path for path, retry in zip(paths, retries, strict=True) if retry is not None]
        residuals = [retry for retry in retries if retry is not None]


def _all_feature_gradients(paths: list[LassoPath], residuals: list[Floats]) -> list[Floats]:
    """Every feature's unscaled float32 gradient on each path, from its weighted residuals."""
    return paths[0].features.dot_with_all_features(residuals, [path.problem.mean for path in paths])


@numba_kernel
def _append_projected_columns(
    columns: Floats,
    gram: Floats,
    target: Floats,
    old_size: int,
    new_columns: Floats,
    sample_weights: Floats,
    projection_weights: Floats,
    projection_block: Floats,
    response: Floats,
    ridge: float,
) -> None:
    """Project new standardised features, and append them to the arrays of the working set.

    For each row z of `new_columns`, which is overwritten, Mz goes into `columns`, zᵀMZ/n into
    `gram` and zᵀMy/n into `target`, after the first `old_size` entries.
    """
    width = old_size + len(new_columns)
    fitted = row_dot_products(new_columns, projection_weights)
    if len(projection_block) == len(projection_weights):  # else the weights are the hat matrix
        fitted = fitted @ projection_block
    for i in range(len(new_columns)):
        for sample in range(response.size):
            columns[old_size + i, sample] = new_columns[i, sample] - fitted[i, sample]
            new_columns[i, sample] *= sample_weights[sample]
        target[old_size + i] = dot(new_columns[i], response)
    products = row_dot_products(new_columns, columns[:width])
    for i in range(len(new_columns)):
        for j in range(old_size + i + 1):
            gram[old_size + i, j] = gram[j, old_size + i] = products[i, j]
        gram[old_size + i, old_size + i] += ridge


@numba_kernel
def _solve_on_working_set(
    columns: Floats,
    gram: Floats,
    target: Floats,
    response: Floats,
    bounds: Floats,
    alphas: Floats,
    old_factor: Floats,
    old_active: Indices,
    size: int,
    old_coef: Floats,
) -> tuple[Floats, Floats, tuple[Floats, Indices, int, Floats]]:
    """Solve the lasso on the working set at each penalty, from a copy of the last accepted state.

    Returns the solutions (λ × working set), the residuals (λ × samples) and the solver's new state.
    """
    width = len(columns)
    factor = np.empty((width, width))
    active = np.empty(width, np.intp)
    coef = np.zeros(width)
    for i in range(size):
        active[i] = old_active[i]
        coef[active[i]] = old_coef[active[i]]
        old_row = old_factor[i, i:size]
        new_row = factor[i, i:size]
        for j in range(new_row.size):
            new_row[j] = old_row[j]
    solutions, size = active_set.solve_lasso(
        gram, target, bounds, alphas, factor, active, size, coef
    )

    residuals = np.empty((alphas.size, response.size))
    for index in range(alphas.size):
        for sample in range(response.size):
            residuals[index, sample] = response[sample]
    used = np.empty(width, np.intp)  # the features that are selected at any λ
    used_count = 0
    for j in range(width):
        for index in range(alphas.size):
            if solutions[index, j] != 0:
                used[used_count] = j
                used_count += 1
                break
    for first in range(0, used_count, 4):  # four columns stay in the cache for all λ
        rows = used[first : min(first + 4, used_count)]
        for index in range(alphas.size):
            active_set.subtract_weighted_rows(residuals[index], columns, rows, solutions[index])
    return solutions, residuals, (factor, active, size, coef)


@numba_kernel
def _features_above_thresholds(
    gradients: Floats, thresholds: Floats, gradient_scale: Floats, trigger: float, limit: int
) -> Indices:
    """Up to `limit` features whose gradient is furthest above the threshold, at any penalty.

    `gradients` is λ × features, and is yet to be multiplied by `gradient_scale`. There is one
    threshold for each λ. No feature is returned unless one exceeds `trigger` times its threshold.
    """
    feature_count = gradient_scale.size
    ratios = np.zeros(feature_count, np.float32)  # the largest of gradient over threshold
    for index in range(thresholds.size):
        row = gradients[index]
        inverse = np.float32(1 / max(thresholds[index], 1e-30))
        for j in range(feature_count):
            ratios[j] = max(ratios[j], (abs(row[j]) + np.float32(_FLOAT32_ERROR)) * inverse)
    chosen = np.empty(feature_count, np.intp)
    sort_keys = np.empty(feature_count)
    count = 0
    largest = 0.0
    for j in range(feature_count):
        if ratios[j] * gradient_scale[j] > 1:
            chosen[count] = j
            sort_keys[count] = -ratios[j] * gradient_scale[j]
            largest = max(largest, -sort_keys[count])
            count += 1
    if largest <= trigger:
        return chosen[:0].copy()
    return chosen[np.argsort(sort_keys[:count])[:limit]]
