"""AdaptiveNSI's search for how strongly a ridge should shrink the dense part.

The strengths form a ladder, from infinite to none. Each rung is one strength, with a
cross-validated lasso path on the sparse part.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from nsi.models.curve import (
    LassoErrorCurve,
    PenaltyGrid,
    cross_validate_lasso,
    cross_validate_lasso_fold_by_fold,
    is_loss_clearly_higher,
)
from nsi.models.dense_block import BackgroundBlock, BackgroundPrior, DenseBlock
from nsi.models.folds import Folds
from nsi.solver.compiled import Floats
from nsi.solver.lasso_path import LassoProblem

# The ridge strengths, each the variance of the noise over that of the dense part's signal.
# Infinity leaves the plain lasso, and 0 is the paper's NSI.
_STRENGTHS = (np.inf, 3.0, 0.3, 0.03, 3e-3, 3e-4, 0.0)
# The lasso penalties that a path tries for each factor of ten.
_PENALTIES_PER_DECADE = 10
# The smallest lasso penalty, as a share of λmax. It is glmnet's for more features than samples.
_MIN_RATIO = 0.01
# The same under a background of all genes, where only the strongest genes need to stand out.
_MIN_RATIO_WITH_BACKGROUND = 0.1
# The training R² that ends a path. glmnet's 0.999 would cut it short where the noise is small.
_MAX_R2 = 0.99999
# A path may end once its penalty is this many times below the best one, which is two steps.
_PATIENCE = 1.55
# The penalties solved between two checks of all features, and so between two chances to stop.
_STRIDE = 3
# The most cells in the projections of one rung, about a gigabyte. Beyond it, folds take turns.
_MAX_PROJECTION_CELLS = 66_000_000


@dataclass
class RidgeRung:
    """One strength of ridge on the dense part, with the lasso path cross-validated under it."""

    strength: float  # the variance of the noise over that of the dense part's signal
    ridge: float  # that strength as a `dense_alpha`, for the fit on all samples
    problem: Callable[[int], LassoProblem]  # gives the lasso problem for a position in `folds.all`
    curve: LassoErrorCurve


class RidgeLadder:
    """A search over ridge strengths for the dense part, with a lasso cross-validated at each.

    `rungs` holds the strengths tried so far. With `automatic`, the dense part is every gene.
    Otherwise it is each fold's `size` strongest genes, or the named block if `size` is None.
    """

    def __init__(self, folds: Folds, size: int | None, automatic: bool) -> None:
        """Start with no rungs, and decide whether all folds' projections fit in memory at once."""
        self.folds = folds
        self.automatic = automatic
        self.rungs: list[RidgeRung] = []
        self._block_size = size
        self._cached_blocks: dict[int, DenseBlock] = {}
        samples = folds.full.training_size
        cells = len(folds.all) * samples * min(len(self.dense_block().members), samples)
        self._one_fold_at_a_time = cells > _MAX_PROJECTION_CELLS

    def dense_block(self, index: int = 0) -> DenseBlock:
        """The dense block of the fold at `index` in `folds.all`; by default, of all samples."""
        if index in self._cached_blocks:
            return self._cached_blocks[index]
        fold = self.folds.all[index]
        if self.automatic:
            block = _block_of_all_genes(self.folds, index)
        else:
            block = DenseBlock(fold, self.folds.dense_block_features(fold, self._block_size))
        if index == 0 or not self._one_fold_at_a_time:
            self._cached_blocks[index] = block
        return block

    @property
    def best_ridge_strength(self) -> RidgeRung:
        """The ridge strength, among those tried, whose lasso path has the lowest held-out error."""
        return min(self.rungs, key=lambda rung: rung.curve.mse.min())

    @cached_property
    def null_model_errors(self) -> Floats:
        """The held-out errors of the null model, which has only the intercept and covariates."""
        return np.concatenate([fold.response[fold.test] for fold in self.folds.inner])

    def beats_null_model(self, errors: Floats, standard_errors: float = 1.0) -> bool:
        """Whether these held-out errors beat those of the model without genes by a clear margin.

        The margin is so many standard errors of the paired difference in squared error.
        """
        return is_loss_clearly_higher(self.null_model_errors**2, errors**2, standard_errors)

    def search_ridge_strengths(self) -> None:
        """Cross-validate two ridge strengths, then the best one's neighbours until all are tried.

        With every gene in the dense part, it stops as soon as the best model shows no signal.
        """
        strengths, pending = self._allowed_and_starting_strengths()
        while pending:
            self.rungs += [self._cross_validate_strength(strength) for strength in pending]
            best = self.best_ridge_strength
            # Pruning needs only the best rung's problems and weaker ones', so free the others.
            for rung in self.rungs:
                if rung.strength > best.strength:
                    rung.problem = partial(self._lasso_problem, rung.strength)
            if self.automatic and not self.beats_null_model(
                best.curve.errors[best.curve.best_index]
            ):
                break
            position = strengths.index(best.strength)
            neighbours = strengths[max(position - 1, 0) : position + 2]
            tried = [rung.strength for rung in self.rungs]
            untried = [strength for strength in neighbours if strength not in tried]
            pending = untried[:1]

    def _allowed_and_starting_strengths(self) -> tuple[list[float], list[float]]:
        """List the ridge strengths that the search may try, and those that it starts with."""
        block_size = len(self.dense_block().members)
        if block_size == 0:
            return [np.inf], [np.inf]
        strengths = list(_STRENGTHS)
        freedom = min(fold.training_size - len(fold.base.block) for fold in self.folds.all)
        if self.automatic or block_size >= freedom - 1:
            strengths.remove(0.0)  # only a small block of its own can go without a ridge
        if self.automatic:
            return strengths, strengths[:2]
        return strengths, [strengths[2], strengths[-1]]

    def fit_dense_part(self, rung: RidgeRung, sparse: Floats, share: float = 1.0) -> Floats:
        """Fit the dense part, at a rung's ridge, to what the sparse part leaves of the outcome.

        `sparse` are the sparse part's coefficients. The outcome is `share`·y, where `share` is the
        rung's weight in an average.
        """
        if np.isinf(rung.strength):
            return np.zeros_like(sparse)
        return self.dense_block().fit(sparse, rung.ridge, share)

    def _lasso_problem(self, strength: float, index: int) -> LassoProblem:
        """Set up one fold's lasso, with the dense part projected out at this ridge strength."""
        if np.isinf(strength):
            return self.folds.all[index].lasso_problem()
        block = self.dense_block(index)
        projection = block.projection(_ridge_penalty(strength, block))
        excluded = () if self.automatic else block.members
        return block.fold.lasso_problem(projection, without=excluded)

    def _cross_validate_strength(self, strength: float) -> RidgeRung:
        """Cross-validate the lasso path under one strength of ridge on the dense part."""
        build_problem = partial(self._lasso_problem, strength)
        ridge = _ridge_penalty(strength, self.dense_block())
        has_dense_part = strength < np.inf
        ratio = _MIN_RATIO_WITH_BACKGROUND if self.automatic and has_dense_part else _MIN_RATIO
        count = round(-np.log10(ratio) * _PENALTIES_PER_DECADE) + 1
        grid = PenaltyGrid(
            count, ratio, max_r2=_MAX_R2, patience=_PATIENCE, rise=0.0, stride=_STRIDE
        )
        if self._one_fold_at_a_time and has_dense_part:
            curve = cross_validate_lasso_fold_by_fold(self.folds, build_problem, grid)
            return RidgeRung(strength, ridge, build_problem, curve)
        problems = self.folds.each(build_problem, range(len(self.folds.all)))
        curve = cross_validate_lasso(self.folds, problems, grid)
        return RidgeRung(strength, ridge, problems.__getitem__, curve)


def _ridge_penalty(strength: float, block: DenseBlock) -> float:
    """Convert a ratio of noise variance to signal variance into the block's ridge penalty."""
    return strength * max(len(block.members), 1) / block.fold.training_size


def _block_of_all_genes(folds: Folds, index: int) -> DenseBlock:
    """Put all of a fold's genes in one dense block, with less shrinkage for the more correlated.

    A gene's prior variance is proportional to its squared correlation with y.
    """
    fold = folds.all[index]
    if folds.has_many_samples and fold.has_more_features_than_samples:
        return BackgroundBlock(fold, BackgroundPrior(folds, index, powers=(0, 2)))
    absolute_r = np.abs(fold.correlation[fold.candidate_features])
    root_mean_square = np.linalg.norm(absolute_r) / np.sqrt(max(len(absolute_r), 1))
    return DenseBlock(fold, fold.candidate_features, absolute_r / (root_mean_square or 1.0))
