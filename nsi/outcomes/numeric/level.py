"""Calibrating the predictions of a number, and their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes.outcomes import VALUES_BORROWED
from nsi.outcomes.level import OTHER_UNIT_FACTOR, Correction, Level, Spread
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.scores import Scores
from nsi.wording import amount


class NumericLevel(Level):
    """Shifts predicted values to a laboratory's mean.

    Its `level` also holds the patients' scatter, so the interval is one of single values.
    """

    def approximate_calibration_variances(self, matrix: Array, about: dict[str, Any]) -> Spread:
        """The variances of a prediction interval, from the MSE that the study measured."""
        mse = (about.get("expected_error") or {}).get("mse_raw") or about["trait_sd"] ** 2
        return _prediction_interval_variances(mse, about["samples"], matrix)

    def fit_to_local_outcomes(
        self, scores: Scores, outcome: Outcome, about: dict[str, Any]
    ) -> Correction:
        """Shift the predictions to match the mean of a laboratory's observed values."""
        values = outcome.table["observed"].to_numpy(float)
        _refuse_other_unit(values, about["trait_mean"], about["trait_sd"])
        errors = values - scores.values
        shift = errors.mean()
        spread = _prediction_interval_variances(
            errors.var(ddof=1), len(errors), scores.matrix + shift
        )
        text = f"Predictions were moved by {shift:+.3g}, to match the mean of the local values."
        return Correction(self.kind, np.array([shift]), spread, text)

    def uncorrected_baseline_note(self) -> Note:
        """The note that the mean prediction is the training data's, for lack of outcomes."""
        return VALUES_BORROWED()

    def interval_columns(
        self, scores: Scores, spread: Spread, times: Sequence[float]
    ) -> dict[str, Array]:
        """The limits of each sample's 95% prediction interval, by the names of their columns."""
        low, high = self.confidence_limits(scores.matrix, spread)
        return {"predicted_low": low[:, 0], "predicted_high": high[:, 0]}

    @property
    def explain_interval(self) -> str:
        """A sentence that tells the user what the prediction interval covers."""
        return "The interval holds the values of 95% of the patients with this score."


def _prediction_interval_variances(mse: float, samples: int, matrix: Array) -> Spread:
    """The variances of Student's prediction interval, for an error measured in so many samples."""
    return {
        "level": [mse * (1 + 1 / samples)],
        "centre": [matrix.mean()],
        "slope": [0.0],
        "quantile": float(special.stdtrit(samples - 1, 0.975)),
    }


def _refuse_other_unit(values: Array, trained_mean: float, trained_sd: float) -> None:
    """Stop if a laboratory's values are much larger or smaller than those in training."""
    size_ratio = np.sqrt(np.mean(values**2) / (trained_mean**2 + trained_sd**2))
    sd_ratio = values.std() / trained_sd
    if all(1 / OTHER_UNIT_FACTOR < ratio < OTHER_UNIT_FACTOR for ratio in (size_ratio, sd_ratio)):
        return
    raise InputError(
        f"The trait is about {amount(values.mean())} (SD {amount(values.std())}) here, and was "
        f"{amount(trained_mean)} (SD {amount(trained_sd)}) in training. If it is in another unit, "
        "convert it. Otherwise these samples are too unlike the training samples to calibrate on."
    )
