"""Regressions of the outcome on one gene and the covariates, as R's `lm`, `glm` and `coxph` fit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nsi.measures.ranking import auc, harrell_concordance
from nsi.models.targets import LeastSquaresTarget, Target
from nsi.solver.compiled import Floats, Indices, Mask, numba_kernel
from nsi.solver.likelihood.free_part import UnpenalisedFit, fit_unpenalised_columns
from nsi.solver.likelihood.newton import coefficient_hessian, inverse_information, linear_predictor
from nsi.solver.likelihood.outcome import CodedResponse
from nsi.solver.likelihood.terms import (
    LikelihoodState,
    ResponseArrays,
    evaluate_likelihood,
    hessian_times_columns,
)
from nsi.study.biology.standardising import row_sums_of_squares
from nsi.study.dataset import subtract_pair_means

# A log odds or log hazard ratio for one SD that only separation reaches, so the fit stops there.
_SEPARATED_EFFECT = 15.0
# Above this, such a ratio is near separation. It is a round number, and changes no p-value.
_EXTREME_EFFECT = 5.0
# With an AUC or a C-index above this, a score orders the outcome perfectly.
_PERFECT_CONCORDANCE = 0.999
# If least squares leaves at most this share of the sum of squares, what is left is rounding error.
_ROUNDING_SHARE = 1e-12
# A covariate is collinear with the others if it adds a singular value this small, relatively.
_COLLINEARITY_TOLERANCE = 1e-9
# Every coefficient has at least this ridge penalty, which keeps the Hessian invertible.
_SMALLEST_RIDGE = 1e-9

# A gene whose fit has not converged after this many Newton steps counts as separating.
_MOST_NEWTON_STEPS = 100
# A fit has converged once no coefficient moves by this much. The error that remains after a true
# Newton step is about the square of that step.
_STEP_TOLERANCE = 1e-3
# Firth's steps leave out the curvature of the penalty, so they need a finer tolerance.
_FIRTH_STEP_TOLERANCE = 1e-4
# No step moves a coefficient by more than this, since a flat likelihood would make it overshoot.
_LARGEST_STEP = 5
# A step that makes the objective worse is halved, up to this many times.
_MOST_HALVINGS = 20
# The gradient of Firth's penalty is a finite difference over this distance.
_FINITE_DIFFERENCE = 1e-5


@dataclass
class GeneEffects:
    """The effect of each gene in a regression of its own, with an entry for each gene."""

    effect: Floats  # for one SD of the gene: a slope, a log odds ratio or a log hazard ratio
    standard_error: Floats  # Wald's
    separates: Mask  # the gene separates the outcome, so the likelihood has no maximum
    is_extreme: Mask  # it separates or nearly does, so its odds or hazard ratio is unreliable

    @classmethod
    def all_missing(cls, gene_count: int) -> Self:
        """Make a table of effects that are all missing, to be filled in."""
        return cls(
            effect=np.full(gene_count, np.nan),
            standard_error=np.full(gene_count, np.nan),
            separates=np.zeros(gene_count, dtype=bool),
            is_extreme=np.zeros(gene_count, dtype=bool),
        )

    def fill_in(self, positions: Indices, batch: "GeneEffects") -> None:
        """Copy the effects of a batch of genes to these positions."""
        self.effect[positions] = batch.effect
        self.standard_error[positions] = batch.standard_error
        self.separates[positions] = batch.separates
        self.is_extreme[positions] = batch.is_extreme


@dataclass
class LinearGeneRegression:
    """Least-squares regression of a numeric outcome on the covariates and one gene at a time."""

    y: Floats  # each sample's outcome
    predictors: Floats  # predictors × samples: a constant, the covariates, and any pairs' levels

    def fit_covariates_only(self) -> tuple[Floats, Floats]:
        """Fit the model without a gene, and return each sample's prediction and residual.

        The prediction is right only up to a scale and a shift.
        """
        y = self.y - self.y.mean()
        prediction = np.linalg.lstsq(self.predictors.T, y)[0] @ self.predictors
        residual = y - prediction
        if residual @ residual <= _ROUNDING_SHARE * (y @ y):
            residual = np.zeros(len(y))
        return prediction / y.std(), residual

    def fit_each_gene(self, genes: Floats, samples: Indices, firth: bool = False) -> GeneEffects:
        """Fit a linear model for each row of `genes`, which are standardised over these `samples`.

        `genes` has columns for those samples only. Least squares cannot separate, so it ignores
        `firth`.
        """
        _, singular_values, basis = np.linalg.svd(self.predictors[:, samples], full_matrices=False)
        basis = basis[singular_values > _COLLINEARITY_TOLERANCE * singular_values[0]]
        # Frisch and Waugh: regress the outcome's residuals on each gene's residuals.
        y = self.y[samples] - (basis @ self.y[samples]) @ basis
        gene_squares = row_sums_of_squares(genes) - np.sum((genes @ basis.T) ** 2, axis=1)
        effect = genes @ y / gene_squares
        residual_squares = np.maximum(y @ y - effect**2 * gene_squares, 0)
        degrees_of_freedom = len(y) - len(basis) - 1
        standard_error = np.sqrt(residual_squares / degrees_of_freedom / gene_squares)
        never = np.zeros(len(genes), dtype=bool)
        return GeneEffects(effect, standard_error, separates=never, is_extreme=never)


@dataclass
class LikelihoodGeneRegression:
    """Logistic or Cox regression of an outcome on the covariates and one gene at a time."""

    outcome: CodedResponse  # each sample's class, or its time and event
    predictors: Floats  # predictors × samples: a constant, then the covariates

    def fit_covariates_only(self) -> tuple[Floats, Floats]:
        """Fit the model without a gene, and return each sample's linear predictor and residual."""
        null_model = self._fit_null_model(np.arange(self.predictors.shape[1]))
        residual = null_model.fit.residual[0][np.argsort(null_model.likelihood.samples)]
        prediction = null_model.linear_predictor(null_model.coef)[0]
        if null_model.separated and self._orders_outcome_perfectly(prediction):
            residual = np.zeros(len(residual))  # only the weak prior has left any
        return prediction, residual

    def fit_each_gene(self, genes: Floats, samples: Indices, firth: bool = False) -> GeneEffects:
        """Fit a model for each row of `genes`, which are standardised over these `samples`.

        `genes` has columns for those samples only. With `firth`, the likelihood has Firth's (1993)
        penalty, so every effect is finite.
        """
        null_model = self._fit_null_model(samples)
        likelihood = null_model.likelihood
        is_used = null_model.inside.any(axis=1)
        # The first predictor is a place for the gene. It starts at 0, and has no prior.
        predictors = np.vstack([np.zeros(len(samples)), null_model.inside[is_used]])
        start = np.append(0.0, null_model.coef[is_used])
        ridge = np.append(0.0, null_model.ridge[is_used])
        ridge = np.maximum(ridge, _SMALLEST_RIDGE / len(samples))
        effect, standard_error, separates = _fit_each_gene_by_newton(
            likelihood.terms, likelihood.reorder_samples(genes), predictors, start, ridge, firth
        )
        is_extreme = separates | (np.abs(effect) > _EXTREME_EFFECT)
        return GeneEffects(effect, standard_error, separates, is_extreme)

    def _fit_null_model(self, samples: Indices) -> UnpenalisedFit:
        """Fit the outcome of these samples on the covariates alone."""
        return fit_unpenalised_columns(self.outcome.likelihood_of_samples(samples), self.predictors)

    def _orders_outcome_perfectly(self, score: Floats) -> bool:
        """Whether a score's AUC, or its C-index for survival, is all but 1."""
        labels = self.outcome.labels
        if self.outcome.time is None:
            concordance = auc(labels, 1 - labels, score)
        else:
            concordance = harrell_concordance(self.outcome.time, labels, score)
        return concordance.value > _PERFECT_CONCORDANCE


def make_gene_regression(
    target: Target, covariates: Floats, pairs: Indices | None = None
) -> LinearGeneRegression | LikelihoodGeneRegression:
    """Set up the linear, logistic or Cox regression that suits an outcome and its covariates.

    With `pairs`, each pair has a baseline of its own. For classes that is conditional logistic
    regression, as R's `clogit` fits it: a Cox model of one time, stratified by pair.
    """
    rows = covariates.T if pairs is None else subtract_pair_means(covariates.T, pairs).round(9)
    varying = rows[np.ptp(rows, axis=1) > 0]
    standardised = (varying - varying.mean(axis=1)[:, None]) / varying.std(axis=1)[:, None]
    predictors = np.vstack([np.ones(len(covariates)), standardised])
    if isinstance(target, LeastSquaresTarget):
        pair_levels = predictors[:0] if pairs is None else pairs == np.unique(pairs)[1:, None]
        return LinearGeneRegression(target.y.astype(float), np.vstack([predictors, pair_levels]))
    outcome = target.outcome
    if pairs is not None:
        time = np.ones(len(pairs)) if outcome.time is None else outcome.time
        outcome = replace(outcome, time=time, strata=pairs)
    return LikelihoodGeneRegression(outcome, predictors)


@numba_kernel
def _evaluate_objective(
    terms: ResponseArrays, predictors: Floats, coef: Floats, ridge: Floats, firth: bool
) -> tuple[LikelihoodState, float, float]:
    """Evaluate the penalised negative log-likelihood of a logistic or Cox model at `coef`.

    Returns the likelihood's state, the objective per sample, and the part of the objective that is
    Firth's penalty. They are a plain tuple because the caller is compiled too.
    """
    n = predictors.shape[1]
    rows = np.zeros(len(predictors), np.intp)  # all coefficients add to one linear predictor
    state = evaluate_likelihood(terms, linear_predictor(predictors, rows, coef, 1), np.empty(n))
    firth_penalty = 0.0
    if firth:
        information = coefficient_hessian(
            hessian_times_columns(terms, state, predictors, rows), predictors, rows, ridge
        )
        is_finite = np.isfinite(information).all()
        firth_penalty = -np.linalg.slogdet(information)[1] / (2 * n) if is_finite else np.inf
    return state, state.loss / n + ridge @ coef**2 / 2 + firth_penalty, firth_penalty


@numba_kernel
def _fit_each_gene_by_newton(
    terms: ResponseArrays,
    genes: Floats,
    predictors: Floats,
    start: Floats,
    ridge: Floats,
    firth: bool,
) -> tuple[Floats, Floats, Mask]:
    """Fit a logistic or Cox model by Newton's method, with each gene in turn as first predictor.

    Returns each gene's coefficient, its standard error, and whether it separates the outcome. The
    first row of `predictors` is overwritten.
    """
    n = predictors.shape[1]
    rows = np.zeros(len(predictors), np.intp)  # all coefficients add to one linear predictor
    effect = np.empty(len(genes))
    standard_error = np.empty(len(genes))
    separates = np.ones(len(genes), np.bool_)  # until the gene's fit has converged
    tolerance = _FIRTH_STEP_TOLERANCE if firth else _STEP_TOLERANCE
    # Without Firth's penalty, every gene starts from the same value of the objective.
    at_start = _evaluate_objective(terms, predictors, start, ridge, False)
    for gene in range(len(genes)):
        for i in range(n):
            predictors[0, i] = genes[gene, i]
        coef = start.copy()
        if firth:
            at_start = _evaluate_objective(terms, predictors, coef, ridge, True)
        state, objective, penalty = at_start
        for _ in range(_MOST_NEWTON_STEPS):
            score = predictors @ state.residual[0] / n - ridge * coef
            if firth:
                for j in range(len(coef)):
                    nudged = coef.copy()
                    nudged[j] += _FINITE_DIFFERENCE
                    nudged_penalty = _evaluate_objective(terms, predictors, nudged, ridge, True)[2]
                    score[j] -= (nudged_penalty - penalty) / _FINITE_DIFFERENCE
            inverse = inverse_information(terms, state, predictors, rows, ridge)
            step = inverse @ score
            effect[gene] = coef[0] + step[0]
            standard_error[gene] = np.sqrt(inverse[0, 0] / n)
            if np.abs(step).max() < tolerance:
                separates[gene] = False
                break
            if not firth and abs(coef[0]) > _SEPARATED_EFFECT:
                break
            step = step / max(np.abs(step).max() / _LARGEST_STEP, 1.0)
            for _ in range(_MOST_HALVINGS):
                new_coef = coef + step
                state, new_objective, penalty = _evaluate_objective(
                    terms, predictors, new_coef, ridge, firth
                )
                if new_objective <= objective:
                    break
                step = step / 2
            coef = new_coef
            objective = new_objective
    return effect, standard_error, separates
