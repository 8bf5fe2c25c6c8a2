"""From log hazard ratios to risks at given times, and the measures of their accuracy."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from nsi.errors import InputError
from nsi.measures.censoring import Array, reverse_kaplan_meier, survival_probabilities
from nsi.measures.ranking import Measure, auc, harrell_concordance, uno_concordance
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.predictions import Predictions
from nsi.outcomes.scores import Scores
from nsi.outcomes.survival.baseline import hazard_as_record, mean_hazard
from nsi.outcomes.survival.outcome import SurvivalOutcome

if TYPE_CHECKING:
    from nsi.models.fitted import FittedModel
    from nsi.outcomes.survival.kind import Survival


class SurvivalScores(Scores):
    """Log hazards, relative to the mean training sample's."""

    kind: "Survival"
    calibrated_columns: ClassVar[tuple[str, ...]] = ("risk_", "survival_")

    def prediction_columns(self, times: Sequence[float] = ()) -> dict[str, Array]:
        """Convert log hazards to risk groups and to probabilities at `times`, by column."""
        is_high = self.values > self.kind.cutoff + 1e-12
        risk_groups = np.where(is_high, "high", "low").astype(object)
        columns = {"predicted": self.values, "risk_group": risk_groups}
        times = times_to_predict(self.kind, times)
        if times:
            for name, probabilities in self.probabilities(times).items():
                for time, probability in zip(times, probabilities.T, strict=True):
                    columns[f"{name}_{time:g}"] = probability
        return columns

    def probabilities(self, times: Sequence[float]) -> dict[str, Array]:
        """The predicted probabilities as samples × times, keyed by their columns' prefix."""
        return {"survival": self.event_free(times)}

    def event_free(self, times: Sequence[float]) -> Array:
        """The chance of no event by each time if no other event competes, as samples × times."""
        return survival_probabilities(self.values, self.kind.baseline_hazard.at(times))

    def kind_with_fitted_baseline(self, outcome: Outcome, model: "FittedModel") -> "Survival":
        """The kind with the model's baseline hazard, and the median score as its cut-off."""
        hazard = mean_hazard(list(model.details().baselines))
        return self.kind.with_groups_cut_at(self.values).changed(baseline=hazard_as_record(hazard))


def times_to_predict(kind: "Survival", asked: Sequence[float]) -> list[float]:
    """The times that the user asked for, or else the horizon. It refuses unknown times."""
    if kind.horizon is None:
        if len(asked):
            raise InputError(
                "This signature's cohorts have no common unit of time, so it gives no survival at "
                "given times. Give each its `time_unit`, and run again."
            )
        return []
    for time in asked:
        if not 0 <= time <= kind.longest_time:
            raise InputError(
                f"The signature knows times from 0 to {kind.longest_time:g} "
                f"{kind.unit or 'in its own unit'}, and {time:g} is outside. Give others."
            )
    return list(asked) or [kind.horizon]


class SurvivalPredictions(Predictions):
    """Predicted log hazards, with the chance of no event by the horizon."""

    kind: "Survival"

    @property
    def outcome(self) -> SurvivalOutcome:
        """The follow-up times and events that were observed in these samples."""
        return self.kind.outcome_from_table(self.table)

    @property
    def event_free(self) -> Array:
        """Each sample's predicted chance of not having had the event by the horizon."""
        return self.table[self.kind.horizon_column].to_numpy(float)

    @property
    def risks(self) -> Array | None:
        """The predicted risk by the horizon; None if there is none, or follow-up is too short."""
        if self.kind.horizon is None or self.kind.horizon_column not in self.table:
            return None
        return 1 - self.event_free if self.outcome.is_followed_to(self.kind.horizon) else None

    def accuracy_measures(self, cohort: pd.DataFrame) -> dict[str, Measure]:
        """Measure Harrell's C; and at the horizon Uno's C, the AUC and the Brier score."""
        outcome = self.outcome
        time, event = outcome.time, outcome.event
        score = self.linear_predictor
        measures = {"c_index": harrell_concordance(time, event, score)}
        horizon = self.kind.horizon
        if horizon is None:
            return measures
        # Censoring is estimated from the test samples' whole cohort.
        everyone = self.kind.outcome_from_table(cohort).in_cohorts_of(outcome)
        censoring = everyone.censoring_curve()
        cases, controls = outcome.case_control_weights(censoring, horizon)
        event_free = self.event_free
        brier = Measure.from_sample_mean(cases * event_free**2 + controls * (1 - event_free) ** 2)
        # Only those who outlast the horizon stand for the patients without the event.
        if not everyone.is_followed_to(np.nextafter(horizon, np.inf)):
            brier = brier._replace(value=np.nan)
        time_auc = auc(cases, controls, score)
        if not everyone.has_enough_on_both_sides_of(horizon):
            time_auc = time_auc._replace(value=np.nan)
        at_risk = reverse_kaplan_meier(
            everyone.time, everyone.event
        )  # C takes any other end as censoring
        return measures | {
            "uno_c": uno_concordance(time, event, score, at_risk, horizon),
            "time_auc": time_auc,
            "brier": brier,
        }

    def extra_cohort_statistics(self) -> dict[str, float]:
        """The number of events, for a cohort's row of validation.tsv or cohorts.tsv."""
        return {"events": self.outcome.effective_size}

    def gene_score_effects(self, covariates: pd.DataFrame) -> dict[str, list[Measure]]:
        """Log hazard ratios for one SD of the gene score, alone and adjusted for any covariates."""
        splits = self.table.groupby("repeat", sort=False)
        column = "gene_score" if "gene_score" in self.table else "predicted"
        sd = splits[column].transform("std")
        if not (sd > 1e-9).any():
            return {}
        centred = self.table[column] - splits[column].transform("mean")
        score = (centred / sd.where(sd > 1e-9)).fillna(0.0).to_numpy()
        clinical = covariates.loc[self.table["sample"]].to_numpy()
        split = splits.ngroup().to_numpy()
        estimate = _hazard_ratios_by_cohort if "cohort" in self.table else _hazard_ratios_by_split
        effects = {"hazard_ratio": estimate(self.outcome, split, score, clinical[:, :0])}
        if clinical.size:
            effects["adjusted_hazard_ratio"] = estimate(self.outcome, split, score, clinical)
        return effects


def _hazard_ratios_by_split(
    outcome: SurvivalOutcome, split: Array, score: Array, covariates: Array
) -> list[Measure]:
    """Fit one Cox model stratified by split, and give each split its share of the log ratio."""
    from nsi.models.likelihood.effects import log_hazard_ratio

    value, influence = log_hazard_ratio(outcome.time, outcome.event, split, score, covariates)
    parts = [
        Measure.from_sample_mean(value + influence[split == number]) for number in np.unique(split)
    ]
    shift = value - np.mean([part.value for part in parts])
    return [part._replace(value=part.value + shift) for part in parts]


def _hazard_ratios_by_cohort(
    outcome: SurvivalOutcome, split: Array, score: Array, covariates: Array
) -> list[Measure]:
    """Fit a Cox model in each cohort that was left out. The influences give Wald's variance."""
    from nsi.models.likelihood.effects import log_hazard_ratio

    ratios = []
    for number in np.unique(split):
        inside = split == number
        time, event = outcome.time[inside], outcome.event[inside]
        size = len(time)
        if not score[inside].any() or not event.any():
            ratios.append(Measure(np.nan, np.zeros(size), size))
            continue
        stratum = np.zeros(size, np.intp)
        value, influence = log_hazard_ratio(time, event, stratum, score[inside], covariates[inside])
        ratios.append(Measure(value, influence * np.sqrt(1 - 1 / size), size))
    return ratios
