"""Correlations of a score with an outcome, with each sample's influence on them."""

import numpy as np

from nsi.measures.censoring import Array
from nsi.measures.ranking import Measure

# Residuals with a smaller root mean square are rounding errors.
_ROUNDING_SIZE = 1e-9
# A correlation of fewer residuals than this, after the covariates, is all but ±1.
_FEWEST_RESIDUALS = 3


def partial_correlation(scores: Array, outcome: Array, covariates: Array) -> Measure:
    """The correlation of scores with an outcome, once both are regressed on the covariates.

    All three have a row for each sample. `scores` and `outcome` have one column, or one for each
    class. A missing covariate counts as its mean. Without covariates this is Pearson's r. It is 0
    if either side is constant, and NaN if the covariates leave too few residuals.
    """
    sample_count = len(scores)
    is_known = ~np.isnan(covariates)
    means = np.nansum(covariates, axis=0) / is_known.sum(axis=0).clip(1)
    centred = np.where(is_known, covariates - means, 0.0)
    design = np.column_stack(
        [np.ones(sample_count), centred / centred.std(axis=0).clip(_ROUNDING_SIZE)]
    )
    both = np.column_stack([scores, outcome])
    coefficients, _, rank, _ = np.linalg.lstsq(design, both, rcond=1e-6)
    if sample_count - rank < _FEWEST_RESIDUALS:
        return Measure(np.nan, np.zeros(sample_count), 0)

    x, y = map(_to_unit_size, np.hsplit(both - design @ coefficients, 2))
    products = np.sum(x * y, axis=1)
    r = float(products.mean())
    influence = products - r * np.sum(x**2 + y**2, axis=1) / 2
    # Each covariate takes a degree of freedom from both sides.
    influence *= (sample_count - 1) / (sample_count - rank)
    return Measure(r, influence, sample_count - rank + 1)


def _to_unit_size(residuals: Array) -> Array:
    """Scale a matrix so that a row's sum of squares is 1 on average. Rounding errors become 0."""
    size = np.sqrt(np.sum(residuals**2) / len(residuals))
    return residuals / size if size > _ROUNDING_SIZE else np.zeros_like(residuals)
