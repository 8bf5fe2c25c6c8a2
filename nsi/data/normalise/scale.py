"""What the values themselves say about their scale and about the need to normalise them."""

import warnings
from dataclasses import dataclass

import numpy as np

from nsi.data.cohort import Cohort
from nsi.data.genes.identifiers import are_probes
from nsi.errors import InputError

LOG_CEILING = 25.0  # 2^25 is beyond any scanner's range and any gene's count
_FEWEST_FOR_QUANTILES = 50


@dataclass(frozen=True)
class Scale:
    """One of `counts`, `linear`, `log`, `centred` and `proportions`, with the evidence."""

    name: str
    reason: str
    doubtful: bool = False


def excerpt(values: np.ndarray) -> np.ndarray:
    """Evenly spaced features, enough to judge a distribution by, without the empty ones."""
    wanted = int(np.clip(1_000_000 // max(values.shape[1], 1), 2000, 20_000))
    rows = values[:: max(len(values) // wanted, 1)]
    filled = ~np.isnan(rows).all(axis=1)
    return rows[filled] if filled.any() else values[~np.isnan(values).all(axis=1)]


def are_whole(values: np.ndarray) -> bool:
    """Whether all values that are present are whole numbers."""
    return not (np.abs(values - np.rint(values)) > 0).any()


def detect_scale(cohort: Cohort) -> Scale:
    """Judge by the bulk of the values, so that a few wild ones change nothing."""
    rows = excerpt(cohort.values)
    pooled = rows[~np.isnan(rows)]
    if not pooled.size:
        raise InputError(f"Every value of {cohort.name} is missing. Check the file.")
    least, low, median, high, most = np.quantile(pooled, [0.001, 0.01, 0.5, 0.99, 0.999])
    span = f"98% of the values lie between {low:.4g} and {high:.4g}"
    kind = cohort.info["kind"]
    ceiling = 100 if kind == "methylation" else 1  # some submitters give percentages
    is_bounded = least >= 0 and most <= ceiling
    if is_bounded and (kind == "methylation" or not _spread_grows_with_level(rows)):
        return Scale("proportions", f"{span}, as proportions such as methylation betas do")
    if is_centred(rows):
        return Scale("centred", "each feature is already centred on zero")
    if pooled.min() >= 0 and pooled.max() > LOG_CEILING and are_whole(pooled):
        is_array = kind != "unknown" or are_probes(cohort.features[:500].tolist())
        is_ensembl = cohort.features[0].startswith("ENS")
        if kind == "sequencing" or (least < 10 and (not is_array or is_ensembl)):
            return Scale("counts", "the values are whole numbers from zero up, as read counts are")

    skewed = high - median > 3 * (median - low)
    # Unlogged values fill the range above the ceiling; stray ones in logged data leave a gap.
    above = pooled[pooled > LOG_CEILING]
    below = pooled[pooled <= LOG_CEILING]
    stray = len(above) < len(pooled) / 10 and not (above < 2 * below.max()).any()
    if high > 3 * -low and not stray:
        if high > 100 or median > 2 * LOG_CEILING:
            return Scale("linear", f"{span}, too high for logarithms")
        if skewed and (high > LOG_CEILING or (most > 2 * LOG_CEILING and len(above) > 5)):
            return Scale("linear", f"{span}, with a long upper tail")
    if low >= 0 and skewed and _spread_grows_with_level(rows):
        reason = f"{span}, but a feature's spread grows in step with its level"
        return Scale("linear", reason, doubtful=True)
    if low >= 0 and _are_ratios(rows):
        return Scale("linear", f"{span}, as ratios to each feature's typical value")
    return Scale("log", f"{span}, as logarithms do")


def _spread_grows_with_level(rows: np.ndarray) -> bool:
    """Unlogged, SD ∝ mean. Only the top features count: log(x + 1) is linear near zero."""
    if rows.shape[1] < 4:
        return False
    lower, level, upper = _quantiles(rows, [0.25, 0.5, 0.75], axis=1)
    usable = (level > 0) & (upper > lower)
    level, spread = level[usable], (upper - lower)[usable]
    top = np.argsort(level)[-max(len(level) // 4, 10) :]
    if len(top) < 10 or level[top[-1]] < 2 * level[top[0]]:
        return False
    # Logged genes near the detection limit show the same trend, but never so wide a spread
    # or so great a range of levels.
    if np.median(spread[top] / level[top]) < 0.3 and level[top[-1]] < 100 * level[top[0]]:
        return False
    return bool(np.polyfit(np.log(level[top]), np.log(spread[top]), 1)[0] > 0.6)


def _are_ratios(rows: np.ndarray) -> bool:
    if rows.shape[1] < 3 or len(rows) < 10:
        return False
    return bool(np.quantile(np.abs(_quantiles(rows, [0.5], axis=1) - 1), 0.9) < 0.05)


def _quantiles(rows: np.ndarray, levels: list[float], axis: int) -> np.ndarray:
    """np.nanquantile, which would loop in Python over every row that has a gap."""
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
    spread = np.median(np.nanstd(rows, axis=1))
    centres = (np.nanmean(rows, axis=1), _quantiles(rows, [0.5], axis=1))
    return any(np.quantile(np.abs(centre), 0.9) < 0.25 * spread for centre in centres)


def samples_on_two_scales(cohort: Cohort) -> tuple[list[str], list[str]]:
    """The samples that are plainly logged and those plainly not, if there are both."""
    rows = excerpt(cohort.values)
    upper, highest = _quantiles(rows, [0.9, 1], axis=0)
    logged = cohort.samples.index[(highest < LOG_CEILING) & (highest > 0)].tolist()
    linear = cohort.samples.index[upper > 100].tolist()
    return (logged, linear) if logged and linear and len(rows) >= 20 else ([], [])


def distributions_differ(rows: np.ndarray) -> tuple[bool, str]:
    """Whether the samples' quartiles differ by more than a different choice of genes explains."""
    if len(rows) < _FEWEST_FOR_QUANTILES or rows.shape[1] < 2:
        return False, "there are too few features or samples to compare distributions"
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        quartiles = _quantiles(rows, [0.25, 0.5, 0.75], axis=0)
        width = np.nanmedian(quartiles[2] - quartiles[0]) or np.nanstd(rows) or 1.0
        offsets = np.abs(quartiles - np.nanmedian(quartiles, axis=1, keepdims=True)) / width
        typical, worst = (
            np.nanstd(quartiles, axis=1).mean() / width,
            np.nanmax(offsets.mean(axis=0)),
        )
    tolerance = max(0.04, 2 / np.sqrt(len(rows)))
    return bool(typical > tolerance or worst > 6 * tolerance), (
        f"the samples' quartiles vary by {typical:.1%} of the interquartile range, and by "
        f"{worst:.1%} at most (the limits are {tolerance:.1%} and {6 * tolerance:.1%})"
    )
