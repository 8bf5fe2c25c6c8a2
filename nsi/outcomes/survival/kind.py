"""A trait that is a time to an event, censored for some."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd

from nsi.data.sheet.outcome.recorded import Field
from nsi.measures.censoring import Array, StepCurve
from nsi.outcomes.kind import BRIER, Kind, Metric
from nsi.outcomes.survival.baseline import hazard_from_record
from nsi.outcomes.survival.matcher import SurvivalMatcher
from nsi.outcomes.survival.outcome import SurvivalOutcome
from nsi.outcomes.survival.predictions import SurvivalPredictions, SurvivalScores


class Survival(Kind):
    """A time to an event, which models predict by Cox regression.

    Risk is high above the median score of the training samples. Measures that need a time take
    the `horizon`, which is None where cohorts' units of time cannot be compared.
    """

    horizon = Field[float | None](None)
    events = Field(0)
    longest_time = Field(0.0)
    median_event_time = Field(0.0)
    mixed_units = Field(False)  # of a combination whose cohorts' times cannot be compared
    baseline = Field[dict[str, list[float]]]({})  # `times`, and the `cumulative_hazard` at each

    name = family = "survival"
    metrics: ClassVar = {
        "c_index": Metric("C-index", scale="share"),
        "uno_c": Metric("Uno's C", scale="share"),
        "time_auc": Metric("AUC at the horizon", scale="share"),
        "brier": BRIER,
        "hazard_ratio": Metric("hazard ratio per SD", scale="ratio"),
        "adjusted_hazard_ratio": Metric("adjusted hazard ratio", scale="ratio"),
    }
    validation_columns = (
        "events c_index± uno_c± time_auc± brier± hazard_ratio± adjusted_hazard_ratio±"
    )
    adjusted_effect = "adjusted_hazard_ratio"
    no_effect = 1.0
    stratifies = True
    has_times = True

    @property
    def leading_metric(self) -> str:
        """The name of the metric that the report's headline gives: Harrell's C-index."""
        return "c_index"

    @property
    def has_effect_ratio(self) -> bool:
        """Whether the gene score gets a hazard ratio, which for survival it always does."""
        return True

    @property
    def horizon_column(self) -> str:
        """The name of the column that holds each sample's prediction for the horizon."""
        return f"survival_{self.horizon:g}"

    @property
    def baseline_hazard(self) -> StepCurve:
        """The cumulative hazard of a sample whose score is 0."""
        return hazard_from_record(self.baseline)

    @property
    def without_horizon(self) -> Self:
        """A copy with no horizon, which predicts and measures nothing at a given time."""
        return self.changed(horizon=None)

    @property
    def without_covariates(self) -> Self:
        """A copy whose risk groups are cut at 0, the gene score of the mean training sample."""
        return self.changed(cutoff=0.0)

    def with_groups_cut_at(self, training_scores: Array) -> Self:
        """A copy in which risk is high above the median of these scores."""
        return self.changed(cutoff=float(np.median(training_scores)))

    def limited_to_cohort_predictions(self, predictions: pd.DataFrame) -> Self:
        """This kind, less its horizon and unit of time if a validation cohort lacks those.

        A cohort has no prediction at the horizon if its times may be in a unit of their own.
        """
        if self.horizon is None or self.horizon_column not in predictions:
            return self.changed(unit="", horizon=None, mixed_units=False)
        return self

    @property
    def risk_meaning(self) -> str:
        """A warning sentence if likely competing events were censored; otherwise empty."""
        if not self.censors_competing:
            return ""
        return (
            "What may be competing events were counted as censored. If they are, the risks are "
            "those of a world without them, and overstate the real ones."
        )

    def explain_columns(self, mean_of: str = "training", shares_of: str = "training") -> str:
        """Sentences on what the column `predicted` means, and on the unit of time."""
        times = f"; survival times are in {self.unit}" if self.unit else ""
        text = f"`predicted` is the log hazard relative to the mean {mean_of} sample{times}."
        return f"{text} {self.risk_meaning}".strip()

    def outcome_columns(self, trait: pd.Series, event: pd.Series | None) -> pd.DataFrame:
        """Lay out follow-up times and event indicators as the columns `observed` and `event`."""
        return pd.DataFrame({"observed": trait, "event": event})

    def outcome_from_table(self, table: pd.DataFrame) -> SurvivalOutcome:
        """The outcomes in a table, as the variant of survival whose columns it has.

        The table decides, since a validation cohort may record more than the training cohort did.
        """
        for variant in SurvivalOutcome.__subclasses__():
            if variant.is_recorded_in(table):
                return variant(self, table)
        return SurvivalOutcome(self, table)

    def predictions_from_table(self, table: pd.DataFrame) -> SurvivalPredictions:
        """The predicted log hazards and survival probabilities in a table of predictions."""
        return SurvivalPredictions(self, table)

    def wrap_scores(self, values: Array, covariates: pd.DataFrame | None = None) -> SurvivalScores:
        """Wrap a model's log relative hazards, with the coded covariates of the same samples."""
        return SurvivalScores(self, values, covariates)

    @property
    def cohort_outcome_converter(self) -> SurvivalMatcher:
        """The object that converts another cohort's times to this kind's unit."""
        return SurvivalMatcher(self)
