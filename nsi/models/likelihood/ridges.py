"""Ridge fits of a likelihood, from the strongest penalty to the weakest."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from nsi.models.dense_block import Background, DenseBlock
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.paths import Genes
from nsi.solver.compiled import Floats
from nsi.solver.likelihood.newton import combine
from nsi.solver.likelihood.ridge import minimise_ridge
from nsi.solver.threads import chunks

_NO_GENES = Genes(np.empty(0, np.intp), np.empty(0))
# The loss of held-out log-likelihood at which weaker penalties, the slow ones, are given up.
# AdaptiveNSI gives no weight to a model that far behind.
_CLEAR_HARM = 14.0
# The gain in log-likelihood after which Newton steps on a `Background` end: within a large cohort's
# folds, and on all samples. The next step would gain about a thousandth of that.
_ROUGH, _FINE = 2.0, 0.01
_MANY_GENES = 8000  # from which kernels take most of a fit's time, unless the folds share them


class RidgePrior:
    """A normal prior on all genes of a fold, whose variances are in proportion to `shares`.

    Its strength is given as `spread`: the sum of those variances, and so the variance of η.
    """

    def __init__(self, folds: LikelihoodFolds, index: int, shares: Floats | Background) -> None:
        self.fold, self.null = fold, null = folds.all[index], folds.nulls[index]
        self._is_single = isinstance(shares, Background)  # in precision
        self._is_rough = self._is_single and folds.is_large
        if isinstance(shares, Background):
            self.members, self.shares = shares.members, shares.variances
            self._is_root = len(self.members) < fold.size
            rows = (
                fold.features.root(self.members, self.shares) if self._is_root else shares.kernel()
            )
        else:
            shares = shares[fold.candidates]
            kept = shares > 1e-3 * shares.sum() / max(len(shares), 1)
            self.members, self.shares = fold.candidates[kept], shares[kept] / shares.sum()
            self._is_root, roots = 2 * len(self.members) < fold.size, np.sqrt(self.shares)
            block = DenseBlock(fold, self.members, roots)
            rows = fold.columns(self.members, roots) if self._is_root else block.kernel
        self._rows = rows if self._is_root else rows[null.likelihood.samples]
        self._inside = self._rows.take(null.likelihood.samples, axis=1)

    @classmethod
    def following(cls, folds: LikelihoodFolds, index: int, powers: tuple[int, int]) -> Self:
        """With shares of (a gene's variance)^p · (its score statistic)^q."""
        # With far fewer genes than samples, the best penalty may be too weak for float32.
        genes = len(folds.full.candidates)
        if (folds.is_large and 4 * genes > folds.full.size) or genes >= _MANY_GENES:
            return cls(folds, index, Background(folds, index, powers))
        fold = folds.all[index]
        variance = np.where(fold.inverse_scale > 0, fold.inverse_scale, np.inf) ** -2.0
        return cls(folds, index, variance ** powers[0] * fold.correlation ** powers[1])

    def predictors(self, spreads: Floats, apart: Genes = _NO_GENES, tol: float = 0.01) -> Floats:
        return np.array(list(self.in_turn(spreads, apart, tol)))

    def in_turn(
        self, spreads: Floats, apart: Genes = _NO_GENES, tol: float = 0.01
    ) -> Iterator[Floats]:
        """η at each spread. The genes `apart` get a further term, of prior variance `coef`."""
        return (eta for eta, _, _ in self._climb(spreads, apart, _ROUGH if self._is_rough else tol))

    def solutions(
        self, spreads: Floats, apart: Genes = _NO_GENES, tol: float = 1e-6
    ) -> list[tuple[Solution, Floats]]:
        """The models, each with the part of its coefficients that is the further term's."""
        tol = _FINE if self._is_single else tol
        etas, duals, terms = map(np.array, zip(*self._climb(spreads, apart, tol), strict=True))
        sparse = np.zeros((*duals.shape[:2], len(self.fold.mean)))
        sparse.reshape(len(spreads), -1)[:, apart.members] = terms
        coef = sparse.copy()
        dense = self._products(duals.reshape(-1, self.fold.size)) * self.shares
        coef[..., self.members] += dense.reshape(*duals.shape[:2], -1)
        return list(zip(map(Solution, coef, etas), sparse, strict=True))

    def _products(self, duals: Floats) -> Floats:
        """With each member's column."""
        fold, vectors = self.fold, np.zeros((len(duals), len(self.fold.y)))
        vectors[:, self.null.likelihood.samples] = duals
        if self._is_single:
            return fold.features.products([vectors], [fold.mean])[0][:, self.members]
        parts = chunks(len(self.members), 2048) or [slice(0)]
        return np.hstack([vectors @ fold.columns(self.members[part]).T for part in parts])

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
        # A few further genes are best eliminated exactly, as free columns. Many join the prior.
        free, further = len(coef), None
        if self._is_single:
            free = len(null.coef)
            further = inside[free:] * np.sqrt(apart.coef)[:, None], rows[free:]
        dual = np.zeros((likelihood.rows, likelihood.size))
        previous, saturated = 0.0, False
        for spread in spreads:
            if not saturated:  # else it keeps its last fit, as a lasso path does
                dual *= (previous / spread) ** 0.7
                minimise_ridge(
                    likelihood.terms, self._inside, self._is_root, float(spread), inside[:free],
                    rows[:free], ridge[:free], dual.ravel(), coef[:free], tol, further,
                )  # fmt: skip
                if further:
                    coef[free:] = apart.coef * np.einsum(
                        "ij,ij->i", inside[free:], dual[rows[free:]]
                    )
                weights = (spread * dual).astype(self._rows.dtype)
                weights = weights @ self._inside.T if self._is_root else weights
                eta = weights @ self._rows + combine(columns, rows, coef, likelihood.rows)
                loss = likelihood.at(eta.take(likelihood.samples, axis=1)).loss
                previous, saturated = spread, loss < 0.003 * null.fit.loss
            yield eta, previous * dual, coef[len(null.coef) :].copy()


def cross_validate_ridge(
    folds: LikelihoodFolds, climbs: list[Iterator[Floats]]
) -> tuple[Floats, Floats]:
    """Held-out η and losses, from each inner fold's `in_turn`, until they are clearly harmed."""
    held_out, losses = list[Floats](), list[Floats]()
    while (etas := folds.each(lambda climb: next(climb, None), climbs))[0] is not None:
        held_out.append(folds.pool(etas))
        losses.append(folds.held.losses(held_out[-1]))
        if losses[-1].sum() > min(own.sum() for own in losses) + _CLEAR_HARM:
            break
    return np.array(held_out), np.array(losses)


def spreads(folds: LikelihoodFolds, per_decade: int) -> Floats:
    """Classes can be all but separable. A hazard is that certain only with few genes."""
    decades = 4 if folds.outcome.time is None else 2 if folds.full.wide else 3
    return 10.0 ** (np.arange(-2.5 * per_decade, decades * per_decade + 0.5) / per_decade)
