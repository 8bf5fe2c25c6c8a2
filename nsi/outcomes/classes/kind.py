"""A trait that is one of several classes."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import logit

from nsi.data.recorded import Field
from nsi.measures.censoring import Array
from nsi.outcomes.classes.matcher import ClassesMatcher
from nsi.outcomes.classes.outcome import ClassesOutcome
from nsi.outcomes.classes.predictions import ClassesPredictions, ClassesScores
from nsi.outcomes.kind import BRIER, Kind, Metric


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
    }
    validation_columns = "auc± balanced_accuracy± sensitivity± specificity± brier± log_loss±"

    @property
    def is_binary(self) -> bool:
        """Whether there are just two classes."""
        return len(self.classes) == 2

    @property
    def positive_share(self) -> float:
        """The share of the training samples that are in the positive one of two classes."""
        return self.counts[1] / sum(self.counts)

    @property
    def leading(self) -> str:
        return "auc" if self.is_binary else "balanced_accuracy"

    @property
    def chance(self) -> float:
        return 1 / len(self.classes)

    @property
    def has_effects(self) -> bool:
        return self.is_binary

    @property
    def label_columns(self) -> tuple[str, ...]:
        return ("observed",) if self.is_binary else ("observed", "predicted")

    def explain_columns(self, mean_of: str = "training", shares_of: str = "training") -> str:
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
        # Choosing samples by class shifts the log odds by a constant, and changes no call.
        if not self.is_binary:
            return super().at_prevalence(prevalence)
        shift = float(logit(prevalence) - logit(self.positive_share))
        return self.changed(prevalence=prevalence, cutoff=prevalence), shift

    def observed(self, trait: pd.Series, event: pd.Series | None) -> pd.DataFrame:
        labels = np.array(self.classes, dtype=object)[trait.to_numpy(int)]
        return pd.DataFrame({"observed": labels}, trait.index, dtype=object)

    def outcome_in(self, table: pd.DataFrame) -> ClassesOutcome:
        return ClassesOutcome(self, table)

    def predictions_in(self, table: pd.DataFrame) -> ClassesPredictions:
        return ClassesPredictions(self, table)

    def scores(self, values: Array, covariates: pd.DataFrame | None = None) -> ClassesScores:
        return ClassesScores(self, values, covariates)

    @property
    def matcher(self) -> ClassesMatcher:
        return ClassesMatcher(self)
