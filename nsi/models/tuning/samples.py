"""The weights of the training samples, and what a fitted model remembers of those samples."""

import zlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from nsi.errors import InputError
from nsi.solver.compiled import Floats, Indices, Mask

# Weights are read as numbers of repeated rows only up to this mean. Larger ones are more likely a
# survey's, and would make a small study look like a huge one to the rules of tuning.
_MOST_REPEATS = 10
# About this many columns of X are enough to recognise its rows.
_COLUMNS_IN_CHECKSUM = 32


def check_sample_weight(sample_weight: Any, sample_count: int) -> Floats:
    """Check the user's weights, and rescale them so that their sum can serve as the sample size.

    Only their ratios enter an objective. But tuning also looks at the sample size, to choose its
    penalties and block sizes. Small whole multiples of the least weight count as so many repeated
    rows. Any other weights get a mean of 1, among those above 0.
    """
    if sample_weight is None:
        return np.ones(sample_count)
    try:
        weights = np.array(sample_weight, dtype=float)
    except (TypeError, ValueError):
        raise InputError("`sample_weight` must hold a number for each sample.") from None
    if weights.ndim == 0:
        weights = np.full(sample_count, weights)
    if weights.shape != (sample_count,):
        raise InputError(
            f"`sample_weight` has the shape {weights.shape}; X has {sample_count} rows."
        )
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("Every `sample_weight` must be a finite number of 0 or more.")
    positive = weights[weights > 0]
    if len(positive) < 2:
        raise InputError("`sample_weight` must be above zero for two or more samples.")
    repeats = weights / positive.min()
    is_whole = np.allclose(repeats, repeats.round(), rtol=1e-9, atol=0)
    if is_whole and positive.mean() <= _MOST_REPEATS * positive.min():
        return repeats.round()
    return weights / positive.mean()


def rows_with_weight(weights: Floats) -> Mask | slice:
    """An index of the samples whose weight is above 0. A slice spares a copy of X if all are."""
    return slice(None) if weights.all() else weights > 0


def encode_labels(labels: Any, sample_count: int, argument: str) -> tuple[Indices, Any]:
    """Number the samples' labels, and return each sample's number and each number's label.

    `argument` is the name under which the user passed them, for the error message.
    """
    codes, names = pd.factorize(np.asarray(labels).ravel())
    if len(codes) != sample_count or codes.min() < 0:
        raise InputError(f"`{argument}` needs a label for each of the {sample_count} samples.")
    return codes, names


@dataclass(frozen=True, eq=False)
class TrainingRecord:
    """The groups, strata and weights with which a model was fitted.

    `nsi.infer` and `nsi.path` read them here, so that leaving one out cannot change a result
    unnoticed. Labels are kept as numbers, so a stored model holds no patient's id.
    """

    checksum: int  # of X, by which the same samples in the same order are recognised
    arguments: dict[str, Any]  # by the name of the argument of `fit`; only those that were given

    @classmethod
    def of(cls, X: Floats, **arguments: Any) -> Self:
        """Record the arguments of a fit to X."""
        given = {name: np.array(value) for name, value in arguments.items() if value is not None}
        for name in given.keys() & {"groups", "strata"}:
            codes, _ = pd.factorize(given[name].ravel())
            given[name] = np.where(codes < 0, np.nan, codes)
        return cls(_checksum(X), given)

    def complete(self, X: Floats, given: dict[str, Any]) -> dict[str, Any]:
        """Add to the arguments that are `given` with X those that only `fit` had."""
        left_out = self.arguments.keys() - given.keys()
        if left_out and _checksum(X) != self.checksum:
            name = min(left_out)
            raise InputError(
                f"The model was fitted with `{name}`, to another X or another order of its rows. "
                f"Fit it to this X, with the `{name}` of these rows."
            )
        return self.arguments | given


def _checksum(X: Floats) -> int:
    """A number that all but surely changes with the samples or their order."""
    step = max(X.shape[1] // _COLUMNS_IN_CHECKSUM, 1)
    return zlib.crc32(X[:, ::step].tobytes())
