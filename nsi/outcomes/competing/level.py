"""Calibrating the hazards of an event and of its competing event, and the intervals of a risk."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.measures.incidence import hazard_jumps, predict_cumulative_incidence
from nsi.notes.outcomes import COMPETING_BORROWED
from nsi.outcomes.competing.kind import Competing
from nsi.outcomes.competing.outcome import CompetingOutcome
from nsi.outcomes.level import Correction, Spread, Z
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.scores import Scores
from nsi.outcomes.survival.baseline import hazard_as_record
from nsi.outcomes.survival.level import PRIOR_EVENTS, SurvivalLevel, time_of_upper_limit
from nsi.outcomes.survival.predictions import times_to_predict
from nsi.wording import counted


class CompetingLevel(SurvivalLevel):
    """Scales each of the two baseline hazards to a laboratory's own events of that kind.

    A risk varies through both hazards. Their likelihoods are independent, so the two half-widths
    of its interval add in squares.
    """

    kind: Competing

    def convert_outcome(self, local: Outcome) -> Outcome:
        """Put a laboratory's times in the signature's unit, and require its competing events."""
        converted = super().convert_outcome(local)
        if not converted.kind.competing_values:
            raise InputError(
                "The signature has no baseline in a known unit of time, and a new one takes the "
                "batch's competing events. Name their status with `--competing-value`."
            )
        return converted

    def fit_to_local_outcomes(
        self, scores: Scores, outcome: Outcome, about: dict[str, Any]
    ) -> Correction:
        """Correct the baseline hazards of the event and of competing events by local outcomes."""
        correction = super().fit_to_local_outcomes(scores, outcome, about)
        kind = Competing(correction.kind.outcome)
        scores = kind.wrap_scores(scores.values, scores.covariates)
        if not kind.competing_model:
            return correction._replace(kind=kind.with_competing_model(outcome, scores))
        if not isinstance(outcome, CompetingOutcome):
            return correction._replace(notes=[COMPETING_BORROWED()])
        hazard = kind.competing_hazard
        events = self.count_observed_and_expected_events(
            hazard, outcome.time, outcome.competing, scores.competing_log_hazards
        )
        scaled = hazard_as_record(hazard._replace(values=hazard.values * events.factor))
        return correction._replace(
            kind=kind.changed(competing_model=kind.competing_model | {"baseline": scaled}),
            spread=correction.spread | {"competing_level": 1 / (PRIOR_EVENTS + events.seen)},
            text=f"{correction.text} With {counted(events.seen, 'competing event')} against "
            f"{events.expected.sum():.1f}, theirs was multiplied by {events.factor:.2f}.",
        )

    def competing_variance(self, spread: Spread, times: Sequence[float]) -> Array:
        """The variance of the log competing baseline at each time: 1 over the events by then."""
        event_times = self.kind.competing_hazard.times
        share = np.searchsorted(event_times, times, "right") / max(len(event_times), 1)
        in_training = 1 / np.maximum(share * self.kind.competing_model["events"], 1)
        return np.maximum(in_training, spread.get("competing_level", 0.0))

    def interval_columns(
        self, scores: Scores, spread: Spread, times: Sequence[float]
    ) -> dict[str, Array]:
        """The 95% limits of each predicted risk, which allow for the errors of both hazards."""
        scores = self.kind.wrap_scores(scores.values, scores.covariates)
        terms, other = scores.competing_terms, scores.competing_log_hazards
        variance = np.einsum("ij,jk,ik->i", terms, self.kind.competing_model["covariance"], terms)
        columns = {}
        for time in times_to_predict(self.kind, times):
            low, high = self.confidence_limits(
                scores.matrix, spread, self.baseline_variance(spread, [time])
            )
            half_width = Z * np.sqrt(variance + self.competing_variance(spread, [time]))
            risk = self._risk_at(scores.values, other, time)
            below = np.hypot(
                self._risk_at(low[:, 0], other, time) - risk,
                self._risk_at(scores.values, other + half_width, time) - risk,
            )
            above = np.hypot(
                self._risk_at(high[:, 0], other, time_of_upper_limit(time, spread)) - risk,
                self._risk_at(scores.values, other - half_width, time) - risk,
            )
            columns[f"risk_{time:g}_low"] = (risk - below).clip(0.0, 1.0)
            columns[f"risk_{time:g}_high"] = (risk + above).clip(0.0, 1.0)
        return columns

    def _risk_at(self, score: Array, competing_score: Array, time: float) -> Array:
        """The cumulative incidence of the event by one time, for each pair of log hazards."""
        hazards = (self.kind.baseline_hazard, self.kind.competing_hazard)
        risks = predict_cumulative_incidence(score, competing_score, *hazards, np.array([time]))
        return risks[:, 0]

    def risk_model_for_web_calculator(
        self, spread: Spread, times: Sequence[float]
    ) -> dict[str, Any]:
        """Both hazards, for the calculator's script. A risk takes two scores, so has no table."""
        event_times, jumps = hazard_jumps(self.kind.baseline_hazard, self.kind.competing_hazard)
        model = dict(self.kind.competing_model)
        del model["baseline"]
        model["jumps"] = np.column_stack([event_times, *jumps])[event_times <= times[-1]].tolist()
        model["levels"] = self.competing_variance(spread, times).tolist()
        return {"competing": model}
