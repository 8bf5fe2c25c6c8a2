"""Centring, standardising and batching the rows of an expression matrix with missing values."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import chunk_slices
from nsi.study.dataset import Dataset

# The floor of a divisor or a p-value, which must not be 0. It is near the smallest normal float.
TINY = 1e-300
# Features are tested in batches of about this many values, so that the working copies stay small.
CELLS_AT_ONCE = 2**17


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


def batch_by_missingness(dataset: Dataset, features: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Yield batches of features that were measured in the same samples, each with those samples."""
    batch_size = max(CELLS_AT_ONCE // len(dataset.trait), 1)
    features_by_pattern = defaultdict(list)
    for part in chunk_slices(len(features), batch_size):
        if dataset.cohorts is None:
            is_measured = ~np.isnan(dataset.cohort.values[features[part]])
        else:
            is_measured = dataset.gene_is_measured.iloc[features[part]][dataset.cohorts].to_numpy()
        for feature, bits in zip(features[part], np.packbits(is_measured, axis=1), strict=True):
            features_by_pattern[bits.tobytes()].append(feature)
    for pattern, members in features_by_pattern.items():
        samples = np.flatnonzero(np.unpackbits(np.frombuffer(pattern, np.uint8)))
        for part in chunk_slices(len(members), batch_size):
            yield np.array(members[part]), samples
