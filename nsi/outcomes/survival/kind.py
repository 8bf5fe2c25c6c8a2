"""A trait that is a time to an event, censored for some."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd

from nsi.data.recorded import Field
from nsi.data.samples.endpoints import DAYS, endpoint_of
from nsi.data.settings import Spec, StepSettings
from nsi.errors import InputError
from nsi.measures.censoring import (
    Array,
    Curve,
    follow_up,
    kaplan_meier,
    kaplan_meier_at,
    nelson_aalen,
    survival,
)
from nsi.measures.ranking import Measure, auc, concordance, status_weights, uno_concordance
from nsi.notes import Note
from nsi.outcomes.kind import BRIER, Kind, Members, Metric
from nsi.study.settings import CohortSettings
from nsi.wording import counted, listed, quoted

if TYPE_CHECKING:
    from nsi.models.fitted import FittedModel
    from nsi.models.targets import Target

_FEWEST_EVENTS, _FEW_EVENTS = 5, 25
_ALIKE = 2.5  # a factor between two cohorts' times; usual units differ by 4.3 or more


def times_and_events(table: pd.DataFrame) -> tuple[Array, Array]:
    return table["observed"].to_numpy(float), table["event"].to_numpy(np.intp)


def competing_in(table: pd.DataFrame) -> Array:
    """1 for each sample whose follow-up ended in a competing event."""
    if "competing" not in table:
        return np.zeros(len(table), np.intp)
    return (table["competing"].to_numpy() == 1).astype(np.intp)


def times_and_ends(table: pd.DataFrame) -> tuple[Array, Array]:
    """As `times_and_events`, for any event: only the others were censored."""
    time, event = times_and_events(table)
    return time, event + competing_in(table)


def median_follow_up(table: pd.DataFrame) -> float:
    """By the reverse Kaplan–Meier method."""
    time, ended = times_and_ends(table)
    return kaplan_meier(time, 1 - ended).median


def cohort_of(test: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    """The samples whose follow-up speaks for those of `test`: all of their cohort."""
    return observed[observed["cohort"].isin(test["cohort"])] if "cohort" in observed else observed


def cases_and_controls(test: pd.DataFrame, followed: Curve, horizon: float) -> tuple[Array, Array]:
    """Each sample's weight as one who had the event by the horizon, and as one who did not."""
    time, event = times_and_events(test)
    cases, free = status_weights(time, event, followed, horizon)
    return cases, free + status_weights(time, competing_in(test), followed, horizon)[0]


def as_curve(steps: dict[str, list[float]]) -> Curve:
    return Curve(np.array(steps["times"]), np.array(steps["cumulative_hazard"]))


def as_steps(hazard: Curve) -> dict[str, list[float]]:
    return {"times": hazard.times.tolist(), "cumulative_hazard": hazard.values.tolist()}


class Survival(Kind):
    """Risk is high above the median score of the training samples. Measures that need a time
    take the `horizon`; it is None where cohorts' units of time cannot be compared."""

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
    stratifies = True

    @property
    def leading(self) -> str:
        return "c_index"

    @property
    def horizon_column(self) -> str:
        return f"survival_{self.horizon:g}"

    @property
    def meaning(self) -> str:
        times = f"; survival times are in {self.unit}" if self.unit else ""
        text = f"`predicted` is the log hazard relative to the mean training sample{times}."
        return f"{text} {self.risk_meaning}".strip()

    @property
    def timeless(self) -> Self:
        return self.changed(horizon=None)

    def observed(self, trait: pd.Series, event: pd.Series | None) -> pd.DataFrame:
        return pd.DataFrame({"observed": trait, "event": event})

    def settled(
        self, observed: pd.DataFrame, settings: StepSettings | Spec
    ) -> tuple[Self, list[Note]]:
        time, event = times_and_events(observed)
        events = int(event.sum())
        if events < _FEWEST_EVENTS:
            raise InputError(
                f'"{self.event_column}" has {counted(events, "event")} in {len(time)} samples, and '
                f"a split needs {_FEWEST_EVENTS}. Censored: {quoted(self.censored_values)}. "
                "If that is misread, set `event_values`; otherwise choose another outcome."
            )
        chosen = CohortSettings.of(settings).horizon
        horizon = float(chosen or _round_horizon(time, event, self.unit))
        if chosen and not time[event == 1].min() <= horizon < time.max():
            raise InputError(
                f"`horizon` is {horizon:g}, but the first event is at {time[event == 1].min():g} "
                f"and follow-up ends at {time.max():g}. Give a time between, in the trait's unit."
            )
        median, has_clock = median_follow_up(observed), not self.mixed_units
        facts = {
            "events": events,
            "horizon": horizon if has_clock else None,
            "longest_time": float(time.max()),
            "median_event_time": float(np.median(time[event == 1])),
            "median_follow_up": median if has_clock and not np.isnan(median) else None,
        }
        warning = Note(
            "few-events", f"With only {events} events, estimates depend much on the split."
        )
        return self.changed(**facts), [warning] * (events < _FEW_EVENTS)

    def adopt(self, other: Kind, observed: pd.DataFrame) -> tuple[Self, pd.DataFrame]:
        """A risk that allows for competing events cannot be set against one that does not."""
        if type(other) is not type(self):
            return self.timeless, observed
        return self.on_own_clock(other, observed)

    def on_own_clock(self, other: Kind, observed: pd.DataFrame) -> tuple[Self, pd.DataFrame]:
        """An unknown unit is taken to be the same only if the name and the range are."""
        if self.unit and other.unit:
            factor = DAYS[other.unit] / DAYS[self.unit]
            return self, observed.assign(observed=observed["observed"] * factor)
        time, event = times_and_events(observed)
        ratios = [time.max() / self.longest_time]
        if self.median_event_time and event.any():
            ratios.append(np.median(time[event == 1]) / self.median_event_time)
        alike = not self.mixed_units and all(1 / _ALIKE < ratio < _ALIKE for ratio in ratios)
        if alike and self.time_column == other.time_column:
            return self, observed
        return self.timeless, observed

    def pairing(self, other: Kind, observed: pd.DataFrame, name: str) -> list[Note]:
        own, theirs = self.unit, other.unit
        ends = [endpoint_of(kind.outcome) for kind in (other, self)]
        said = []
        if all(ends) and not ends[0] & ends[1]:
            said.append(
                Note(
                    "other-endpoint",
                    f"The endpoint is {min(ends[0])} in {name}, and {min(ends[1])} elsewhere.",
                )
            )
        if type(other) is not type(self):
            has, lacks = (name, "training") if other.competing_values else ("training", name)
            text = (
                f"Competing events are recorded in {has}, and not in {lacks}, where they may be "
                "among the censored. So only the order of patients is judged, and not their risks."
            )
            said.append(Note("competing-unmatched", text))
        elif own and theirs and own != theirs:
            said.append(
                Note(
                    "times-converted",
                    f"The times of {name} were converted from {theirs} to {own}.",
                    "assumption",
                )
            )
        elif not (own and theirs) and not self.mixed_units:
            taken = (
                "was assumed to be the same as elsewhere, since the times look alike"
                if self.on_own_clock(other, observed)[0] is self
                else "is not known to be the same as elsewhere, so nothing is measured at a horizon"
            )
            said.append(
                Note(
                    "time-unit-unknown",
                    f"The unit of time of {name} {taken}. Set `time_unit` in both to settle it.",
                    "assumption",
                )
            )
        return said

    def pooled(self, members: Members) -> tuple[Self, list[Note]]:
        lacking = [name for name, (kind, _) in members.items() if not kind.competing_values]
        if 0 < len(lacking) < len(members):
            raise InputError(
                f"Some cohorts have `competing_values`, but not {listed(lacking)}, so their risks "
                "would mean different things. Set it there too; or, if they do not record such "
                "events, censor them in all with `competing_values: []`."
            )
        own = max((kind for kind, _ in members.values()), key=lambda k: bool(k.unit))
        if all(own.adopt(*member)[0] is own for member in members.values()):
            others = {name: member for name, member in members.items() if member[0] is not own}
            notes = [x for name, member in others.items() for x in own.pairing(*member, name)]
            censors = any(kind.censors_competing for kind, _ in members.values())
            return own.changed(censors_competing=True) if censors else own, notes
        unknown = [name for name, (kind, _) in members.items() if not kind.unit]
        warning = Note(
            "time-unit-unknown",
            f"The unit of time is unknown in {listed(unknown)}. The model and its C-index do not "
            "need it; for survival curves and calibration, set `time_unit` there.",
        )
        return own.changed(mixed_units=True, unit=""), [warning]

    def contrasts(self, observed: pd.DataFrame) -> dict[str, Array]:
        return {"a higher risk": self.signal(observed)[:, 0]}

    def opposite(self, contrast: str) -> str:
        return "a lower risk"

    def strata(self, observed: pd.DataFrame) -> Array:
        return observed["event"].to_numpy(np.intp)

    def fingerprints(self, observed: pd.DataFrame) -> Array:
        return observed.groupby(["observed", "event"]).ngroup().to_numpy()

    def signal(self, observed: pd.DataFrame) -> Array:
        """Martingale residuals, whose sums by group are the log-rank statistic."""
        time, event = times_and_events(observed)
        return (event - nelson_aalen(time, event).at(time))[:, None]

    def target(self, observed: pd.DataFrame) -> "Target":
        from nsi.models.targets import Likelihoods
        from nsi.solver.likelihood.outcome import Outcome

        time, event = times_and_events(observed)
        strata = pd.factorize(observed["cohort"])[0] if "cohort" in observed else None
        return Likelihoods(Outcome(event, 2, time, strata))

    def fitted(
        self,
        observed: pd.DataFrame,
        model: "FittedModel",
        score: Array,
        covariates: pd.DataFrame | None = None,
    ) -> Self:
        return self._with(list(model.details().baselines), float(np.median(score)))

    def without_genes(self, observed: pd.DataFrame) -> tuple[Self, Array]:
        return self._with([nelson_aalen(*times_and_events(observed))], 0.0), np.zeros(1)

    def _with(self, baselines: list[Curve], cutoff: float) -> Self:
        """A new sample gets the mean hazard of the training cohorts that still have events."""
        times = np.unique(np.concatenate([curve.times for curve in baselines]))
        jumps = np.diff([curve.at(times) for curve in baselines], prepend=0.0)
        followed = sum(times <= curve.times.max(initial=-1.0) for curve in baselines)
        hazard = np.cumsum(jumps.sum(axis=0) / followed)
        return self.changed(cutoff=cutoff, baseline=as_steps(Curve(times, hazard)))

    def columns(
        self, score: Array, times: Sequence[float] = (), covariates: pd.DataFrame | None = None
    ) -> dict[str, Array]:
        high = score > self.cutoff + 1e-12
        columns = {"predicted": score, "risk_group": np.where(high, "high", "low").astype(object)}
        if self.horizon is None:
            if len(times):
                raise InputError(
                    "This signature's cohorts have no common unit of time, so it gives no survival "
                    "at given times. Give each its `time_unit`, and run again."
                )
            return columns
        if beyond := [time for time in times if not 0 <= time <= self.longest_time]:
            raise InputError(
                f"The signature knows times from 0 to {self.longest_time:g} "
                f"{self.unit or 'in its own unit'}, and {beyond[0]:g} is outside. "
                "Give others."
            )
        times = list(times) or [self.horizon]
        return columns | {
            f"{name}_{time:g}": own
            for name, chances in self.chances(score, times, covariates).items()
            for time, own in zip(times, chances.T, strict=True)
        }

    @property
    def baseline_hazard(self) -> Curve:
        return as_curve(self.baseline)

    def chances(
        self, score: Array, times: Sequence[float], covariates: pd.DataFrame | None
    ) -> dict[str, Array]:
        """Samples × times, by the start of their columns' names."""
        return {"survival": self.event_free(score, times)}

    def spared(self, table: pd.DataFrame) -> Array:
        """One less the predicted risk at the horizon, from the `columns`."""
        return table[self.horizon_column].to_numpy(float)

    def event_free(self, score: Array, times: Sequence[float]) -> Array:
        """Samples × times: one less the risk, if no other event competes."""
        return survival(score, self.baseline_hazard.at(times))

    def measures(self, test: pd.DataFrame, cohort: pd.DataFrame) -> dict[str, Measure]:
        (time, event), risk = times_and_events(test), test["predicted"].to_numpy(float)
        found, horizon = {"c_index": concordance(time, event, risk)}, self.horizon
        if horizon is None:
            return found
        cohort = cohort_of(test, cohort)
        followed, alive = follow_up(*times_and_ends(cohort)), self.spared(test)
        cases, controls = cases_and_controls(test, followed, horizon)
        at_risk = follow_up(*times_and_events(cohort))  # C takes a competing event as censoring
        brier = Measure.mean(cases * alive**2 + controls * (1 - alive) ** 2)
        return found | {
            "uno_c": uno_concordance(time, event, risk, at_risk, horizon),
            "time_auc": auc(cases, controls, risk),
            "brier": brier if followed.at(horizon) > 0 else brier._replace(value=np.nan),
        }

    def risks(self, table: pd.DataFrame) -> Array | None:
        if self.horizon is None or self.horizon_column not in table:
            return None
        is_reached = table["observed"].max() >= self.horizon
        return 1 - self.spared(table) if is_reached else None

    def observed_risk(self, table: pd.DataFrame) -> tuple[float, float]:
        assert self.horizon is not None
        free, variance = kaplan_meier_at(*times_and_events(table), self.horizon)
        return 1 - free, variance

    def information(self, observed: pd.DataFrame) -> int:
        return int(observed["event"].sum())

    def agreement(self, test: pd.DataFrame) -> dict[str, float]:
        return {"events": int(test["event"].sum())}

    def effects(self, tests: pd.DataFrame, covariates: pd.DataFrame) -> dict[str, list[Measure]]:
        """Log hazard ratios for one SD of the genes' part of the score."""
        from nsi.models.likelihood.effects import log_hazard_ratio

        splits = tests.groupby("repeat", sort=False)
        name = "gene_score" if "gene_score" in tests else "predicted"
        centre, spread = splits[name].transform("mean"), splits[name].transform("std")
        if not (spread > 1e-9).any():
            return {}
        x = ((tests[name] - centre) / spread.where(spread > 1e-9)).fillna(0.0)
        clinical, split = covariates.loc[tests["sample"]].to_numpy(), splits.ngroup().to_numpy()
        adjustments = {"hazard_ratio": clinical[:, :0]}
        adjustments |= {"adjusted_hazard_ratio": clinical} if clinical.size else {}
        found = {}
        for name, others in adjustments.items():
            if "cohort" in tests:  # each has a model of its own, and its own variance
                own = [split == number for number in range(splits.ngroups)]
                found[name] = [_hazard_ratio(tests[at], x.to_numpy()[at], others[at]) for at in own]
                continue
            value, influence = log_hazard_ratio(
                *times_and_events(tests), split, x.to_numpy(), others
            )
            parts = [Measure.mean(value + influence[split == i]) for i in range(splits.ngroups)]
            shift = value - np.mean([part.value for part in parts])
            found[name] = [part._replace(value=part.value + shift) for part in parts]
        return found


def _hazard_ratio(test: pd.DataFrame, x: Array, covariates: Array) -> Measure:
    """The log hazard ratio in one cohort, whose influences give Wald's variance."""
    from nsi.models.likelihood.effects import log_hazard_ratio

    time, event = times_and_events(test)
    if not x.any() or not event.any():
        return Measure(np.nan, np.zeros(len(x)), len(x))
    value, influence = log_hazard_ratio(time, event, np.zeros(len(x), np.intp), x, covariates)
    return Measure(value, influence * np.sqrt(1 - 1 / len(x)), len(x))


def _round_horizon(time: Array, event: Array, unit: str) -> float:
    """The latest round time that a quarter of the samples outlast, and a quarter of the events
    precede: up to five years if the unit is known."""
    latest, earliest = np.quantile(time, 0.75), np.quantile(time[event == 1], 0.25, method="higher")
    years = [float(f"{y * 365.25 / DAYS[unit]:.4g}") for y in (1, 2, 3, 5)] if unit else []
    plain = [step * 10.0**power for power in range(-3, 9) for step in (1, 2, 3, 5)]
    for choices in (years, plain):
        if fitting := [t for t in choices if earliest <= t <= latest and t < time.max()]:
            return max(fitting)
    return float(np.median(time[event == 1]))
