"""A time to an event that another event can rule out: its kind, its scores and its predictions."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from nsi.data.sheet.outcome.events import COMPETING
from nsi.data.sheet.outcome.recorded import Field
from nsi.measures.censoring import Array, StepCurve
from nsi.measures.incidence import predict_cumulative_incidence
from nsi.outcomes.competing.outcome import CompetingOutcome
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.survival.baseline import hazard_from_record
from nsi.outcomes.survival.kind import Survival
from nsi.outcomes.survival.predictions import SurvivalPredictions, SurvivalScores

if TYPE_CHECKING:
    from nsi.models.fitted import FittedModel


class Competing(Survival):
    """Survival with competing events, such as deaths of other causes.

    The score is that of `Survival`: the event's own hazard, with competing events censored. A
    second Cox model, of the score and the covariates, gives the competing hazard.
    """

    # That second model, as `CompetingOutcome.fit_competing_model` gives it.
    competing_model = Field[dict[str, Any]]({})

    stored_format = 3

    @classmethod
    def matches_record(cls, record: Mapping[str, Any]) -> bool:
        """Whether a stored record of an outcome is of survival with competing events."""
        return super().matches_record(record) and bool(record.get("competing_values"))

    @property
    def horizon_column(self) -> str:
        """The name of the column that holds each sample's risk of the event by the horizon."""
        return f"risk_{self.horizon:g}"

    @property
    def competing_hazard(self) -> StepCurve:
        """The cumulative hazard of a competing event, for the mean training sample."""
        return hazard_from_record(self.competing_model["baseline"])

    @property
    def risk_meaning(self) -> str:
        """A sentence that tells the user how the predicted risks treat competing events."""
        text = "A risk allows for a competing event coming first, which rules the event out."
        return super().risk_meaning or text

    @property
    def without_covariates(self) -> Self:
        """A copy whose competing hazard follows the score alone."""
        model = self.competing_model
        of_score = {
            "covariates": [],
            "means": model["means"][:1],
            "weights": model["weights"][:1],
            "covariance": [model["covariance"][0][:1]],
        }
        return super().without_covariates.changed(competing_model=model | of_score)

    def explain_columns(self, mean_of: str = "training", shares_of: str = "training") -> str:
        """Sentences on what the columns `predicted`, `risk_T` and `competing_T` mean."""
        text = f"`predicted` is the event's own log hazard relative to the mean {mean_of} sample."
        if self.horizon is None:
            return text
        return (
            f"{text} `risk_T` is the chance of the event by T {self.unit or 'time units'}, and "
            f"`competing_T` that of a competing event coming first. {self.risk_meaning}"
        )

    def outcome_columns(self, trait: pd.Series, event: pd.Series | None) -> pd.DataFrame:
        """Lay out times and coded statuses as the columns `observed`, `event` and `competing`."""
        assert event is not None
        had_event = (event == 1).astype(int)
        had_competing = (event == COMPETING).astype(int)
        return pd.DataFrame({"observed": trait, "event": had_event, "competing": had_competing})

    def with_competing_model(self, outcome: Outcome, scores: SurvivalScores) -> Self:
        """A copy with the model of the competing hazard, fitted to these samples."""
        model = CompetingOutcome(self, outcome.table).fit_competing_model(scores)
        return self.changed(competing_model=model)

    def predictions_from_table(self, table: pd.DataFrame) -> "CompetingPredictions":
        """The predicted log hazards and cumulative incidences in a table of predictions."""
        return CompetingPredictions(self, table)

    def wrap_scores(
        self, values: Array, covariates: pd.DataFrame | None = None
    ) -> "CompetingScores":
        """Wrap a model's log hazards with the covariates, which the competing hazard needs."""
        return CompetingScores(self, values, covariates)


class CompetingScores(SurvivalScores):
    """The event's own log hazards. With the covariates, they also give the competing hazard."""

    kind: Competing
    calibrated_columns = ("risk_", "competing_")

    @property
    def competing_terms(self) -> Array:
        """The competing model's predictors less their means, as samples × predictors.

        A missing value counts as the mean.
        """
        model = self.kind.competing_model
        columns = [self.values]
        if model["covariates"]:
            assert self.covariates is not None
            columns.append(self.covariates.reindex(columns=model["covariates"]).to_numpy(float))
        return np.nan_to_num(np.column_stack(columns) - model["means"])

    @property
    def competing_log_hazards(self) -> Array:
        """Each sample's log hazard of a competing event, relative to the mean training sample's."""
        return (self.competing_terms * self.kind.competing_model["weights"]).sum(1)

    def probabilities(self, times: Sequence[float]) -> dict[str, Array]:
        """The cumulative incidences of the event, as "risk", and of a "competing" one."""
        own_hazard, other_hazard = self.kind.baseline_hazard, self.kind.competing_hazard
        other_values, at = self.competing_log_hazards, np.array(times)
        return {
            "risk": predict_cumulative_incidence(
                self.values, other_values, own_hazard, other_hazard, at
            ),
            "competing": predict_cumulative_incidence(
                other_values, self.values, other_hazard, own_hazard, at
            ),
        }

    def kind_with_fitted_baseline(self, outcome: Outcome, model: "FittedModel") -> Survival:
        """The kind with the event's baseline hazard and a fitted model of the competing one."""
        # The competing model is fitted to the held-out scores that gave the event's baseline. The
        # training scores know who had the event, and so would seem to protect from the other.
        rows, held_out = model.details().baseline_scores or (np.arange(len(outcome)), self.values)
        covariates = None if self.covariates is None else self.covariates.iloc[rows]
        kind = Competing(super().kind_with_fitted_baseline(outcome, model).outcome)
        scored = kind.outcome_from_table(outcome.table.iloc[rows])
        return kind.with_competing_model(scored, kind.wrap_scores(held_out, covariates))


class CompetingPredictions(SurvivalPredictions):
    """Predicted log hazards, with the cumulative incidence at the horizon."""

    @property
    def event_free(self) -> Array:
        """Each sample's predicted chance of not having had the event by the horizon."""
        return 1 - self.table[self.kind.horizon_column].to_numpy(float)
