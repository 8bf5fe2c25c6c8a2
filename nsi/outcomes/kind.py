"""A kind of outcome, and the metrics that it is judged by."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from nsi.data.sheet.outcome.recorded import Field, Recorded
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.measures.intervals import IntervalScale
from nsi.outcomes.matcher import Matcher
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.predictions import Predictions
from nsi.outcomes.scores import Scores

# A result runs backwards if it is this many standard errors below chance. Luck alone puts one
# result in a thousand there.
_BACKWARDS_ERRORS = 3.1
_ERRORS_IN_HALF_INTERVAL = 1.96


class Metric(NamedTuple):
    """How one measure of accuracy is named, printed and compared."""

    label: str  # as it reads within a sentence; empty for one that only tables hold
    decimals: int = 2
    better: int = 1  # −1 where lower is better
    scale: IntervalScale = "plain"

    @property
    def heading(self) -> str:
        """The label with a capital, for a table or an axis."""
        return self.label[0].upper() + self.label[1:]


BRIER = Metric("Brier score", 3, -1, "log")
PARTIAL_CORRELATION = Metric("partial correlation", scale="correlation")


class Kind(Recorded):
    """A kind of outcome, with the record of how a study's outcome was read.

    Once a model is fitted, the record also holds what turns its scores into predictions, such as a
    cut-off or a baseline hazard. Signatures store that record.
    """

    cutoff = Field(0.0)  # above this, a class is called or a risk is high
    intercepts = Field[list[float]]([])  # of several classes, each one's
    separated = Field(False)  # the unpenalised columns separate the outcome

    name: ClassVar[str]
    family: ClassVar[str]  # of its estimators; a key of `FAMILIES`
    metrics: ClassVar[dict[str, Metric]]  # all that its `Predictions` give an interval for
    validation_columns: ClassVar[str]  # of validation.tsv; ± marks those with an interval
    # The metric that tests the gene score with the covariates held fixed, and its value if none.
    adjusted_effect: ClassVar[str] = "partial_correlation"
    no_effect: ClassVar[float] = 0.0
    stored_format: ClassVar[int] = 2  # the oldest whose readers give its predictions rightly
    learns: ClassVar[bool] = True  # `Scores.kind_with_fitted_baseline` needs the training samples
    stratifies: ClassVar[bool] = False  # its likelihood keeps cohorts apart, with no intercepts
    has_times: ClassVar[bool] = False  # it can give risks at times that the user names

    @classmethod
    def matches_record(cls, record: Mapping[str, Any]) -> bool:
        """Whether an outcome, as a signature or a dataset stores it, is of this kind."""
        return record["kind"] == cls.name

    @property
    def leading_metric(self) -> str:
        """The name of the metric that the report's headline gives."""
        raise NotImplementedError

    @property
    def comparison_metric(self) -> str:
        """The name of the metric on which methods are compared with one another."""
        return self.leading_metric

    @property
    def validation_metric(self) -> str:
        """The name of the metric that is still valid in a cohort of another level or scale."""
        return self.leading_metric

    @property
    def chance_level(self) -> float:
        """The value of the leading metric for a score that carries no information."""
        return 0.5

    @property
    def further_tests_of_chance(self) -> dict[str, float]:
        """Other metrics by which a model may be shown to predict, each with its value by chance."""
        return {}

    @property
    def remark_on_calls(self) -> str:
        """A sentence, after a space, on why calls may be poorer than scores; usually empty."""
        return ""

    @property
    def has_effect_ratio(self) -> bool:
        """Whether the genes get one hazard ratio or odds ratio."""
        return False

    @property
    def is_binary(self) -> bool:
        """Whether the outcome is just two classes, and so has a sensitivity and a prevalence."""
        return len(self.classes) == 2

    def score_column_names(self, stem: str) -> list[str]:
        """Name a column for each of a model's scores: `stem`, or else each `stem_<class>`."""
        if len(self.classes) > 2:
            return [f"{stem}_{label}" for label in self.classes]
        return [stem]

    def with_groups_cut_at(self, training_scores: Array) -> Self:
        """A copy whose risk groups divide these training scores, if the kind has risk groups."""
        return self

    def limited_to_cohort_predictions(self, predictions: pd.DataFrame) -> Self:
        """A copy for one validation cohort, with no horizon if its predictions have no risks."""
        return self

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The result columns to read as text, such as class labels that look like numbers."""
        return ()

    @property
    def without_horizon(self) -> Self:
        """A copy that predicts and measures nothing that needs a unit of time."""
        return self

    @property
    def without_covariates(self) -> Self:
        """A copy for the gene score alone, without whatever was set for the whole score."""
        return self

    @property
    def risk_meaning(self) -> str:
        """A sentence on how its risks treat competing events; empty if there are none."""
        return ""

    def explain_columns(self, mean_of: str = "training", shares_of: str = "training") -> str:
        """Sentences that explain the columns of predictions; empty if they need none.

        `mean_of` and `shares_of` name the samples whose mean score and class shares are used.
        """
        return ""

    def at_prevalence(self, prevalence: float) -> tuple[Self, float]:
        """This kind for a population with this share of positives, and the shift of its score."""
        raise InputError(
            "`prevalence` is the share of the positive one of two classes, and this outcome is not "
            "two classes. Remove it, or set `kind: classes` and `positive`."
        )

    def log_loss(self, cv_error: float) -> float:
        """Convert a model's `cv_error_` to minus the log-likelihood for each sample."""
        return cv_error

    def outcome_columns(self, trait: pd.Series, event: pd.Series | None) -> pd.DataFrame:
        """Lay out a dataset's coded trait and events as the columns that result tables show."""
        return pd.DataFrame({"observed": trait})

    def outcome_from_table(self, table: pd.DataFrame) -> Outcome:
        """The outcomes in a table that has the columns of `observed`."""
        raise NotImplementedError

    def predictions_from_table(self, table: pd.DataFrame) -> Predictions:
        """The predictions in a table that has the columns of `Scores.prediction_columns`."""
        raise NotImplementedError

    def wrap_scores(self, values: Array, covariates: pd.DataFrame | None = None) -> Scores:
        """Wrap a model's linear predictor, with the coded covariates of the same samples."""
        return Scores(self, values, covariates)

    @property
    def cohort_outcome_converter(self) -> Matcher:
        """The object that converts another cohort's outcome to these classes or this time unit."""
        return Matcher(self)


def is_outcome_probably_reversed(kind: Kind, result: Mapping[str, Any]) -> bool:
    """Whether a cohort's result is so far below chance that its outcome is probably reversed."""
    value = result.get(kind.validation_metric, np.nan)
    half_interval = result.get(f"{kind.validation_metric}_high", np.nan) - value
    return bool(
        kind.chance_level - value > _BACKWARDS_ERRORS / _ERRORS_IN_HALF_INTERVAL * half_interval
    )
