"""Class labels or survival times as arrays, and the likelihood of any subset of their samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.likelihood.terms import (
    COX,
    LOGISTIC,
    MULTINOMIAL,
    LikelihoodState,
    ResponseArrays,
    evaluate_likelihood,
)

_LARGEST_LOG_SCALE = 300  # a cap on the exponent that rescales hazards, which keeps them finite


@dataclass(frozen=True, eq=False)
class CodedResponse:
    """The response of all samples, coded as numbers: class labels, or survival times and events."""

    labels: Indices  # the number of each sample's class, or 1 for an event and 0 if censored
    classes: int = 2
    time: Floats | None = None  # of follow-up; None for classes
    strata: Indices | None = None  # each stratum of a Cox model has a baseline hazard of its own
    efron: bool = True  # whether tied events are handled by Efron's method, rather than Breslow's
    weights: Floats | None = None  # each above 0; None gives every sample a weight of 1

    @property
    def linear_predictor_count(self) -> int:
        """The number of linear predictors for each sample: one a class if multinomial, else one."""
        return self.classes if self.classes > 2 else 1

    def take(self, rows: Mask | slice) -> "CodedResponse":
        """The response of some of the samples."""
        return replace(
            self,
            labels=self.labels[rows],
            time=None if self.time is None else self.time[rows],
            strata=None if self.strata is None else self.strata[rows],
            weights=None if self.weights is None else self.weights[rows],
        )

    def likelihood_of_samples(self, samples: Indices) -> "Likelihood":
        """The likelihood of the samples with these indices, which may repeat."""
        return Likelihood(self, samples)


class Likelihood:
    """The logistic, multinomial or Cox likelihood of a set of samples, ready for the kernels.

    Two orders of the samples matter. The caller's order is the one in which they were passed. The
    kernels' order is that of the attribute `samples`, which for a Cox model is sorted by stratum
    and then by falling time.

    The kernels get weights with a mean of 1, so that a sum over n samples divided by n is their
    weighted mean. `mean_weight` is the factor by which the weights were divided.
    """

    def __init__(self, outcome: CodedResponse, samples: Indices) -> None:
        """Sort the samples, which may repeat, and code their response for the kernels."""
        self.rows = outcome.linear_predictor_count
        self.size = len(samples)
        labels = outcome.labels[samples]
        weights = np.ones(self.size) if outcome.weights is None else outcome.weights[samples]
        self.mean_weight = float(weights.mean())
        weights = weights / self.mean_weight
        if outcome.time is None:
            family = LOGISTIC if self.rows == 1 else MULTINOMIAL
            self._order = np.arange(self.size)
            bounds: Indices = np.zeros(1, np.intp)
            opens_stratum = np.zeros(0, bool)
            tie_fraction = np.zeros(self.size)
            risk_set_weights = weights
        else:
            family = COX
            time = outcome.time[samples]
            strata = np.zeros_like(labels) if outcome.strata is None else outcome.strata[samples]
            self._order = np.lexsort((-labels, -time, strata))
            labels = labels[self._order]
            weights = weights[self._order]
            bounds, opens_stratum, tie_fraction = _index_risk_sets(
                labels, time[self._order], strata[self._order], outcome.efron
            )
            risk_set_weights = _mean_weights_of_ties(weights, tie_fraction)
        y = labels[None] if self.rows == 1 else labels == np.arange(self.rows)[:, None]
        self.samples = samples[self._order]
        self.terms = ResponseArrays(
            family,
            y.astype(float),
            bounds.astype(np.uintp),
            opens_stratum,
            tie_fraction,
            weights,
            risk_set_weights,
        )

    def evaluate_at(self, eta: Floats) -> LikelihoodState:
        """The loss and its derivatives at the linear predictor `eta`, in the kernels' order."""
        return evaluate_likelihood(self.terms, eta, np.empty(self.size))

    def sample_losses(self, eta: Floats) -> Floats:
        """Each sample's share of the negative log-likelihood at the linear predictor `eta`.

        `eta` is in the caller's order of samples, and the result is in the kernels' order. The
        shares are not yet multiplied by the samples' weights.
        """
        losses = np.empty(self.size)
        evaluate_likelihood(self.terms, eta.take(self._order, axis=1), losses)
        if self.terms.family == COX:  # the risk sets' totals, with the weights as they were given
            losses += self.terms.y[0] * np.log(self.mean_weight)
        return losses

    def baseline_hazard_jumps(self, eta: Floats) -> Floats:
        """What each sample's event adds to a Cox model's baseline cumulative hazard, that of η = 0.

        `eta` is in the caller's order of samples, and the result is in the kernels' order.
        """
        inverse_risk_sums = self.evaluate_at(self.reorder_samples(eta)).inverse
        jumps = self.terms.risk_set_weight * inverse_risk_sums
        return jumps * np.exp(min(-eta.max(), _LARGEST_LOG_SCALE))

    def reorder_samples(self, columns: np.ndarray) -> np.ndarray:
        """Reorder an array's last axis from the caller's order of samples to the kernels' order."""
        return columns.take(self._order, axis=-1)

    @cached_property
    def effective_sample_size(self) -> int:
        """The number of events, or of samples outside the largest class.

        It is the effective sample size, which limits how many coefficients can be fitted.
        """
        counts = self.terms.y @ self.terms.sample_weight * self.mean_weight
        if self.terms.family == COX:
            return round(counts[0])
        largest_class = max(counts.max(), self.total_weight - counts.sum())
        return round(self.total_weight - largest_class)

    @property
    def total_weight(self) -> float:
        """The sum of the samples' weights: their number, if they have none."""
        return self.size * self.mean_weight


def _mean_weights_of_ties(weights: Floats, tie_fraction: Floats) -> Floats:
    """Give events that Efron's method treats as tied their mean weight. Others keep their own."""
    tie = np.cumsum(tie_fraction == 0) - 1
    return (np.bincount(tie, weights) / np.bincount(tie))[tie]


def _index_risk_sets(
    event: Indices, time: Floats, strata: Indices, efron: bool
) -> tuple[Indices, Mask, Floats]:
    """Cut sorted survival data into runs of samples that join the risk set at the same event time.

    The samples must be sorted by stratum, then by falling time, and then with events first.
    Returns the bounds of the runs, whether each opens a stratum, and each sample's Efron fraction.
    """
    size = len(event)
    is_new_stratum = np.diff(strata, prepend=-1) != 0
    tie_starts = np.flatnonzero(is_new_stratum | (np.diff(time, prepend=np.inf) != 0))
    events_per_tie = np.add.reduceat(event, tie_starts)
    if efron:
        tie = np.repeat(np.arange(len(tie_starts)), np.diff(tie_starts, append=size))
        place_in_tie = np.arange(size) - tie_starts[tie]
        tie_fraction = event * place_in_tie / events_per_tie[tie].clip(1)
    else:
        tie_fraction = np.zeros(size)
    follows_event = np.roll(events_per_tie, 1) > 0
    run_starts = tie_starts[is_new_stratum[tie_starts] | follows_event]
    return np.append(run_starts, size), is_new_stratum[run_starts], tie_fraction
