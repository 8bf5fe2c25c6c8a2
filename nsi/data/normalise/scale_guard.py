"""Recognising new samples that are on another scale than the training samples."""

from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from nsi.data.normalise.scale import LOG_CEILING, are_whole

_FEATURES_TO_JUDGE_BY = 2000  # are enough for a sample's level, and keep the check quick
# The rest are in log2 of a ratio of sizes.
_RESIZED_LEVEL = 0.35  # logarithms this far off get a warning; the nearest base, e, is 0.53 away
_BASE_TOLERANCE = 0.2  # a ratio this near to a change of base is put down to that change
_MOST_LOGGED_EXCESS = 0.75  # logged values further outside the training range are refused
_MOST_UNLOGGED_EXCESS = 2  # the same for unlogged values, unless they are rescaled later
_CLEARLY_LOWER = 0.5  # a level this far below another is not noise
_BASES = {"log2": 2, "natural logarithms": np.e, "log10": 10}


def evenly_spaced_slice(count: int) -> slice:
    """A slice that takes evenly spaced features among `count`, enough to judge a sample by."""
    return slice(None, None, max(count // _FEATURES_TO_JUDGE_BY, 1))


@dataclass(frozen=True)
class ScaleGuard:
    """The size of the training values, feature by feature, so that any subset can be judged.

    A sample's level is log2 of its 90th percentile of absolute values over that of `typical`.
    """

    typical: np.ndarray  # each input feature's mean absolute value
    lowest: float  # the range of the training samples' levels
    highest: float
    linear: bool  # whether the training values were unlogged
    whole: bool  # whether they were read counts, all whole numbers

    @classmethod
    def fit(
        cls, values: np.ndarray, typical: np.ndarray, linear: bool, whole: bool
    ) -> "ScaleGuard":
        """Learn the range of the training samples' levels from their values, features × samples."""
        some = evenly_spaced_slice(len(values))
        levels = [_size_level(sample, typical[some])[0] for sample in values[some].T.copy()]
        return cls(typical, min(0, *levels), max(0, *levels), linear, whole)

    def objection(
        self, sample: np.ndarray, features: np.ndarray, rescaled: bool, counts: bool | None = None
    ) -> str | None:
        """Why a sample's values, those of the input `features`, cannot be used; None if they can.

        `rescaled` says that a later step removes a factor common to the whole sample. `counts` says
        whether the values are read counts, where more than this sample shows it.
        """
        typical = self.typical[features]
        level, feature_count = _size_level(sample, typical)
        if not feature_count:
            return None
        slack = 4 / np.sqrt(feature_count)  # a few genes can all be high or low by nature
        above, below = level - self.highest - slack, self.lowest - level - slack
        if self.whole and not are_whole(sample) and not _are_estimates(sample, below, counts):
            return (
                "they are neither whole numbers nor like estimated counts, and the model was "
                "trained on read counts"
            )
        size = f"they are about {2**level:.2g} times the size of the training values"
        if not self.linear:
            if max(above, below) > _MOST_LOGGED_EXCESS:
                cause = ", as if not logged" if level > 0 else ", as if logged or centred"
                return size + (change_of_base_clause(2**level) or cause)
        elif below > _CLEARLY_LOWER and not self.whole and _looks_logged(sample, typical):
            return f"{size}, as if logged, and the model was trained on unlogged values"
        elif max(above, below) > _MOST_UNLOGGED_EXCESS and not rescaled:
            return f"{size}, as if in other units"
        return None

    def find_resized_samples(
        self, values: np.ndarray, features: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Which logged samples (columns) are too large or small throughout, and by what factor."""
        typical = self.typical[features]
        levels, feature_counts = np.array([_size_level(sample, typical) for sample in values.T]).T
        slack = 1 / np.sqrt(np.maximum(feature_counts, 1))
        excess = np.maximum(levels - self.highest, self.lowest - levels) - slack
        is_resized = (np.abs(levels) > _RESIZED_LEVEL) & (excess > 0.1)
        # Together, samples show a factor that is within the range of any one of them. It is taken
        # from sums, since the levels of ratios lie above 0 even in training.
        typical_sums = np.maximum(typical @ ~np.isnan(values), 1e-9)
        sizes = np.log2(np.maximum(np.nansum(np.abs(values), axis=0), 1e-9) / typical_sums)
        noise = max((self.highest - self.lowest) / 4, np.median(slack)) / np.sqrt(len(levels))
        if abs(np.median(sizes)) > max(_RESIZED_LEVEL, 4 * noise):
            is_resized[:] = True
        is_resized &= np.abs(sizes) > _RESIZED_LEVEL / 2
        return is_resized, float(2 ** np.median(sizes[is_resized])) if is_resized.any() else 1.0


class ChangeOfBase(NamedTuple):
    """The bases of new samples' logarithms and of the training samples', where they differ."""

    base: str
    training_base: str
    multiplier: float  # which brings the new values to the training base


def find_change_of_base(size: float) -> ChangeOfBase | None:
    """The change of base, if any, that makes logarithms this many times as large."""
    for new, old in permutations(_BASES, 2):
        factor = np.log(_BASES[old]) / np.log(_BASES[new])
        if abs(np.log2(size / factor)) < _BASE_TOLERANCE:
            return ChangeOfBase(new, old, 1 / factor)
    return None


def change_of_base_clause(size: float) -> str:
    """The clause of an error message that names the change of base; empty if there is none."""
    change = find_change_of_base(size)
    if change is None:
        return ""
    return (
        f", as if they were {change.base} and those {change.training_base} (if so, multiply them "
        f"by {change.multiplier:.4f})"
    )


def _are_estimates(sample: np.ndarray, below: float, counts: bool | None) -> bool:
    """Whether a sample's values are estimated read counts. `counts`, if known, settles it.

    Those are as large as raw counts, or often whole; TPM and logarithms are neither.
    `below` is how far their level is under the training range.
    """
    if counts is not None:
        return counts
    clear = sample[sample >= 2]
    is_often_whole = (clear % 1 == 0).sum() > len(clear) / 4
    return bool(np.nanmax(sample) > LOG_CEILING and (below < _CLEARLY_LOWER or is_often_whole))


def _looks_logged(sample: np.ndarray, typical: np.ndarray) -> bool:
    """Whether high values have shrunk more than middling ones. A weak sample shrinks all alike."""
    upper, feature_count = _size_level(sample, typical)
    middle, _ = _size_level(sample, typical, share=0.5)
    is_squeezed = upper < middle - _CLEARLY_LOWER or upper < -4 or feature_count < 20
    return is_squeezed and bool(np.nanmax(sample) < LOG_CEILING)


def _size_level(sample: np.ndarray, typical: np.ndarray, share: float = 0.9) -> tuple[float, int]:
    """A sample's level (see `ScaleGuard`) at quantile `share`, and how many features gave it."""
    used = (np.abs(sample) > 0) & (typical > 0)
    if not used.any():
        return 0.0, 0
    rank = int(share * (used.sum() - 1))
    size, typical_size = (np.partition(np.abs(x[used]), rank)[rank] for x in (sample, typical))
    return float(np.log2(size) - np.log2(typical_size)), int(used.sum())
