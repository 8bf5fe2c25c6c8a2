"""The chance of an event by some time, where a competing event can rule it out."""

import numpy as np

from nsi.measures.censoring import Array, Curve, tally

_LARGEST_ETA = 300.0  # so that a sum of hazards stays finite


def aalen_johansen(time: Array, event: Array, competing: Array) -> tuple[Curve, Curve]:
    """The cumulative incidence of `event`, and its variance by the delta method."""
    times, at_risk, own, _ = tally(time, event)
    ended = own + tally(time, competing)[2]
    free = np.append(1.0, np.cumprod(1 - ended / at_risk)[:-1])  # just before each time
    risk = np.cumsum(free * own / at_risk)
    # Var F(t) = Σ (F(t) − Fⱼ)² aⱼ − 2 Σ (F(t) − Fⱼ) bⱼ + Σ cⱼ, over the times up to t.
    a, b = ended / (at_risk * np.maximum(at_risk - ended, 1)), free * own / at_risk**2
    c = free * b * (1 - own / at_risk)
    variance = (
        risk**2 * np.cumsum(a)
        - 2 * risk * np.cumsum(risk * a + b)
        + np.cumsum(risk**2 * a + 2 * risk * b + c)
    )
    return Curve(times, risk.clip(max=1.0)), Curve(times, variance.clip(0.0))


def incidence_band(risk: Curve, variance: Curve) -> tuple[Curve, Curve]:
    """Pointwise 95% limits, on the log(−log) scale."""
    inner = np.where((risk.values > 0) & (risk.values < 1 - 1e-9), risk.values, 0.5)
    reach = 1.96 * np.sqrt(variance.values) / (-inner * np.log(inner))
    low, high = (Curve(risk.times, risk.values ** np.exp(sign * reach)) for sign in (1, -1))
    return low, high


def hazard_jumps(own: Curve, other: Curve) -> tuple[Array, Array]:
    """The times at which either cumulative hazard rises, and for each hazard, by how much."""
    times = np.union1d(own.times, other.times)
    return times, np.diff([own.at(times), other.at(times)], prepend=0.0)


def incidence(eta: Array, other_eta: Array, own: Curve, other: Curve, times: Array) -> Array:
    """Samples × times, from two Cox models' log relative hazards and baselines.

    Of those still free of both events, 1 − exp(−a − b) have one at a step with the hazards a and
    b, and a/(a + b) of these have ours. Without b, the sum is 1 − exp(−H).
    """
    steps, jumps = hazard_jumps(own, other)
    a, b = (
        np.exp(np.minimum(x, _LARGEST_ETA))[:, None] * rise[steps <= times.max(initial=0.0)]
        for x, rise in zip((eta, other_eta), jumps, strict=True)
    )
    start = np.zeros((len(eta), 1))
    free = np.exp(-np.hstack([start, np.cumsum(a + b, axis=1)]))
    risk = np.cumsum(-np.diff(free) * a / np.maximum(a + b, 1e-300), axis=1)
    return np.hstack([start, risk])[:, np.searchsorted(steps, times, "right")].clip(0.0, 1.0)
