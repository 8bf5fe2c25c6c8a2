"""The observed times and events of some samples, with their curves and censoring weights."""

from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from nsi.data.sheet.time_units import DAYS
from nsi.errors import InputError
from nsi.measures.censoring import (
    Array,
    StepCurve,
    kaplan_meier,
    kaplan_meier_at_horizon,
    kaplan_meier_confidence_band,
    nelson_aalen,
    reverse_kaplan_meier,
)
from nsi.measures.ranking import inverse_censoring_weights
from nsi.notes import Note
from nsi.notes.outcomes import FEW_EVENTS, HORIZON_OUT_OF_REACH
from nsi.outcomes.kind import Kind
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.scores import Scores
from nsi.outcomes.survival.baseline import hazard_as_record, mean_hazard
from nsi.wording import counted, quoted

if TYPE_CHECKING:
    from nsi.models.targets import Target
    from nsi.outcomes.survival.kind import Survival

# With fewer events, a cohort is refused, since a split needs some on each side.
_FEWEST_EVENTS = 5
# With fewer events, the user is warned that estimates depend much on the split.
_FEW_EVENTS = 25
# A figure at a horizon needs this many patients on each side of it. With fewer, one patient's
# weight stands for a large part of the cohort.
FEWEST_AT_HORIZON = 5
# The horizons that are usual in the field, in years.
_USUAL_HORIZONS = (1, 2, 3, 5)


class CurveWords(NamedTuple):
    """What figures and tables call the curves and the hazard ratios of one variant of survival."""

    curve: str = "Kaplan–Meier"
    method: str = "Kaplan–Meier"
    axis: str = "Share free of the event"
    at_horizon: str = "Free of the event at"  # a time follows
    statuses: tuple[str, ...] = ("censored", "event")  # by their codes
    ratio_heading: str = ""  # stands above a hazard ratio in a figure
    ratio_caveat: str = ""  # stands in the table of hazard ratios


class SurvivalOutcome(Outcome):
    """The follow-up times of some samples, and whether each ended in the event.

    A variant that records more, such as competing events, subclasses this and adds its `columns`.
    """

    kind: "Survival"

    columns: ClassVar[tuple[str, ...]] = ("observed", "event")
    words: ClassVar[CurveWords] = CurveWords()
    group_columns: ClassVar[tuple[str, ...]] = ()  # what `group_figures` may give

    @classmethod
    def is_recorded_in(cls, table: pd.DataFrame) -> bool:
        """Whether a table has values in every column that this variant adds to plain survival."""
        added = cls.columns[len(SurvivalOutcome.columns) :]
        return all(name in table and table[name].notna().all() for name in added)

    @property
    def time(self) -> Array:
        """Each sample's time to the event, or to the end of its follow-up."""
        return self.table["observed"].to_numpy(float)

    @property
    def event(self) -> Array:
        """1 for each sample that had the event, and 0 for the others."""
        return self.table["event"].to_numpy(np.intp)

    @property
    def uncensored(self) -> Array:
        """1 for each sample whose follow-up ended in an event of any kind, and 0 if censored."""
        return self.event

    def trait_and_event(self) -> tuple[pd.Series, pd.Series]:
        """The follow-up times and the event indicators, as a dataset stores them."""
        return self.table["observed"], self.table["event"]

    def kind_with_counts(self, horizon: float | None = None) -> tuple[Kind, list[Note]]:
        """The kind with its horizon and event count, and any warning of few events."""
        events = self.effective_size
        if events < _FEWEST_EVENTS:
            raise InputError(
                f'"{self.kind.event_column}" has {counted(events, "event")} in {len(self)} '
                f"samples, and a split needs {_FEWEST_EVENTS}. Censored: "
                f"{quoted(self.kind.censored_values)}. If that is misread, set `event_values`; "
                "otherwise choose another outcome."
            )
        horizon = self._checked_horizon(horizon) if horizon else self._default_horizon()
        median = self.median_follow_up
        has_one_unit = not self.kind.mixed_units
        kind = self.kind.changed(
            events=events,
            horizon=horizon if has_one_unit else None,
            longest_time=float(self.time.max()),
            median_event_time=float(np.median(self.time[self.event == 1])),
            median_follow_up=median if has_one_unit and not np.isnan(median) else None,
        )
        if events < _FEW_EVENTS:
            return kind, [FEW_EVENTS(events=events)]
        return kind, kind.outcome_from_table(self.table).horizon_notes()

    def _checked_horizon(self, horizon: float) -> float:
        """The user's horizon, if it lies between the first event and the end of follow-up."""
        first_event = self.time[self.event == 1].min()
        if not first_event <= horizon < self.time.max():
            raise InputError(
                f"`horizon` is {horizon:g}, but the first event is at {first_event:g} and "
                f"follow-up ends at {self.time.max():g}. Give a time between, in the trait's unit."
            )
        return float(horizon)

    def _default_horizon(self) -> float:
        """The latest round time that a quarter of the samples outlast.

        A quarter of the events must come before it. If the unit is known, it is a usual number of
        years where one fits.
        """
        event_times = self.time[self.event == 1]
        earliest = np.quantile(event_times, 0.25, method="higher")
        latest = np.quantile(self.time, 0.75)
        round_times = [step * 10.0**power for power in range(-3, 9) for step in (1, 2, 3, 5)]
        for times in (years_in_unit(_USUAL_HORIZONS, self.kind.unit), round_times):
            fitting = [time for time in times if earliest <= time <= latest]
            fitting = [time for time in fitting if time < self.time.max()]
            if fitting:
                return max(fitting)
        return float(np.median(event_times))

    @property
    def split_strata(self) -> Array:
        """Each sample's event indicator, by which splits are stratified."""
        return self.event

    @property
    def patient_fingerprints(self) -> Array:
        """A number for each distinct pair of time and status, which one patient's samples share."""
        return self.table.groupby(["observed", "event"]).ngroup().to_numpy()

    @property
    def effective_size(self) -> int:
        """The number of events, which limits precision."""
        return int(self.table["event"].sum())

    @property
    def as_numeric_matrix(self) -> Array:
        """Martingale residuals, as one column. Their sums by group are the log-rank statistic."""
        time, event = self.time, self.event
        return (event - nelson_aalen(time, event).at(time))[:, None]

    @property
    def gene_test_directions(self) -> dict[str, Array]:
        """The one direction in which genes are tested: towards a higher risk."""
        return {"a higher risk": self.as_numeric_matrix[:, 0]}

    def opposite_direction_name(self, contrast: str) -> str:
        """The name of the direction that runs against "a higher risk"."""
        return "a lower risk"

    @property
    def estimator_target(self) -> "Target":
        """The times and events in the form that Cox estimators are fitted to, by cohort."""
        from nsi.models.targets import LikelihoodTarget
        from nsi.solver.likelihood.outcome import CodedResponse

        cohorts = pd.factorize(self.table["cohort"])[0] if "cohort" in self.table else None
        return LikelihoodTarget(CodedResponse(self.event, 2, self.time, cohorts))

    def mean_only_scores(self, count: int) -> Scores:
        """Scores for `count` new samples, from these samples' hazard with no predictor."""
        hazard = mean_hazard([nelson_aalen(self.time, self.event)])
        kind = self.kind.changed(cutoff=0.0, baseline=hazard_as_record(hazard))
        return kind.wrap_scores(np.zeros(count))

    # Weights for censoring.

    def in_cohorts_of(self, other: Outcome) -> "SurvivalOutcome":
        """Keep the samples whose cohort also occurs in the outcome `other`."""
        if "cohort" not in self.table:
            return self
        return self.subset(self.table["cohort"].isin(other.table["cohort"]))

    def censoring_curve(self) -> StepCurve:
        """The chance of still being followed at each time, by the reverse Kaplan–Meier method."""
        return reverse_kaplan_meier(self.time, self.uncensored)

    def case_control_weights(self, censoring: StepCurve, horizon: float) -> tuple[Array, Array]:
        """Each sample's weight as one who had the event by the horizon, and as one who did not."""
        return inverse_censoring_weights(self.time, self.event, censoring, horizon)

    def is_followed_to(self, horizon: float) -> bool:
        """Whether the risk by the horizon can be told: enough outlast it, or none was lost."""
        is_lost = (self.time <= horizon) & (self.uncensored == 0)
        return bool(np.sum(self.time >= horizon) >= FEWEST_AT_HORIZON or not is_lost.any())

    def has_enough_on_both_sides_of(self, horizon: float) -> bool:
        """Whether enough samples had the event by the horizon, and enough did not, for an AUC."""
        cases, controls = self.case_control_weights(self.censoring_curve(), horizon)
        return bool(min(np.sum(cases > 0), np.sum(controls > 0)) >= FEWEST_AT_HORIZON)

    def horizon_notes(self) -> list[Note]:
        """A warning if these samples are too few on one side of the horizon for an AUC."""
        horizon = self.kind.horizon
        if horizon is None or self.has_enough_on_both_sides_of(horizon):
            return []
        note = HORIZON_OUT_OF_REACH(
            events=self.event[self.time <= horizon].sum(),
            followed=np.sum(self.time > horizon),
            fewest=FEWEST_AT_HORIZON,
        )
        return [note]

    # Curves and counts.

    def observed_risk(self) -> tuple[float, float]:
        """The Kaplan–Meier risk of the event by the horizon, and its variance."""
        assert self.kind.horizon is not None
        event_free, variance = kaplan_meier_at_horizon(self.time, self.event, self.kind.horizon)
        return 1 - event_free, variance

    def curve_with_band(self) -> tuple[StepCurve, StepCurve, StepCurve]:
        """The curve that figures draw of these samples, then its lower and upper 95% limits."""
        return kaplan_meier(self.time, self.event), *kaplan_meier_confidence_band(
            self.time, self.event
        )

    def competing_event_curves(self) -> dict[str, StepCurve]:
        """The cumulative incidence of any competing events, by label; plain survival has none."""
        return {}

    def risk_group_statistics(self, has_risks: bool) -> dict[str, float]:
        """Extra statistics of one risk group for risk_groups.tsv, which only variants have.

        `has_risks` says whether these samples have predicted risks at the horizon.
        """
        return {}

    @property
    def median_follow_up(self) -> float:
        """The median time of follow-up, by the reverse Kaplan–Meier method."""
        return kaplan_meier(self.time, 1 - self.uncensored).median

    @property
    def event_indicators(self) -> dict[str, pd.Series]:
        """For each kind of event that is recorded, such as "events": 1 for those who had it."""
        return {"events": self.table["event"]}

    @property
    def status_labels(self) -> pd.Series:
        """Each sample's status as a label: "no event" or "event"."""
        return self.table["event"].map({0: "no event", 1: "event"})

    @property
    def table_one_column(self) -> None:
        """None, since Table 1 describes survival in rows of its own (`table_one_rows`)."""
        return None

    def table_one_rows(self) -> list[dict[str, object]]:
        """The rows of Table 1 that give the number of events and the median follow-up."""
        rows: list[dict[str, object]] = [
            {"variable": name, "samples": marks.sum(), "percent": 100 * marks.mean()}
            for name, marks in self.event_indicators.items()
        ]
        name = f"follow-up, {self.kind.unit}" if self.kind.unit else "follow-up"
        return [*rows, {"variable": name, "samples": len(self), "median": self.median_follow_up}]


def years_in_unit(years: tuple[int, ...], unit: str) -> list[float]:
    """Convert whole years to a unit of time, to four digits. There are none without a unit."""
    if not unit:
        return []
    return [float(f"{count * 365.25 / DAYS[unit]:.4g}") for count in years]
