"""Baseline hazards: estimating them, averaging them over cohorts, and storing them."""

import numpy as np

from nsi.measures.censoring import Array, StepCurve


def hazard_as_record(hazard: StepCurve) -> dict[str, list[float]]:
    """Lay out a cumulative hazard as a signature stores it."""
    return {"times": hazard.times.tolist(), "cumulative_hazard": hazard.values.tolist()}


def hazard_from_record(record: dict[str, list[float]]) -> StepCurve:
    """Read a cumulative hazard as a signature stores it."""
    return StepCurve(np.array(record["times"]), np.array(record["cumulative_hazard"]))


def mean_hazard(hazards: list[StepCurve]) -> StepCurve:
    """Average cohorts' cumulative hazards, at each time over those that still have events."""
    times = np.unique(np.concatenate([hazard.times for hazard in hazards]))
    jumps = np.diff([hazard.at(times) for hazard in hazards], prepend=0.0)
    cohorts_followed = sum(times <= hazard.times.max(initial=-1.0) for hazard in hazards)
    return StepCurve(times, np.cumsum(jumps.sum(axis=0) / cohorts_followed))


def breslow_hazard(time: Array, event: Array, score: Array) -> StepCurve:
    """Breslow's estimate of the cumulative baseline hazard, given each sample's log hazard."""
    order = np.argsort(time)
    risk_from_each_on = np.cumsum(np.exp(score[order])[::-1])[::-1]
    at_risk = risk_from_each_on[np.searchsorted(time[order], time)]
    return StepCurve.from_jumps(time, event / at_risk)
