"""The log2 fold change of each gene between a class and the rest, as limma's `lmFit` gives it."""

import numpy as np

from nsi.solver.compiled import Floats, Indices
from nsi.study.dataset import Dataset, subtract_pair_means

# About this many evenly spaced features are enough to tell whether the values are z-scores.
_FEATURES_INSPECTED = 500
# A feature looks like a z-score if its SD is within this distance of 1.
_Z_SCORE_SD_TOLERANCE = 0.08
# Centred values are taken for z-scores if more than this share of the features look like one.
_Z_SCORE_SHARE = 0.9
# An adjusted outcome with a sum of squares this small is only rounding error.
_ROUNDING_SQUARES = 1e-9


def log2_scale_factors(dataset: Dataset) -> Floats | None:
    """The factors that convert a dataset's values to the log2 scale, as features × cohorts.

    Returns None if the values are not logarithms, as proportions and z-scores are not.
    """
    info = dataset.cohort.info
    if dataset.cohorts is not None:
        return np.array(info["log2_units"]).T if "log2_units" in info else None
    decisions = {decision["step"]: decision["value"] for decision in info.get("decisions", ())}
    scale = decisions.get("scale", "log")
    if scale == "centred" and _has_unit_variances(dataset.cohort.values):
        return None
    if decisions.get("log2") or scale in ("log", "centred"):
        return np.ones((len(dataset.genes), 1))
    return None


def _has_unit_variances(values: Floats) -> bool:
    """Whether nearly every row has an SD near 1, as z-scores do."""
    stride = len(values) // _FEATURES_INSPECTED + 1
    sds = np.nanstd(values[::stride], axis=1)
    return bool(np.mean(np.abs(sds - 1) < _Z_SCORE_SD_TOLERANCE) > _Z_SCORE_SHARE)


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
