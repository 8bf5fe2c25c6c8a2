"""Putting the follow-up times of several cohorts in one unit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from nsi.data.sheet.outcome.endpoints import endpoint_of
from nsi.data.sheet.time_units import DAYS
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import outcomes as outcome_notes
from nsi.outcomes.kind import Kind
from nsi.outcomes.matcher import Matcher
from nsi.outcomes.outcome import Outcome
from nsi.wording import listed

if TYPE_CHECKING:
    from nsi.outcomes.survival.kind import Survival

# Two cohorts' times look alike within this factor. The usual units differ by 4.3 or more.
_ALIKE_FACTOR = 2.5


class SurvivalMatcher(Matcher):
    """Converts another cohort's times to the unit of `kind`, where that can be done."""

    kind: "Survival"

    def convert(self, other: Outcome) -> Outcome:
        """Convert another cohort's times. It gets no horizon if only one has competing events."""
        # A risk that allows for competing events cannot be set against one that does not.
        if bool(other.kind.competing_values) != bool(self.kind.competing_values):
            return self.kind.without_horizon.outcome_from_table(other.table)
        return self.convert_times(other)

    def convert_times(self, other: Outcome) -> Outcome:
        """Convert another cohort's times to this unit. If that is impossible, drop the horizon.

        An unknown unit is taken to be the same only if the column's name and the range are.
        """
        kind, table = self.kind, other.table
        if kind.unit and other.kind.unit:
            factor = DAYS[other.kind.unit] / DAYS[kind.unit]
            return kind.outcome_from_table(table.assign(observed=table["observed"] * factor))
        are_alike = all(
            1 / _ALIKE_FACTOR < ratio < _ALIKE_FACTOR for ratio in self.time_ratios(other)
        )
        if are_alike and not kind.mixed_units and kind.time_column == other.kind.time_column:
            return kind.outcome_from_table(table)
        return kind.without_horizon.outcome_from_table(table)

    def time_ratios(self, other: Outcome) -> list[float]:
        """Another cohort's longest follow-up and median time of events, each over this kind's."""
        outcome = self.kind.outcome_from_table(other.table)
        ratios = [outcome.time.max() / self.kind.longest_time]
        if self.kind.median_event_time and outcome.event.any():
            ratios.append(np.median(outcome.time[outcome.event == 1]) / self.kind.median_event_time)
        return ratios

    def conversion_notes(self, other: Outcome, cohort: str) -> list[Note]:
        """Notes on how another cohort's endpoint, competing events and unit differ from these."""
        notes = []
        theirs, ours = endpoint_of(other.kind.outcome), endpoint_of(self.kind.outcome)
        if theirs and ours and not theirs & ours:
            notes.append(
                outcome_notes.OTHER_ENDPOINT(endpoint=min(theirs), dataset=cohort, usual=min(ours))
            )
        if bool(other.kind.competing_values) != bool(self.kind.competing_values):
            sides = (cohort, "training") if other.kind.competing_values else ("training", cohort)
            return [*notes, outcome_notes.COMPETING_UNMATCHED(recording=sides[0], lacking=sides[1])]
        return notes + self._unit_notes(other, cohort)

    def _unit_notes(self, other: Outcome, cohort: str) -> list[Note]:
        """The note on a cohort's unit of time, if it was converted or is not known."""
        unit, common_unit = other.kind.unit, self.kind.unit
        if unit and common_unit:
            if unit == common_unit:
                return []
            return [
                outcome_notes.TIMES_CONVERTED(dataset=cohort, unit=unit, common_unit=common_unit)
            ]
        if self.kind.mixed_units:
            return []
        if self.convert_times(other).kind is self.kind:
            return [outcome_notes.TIME_UNIT_ASSUMED(dataset=cohort)]
        return [outcome_notes.TIME_UNIT_UNMATCHED(dataset=cohort)]

    def common_kind(self, cohorts: Mapping[str, Outcome]) -> tuple[Kind, list[Note]]:
        """The kind for a combination of cohorts, with one unit of time if they can share one."""
        kinds = {name: outcome.kind for name, outcome in cohorts.items()}
        lacking = [name for name, kind in kinds.items() if not kind.competing_values]
        if 0 < len(lacking) < len(cohorts):
            raise InputError(
                f"Some cohorts have `competing_values`, but not {listed(lacking)}, so their risks "
                "would mean different things. Set it there too; or, if they do not record such "
                "events, censor them in all with `competing_values: []`."
            )
        common = max(kinds.values(), key=lambda kind: bool(kind.unit))
        if any(
            common.cohort_outcome_converter.convert(outcome).kind is not common
            for outcome in cohorts.values()
        ):
            unknown = [name for name, kind in kinds.items() if not kind.unit]
            note = outcome_notes.TIME_UNITS_MIXED(datasets=unknown)
            return common.changed(mixed_units=True, unit=""), [note]
        notes = []
        for name, outcome in cohorts.items():
            if outcome.kind is not common:
                notes += common.cohort_outcome_converter.conversion_notes(outcome, name)
        if any(kind.censors_competing for kind in kinds.values()):
            common = common.changed(censors_competing=True)
        return common, notes
