"""Inference over random splits whose training sets overlap (Nadeau and Bengio 2003)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special


class Estimate(NamedTuple):
    mean: float
    low: float  # of the 95% interval; NaN from a single split
    high: float
    p_value: float  # two-sided, against a mean of 0


def corrected_interval(values: ArrayLike, test_to_train: float) -> Estimate:
    """The corrected resampled t interval: the variance of the mean is s²·(1/J + n_test/n_train)."""
    sample = np.asarray(values, dtype=float)
    sample = sample[~np.isnan(sample)]
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else np.nan, np.nan, np.nan, np.nan)
    mean, freedom = float(sample.mean()), len(sample) - 1
    error = float(np.sqrt(sample.var(ddof=1) * (1 / len(sample) + test_to_train)))
    half = float(special.stdtrit(freedom, 0.975)) * error
    p_value = 2 * float(special.stdtr(freedom, -abs(mean) / error)) if error else float(mean == 0)
    return Estimate(mean, mean - half, mean + half, p_value)


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Holm's adjustment for testing all of them. NaN stays NaN and is not counted."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)[: np.count_nonzero(~np.isnan(raw))]
    adjusted = np.full(len(raw), np.nan)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
