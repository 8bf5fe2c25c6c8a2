"""NSI that learns how far to shrink its dense part, and whether to prune its sparse part."""

from dataclasses import dataclass

import numpy as np

from nsi.models.base import BlockRegressor
from nsi.models.folds import Folds
from nsi.models.pruning import prune
from nsi.models.shrinkage import Ladder, Rung
from nsi.solver.compiled import Floats, Mask

# Held-out log-likelihoods are divided by this before they become weights. Cross-validated errors
# are noisy, and a flatter average predicted better on tasks outside the benchmark panel.
_TEMPERATURE = 4.0


@dataclass(eq=False, repr=False)
class AdaptiveNSI(BlockRegressor):
    """One linear model: a few sparse genes on a dense part that is shrunk as far as the data ask.

    dense: "auto" puts every gene in both parts, as lava does. Otherwise as in `BlockRegressor`;
        the block may be wider than the samples are many.

    Lasso paths are cross-validated at several strengths of ridge on the dense part, from none (the
    paper's NSI) to infinite (the lasso), and averaged with weights that follow their held-out
    likelihood. A pruned and refitted model replaces that average where it clearly predicts better.
    Where neither clearly beats the mean, the average is shrunk towards it, and names no genes.

    After fitting, `coef_` is `sparse_coef_ + dense_coef_`. `sparse_` marks the selected genes and
    `dense_` the other columns in use; `background_` is the part of those that no one named.
    `pruned_` tells which model won; `alpha_` and `dense_alpha_` are its best single penalties.
    """

    def _tune(self, folds: Folds) -> Floats:
        ladder = Ladder(folds, self._size, self._automatic)
        ladder.climb()
        rungs = ladder.rungs
        errors = np.vstack([rung.curve.errors for rung in rungs])
        weights = _likelihood_weights(errors)
        held_out = weights @ errors
        ends = np.cumsum([len(rung.curve.alphas) for rung in rungs])
        # Naming genes takes firmer evidence of a signal than predicting with them does.
        name_genes = ladder.beats_floor(held_out, 2.0)
        sparse, coef = _average(ladder, np.split(weights, ends[:-1]), name_genes)
        self.alpha_ = float(ladder.best.curve.alphas[ladder.best.curve.best])
        self.dense_alpha_ = ladder.best.ridge

        pruned = prune(ladder, float(np.mean(held_out**2)))
        self.pruned_ = pruned is not None and ladder.beats_floor(pruned.errors)
        if pruned is not None and self.pruned_:
            sparse, held_out = pruned.coef, pruned.errors
            coef = sparse + ladder.dense_fit(pruned.rung, sparse)
            self.alpha_, self.dense_alpha_ = 0.0, pruned.rung.ridge
        elif not ladder.beats_floor(held_out):
            slope = _doubtful_slope(ladder.floor, ladder.floor - held_out)
            coef, held_out = slope * coef, ladder.floor - slope * (ladder.floor - held_out)
        self.cv_error_ = float(np.mean(held_out**2))
        self._describe(folds, ladder, sparse)
        return coef

    def _describe(self, folds: Folds, ladder: Ladder, sparse: Floats) -> None:
        block = folds.dense_mask(ladder.block().members)
        if not self._automatic:
            sparse[ladder.block().members] = 0.0
        self.sparse_coef_ = folds.spread_out(sparse * folds.full.inverse_scale)
        self.sparse_ = self.sparse_coef_ != 0
        self.dense_ = block & ~self.sparse_
        self.background_ = self.dense_ & ~folds.covariates & self._automatic

    @property
    def dense_coef_(self) -> Floats:
        return self.coef_ - self.sparse_coef_


def _likelihood_weights(errors: Floats) -> Floats:
    """For each row of held-out errors, its tempered Gaussian likelihood, as a share of all."""
    mse = np.maximum(np.mean(errors**2, axis=1), np.finfo(float).tiny)
    weights = np.exp(errors.shape[1] / (2 * _TEMPERATURE) * (np.log(mse.min()) - np.log(mse)))
    weights[weights < 1e-4] = 0.0
    return weights / weights.sum()


def _doubtful_slope(y: Floats, predicted: Floats) -> float:
    """The held-out slope of y on its predictions, less half its standard error. A tenth stays in
    any case: it costs next to nothing in noise, and keeps a weak signal's ranking."""
    size = float(predicted @ predicted)
    if not size > 0:
        return 1.0
    return float(np.clip((y @ predicted - y.std() * size**0.5 / 2) / size, 0.1, 1.0))


def _average(ladder: Ladder, weights: list[Floats], name_genes: bool) -> tuple[Floats, Floats]:
    """The selected genes' coefficients, and all coefficients, of the weighted average.

    A gene is selected if models with more than half of the weight use it. The others' small
    coefficients join the dense part where they belong to it, and are dropped where they do not.
    """
    width = ladder.folds.width
    votes, means = np.zeros(width), list[tuple[Rung, float, Floats]]()
    for rung, shares in zip(ladder.rungs, weights, strict=True):
        mean = np.zeros(width)
        for index in np.flatnonzero(shares).tolist():
            solution = rung.curve.path.coefficients(index)
            mean += shares[index] * solution
            votes += shares[index] * (solution != 0)
        if shares.any():
            means.append((rung, shares.sum(), mean))
    selected: Mask = (votes > 0.5) & name_genes
    kept = selected.copy()
    kept[ladder.block().members] = True
    sparse, coef = np.zeros((2, width))
    for rung, share, mean in means:
        sparse += mean * selected
        coef += mean * kept + ladder.dense_fit(rung, mean * kept, share)
    return sparse, coef
