"""Cross-validation of a lasso path for classes or survival, with an optional dense block.

λ is the lasso penalty, and λmax the least penalty at which no feature is selected.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from nsi.models.base import refuse_saturated_block
from nsi.models.curve import (
    STEEP_RISE_STOPPING_RULE,
    PenaltyGrid,
    default_min_penalty_ratio,
    is_loss_clearly_higher,
)
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.tuning.choice import HeldOutSamples, record_curve_and_choose
from nsi.solver.compiled import Floats, Indices
from nsi.solver.likelihood.free_part import UnpenalisedFit, fit_unpenalised_columns
from nsi.solver.likelihood.path import (
    LikelihoodPath,
    PathPoint,
    advance_likelihood_paths,
    update_gradients,
)

# The tolerance within folds, as a share of λ. A closer optimum would not change a held-out loss.
_ROUGH_TOLERANCE = 0.01
# The tolerance, as a share of λ, for a model on all samples that is one of many in an average.
_AVERAGING_TOLERANCE = 1e-4
# The same in a large cohort, where it is looser to save time.
_LARGE_COHORT_AVERAGING_TOLERANCE = _ROUGH_TOLERANCE / 2
# A large cohort gets a rough solution first if it is to be solved more closely than this share of
# λ. The solver has a faster method for rough solutions.
_CLOSE_TOLERANCE = _ROUGH_TOLERANCE / 10
# The penalties, as shares of λmax, that lead down to a given one. They keep the working set small.
_WARM_START_RATIOS = 0.7 ** np.arange(1, 20)
# For classes, a stride along a path goes down to about this share of its first λ. A Cox model gains
# nothing by strides, as its time goes into Newton steps. Timed in benchmarks/likelihoods.py.
_STRIDE_RATIO = 0.82
# The same for any model of a large cohort. Chosen on the subtypes of GSE96058's cut, and on
# simulated cohorts.
_LARGE_COHORT_STRIDE_RATIO = 0.75
# The tolerance along strides, as a share of λ. A skipped λ starts close to its solution,
# so the rough tolerance would leave it without a Newton step, and the curve uneven.
_STRIDE_TOLERANCE = 0.001
# A path ends once a fold has more nonzero coefficients than this, and than the samples have linear
# predictors. That bounds the elastic net's time and memory.
_MAX_SUPPORT = 500


class SparseCoefficients(NamedTuple):
    """The nonzero coefficients of a lasso fit, with their positions."""

    members: Indices  # positions in the flattened array of predictor rows × features
    coef: Floats


class DenseBlockPath(LikelihoodPath):
    """One fold's lasso path for a likelihood, with a dense block that is spared the L1 penalty."""

    def __init__(
        self, folds: LikelihoodFolds, index: int, block: Indices, dense_alpha: float, ridge: float
    ) -> None:
        """Start the path of the fold at `index` in `folds.all`, with no sparse feature selected.

        The features `block` get the ridge penalty `dense_alpha`. The others get the lasso penalty
        and, for an elastic net, the ridge penalty `ridge`.
        """
        fold = folds.all[index]
        self.block = block
        self.is_large = folds.has_many_samples
        self._unpenalised_count = len(folds.unpenalised[index])
        self._principal_axes: Floats | None = None
        inverse_scale = fold.inverse_scale.copy()
        inverse_scale[block] = 0.0
        if len(block):
            free = self._fit_dense_block(folds, index, dense_alpha)
        else:
            free = folds.nulls[index]
        super().__init__(folds.features, fold.mean, inverse_scale, free, ridge)

    def _fit_dense_block(
        self, folds: LikelihoodFolds, index: int, dense_alpha: float
    ) -> UnpenalisedFit:
        """Fit the dense block with the intercept and the covariates, but no sparse feature.

        A block with more features than samples is replaced by its principal components, on which a
        ridge gives the same fit.
        """
        fold = folds.all[index]
        unpenalised = folds.unpenalised[index]
        columns = fold.columns(self.block)
        if dense_alpha == 0 and len(self.block) + len(unpenalised) >= fold.training_size:
            rank = np.linalg.matrix_rank(np.vstack([unpenalised, columns])[:, fold.train])
            refuse_saturated_block(fold, rank, len(self.block))
        if len(self.block) > fold.training_size:
            self._principal_axes = np.linalg.svd(columns[:, fold.train], full_matrices=False)[0].T
            columns = self._principal_axes @ columns
        ridges = np.append(np.zeros(len(unpenalised)), np.full(len(columns), dense_alpha))
        return fit_unpenalised_columns(
            folds.nulls[index].likelihood, np.vstack([unpenalised, columns]), ridges
        )

    def sparse_coefficients(self) -> SparseCoefficients:
        """The sparse block's nonzero coefficients at the latest penalty, with their positions."""
        return SparseCoefficients(self.members, self.coef[len(self.free.coef) :])

    def averaging_tolerance(self, alpha: float) -> float:
        """The solver's tolerance at penalty `alpha`, for a model that is one of many averaged."""
        share = _LARGE_COHORT_AVERAGING_TOLERANCE if self.is_large else _AVERAGING_TOLERANCE
        return share * alpha + 1e-9

    def current_solution(self) -> Solution:
        """The model at the latest penalty, with the coefficients of both blocks."""
        coef = self.coefficients()
        free_coef = self.coef[: len(self.free.coef)].reshape(len(coef), -1)
        dense_coef = free_coef[:, self._unpenalised_count :]
        if len(coef) > 1:  # a shift of all classes changes no probability
            dense_coef = dense_coef - dense_coef.mean(axis=0)
        if self._principal_axes is not None:
            dense_coef = dense_coef @ self._principal_axes
        coef[:, self.block] = dense_coef
        return Solution(coef, self.eta)

    def solve_at_penalty(self, alpha: float, tol: float, most_steps: int = 100) -> Solution:
        """Solve a new path at the penalty `alpha`, by way of larger ones, and return the model.

        The last solve meets the tolerance `tol`, or stops after `most_steps` Newton steps.
        """
        for warm_start in self.alpha_max * _WARM_START_RATIOS:
            if warm_start > alpha:
                advance_likelihood_paths([self], warm_start, _ROUGH_TOLERANCE * warm_start)
        if self.is_large and tol < _CLOSE_TOLERANCE * alpha:
            advance_likelihood_paths([self], alpha, _ROUGH_TOLERANCE * alpha)
        advance_likelihood_paths([self], alpha, tol, most_steps)
        return self.current_solution()


@dataclass
class LikelihoodLossCurve:
    """A cross-validated lasso path for classes or survival: its held-out losses at each penalty.

    The path on all samples is solved later, and only as far as it is wanted.
    """

    alphas: Floats  # the penalties λ, largest first
    held_out: Floats  # linear predictors: λ × predictor rows × held-out samples
    losses: Floats  # λ × held-out samples
    inner: list[list[SparseCoefficients]]  # the nonzero coefficients: λ × cross-validation folds
    path: DenseBlockPath  # on all samples, at its start
    samples: HeldOutSamples

    @property
    def mean_losses(self) -> Floats:
        """The mean held-out loss at each penalty."""
        return self.samples.mean(self.losses)

    @property
    def best_index(self) -> int:
        """The position of the penalty with the lowest mean held-out loss."""
        return int(np.argmin(self.mean_losses))

    def record_and_fit_best_penalty(
        self, estimator: object, tol: float = 1e-9, rule: str = "min"
    ) -> Solution:
        """Record the curve on `estimator`, and fit all samples at the penalty `rule` chooses."""
        chosen = record_curve_and_choose(estimator, self.alphas, self.losses, self.samples, rule)
        solution = self.path.solve_at_penalty(float(self.alphas[chosen]), tol)
        return solution._replace(held_out=self.held_out[chosen])

    def fit_first_penalties(self, count: int) -> Iterator[Solution]:
        """Fit all samples at each of the first `count` penalties, and yield the models."""
        for alpha in self.alphas[:count]:
            advance_likelihood_paths([self.path], alpha, self.path.averaging_tolerance(alpha))
            yield self.path.current_solution()


def start_fold_paths(
    folds: LikelihoodFolds, size: int | None = 0, dense_alpha: float = 0.0, ridge: float = 0.0
) -> list[DenseBlockPath]:
    """Start a lasso path for the fit on all samples, and one for each cross-validation fold.

    The dense block is each fold's `size` strongest features, or with None the named ones. It gets
    the ridge penalty `dense_alpha`, and the other features get `ridge`.
    """

    def start_fold_path(index: int) -> DenseBlockPath:
        """Set up the path of penalised fits for one fold, with that fold's own dense block."""
        block = folds.dense_block_features(folds.all[index], size)
        return DenseBlockPath(folds, index, block, dense_alpha, ridge)

    paths = folds.each(start_fold_path, range(len(folds.all)))
    update_gradients(paths)
    return paths


def cross_validate_likelihood_lasso(
    folds: LikelihoodFolds, paths: list[DenseBlockPath], grid: PenaltyGrid
) -> LikelihoodLossCurve:
    """Cross-validate a likelihood's lasso, by solving every fold along the same falling penalties.

    `paths` are newly started, one for each of `folds.all`. A fold whose fit saturates keeps its
    last predictions.
    """
    full_path, *fold_paths = paths
    ratio = grid.ratio or default_min_penalty_ratio(folds.full)
    alphas = np.geomspace(1, ratio, grid.count) * full_path.alpha_max
    if full_path.alpha_max < 1e-9:  # nothing to select on all samples, though a fold may differ
        alphas = np.array([max(1e-9, *(path.alpha_max for path in fold_paths))])

    held_out: list[Floats] = []
    losses: list[Floats] = []
    mean_losses: list[float] = []
    fold_genes = []
    for etas, genes in _trace_folds(folds, fold_paths, alphas, grid.max_r2):
        held_out.append(folds.pool_held_out_predictions(etas))
        losses.append(folds.held_out_likelihood.sample_losses(held_out[-1]))
        mean_losses.append(float(folds.held_out.mean(losses[-1])))
        fold_genes.append(genes)
        if _is_past_minimum(alphas, losses, int(np.argmin(mean_losses)), grid, folds):
            break
    return LikelihoodLossCurve(
        alphas[: len(losses)],
        np.array(held_out),
        np.array(losses),
        fold_genes,
        full_path,
        folds.held_out,
    )


def _trace_folds(
    folds: LikelihoodFolds, paths: list[DenseBlockPath], alphas: Floats, max_r2: float
) -> Iterator[tuple[Sequence[Floats], list[SparseCoefficients]]]:
    """Yield, for each penalty, every fold's linear predictor and its latest sparse coefficients.

    Checking all features is most of the work. So the folds take strides over several penalties,
    and then fill in the ones that they skipped.
    """
    max_support = max(folds.full.training_size * folds.outcome.linear_predictor_count, _MAX_SUPPORT)
    running = paths
    reached = -1
    for index in _stride_ends(alphas, folds):
        earlier = [(path, path.point, path.eta) for path in paths]
        skipped = alphas[reached + 1 : index]
        solves_skipped = len(skipped) > 0 and not folds.has_many_samples
        tolerance = _STRIDE_TOLERANCE if solves_skipped else _ROUGH_TOLERANCE
        advance_likelihood_paths(running, alphas[index], tolerance * alphas[index])
        genes = [path.sparse_coefficients() for path in paths]
        if len(skipped):
            filled = folds.each(partial(_fill_in, skipped, running), earlier)
            for etas in zip(*filled, strict=True):
                yield etas, genes
        yield [path.eta for path in paths], genes
        reached = index
        running = [path for path in running if not path.is_saturated(max_r2)]
        if not running or len(paths[0].members) > max_support:
            return


def _fill_in(
    skipped: Floats,
    running: list[DenseBlockPath],
    earlier: tuple[DenseBlockPath, PathPoint, Floats],
) -> list[Floats]:
    """One fold's linear predictors at the penalties that its latest stride skipped.

    `earlier` has the fold's path, with its solution and its linear predictor before the stride. A
    large cohort's predictors are only interpolated.
    """
    path, point, eta = earlier
    if path.is_large or path not in running:
        return list(np.linspace(eta, path.eta, len(skipped) + 2)[1:-1])
    return path.solve_skipped_penalties(point, skipped, _STRIDE_TOLERANCE)


def _is_past_minimum(
    alphas: Floats, losses: list[Floats], best: int, grid: PenaltyGrid, folds: LikelihoodFolds
) -> bool:
    """Whether the held-out loss is far enough past its minimum to stop trying smaller penalties.

    `losses` has the samples' losses at each of the `alphas` reached so far, and `best` is the
    position of the lowest mean.
    """
    if grid.patience is None:
        return False
    stopping_rules = [(grid.patience, grid.rise)]
    if folds.has_many_samples:
        stopping_rules.append(STEEP_RISE_STOPPING_RULE)
    latest_alpha = alphas[len(losses) - 1]
    return any(
        latest_alpha * patience <= alphas[best]
        and is_loss_clearly_higher(losses[-1], losses[best], rise, folds.held_out.weights)
        for patience, rise in stopping_rules
    )


def _stride_ends(alphas: Floats, folds: LikelihoodFolds) -> list[int]:
    """List the positions of the penalties at which the folds' strides end, the first among them."""
    if folds.has_many_samples:
        ratio = _LARGE_COHORT_STRIDE_RATIO
    elif folds.outcome.time is None:
        ratio = _STRIDE_RATIO
    else:
        return list(range(len(alphas)))
    stride = max(int(np.sum(alphas[1:] >= ratio * alphas[0])), 1)
    last = len(alphas) - 1
    return [*range(0, last, stride), last]
