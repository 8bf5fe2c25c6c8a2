"""Cumulative incidence: the risk of an event by some time, if a competing event can prevent it."""

import numpy as np

from nsi.measures.censoring import NORMAL_QUANTILE_95, Array, StepCurve, count_at_risk_and_events

_LARGEST_ETA = 300.0  # a cap on log relative hazards, so that a sum of hazards stays finite


def aalen_johansen(time: Array, event: Array, competing: Array) -> tuple[StepCurve, StepCurve]:
    """The Aalen–Johansen estimate of an event's cumulative incidence, and its variance.

    `event` and `competing` are 1 for the samples whose follow-up ended that way. The variance is
    by the delta method.
    """
    times, at_risk, events, _ = count_at_risk_and_events(time, event)
    _, _, competing_events, _ = count_at_risk_and_events(time, competing)
    all_events = events + competing_events
    event_free = np.append(1.0, np.cumprod(1 - all_events / at_risk)[:-1])  # just before each time
    risk = np.cumsum(event_free * events / at_risk)
    # Var F(t) = Σ (F(t) − Fⱼ)² aⱼ − 2 Σ (F(t) − Fⱼ) bⱼ + Σ cⱼ, over the times up to t.
    a = all_events / (at_risk * np.maximum(at_risk - all_events, 1))
    b = event_free * events / at_risk**2
    c = event_free * b * (1 - events / at_risk)
    variance = (
        risk**2 * np.cumsum(a)
        - 2 * risk * np.cumsum(risk * a + b)
        + np.cumsum(risk**2 * a + 2 * risk * b + c)
    )
    return StepCurve(times, risk.clip(max=1.0)), StepCurve(times, variance.clip(0.0))


def incidence_confidence_band(risk: StepCurve, variance: StepCurve) -> tuple[StepCurve, StepCurve]:
    """The lower and upper pointwise 95% confidence limits of a cumulative incidence curve.

    They are symmetric on the log(−log) scale.
    """
    has_log_log = (risk.values > 0) & (risk.values < 1 - 1e-9)
    safe_risk = np.where(has_log_log, risk.values, 0.5)
    half_width = NORMAL_QUANTILE_95 * np.sqrt(variance.values) / (-safe_risk * np.log(safe_risk))
    low = StepCurve(risk.times, risk.values ** np.exp(half_width))
    high = StepCurve(risk.times, risk.values ** np.exp(-half_width))
    return low, high


def hazard_jumps(hazard: StepCurve, competing_hazard: StepCurve) -> tuple[Array, Array]:
    """The times at which either of two cumulative hazards rises, and the rises, as 2 × times."""
    times = np.union1d(hazard.times, competing_hazard.times)
    return times, np.diff([hazard.at(times), competing_hazard.at(times)], prepend=0.0)


def predict_cumulative_incidence(
    eta: Array, competing_eta: Array, hazard: StepCurve, competing_hazard: StepCurve, times: Array
) -> Array:
    """Predict an event's cumulative incidence, as samples × times, from two Cox models.

    One model is for the event and one for the competing event. Each gives the samples' log relative
    hazards (`eta`) and a baseline cumulative hazard.

    Of those still free of both events, 1 − exp(−a − b) have one at a step with the hazards a and
    b, and a/(a + b) of these have the event of interest. Without b, the sum is 1 − exp(−H).
    """
    step_times, (jumps, competing_jumps) = hazard_jumps(hazard, competing_hazard)
    is_needed = step_times <= times.max(initial=0.0)
    a = np.exp(np.minimum(eta, _LARGEST_ETA))[:, None] * jumps[is_needed]
    b = np.exp(np.minimum(competing_eta, _LARGEST_ETA))[:, None] * competing_jumps[is_needed]
    at_time_zero = np.zeros((len(eta), 1))
    event_free = np.exp(-np.hstack([at_time_zero, np.cumsum(a + b, axis=1)]))
    risk = np.cumsum(-np.diff(event_free) * a / np.maximum(a + b, 1e-300), axis=1)
    steps_passed = np.searchsorted(step_times, times, "right")
    return np.hstack([at_time_zero, risk])[:, steps_passed].clip(0.0, 1.0)
