"""Borrowing variance across genes, by the empirical Bayes method of limma (Smyth 2004).

A few samples give a rough variance for each gene. The true variances are taken to come from one
scaled inverse chi-squared distribution, which is fitted to all genes by the moments of their
logarithms. Each gene's variance is then a weighted mean of its own and that distribution's.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from nsi.solver.compiled import Floats

# Fewer genes than this say too little of how variances are distributed, so each keeps its own.
_FEWEST_GENES = 10
# A trend has four parameters, and is fitted from this many genes on, as in limma.
_FEWEST_GENES_FOR_TREND = 30
# Before logarithms are taken, a variance is raised to this share of the median, as in limma.
_SMALLEST_RELATIVE_VARIANCE = 1e-5
# The prior counts for no fewer degrees of freedom than this, which bounds the search for them.
_FEWEST_PRIOR_FREEDOM = 1e-3


class ModeratedVariances(NamedTuple):
    """Each gene's variance after borrowing from the others, with its degrees of freedom."""

    variance: Floats
    freedom: Floats  # the gene's own degrees of freedom plus the prior's


def moderate_variances(
    variance: Floats, freedom: Floats, levels: Floats | None = None
) -> ModeratedVariances:
    """Shrink the genes' residual variances towards a prior that is fitted to all of them.

    `freedom` has each variance's degrees of freedom. A gene that has none is left as it is. With
    `levels`, the genes' mean expression, the prior variance is a smooth function of the level.
    """
    is_usable = freedom > 0
    if is_usable.sum() < _FEWEST_GENES or not np.median(variance[is_usable]) > 0:
        return ModeratedVariances(variance, freedom)
    own_variance, own_freedom = variance[is_usable], freedom[is_usable]
    trend = np.ones((len(own_variance), 1))
    if levels is not None and len(own_variance) >= _FEWEST_GENES_FOR_TREND:
        trend = _natural_spline_basis(levels[is_usable])
    prior_variance, prior_freedom = _fit_prior(own_variance, own_freedom, trend)

    moderated = ModeratedVariances(variance.copy(), freedom.copy())
    moderated.freedom[is_usable] = own_freedom + prior_freedom
    moderated.variance[is_usable] = (
        own_freedom * own_variance + prior_freedom * prior_variance
    ) / (own_freedom + prior_freedom)
    return moderated


def _fit_prior(variance: Floats, freedom: Floats, trend: Floats) -> tuple[Floats, float]:
    """Estimate each gene's prior variance, and the prior's degrees of freedom.

    The log of the prior variance is linear in the columns of `trend`. The prior counts for no more
    degrees of freedom than all the genes have together.
    """
    floored = np.maximum(variance, _SMALLEST_RELATIVE_VARIANCE * np.median(variance))
    logs = np.log(floored) - _log_bias(freedom)
    coefficients, _, rank, _ = np.linalg.lstsq(trend, logs)
    fitted = trend @ coefficients
    scatter = np.sum((logs - fitted) ** 2) / (len(logs) - rank)
    beyond_sampling = scatter - np.mean(_log_variance(freedom))

    prior_freedom = float(freedom.sum())
    if beyond_sampling > _log_variance(prior_freedom):
        prior_freedom = optimize.brentq(
            lambda guess: _log_variance(guess) - beyond_sampling,
            _FEWEST_PRIOR_FREEDOM,
            prior_freedom,
        )
    return np.exp(fitted + _log_bias(prior_freedom)), prior_freedom


def _log_bias(freedom: Floats | float) -> Floats:
    """The mean of log(χ²/d), for a chi-squared variable with d degrees of freedom."""
    return special.digamma(freedom / 2) - np.log(freedom / 2)


def _log_variance(freedom: Floats | float) -> Floats:
    """The variance of log(χ²), for a chi-squared variable with these degrees of freedom."""
    return special.polygamma(1, freedom / 2)


def _natural_spline_basis(x: Floats) -> Floats:
    """A basis of the natural cubic splines of x, with knots at its ends and its tertiles."""
    x = (x - x.min()) / (np.ptp(x) or 1.0)
    knots = np.quantile(x, [0, 1 / 3, 2 / 3])
    cubics = (x[:, None] - knots).clip(0) ** 3 / (1 - knots).clip(1e-9)
    return np.column_stack([np.ones(len(x)), x, cubics[:, :2] - cubics[:, 2:]])
