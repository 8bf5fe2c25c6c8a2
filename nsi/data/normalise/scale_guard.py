"""Recognising new samples that are on another scale than the training samples."""

from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from nsi.data.normalise.scale import LOG_CEILING, are_whole

_MOST_FEATURES = 2000
_RESIZED = 0.35  # in log2; the nearest other base, e, is 0.53 away
_BASES = {"log2": 2, "natural logarithms": np.e, "log10": 10}


def spaced(count: int) -> slice:
    """An even selection among `count` features, large enough to judge a sample by."""
    return slice(None, None, max(count // _MOST_FEATURES, 1))


@dataclass(frozen=True)
class ScaleGuard:
    """The size of the training values, feature by feature, so that any subset can be judged.

    A sample's level is log2 of its 90th percentile of absolute values over that of `typical`.
    """

    typical: np.ndarray  # each input feature's mean absolute value
    lowest: float  # the range of the training samples' levels
    highest: float
    linear: bool
    whole: bool

    @classmethod
    def fit(
        cls, values: np.ndarray, typical: np.ndarray, linear: bool, whole: bool
    ) -> "ScaleGuard":
        some = spaced(len(values))
        levels = [_level(sample, typical[some])[0] for sample in values[some].T.copy()]
        return cls(typical, min(0, *levels), max(0, *levels), linear, whole)

    def objection(
        self, sample: np.ndarray, features: np.ndarray, rescaled: bool, counts: bool | None = None
    ) -> str | None:
        """Why a sample's values, those of the input `features`, cannot be used.

        `rescaled` says that a later step removes a factor common to the whole sample. `counts` says
        whether the values are read counts, where more than this sample shows it.
        """
        level, used = _level(sample, self.typical[features])
        if not used:
            return None
        slack = 4 / np.sqrt(used)  # a few genes can all be high or low by nature
        above, below = level - self.highest - slack, self.lowest - level - slack
        if self.whole and not are_whole(sample) and not _are_estimates(sample, below, counts):
            return (
                "they are neither whole numbers nor like estimated counts, and the model was "
                "trained on read counts"
            )
        size = f"they are about {2**level:.2g} times the size of the training values"
        if not self.linear:
            if max(above, below) > 0.75:
                cause = ", as if not logged" if level > 0 else ", as if logged or centred"
                return size + (other_base(2**level) or cause)
        elif below > 0.5 and not self.whole and _looks_logged(sample, self.typical[features]):
            return f"{size}, as if logged, and the model was trained on unlogged values"
        elif max(above, below) > 2 and not rescaled:
            return f"{size}, as if in other units"
        return None

    def resized(self, values: np.ndarray, features: np.ndarray) -> tuple[np.ndarray, float]:
        """Which logged samples (columns) are too large or small throughout, and by what factor."""
        levels, used = np.array([_level(own, self.typical[features]) for own in values.T]).T
        slack = 1 / np.sqrt(np.maximum(used, 1))
        beyond = np.maximum(levels - self.highest, self.lowest - levels) - slack
        odd = (np.abs(levels) > _RESIZED) & (beyond > 0.1)
        # Together, samples show a factor that is within the range of any one of them. It is taken
        # from sums, since the levels of ratios lie above 0 even in training.
        usual = np.maximum(self.typical[features] @ ~np.isnan(values), 1e-9)
        sizes = np.log2(np.maximum(np.nansum(np.abs(values), axis=0), 1e-9) / usual)
        noise = max((self.highest - self.lowest) / 4, np.median(slack)) / np.sqrt(len(levels))
        if abs(np.median(sizes)) > max(_RESIZED, 4 * noise):
            odd[:] = True
        odd &= np.abs(sizes) > _RESIZED / 2
        return odd, float(2 ** np.median(sizes[odd])) if odd.any() else 1.0


class ChangeOfBase(NamedTuple):
    """The bases of new samples' logarithms and of the training samples', where they differ."""

    base: str
    training_base: str
    multiplier: float  # which brings the new values to the training base


def find_change_of_base(size: float) -> ChangeOfBase | None:
    """The change of base, if any, that makes logarithms this many times as large."""
    for new, old in permutations(_BASES, 2):
        factor = np.log(_BASES[old]) / np.log(_BASES[new])
        if abs(np.log2(size / factor)) < 0.2:
            return ChangeOfBase(new, old, 1 / factor)
    return None


def other_base(size: float) -> str:
    """The clause of an error message that names the change of base; empty if there is none."""
    change = find_change_of_base(size)
    if change is None:
        return ""
    return (
        f", as if they were {change.base} and those {change.training_base} (if so, multiply them "
        f"by {change.multiplier:.4f})"
    )


def _are_estimates(sample: np.ndarray, below: float, counts: bool | None) -> bool:
    """Estimated counts are as large as raw ones, or often whole; TPM and logarithms are neither."""
    if counts is not None:
        return counts
    clear = sample[sample >= 2]
    is_often_whole = (clear % 1 == 0).sum() > len(clear) / 4
    return bool(np.nanmax(sample) > LOG_CEILING and (below < 0.5 or is_often_whole))


def _looks_logged(sample: np.ndarray, typical: np.ndarray) -> bool:
    """A logarithm shrinks high values more than middling ones; a weak sample shrinks all alike."""
    (upper, used), (middle, _) = _level(sample, typical), _level(sample, typical, share=0.5)
    is_squeezed = upper < middle - 0.5 or upper < -4 or used < 20
    return is_squeezed and bool(np.nanmax(sample) < LOG_CEILING)


def _level(sample: np.ndarray, typical: np.ndarray, share: float = 0.9) -> tuple[float, int]:
    used = (np.abs(sample) > 0) & (typical > 0)
    if not used.any():
        return 0.0, 0
    rank = int(share * (used.sum() - 1))
    own, usual = (np.partition(np.abs(x[used]), rank)[rank] for x in (sample, typical))
    return float(np.log2(own) - np.log2(usual)), int(used.sum())
