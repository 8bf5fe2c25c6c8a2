"""Correcting the level of a signature's predictions in a laboratory, and giving their intervals.

An interval lies about a linear predictor η, whose variance is

    level + slope · (η − centre)²

`level` is the variance of the baseline or the intercept, and `slope` that of how steeply the
outcome follows the score. A `Spread` has these three for each η: one, or one for each of several
classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes.outcomes import RISK_BORROWED
from nsi.outcomes.kind import Kind
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.scores import Scores

Spread = dict[str, Any]

Z = float(special.ndtri(0.975))
# A trait or a time that is this many times its size in training is taken to be in another unit.
OTHER_UNIT_FACTOR = 3.0
# The largest variance. It stands for "unknown", which JSON cannot hold.
_MOST_VARIANCE = 100.0
# The slope's variance counts twice: the held-out estimate varies, and the final model is another.
_SLOPE_VARIANCES = 2.0


class Correction(NamedTuple):
    """What a laboratory's own outcomes change in a signature."""

    kind: Kind  # with any new cut-off or baseline hazard
    shift: Array  # to add to each score
    spread: Spread  # the entries that local outcomes replace
    text: str  # tells the user what was done
    notes: Sequence[Note] = ()


@dataclass(frozen=True)
class Level:
    """Corrects the average of one kind's predictions in a laboratory, and gives their intervals.

    An argument called `matrix` holds scores as samples × scores, and `about` is the signature's.
    """

    kind: Any

    predicted_quantity: ClassVar[str] = "risk"

    def linear_predictors(self, matrix: Array) -> Array:
        """Convert scores to linear predictors η, the scale on which intervals are computed."""
        return matrix

    def measure_calibration_variances(
        self, held_out: pd.DataFrame, training: pd.DataFrame
    ) -> Spread:
        """Estimate the variances of the calibration intercept and slope from held-out samples."""
        return {}

    def approximate_calibration_variances(self, matrix: Array, about: dict[str, Any]) -> Spread:
        """Approximate the variances of the calibration intercept and slope from the sample size."""
        raise NotImplementedError

    def convert_outcome(self, local: Outcome) -> Outcome:
        """Put a laboratory's outcomes in the signature's classes or unit of time."""
        return self.kind.cohort_outcome_converter.convert(local)

    def fit_to_local_outcomes(
        self, scores: Scores, outcome: Outcome, about: dict[str, Any]
    ) -> Correction:
        """Fit the intercept or the baseline hazard to a laboratory's outcomes."""
        raise NotImplementedError

    def uncorrected_baseline_note(self) -> Note:
        """The warning that predictions keep the training data's mean or baseline risk.

        It is given when a laboratory has no outcomes to recalibrate them with.
        """
        return RISK_BORROWED()

    def interval_columns(
        self, scores: Scores, spread: Spread, times: Sequence[float]
    ) -> dict[str, Array]:
        """The columns that a calibrated signature adds to its predictions: their 95% limits."""
        raise NotImplementedError

    def risk_data_for_web_calculator(
        self, spread: Spread, times: Sequence[float]
    ) -> dict[str, Any] | None:
        """What the calculator's script needs to give risks at several times; None without times."""
        return None

    @property
    def explain_interval(self) -> str:
        """Sentences that tell the user what the interval covers."""
        quantity = self.predicted_quantity
        return (
            f"The 95% interval is for the {quantity} among patients with this score. One patient's "
            f"own {quantity} may lie far outside it."
        )

    def confidence_limits(
        self, matrix: Array, spread: Spread, level: Any = None
    ) -> tuple[Array, Array]:
        """The 95% limits of each linear predictor. `level` overrides the intercept's variance."""
        eta = self.linear_predictors(matrix)
        if level is None:
            level = spread["level"]
        variance = level + np.array(spread["slope"]) * (eta - spread["centre"]) ** 2
        half_width = spread.get("quantile", Z) * np.sqrt(variance)
        return eta - half_width, eta + half_width


def variances_from_information(
    etas: Array, weights: Array, residuals: Array | None = None
) -> Spread:
    """The variances of the calibration intercept and slope, from Fisher information `weights`.

    `residuals` show a slope that is not 1. As far as chance does not explain that, it widens the
    interval.
    """
    centre = np.average(etas, axis=0, weights=weights)
    variance = 1 / np.sum(weights * (etas - centre) ** 2, axis=0).clip(1 / _MOST_VARIANCE)
    slope_error = 0.0
    if residuals is not None:
        slope_error = np.sum(residuals * (etas - centre), axis=0) * variance
    return {
        "level": (1 / weights.sum(axis=0).clip(1 / _MOST_VARIANCE)).tolist(),
        "centre": centre.tolist(),
        "slope": np.maximum(_SLOPE_VARIANCES * variance, np.square(slope_error) / 2).tolist(),
    }
