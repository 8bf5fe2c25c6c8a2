"""Measures of discrimination that count correctly ordered pairs: the AUC and the C-indices.

A pair with tied scores counts as a half.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nsi.measures.censoring import Array, StepCurve

_ROC_GRID_POINTS = 501  # false positive rates at which ROC curves are averaged
_EVENTS_AT_ONCE = 256  # limits the memory of the events × samples table of pairs


class Measure(NamedTuple):
    """A metric's value on one test set, with each sample's influence, which gives its variance."""

    value: float
    influence: Array  # one entry a sample; to first order, the error of `value` is their mean
    size: float  # the effective number of samples, which tells how sure a perfect value is

    @classmethod
    def from_sample_mean(cls, values: Array) -> "Measure":
        """Build the measure of a metric that is the mean of one value for each sample."""
        return cls(float(values.mean()), values - values.mean(), len(values))

    @classmethod
    def from_ratio_of_sums(cls, top: Array, bottom: Array, order: int = 1) -> "Measure":
        """Build the measure of a metric that is a ratio of two sums over samples, Σ top/Σ bottom.

        order: for how many samples each term was counted: 2 if the terms are pairs.
        The value is NaN for 0/0.
        """
        if not bottom.sum() > 0:
            return cls(np.nan, np.zeros(len(top)), 0)
        value = top.sum() / bottom.sum()
        influence = order * (top - value * bottom) / bottom.mean()
        effective_size = bottom.sum() ** 2 / (bottom @ bottom) / order
        return cls(float(value), influence, effective_size)


def wilson_interval(share: float, pull: float) -> tuple[float, float]:
    """Wilson's confidence interval for a proportion.

    pull: z²/n, the squared quantile over the number of trials.
    """
    centre = share + pull / 2
    half_width = np.sqrt(pull * max(share * (1 - share), 0.0) + pull**2 / 4)
    low = np.clip((centre - half_width) / (1 + pull), 0, share)
    high = np.clip((centre + half_width) / (1 + pull), share, 1)
    return float(low), float(high)


def auc(cases: Array, controls: Array, score: Array) -> Measure:
    """The area under the ROC curve, with DeLong's influence of each sample.

    `cases` and `controls` hold each sample's weight in that role.
    """
    _, rank = np.unique(score, return_inverse=True)
    tied_cases = np.bincount(rank, cases)
    tied_controls = np.bincount(rank, controls)
    controls_below = (np.cumsum(tied_controls) - tied_controls / 2)[rank]
    cases_above = (np.cumsum(tied_cases[::-1])[::-1] - tied_cases / 2)[rank]
    concordant_pairs = cases * controls_below + controls * cases_above
    pairs = cases * controls.sum() + controls * cases.sum()
    return Measure.from_ratio_of_sums(concordant_pairs, pairs, order=2)


def roc_curve(positive: Array, score: Array, negative: Array | None = None) -> tuple[Array, Array]:
    """The ROC curve: the false and the true positive rate at every cut-off of the score.

    `positive` and `negative` hold each sample's weight as a case and as a control. By default,
    `negative` is 1 − `positive`.
    """
    if negative is None:
        negative = 1 - positive
    _, rank = np.unique(-score, return_inverse=True)
    false_positives = np.append(0, np.bincount(rank, negative).cumsum())
    true_positives = np.append(0, np.bincount(rank, positive).cumsum())
    return false_positives / (false_positives[-1] or 1), true_positives / (true_positives[-1] or 1)


def mean_roc_curve(curves: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Average several ROC curves, by taking the mean sensitivity at each false positive rate.

    The area under the result is then the mean AUC. A curve that lacks cases or controls is left
    out.
    """
    grid = np.linspace(0, 1, _ROC_GRID_POINTS)
    sensitivities = [
        np.interp(grid, false_rate, true_rate)
        for false_rate, true_rate in curves
        if false_rate[-1] and true_rate[-1]
    ]
    if not sensitivities:
        sensitivities = [np.nan * grid]
    return np.append(0, grid), np.append(0, np.mean(sensitivities, axis=0))


def harrell_concordance(
    time: Array, event: Array, risk: Array, weights: Array | None = None
) -> Measure:
    """Harrell's C-index: the share of pairs in which the sample at higher risk had the event first.

    A pair counts if one sample had the event while the other was still followed. It takes the
    weight of the one that had the event.
    """
    if weights is None:
        weights = np.ones(len(time))
    concordant_pairs = np.zeros(len(time))  # for each sample, those that it is part of
    pairs = np.zeros(len(time))
    with_event = np.flatnonzero(event)
    for start in range(0, len(with_event), _EVENTS_AT_ONCE):
        earlier = with_event[start : start + _EVENTS_AT_ONCE, None]
        is_later = (time > time[earlier]) | ((time == time[earlier]) & (event == 0))
        pair_weights = is_later * weights[earlier]
        concordant_weights = pair_weights * (np.sign(risk[earlier] - risk) + 1) / 2
        for totals, table in ((pairs, pair_weights), (concordant_pairs, concordant_weights)):
            totals += table.sum(axis=0)
            totals[earlier[:, 0]] += table.sum(axis=1)
    c_index = Measure.from_ratio_of_sums(concordant_pairs, pairs, order=2)
    return c_index._replace(size=2 * c_index.size)  # a time tells about twice as much as a class


def uno_concordance(
    time: Array, event: Array, risk: Array, followed: StepCurve, horizon: float
) -> Measure:
    """Uno's C-index for the events up to `horizon`, weighted so as not to depend on censoring.

    followed: the probability of not having been censored by each time. See Uno et al. (2011).
    """
    uncensored = np.maximum(followed.just_before(time), 1e-12)
    return harrell_concordance(time, event, risk, (time <= horizon) / uncensored**2)


def inverse_censoring_weights(
    time: Array, event: Array, followed: StepCurve, horizon: float
) -> tuple[Array, Array]:
    """Each sample's inverse-probability-of-censoring weights, as a case and as a survivor.

    A case had the event by `horizon`, and a survivor was followed beyond it (Graf et al. 1999).
    followed: the probability of not having been censored by each time.
    """
    cases = event * (time <= horizon) / np.maximum(followed.just_before(time), 1e-12)
    survivors = (time > horizon) / np.maximum(followed.at(horizon), 1e-12)
    return cases, survivors
