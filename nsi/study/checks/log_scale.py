"""Whether a dataset's values are on the log2 scale, or can be put back on it, for fold changes."""

import numpy as np

from nsi.solver.compiled import Floats
from nsi.study.dataset import Dataset

# About this many evenly spaced features are enough to tell whether the values are z-scores.
_FEATURES_INSPECTED = 500
# A feature looks like a z-score if its SD is within this distance of 1.
_Z_SCORE_SD_TOLERANCE = 0.08
# Centred values are taken for z-scores if more than this share of the features look like one.
_Z_SCORE_SHARE = 0.9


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
