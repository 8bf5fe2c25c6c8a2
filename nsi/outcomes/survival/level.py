"""Calibrating the baseline hazard in a laboratory, and the intervals of its risks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.data.sheet.time_units import DAYS
from nsi.errors import InputError
from nsi.measures.censoring import Array, StepCurve, nelson_aalen
from nsi.notes import Note
from nsi.notes.outcomes import BATCH_COMPETING_CENSORED, NO_RISK_TO_BORROW
from nsi.outcomes.level import (
    OTHER_UNIT_FACTOR,
    Correction,
    Level,
    Spread,
    variances_from_information,
)
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.scores import Scores
from nsi.outcomes.survival.baseline import breslow_hazard, hazard_as_record
from nsi.outcomes.survival.kind import Survival
from nsi.outcomes.survival.outcome import SurvivalOutcome, years_in_unit
from nsi.outcomes.survival.predictions import times_to_predict
from nsi.wording import amount, counted

# The training cohort's baseline counts for as much as this many local events.
PRIOR_EVENTS = 3
# A baseline that borrows nothing from the training data takes this many local events.
_FEWEST_EVENTS = 5
# Times that are shorter than in training by this factor are taken to be in another unit. It is
# larger than the factor for longer times, since a new batch has often not been followed long.
_SHORTER_UNIT_FACTOR = 8.0
# The calculator gives risks at these numbers of years, unless it is given times.
_CALCULATOR_YEARS = (1, 2, 3, 5, 10)
# It reads them from a table at these scores. A cubic through four of them is right to about 1e-7.
_FIRST_TABLED_SCORE = -20.0
_TABLED_STEP = 0.04
_TABLED_SCORES = 1001


class EventsAgainstExpected(NamedTuple):
    """A laboratory's events by the horizon, against those that a baseline hazard predicts."""

    seen: int
    expected: Array  # of each patient
    factor: float  # by which to multiply the baseline: their ratio, drawn a little towards 1


class SurvivalLevel(Level):
    """Scales the baseline hazard to a laboratory's rate of events.

    η is the score. The baseline is surer at some times than at others: its variance is `level`
    plus what `by_time` gives.
    """

    kind: Survival

    def measure_calibration_variances(
        self, held_out: pd.DataFrame, training: pd.DataFrame
    ) -> Spread:
        """Estimate the variances of the baseline hazard and the slope from held-out samples."""
        if self.kind.horizon is None:  # only the slope is of use then
            ranks = held_out.groupby("cohort")["observed"].rank(pct=True)
            held_out = held_out.assign(observed=ranks)
        outcome = self.kind.outcome_from_table(held_out)
        time, event = outcome.time, outcome.event
        score = held_out["predicted"].to_numpy(float)
        expected = np.zeros(len(held_out))
        centred = score.copy()
        for rows in held_out.groupby("repeat").indices.values():
            hazard = breslow_hazard(time[rows], event[rows], score[rows])
            expected[rows] = hazard.at(time[rows]) * np.exp(score[rows])
            centred[rows] -= score[rows].mean()
        share = len(training) / len(held_out)
        weights = expected.clip(1e-12) * share
        residuals = (event - expected) * share
        spread = variances_from_information(centred[:, None], weights[:, None], residuals[:, None])
        return spread | _baseline_variances(self.kind.outcome_from_table(training))

    def approximate_calibration_variances(self, matrix: Array, about: dict[str, Any]) -> Spread:
        """Approximate the variances of the baseline hazard and the slope from the event count."""
        times = self.kind.baseline_hazard.times
        risks = 1 - self.kind.wrap_scores(matrix[:, 0]).event_free(list(times))
        weights = (risks[:, -1:] * self.kind.events / risks[:, -1].sum()).clip(1e-12)
        events_so_far = self.kind.events * np.arange(1, len(times) + 1) / len(times)
        by_time = {"level": [0.0], "times": times, "by_time": 1 / events_so_far}
        return variances_from_information(matrix, weights) | by_time

    def convert_outcome(self, local: Outcome) -> Outcome:
        """Put a laboratory's times in the signature's unit, or keep theirs if it has none."""
        converted = self.kind.cohort_outcome_converter.convert_times(local)
        if converted.kind.outcome["horizon"] is not None:
            return converted
        if self.kind.horizon is not None and not local.kind.unit:
            raise InputError(
                f'The unit of "{local.kind.time_column}" is unknown, and the signature counts in '
                f"{self.kind.unit or 'a unit that is unknown too'}. Give `--time-unit`."
            )
        # There is no unit of time to borrow, so the local one is taken.
        if local.effective_size < _FEWEST_EVENTS:
            raise InputError(
                "The signature has no baseline in a known unit of time, and a new one takes "
                f"{_FEWEST_EVENTS} events; the batch has {local.effective_size}. Give more "
                "patients."
            )
        kind, _ = local.kind_with_counts()
        return kind.changed(cutoff=self.kind.cutoff).outcome_from_table(local.table)

    def fit_to_local_outcomes(
        self, scores: Scores, outcome: Outcome, about: dict[str, Any]
    ) -> Correction:
        """Scale the baseline hazard to a laboratory's events, or fit one if there is none."""
        kind = self.kind
        outcome = kind.outcome_from_table(outcome.table)
        if not kind.baseline:
            return self._fit_new_baseline(scores.values, outcome)
        self._refuse_other_unit(outcome)
        hazard = kind.baseline_hazard
        events = self.count_observed_and_expected_events(
            hazard, outcome.time, outcome.event, scores.values
        )
        spread = {
            "level": [1 / (PRIOR_EVENTS + events.seen)],
            "centre": [np.average(scores.values, weights=events.expected + 1e-12)],
            "known_at": kind.horizon,
        }
        text = (
            f"By {kind.horizon:g} {kind.unit or 'time units'} there were "
            f"{counted(events.seen, 'event')}, against a summed hazard of "
            f"{events.expected.sum():.1f}. So the baseline hazard was multiplied by "
            f"{events.factor:.2f}, which is that ratio drawn a little towards 1."
        )
        scaled = hazard._replace(values=hazard.values * events.factor)
        kind = kind.changed(baseline=hazard_as_record(scaled))
        notes = []
        if "competing" in outcome.columns and not kind.competing_values:
            kind = kind.changed(censors_competing=True)
            notes.append(BATCH_COMPETING_CENSORED())
        return Correction(kind, np.zeros(1), spread, text, notes)

    def _fit_new_baseline(self, score: Array, outcome: SurvivalOutcome) -> Correction:
        """Estimate the baseline hazard from the local outcomes alone."""
        hazard = breslow_hazard(outcome.time, outcome.event, score)
        spread = _baseline_variances(outcome) | {"centre": [score[outcome.event == 1].mean()]}
        text = f"The baseline was fitted anew, to {counted(outcome.effective_size, 'local event')}."
        kind = self.kind.changed(baseline=hazard_as_record(hazard))
        return Correction(kind, np.zeros(1), spread, text)

    def count_observed_and_expected_events(
        self, hazard: StepCurve, time: Array, event: Array, score: Array
    ) -> EventsAgainstExpected:
        """Count the events by the horizon, and those that this baseline `hazard` predicts."""
        assert self.kind.horizon is not None
        expected = hazard.at(np.minimum(time, self.kind.horizon)) * np.exp(score)
        seen = int(event[time <= self.kind.horizon].sum())
        factor = (PRIOR_EVENTS + seen) / (PRIOR_EVENTS + expected.sum())
        return EventsAgainstExpected(seen, expected, factor)

    def _refuse_other_unit(self, outcome: SurvivalOutcome) -> None:
        """Stop if a laboratory's times are much longer or shorter than those in training."""
        kind = self.kind
        ratios = kind.cohort_outcome_converter.time_ratios(outcome)
        if min(ratios) > OTHER_UNIT_FACTOR or max(ratios) < 1 / _SHORTER_UNIT_FACTOR:
            raise InputError(
                f"Follow-up in the reference batch ends at {amount(outcome.time.max())} "
                f"{kind.unit or 'time units'}, and in training at {amount(kind.longest_time)}. If "
                "the times are in another unit, give it as `--time-unit`. Otherwise calibrate "
                "without outcomes."
            )

    def uncorrected_baseline_note(self) -> Note:
        """The note that the baseline hazard is the training data's, or that there is none."""
        return (
            NO_RISK_TO_BORROW()
            if self.kind.horizon is None
            else super().uncorrected_baseline_note()
        )

    @property
    def explain_interval(self) -> str:
        """Sentences on what a risk's interval covers; empty if no risks are predicted."""
        return "" if self.kind.horizon is None else super().explain_interval

    def baseline_variance(self, spread: Spread, times: Sequence[float]) -> Array:
        """The variance of the log cumulative baseline hazard at each time.

        Local outcomes settle the baseline at one time. Its shape is still the training data's, and
        the variance of the log ratio of two cumulative hazards is the difference between theirs.
        """
        by_time = StepCurve(
            np.array(spread["times"]), np.array(spread["by_time"]), spread["by_time"][0]
        )
        at_known_time = by_time.at(spread["known_at"]) if "known_at" in spread else 0.0
        return spread["level"][0] + np.abs(by_time.at(times) - at_known_time)

    def interval_columns(
        self, scores: Scores, spread: Spread, times: Sequence[float]
    ) -> dict[str, Array]:
        """The 95% limits of the survival probability at each time, by their columns' names."""
        columns = {}
        for time in times_to_predict(self.kind, times):
            low, high = self.confidence_limits(
                scores.matrix, spread, self.baseline_variance(spread, [time])
            )
            estimate = self._event_free_at(scores.values, time)
            at_best = self._event_free_at(low[:, 0], time)
            at_worst = self._event_free_at(high[:, 0], time_of_upper_limit(time, spread))
            columns[f"risk_{time:g}"] = 1 - estimate
            columns[f"risk_{time:g}_low"] = 1 - at_best
            columns[f"risk_{time:g}_high"] = 1 - at_worst
            columns[f"survival_{time:g}_low"] = at_worst
            columns[f"survival_{time:g}_high"] = at_best
        return columns

    def _event_free_at(self, score: Array, time: float) -> Array:
        """The chance of no event by one time, for each score."""
        return self.kind.wrap_scores(score).event_free([time])[:, 0]

    def risk_data_for_web_calculator(
        self, spread: Spread, times: Sequence[float]
    ) -> dict[str, Any]:
        """The data from which the calculator's script gives a patient's risk at these times."""
        kind = self.kind
        if not times_to_predict(kind, times):
            return {"times": []}
        first_event, last_event = spread["times"][0], spread["times"][-1]
        for time in times:
            if time < first_event:
                raise InputError(
                    f"No event was seen by {time:g}, so the calculator has no risk to give for it. "
                    f"The first is at {first_event:g}: give later `--times`."
                )
        assert kind.horizon is not None
        years = years_in_unit(_CALCULATOR_YEARS, kind.unit)
        usual = [time for time in years if first_event <= time <= last_event]
        shown = sorted({*times} or {*usual, kind.horizon})
        return {
            "times": shown,
            "leading": shown.index(kind.horizon) if kind.horizon in shown else 0,
            "labels": [_time_label(time, kind.unit) for time in shown],
            "levels": self.baseline_variance(spread, shown).tolist(),
            **self.risk_model_for_web_calculator(spread, shown),
        }

    def risk_model_for_web_calculator(
        self, spread: Spread, times: Sequence[float]
    ) -> dict[str, Any]:
        """What the calculator's script works out a risk from: here, a table over the scores."""
        scores = _FIRST_TABLED_SCORE + _TABLED_STEP * np.arange(_TABLED_SCORES)
        risks = 1 - self.kind.wrap_scores(scores).event_free(times)
        table = risks.T.round(9).tolist()
        return {"first": _FIRST_TABLED_SCORE, "step": _TABLED_STEP, "table": table}


def time_of_upper_limit(time: float, spread: Spread) -> float:
    """The time at which a risk's upper limit is read: no earlier than the first event.

    That no event was seen so early does not make the risk surely nil.
    """
    return max(time, spread["times"][0]) if time else time


def _baseline_variances(outcome: SurvivalOutcome) -> Spread:
    """Aalen's variance of the log cumulative hazard, at the time of each event."""
    hazard = nelson_aalen(outcome.time, outcome.event)
    at_risk = len(outcome) - np.searchsorted(np.sort(outcome.time), hazard.times)
    variance = np.cumsum(np.diff(hazard.values, prepend=0.0) / at_risk) / hazard.values**2
    return {"level": [0.0], "times": hazard.times.tolist(), "by_time": variance.tolist()}


def _time_label(time: float, unit: str) -> str:
    """Write a time for the calculator, in years if it is a whole number of them."""
    if not unit:
        return f"time {time:g}"
    years = time * DAYS[unit] / 365.25
    if round(years) and abs(years - round(years)) < 0.01:
        return counted(round(years), "year")
    return f"{time:g} {unit}"
