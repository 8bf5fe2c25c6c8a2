"""Finding near-identical samples, too alike to be from two people, in a cohort or between two."""

import math

import numpy as np

from nsi.measures.censoring import Array
from nsi.solver.threads import open_thread_pool

# With fewer features than this, different people look alike by chance, so no samples are compared.
FEWEST_FEATURES = 20
# With fewer samples than this, there is no usual distance to compare a small one with.
FEWEST_COMPARED_SAMPLES = 4
# Distances use the most variable of every so many features, since silent genes only add noise,
_CANDIDATES_PER_FEATURE = 4
# but at least this many features if the data have them,
_FEWEST_VARIABLE_FEATURES = 500
# and at most this many, to save time.
_MOST_VARIABLE_FEATURES = 3000
# A sample may have this many near-identical others. A larger cluster is not taken for replicates.
_MOST_REPLICATES = 8
# By the least number of features: the share of the usual squared distance that near-identical
# samples stay under. With few features, chance alone brings some samples close.
_DISTANCE_LIMITS = {200: 0.3, 50: 0.1, FEWEST_FEATURES: 0.03}
# A feature whose SD is this small is constant.
_CONSTANT_SD = 1e-9


def standardised_profiles(values: Array) -> Array:
    """Turn a features × samples matrix into samples × features, with each feature standardised.

    Missing values and constant features become 0.
    """
    observed_counts = np.maximum(np.sum(~np.isnan(values), axis=1, keepdims=True), 1)
    centred = np.nan_to_num(values - np.nansum(values, axis=1, keepdims=True) / observed_counts)
    sds = centred.std(axis=1, keepdims=True)
    return (centred / np.where(sds > _CONSTANT_SD, sds, np.inf)).T


def informative_rows(values: Array) -> Array:
    """The rows of an expression matrix that best tell samples apart: its most variable features."""
    rows = evenly_spaced_rows(len(values))
    return most_variable_rows(rows, np.nanstd(values[rows], axis=1))


def evenly_spaced_rows(row_count: int) -> Array:
    """Evenly spaced row numbers, as many as are needed to pick the most variable features from."""
    stride = math.ceil(row_count / (_CANDIDATES_PER_FEATURE * _MOST_VARIABLE_FEATURES))
    return np.arange(0, row_count, stride)


def most_variable_rows(rows: Array, sds: Array) -> Array:
    """Keep the rows with the largest standard deviations: about a quarter, in ascending order."""
    count = max(len(rows) // _CANDIDATES_PER_FEATURE, _FEWEST_VARIABLE_FEATURES)
    count = min(count, _MOST_VARIABLE_FEATURES)
    return np.sort(rows[np.argsort(-sds, kind="stable")[:count]])


def sample_distances(values: Array, others: Array | None = None) -> Array:
    """The squared distances between samples, as multiples of the median squared distance.

    Both matrices are features × samples. Without `others`, the samples of `values` are compared
    with one another, and a sample's distance from itself is infinite.
    """
    profiles = standardised_profiles(values)
    if others is not None:
        return profile_distances(profiles, standardised_profiles(others))
    distances = profile_distances(profiles, profiles)
    np.fill_diagonal(distances, np.inf)
    return distances


def profile_distances(first: Array, second: Array) -> Array:
    """The squared distances between the rows of two matrices, as multiples of their median."""
    with open_thread_pool(1):
        first_squares = np.einsum("ij,ij->i", first, first)
        second_squares = np.einsum("ij,ij->i", second, second)
        distances = np.add.outer(first_squares, second_squares) - 2 * (first @ second.T)
    return np.maximum(distances, 0) / (np.median(distances) or 1.0)


def mark_near_identical(distance: Array, features: int) -> Array:
    """Mark the pairs of samples that are near-identical, in a matrix of relative squared distances.

    For each row, those are the few columns that are much nearer than the median, and much nearer
    than the next ones. Samples of one subtype are near too, but have no such jump in distance
    around them. `features` is the number of features that the distances were computed from.
    """
    if features < FEWEST_FEATURES or distance.shape[1] < FEWEST_COMPARED_SAMPLES:
        return np.zeros(distance.shape, dtype=bool)
    limit = next(share for fewest, share in _DISTANCE_LIMITS.items() if features >= fewest)
    neighbour_count = min(_MOST_REPLICATES + 1, distance.shape[1] - 1)
    nearest = np.sort(distance, axis=1)[:, :neighbour_count]
    nearer = nearest[:, :-1]
    next_nearest = nearest[:, 1:]
    is_before_jump = (nearer < limit * next_nearest) & (nearer < limit)
    radius = np.where(is_before_jump, nearer, -1.0).max(axis=1, keepdims=True)
    return distance <= radius
