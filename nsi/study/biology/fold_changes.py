"""The log2 fold change of each gene between a class and the rest, as limma's `lmFit` gives it."""

import numpy as np

from nsi.solver.compiled import Floats, Indices
from nsi.study.dataset import subtract_pair_means

# An adjusted outcome with a sum of squares this small is only rounding error.
_ROUNDING_SQUARES = 1e-9


def fold_changes(
    genes: Floats, in_class: Floats, covariates: Floats, pairs: Indices | None
) -> Floats:
    """Each gene's log2 fold change in a class, adjusted for the covariates and any pairs.

    `genes` has a row of log2 values for each gene, and `in_class` is 1 or 0 for each sample. The
    result is NaN if the covariates and pairs determine the class.
    """
    adjusted = _adjust_outcome(in_class, covariates, pairs)
    if adjusted @ adjusted > _ROUNDING_SQUARES:
        return genes @ adjusted / (adjusted @ adjusted)
    return np.full(len(genes), np.nan)


def varies_beyond_covariates(outcome: Floats, covariates: Floats, pairs: Indices | None) -> bool:
    """Whether an outcome has any variation that the covariates and the pairs do not explain."""
    adjusted = _adjust_outcome(outcome, covariates, pairs)
    return bool(adjusted @ adjusted > _ROUNDING_SQUARES)


def _adjust_outcome(outcome: Floats, covariates: Floats, pairs: Indices | None) -> Floats:
    """The least-squares residuals of an outcome on the covariates, within any pairs."""
    design = np.column_stack([outcome, covariates])
    design = (
        design - design.mean(axis=0) if pairs is None else subtract_pair_means(design.T, pairs).T
    )
    centred_outcome = design[:, 0]
    centred_covariates = design[:, 1:]
    coefficients = np.linalg.lstsq(centred_covariates, centred_outcome)[0]
    return centred_outcome - centred_covariates @ coefficients
