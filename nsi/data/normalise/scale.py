"""Detecting from a cohort's values what scale they are on, and whether to normalise them."""

import warnings
from dataclasses import dataclass

import numpy as np

from nsi.data.cohort import Cohort
from nsi.data.genes.identifiers import are_probes
from nsi.errors import InputError
from nsi.notes import normalising as normalising_notes

LOG_CEILING = 25.0  # 2^25 is beyond any scanner's range and any gene's count
_ARRAY_LOG_CEILING = 16.0  # an array's highest logarithm
_PLAINLY_UNLOGGED = 100  # an upper quantile above this is too high for logarithms
_LARGEST_PANEL = 30  # features; so few show no distribution, and are judged by other rules
_FEWEST_FEATURES_FOR_QUANTILES = 50  # fewer are too few to compare distributions
_SKEWED_TAIL_RATIO = 3  # values are skewed if the upper tail is this many times the lower
_MIN_WHOLE_SHARE = 0.05  # a smaller share of whole numbers is no sign of estimated counts
_MIN_DEPTH_SD = 0.2  # in log2; samples that differ less may have been scaled already
_MIN_DEPTH_CORRELATION = 0.8  # between a sample's median gene and its total, in raw counts
_MIN_SPREAD_SLOPE = 0.6  # of log spread on log level, which is about 1 unlogged and 0 logged
_MOST_RATIO_OFFSET = 0.05  # features' medians this near to 1 are those of ratios
_MOST_CENTRE_OFFSET = 0.25  # in SDs; features' centres this near to 0 were put there
_MIN_QUARTILE_TOLERANCE = 0.04  # of the IQR; quartiles that vary less need no normalising
_WORST_SAMPLE_TOLERANCES = 6  # one sample's quartiles may be off by this many tolerances


@dataclass(frozen=True)
class Scale:
    """A detected scale (`counts`, `linear`, `log`, `centred` or `proportions`) and its evidence."""

    name: str
    reason: str
    doubtful: bool = False


def excerpt(values: np.ndarray) -> np.ndarray:
    """Evenly spaced features, enough to judge a distribution by, without the empty ones."""
    wanted = int(np.clip(1_000_000 // max(values.shape[1], 1), 2000, 20_000))
    rows = values[:: max(len(values) // wanted, 1)]
    has_values = ~np.isnan(rows).all(axis=1)
    return rows[has_values] if has_values.any() else values[~np.isnan(values).all(axis=1)]


def are_whole(values: np.ndarray) -> bool:
    """Whether all values that are present are whole numbers."""
    return not (np.abs(values - np.rint(values)) > 0).any()


def are_per_million(values: np.ndarray) -> np.ndarray:
    """Which samples (columns) add up to a million, as TPM and CPM do."""
    return np.abs(np.nansum(values, axis=0) / 1e6 - 1) < 0.01


def detect_scale(cohort: Cohort) -> Scale:
    """Detect a cohort's scale from the bulk of its values, so that a few wild ones do not count."""
    rows = excerpt(cohort.values)
    pooled = rows[~np.isnan(rows)]
    if not pooled.size:
        raise InputError(f"Every value of {cohort.name} is missing. Check the file.")
    least, low, median, high, most = np.quantile(pooled, [0.001, 0.01, 0.5, 0.99, 0.999])
    span = f"98% of the values lie between {low:.4g} and {high:.4g}"
    if cohort.info.get("unit") == "log":
        return Scale("log", f"{span}, and their heading says that they are logarithms or cycles")
    kind = cohort.info["kind"]
    ceiling = 100 if kind == "methylation" else 1  # some submitters give percentages
    is_bounded = least >= 0 and most <= ceiling
    if is_bounded and (kind == "methylation" or not _spread_grows_with_level(rows)):
        return Scale("proportions", f"{span}, as proportions such as methylation betas do")
    if is_centred(rows):
        return Scale("centred", "each feature is already centred on zero")
    may_be_counts = pooled.min() >= 0 and pooled.max() > LOG_CEILING
    if may_be_counts and (count_scale := _detect_counts(cohort, rows, pooled)):
        return count_scale

    is_panel = len(rows) <= _LARGEST_PANEL
    is_skewed = high - median > _SKEWED_TAIL_RATIO * (median - low)
    # Unlogged values fill the range above the ceiling; stray ones in logged data leave a gap.
    above = pooled[pooled > LOG_CEILING]
    below = pooled[pooled <= LOG_CEILING]
    are_stray = len(above) < len(pooled) / 10 and not (above < 2 * below.max()).any()
    # Among a few background-subtracted genes, the negative values can be as large as the others.
    if (high > 3 * -low or (is_panel and high > 2 * LOG_CEILING)) and not are_stray:
        if high > _PLAINLY_UNLOGGED or median > 2 * LOG_CEILING:
            return Scale("linear", f"{span}, too high for logarithms")
        if is_skewed and (high > LOG_CEILING or (most > 2 * LOG_CEILING and len(above) > 5)):
            return Scale("linear", f"{span}, with a long upper tail")
        if is_panel and high - low > 4 * LOG_CEILING:
            return Scale("linear", f"{span}, too wide a range for logarithms")
    if is_panel and low >= 0 and pooled.max() > _ARRAY_LOG_CEILING and _highest_are_skewed(rows):
        reason = f"{span}, but even the highest genes have long upper tails"
        return Scale("linear", reason, doubtful=True)
    # A few logged genes at background have the same trend by chance.
    is_low_panel = is_panel and pooled.max() <= _ARRAY_LOG_CEILING
    if low >= 0 and is_skewed and not is_low_panel and _spread_grows_with_level(rows):
        reason = f"{span}, but a feature's spread grows in step with its level"
        return Scale("linear", reason, doubtful=True)
    if low >= 0 and _are_ratios(rows):
        return Scale("linear", f"{span}, as ratios to each feature's typical value")
    if pooled.min() > 0 and _lie_around_one(rows):
        return Scale("linear", f"{span}, around 1, as ratios to a reference do", doubtful=True)
    return Scale("log", f"{span}, as logarithms do")


def _detect_counts(cohort: Cohort, rows: np.ndarray, pooled: np.ndarray) -> Scale | None:
    """The scale `counts` if there is evidence that these non-negative values are read counts.

    `rows` is an `excerpt` of the cohort, and `pooled` holds its values that are not missing.
    """
    kind, unit = cohort.info["kind"], cohort.info.get("unit")
    ids = cohort.features[:500].tolist()
    # Ensembl's genes and miRBase's names serve arrays and sequencing alike.
    has_probes = are_probes([name for name in ids if not name.startswith(("ENS", "hsa-"))])
    is_ensembl = ids[0].startswith("ENS")
    is_array = kind != "sequencing" and (has_probes or (kind != "unknown" and not is_ensembl))
    is_whole = are_whole(pooled)
    may_be_reads = kind == "sequencing" or unit == "counts" or np.quantile(pooled, 0.001) < 10
    if is_whole and may_be_reads and not is_array:
        like = "like counts that were scaled" if unit == "normalised" else "as read counts are"
        return Scale("counts", f"the values are whole numbers from zero up, {like}")
    if unit == "counts":
        return Scale("counts", "the files give them as estimated read counts")
    if is_array or unit == "normalised" or is_whole:
        return None
    if (share := _share_whole(rows)) > 0:
        reason = f"{share:.0%} of the values from 2 to 1,000 are whole, as in estimated read counts"
        return Scale("counts", reason)
    if vary_with_depth(rows):
        reason = "the values run from zero into the thousands, and rise with each sample's total"
        return Scale("counts", reason, doubtful=True)
    return None


def _share_whole(rows: np.ndarray) -> float:
    """The share of whole numbers, if rounding does not explain it, else 0.

    A gene whose reads all map uniquely keeps a whole count. TPM and intensities are whole only as
    often as they end in .1 or .2, or because of a floor, or where their digits run out.
    """
    in_range = (rows >= 2) & (rows < 1000)
    is_whole = in_range & (rows == np.rint(rows))
    values, whole = rows[in_range], rows[is_whole]
    if len(whole) < 20 or not (values[values >= 100] % 1).any():
        return 0.0
    shares = (is_whole.sum(axis=0) / np.maximum(in_range.sum(axis=0), 1))[in_range.any(axis=0)]
    at_floor = np.bincount(whole.astype(int)).max()
    share = (len(whole) - at_floor) / (len(values) - at_floor)
    tenths = np.isin(np.round(values % 1, 6), (0.1, 0.3, 0.7, 0.9)).mean() / 4
    is_general = np.quantile(shares, 0.25) > share / 3  # not a few samples of another kind
    return float(share) if share > max(_MIN_WHOLE_SHARE, 3 * tenths) and is_general else 0.0


def vary_with_depth(rows: np.ndarray) -> bool:
    """Whether samples differ by a factor common to all genes, which TPM and FPKM have removed."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 100 or rows.shape[1] < 6 or rows.mean() < 100 or not (rows == 0).any():
        return False
    logged = np.log2(rows[(rows > 0).all(axis=1)])
    if len(logged) < 50:
        return False
    depth = np.median(logged - logged.mean(axis=1, keepdims=True), axis=0)
    totals = np.log2(rows.sum(axis=0))
    depth_varies = min(depth.std(), totals.std()) > _MIN_DEPTH_SD
    return bool(depth_varies and np.corrcoef(depth, totals)[0, 1] > _MIN_DEPTH_CORRELATION)


def _highest_are_skewed(rows: np.ndarray) -> bool:
    """Whether the highest genes are skewed. Logged genes above background are about symmetric."""
    if rows.shape[1] < 12:
        return False
    bottom, level, top = _nan_quantiles(rows, [0.05, 0.5, 0.95], axis=1)
    highest = np.argsort(level)[-3:]
    highest = highest[level[highest] > 3]
    is_skewed = (top - level > 1.3 * (level - bottom)) & (top > 1.7 * level)
    return bool(len(highest) and is_skewed[highest].mean() > 0.5)


def _spread_grows_with_level(rows: np.ndarray) -> bool:
    """Whether SD ∝ mean, as if unlogged. Only top features count: log(x + 1) is linear near 0."""
    if rows.shape[1] < 4:
        return False
    lower, level, upper = _nan_quantiles(rows, [0.25, 0.5, 0.75], axis=1)
    usable = (level > 0) & (upper > lower)
    level, spread = level[usable], (upper - lower)[usable]
    top = np.argsort(level)[-max(len(level) // 4, 10) :]
    if len(top) < 10 or level[top[-1]] < 2 * level[top[0]]:
        return False
    # Logged genes near the detection limit show the same trend, but never so wide a spread or so
    # great a range of levels. Where most are background, that holds of the very highest alone.
    relative = spread[top] / level[top]
    highest = relative[-(10 if len(rows) > _LARGEST_PANEL else 2) :]
    is_narrow = np.median(relative) < 0.3 or np.median(highest) < 0.15
    if is_narrow and level[top[-1]] < 100 * level[top[0]]:
        return False
    return bool(np.polyfit(np.log(level[top]), np.log(spread[top]), 1)[0] > _MIN_SPREAD_SLOPE)


def _are_ratios(rows: np.ndarray) -> bool:
    """Whether nearly every feature has a median of 1, as ratios to its typical value do."""
    if rows.shape[1] < 3 or len(rows) < 10:
        return False
    medians = _nan_quantiles(rows, [0.5], axis=1)
    return bool(np.quantile(np.abs(medians - 1), 0.9) < _MOST_RATIO_OFFSET)


def _lie_around_one(rows: np.ndarray) -> bool:
    """Whether the features' medians centre on 1 and stay near it. Logged levels spread widely."""
    if rows.shape[1] < 3 or len(rows) <= _LARGEST_PANEL:
        return False
    low, middle, high = np.quantile(_nan_quantiles(rows, [0.5], axis=1), [0.1, 0.5, 0.9])
    return bool(abs(middle - 1) < 2 * _MOST_RATIO_OFFSET and low > 0.5 and high < 2)


def _nan_quantiles(rows: np.ndarray, levels: list[float], axis: int) -> np.ndarray:
    """Quantiles as np.nanquantile gives them, without its Python loop over incomplete rows."""
    ordered = np.sort(rows if axis else rows.T, axis=1)
    positions = np.outer(np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0), levels)
    below, above = (
        np.take_along_axis(ordered, rounded(positions).astype(int), axis=1)
        for rounded in (np.floor, np.ceil)
    )
    return (below + (above - below) * (positions % 1)).T


def is_centred(rows: np.ndarray) -> bool:
    """Whether nearly all features have a mean or a median of zero, next to their spread."""
    if rows.shape[1] < 3 or (rows < 0).sum() < 0.2 * (~np.isnan(rows)).sum():
        return False
    tolerance = _MOST_CENTRE_OFFSET * np.median(np.nanstd(rows, axis=1))
    centres = (np.nanmean(rows, axis=1), _nan_quantiles(rows, [0.5], axis=1))
    return any(np.quantile(np.abs(centre), 0.9) < tolerance for centre in centres)


def samples_on_two_scales(cohort: Cohort) -> tuple[list[str], list[str]]:
    """The samples that are plainly logged and those plainly not, if there are both."""
    rows = excerpt(cohort.values)
    upper, highest = _nan_quantiles(rows, [0.9, 1], axis=0)
    logged = cohort.samples.index[(highest < LOG_CEILING) & (highest > 0)].tolist()
    linear = cohort.samples.index[upper > _PLAINLY_UNLOGGED].tolist()
    # Where most samples lie between the two, they only differ in a few high genes.
    is_divided = len(logged) + len(linear) > rows.shape[1] / 2
    return (logged, linear) if logged and linear and is_divided and len(rows) >= 20 else ([], [])


def note_features_on_two_scales(cohort: Cohort) -> None:
    """Warn if some features are plainly logged and others plainly not.

    Unlogged data have low features too. But there the levels run on without a gap, and a low
    feature varies by as large a share of its level as a high one does.
    """
    step = max(cohort.values.size // 1_000_000, 1)
    rows, ids = cohort.values[::step], cohort.features[::step]
    if rows.shape[1] < 6 or not (rows > 2 * LOG_CEILING).any():
        return
    lower, level, upper, highest = _nan_quantiles(rows, [0.25, 0.5, 0.75, 1], axis=1)
    is_low, is_high = (highest < LOG_CEILING) & (level > 1), level > 2 * LOG_CEILING
    between = ((level > _ARRAY_LOG_CEILING) & (level <= 2 * _ARRAY_LOG_CEILING)).sum()
    if min(is_low.sum(), is_high.sum()) < max(3, len(rows) / 100) or between > is_low.sum() / 5:
        return
    low_spread = np.median((upper - lower)[is_low] / level[is_low])
    high_spread = np.median((upper - lower)[is_high] / level[is_high])
    if low_spread < high_spread * 0.75 and not are_whole(rows[is_low]):
        cohort.warn(
            normalising_notes.MIXED_FEATURE_SCALES(
                dataset=cohort.name,
                logged_share=is_low.mean(),
                logged=ids[is_low],
                unlogged_share=is_high.mean(),
                unlogged=ids[is_high],
            )
        )


def distributions_differ(rows: np.ndarray) -> tuple[bool, str]:
    """Whether samples' quartiles differ more than a choice of genes explains, and the evidence."""
    if len(rows) < _FEWEST_FEATURES_FOR_QUANTILES or rows.shape[1] < 2:
        return False, "there are too few features or samples to compare distributions"
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        quartiles = _nan_quantiles(rows, [0.25, 0.5, 0.75], axis=0)
        width = np.nanmedian(quartiles[2] - quartiles[0]) or np.nanstd(rows) or 1.0
        offsets = np.abs(quartiles - np.nanmedian(quartiles, axis=1, keepdims=True)) / width
        typical = np.nanstd(quartiles, axis=1).mean() / width
        worst = np.nanmax(offsets.mean(axis=0))
    tolerance = max(_MIN_QUARTILE_TOLERANCE, 2 / np.sqrt(len(rows)))
    worst_tolerance = _WORST_SAMPLE_TOLERANCES * tolerance
    return bool(typical > tolerance or worst > worst_tolerance), (
        f"the samples' quartiles vary by {typical:.1%} of the interquartile range, and by "
        f"{worst:.1%} at most (the limits are {tolerance:.1%} and {worst_tolerance:.1%})"
    )
