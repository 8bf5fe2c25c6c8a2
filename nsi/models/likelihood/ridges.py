"""Ridge fits of a likelihood, from the strongest penalty to the weakest, one fold at a time."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from nsi.models.dense_block import DenseBlock
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.paths import Genes
from nsi.solver.compiled import Floats
from nsi.solver.likelihood.newton import combine
from nsi.solver.likelihood.outcome import Likelihood
from nsi.solver.likelihood.ridge import minimise_ridge
from nsi.solver.threads import chunks

_NO_GENES = Genes(np.empty(0, np.intp), np.empty(0))
_CLEAR_HARM = 10.0  # in one fold's held-out log-likelihood


class RidgePrior:
    """A normal prior on all genes of a fold, whose variances are in proportion to `shares`.

    Its strength is given as `spread`: the sum of those variances, and so the variance of η.
    """

    def __init__(self, folds: LikelihoodFolds, index: int, shares: Floats) -> None:
        self.fold, self.null = fold, null = folds.all[index], folds.nulls[index]
        self._outcome = folds.outcome
        shares = shares[fold.candidates]
        kept = shares > 1e-3 * shares.sum() / max(len(shares), 1)
        self.members, self.shares = fold.candidates[kept], shares[kept] / shares.sum()
        self._is_root = 2 * len(self.members) < fold.size
        if self._is_root:
            self._rows = fold.columns(self.members, np.sqrt(self.shares))
        else:
            kernel = DenseBlock(fold, self.members, np.sqrt(self.shares)).kernel
            self._rows = kernel[null.likelihood.samples]
        self._inside = self._rows.take(null.likelihood.samples, axis=1)

    @cached_property
    def _held(self) -> Likelihood:
        return self._outcome.of(np.flatnonzero(self.fold.test))

    def predictors(self, spreads: Floats, apart: Genes = _NO_GENES, tol: float = 0.01) -> Floats:
        """η at each spread. The genes `apart` get a further term, of prior variance `coef`.

        Weak penalties are the slow ones. A large fold that they clearly harm keeps its last fit.
        """
        etas, losses = [], []
        for eta, _, _ in self._climb(spreads, apart, tol):
            etas.append(eta)
            if self.fold.size >= 1000:
                losses.append(self._held.at(eta.take(self._held.samples, axis=1)).loss)
                if losses[-1] > min(losses) + _CLEAR_HARM:
                    break
        return np.array(etas + etas[-1:] * (len(spreads) - len(etas)))

    def solutions(
        self, spreads: Floats, apart: Genes = _NO_GENES, tol: float = 1e-6
    ) -> list[tuple[Solution, Floats]]:
        """The models, each with the part of its coefficients that is the further term's."""
        etas, duals, terms = map(np.array, zip(*self._climb(spreads, apart, tol), strict=True))
        sparse = np.zeros((*duals.shape[:2], len(self.fold.mean)))
        sparse.reshape(len(spreads), -1)[:, apart.members] = terms
        coef = sparse.copy()
        for part in chunks(len(self.members), 2048):
            rows = self.fold.columns(self.members[part], self.shares[part])
            products = duals.reshape(-1, self.fold.size) @ rows[:, self.null.likelihood.samples].T
            coef[..., self.members[part]] += products.reshape(*duals.shape[:2], -1)
        return list(zip(map(Solution, coef, etas), sparse, strict=True))

    def _climb(
        self, spreads: Floats, apart: Genes, tol: float
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        null, likelihood, width = self.null, self.null.likelihood, max(len(self.fold.mean), 1)
        extra = self.fold.columns(apart.members % width)
        columns = np.vstack([null.columns, extra])
        inside = np.vstack([null.inside, extra.take(likelihood.samples, axis=1)])
        rows = np.append(null.rows, apart.members // width)
        ridge = np.append(null.ridge, 1 / (likelihood.size * apart.coef))
        coef = np.append(null.coef, np.zeros(len(extra)))
        dual = np.zeros((likelihood.rows, likelihood.size))
        previous, saturated = 0.0, False
        for spread in spreads:
            if not saturated:  # else it keeps its last fit, as a lasso path does
                dual *= (previous / spread) ** 0.7
                minimise_ridge(
                    likelihood.terms, self._inside, self._is_root, float(spread),
                    inside, rows, ridge, dual.ravel(), coef, tol,
                )  # fmt: skip
                weights = spread * (dual @ self._inside.T if self._is_root else dual)
                eta = weights @ self._rows + combine(columns, rows, coef, likelihood.rows)
                loss = likelihood.at(eta.take(likelihood.samples, axis=1)).loss
                previous, saturated = spread, loss < 0.003 * null.fit.loss
            yield eta, previous * dual, coef[len(null.coef) :].copy()


def spreads(folds: LikelihoodFolds, per_decade: int) -> Floats:
    """Classes can be all but separable. A hazard is that certain only with few genes."""
    decades = 4 if folds.outcome.time is None else 2 if folds.full.wide else 3
    return 10.0 ** (np.arange(-2.5 * per_decade, decades * per_decade + 0.5) / per_decade)
