"""Cross-validating a lasso path, by the conventions of R's cv.glmnet."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator

from nsi.models.base import require_number
from nsi.models.folds import Fold, Folds
from nsi.solver import lasso_path
from nsi.solver.compiled import Floats, kernel
from nsi.solver.lasso_path import LassoPath, Problem
from nsi.solver.threads import chunks

# A curve that trails another may end this many times below its best λ. The far end of a path is
# the slow one. Chosen on the stand-in for GSE102484.
_LOSERS_PATIENCE = 1.3
# A patience and a rise, as in `Grid`: an error that climbs this steeply has had its minimum.
# That held in all 1,867 curves tried, on real genes and simulated ones. With fewer features than
# samples it did not, so it is not used there.
STEEP_END = (1.4, 2.0)


@dataclass(frozen=True)
class Grid:
    """`count` log-spaced λ from λmax down to `ratio`·λmax, and the reasons to stop sooner."""

    count: int = 100
    ratio: float | None = None  # by default, each fold's own `default_ratio`
    max_r2: float = 0.999  # a fit this good ends its path
    patience: float | None = None  # stop once λ is this many times below the best one,
    rise: float = 1.0  # and the error is this many standard errors above its minimum
    stride: int = 8  # λ solved between two checks of the features outside the working sets

    def __post_init__(self) -> None:
        if self.ratio is not None:
            require_number("eps", self.ratio, low=1e-12, high=1.0)


@dataclass
class Curve:
    alphas: Floats
    errors: Floats  # λ × held-out samples, fold after fold
    path: LassoPath  # fitted on all samples

    @property
    def mse(self) -> Floats:
        return np.mean(self.errors**2, axis=1)

    @property
    def best(self) -> int:
        """glmnet's lambda.min."""
        return int(np.argmin(self.mse))

    def choose(self, estimator: BaseEstimator) -> Floats:
        """Record the curve and its minimum on `estimator`, and return the coefficients there."""
        estimator.alphas_, estimator.cv_errors_ = self.alphas, self.mse
        estimator.alpha_, estimator.cv_error_ = float(self.alphas[self.best]), float(self.mse.min())
        return self.path.coefficients(self.best)


def default_ratio(fold: Fold) -> float:
    """glmnet's lambda.min.ratio."""
    return 0.01 if fold.wide else 1e-4


def cross_validate(
    folds: Folds, problems: list[Problem], grid: Grid, rival: Curve | None = None
) -> Curve:
    """Trace one problem for each of `folds.all` along the λ of the first.

    The curve ends once it has lost to a `rival`, whose λ must be on the same scale.
    """
    paths = lasso_path.start(folds.features, problems)
    alphas = paths[0].alpha_max * np.geomspace(
        1, grid.ratio or default_ratio(folds.full), grid.count
    )
    if paths[0].alpha_max == 0:  # nothing to select on all samples, though a fold may differ
        alphas = np.array([max(path.alpha_max for path in paths)])
    errors = [np.empty((len(alphas), fold.test.sum())) for fold in folds.all]
    ends = [len(alphas)] * len(paths)  # beyond its end, a fold keeps its last predictions
    if grid.ratio is None:
        for index, fold in enumerate(folds.inner, start=1):
            lowest = default_ratio(fold) * paths[index].alpha_max
            ends[index] = min(int(np.sum(alphas > lowest)) + 1, len(alphas))
    fits = [np.empty(0)] * len(paths)
    stride = (
        grid.stride if folds.width < 10_000 else (grid.stride + 1) // 2
    )  # more features, more surprises
    if folds.width <= 100 and not any(fold.wide for fold in folds.all):
        stride = 34  # such a path is never cut short, and its steps cost less than their calls
    for part in chunks(len(alphas), stride):
        running = [index for index, end in enumerate(ends) if end > part.start]
        lasso_path.advance([paths[index] for index in running], alphas[part])
        for index in running:
            path = paths[index]
            errors[index][part] = path.residuals[:, folds.all[index].test]
            r2 = 1 - path.training_errors() / (path.null_error or 1.0)
            fits[index] = np.concatenate([fits[index], r2])
            end = ends[index] = min(
                ends[index], _saturation(fits[index], grid.max_r2) or len(alphas)
            )
            if end <= part.stop:
                errors[index][end:] = errors[index][end - 1]
        done = min(part.stop, ends[0])
        curve = Curve(alphas[:done], np.hstack([rows[:done] for rows in errors]), paths[0])
        # Only the elastic net can pass this, and its Gram matrices would grow towards p × p.
        crowded = np.count_nonzero(paths[0].solutions[-1]) > max(folds.full.size, 1000)
        if done == ends[0] or crowded or _past_minimum(curve, grid, folds.full.wide):
            break
        if rival and _has_lost(curve, rival):
            break
    return curve


def cross_validate_in_turn(folds: Folds, problem: Callable[[int], Problem], grid: Grid) -> Curve:
    """For problems too large to hold together. The first inner fold decides where the path ends."""
    (full,) = lasso_path.start(folds.features, [problem(0)])
    alphas = full.alpha_max * np.geomspace(1, grid.ratio or 0.01, grid.count)
    errors: list[list[Floats]] = []
    for index, fold in enumerate(folds.inner, start=1):
        (path,), rows = lasso_path.start(folds.features, [problem(index)]), []
        for part in chunks(len(alphas), grid.stride):
            lasso_path.advance([path], alphas[part])
            rows += list(path.residuals[:, fold.test])
            if not errors and has_risen(np.array(rows), 1.0):
                alphas = alphas[: len(rows)]
                break
        errors.append(rows)
        del path
    for part in chunks(len(alphas), grid.stride):
        lasso_path.advance([full], alphas[part])
    return Curve(alphas, np.hstack(errors), full)


@kernel
def _saturation(r2: Floats, max_r2: float) -> int:
    """How many λ glmnet would keep, or 0 to go on: R² is too high, or has stopped rising."""
    for step in range(4, r2.size):
        if r2[step] > max_r2 or (r2[step] > 0 and r2[step] - r2[step - 1] < 1e-5 * r2[step]):
            return step + 1
    return 0


def _past_minimum(curve: Curve, grid: Grid, wide: bool) -> bool:
    """With fewer features than samples the error may fall again. Such a path is cut only on more
    evidence, and only once its support has grown large enough to be slow."""
    if grid.patience is None or not (wide or np.count_nonzero(curve.path.solutions[-1]) > 100):
        return False
    ends = [(grid.patience, grid.rise), STEEP_END] if wide else [(max(grid.patience, 4.0), 2.0)]
    best = curve.alphas[curve.best]
    return any(
        curve.alphas[-1] * patience <= best and has_risen(curve.errors, rise)
        for patience, rise in ends
    )


def _has_lost(curve: Curve, rival: Curve) -> bool:
    """It is past its own minimum and the rival's, has never led, and is now clearly behind."""
    bar = min(curve.alphas[curve.best] / _LOSERS_PATIENCE, rival.alphas[rival.best])
    return (
        curve.alphas[-1] <= bar
        and curve.mse.min() > rival.mse.min()
        and clearly_above(curve.errors[-1] ** 2, rival.errors[rival.best] ** 2, 1.0)
    )


def has_risen(errors: Floats, standard_errors: float) -> bool:
    """Whether the last row of held-out errors is that much worse than the best row."""
    squares = errors**2
    return clearly_above(squares[-1], squares[squares.mean(axis=1).argmin()], standard_errors)


def clearly_above(losses: Floats, others: Floats, standard_errors: float) -> bool:
    """Whether `losses` exceed `others` by so many standard errors of their paired difference."""
    excess = losses - others
    return bool(excess.mean() > standard_errors * excess.std() / np.sqrt(len(excess)))
