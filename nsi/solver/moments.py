"""Means, spreads and correlations of every feature in many sets of samples, in one pass."""

from typing import NamedTuple

import numpy as np

from nsi.solver.compiled import Floats, Mask
from nsi.solver.threads import Map, chunks, serial

_CELLS_IN_CACHE = 100_000


class Moments(NamedTuple):
    """Arrays of sets × features. A gap counts as the mean of its feature within the set."""

    mean: Floats
    sd: Floats  # divisor n; exactly 0 for a feature that is constant in the set
    correlation: Floats  # with y; 0 where either is constant


def moments(
    X: Floats, y: Floats, sets: Mask, each: Map = serial, covariates: Floats | None = None
) -> Moments:
    """Summarise the columns of X within each row of `sets`, a mask over the samples.

    With `covariates`, samples × columns, the correlations are partial ones.
    """
    inside = sets.astype(np.float64)
    sizes = inside.sum(axis=1, keepdims=True)
    clinical = np.empty((len(y), 0)) if covariates is None else covariates
    directions = np.stack([_directions(y, clinical, own) for own in sets], axis=1)
    weights = np.vstack([inside, *directions])
    result = Moments(*np.zeros((3, len(sets), X.shape[1])))

    def summarise(part: slice) -> None:
        # Shifting by a typical value keeps the sums of squares from cancelling.
        shift = X[:, part].mean(axis=0)
        counts, sums = sizes, np.zeros(1)
        if np.isnan(shift).any():
            seen = ~np.isnan(X[:, part])
            shift = np.nansum(X[:, part], axis=0) / np.maximum(seen.sum(axis=0), 1)
            block = np.where(seen, X[:, part] - shift, 0.0)
            both = (weights @ seen).reshape(len(directions) + 1, len(sets), -1)
            counts, sums = both[0], both[1:]
        else:
            block = X[:, part] - shift
        totals = weights @ block
        mean = totals[: len(sets)] / np.maximum(counts, 1)
        squares = inside @ np.square(block, out=block)
        spread = squares - mean * totals[: len(sets)]
        norm = np.sqrt(np.where(spread > 1e-12 * squares, spread, 0.0))
        result.mean[:, part] = mean + shift
        result.sd[:, part] = norm / np.sqrt(sizes)
        products = totals[len(sets) :].reshape(len(directions), len(sets), -1) - mean * sums
        if len(products) > 1:
            left = norm**2 - np.sum(products[1:] ** 2, axis=0)
            norm = np.sqrt(np.where(left > 1e-10 * norm**2, left, 0.0))
        np.divide(products[0], norm, out=result.correlation[:, part], where=norm > 0)

    each(summarise, chunks(X.shape[1], max(64, _CELLS_IN_CACHE // len(X))))
    return result


def centred(covariates: Floats, inside: Mask) -> Floats:
    """As rows, standardised on the samples `inside`. Gaps and constant columns become 0."""
    summary = moments(covariates, np.zeros(len(inside)), inside[None])
    return np.nan_to_num((covariates - summary.mean) / np.where(summary.sd, summary.sd, np.inf)).T


def _directions(y: Floats, covariates: Floats, inside: Mask) -> Floats:
    """Orthonormal rows, 0 outside the set: what the covariates leave of y, then their basis."""
    rows = np.zeros((1 + covariates.shape[1], len(y)))
    if np.ptp(y[inside]) == 0:
        return rows
    rows[0, inside] = y[inside] - y[inside].mean()
    whole = np.linalg.norm(rows[0])
    if covariates.size:
        _, sizes, basis = np.linalg.svd(centred(covariates, inside) * inside, full_matrices=False)
        basis = basis[sizes > 1e-8]
        rows[1 : 1 + len(basis)] = basis
        rows[0] -= (basis @ rows[0]) @ basis
    left = np.linalg.norm(rows[0])
    rows[0] /= left if left > 1e-8 * whole else np.inf
    return rows
