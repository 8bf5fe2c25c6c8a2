"""Reading times to an event: from one column or two, as durations or as dates."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.decisions import Basis, decided
from nsi.data.settings import SampleSettings
from nsi.data.sheet.cells import cell_text, is_missing, levels_of
from nsi.data.sheet.columns import Column
from nsi.data.sheet.dates import holds_dates, placeholders, read_dates, refuse_months
from nsi.data.sheet.outcome import soundness
from nsi.data.sheet.outcome.endpoints import names_time, survival_pairs
from nsi.data.sheet.outcome.events import COMPETING, as_codes, competing_labels, event_labels
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.data.sheet.quantities import read_numbers
from nsi.data.sheet.roster import Roster
from nsi.data.sheet.time_units import DAYS, unit_column, unit_in_name, units_in
from nsi.data.sheet.words import split_words
from nsi.errors import InputError
from nsi.notes import traits as trait_notes
from nsi.wording import quoted, tallied

_MARKED = re.compile(r"(.*?\d[^()+]*?)\s*(?:(\+)|\(([^()]+)\))")  # `19.3+` or `150 (A)`
# Grades such as 1+, 2+ and 3+ are marked too, but have no more values than this.
_MOST_GRADES = 6


@dataclass(frozen=True)
class _Times:
    """One column's times."""

    name: str
    values: pd.Series
    faults: pd.Series  # for each sample, what is wrong if it has no time
    unit: str
    unit_basis: Basis = "values"
    unit_evidence: str = "the times are differences of dates"

    def in_unit(self, unit: str) -> pd.Series:
        """The times in another unit; as they are if either unit is not known."""
        return self.values * (DAYS[self.unit] / DAYS[unit] if self.unit and unit else 1)


def split_marked_times(column: pd.Series) -> tuple[pd.Series, pd.Series] | None:
    """Split cells such as `19.3+` or `150 (A)` into times and statuses; None if none is marked."""
    texts = [cell_text(cell) for cell in column]
    matches = [_MARKED.fullmatch(text) for text in texts]
    if not any(matches):
        return None
    unmarked = "event" if any(match and match[2] for match in matches) else ""
    times, statuses = [], []
    for text, match in zip(texts, matches, strict=True):
        times.append(match[1] if match else text)
        if match:
            statuses.append(match[3] or "censored")
        else:
            statuses.append("" if is_missing(text) else unmarked)
    index, name = column.index, column.name
    return pd.Series(times, index, name=name), pd.Series(statuses, index, name=name)


def holds_marked_times(column: pd.Series) -> bool:
    """Whether a column holds times that carry their own status, such as `19.3+`."""
    marked = split_marked_times(column)
    numbers = Column(marked[0]).numbers if marked else None
    if marked is None or numbers is None or "age" in split_words(str(column.name)):
        return False
    values = numbers.values
    marked_values = values[marked[0] != column.map(cell_text)]
    # A mark on the highest value alone is a ceiling, as in ages of 90+, unless it is a time.
    is_ceiling = marked_values.nunique() == 1 and marked_values.max() == values.max()
    if is_ceiling and not names_time(str(column.name)):
        return False
    return values.nunique() > _MOST_GRADES and marked_values.notna().mean() > 0.5


def read_survival(
    roster: Roster, spec: SampleSettings
) -> tuple[pd.Series, pd.Series, dict[str, Any]]:
    """Read each sample's time and its status (0, 1 or `COMPETING`), and record how."""
    column, status = _time_and_status(roster, spec)
    first, *follow_up = _read_times(roster, column, spec)
    labels = levels_of(status)
    is_timed = (
        pd.concat([times.values for times in (first, *follow_up)], axis=1).notna().any(axis=1)
    )
    competing = competing_labels(labels, spec.competing_values, spec.event_values)
    competes = labels.isin(competing)
    asked = labels[is_timed & ~competes] if spec.event_values is None else labels
    events = event_labels(asked, first.name, spec.event_values)
    outcome: dict[str, Any] = {"kind": "survival", "time": first.name, "event": str(status.name)}
    if competing:
        outcome["competing_values"] = sorted(competing)
    if follow_up:
        first = _with_follow_up(first, follow_up[0], ~labels.isin(events), competes)
        outcome["follow_up"] = follow_up[0].name
    if spec.origin:
        outcome["origin"] = str(roster.column(spec.origin).name)

    time = first.values.rename(first.name)
    reading = soundness.Reading(
        roster.sheet, time.where(time >= 0), labels, events, Recorded(outcome)
    )
    roster.doubts += soundness.outcome_doubts(reading, is_stated=spec.event_values is not None)
    for note in soundness.censored_competitor_notes(reading, spec.competing_values is not None):
        outcome["censors_competing"] = True
        (roster.doubts if note.severity == "doubt" else roster.warnings).append(note)
    if spec.event_values is None:
        roster.warnings += soundness.pooled_event_notes(events, str(status.name))

    roster.drop(first.faults[time.isna()].to_dict())
    _drop_negative_times(roster, time, outcome.get("origin"))
    roster.drop_missing(labels)
    labels = labels.loc[roster.ids]
    outcome |= {
        "event_values": sorted(set(labels) & set(events)),
        "censored_values": sorted(set(labels) - {*events, *competing}),
        "unit": spec.time_unit or first.unit,
    }
    roster.doubts += soundness.too_long_notes(time[roster.ids], Recorded(outcome))
    _record_decisions(roster, labels, first, Recorded(outcome))
    return time, labels.isin(events).astype(int) + COMPETING * labels.isin(competing), outcome


def _record_decisions(roster: Roster, labels: pd.Series, times: _Times, outcome: Recorded) -> None:
    """Record which statuses were taken as events, and the unit of time."""
    events, held = outcome.event_values, f'"{labels.name}" holds {tallied(labels)}'
    # Were doubtful events pinned, a rerun would take them for the user's, and drop the doubt.
    pin = as_codes(events) if events and not roster.doubts else None
    roster.decisions += [
        decided("events", quoted(events), "values", held, "event_values", pin),
        decided(
            "unit of time",
            outcome.unit or "not known",
            times.unit_basis,
            times.unit_evidence,
            "time_unit",
            outcome.unit or None,
        ),
    ]


def _time_and_status(roster: Roster, spec: SampleSettings) -> tuple[pd.Series, pd.Series]:
    """The cells of the times and of the statuses, from two columns or from marks in one."""
    column = roster.column(spec.trait, numeric=True)
    marked = None if spec.origin else split_marked_times(column)
    if marked and any(text[-2:].isalpha() and text[-2:].isupper() for text in marked[0]):
        raise InputError(
            f'"{column.name}" holds labels, in which + is no mark of censoring. Use it with '
            "`kind: classes`."
        )
    status = roster.column(spec.event) if spec.event else column
    if status.name != column.name:
        return marked[0] if marked else column, status
    if marked:
        return marked
    if spec.event:
        raise InputError(f'"{column.name}" is both the time and the `event`. Name two columns.')
    hint = dict(survival_pairs(roster.sheet)).get(str(column.name))
    raise InputError(
        f'Survival needs the column that says whether "{column.name}" ended in the event. Set '
        + (f"{setting(event=hint)}, if that is it." if hint else "`event`.")
    )


def _read_times(roster: Roster, column: pd.Series, spec: SampleSettings) -> list[_Times]:
    """Read the trait's times, and those of any `follow_up`, as durations or since `origin`."""
    columns = [column]
    if spec.follow_up:
        columns.append(roster.column(spec.follow_up, numeric=True))
    if spec.origin:
        return _times_since(roster, roster.column(spec.origin), columns, spec)
    for cells in columns:
        soundness.refuse_dates(roster.sheet, cells)
    return [_read_durations(roster, cells, spec) for cells in columns]


def _with_follow_up(
    first: _Times, follow_up: _Times, is_censored: pd.Series, competes: pd.Series
) -> _Times:
    """The times of `first`, with those of `follow_up` for the samples without the event."""
    followed = follow_up.in_unit(first.unit)
    # A death may be timed in the first column, and come after the last visit.
    is_later = competes & (first.values > followed)
    return replace(
        first if first.unit else follow_up,
        name=first.name,
        values=first.values.mask(is_censored & followed.notna() & ~is_later, followed),
        faults=first.faults.mask(is_censored, follow_up.faults),
    )


def _drop_negative_times(roster: Roster, time: pd.Series, origin: str | None) -> None:
    """Leave out the samples whose time is below zero, with a warning."""
    negative = time.index[time < 0].tolist()
    if not negative:
        return
    if origin:
        roster.drop(dict.fromkeys(negative, f'{time.name} is before "{origin}"'))
        note = trait_notes.TIMES_BEFORE_ORIGIN
    else:
        roster.drop(dict.fromkeys(negative, f"{time.name} is negative"))
        note = trait_notes.NEGATIVE_TIMES
    roster.warnings.append(note(time_column=time.name, origin_column=origin, samples=negative))


def _faults(roster: Roster, name: object, wanted: str) -> pd.Series:
    """For each sample, the reason to leave it out if its cell in this column is not `wanted`."""
    faults = []
    for text in map(cell_text, roster.column(name)):
        if not is_missing(text):
            faults.append(f'{name} is "{text}", not {wanted}')
        else:
            faults.append(f'{name} is missing ("{text}")' if text else f"{name} is missing")
    return pd.Series(faults, roster.ids, object)


def _read_durations(roster: Roster, column: pd.Series, spec: SampleSettings) -> _Times:
    """Read a column of numbers. Its cells, a column of units or its name give the unit."""
    numbers, name = read_numbers(column, spec.trait_map), str(column.name)
    roster.warnings += numbers.warnings
    times = _Times(name, numbers.values, _faults(roster, name, "a number"), "")
    if beside := unit_column(roster.sheet, name):
        units = units_in(beside)
        unit = spec.time_unit if units.nunique() > 1 and spec.time_unit else units.mode()[0]
        values = times.values * (units.fillna(units.mode()[0]).map(DAYS) / DAYS[unit])
        evidence = f'"{beside.name}" holds {tallied(beside.levels.dropna())}'
        return replace(times, values=values, unit=unit, unit_evidence=evidence)
    if numbers.unit in DAYS and numbers.unit != unit_in_name(name):
        return replace(times, unit=numbers.unit, unit_evidence=f'the cells of "{name}" say so')
    if unit := unit_in_name(name):
        return replace(times, unit=unit, unit_basis="name", unit_evidence=f'the name "{name}"')
    return replace(times, unit_evidence="neither the cells, the name nor another column give one")


def _times_since(
    roster: Roster, origin: pd.Series, ends: list[pd.Series], spec: SampleSettings
) -> list[_Times]:
    """Each of `ends` less the origin. They are dates, or numbers on one scale, such as ages."""
    columns = [origin, *ends]
    if origin.name in [end.name for end in ends]:
        raise InputError(f'"{origin.name}" is both the time and its `origin`. Name two columns.')
    for column in columns:
        refuse_months(column)
    if any(map(holds_dates, columns)):
        unit = spec.time_unit or "days"
        start, *stops = (_dates_as_times(roster, days, unit) for days in read_dates(columns))
        return [_elapsed(start, stop) for stop in stops]
    times = [_read_durations(roster, column, spec) for column in columns]
    if unit := soundness.calendar_unit(times[0].values):
        factor = DAYS[unit] / DAYS[spec.time_unit or unit]
        times = [_Times(each.name, each.values * factor, each.faults, unit) for each in times]
    return [_elapsed(times[0], stop) for stop in times[1:]]


def _dates_as_times(roster: Roster, days: pd.Series, unit: str) -> _Times:
    """Convert a column's dates to a unit of time. A placeholder such as 1900-01-01 is missing."""
    cells, is_placeholder = roster.column(days.name), placeholders(days)
    if is_placeholder.any():
        dates = cells[is_placeholder]
        note = trait_notes.PLACEHOLDER_DATES(
            column=days.name, dates=Counter(dates), samples=dates.index
        )
        roster.warnings.append(note)
        days = days.mask(is_placeholder)
    if days.count() < levels_of(cells).count() / 2:
        raise InputError(
            f'`origin` subtracts dates, but "{days.name}" holds '
            f"{quoted(cells[days.isna()].dropna().unique(), 3)}. Write them as "
            "2011-03-18, or remove `origin` if the trait is a duration already."
        )
    return _Times(str(days.name), days / DAYS[unit], _faults(roster, days.name, "a date"), unit)


def _elapsed(start: _Times, end: _Times) -> _Times:
    """The time from `start` to `end`. It is refused if many ends come first."""
    time = end.values - start.in_unit(end.unit)
    if (time < 0).sum() > max(time.count() / 10, 2):
        raise InputError(
            f'"{end.name}" is before its `origin` "{start.name}" in {(time < 0).sum()} of '
            f"{time.count()} samples. The origin is the earlier date, in the same spelling or unit."
        )
    faults = end.faults.mask(end.values.notna(), start.faults)
    return replace(end if end.unit else start, name=end.name, values=time, faults=faults)
