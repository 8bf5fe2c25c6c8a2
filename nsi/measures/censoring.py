"""Step functions of time: Kaplan–Meier curves and cumulative hazards."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Curve(NamedTuple):
    """`values[i]` holds from `times[i]` on, and `start` before the first."""

    times: Array
    values: Array
    start: float = 0.0

    @classmethod
    def of_jumps(cls, times: Array, jumps: Array) -> "Curve":
        steps, where = np.unique(times[jumps > 0], return_inverse=True)
        return cls(steps, np.cumsum(np.bincount(where, jumps[jumps > 0])))

    def at(self, times: Any) -> Array:
        return np.append(self.start, self.values)[np.searchsorted(self.times, times, "right")]

    def before(self, times: Any) -> Array:
        return np.append(self.start, self.values)[np.searchsorted(self.times, times, "left")]

    @property
    def median(self) -> float:
        """Of a survival curve, as R's survfit gives it: the middle of a stretch on which it rests
        at a half, and NaN if it never falls that far."""
        reached, below = (self.times[self.values <= 0.5 + slack] for slack in (1e-9, -1e-9))
        return float(reached[0] + [*below, reached[0]][0]) / 2 if len(reached) else np.nan


def survival(eta: Array, hazards: Array) -> Array:
    """Samples × times, from log relative hazards and the baseline's cumulative hazards."""
    with np.errstate(over="ignore"):
        return np.exp(-np.exp(np.minimum(eta, 700))[:, None] * hazards)


def _tally(time: Array, event: Array) -> tuple[Array, Array, Array, Array]:
    """At each distinct time: the samples at risk, the events, and the censored."""
    times, where, counts = np.unique(time, return_inverse=True, return_counts=True)
    events = np.bincount(where, event, len(times))
    return times, np.cumsum(counts[::-1])[::-1], events, counts - events


def kaplan_meier(time: Array, event: Array) -> Curve:
    times, at_risk, events, _ = _tally(time, event)
    return Curve(times, np.cumprod(1 - events / at_risk), 1.0)


def kaplan_meier_at(time: Array, event: Array, horizon: float) -> tuple[float, float]:
    """The share that is free of the event at the horizon, and Greenwood's variance of it."""
    times, at_risk, events, _ = _tally(time, event)
    at_risk, events = at_risk[times <= horizon], events[times <= horizon]
    free = float(np.prod(1 - events / at_risk))
    return free, free**2 * float(np.sum(events / (at_risk * np.maximum(at_risk - events, 1))))


def nelson_aalen(time: Array, event: Array) -> Curve:
    times, at_risk, events, _ = _tally(time, event)
    return Curve.of_jumps(times, events / at_risk)


def kaplan_meier_band(time: Array, event: Array) -> tuple[Curve, Curve]:
    """Pointwise 95% limits, by Greenwood's variance on the log(−log) scale."""
    times, at_risk, events, _ = _tally(time, event)
    survival = np.cumprod(1 - events / at_risk)
    variance = np.cumsum(events / (at_risk * np.maximum(at_risk - events, 1)))
    inside = (survival > 0) & (survival < 1)
    reach = 1.96 * np.sqrt(variance) / -np.log(np.where(inside, survival, 0.5))
    low, high = (Curve(times, survival ** np.exp(sign * reach), 1.0) for sign in (1, -1))
    return low, high


def follow_up(time: Array, event: Array) -> Curve:
    """The chance of not being censored yet. At a tie, the event came first."""
    times, at_risk, events, censored = _tally(time, event)
    return Curve(times, np.cumprod(1 - censored / np.maximum(at_risk - events, 1)), 1.0)


def log_rank(time: Array, event: Array, inside: Array, strata: Array) -> float:
    """The p-value of one group against the rest, as R's `survdiff` gives it with these strata."""
    excess = variance = 0.0
    for own in (strata == stratum for stratum in np.unique(strata)):
        times, at_risk, events, _ = _tally(time[own], event[own])
        ours = np.sort(time[own & inside])
        share = (len(ours) - np.searchsorted(ours, times)) / at_risk
        excess += event[own & inside].sum() - events @ share
        variance += events * share * (1 - share) @ ((at_risk - events) / np.maximum(at_risk - 1, 1))
    return math.erfc(abs(excess) / math.sqrt(2 * variance)) if variance > 0 else math.nan
