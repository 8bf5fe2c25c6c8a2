"""Effects in plain logistic and Cox models, and which of them the data cannot bound."""

import numpy as np

from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.likelihood.free_part import FreePart, fit_free
from nsi.solver.likelihood.outcome import Likelihood, Outcome
from nsi.solver.moments import centred


def fit_without_prior(likelihood: Likelihood, columns: Floats) -> tuple[FreePart, Mask]:
    """The maximum-likelihood fit, and which coefficients have no maximum.

    Under separation some grow without end, and the others settle. A prior would move all of them,
    and its numbers would pass for estimates. So two faint ridges are tried, and a coefficient that
    depends on which it was is endless.
    """
    free = fit_free(likelihood, columns)
    if not free.separated:
        return free, np.zeros(len(free.coef), dtype=bool)
    spread = np.where(np.ptp(columns, axis=1) > 0, columns.std(axis=1), 1.0)
    faint, fainter = (
        fit_free(likelihood, columns, own * spread**2 / likelihood.size) for own in (1e-3, 1e-5)
    )
    return fainter, np.abs(fainter.coef - faint.coef) * np.tile(spread, likelihood.rows) > 0.05


def log_hazard_ratio(
    time: Floats, event: Indices, strata: Indices, x: Floats, covariates: Floats
) -> tuple[float, Floats]:
    """The coefficient of `x`, and each row's influence on it, scaled to Wald's variance.

    It is NaN if `x` puts the events in perfect order.
    """
    rows = np.arange(len(x))
    likelihood = Outcome(event, 2, time, strata).of(rows)
    free, endless = fit_without_prior(likelihood, np.vstack([x, centred(covariates, rows >= 0)]))
    if endless[0]:
        return np.nan, np.zeros(len(x))
    inverse = free.inverse_information()
    weight = free.fit.weight[0]
    deviations = free.inside - (free.inside @ weight / (weight.sum() or 1.0))[:, None]
    influence = np.empty(len(x))
    influence[likelihood.samples] = inverse[0] @ deviations * free.fit.residual[0]
    scale = np.sqrt(inverse[0, 0]) / (influence.std() or 1.0)
    return float(free.coef[0]), (influence - influence.mean()) * scale
