"""Centring and standardising the rows of a features × samples matrix that has missing values."""

import numpy as np

from nsi.solver.compiled import Floats

# The floor of a divisor or a p-value, which must not be 0. It is near the smallest normal float.
TINY = 1e-300


def centre_rows(rows: Floats) -> Floats:
    """Return a copy in which each row has mean 0, and missing values are replaced by 0."""
    centred = np.array(rows, dtype=float)
    means = centred.mean(axis=1)
    centred -= np.nan_to_num(means)[:, None]
    incomplete = np.flatnonzero(np.isnan(means))
    if len(incomplete):
        incomplete_rows = centred[incomplete]
        observed_means = np.nanmean(incomplete_rows, axis=1)
        centred[incomplete] = np.nan_to_num(incomplete_rows - observed_means[:, None])
    return centred


def standardise_rows(rows: Floats) -> Floats:
    """Return a copy in which each row has mean 0 and variance 1, and missing values are 0.

    The variance is taken over n samples, not n − 1. A constant row becomes all 0.
    """
    centred = centre_rows(rows)
    variances = np.maximum(row_sums_of_squares(centred), TINY) / centred.shape[1]
    centred /= np.sqrt(variances)[:, None]
    return centred


def row_sums_of_squares(rows: Floats) -> Floats:
    """The sum of the squared values in each row."""
    return np.einsum("ij,ij->i", rows, rows)
