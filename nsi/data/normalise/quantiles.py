"""Quantile normalisation of one sample at a time, with limma's rules for ties and gaps."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class QuantileTarget:
    """The training samples' mean distribution, and each input feature's usual rank in it."""

    reference: np.ndarray
    ranks: np.ndarray


def sample_quantiles(sample: np.ndarray) -> np.ndarray | None:
    """The sorted values, stretched over the gaps to full length; None if there are too few."""
    ordered = np.sort(sample)
    if not np.isnan(ordered[-1]):
        return ordered
    ordered = ordered[~np.isnan(ordered)]
    if len(ordered) < 2:
        return None
    return _at(ordered, np.linspace(0, len(ordered) - 1, len(sample)))


def to_reference(sample: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Replace each value by the reference's quantile at its rank. Ties share their mean rank."""
    gaps = np.isnan(sample)
    if gaps.any():
        result = np.full(len(sample), np.nan)
        if len(sample) - gaps.sum() > 1:
            result[~gaps] = to_reference(sample[~gaps], reference)
        return result
    order = np.argsort(sample)
    ordered = sample[order]
    edges = np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1], [True])))
    twice_ranks = edges[:-1] + edges[1:] - 1
    if len(sample) == len(reference):
        # Mean ranks are whole or halves, so the interpolation is a mean of two neighbours.
        levels = (reference[twice_ranks >> 1] + reference[(twice_ranks + 1) >> 1]) / 2
    else:
        levels = _at(reference, twice_ranks * ((len(reference) - 1) / (len(sample) - 1) / 2))
    result = np.empty(len(sample))
    result[order] = levels if len(levels) == len(sample) else np.repeat(levels, np.diff(edges))
    return result


def _at(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Linear interpolation at fractional positions, without np.interp's search."""
    below = np.minimum(positions.astype(np.intp), len(values) - 2)
    return values[below] + (positions - below) * (values[below + 1] - values[below])
