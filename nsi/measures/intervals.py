"""Intervals for a mean over splits, whose training sets overlap, or over cohorts.

With S, U and B the parts of `_Variance`, the variance of the mean is taken to be

    one model:     S + min(S, u·U) + 1.3·B
    a difference:  s·S + b·B + min(u·U, L + 0.15·δ²), for a true difference of δ

where u, s and b are a metric's `_Weights`, and L is explained in `paired_interval`. The interval is
Student's, on a scale that suits the metric.

No theory gives the constants. They were chosen so that 95% intervals cover 93 to 98% of simulated
cohorts of 80 and 300 samples: seeds 500 to 1099 of benchmarks/coverage.py.
docs/evidence/claims.md has the
coverage on other seeds.
"""

from collections.abc import Sequence
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from nsi.measures.censoring import Array
from nsi.measures.ranking import Measure, wilson

# The scale on which an estimate is about normal; see `pooled_interval`.
Scale = Literal["plain", "share", "accuracy", "recall", "log", "ratio", "r2"]


class _Weights(NamedTuple):
    """How much each part of `_Variance` counts, for one model and for a difference of two."""

    unsteady: float = 1.5  # u
    paired_sampling: float = 1.5  # s
    paired_between: float = 0  # b: both models had the same splits, so their luck mostly cancels
    share_floor: float = 0.55  # the least variance of a share, in binomial variances


_WEIGHTS = {
    # A nudge flips a call, so most of its change between splits is noise that no others share.
    "accuracy": _Weights(unsteady=0.5, paired_sampling=1, share_floor=1.45),
    # All the calls in one class move with the cut-off, which the training set decides.
    "recall": _Weights(paired_sampling=1, paired_between=5),
}
# The weight of B for one model. It would be 1 if the splits shared no samples.
_BETWEEN_SPLITS = 1.3
# Binomial variances that join a share's floor if the model learnt nothing in any split, and in
# proportion if it did in some. Such a model is steady only by accident.
_FLOOR_WHEN_FLAT = 6
# R²'s upper end allows for at least this many times the variance of a squared correlation.
_FLOOR_OF_R2 = 2
# The power of (1 − 1/n) that corrects a test set's 1 − R² grows from 1 by this much for each unit
# of R².
_BIAS_PER_R2 = 3
# The variance that a true difference δ brings with it, as a multiple of δ².
_VARIANCE_PER_GAP = 0.15
# Up to this many samples, L counts in full however well two models agree.
_SMALL_COHORT = 80


class Estimate(NamedTuple):
    mean: float
    low: float  # of the 95% interval; NaN from a single split
    high: float
    p_value: float  # two-sided, against a mean of 0


def corrected_interval(values: ArrayLike, test_to_train: float) -> Estimate:
    """From the splits' values alone, with the variance s²·(1/J + n_test/n_train).

    That is Nadeau and Bengio's (2003). `pooled_interval` also sees the samples, and covers better.
    """
    sample = np.asarray(values, dtype=float)
    sample = sample[~np.isnan(sample)]
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else np.nan, np.nan, np.nan, np.nan)
    mean, freedom = float(sample.mean()), len(sample) - 1
    error = float(np.sqrt(sample.var(ddof=1) * (1 / len(sample) + test_to_train)))
    half = float(special.stdtrit(freedom, 0.975)) * error
    p_value = 2 * float(special.stdtr(freedom, -abs(mean) / error)) if error else float(mean == 0)
    return Estimate(mean, mean - half, mean + half, p_value)


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Holm's adjustment for testing all of them. NaN stays NaN and is not counted."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)[: np.count_nonzero(~np.isnan(raw))]
    adjusted = np.full(len(raw), np.nan)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


class _Variance(NamedTuple):
    """The parts of the variance of a mean over splits of one cohort."""

    sampling: float  # S, which samples were drawn: each one's influence, summed over the splits
    # U, how samples shape one another's predictions, which a sandwich counts once and should count
    # twice. It is told from how much a sample's influence changes between splits.
    unsteady: float
    between: float  # B, which splits were drawn
    freedom: float  # Satterthwaite's, which is low where a few samples make up the variance


def _variance(measures: Sequence[Measure], units: Sequence[Array]) -> _Variance:
    size, splits = max(unit.max() for unit in units) + 1, len(measures)
    shares = [
        np.bincount(u, m.influence / len(u), size) for m, u in zip(measures, units, strict=True)
    ]
    tested = np.array([np.bincount(unit, minlength=size) > 0 for unit in units])
    times, total = tested.sum(axis=0), np.sum(shares, axis=0)
    count = int(np.count_nonzero(times))
    sampling = float(total @ total) / splits**2 * count / max(count - 1, 1)
    freedom = max(count / 2, 1)
    if splits == 1:
        return _Variance(sampling, 0, 0, freedom)
    if fourth := float(np.sum(total**4)):
        freedom = min(freedom, 2 * float(total @ total) ** 2 / fourth)
    changes = np.sum(tested * (shares - total / np.maximum(times, 1)) ** 2)
    unsteady = changes / max((times - 1).clip(0).sum(), 1) * tested.sum(axis=1).mean() ** 2 / count
    between = float(np.var([measure.value for measure in measures], ddof=1)) / splits
    return _Variance(sampling, unsteady, between, freedom)


def _p_value(mean: float, error: float, freedom: float) -> float:
    if error > 1e-12:
        return 2 * float(special.stdtr(freedom, -abs(mean) / error))
    return float(abs(mean) < 1e-12)


def random_effects(values: Array, weights: Array) -> tuple[Array, Array]:
    """DerSimonian and Laird's (1986) mean along the last axis, and its variance.

    weights: the inverse of each value's own variance, and 0 for a gap.
    """
    total, values = weights.sum(axis=-1), np.where(weights > 0, values, 0)
    deviations = values - ((weights * values).sum(axis=-1) / total)[..., None]
    excess = (weights * deviations**2).sum(axis=-1) - (np.count_nonzero(weights, axis=-1) - 1)
    between = np.maximum(excess, 0) / (total - (weights**2).sum(axis=-1) / total)
    weights = weights / (1 + weights * between[..., None])
    return (weights * values).sum(axis=-1) / weights.sum(axis=-1), 1 / weights.sum(axis=-1)


def _over_cohorts(
    values: Array, variances: Array, counts: Array, by_size: bool
) -> tuple[float, float, float]:
    """The mean over cohorts, its variance and its degrees of freedom.

    The freedom is Satterthwaite's: only the part between cohorts rests on their small number.
    by_size: a metric's own variance shrinks as it nears its best, so the cohorts share one variance
        for each sample. A log hazard ratio's does not, and each cohort keeps its own.
    """
    weights = 1 / np.maximum(np.mean(variances * counts) / counts if by_size else variances, 1e-30)
    mean, variance = map(float, random_effects(values, weights))
    within = 1 / (variance * weights.sum())
    return mean, variance, 1 / ((1 - within) ** 2 / (len(values) - 1) + within**2 / counts.sum())


def pooled_interval(
    measures: Sequence[Measure],
    units: Sequence[Array],
    scale: Scale = "plain",
    cohorts: bool = False,
) -> Estimate:
    """The mean of one measure over splits, or with `cohorts` over cohorts that were left out.

    units: for each split, the number of each test sample's group.
    scale: where the estimate is about normal: "share" (Wilson's), "log", "r2" or "plain".
        "accuracy" and "recall" are shares too. With "ratio" the measures are logarithms, and the
        result is not.
    """
    weights = _WEIGHTS.get(scale, _Weights())
    known = [index for index, measure in enumerate(measures) if not np.isnan(measure.value)]
    if not known:
        return Estimate(np.nan, np.nan, np.nan, np.nan)
    measures, units = [measures[i] for i in known], [units[i] for i in known]
    values, counts = np.array([(measure.value, measure.size) for measure in measures]).T
    seen = len(np.unique(np.concatenate(units)))
    if cohorts and len(values) > 1:
        own = [_variance([m], [unit]).sampling for m, unit in zip(measures, units, strict=True)]
        mean, variance, freedom = _over_cohorts(values, np.array(own), counts, scale != "ratio")
    else:
        sampling, unsteady, between, freedom = _variance(measures, units)
        mean = float(values.mean())
        variance = sampling + min(sampling, weights.unsteady * unsteady) + _BETWEEN_SPLITS * between
    quantile, error = float(special.stdtrit(freedom, 0.975)), variance**0.5
    p_value = _p_value(mean, error, freedom)
    # A model that learnt nothing by bad luck is steady, but no surer than the samples allow.
    trials, refitted = max(counts.sum() * seen / sum(map(len, units)), 1), len(values) > 1
    if scale in ("share", "accuracy", "recall"):
        spread = max(mean * (1 - mean), 0.0)
        pull = variance / spread if spread > 1e-12 else 1 / trials
        if refitted and not cohorts:
            flat = np.mean([m.value < 1 and np.allclose(m.influence, 0) for m in measures])
            pull = max(pull, (weights.share_floor + _FLOOR_WHEN_FLAT * flat) / trials)
        if not refitted and not pull > 1e-12:  # every class was called all right or all wrong
            pull = 1 / trials
        return Estimate(mean, *wilson(mean, quantile**2 * pull), p_value)
    if scale in ("log", "r2") and (size := 1 - mean if scale == "r2" else mean) > 0:
        low, high = size * np.exp(np.array([-1, 1]) * min(quantile * error / size, 50))
        if scale == "r2":
            # A test set's R² is too low. The spread about its own mean is too small by one part in
            # its size, and chance in that spread costs a good model more than it gains it.
            shrink = 1 - np.mean(1 / np.maximum(counts, 2))
            low, high = 1 - np.array([high, low]) * shrink ** (1 + _BIAS_PER_R2 * max(mean, 0))
            if refitted and not cohorts:
                high = max(high, _reach_of_r2(mean, _FLOOR_OF_R2 * quantile**2 / trials))
        return Estimate(mean, min(float(low), mean), float(high), p_value)
    found = np.array([mean, mean - quantile * error, mean + quantile * error])
    mean, low, high = np.exp(found.clip(-50, 50)) if scale == "ratio" else found
    return Estimate(float(mean), float(low), float(high), p_value)


def _reach_of_r2(found: float, pull: float) -> float:
    """The largest R² from which `found` is in reach, given a variance of 4R²(1 − R²)²/n."""
    tried = np.linspace(max(found, 0.0), 1, 1001)
    return float(tried[(tried - tried[0]) ** 2 <= pull * 4 * tried * (1 - tried) ** 2].max())


def paired_interval(
    first: Sequence[Measure],
    second: Sequence[Measure],
    units: Sequence[Array],
    cohorts: bool,
    scale: Scale = "plain",
) -> Estimate:
    """The mean of `first` less `second`, which were measured on the same test samples.

    The unsteady part of the variance fades in a large cohort whose two models nearly agree. But
    they may agree by luck, and a real gap would part them. So, as in a score interval, each gap
    that might be the true one is tried with the variance that it would bring.

    L, what remains of it without a gap, is min(S, u·U)·w². Here w is the larger of how unlike the
    models' influences are (1 if they are independent) and 80 over the samples, and at most 1.
    """
    known = [not np.isnan(a.value - b.value) for a, b in zip(first, second, strict=True)]
    first, second = list(compress(first, known)), list(compress(second, known))
    units = list(compress(units, known))
    pairs = zip(first, second, strict=True)
    gaps = [Measure(a.value - b.value, a.influence - b.influence, a.size) for a, b in pairs]
    if cohorts or len(gaps) < 2:
        return pooled_interval(gaps, units, "plain", cohorts)
    apart, *own = (sum(m.influence.var() for m in side) for side in (gaps, first, second))
    unlike, seen = 2 * apart / (sum(own) or 1), len(np.unique(np.concatenate(units)))
    mean, parts = float(np.mean([gap.value for gap in gaps])), _variance(gaps, units)
    weights = _WEIGHTS.get(scale, _Weights())
    steady = weights.paired_sampling * parts.sampling + weights.paired_between * parts.between
    most = weights.unsteady * parts.unsteady
    least = min(parts.sampling, most) * min(max(unlike, _SMALL_COHORT / seen), 1) ** 2

    def error(gap: Array | float) -> Array:
        return np.sqrt(steady + np.minimum(most, least + _VARIANCE_PER_GAP * gap**2))

    quantile = float(special.stdtrit(parts.freedom, 0.975))
    steps = np.linspace(0, quantile * error(np.inf), 10_001)
    low, high = (
        float(tried[np.logical_and.accumulate(steps <= quantile * error(tried))][-1])
        for tried in (mean - steps, mean + steps)
    )
    if scale in ("share", "accuracy", "recall"):  # two shares differ by 1 at most
        low, high = max(low, -1.0), min(high, 1.0)
    return Estimate(mean, low, high, _p_value(mean, float(error(0)), parts.freedom))
