"""A trait that is one of several classes."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import logit

from nsi.data.sheet.outcome.recorded import Field
from nsi.measures.censoring import Array
from nsi.outcomes.classes.matcher import ClassesMatcher
from nsi.outcomes.classes.outcome import ClassesOutcome
from nsi.outcomes.classes.predictions import ClassesPredictions, ClassesScores
from nsi.outcomes.kind import BRIER, PARTIAL_CORRELATION, Kind, Metric

# Classes differ much in size if the largest is this many times the smallest. A round number.
_UNEQUAL_SIZE_RATIO = 2


class Classes(Kind):
    """A trait that is one of several classes, which models predict by logistic regression.

    Of two classes, the positive one is called where its probability exceeds its share of the
    training samples. For calibrated probabilities, that gives the best balanced accuracy.
    """

    counts = Field[list[int]]([])  # of each class's samples
    prevalence = Field(0.0)  # the positive class's share in real use, if it was given
    aim = Field[dict[str, float]]({})  # the sensitivity or specificity that set the cut-off

    name = family = "classes"
    metrics: ClassVar = {
        "auc": Metric("AUC", scale="share"),
        "balanced_accuracy": Metric("balanced accuracy", scale="accuracy"),
        "sensitivity": Metric("sensitivity", scale="recall"),
        "specificity": Metric("specificity", scale="recall"),
        "brier": BRIER,
        "log_loss": Metric("log loss", 3, -1, "log"),
        "partial_correlation": PARTIAL_CORRELATION,
    }
    validation_columns = "auc± balanced_accuracy± sensitivity± specificity± brier± log_loss±"

    @property
    def positive_share(self) -> float:
        """The share of the training samples that are in the positive one of two classes."""
        return self.counts[1] / sum(self.counts)

    @property
    def leading_metric(self) -> str:
        """The headline's metric: the AUC of two classes, or the balanced accuracy of more."""
        return "auc" if self.is_binary else "balanced_accuracy"

    @property
    def chance_level(self) -> float:
        """The leading metric's value for guessing, which is one over the number of classes."""
        return 1 / len(self.classes)

    @property
    def further_tests_of_chance(self) -> dict[str, float]:
        """Of more than two classes, the mean AUC, which unlike the calls needs no cut-off."""
        return {} if self.is_binary else {"auc": 0.5}

    @property
    def remark_on_calls(self) -> str:
        """The sentence that calls favour large classes, if the classes differ much in size."""
        if max(self.counts) < _UNEQUAL_SIZE_RATIO * min(self.counts):
            return ""
        return " The classes differ in size, and the calls favour the large ones."

    @property
    def has_effect_ratio(self) -> bool:
        """Whether the gene score gets one odds ratio, as it does with two classes."""
        return self.is_binary

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The columns of result tables that hold class labels, and so are read as text."""
        return ("observed",) if self.is_binary else ("observed", "predicted")

    @property
    def without_covariates(self) -> Self:
        """A copy without any cut-off for a sensitivity or specificity, which would not hold."""
        if not self.aim:
            return self
        return self.changed(aim={}, cutoff=self.prevalence or self.positive_share)

    def explain_columns(self, mean_of: str = "training", shares_of: str = "training") -> str:
        """A sentence on what the column `predicted` means, and on where the cut-off lies."""
        if not self.is_binary:
            return "`predicted` is the most probable class."
        reason = "its prevalence" if self.prevalence else f"its share of the {shares_of} samples"
        for rate, wanted in self.aim.items():
            reason = f"chosen for a {rate} of {wanted:g}"
        return (
            f'`predicted` is the probability of "{self.classes[1]}", which is called above '
            f"{self.cutoff:.2f}, {reason}."
        )

    def at_prevalence(self, prevalence: float) -> tuple[Self, float]:
        """A copy for a population with this share of positives, and the shift in log odds."""
        # Choosing samples by class shifts the log odds by a constant, and changes no call.
        if not self.is_binary:
            return super().at_prevalence(prevalence)
        shift = float(logit(prevalence) - logit(self.positive_share))
        return self.changed(prevalence=prevalence, cutoff=prevalence), shift

    def outcome_columns(self, trait: pd.Series, event: pd.Series | None) -> pd.DataFrame:
        """Turn each sample's class number into its label, as the column `observed`."""
        labels = np.array(self.classes, dtype=object)[trait.to_numpy(int)]
        return pd.DataFrame({"observed": labels}, trait.index, dtype=object)

    def outcome_from_table(self, table: pd.DataFrame) -> ClassesOutcome:
        """The observed classes in a table that has the column `observed`."""
        return ClassesOutcome(self, table)

    def predictions_from_table(self, table: pd.DataFrame) -> ClassesPredictions:
        """The predicted probabilities and calls in a table of predictions."""
        return ClassesPredictions(self, table)

    def wrap_scores(self, values: Array, covariates: pd.DataFrame | None = None) -> ClassesScores:
        """Wrap a model's log odds, or its score for each class, with the samples' covariates."""
        return ClassesScores(self, values, covariates)

    @property
    def cohort_outcome_converter(self) -> ClassesMatcher:
        """The object that renames another cohort's classes to these."""
        return ClassesMatcher(self)
