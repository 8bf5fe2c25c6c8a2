"""Samples whose expression is too alike for two people, within a cohort or between two."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from nsi.measures.censoring import Array
from nsi.solver.threads import open_thread_pool

FEWEST_FEATURES = 20
_FEATURES = 3000
_MOST_REPLICATES = 8


def profiles(values: Array) -> Array:
    """Samples × features, each feature standardised. Gaps count as the mean."""
    seen = np.maximum(np.sum(~np.isnan(values), axis=1, keepdims=True), 1)
    centred = np.nan_to_num(values - np.nansum(values, axis=1, keepdims=True) / seen)
    spread = centred.std(axis=1, keepdims=True)
    return (centred / np.where(spread > 1e-9, spread, np.inf)).T


def informative(values: Array) -> Array:
    """The rows that vary most, among an even spread of all. Silent genes are noise in any twin."""
    rows = evenly(len(values))
    return most_varied(rows, np.nanstd(values[rows], axis=1))


def evenly(total: int) -> Array:
    return np.arange(0, total, -(-total // (4 * _FEATURES)))


def most_varied(rows: Array, spread: Array) -> Array:
    count = min(max(len(rows) // 4, 500), _FEATURES)
    return np.sort(rows[np.argsort(-spread, kind="stable")[:count]])


def distances(values: Array, others: Array | None = None) -> Array:
    """Squared, between the samples of features × samples matrices, in units of their median."""
    first = profiles(values)
    found = between(first, first if others is None else profiles(others))
    if others is None:
        np.fill_diagonal(found, np.inf)
    return found


def between(first: Array, second: Array) -> Array:
    """The same between two sets of `profiles`."""
    with open_thread_pool(1):
        squares = (np.einsum("ij,ij->i", own, own) for own in (first, second))
        found = np.add.outer(*squares) - 2 * (first @ second.T)
    return np.maximum(found, 0) / (np.median(found) or 1.0)


def twins(distance: Array, features: int) -> Array:
    """For each row, the few columns that are much nearer than the next ones, and than most.

    A subtype is near too, but has no such gap around it. With few features, chance has.
    """
    if features < FEWEST_FEATURES or distance.shape[1] < 4:
        return np.zeros(distance.shape, dtype=bool)
    factor = 0.3 if features >= 200 else 0.1 if features >= 50 else 0.03
    nearest = np.sort(distance, axis=1)[:, : min(_MOST_REPLICATES + 1, distance.shape[1] - 1)]
    gaps = (nearest[:, :-1] < factor * nearest[:, 1:]) & (nearest[:, :-1] < factor)
    return distance <= np.where(gaps, nearest[:, :-1], -1.0).max(axis=1, keepdims=True)


def sets_of(linked: Array) -> Array:
    """A number for each sample, the same for those that a chain of links joins."""
    return connected_components(linked, directed=False)[1]
