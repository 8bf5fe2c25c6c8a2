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


def moments(X: Floats, y: Floats, sets: Mask, each: Map = serial) -> Moments:
    """Summarise the columns of X within each row of `sets`, a mask over the samples."""
    inside = sets.astype(np.float64)
    sizes = inside.sum(axis=1, keepdims=True)
    weights = np.vstack([inside, _unit_deviations(y, sets)])
    result = Moments(*np.zeros((3, len(sets), X.shape[1])))

    def summarise(part: slice) -> None:
        # Shifting by a typical value keeps the sums of squares from cancelling.
        shift = X[:, part].mean(axis=0)
        counts, y_sums = sizes, np.zeros_like(sizes)
        if np.isnan(shift).any():
            seen = ~np.isnan(X[:, part])
            shift = np.nansum(X[:, part], axis=0) / np.maximum(seen.sum(axis=0), 1)
            block = np.where(seen, X[:, part] - shift, 0.0)
            counts, y_sums = np.split(weights @ seen, 2)
        else:
            block = X[:, part] - shift
        totals = weights @ block
        mean = totals[: len(sets)] / np.maximum(counts, 1)
        squares = inside @ np.square(block, out=block)
        spread = squares - mean * totals[: len(sets)]
        norm = np.sqrt(np.where(spread > 1e-12 * squares, spread, 0.0))
        result.mean[:, part] = mean + shift
        result.sd[:, part] = norm / np.sqrt(sizes)
        products = totals[len(sets) :] - mean * y_sums
        np.divide(products, norm, out=result.correlation[:, part], where=norm > 0)

    each(summarise, chunks(X.shape[1], max(64, _CELLS_IN_CACHE // len(X))))
    return result


def _unit_deviations(y: Floats, sets: Mask) -> Floats:
    """For each set, y centred and scaled to length 1 inside it, and 0 outside."""
    deviations = np.zeros(sets.shape)
    for row, inside in zip(deviations, sets, strict=True):
        if np.ptp(y[inside]) > 0:
            row[inside] = y[inside] - y[inside].mean()
            row /= np.linalg.norm(row)
    return deviations
