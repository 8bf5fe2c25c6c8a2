"""Effect sizes from unpenalised logistic and Cox models, and which of them are infinite."""

import numpy as np

from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.likelihood.free_part import UnpenalisedFit, fit_unpenalised_columns
from nsi.solver.likelihood.outcome import CodedResponse, Likelihood
from nsi.solver.moments import standardise_covariates

# Under separation, the model is fitted with a faint ridge: this prior precision for the
# coefficient of a standardised column. It is too weak to move a finite estimate.
_FAINT_PRECISION = 1e-3
# It is fitted again with this one, a hundred times weaker, so that an infinite estimate grows.
_FAINTER_PRECISION = 1e-5
# A coefficient counts as infinite if the two fits differ by more than this per standard deviation.
_MAX_FINITE_CHANGE = 0.05


def fit_maximum_likelihood(likelihood: Likelihood, columns: Floats) -> tuple[UnpenalisedFit, Mask]:
    """Fit a model by maximum likelihood, and mark the coefficients whose estimate is infinite.

    `columns` is predictors × samples. Under separation some coefficients grow without end, and the
    others settle. A prior would move all of them, and its numbers would pass for estimates. So two
    faint ridges are tried, and a coefficient that depends on which it was is infinite.
    """
    fit = fit_unpenalised_columns(likelihood, columns)
    if not fit.separated:
        return fit, np.zeros(len(fit.coef), dtype=bool)
    sd = np.where(np.ptp(columns, axis=1) > 0, columns.std(axis=1), 1.0)
    faint = fit_unpenalised_columns(likelihood, columns, _FAINT_PRECISION * sd**2 / likelihood.size)
    fainter = fit_unpenalised_columns(
        likelihood, columns, _FAINTER_PRECISION * sd**2 / likelihood.size
    )
    change_per_sd = np.abs(fainter.coef - faint.coef) * np.tile(sd, likelihood.rows)
    return fainter, change_per_sd > _MAX_FINITE_CHANGE


def log_hazard_ratio(
    time: Floats, event: Indices, strata: Indices, x: Floats, covariates: Floats
) -> tuple[float, Floats]:
    """Estimate the log hazard ratio per unit of `x` by a Cox model, adjusted for the covariates.

    Also returns each sample's influence on it, centred and scaled so that their standard deviation
    is Wald's standard error. The estimate is NaN if `x` puts the events in perfect order.
    """
    likelihood = CodedResponse(event, 2, time, strata).likelihood_of_samples(np.arange(len(x)))
    all_samples = np.ones(len(x), dtype=bool)
    columns = np.vstack([x, standardise_covariates(covariates, all_samples)])
    model, is_infinite = fit_maximum_likelihood(likelihood, columns)
    if is_infinite[0]:
        return np.nan, np.zeros(len(x))
    covariance = model.inverse_information()
    weights = model.fit.weight[0]
    weighted_means = model.inside @ weights / (weights.sum() or 1.0)
    deviations = model.inside - weighted_means[:, None]
    influence = np.empty(len(x))
    influence[likelihood.samples] = covariance[0] @ deviations * model.fit.residual[0]
    scale = np.sqrt(covariance[0, 0]) / (influence.std() or 1.0)
    return float(model.coef[0]), (influence - influence.mean()) * scale
