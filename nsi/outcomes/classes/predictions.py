"""From scores to the probabilities of classes, and the measures of their accuracy."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from nsi.measures.censoring import Array
from nsi.measures.ranking import Measure, auc
from nsi.outcomes.classes.outcome import ClassesOutcome
from nsi.outcomes.kind import Kind
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.predictions import Predictions
from nsi.outcomes.scores import Scores

if TYPE_CHECKING:
    from nsi.models.fitted import FittedModel
    from nsi.outcomes.classes.kind import Classes


class ClassesScores(Scores):
    """The log odds of the positive class; with more than two classes, a score for each."""

    kind: "Classes"
    calibrated_columns = ("predicted_class",)

    def prediction_columns(self, times: Sequence[float] = ()) -> dict[str, Array]:
        """Convert the scores to each class's probability and the called class, by column."""
        labels = np.array(self.kind.classes, dtype=object)
        if self.kind.is_binary:
            probabilities = expit(np.column_stack([-self.values, self.values]))
            is_called = probabilities[:, 1] > self.kind.cutoff + 1e-9
            calls = labels[is_called.astype(int)]
            columns = {"predicted": probabilities[:, 1], "predicted_class": calls}
        else:
            probabilities = softmax(self.values, axis=1)
            columns = {"predicted": labels[probabilities.argmax(axis=1)]}
        for label, probability in zip(labels, probabilities.T, strict=True):
            columns[f"probability_{label}"] = probability
        return columns

    def kind_with_fitted_baseline(self, outcome: Outcome, model: "FittedModel") -> Kind:
        """The kind with its cut-off set to the training samples' share of positives."""
        return self.kind.outcome_from_table(outcome.table).kind_with_cutoff()


class ClassesPredictions(Predictions):
    """Predicted probabilities of classes, and the classes that are called."""

    kind: "Classes"

    @property
    def outcome(self) -> ClassesOutcome:
        """The classes that were observed in these samples."""
        return self.kind.outcome_from_table(self.table)

    @property
    def probabilities(self) -> Array:
        """The predicted probabilities, as samples × classes."""
        return self.table[[f"probability_{label}" for label in self.kind.classes]].to_numpy(float)

    @property
    def called_classes(self) -> pd.Series:
        """The class that is predicted for each sample."""
        return self.table["predicted_class" if self.kind.is_binary else "predicted"]

    @property
    def linear_predictor(self) -> Array:
        """The scores behind the probabilities: log odds, or with more classes centred logs."""
        logs = np.log(np.maximum(self.probabilities, 1e-15))
        if self.kind.is_binary:
            return np.diff(logs)[:, 0]
        return logs - logs.mean(axis=1)[:, None]

    @property
    def risks(self) -> Array | None:
        """The predicted probability of the positive class; None with more than two classes."""
        return self.probabilities[:, 1] if self.kind.is_binary else None

    def reweighted_to_prevalence(self, is_corrected: bool) -> Self:
        """Weight the samples to the user's `prevalence`, and shift uncorrected risks to it."""
        prevalence = self.kind.prevalence
        is_positive = self.outcome.split_strata
        if not prevalence or not np.ptp(is_positive):
            return self
        table = self.table
        if not is_corrected:
            _, shift = self.kind.at_prevalence(prevalence)
            table = table.assign(
                **self.kind.wrap_scores(self.linear_predictor + shift).prediction_columns()
            )
        weights = np.array([1 - prevalence, prevalence]) / np.bincount(is_positive) * len(table)
        return type(self)(self.kind, table.assign(weight=weights[is_positive]))

    def accuracy_measures(self, cohort: pd.DataFrame) -> dict[str, Measure]:
        """Measure the AUC, the balanced accuracy, the Brier score and the log loss.

        Two classes also get sensitivity and specificity. With more, the AUC is the mean of each
        class against the rest.
        """
        truth = self.outcome.as_numeric_matrix
        probabilities = self.probabilities
        is_correct = self.called_classes.to_numpy(object) == self.table["observed"].to_numpy(object)
        recalls = [Measure.from_ratio_of_sums(is_correct * members, members) for members in truth.T]
        aucs = [
            auc(members, 1 - members, probability)
            for members, probability in zip(truth.T, probabilities.T, strict=True)
        ]
        balanced_accuracy = mean_of_measures(recalls)
        if not np.ptp(truth, axis=0).any():  # all samples are of one class
            balanced_accuracy = balanced_accuracy._replace(value=np.nan)
        squares = np.sum((truth - probabilities) ** 2, axis=1)
        true_probabilities = np.maximum((truth * probabilities).sum(axis=1), 1e-15)
        is_binary = self.kind.is_binary
        measures = {
            "auc": aucs[1] if is_binary else mean_of_measures(aucs),
            "balanced_accuracy": balanced_accuracy,
            "brier": Measure.from_sample_mean(squares / 2 if is_binary else squares),
            "log_loss": Measure.from_sample_mean(-np.log(true_probabilities)),
        }
        if is_binary:
            measures |= {"sensitivity": recalls[1], "specificity": recalls[0]}
        return measures


def mean_of_measures(measures: Sequence[Measure]) -> Measure:
    """Average the measures of several classes, leaving out any that is undefined."""
    defined = [measure for measure in measures if not np.isnan(measure.value)] or measures
    influence = np.mean([measure.influence for measure in defined], axis=0)
    value = float(np.mean([measure.value for measure in defined]))
    return Measure(value, influence, sum(measure.size for measure in defined))
