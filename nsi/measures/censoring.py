"""Estimators for censored times: Kaplan–Meier curves, cumulative hazards and the log-rank test.

Throughout, `time` is each sample's follow-up, and `event` is 1 if it ended with the event and 0 if
it was censored.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NORMAL_QUANTILE_95 = 1.96  # standard errors on either side of a 95% interval
_LARGEST_EXPONENT = 700  # exp overflows a little above this


class StepCurve(NamedTuple):
    """A step function of time, such as a survival curve or a cumulative hazard."""

    times: Array  # of the steps, in rising order
    values: Array  # `values[i]` holds from `times[i]` on
    start: float = 0.0  # the value before the first step

    @classmethod
    def from_jumps(cls, times: Array, jumps: Array) -> "StepCurve":
        """Build the curve that starts at 0 and rises by `jumps[i]` at `times[i]`.

        The times may repeat, and may come in any order.
        """
        rises = jumps > 0
        step_times, step_index = np.unique(times[rises], return_inverse=True)
        return cls(step_times, np.cumsum(np.bincount(step_index, jumps[rises])))

    def at(self, times: Any) -> Array:
        """The curve's value at each time, including any step at that very time."""
        return np.append(self.start, self.values)[np.searchsorted(self.times, times, "right")]

    def just_before(self, times: Any) -> Array:
        """The curve's value just before each time, leaving out any step at that very time."""
        return np.append(self.start, self.values)[np.searchsorted(self.times, times, "left")]

    @property
    def median(self) -> float:
        """The median survival time: when a survival curve falls to a half, or NaN if it never does.

        If the curve rests at exactly a half, this is the middle of that stretch, as in R's survfit.
        """
        times_reaching_half = self.times[self.values <= 0.5 + 1e-9]
        if not len(times_reaching_half):
            return np.nan
        times_below_half = self.times[self.values <= 0.5 - 1e-9]
        stretch_start = times_reaching_half[0]
        stretch_end = times_below_half[0] if len(times_below_half) else stretch_start
        return float(stretch_start + stretch_end) / 2


def survival_probabilities(eta: Array, hazards: Array) -> Array:
    """A Cox model's probabilities of being free of the event, as samples × times.

    eta: each sample's log relative hazard.
    hazards: the baseline's cumulative hazard at each time.
    """
    with np.errstate(over="ignore"):
        relative_hazard = np.exp(np.minimum(eta, _LARGEST_EXPONENT))
        return np.exp(-relative_hazard[:, None] * hazards)


def count_at_risk_and_events(time: Array, event: Array) -> tuple[Array, Array, Array, Array]:
    """Count the samples at risk, the events and the censored samples at each distinct time.

    Returns the distinct times in rising order, and then those three counts.
    """
    times, time_index, leaving = np.unique(time, return_inverse=True, return_counts=True)
    events = np.bincount(time_index, event, len(times))
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return times, at_risk, events, leaving - events


def kaplan_meier(time: Array, event: Array) -> StepCurve:
    """The Kaplan–Meier estimate of the survival curve."""
    times, at_risk, events, _ = count_at_risk_and_events(time, event)
    return StepCurve(times, np.cumprod(1 - events / at_risk), 1.0)


def kaplan_meier_at_horizon(time: Array, event: Array, horizon: float) -> tuple[float, float]:
    """The Kaplan–Meier survival probability at the time `horizon`, and its Greenwood variance."""
    times, at_risk, events, _ = count_at_risk_and_events(time, event)
    at_risk = at_risk[times <= horizon]
    events = events[times <= horizon]
    event_free = float(np.prod(1 - events / at_risk))
    greenwood_sum = float(np.sum(events / (at_risk * np.maximum(at_risk - events, 1))))
    return event_free, event_free**2 * greenwood_sum


def nelson_aalen(time: Array, event: Array) -> StepCurve:
    """The Nelson–Aalen estimate of the cumulative hazard."""
    times, at_risk, events, _ = count_at_risk_and_events(time, event)
    return StepCurve.from_jumps(times, events / at_risk)


def kaplan_meier_confidence_band(time: Array, event: Array) -> tuple[StepCurve, StepCurve]:
    """The lower and upper pointwise 95% confidence limits of the Kaplan–Meier curve.

    They use Greenwood's variance, on the log(−log) scale.
    """
    times, at_risk, events, _ = count_at_risk_and_events(time, event)
    event_free = np.cumprod(1 - events / at_risk)
    variance = np.cumsum(events / (at_risk * np.maximum(at_risk - events, 1)))
    has_log_log = (event_free > 0) & (event_free < 1)
    minus_log = -np.log(np.where(has_log_log, event_free, 0.5))
    half_width = NORMAL_QUANTILE_95 * np.sqrt(variance) / minus_log
    low = StepCurve(times, event_free ** np.exp(half_width), 1.0)
    high = StepCurve(times, event_free ** np.exp(-half_width), 1.0)
    return low, high


def reverse_kaplan_meier(time: Array, event: Array) -> StepCurve:
    """The reverse Kaplan–Meier curve: the probability of not having been censored by each time.

    Where an event and a censoring tie, the event is taken to have come first.
    """
    times, at_risk, events, censored = count_at_risk_and_events(time, event)
    return StepCurve(times, np.cumprod(1 - censored / np.maximum(at_risk - events, 1)), 1.0)


def log_rank_p_value(
    time: Array, event: Array, in_group: Array, strata: Array, variance_factor: float = 1.0
) -> float:
    """The p-value of the stratified log-rank test of one group against all other samples.

    It agrees with R's `survdiff`. It is NaN if the statistic has no variance. That variance is
    multiplied by `variance_factor`, for samples that are not independent.
    """
    excess_events = 0.0  # in the group: observed less expected
    variance = 0.0
    for stratum in np.unique(strata):
        in_stratum = strata == stratum
        times, at_risk, events, _ = count_at_risk_and_events(time[in_stratum], event[in_stratum])
        group_times = np.sort(time[in_stratum & in_group])
        group_share = (len(group_times) - np.searchsorted(group_times, times)) / at_risk
        excess_events += event[in_stratum & in_group].sum() - events @ group_share
        tie_correction = (at_risk - events) / np.maximum(at_risk - 1, 1)
        variance += (events * group_share * (1 - group_share)) @ tie_correction
    if variance > 0:
        return math.erfc(abs(excess_events) / math.sqrt(2 * variance * variance_factor))
    return math.nan
