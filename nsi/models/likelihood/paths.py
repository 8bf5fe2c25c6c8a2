"""Cross-validating the lasso path of a likelihood, beside a dense block."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nsi.models.base import refuse_saturated
from nsi.models.curve import STEEP_END, Grid, clearly_above, default_ratio
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.solver.compiled import Floats, Indices
from nsi.solver.likelihood.free_part import fit_free
from nsi.solver.likelihood.path import Path, advance, check

_ROUGH = 0.01  # of λ: a closer optimum would not change a held-out loss
# A large cohort's folds are solved only at λ that are about this far apart, and their predictions
# are interpolated in between. Chosen on the subtypes of GSE96058's cut, and on simulated cohorts.
_LONGEST_STEP = 0.75


class Genes(NamedTuple):
    """Some coefficients, as `Path` holds them."""

    members: Indices
    coef: Floats


class BlockPath(Path):
    """The path of one fold, with the features `block` under a ridge instead of the L1 penalty."""

    def __init__(
        self, folds: LikelihoodFolds, index: int, block: Indices, dense_alpha: float, ridge: float
    ) -> None:
        fold, free = folds.all[index], folds.nulls[index]
        self.block, self._rotation, self.is_large = block, None, folds.is_large
        inverse_scale = fold.inverse_scale.copy()
        inverse_scale[block] = 0.0
        if len(block):
            columns, clinical = fold.columns(block), folds.unpenalised[index]
            if dense_alpha == 0 and len(block) + len(clinical) >= fold.size:
                rank = np.linalg.matrix_rank(np.vstack([clinical, columns])[:, fold.train])
                refuse_saturated(fold, rank, len(block))
            if len(block) > fold.size:  # a ridge is the same on principal components
                self._rotation = np.linalg.svd(columns[:, fold.train], full_matrices=False)[0].T
                columns = self._rotation @ columns
            ridges = np.append(np.zeros(len(clinical)), np.full(len(columns), dense_alpha))
            free = fit_free(free.likelihood, np.vstack([clinical, columns]), ridges)
        self._clinical = len(folds.unpenalised[index])
        super().__init__(folds.features, fold.mean, inverse_scale, free, ridge)

    def genes(self) -> Genes:
        return Genes(self.members, self.coef[len(self.free.coef) :])

    def closely(self, alpha: float) -> float:
        """The tolerance for a model that is one of many in an average."""
        return (_ROUGH / 2 if self.is_large else 1e-4) * alpha + 1e-9

    def solution(self) -> Solution:
        coef = self.coefficients()
        dense = self.coef[: len(self.free.coef)].reshape(len(coef), -1)[:, self._clinical :]
        dense = dense - dense.mean(axis=0) if len(coef) > 1 else dense
        coef[:, self.block] = dense if self._rotation is None else dense @ self._rotation
        return Solution(coef, self.eta)

    def descend(self, alpha: float, tol: float, most_steps: int = 100) -> Solution:
        """From the start to `alpha`, in steps that keep the working set small."""
        for step in self.alpha_max * 0.7 ** np.arange(1, 20):
            if step > alpha:
                advance([self], step, _ROUGH * step)
        if self.is_large and tol < _ROUGH / 10 * alpha:
            advance([self], alpha, _ROUGH * alpha)
        advance([self], alpha, tol, most_steps)
        return self.solution()


@dataclass
class Curve:
    """The path on all samples is traced only as far as it is wanted."""

    alphas: Floats
    held_out: Floats  # λ × rows of η × samples
    losses: Floats  # λ × samples
    inner: list[list[Genes]]  # λ × folds
    path: BlockPath  # on all samples, at its start

    @property
    def errors(self) -> Floats:
        return self.losses.mean(axis=1)

    @property
    def best(self) -> int:
        return int(np.argmin(self.errors))

    def choose(self, estimator: object, tol: float = 1e-9) -> Solution:
        """Record the curve and its minimum on `estimator`, and return the model there."""
        alpha = float(self.alphas[self.best])
        vars(estimator).update(alphas_=self.alphas, cv_errors_=self.errors, alpha_=alpha)
        return self.path.descend(alpha, tol)._replace(held_out=self.held_out[self.best])

    def solutions(self, count: int) -> Iterator[Solution]:
        for alpha in self.alphas[:count]:
            advance([self.path], alpha, self.path.closely(alpha))
            yield self.path.solution()


def start(
    folds: LikelihoodFolds, size: int | None = 0, dense_alpha: float = 0.0, ridge: float = 0.0
) -> list[BlockPath]:
    """A path for each of `folds.all`. `size` is as in `Folds.block`."""
    paths = folds.each(
        lambda i: BlockPath(folds, i, folds.block(folds.all[i], size), dense_alpha, ridge),
        range(len(folds.all)),
    )
    check(paths)
    return paths


def cross_validate(folds: LikelihoodFolds, paths: list[BlockPath], grid: Grid) -> Curve:
    full, *inner = paths
    alphas = np.geomspace(1, grid.ratio or default_ratio(folds.full), grid.count) * full.alpha_max
    if full.alpha_max < 1e-9:  # nothing to select on all samples, though a fold may differ
        alphas = np.array([max(1e-9, *(path.alpha_max for path in inner))])
    held_out, losses, genes, running = list[Floats](), list[Floats](), [], inner
    for index in _solved(alphas, folds.is_large):
        alpha, skipped = alphas[index], index - len(losses)
        advance(running, alpha, _ROUGH * alpha)
        latest = folds.pool(path.eta for path in inner)
        between = np.linspace(held_out[-1], latest, skipped + 2)[1:-1] if skipped else ()
        for eta in (*between, latest):
            held_out.append(eta)
            losses.append(folds.held.losses(eta))
            genes.append([path.genes() for path in inner])
        running = [path for path in running if not path.is_saturated(grid.max_r2)]
        best = int(np.argmin(np.mean(losses, axis=1)))
        crowded = len(inner[0].members) > max(folds.full.size * folds.outcome.rows, 500)
        ends = [(grid.patience, grid.rise)] + [STEEP_END] * folds.is_large
        past = grid.patience is not None and any(
            alpha * patience <= alphas[best] and clearly_above(losses[index], losses[best], rise)
            for patience, rise in ends
        )
        if not running or crowded or past:
            break
    return Curve(alphas[: len(losses)], np.array(held_out), np.array(losses), genes, full)


def _solved(alphas: Floats, is_large: bool) -> list[int]:
    """The positions at which the folds are solved."""
    stride = max(int(np.sum(alphas[1:] >= _LONGEST_STEP * alphas[0])), 1) if is_large else 1
    return [*range(0, len(alphas) - 1, stride), len(alphas) - 1]
