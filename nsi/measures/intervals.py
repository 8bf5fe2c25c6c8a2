"""Confidence intervals for a metric's mean over cohorts, or over splits that share their samples.

With S, U and B as in `_VarianceParts`, the variance of the mean over splits is taken to be

    one model:     S + min(S, u·U) + 1.3·B
    a difference:  s·S + b·B + min(u·U, L + 0.15·δ²), for a true difference of δ

where u, s and b are a metric's `_VarianceWeights`, and L is explained in
`paired_difference_interval`. The interval is Student's, on a scale that suits the metric.

No theory gives the constants. They were chosen so that 95% intervals cover 93 to 98% of simulated
cohorts of 80 and 300 samples: seeds 500 to 1099 of benchmarks/coverage.py. docs/evidence/claims.md
has the coverage on other seeds.
"""

from collections.abc import Sequence
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from nsi.measures.censoring import Array
from nsi.measures.ranking import Measure, wilson_interval

# The scale on which an estimate is about normal; see `pooled_metric_interval`.
IntervalScale = Literal["plain", "share", "accuracy", "recall", "log", "ratio", "r2", "correlation"]
_PROPORTION_SCALES = ("share", "accuracy", "recall")


class _VarianceWeights(NamedTuple):
    """How much each source of variance counts, for one model and for a difference of two."""

    training: float = 1.5  # u
    paired_sampling: float = 1.5  # s
    paired_between: float = 0  # b: both models had the same splits, so their luck mostly cancels
    proportion_floor: float = 0.55  # the least variance of a proportion, in binomial variances


_WEIGHTS_BY_SCALE = {
    # A small change in a score flips a predicted class, so most of the change in accuracy between
    # splits is noise that no other samples share.
    "accuracy": _VarianceWeights(training=0.5, paired_sampling=1, proportion_floor=1.45),
    # All the predictions in one class move with the cut-off, which the training set decides.
    "recall": _VarianceWeights(paired_sampling=1, paired_between=5),
}
# Fewer cohorts than this cannot show how cohorts vary: Student's quantile for that variance would
# be 4.3 or 12.7. Their mean is then a statement about these cohorts alone.
FEWEST_COHORTS_TO_POOL = 4
# Where nothing can be learnt, a pair of samples counts twice: each trains the model that tests the
# other. So training multiplies the variance from sampling by this at most.
_LARGEST_TRAINING_FACTOR = 2.0
# The weight of B for one model. It would be 1 if the splits shared no samples.
_BETWEEN_SPLITS_WEIGHT = 1.3
# Binomial variances that are added to a proportion's floor if the model learnt nothing in any
# split, and pro rata if it did in some. Such a model is steady only by accident.
_FLOOR_WHEN_NOTHING_LEARNT = 6
# R²'s upper end allows for at least this many times the variance of a squared correlation.
_R2_VARIANCE_FLOOR = 2
# The power of (1 − 1/n) that corrects a test set's 1 − R² grows from 1 by this much for each unit
# of R².
_BIAS_PER_R2 = 3
# The variance that a true difference δ brings with it, as a multiple of δ².
_VARIANCE_PER_SQUARED_DIFFERENCE = 0.15
# Up to this many samples, L counts in full however well two models agree.
_SMALL_COHORT = 80
# A cap on the exponent when an interval returns from a log scale, which keeps its ends finite.
_LARGEST_LOG = 50
# The number of values that are tried in the search for the upper end of R².
_R2_GRID_POINTS = 1001
# The number of values that are tried in the search for each end of a difference's interval.
_DIFFERENCE_GRID_POINTS = 10_001


class Estimate(NamedTuple):
    """A mean with its 95% confidence interval and its p-value."""

    mean: float
    low: float  # NaN where there is too little to estimate a variance from
    high: float
    p_value: float  # two-sided, against a mean of 0


def nadeau_bengio_interval(values: ArrayLike, test_to_train: float) -> Estimate:
    """The mean of a metric over J splits, with Nadeau and Bengio's (2003) corrected t interval.

    It needs only the splits' values, and takes the variance to be s²·(1/J + n_test/n_train).
    `pooled_metric_interval` also sees the samples, and covers better.
    """
    split_values = np.asarray(values, dtype=float)
    split_values = split_values[~np.isnan(split_values)]
    splits = len(split_values)
    if splits < 2:
        return Estimate(float(split_values[0]) if splits else np.nan, np.nan, np.nan, np.nan)
    mean = float(split_values.mean())
    freedom = splits - 1
    error = float(np.sqrt(split_values.var(ddof=1) * (1 / splits + test_to_train)))
    half_width = _t_quantile_95(freedom) * error
    p_value = 2 * float(special.stdtr(freedom, -abs(mean) / error)) if error else float(mean == 0)
    return Estimate(mean, mean - half_width, mean + half_width, p_value)


def holm_adjusted_p_values(p_values: ArrayLike) -> NDArray[np.float64]:
    """Adjust p-values for multiple testing by Holm's method. NaN stays NaN and is not counted."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)[: np.count_nonzero(~np.isnan(raw))]
    adjusted = np.full(len(raw), np.nan)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def _t_quantile_95(freedom: float) -> float:
    """The number of standard errors on either side of Student's 95% interval."""
    return float(special.stdtrit(freedom, 0.975))


def _t_test_p_value(mean: float, error: float, freedom: float) -> float:
    """The two-sided p-value against a mean of 0. With a standard error of 0, it is 0 or 1."""
    if error > 1e-12:
        return 2 * float(special.stdtr(freedom, -abs(mean) / error))
    return float(abs(mean) < 1e-12)


class _VarianceParts(NamedTuple):
    """The three sources of variance in a metric's mean over the splits of one cohort."""

    sampling: float  # S, which samples were drawn: each one's influence, summed over the splits
    # U, how samples shape one another's predictions through training, which a sandwich estimator
    # counts once and should count twice. It is told from how much a sample's influence changes
    # between splits.
    training: float
    between: float  # B, which splits were drawn
    freedom: float  # Satterthwaite's, which is low where a few samples make up the variance


def _decompose_variance(measures: Sequence[Measure], units: Sequence[Array]) -> _VarianceParts:
    """Estimate each source of variance in the mean over splits, from the samples' influences.

    units: for each split, the number of each test sample's independent unit, such as its patient.
    """
    unit_count = max(test_units.max() for test_units in units) + 1
    splits = len(measures)
    # These two are splits × units.
    influences = [
        np.bincount(test_units, measure.influence / len(test_units), unit_count)
        for measure, test_units in zip(measures, units, strict=True)
    ]
    is_tested = np.array(
        [np.bincount(test_units, minlength=unit_count) > 0 for test_units in units]
    )
    times_tested = is_tested.sum(axis=0)
    tested_count = int(np.count_nonzero(times_tested))
    total_influence = np.sum(influences, axis=0)
    sum_of_squares = float(total_influence @ total_influence)
    sampling = sum_of_squares / splits**2 * tested_count / max(tested_count - 1, 1)
    freedom = max(tested_count / 2, 1)
    if splits == 1:
        return _VarianceParts(sampling, 0, 0, freedom)

    sum_of_fourth_powers = float(np.sum(total_influence**4))
    if sum_of_fourth_powers:
        freedom = min(freedom, 2 * sum_of_squares**2 / sum_of_fourth_powers)
    mean_influence = total_influence / np.maximum(times_tested, 1)
    squared_changes = np.sum(is_tested * (influences - mean_influence) ** 2)
    repeat_tests = max((times_tested - 1).clip(0).sum(), 1)
    mean_test_size = is_tested.sum(axis=1).mean()
    training = squared_changes / repeat_tests * mean_test_size**2 / tested_count
    between = float(np.var([measure.value for measure in measures], ddof=1)) / splits
    return _VarianceParts(sampling, training, between, freedom)


def training_variance_factor(
    measures: Sequence[Measure], units: Sequence[Array], cohorts: bool = False
) -> float:
    """The factor by which a test on pooled held-out scores understates its variance, from 1 to 2.

    Such a test takes the patients as independent, though each trained the others' models. The
    factor is the one in the interval of the model's own metric, whose `measures` these are.
    """
    defined = [index for index, measure in enumerate(measures) if not np.isnan(measure.value)]
    if len(measures) == 1:
        return 1.0
    if cohorts or len(defined) < 2:  # no sample is tested twice, so its share cannot be measured
        return _LARGEST_TRAINING_FACTOR
    parts = _decompose_variance([measures[i] for i in defined], [units[i] for i in defined])
    if not parts.sampling or not parts.training:
        return _LARGEST_TRAINING_FACTOR
    return min(
        1 + _VarianceWeights().training * parts.training / parts.sampling, _LARGEST_TRAINING_FACTOR
    )


def random_effects_mean_and_variance(values: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and its variance in a random-effects meta-analysis along the last axis.

    The method is DerSimonian and Laird's (1986).
    weights: the inverse of each value's variance, and 0 for a missing value.
    """
    total_weight = weights.sum(axis=-1)
    values = np.where(weights > 0, values, 0)
    fixed_effect_mean = (weights * values).sum(axis=-1) / total_weight
    cochran_q = (weights * (values - fixed_effect_mean[..., None]) ** 2).sum(axis=-1)
    excess = cochran_q - (np.count_nonzero(weights, axis=-1) - 1)
    tau_squared = np.maximum(excess, 0) / (total_weight - (weights**2).sum(axis=-1) / total_weight)
    weights = weights / (1 + weights * tau_squared[..., None])
    return (weights * values).sum(axis=-1) / weights.sum(axis=-1), 1 / weights.sum(axis=-1)


def _mean_and_variance_over_cohorts(
    measures: Sequence[Measure], units: Sequence[Array], weight_by_size: bool
) -> tuple[float, float, float]:
    """A metric's random-effects mean over cohorts, its variance and its degrees of freedom.

    The freedom is Satterthwaite's: only the part between cohorts rests on their small number. If
    the cohorts are too few to pool, the mean is a fixed-effect one. Each cohort trained the others'
    models, which adds to the variance within cohorts.
    weight_by_size: a metric's variance shrinks as it nears its best, so the cohorts share one
        variance for each sample. A log hazard ratio's does not, and each cohort keeps its own.
    """
    values, sizes = _metric_values_and_sample_sizes(measures)
    variances = np.array(
        [
            _decompose_variance([measure], [test_units]).sampling
            for measure, test_units in zip(measures, units, strict=True)
        ]
    )
    if weight_by_size:
        variances = np.mean(variances * sizes) / sizes
    weights = 1 / np.maximum(variances, 1e-30)
    within = 1 / weights.sum()
    if len(values) < FEWEST_COHORTS_TO_POOL:
        return float(weights @ values * within), _LARGEST_TRAINING_FACTOR * within, sizes.sum()
    mean, variance = map(float, random_effects_mean_and_variance(values, weights))
    variance = max(variance, _LARGEST_TRAINING_FACTOR * within)
    within_share = _LARGEST_TRAINING_FACTOR * within / variance
    freedom = 1 / ((1 - within_share) ** 2 / (len(values) - 1) + within_share**2 / sizes.sum())
    return mean, variance, freedom


def _mean_and_variance_over_splits(
    measures: Sequence[Measure], units: Sequence[Array], scale: IntervalScale
) -> tuple[float, float, float]:
    """A metric's mean over the splits of one cohort, its variance and its degrees of freedom."""
    values, _ = _metric_values_and_sample_sizes(measures)
    parts = _decompose_variance(measures, units)
    training = min(parts.sampling, _variance_weights(scale).training * parts.training)
    variance = parts.sampling + training + _BETWEEN_SPLITS_WEIGHT * parts.between
    return float(values.mean()), variance, parts.freedom


def _metric_values_and_sample_sizes(measures: Sequence[Measure]) -> Array:
    """Two rows: the metric's value on each test set, and each one's effective number of samples."""
    return np.array([(measure.value, measure.size) for measure in measures]).T


def _variance_weights(scale: IntervalScale) -> _VarianceWeights:
    """The weight of each source of variance, for a metric on this scale."""
    return _WEIGHTS_BY_SCALE.get(scale, _VarianceWeights())


def _count_distinct_units(units: Sequence[Array]) -> int:
    """The number of independent units, such as patients, that are in at least one test set."""
    return len(np.unique(np.concatenate(units)))


def pooled_metric_interval(
    measures: Sequence[Measure],
    units: Sequence[Array],
    scale: IntervalScale = "plain",
    cohorts: bool = False,
    outcomes_per_unit: float = 1.0,
) -> Estimate:
    """A metric's mean over several test sets, with its 95% confidence interval.

    measures: the metric on each test set. Those that are NaN are left out.
    units: for each test set, the number of each sample's independent unit, such as its patient.
    scale: where the estimate is about normal: "share" (Wilson's), "log", "r2", "correlation"
        (Fisher's) or "plain". "accuracy" and "recall" are shares too. With "ratio" the measures
        are logarithms, and the result is not.
    cohorts: whether the test sets are cohorts that were left out, rather than splits of one cohort.
    outcomes_per_unit: how many different outcomes a unit has on average, such as 2 for pairs of
        tumour and normal tissue. Each is a trial of its own.
    """
    defined = [index for index, measure in enumerate(measures) if not np.isnan(measure.value)]
    if not defined:
        return Estimate(np.nan, np.nan, np.nan, np.nan)
    measures = [measures[index] for index in defined]
    units = [units[index] for index in defined]
    if cohorts and len(measures) > 1:
        mean, variance, freedom = _mean_and_variance_over_cohorts(measures, units, scale != "ratio")
    else:
        mean, variance, freedom = _mean_and_variance_over_splits(measures, units, scale)
    quantile = _t_quantile_95(freedom)
    error = variance**0.5
    p_value = _t_test_p_value(mean, error, freedom)

    # A model that learnt nothing by bad luck is steady, but no surer than the samples allow.
    _, sizes = _metric_values_and_sample_sizes(measures)
    distinct_outcomes = outcomes_per_unit * _count_distinct_units(units)
    trials = max(sizes.sum() * distinct_outcomes / sum(map(len, units)), 1)
    if scale in _PROPORTION_SCALES:
        relative = _relative_binomial_variance(measures, mean, variance, trials, scale, cohorts)
        low, high = wilson_interval(mean, quantile**2 * relative)
        if mean == 1:  # there is no variance to estimate, and Clopper and Pearson's limit is exact
            low = 0.025**relative
        return Estimate(mean, low, high, p_value)

    loss = 1 - mean if scale == "r2" else mean
    if scale in ("log", "r2") and loss > 0:
        low, high = loss * np.exp(np.array([-1, 1]) * min(quantile * error / loss, _LARGEST_LOG))
        if scale == "r2":
            low, high = 1 - np.array([high, low]) * _r2_bias_correction(mean, sizes)
            if len(measures) > 1 and not cohorts:
                high = max(high, _r2_upper_limit(mean, _R2_VARIANCE_FLOOR * quantile**2 / trials))
        return Estimate(mean, min(float(low), mean), float(high), p_value)

    if scale == "correlation":
        inside = np.clip(mean, -1 + 1e-9, 1 - 1e-9)
        half_width = quantile * error / (1 - inside**2)
        low, high = np.tanh(np.arctanh(inside) + np.array([-half_width, half_width]))
        return Estimate(mean, min(float(low), mean), max(float(high), mean), p_value)

    mean_and_limits = np.array([mean, mean - quantile * error, mean + quantile * error])
    if scale == "ratio":
        mean_and_limits = np.exp(mean_and_limits.clip(-_LARGEST_LOG, _LARGEST_LOG))
    mean, low, high = mean_and_limits
    return Estimate(float(mean), float(low), float(high), p_value)


def _relative_binomial_variance(
    measures: Sequence[Measure],
    mean: float,
    variance: float,
    trials: float,
    scale: IntervalScale,
    cohorts: bool,
) -> float:
    """A proportion's variance divided by p(1 − p), which stands for 1/n in Wilson's interval.

    Over splits it has a floor, set by `trials`, the effective number of distinct samples.
    """
    variance_of_one_trial = max(mean * (1 - mean), 0.0)
    relative = variance / variance_of_one_trial if variance_of_one_trial > 1e-12 else 1 / trials
    if len(measures) == 1:
        # There is no variance if every class was predicted all right or all wrong.
        return relative if relative > 1e-12 else 1 / trials
    if cohorts:
        return relative
    learnt_nothing = [
        round(measure.value, 9) <= 0.5 and np.allclose(measure.influence, 0) for measure in measures
    ]
    extra_floor = _FLOOR_WHEN_NOTHING_LEARNT * np.mean(learnt_nothing)
    return max(relative, (_variance_weights(scale).proportion_floor + extra_floor) / trials)


def _r2_bias_correction(r2: float, test_sizes: Array) -> float:
    """The factor on 1 − R² that makes up for a small test set's R² being too low.

    The variance about a test set's own mean is too small by one part in its size, and chance in
    that variance costs a good model more than it gains it.
    """
    shrinkage = 1 - np.mean(1 / np.maximum(test_sizes, 2))
    return shrinkage ** (1 + _BIAS_PER_R2 * max(r2, 0))


def _r2_upper_limit(observed: float, squared_quantile_over_n: float) -> float:
    """The largest true R² that is compatible with the observed one, given the number of samples.

    A true R² is taken to bring the variance 4R²(1 − R²)²/n.
    """
    candidates = np.linspace(max(observed, 0.0), 1, _R2_GRID_POINTS)
    squared_half_width = squared_quantile_over_n * 4 * candidates * (1 - candidates) ** 2
    return float(candidates[(candidates - candidates[0]) ** 2 <= squared_half_width].max())


def paired_difference_interval(
    first: Sequence[Measure],
    second: Sequence[Measure],
    units: Sequence[Array],
    cohorts: bool,
    scale: IntervalScale = "plain",
) -> Estimate:
    """The mean difference between two models on the same test sets, with its 95% interval.

    The difference is `first` less `second`. The other arguments are as in `pooled_metric_interval`.

    The variance from training fades in a large cohort whose two models nearly agree. But they may
    agree by luck, and a real difference would part them. So, as in a score interval, each
    difference that might be the true one is tried with the variance that it would bring.

    L, what remains of that variance without a difference, is min(S, u·U)·w². Here w is the larger
    of how unlike the models' influences are (1 if they are independent) and 80 over the samples,
    and at most 1.
    """
    is_defined = [not np.isnan(a.value - b.value) for a, b in zip(first, second, strict=True)]
    first = list(compress(first, is_defined))
    second = list(compress(second, is_defined))
    units = list(compress(units, is_defined))
    differences = [
        Measure(a.value - b.value, a.influence - b.influence, a.size)
        for a, b in zip(first, second, strict=True)
    ]
    if cohorts or len(differences) < 2:
        return _within_range(pooled_metric_interval(differences, units, "plain", cohorts), scale)

    mean = float(np.mean([difference.value for difference in differences]))
    parts = _decompose_variance(differences, units)
    weights = _variance_weights(scale)
    separate_variance = _total_influence_variance(first) + _total_influence_variance(second)
    dissimilarity = 2 * _total_influence_variance(differences) / (separate_variance or 1)
    w = min(max(dissimilarity, _SMALL_COHORT / _count_distinct_units(units)), 1)
    fixed_part = weights.paired_sampling * parts.sampling + weights.paired_between * parts.between
    most_from_training = weights.training * parts.training
    least_from_training = min(parts.sampling, most_from_training) * w**2  # L

    def standard_error(true_difference: Array | float) -> Array:
        """The standard error that the mean would have if this were the true difference."""
        from_training = least_from_training + _VARIANCE_PER_SQUARED_DIFFERENCE * true_difference**2
        return np.sqrt(fixed_part + np.minimum(most_from_training, from_training))

    quantile = _t_quantile_95(parts.freedom)
    distances = np.linspace(0, quantile * standard_error(np.inf), _DIFFERENCE_GRID_POINTS)

    def last_value_not_rejected(candidates: Array) -> float:
        """Walk away from the mean, and stop before the first difference that a t-test rejects."""
        is_compatible = distances <= quantile * standard_error(candidates)
        return float(candidates[np.logical_and.accumulate(is_compatible)][-1])

    low = last_value_not_rejected(mean - distances)
    high = last_value_not_rejected(mean + distances)
    p_value = _t_test_p_value(mean, float(standard_error(0)), parts.freedom)
    return _within_range(Estimate(mean, low, high, p_value), scale)


def largest_difference(scale: IntervalScale) -> float:
    """The most by which two values of a metric on this scale can differ."""
    if scale in _PROPORTION_SCALES:
        return 1.0
    return 2.0 if scale == "correlation" else np.inf


def _within_range(difference: Estimate, scale: IntervalScale) -> Estimate:
    """Cut the interval of a difference to the values that a difference can have."""
    largest = largest_difference(scale)
    low, high = np.clip([difference.low, difference.high], -largest, largest)
    return difference._replace(low=float(low), high=float(high))


def _total_influence_variance(measures: Sequence[Measure]) -> float:
    """The variance of the samples' influences on a metric, summed over the test sets."""
    return sum(measure.influence.var() for measure in measures)
