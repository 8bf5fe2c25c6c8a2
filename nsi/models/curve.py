"""Cross-validation of a least-squares lasso path, by the conventions of R's cv.glmnet.

λ is the lasso penalty, and λmax the least penalty at which no feature is selected.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator

from nsi.models.base import require_number
from nsi.models.folds import Fold, Folds
from nsi.models.tuning.choice import HeldOutSamples, record_curve_and_choose
from nsi.solver import lasso_path
from nsi.solver.compiled import Floats, numba_kernel
from nsi.solver.lasso_path import LassoPath, LassoProblem
from nsi.solver.threads import chunk_slices

# The smallest λ as a share of λmax, with more features than samples: glmnet's lambda.min.ratio.
_WIDE_MIN_RATIO = 0.01
# The same with no more features than samples, also glmnet's.
_NARROW_MIN_RATIO = 1e-4
# As in glmnet, a path ends once a step gains less than this share of its R².
_MIN_R2_GAIN = 1e-5
# An R² up to this is rounding: the fold has yet to select a feature, so its path has not stalled.
_ROUNDING_R2 = 1e-12
# As in glmnet, a path has at least this many λ before its R² can end it.
_MIN_PATH_LENGTH = 5

# A curve that trails another may end this many times below its best λ. The far end of a path is
# the slow one. Chosen on the stand-in for GSE102484.
_TRAILING_CURVE_PATIENCE = 1.3
# It must also be behind the other's best error by this many standard errors.
_TRAILING_CURVE_STANDARD_ERRORS = 1.0
# A patience and a rise, as in the grid's fields: an error that climbs this steeply has had its
# minimum. That held in all 1,867 curves tried, on real genes and simulated ones. With fewer
# features than samples it did not, so it is not used there.
STEEP_RISE_STOPPING_RULE = (1.4, 2.0)
# With fewer features than samples the error may fall again, so such a path is cut only once it has
# selected more than this many features, and is slow.
_NARROW_SLOW_SUPPORT = 100
# Even then, λ must be at least this many times below the best one.
_NARROW_MIN_PATIENCE = 4.0
# And the error must be this many standard errors above its minimum.
_NARROW_RISE = 2.0
# A path ends once it has selected more features than this and than there are samples. Only the
# elastic net gets that far, and its Gram matrices would grow towards features × features.
_MAX_SUPPORT = 1000
# When folds are traced one at a time, the path ends once the first fold's error is this many
# standard errors above its minimum.
_FIRST_FOLD_RISE = 1.0

# From this many features the stride is halved: a working set is then likelier to have missed one.
_FEATURES_TO_HALVE_STRIDE = 10_000
# A path with up to this many features, and no more than samples, is never cut short.
_FEATURES_FOR_LONG_STRIDE = 100
# The stride of such a path. It is long because its steps cost less than the calls that make them.
_LONG_STRIDE = 34


@dataclass(frozen=True)
class PenaltyGrid:
    """The lasso penalties that a path tries, and the rules for stopping before the last one.

    There are `count` of them, log-spaced from λmax down to `ratio`·λmax.
    """

    count: int = 100
    ratio: float | None = None  # by default glmnet's, which each fold sets from its own shape
    max_r2: float = 0.999  # a fit this good ends its path
    patience: float | None = None  # stop once λ is this many times below the best one,
    rise: float = 1.0  # and the error is this many standard errors above its minimum
    stride: int = 8  # λ solved between two checks of the features outside the working sets

    def __post_init__(self) -> None:
        """Check `ratio`, which users know as the argument `eps`."""
        if self.ratio is not None:
            require_number("eps", self.ratio, low=1e-12, high=1.0)


@dataclass
class LassoErrorCurve:
    """A cross-validated lasso path: the held-out errors at each penalty, and the fitted path."""

    alphas: Floats  # the penalties λ, largest first
    errors: Floats  # λ × held-out samples, fold after fold
    path: LassoPath  # fitted on all samples
    held_out: HeldOutSamples

    @property
    def mse(self) -> Floats:
        """The mean squared held-out error at each penalty."""
        return self.held_out.mean(self.errors**2)

    @property
    def best_index(self) -> int:
        """The position of the penalty with the lowest held-out error: glmnet's lambda.min."""
        return int(np.argmin(self.mse))

    def record_and_fit_best_penalty(self, estimator: BaseEstimator, rule: str = "min") -> Floats:
        """Record the curve on `estimator`, and return the coefficients that `rule` chooses."""
        chosen = record_curve_and_choose(
            estimator, self.alphas, self.errors**2, self.held_out, rule
        )
        return self.path.coefficients(chosen)


def default_min_penalty_ratio(fold: Fold) -> float:
    """The smallest penalty that glmnet would try, as a share of λmax: its lambda.min.ratio."""
    return _WIDE_MIN_RATIO if fold.has_more_features_than_samples else _NARROW_MIN_RATIO


class _FoldTrace:
    """One fold's lasso path while it is being traced, with its held-out errors so far.

    The path is solved for the first `end` penalties. Beyond them it keeps its last predictions.
    """

    def __init__(self, fold: Fold, path: LassoPath, alpha_count: int) -> None:
        """Make room for the held-out errors at `alpha_count` penalties."""
        self.fold = fold
        self.path = path
        self.errors = np.empty((alpha_count, fold.test.sum()))
        self.end = alpha_count
        self._training_r2 = np.empty(0)

    def end_at_default_ratio(self, alphas: Floats) -> None:
        """End the path at the first penalty that reaches glmnet's lower limit for this fold."""
        lowest = default_min_penalty_ratio(self.fold) * self.path.alpha_max
        self.end = min(int(np.sum(alphas > lowest)) + 1, len(alphas))

    def record_errors(self, part: slice, max_r2: float) -> None:
        """Store the held-out errors at the penalties just solved, and end a saturated path."""
        self.errors[part] = self.path.residuals[:, self.fold.test]
        latest_r2 = 1 - self.path.training_errors() / (self.path.null_error or 1.0)
        self._training_r2 = np.concatenate([self._training_r2, latest_r2])
        saturated_length = _path_length_at_saturation(self._training_r2, max_r2)
        if saturated_length:
            self.end = min(self.end, saturated_length)
        if self.end <= part.stop:
            self.errors[self.end :] = self.errors[self.end - 1]


def cross_validate_lasso(
    folds: Folds,
    problems: list[LassoProblem],
    grid: PenaltyGrid,
    rival: LassoErrorCurve | None = None,
) -> LassoErrorCurve:
    """Cross-validate a lasso, by solving every fold's problem along the same falling penalties.

    `problems` has one for each of `folds.all`, and the first sets the penalties. The curve ends
    early once it has lost to `rival`, whose penalties must be on the same scale.
    """
    paths = lasso_path.start_lasso_paths(folds.features, problems)
    full_path = paths[0]
    ratio = grid.ratio or default_min_penalty_ratio(folds.full)
    alphas = full_path.alpha_max * np.geomspace(1, ratio, grid.count)
    if full_path.alpha_max == 0:  # nothing to select on all samples, though a fold may differ
        alphas = np.array([max(path.alpha_max for path in paths)])
    traces = [
        _FoldTrace(fold, path, len(alphas)) for fold, path in zip(folds.all, paths, strict=True)
    ]
    if grid.ratio is None:
        for trace in traces[1:]:
            trace.end_at_default_ratio(alphas)

    for part in chunk_slices(len(alphas), _penalties_between_full_checks(folds, grid)):
        running = [trace for trace in traces if trace.end > part.start]
        lasso_path.advance_lasso_paths([trace.path for trace in running], alphas[part])
        for trace in running:
            trace.record_errors(part, grid.max_r2)
        solved = min(part.stop, traces[0].end)
        errors = np.hstack([trace.errors[:solved] for trace in traces])
        curve = LassoErrorCurve(alphas[:solved], errors, full_path, folds.held_out)
        support_size = np.count_nonzero(full_path.solutions[-1])
        if solved == traces[0].end or support_size > max(folds.full.training_size, _MAX_SUPPORT):
            break
        if _is_past_minimum(curve, grid, folds.full.has_more_features_than_samples):
            break
        if rival and _is_far_behind_rival_curve(curve, rival):
            break
    return curve


def _penalties_between_full_checks(folds: Folds, grid: PenaltyGrid) -> int:
    """Choose how many penalties to solve between two checks of all features."""
    if folds.width <= _FEATURES_FOR_LONG_STRIDE and not any(
        fold.has_more_features_than_samples for fold in folds.all
    ):
        return _LONG_STRIDE
    if folds.width >= _FEATURES_TO_HALVE_STRIDE:
        return (grid.stride + 1) // 2
    return grid.stride


def cross_validate_lasso_fold_by_fold(
    folds: Folds, problem: Callable[[int], LassoProblem], grid: PenaltyGrid
) -> LassoErrorCurve:
    """Cross-validate a lasso one fold at a time, for problems too large to hold in memory together.

    `problem` builds the problem for a position in `folds.all`. The first cross-validation fold
    decides where the path ends.
    """
    (full_path,) = lasso_path.start_lasso_paths(folds.features, [problem(0)])
    alphas = full_path.alpha_max * np.geomspace(1, grid.ratio or _WIDE_MIN_RATIO, grid.count)
    errors: list[list[Floats]] = []
    for index, fold in enumerate(folds.inner, start=1):
        (path,) = lasso_path.start_lasso_paths(folds.features, [problem(index)])
        fold_errors: list[Floats] = []
        for part in chunk_slices(len(alphas), grid.stride):
            lasso_path.advance_lasso_paths([path], alphas[part])
            fold_errors += list(path.residuals[:, fold.test])
            if index == 1 and has_error_risen(np.array(fold_errors), _FIRST_FOLD_RISE):
                alphas = alphas[: len(fold_errors)]
                break
        errors.append(fold_errors)
        del path  # frees its projection before the next one is built
    for part in chunk_slices(len(alphas), grid.stride):
        lasso_path.advance_lasso_paths([full_path], alphas[part])
    return LassoErrorCurve(alphas, np.hstack(errors), full_path, folds.held_out)


@numba_kernel
def _path_length_at_saturation(r2: Floats, max_r2: float) -> int:
    """Count the penalties up to the one where the training R² is too high or stops rising.

    That is where glmnet would end the path. The result is 0 if there is no such penalty yet.
    """
    for step in range(_MIN_PATH_LENGTH - 1, r2.size):
        has_started = r2[step] > _ROUNDING_R2
        has_stalled = has_started and r2[step] - r2[step - 1] < _MIN_R2_GAIN * r2[step]
        if r2[step] > max_r2 or has_stalled:
            return step + 1
    return 0


def _is_past_minimum(curve: LassoErrorCurve, grid: PenaltyGrid, is_wide: bool) -> bool:
    """Whether the held-out error is far enough past its minimum to stop trying smaller penalties.

    With fewer features than samples the error may fall again. Such a path is cut only on more
    evidence, and only once it has selected enough features to be slow.
    """
    if grid.patience is None:
        return False
    if is_wide:
        stopping_rules = [(grid.patience, grid.rise), STEEP_RISE_STOPPING_RULE]
    elif np.count_nonzero(curve.path.solutions[-1]) > _NARROW_SLOW_SUPPORT:
        stopping_rules = [(max(grid.patience, _NARROW_MIN_PATIENCE), _NARROW_RISE)]
    else:
        return False
    best_alpha = curve.alphas[curve.best_index]
    return any(
        curve.alphas[-1] * patience <= best_alpha
        and has_error_risen(curve.errors, rise, curve.held_out.weights)
        for patience, rise in stopping_rules
    )


def _is_far_behind_rival_curve(curve: LassoErrorCurve, rival: LassoErrorCurve) -> bool:
    """Whether a cross-validation curve is so far behind another that it can be abandoned.

    It must be past its own minimum and the rival's, never have led, and be clearly worse at its
    latest penalty than the rival at its best.
    """
    alpha_to_reach = min(
        curve.alphas[curve.best_index] / _TRAILING_CURVE_PATIENCE, rival.alphas[rival.best_index]
    )
    return (
        curve.alphas[-1] <= alpha_to_reach
        and curve.mse.min() > rival.mse.min()
        and is_loss_clearly_higher(
            curve.errors[-1] ** 2,
            rival.errors[rival.best_index] ** 2,
            _TRAILING_CURVE_STANDARD_ERRORS,
            curve.held_out.weights,
        )
    )


def has_error_risen(errors: Floats, standard_errors: float, weights: Floats | None = None) -> bool:
    """Whether the last model's squared error exceeds the best model's by so many standard errors.

    `errors` holds held-out errors, models × samples.
    """
    squares = errors**2
    best = np.average(squares, axis=1, weights=weights).argmin()
    return is_loss_clearly_higher(squares[-1], squares[best], standard_errors, weights)


def is_loss_clearly_higher(
    losses: Floats, others: Floats, standard_errors: float, weights: Floats | None = None
) -> bool:
    """Whether one model's per-sample losses exceed another's by so many standard errors.

    The standard error is that of the mean paired difference, `losses - others`. A sample counts as
    often as its weight says.
    """
    excess = losses - others
    mean, count = np.average(excess, weights=weights, returned=True)
    variance = np.average((excess - mean) ** 2, weights=weights)
    return bool(mean > standard_errors * np.sqrt(variance / count))
