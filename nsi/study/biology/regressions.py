"""A plain model for each gene, beside the covariates: what R's `lm`, `glm` and `coxph` fit."""

from dataclasses import dataclass, replace

import numpy as np

from nsi.measures.ranking import auc, harrell_concordance
from nsi.models.targets import LeastSquaresTarget, Target
from nsi.solver.compiled import Floats, Indices, numba_kernel
from nsi.solver.likelihood.free_part import UnpenalisedFit, fit_unpenalised_columns
from nsi.solver.likelihood.newton import coefficient_hessian, inverse_information, linear_predictor
from nsi.solver.likelihood.outcome import CodedResponse
from nsi.solver.likelihood.terms import (
    LikelihoodState,
    ResponseArrays,
    evaluate_likelihood,
    hessian_times_columns,
)
from nsi.study.dataset import within

_MOST_STEPS = 100
ENDLESS = 15.0  # a log odds or log hazard ratio for one SD that only separation reaches
_NUDGE = 1e-5  # for the slope of Firth's penalty


@dataclass
class LeastSquares:
    y: Floats
    columns: Floats  # a constant, then the covariates, as rows

    def without_genes(self) -> tuple[Floats, Floats]:
        """Each sample's linear predictor, up to a scale and a shift, and its residual."""
        y = self.y - self.y.mean()
        expected = np.linalg.lstsq(self.columns.T, y)[0] @ self.columns
        left = y - expected
        return expected / y.std(), left * (left @ left > 1e-12 * (y @ y))  # else it is rounding

    def fit(self, genes: Floats, samples: Indices, firth: bool = False) -> Floats:
        """Rows for the effect, its standard error, and whether the gene separates the outcome.

        `genes` are standardised, and hold only `samples`. Least squares needs no `firth`.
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
    outcome: CodedResponse
    columns: Floats

    def _alone(self, samples: Indices) -> UnpenalisedFit:
        return fit_unpenalised_columns(self.outcome.likelihood_of_samples(samples), self.columns)

    def without_genes(self) -> tuple[Floats, Floats]:
        alone = self._alone(np.arange(self.columns.shape[1]))
        residual = alone.fit.residual[0][np.argsort(alone.likelihood.samples)]
        expected = alone.linear_predictor(alone.coef)[0]
        # If the covariates alone sort the outcome, only the prior has left any residual.
        return expected, residual * (not alone.separated or not self._is_sorted_by(expected))

    def _is_sorted_by(self, score: Floats) -> bool:
        labels, time = self.outcome.labels, self.outcome.time
        found = (
            auc(labels, 1 - labels, score)
            if time is None
            else harrell_concordance(time, labels, score)
        )
        return found.value > 0.999

    def fit(self, genes: Floats, samples: Indices, firth: bool = False) -> Floats:
        """With `firth`, the likelihood has Firth's (1993) penalty, so every effect is finite."""
        alone = self._alone(samples)
        likelihood, used = alone.likelihood, alone.inside.any(axis=1)
        columns = np.vstack([np.zeros(len(samples)), alone.inside[used]])
        start, ridge = (np.append(0.0, own[used]) for own in (alone.coef, alone.ridge))
        ridge = np.maximum(ridge, 1e-9 / len(samples))  # keeps the Hessian invertible
        return _each_gene(
            likelihood.terms, likelihood.reorder_samples(genes), columns, start, ridge, firth
        )


def regression(
    target: Target, covariates: Floats, pairs: Indices | None = None
) -> LeastSquares | MaximumLikelihood:
    """With `pairs`, each has a level of its own. For classes that is conditional logistic
    regression, as R's `clogit` fits it: a Cox model of one time, stratified by pair."""
    given = covariates.T if pairs is None else within(covariates.T, pairs).round(9)
    varying = given[np.ptp(given, axis=1) > 0]
    varying = (varying - varying.mean(axis=1)[:, None]) / varying.std(axis=1)[:, None]
    columns = np.vstack([np.ones(len(covariates)), varying])
    if isinstance(target, LeastSquaresTarget):
        levels = columns[:0] if pairs is None else pairs == np.unique(pairs)[1:, None]
        return LeastSquares(target.y.astype(float), np.vstack([columns, levels]))
    outcome = target.outcome
    if pairs is not None:
        time = np.ones(len(pairs)) if outcome.time is None else outcome.time
        outcome = replace(outcome, time=time, strata=pairs)
    return MaximumLikelihood(outcome, columns)


@numba_kernel
def _penalised(
    terms: ResponseArrays, columns: Floats, coef: Floats, ridge: Floats, firth: bool
) -> tuple[LikelihoodState, float, float]:
    """The fit, the objective for each sample, and the part of that which is Firth's penalty."""
    rows, n = np.zeros(len(columns), np.intp), columns.shape[1]
    fit, penalty = (
        evaluate_likelihood(terms, linear_predictor(columns, rows, coef, 1), np.empty(n)),
        0.0,
    )
    if firth:
        information = coefficient_hessian(
            hessian_times_columns(terms, fit, columns, rows), columns, rows, ridge
        )
        is_finite = np.isfinite(information).all()
        penalty = -np.linalg.slogdet(information)[1] / (2 * n) if is_finite else np.inf
    return fit, fit.loss / n + ridge @ coef**2 / 2 + penalty, penalty


@numba_kernel
def _each_gene(
    terms: ResponseArrays, genes: Floats, columns: Floats, start: Floats, ridge: Floats, firth: bool
) -> Floats:
    """Newton's method, with each gene in turn as the first of `columns`."""
    found, n = np.ones((3, len(genes))), columns.shape[1]
    rows, first = np.zeros(len(columns), np.intp), _penalised(terms, columns, start, ridge, False)
    for gene in range(len(genes)):
        for i in range(n):
            columns[0, i] = genes[gene, i]
        coef = start.copy()
        fit, before, penalty = _penalised(terms, columns, coef, ridge, True) if firth else first
        for _ in range(_MOST_STEPS):
            slope = columns @ fit.residual[0] / n - ridge * coef
            for j in range(len(coef) if firth else 0):
                nudged = coef.copy()
                nudged[j] += _NUDGE
                slope[j] -= (_penalised(terms, columns, nudged, ridge, True)[2] - penalty) / _NUDGE
            inverse = inverse_information(terms, fit, columns, rows, ridge)
            step = inverse @ slope
            found[0, gene], found[1, gene] = coef[0] + step[0], np.sqrt(inverse[0, 0] / n)
            # The error of a true Newton step is about its square.
            if np.abs(step).max() < (1e-4 if firth else 1e-3):
                found[2, gene] = 0.0
                break
            if not firth and abs(coef[0]) > ENDLESS:
                break
            step = step / max(np.abs(step).max() / 5, 1.0)
            for _ in range(20):
                moved = coef + step
                fit, after, penalty = _penalised(terms, columns, moved, ridge, firth)
                if after <= before:
                    break
                step = step / 2
            coef, before = moved, after
    return found
