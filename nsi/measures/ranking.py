"""Measures that count ordered pairs: the AUC and the C-indices. A tied score counts as a half."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nsi.measures.censoring import Array, Curve


class Measure(NamedTuple):
    """To first order, `value` is off by the mean of `influence`, which has one entry a sample."""

    value: float
    influence: Array
    size: float  # the samples that inform it, which tells how sure a perfect value is

    @classmethod
    def mean(cls, values: Array) -> "Measure":
        return cls(float(values.mean()), values - values.mean(), len(values))

    @classmethod
    def ratio(cls, top: Array, bottom: Array, order: int = 1) -> "Measure":
        """Σ top/Σ bottom, where each term was counted for `order` samples. NaN for 0/0."""
        if not bottom.sum() > 0:
            return cls(np.nan, np.zeros(len(top)), 0)
        value = top.sum() / bottom.sum()
        count = bottom.sum() ** 2 / (bottom @ bottom) / order
        return cls(float(value), order * (top - value * bottom) / bottom.mean(), count)


def wilson(share: float, pull: float) -> tuple[float, float]:
    """Wilson's interval, where `pull` is the squared quantile over the number of trials."""
    centre, half = share + pull / 2, np.sqrt(pull * max(share * (1 - share), 0.0) + pull**2 / 4)
    return float(np.clip((centre - half) / (1 + pull), 0, share)), float(
        np.clip((centre + half) / (1 + pull), share, 1)
    )


def auc(cases: Array, controls: Array, score: Array) -> Measure:
    """`cases` and `controls` weigh each sample in that role. The influence is DeLong's."""
    _, rank = np.unique(score, return_inverse=True)
    tied_cases, tied_controls = np.bincount(rank, cases), np.bincount(rank, controls)
    below = (np.cumsum(tied_controls) - tied_controls / 2)[rank]
    above = (np.cumsum(tied_cases[::-1])[::-1] - tied_cases / 2)[rank]
    pairs = cases * controls.sum() + controls * cases.sum()
    return Measure.ratio(cases * below + controls * above, pairs, 2)


def roc(positive: Array, score: Array, negative: Array | None = None) -> tuple[Array, Array]:
    """The false and the true positive rate at every cut-off. Samples may be weighted."""
    _, rank = np.unique(-score, return_inverse=True)
    sides = (1 - positive if negative is None else negative, positive)
    false, true = (np.append(0, np.bincount(rank, w).cumsum()) for w in sides)
    return false / (false[-1] or 1), true / (true[-1] or 1)


def mean_roc(curves: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The mean sensitivity at each false positive rate, so that its area is the mean AUC. A curve
    that lacks cases or controls does not count."""
    grid = np.linspace(0, 1, 501)
    heights = [np.interp(grid, false, true) for false, true in curves if false[-1] and true[-1]]
    return np.append(0, grid), np.append(0, np.mean(heights or [np.nan * grid], axis=0))


def concordance(time: Array, event: Array, risk: Array, weights: Array | None = None) -> Measure:
    """Harrell's C. A pair counts if one had the event while the other was still followed."""
    weights = np.ones(len(time)) if weights is None else weights
    agree, pairs, events = np.zeros(len(time)), np.zeros(len(time)), np.flatnonzero(event)
    for start in range(0, len(events), 256):
        first = events[start : start + 256, None]
        later = (time > time[first]) | ((time == time[first]) & (event == 0))
        counted = later * weights[first]
        for total, table in (
            (pairs, counted),
            (agree, counted * (np.sign(risk[first] - risk) + 1) / 2),
        ):
            total += table.sum(axis=0)
            total[first[:, 0]] += table.sum(axis=1)
    found = Measure.ratio(agree, pairs, 2)
    return found._replace(size=2 * found.size)  # a time tells about twice as much as a class


def uno_concordance(
    time: Array, event: Array, risk: Array, followed: Curve, horizon: float
) -> Measure:
    """C for the events up to `horizon`, freed of the censoring pattern (Uno et al. 2011)."""
    chance = np.maximum(followed.before(time), 1e-12)
    return concordance(time, event, risk, (time <= horizon) / chance**2)


def status_weights(
    time: Array, event: Array, followed: Curve, horizon: float
) -> tuple[Array, Array]:
    """The weight of each sample as a case by `horizon`, and as a survivor (Graf et al. 1999)."""
    cases = event * (time <= horizon) / np.maximum(followed.before(time), 1e-12)
    return cases, (time > horizon) / np.maximum(followed.at(horizon), 1e-12)
