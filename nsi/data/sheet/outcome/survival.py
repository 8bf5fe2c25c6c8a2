"""Reading times to an event: from one column or two, as durations or as dates."""

import re
from collections import Counter
from typing import Any, NamedTuple

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.settings import SampleSettings, Spec
from nsi.data.sheet.cells import cell_text, is_missing, levels_of
from nsi.data.sheet.dates import holds_dates, placeholders, read_dates, refuse_months
from nsi.data.sheet.outcome import soundness
from nsi.data.sheet.outcome.endpoints import (
    DAYS,
    looks_like_follow_up,
    survival_pairs,
    time_columns,
    unit_of,
)
from nsi.data.sheet.outcome.events import COMPETING, competing_labels, event_labels, words
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.data.sheet.quantities import read_numbers
from nsi.data.sheet.roster import Roster
from nsi.errors import InputError
from nsi.notes import traits as trait_notes
from nsi.wording import quoted

_MARKED = re.compile(r"(.*?\d[^()+]*?)\s*(?:(\+)|\(([^()]+)\))")


def in_one_cell(column: pd.Series) -> tuple[pd.Series, pd.Series] | None:
    """The times and the labels of `19.3+` or `150 (A)`; None if no cell is marked like that."""
    texts = [cell_text(cell) for cell in column]
    found = [_MARKED.fullmatch(text) for text in texts]
    with_plus = any(match and match[2] for match in found)
    times, labels = [], []
    for text, match in zip(texts, found, strict=True):
        times.append(match[1] if match else text)
        bare = "event" if with_plus and not is_missing(text) else ""
        labels.append((match[3] or "censored") if match else bare)
    if not any(found):
        return None
    return pd.Series(times, column.index, name=column.name), pd.Series(
        labels, column.index, name=column.name
    )


def holds_marked_times(column: pd.Series) -> bool:
    """Grades such as 1+, 2+ and 3+ are marked too, but are few. A class 4ER+ is no number."""
    try:
        marked = in_one_cell(column)
        if marked is None:
            return False
        values, name = read_numbers(marked[0]).values, str(column.name)
        is_marked = marked[0] != column.map(cell_text)
        # A mark on the highest value alone is a ceiling, as in ages of 90+, unless it is a time.
        is_ceiling = values[is_marked].nunique() == 1 and values[is_marked].max() == values.max()
        is_time = looks_like_follow_up(name) or (name in time_columns(values.to_frame()))
        if "age" in words(name).split() or (is_ceiling and not is_time):
            return False
        return values.nunique() > 6 and values[is_marked].notna().mean() > 0.5
    except InputError:
        return False


class _Times(NamedTuple):
    """One column's times. `faults` says what is wrong where a sample has none."""

    name: str
    values: pd.Series
    unit: str
    faults: pd.Series


def read_survival(
    roster: Roster, spec: SampleSettings | Spec
) -> tuple[pd.Series, pd.Series, dict[str, Any]]:
    """Times, statuses as 0, 1 and `COMPETING`, and how they were read."""
    spec = SampleSettings.of(spec)
    column, status = _time_and_status(roster, spec)
    columns = [column, *([roster.column(spec.follow_up, numeric=True)] if spec.follow_up else [])]
    if spec.origin:
        first, *others = _since(roster, roster.column(spec.origin), columns, spec)
    else:
        first, *others = (_durations(roster, own, spec) for own in columns)
    labels, is_timed = levels_of(status), first.values.notna()
    for other in others:
        is_timed |= other.values.notna()
    competing = competing_labels(labels, spec.competing_values, spec.event_values)
    competes = labels.isin(competing)
    asked = labels[is_timed & ~competes] if spec.event_values is None else labels
    events = event_labels(asked, first.name, spec.event_values)
    time, faults = first.values, first.faults
    for other in others:
        is_censored = ~labels.isin(events)
        factor = DAYS[other.unit] / DAYS[first.unit] if other.unit and first.unit else 1
        # A death may be timed in the first column, and come after the last visit.
        is_later = competes & (time > other.values * factor)
        time = time.mask(is_censored & other.values.notna() & ~is_later, other.values * factor)
        faults = faults.mask(is_censored, other.faults)
    outcome: dict[str, Any] = {"kind": "survival", "time": first.name, "event": str(status.name)}
    if competing:
        outcome["competing_values"] = sorted(competing)
    if others:
        outcome["follow_up"] = others[0].name
    if spec.origin:
        outcome["origin"] = str(roster.column(spec.origin).name)
    reading = soundness.Reading(
        roster.samples, time.where(time >= 0), labels, events, Recorded(outcome)
    )
    roster.doubts += soundness.doubts(reading, is_stated=spec.event_values is not None)
    for note in soundness.censored_competitors(reading, spec.competing_values is not None):
        outcome["censors_competing"] = True
        (roster.doubts if note.severity == "doubt" else roster.warnings).append(note)
    if spec.event_values is None:
        roster.warnings += soundness.pooled_events(events, str(status.name))
    roster.drop(faults[time.isna()].to_dict())
    if negative := time.index[time < 0].tolist():
        fault = f'is before "{outcome["origin"]}"' if spec.origin else "is negative"
        roster.drop(dict.fromkeys(negative, f"{first.name} {fault}"))
        if spec.origin:
            note = trait_notes.TIMES_BEFORE_ORIGIN(
                time_column=first.name, origin_column=outcome["origin"], samples=negative
            )
        else:
            note = trait_notes.NEGATIVE_TIMES(time_column=first.name, samples=negative)
        roster.warnings.append(note)
    roster.drop_gaps(labels)
    labels = labels.loc[roster.samples.index]
    outcome |= {
        "event_values": sorted(set(labels) & set(events)),
        "censored_values": sorted(set(labels) - {*events, *competing}),
        "unit": spec.time_unit or first.unit or "".join(other.unit for other in others),
    }
    roster.doubts += soundness.too_long(time[labels.index], Recorded(outcome))
    codes = labels.isin(events).astype(int) + COMPETING * labels.isin(competing)
    return time.rename(first.name), codes, outcome


def _time_and_status(roster: Roster, spec: SampleSettings) -> tuple[pd.Series, pd.Series]:
    column = roster.column(spec.trait, numeric=True)
    marked = None if spec.origin else in_one_cell(column)
    if marked and marked[0][marked[1] == "censored"].str.contains(r"[A-Z]{2}$").any():
        raise InputError(
            f'"{column.name}" holds labels, in which + is no mark of censoring. Use it with '
            "`kind: classes`."
        )
    if spec.event:
        status = roster.column(spec.event)
        if status.name == column.name and not marked:
            raise InputError(f'"{column.name}" is both the time and the `event`. Name two columns.')
        if marked:
            return marked[0], marked[1] if status.name == column.name else status
        return column, status
    if marked:
        return marked
    hint = dict(survival_pairs(roster.samples)).get(str(column.name))
    raise InputError(
        f'Survival needs the column that says whether "{column.name}" ended in the event. Set '
        + (f"{setting(event=hint)}, if that is it." if hint else "`event`.")
    )


def _faults(roster: Roster, values: pd.Series, wanted: str) -> pd.Series:
    def fault(text: str) -> str:
        if not is_missing(text):
            return f'{values.name} is "{text}", not {wanted}'
        return f"{values.name} is missing" + f' ("{text}")' * bool(text)

    return roster.samples[values.name].map(cell_text).map(fault).astype(object)


def _numbers(roster: Roster, column: pd.Series, spec: SampleSettings) -> _Times:
    numbers, name = read_numbers(column, spec.trait_map), str(column.name)
    roster.warnings += numbers.warnings
    unit = numbers.unit if numbers.unit in DAYS else unit_of(roster.samples, name)
    return _Times(name, numbers.values, unit, _faults(roster, numbers.values, "a number"))


def _durations(roster: Roster, column: pd.Series, spec: SampleSettings) -> _Times:
    soundness.refuse_dates(roster.samples, column)
    return _numbers(roster, column, spec)


def _since(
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
        start, *found = (
            _Times(str(days.name), days / DAYS[unit], unit, _faults(roster, days, "a date"))
            for days in (_without_placeholders(roster, own) for own in read_dates(columns))
        )
        for own, column in zip((start, *found), columns, strict=True):
            if own.values.count() < levels_of(column).count() / 2:
                raise InputError(
                    f'`origin` subtracts dates, but "{own.name}" holds '
                    f"{quoted(column[own.values.isna()].dropna().unique(), 3)}. Write them as "
                    "2011-03-18, or remove `origin` if the trait is a duration already."
                )
    else:
        start, *found = (_numbers(roster, column, spec) for column in columns)
        if unit := soundness.calendar_unit(start.values):
            factor = DAYS[unit] / DAYS[spec.time_unit or unit]
            start, *found = (
                own._replace(values=own.values * factor, unit=unit) for own in (start, *found)
            )
    return [_elapsed(start, end) for end in found]


def _without_placeholders(roster: Roster, days: pd.Series) -> pd.Series:
    if (is_odd := placeholders(days)).any():
        roster.warnings.append(
            trait_notes.PLACEHOLDER_DATES(
                column=days.name,
                dates=Counter(roster.samples[days.name][is_odd]),
                samples=days.index[is_odd],
            )
        )
    return days.mask(is_odd)


def _elapsed(start: _Times, end: _Times) -> _Times:
    factor = DAYS[start.unit] / DAYS[end.unit] if start.unit and end.unit else 1
    time = end.values - start.values * factor
    if (time < 0).sum() > max(time.count() / 10, 2):
        raise InputError(
            f'"{end.name}" is before its `origin` "{start.name}" in {(time < 0).sum()} of '
            f"{time.count()} samples. The origin is the earlier date, in the same spelling or unit."
        )
    faults = end.faults.mask(end.values.notna(), start.faults)
    return _Times(end.name, time, end.unit or start.unit, faults)
