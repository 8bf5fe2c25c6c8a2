"""Quantile normalisation of one sample at a time, with ties and missing values as in limma."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class QuantileTarget:
    """The training samples' mean distribution, and each input feature's usual rank in it."""

    reference: np.ndarray
    ranks: np.ndarray


def sample_quantiles(sample: np.ndarray) -> np.ndarray | None:
    """The sorted values, interpolated to full length if some are missing; None if too few."""
    ordered = np.sort(sample)
    if not np.isnan(ordered[-1]):
        return ordered
    ordered = ordered[~np.isnan(ordered)]
    if len(ordered) < 2:
        return None
    return _interpolate(ordered, np.linspace(0, len(ordered) - 1, len(sample)))


def map_to_reference(sample: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Replace each value by the reference's quantile at its rank. Ties share their mean rank."""
    is_missing = np.isnan(sample)
    if is_missing.any():
        result = np.full(len(sample), np.nan)
        if len(sample) - is_missing.sum() > 1:
            result[~is_missing] = map_to_reference(sample[~is_missing], reference)
        return result
    order = np.argsort(sample)
    ordered = sample[order]
    edges = np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1], [True])))
    levels = _quantiles_at_ranks(reference, edges[:-1] + edges[1:] - 1, len(sample))
    result = np.empty(len(sample))
    result[order] = levels if len(levels) == len(sample) else np.repeat(levels, np.diff(edges))
    return result


def map_rows_to_reference(
    sample: np.ndarray, rows: np.ndarray, reference: np.ndarray
) -> np.ndarray:
    """Quantile-normalise a sample at `rows` only. A few are looked up, which is quicker."""
    if len(rows) > len(sample) / 10 or np.isnan(sample).any():
        return map_to_reference(sample, reference)[rows]
    ordered, order = np.sort(sample), np.argsort(sample[rows])
    wanted, result = sample[rows[order]], np.empty(len(rows))
    twice_ranks = ordered.searchsorted(wanted) + ordered.searchsorted(wanted, "right") - 1
    result[order] = _quantiles_at_ranks(reference, twice_ranks, len(sample))
    return result


def _quantiles_at_ranks(reference: np.ndarray, twice_ranks: np.ndarray, count: int) -> np.ndarray:
    """The reference's quantiles at ranks among `count` values. Doubled, mean ranks are whole."""
    if count == len(reference):
        # Mean ranks are whole or halves, so the interpolation is a mean of two neighbours.
        return (reference[twice_ranks >> 1] + reference[(twice_ranks + 1) >> 1]) / 2
    return _interpolate(reference, twice_ranks * ((len(reference) - 1) / (count - 1) / 2))


def _interpolate(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Interpolate linearly at fractional positions, without np.interp's search."""
    below = np.minimum(positions.astype(np.intp), len(values) - 2)
    return values[below] + (positions - below) * (values[below + 1] - values[below])
