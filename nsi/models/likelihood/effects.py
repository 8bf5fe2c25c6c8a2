"""The effect of one column in a plain Cox model."""

import numpy as np

from nsi.solver.compiled import Floats, Indices
from nsi.solver.likelihood.free_part import fit_free
from nsi.solver.likelihood.outcome import Outcome
from nsi.solver.moments import centred


def log_hazard_ratio(
    time: Floats, event: Indices, strata: Indices, x: Floats, covariates: Floats
) -> tuple[float, Floats]:
    """The coefficient of `x`, and each row's influence on it, scaled to Wald's variance."""
    rows = np.arange(len(x))
    likelihood = Outcome(event, 2, time, strata).of(rows)
    free = fit_free(likelihood, np.vstack([x, centred(covariates, rows >= 0)]))
    inverse = free.inverse_information()
    weight = free.fit.weight[0]
    deviations = free.inside - (free.inside @ weight / (weight.sum() or 1.0))[:, None]
    influence = np.empty(len(x))
    influence[likelihood.samples] = inverse[0] @ deviations * free.fit.residual[0]
    scale = np.sqrt(inverse[0, 0]) / (influence.std() or 1.0)
    return float(free.coef[0]), (influence - influence.mean()) * scale
