"""A plain model for each gene, beside the covariates: what R's `lm`, `glm` and `coxph` fit."""

from dataclasses import dataclass

import numpy as np

from nsi.models.targets import Squares, Target
from nsi.solver.compiled import Floats, Indices, kernel
from nsi.solver.likelihood.free_part import FreePart, fit_free
from nsi.solver.likelihood.newton import combine, inverse_information
from nsi.solver.likelihood.outcome import Outcome
from nsi.solver.likelihood.terms import Terms, evaluate

# For one SD of a gene that separates the outcome. It is the prior that `fit_free` gives covariates.
_PRIOR_SD = 1.25
_MOST_STEPS = 25


@dataclass
class LeastSquares:
    y: Floats
    columns: Floats  # a constant, then the covariates, as rows

    def without_genes(self) -> tuple[Floats, Floats]:
        """Each sample's linear predictor, up to a scale and a shift, and its residual."""
        y = self.y - self.y.mean()
        expected = np.linalg.lstsq(self.columns.T, y)[0] @ self.columns
        return expected / y.std(), y - expected

    def fit(self, genes: Floats, samples: Indices) -> Floats:
        """Rows for the effect, its standard error, and whether the gene separates the outcome.

        `genes` are standardised, and hold only `samples`.
        """
        _, sizes, basis = np.linalg.svd(self.columns[:, samples], full_matrices=False)
        basis = basis[sizes > 1e-9 * sizes[0]]
        y = self.y[samples] - (basis @ self.y[samples]) @ basis
        squares = np.einsum("ij,ij->i", genes, genes) - np.sum((genes @ basis.T) ** 2, axis=1)
        effect, freedom = genes @ y / squares, len(y) - len(basis) - 1
        variance = np.maximum(y @ y - effect**2 * squares, 0) / freedom / squares
        return np.array([effect, np.sqrt(variance), np.zeros(len(genes))])


@dataclass
class MaximumLikelihood:
    outcome: Outcome
    columns: Floats

    def _alone(self, samples: Indices) -> FreePart:
        return fit_free(self.outcome.of(samples), self.columns)

    def without_genes(self) -> tuple[Floats, Floats]:
        alone = self._alone(np.arange(self.columns.shape[1]))
        residual = alone.fit.residual[0][np.argsort(alone.likelihood.samples)]
        return alone.predictor(alone.coef)[0], residual

    def fit(self, genes: Floats, samples: Indices) -> Floats:
        alone = self._alone(samples)
        likelihood, used = alone.likelihood, alone.inside.any(axis=1)
        columns = np.vstack([np.zeros(len(samples)), alone.inside[used]])
        start, ridge = (np.append(0.0, own[used]) for own in (alone.coef, alone.ridge))
        genes = likelihood.arranged(genes)
        found = _each_gene(likelihood.terms, genes, columns, start, ridge)
        if len(endless := np.flatnonzero(found[2])):
            ridge = np.where(ridge > 0, ridge, 1e-4 / len(samples))
            ridge[0] = 1 / (_PRIOR_SD**2 * len(samples))
            again = _each_gene(likelihood.terms, genes[endless], columns, start, ridge)
            found[:2, endless] = again[:2]
        return found


def regression(target: Target, covariates: Floats) -> LeastSquares | MaximumLikelihood:
    varying = covariates.T[np.ptp(covariates, axis=0) > 0]
    varying = (varying - varying.mean(axis=1)[:, None]) / varying.std(axis=1)[:, None]
    columns = np.vstack([np.ones(len(covariates)), varying])
    if isinstance(target, Squares):
        return LeastSquares(target.y.astype(float), columns)
    return MaximumLikelihood(target.outcome, columns)


@kernel
def _each_gene(
    terms: Terms, genes: Floats, columns: Floats, start: Floats, ridge: Floats
) -> Floats:
    """Newton's method, with each gene in turn as the first of `columns`."""
    found, n = np.ones((3, len(genes))), columns.shape[1]
    rows, losses = np.zeros(len(columns), np.intp), np.empty(n)
    first = evaluate(terms, combine(columns, rows, start, 1), losses)
    for gene in range(len(genes)):
        for i in range(n):
            columns[0, i] = genes[gene, i]
        coef, fit = start.copy(), first
        for _ in range(_MOST_STEPS):
            inverse = inverse_information(terms, fit, columns, rows, ridge)
            step = inverse @ (columns @ fit.residual[0] / n - ridge * coef)
            found[0, gene], found[1, gene] = coef[0] + step[0], np.sqrt(inverse[0, 0] / n)
            if np.abs(step).max() < 1e-3:  # and its error is about the square of that
                found[2, gene] = 0.0
                break
            before = fit.loss / n + ridge @ coef**2 / 2
            for _ in range(20):
                moved = coef + step
                fit = evaluate(terms, combine(columns, rows, moved, 1), losses)
                if fit.loss / n + ridge @ moved**2 / 2 <= before:
                    break
                step = step / 2
            coef = moved
    return found
