"""Debiased estimates of single coefficients, with their standard errors and intervals.

For the column x with the nodewise residual z, and a fit with the residuals r and the Hessian H:

    estimate = coefficient + zᵀr / z̃ᵀHx        variance = dispersion · z̃ᵀHz̃ / (z̃ᵀHx)²

Here z̃ is z with the fit's other columns regressed out. That allows for the degrees of freedom which
the lasso has used (Bellec and Zhang 2022). With no penalty, these are the classical formulas.
"""

import numpy as np
import pandas as pd
from scipy import stats

from nsi.errors import InputError
from nsi.models.inference.fitting import fit_sparing_strong_features
from nsi.models.inference.local_fit import LocalFit
from nsi.models.inference.nodewise import nodewise_residuals
from nsi.models.inference.regression import Regression
from nsi.models.likelihood.effects import fit_maximum_likelihood
from nsi.models.targets import LikelihoodTarget
from nsi.solver.compiled import Floats, Indices

_CONFIDENCE = 0.95
# For a gene that one group alone expresses. Its interval is then too wide to mean anything.
_FEWEST_DEGREES_OF_FREEDOM = 0.1


class SeparationError(InputError):
    """The tested columns separate the outcome, so they can be tested but not estimated."""


def debiased_table(regression: Regression, tested: Indices) -> pd.DataFrame:
    """Estimate each tested column's coefficient, in the column's own unit, with its interval."""
    nodewise = nodewise_residuals(regression, tested)
    _refuse_infinite_coefficients(regression, tested)
    fit = fit_sparing_strong_features(regression, tested)
    adjusted = _without_other_fitted_columns(fit, tested, nodewise)
    curved = fit.times_hessian(adjusted)
    slopes = np.sum(curved * regression.X[:, tested].T, axis=1)
    estimates = fit.coef[tested] + nodewise @ fit.residual / slopes

    freedom: Floats | float
    if regression.groups is None:
        variances = fit.dispersion * np.sum(curved * adjusted, axis=1)
        freedom = fit.on_fitted_columns.residual_trace if regression.is_numeric else np.inf
    else:
        variances, freedom = _robust_variances(fit, adjusted, curved)
    errors = np.sqrt(variances) / np.abs(slopes)

    scales = regression.scales[tested]
    margins = stats.t.ppf((1 + _CONFIDENCE) / 2, freedom) * errors
    columns = {
        "coefficient": estimates / scales,
        "standard_error": errors / scales,
        "low": (estimates - margins) / scales,
        "high": (estimates + margins) / scales,
        "p_value": 2 * stats.t.sf(np.abs(estimates) / errors, freedom),
    }
    return pd.DataFrame(columns, index=regression.names[tested])


def _robust_variances(fit: LocalFit, adjusted: Floats, curved: Floats) -> tuple[Floats, Floats]:
    """The variance of each z̃ᵀr, from the spread of the groups' shares, and its degrees of freedom.

    A gene that only a few groups express is fitted to those, which hides their spread. So each
    group's share is enlarged by its leverage, and the degrees of freedom count the groups that have
    any (after Bell and McCaffrey 2002).
    """
    information = fit.regression.sum_by_group(adjusted * curved).clip(min=0)
    leverages = information / information.sum(axis=1, keepdims=True)
    scores = fit.regression.sum_by_group(fit.sample_scores(adjusted))
    variances = np.sum(scores**2 / (1 - leverages).clip(min=1e-6), axis=1)
    variances *= fit.hessian_trace() / fit.on_fitted_columns.residual_trace  # for the other columns
    effective_groups = 1 / np.sum(leverages**2, axis=1)
    return variances, np.maximum(effective_groups - 1, _FEWEST_DEGREES_OF_FREEDOM)


def _without_other_fitted_columns(fit: LocalFit, tested: Indices, nodewise: Floats) -> Floats:
    """Regress out of each nodewise residual all columns that the fit uses, except its own."""
    on_fitted = fit.on_fitted_columns
    adjusted = on_fitted.residuals(nodewise)
    is_fitted = fit.is_fitted[tested]
    # A fitted column was regressed out too, so give back the part along its own direction.
    places_among_fitted = np.searchsorted(np.flatnonzero(fit.is_fitted), tested[is_fitted])
    directions = on_fitted.dual_rows[places_among_fitted]
    curved = fit.times_hessian(directions)
    parts = np.sum(curved * nodewise[is_fitted], axis=1) / np.sum(curved * directions, axis=1)
    adjusted[is_fitted] += parts[:, None] * directions
    return adjusted


def _refuse_infinite_coefficients(regression: Regression, tested: Indices) -> None:
    """Raise an error if a tested column helps the unpenalised ones to separate the outcome."""
    if not isinstance(regression.target, LikelihoodTarget):
        return
    sample_count = len(regression.X)
    likelihood = regression.target.outcome.likelihood_of_samples(np.arange(sample_count))
    rows = np.vstack([regression.X[:, regression.unpenalised].T, np.ones(sample_count)])
    _, is_infinite = fit_maximum_likelihood(likelihood, rows)
    infinite = np.flatnonzero(regression.unpenalised)[is_infinite[:-1]]
    if np.isin(infinite, tested).any():
        raise SeparationError(
            "The tested features, with any covariates, separate the outcome perfectly. So their "
            "coefficients have no finite estimate. Test fewer of them."
        )
