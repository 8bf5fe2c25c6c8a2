"""Calibrating the probabilities of classes, and their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, logit, logsumexp

from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes.outcomes import CLASS_SHARES_BORROWED
from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.level import Correction, Level, Spread, variances_from_information
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.scores import Scores

# The prior variance of the shift in log odds between two populations. A round number.
_PRIOR_VARIANCE = 1.0


class ClassesLevel(Level):
    """Shifts the log odds to a laboratory's share of each class.

    η is the log odds of the positive class, or of each class against the rest.
    """

    kind: Classes
    predicted_quantity = "probability"

    def linear_predictors(self, matrix: Array) -> Array:
        """Convert scores, as samples × classes, to each class's log odds against the rest."""
        if matrix.shape[1] == 1:
            return matrix
        others = [np.delete(matrix, column, axis=1) for column in range(matrix.shape[1])]
        return matrix - np.column_stack([logsumexp(rest, axis=1) for rest in others])

    def _class_indicators(self, outcome: Outcome) -> Array:
        """A 0/1 matrix of the samples' classes, with a column for each linear predictor."""
        return (
            outcome.as_numeric_matrix[:, 1:] if self.kind.is_binary else outcome.as_numeric_matrix
        )

    @property
    def _prevalence_shift(self) -> float:
        """What `prevalence` added to the training samples' log odds."""
        if not self.kind.prevalence:
            return 0.0
        return self.kind.at_prevalence(self.kind.prevalence)[1]

    def measure_calibration_variances(
        self, held_out: pd.DataFrame, training: pd.DataFrame
    ) -> Spread:
        """Estimate the variances of the intercept and the slope from held-out predictions."""
        predictions = self.kind.predictions_from_table(held_out)
        etas = self.linear_predictors(predictions.linear_predictor.reshape(len(held_out), -1))
        return self._logistic_variances(
            etas, len(training), self._class_indicators(predictions.outcome)
        )

    def approximate_calibration_variances(self, matrix: Array, about: dict[str, Any]) -> Spread:
        """Approximate the variances of the intercept and the slope from the training size."""
        etas = self.linear_predictors(matrix) - self._prevalence_shift
        return self._logistic_variances(etas, about["samples"])

    def _logistic_variances(
        self, etas: Array, samples: int, members: Array | None = None
    ) -> Spread:
        """The variances of a logistic model's intercept and slope, for a given sample size."""
        probabilities = expit(etas)
        weights = (probabilities * (1 - probabilities)).clip(1e-12) * samples / len(etas)
        residuals = None if members is None else (members - probabilities) * samples / len(etas)
        spread = variances_from_information(etas, weights, residuals)
        return spread | {"centre": [centre + self._prevalence_shift for centre in spread["centre"]]}

    def fit_to_local_outcomes(
        self, scores: Scores, outcome: Outcome, about: dict[str, Any]
    ) -> Correction:
        """Fit the intercept to a laboratory's observed classes, and move the cut-off with it."""
        kind = self.kind
        counts = outcome.as_numeric_matrix.sum(axis=0)
        if not counts.all():
            raise InputError(
                f'No sample of the reference batch is "{kind.classes[counts.argmin()]}". Give a '
                "batch with every class, mixed about as the training samples were."
            )
        # With `prevalence`, the batch's share of cases is taken to be by design, as in training.
        local_log_odds = logit(counts[-1] / counts.sum())
        by_design = local_log_odds - logit(kind.prevalence) if kind.prevalence else 0.0
        shift = self._fit_intercept_shift(
            scores.matrix + by_design, self._class_indicators(outcome)
        )
        etas = self.linear_predictors(scores.matrix + by_design + shift)
        weights = (expit(etas) * expit(-etas)).clip(1e-12)
        spread = {
            "level": 1 / (weights.sum(axis=0) + 1 / _PRIOR_VARIANCE),
            "centre": np.average(etas, axis=0, weights=weights) - by_design,
        }
        text = "The intercept was corrected to the local share of each class."
        if kind.prevalence:
            text = f"The intercept was corrected, for use at a prevalence of {kind.prevalence:g}."
        elif kind.is_binary:
            # A call keeps its likelihood ratio, and so its sensitivity and specificity.
            moved = local_log_odds - logit(kind.positive_share)
            kind = kind.changed(cutoff=float(expit(logit(kind.cutoff) + moved)))
        return Correction(kind.changed(counts=counts.astype(int).tolist()), shift, spread, text)

    def _fit_intercept_shift(self, matrix: Array, members: Array) -> Array:
        """The shift of each score that best fits these classes, under a normal prior."""
        from scipy import optimize  # slow to load, and a run does without

        def loss_and_gradient(shift: Array) -> tuple[float, Array]:
            """Minus the log posterior of a shift of the scores, and its gradient."""
            etas = self.linear_predictors(matrix + shift)
            log_likelihoods = log_expit(etas) * members
            if self.kind.is_binary:
                log_likelihoods = log_likelihoods + log_expit(-etas) * (1 - members)
            gradient = (expit(etas) - members).sum(axis=0) + shift / _PRIOR_VARIANCE
            return -np.sum(log_likelihoods) + shift @ shift / (2 * _PRIOR_VARIANCE), gradient

        return optimize.minimize(loss_and_gradient, np.zeros(matrix.shape[1]), jac=True).x

    def uncorrected_baseline_note(self) -> Note:
        """The note that the laboratory's classes are taken to be as common as in training."""
        shares = np.array(self.kind.counts) / sum(self.kind.counts)
        classes = zip(shares, self.kind.classes, strict=True)
        return CLASS_SHARES_BORROWED(
            shares=", ".join(f'{share:.0%} "{label}"' for share, label in classes)
        )

    def interval_columns(
        self, scores: Scores, spread: Spread, times: Sequence[float]
    ) -> dict[str, Array]:
        """The 95% limits of each predicted probability, by the names of their columns."""
        low, high = expit(self.confidence_limits(scores.matrix, spread))
        columns = {}
        if self.kind.is_binary:
            columns = {"predicted_low": low[:, 0], "predicted_high": high[:, 0]}
            low, high = np.hstack([1 - high, low]), np.hstack([1 - low, high])
        for number, label in enumerate(self.kind.classes):
            columns[f"probability_{label}_low"] = low[:, number]
            columns[f"probability_{label}_high"] = high[:, number]
        return columns
