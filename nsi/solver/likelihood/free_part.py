"""Fitting the columns that have no L1 penalty: intercepts, covariates and a dense block."""

from typing import NamedTuple

import numpy as np

from nsi.solver.compiled import Floats, Indices
from nsi.solver.likelihood.many_classes import (
    MANY_COEFFICIENTS,
    fit_multinomial_ridge,
    has_separable_class,
)
from nsi.solver.likelihood.newton import (
    MOST_NEWTON_STEPS,
    inverse_information,
    linear_predictor,
    minimise_penalised_loss,
)
from nsi.solver.likelihood.outcome import Likelihood
from nsi.solver.likelihood.terms import COX, LikelihoodState

# The standard deviation of the weak prior that is added under separation. It is for the effect of
# a 0/1 column, or of two standard deviations of another, as in Gelman et al. (2008).
_PRIOR_SD = 2.5
# For that prior, a constant column such as the intercept counts as having this range.
_RANGE_OF_CONSTANT = 0.25
# To detect separation, the model is first fitted to this tolerance on the gradient.
_ROUGH_TOLERANCE = 1e-6
# The fit is then refined to this one.
_FINE_TOLERANCE = 1e-10
# The data count as separated if refining moves some sample's η by more than this.
_SEPARATION_DRIFT = 0.5
# A Cox model whose η spans more than this is separated too. It has stopped moving only because it
# has reached the end of exp's range.
_LARGEST_COX_RANGE = 250


class UnpenalisedFit(NamedTuple):
    """A fitted model of only the columns that have no L1 penalty, such as intercept and covariates.

    Each column appears once for every row of the linear predictor η.
    """

    likelihood: Likelihood
    columns: Floats  # coefficients × all samples
    inside: Floats  # the same, over the likelihood's samples and in its order
    rows: Indices  # the row of η to which each column adds
    ridge: Floats  # the L2 penalty on each coefficient
    coef: Floats
    fit: LikelihoodState
    separated: bool  # the likelihood had no maximum, so a weak prior was added

    def linear_predictor(self, coef: Floats) -> Floats:
        """The linear predictor of all samples, when the columns have these coefficients."""
        return linear_predictor(self.columns, self.rows, coef, self.likelihood.rows)

    def inverse_information(self) -> Floats:
        """The inverse of the mean information matrix: n times the coefficients' Wald covariance."""
        terms = self.likelihood.terms
        return inverse_information(terms, self.fit, self.inside, self.rows, self.ridge)


def fit_unpenalised_columns(
    likelihood: Likelihood, columns: Floats, ridge: Floats | float = 0.0
) -> UnpenalisedFit:
    """Fit a logistic, multinomial or Cox model by maximum likelihood, with an optional ridge.

    If the data are separated, so that there is no maximum, each column without a ridge gets a weak
    prior.

    columns: predictors × all samples, with the intercept among them if there is one. Cox models
        ignore a constant.
    """
    terms = likelihood.terms
    row_count = likelihood.rows
    predictor_count = len(columns)
    design = columns.take(likelihood.samples, axis=1)
    if terms.family == COX:
        design = design * (np.ptp(design, axis=1) > 0)[:, None]
    rows = np.repeat(np.arange(row_count), predictor_count)
    ridge = np.tile(np.broadcast_to(ridge, predictor_count), row_count).astype(float)
    columns = np.tile(columns, (row_count, 1))
    design = np.tile(design, (row_count, 1))
    predictors = design[:predictor_count]
    coef = np.zeros(len(rows))

    def fit_to_tolerance(tol: float) -> LikelihoodState:
        """Move `coef` to the optimum under the present ridge."""
        fit, _, _ = minimise_penalised_loss(
            terms, design, rows, ridge, len(rows), 0.0, coef, tol, MOST_NEWTON_STEPS, False
        )
        return fit

    is_large = row_count > 1 and len(rows) > MANY_COEFFICIENTS
    separated = is_large and not ridge.any() and has_separable_class(terms, predictors)
    if not separated:
        # Near a true maximum, more precision changes nothing. Under separation η keeps growing.
        fit_to_tolerance(_ROUGH_TOLERANCE)
        rough_coef = coef.copy()
        fit = fit_to_tolerance(_FINE_TOLERANCE)
        drift = np.abs(linear_predictor(design, rows, coef - rough_coef, row_count)).max()
        separated = bool(drift > _SEPARATION_DRIFT)
    if terms.family == COX:
        separated |= bool(
            np.ptp(linear_predictor(design, rows, coef, row_count)) > _LARGEST_COX_RANGE
        )
    if separated:
        precision = _weak_prior_precision(design, terms.sample_weight)
        ridge = np.where(ridge > 0, ridge, precision / likelihood.total_weight)
        coef[:] = 0.0
        if is_large:
            coef[:] = fit_multinomial_ridge(
                terms, predictors, ridge[:predictor_count], 1e-11
            ).ravel()
        fit = fit_to_tolerance(_FINE_TOLERANCE)
    return UnpenalisedFit(likelihood, columns, design, rows, ridge, coef, fit, separated)


def _weak_prior_precision(design: Floats, weights: Floats) -> Floats:
    """The inverse variance of a weak normal prior on each coefficient, to suit its column's scale.

    A column's unit is its range if it has two values, and otherwise two standard deviations.
    """
    ranges = np.ptp(design, axis=1)
    ranges = np.where(ranges > 0, ranges, _RANGE_OF_CONSTANT)
    is_two_valued = [len(np.unique(column)) <= 2 for column in design]
    deviations = design - np.average(design, axis=1, weights=weights, keepdims=True)
    sd = np.sqrt(np.average(deviations**2, axis=1, weights=weights))
    unit = np.where(is_two_valued, ranges, 2 * sd)
    return (unit / _PRIOR_SD) ** 2
