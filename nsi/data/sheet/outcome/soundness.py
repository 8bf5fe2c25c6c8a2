"""What must be true of an outcome, whatever its columns are called.

A doubt stands beside the report's headline. What cannot be right stops the run. The limits were set
on the real cohorts of benchmarks/sheets.py, which counts their false alarms.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nsi.data.config_text import setting
from nsi.data.sheet.columns import Column, Sheet
from nsi.data.sheet.dates import holds_dates, read_dates
from nsi.data.sheet.outcome.endpoints import (
    DEATHS,
    endpoints_of,
    names_last_contact,
    status_columns,
    survival_pairs,
    time_columns,
)
from nsi.data.sheet.outcome.events import (
    as_codes,
    coded_meaning,
    labels_that_may_compete,
    name_casts_doubt,
    speaks_of_death,
    spoken_meaning,
)
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.data.sheet.time_units import DAYS
from nsi.data.sheet.words import mentions, split_words
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.notes import traits as trait_notes
from nsi.wording import quoted

_FEWEST_SAMPLES = 5  # on which a doubt may rest
_CLEAR_Z = 3.3  # p < 0.001
_NOTABLE_Z = 2.0  # enough for samples without a time, if another column has their times
_NEARLY_ALL = 0.9
# Events look reversed below this share of pairs in which the censored sample has the longer time.
# It is over a half where follow-up outlasts most events, and 0.4 in young, lethal cohorts.
_REVERSED_SHARE = 0.3
# Times start late if the first event comes after this share of the longest time,
_LATE_SHARE = 0.15
# by when the rate of the later events would have brought this many.
_MISSING_EVENTS = 15
_LONGEST_LIFE_DAYS = 120 * 365.25
_ROUNDING_FACTOR = 1.05  # between two columns' times, which may still be the same time
_GDC_TIMES = ("days_to_last_follow_up", ".days_to_death")  # how the names of its columns end


@dataclass(frozen=True)
class Reading:
    """A survival outcome as it was read, before the samples without one are left out."""

    sheet: Sheet
    time: pd.Series
    labels: pd.Series  # of the status
    events: list[str]  # the labels that count as events
    outcome: Recorded

    @cached_property
    def is_usable(self) -> pd.Series:
        """Whether each sample has both a time and a status."""
        return self.time.notna() & self.labels.notna()

    @cached_property
    def had_event(self) -> pd.Series:
        """Whether each sample had the event."""
        return self.labels.isin(self.events)

    @cached_property
    def other_columns(self) -> Sheet:
        """The sheet without the columns that the outcome was read from."""
        return self.sheet.without(self.outcome.sheet_columns)


def outcome_doubts(reading: Reading, is_stated: bool = False) -> list[Note]:
    """The doubts about a survival outcome. `is_stated`: the user has said what the events are."""
    notes = [_lost_times_note(reading), _lost_statuses_note(reading)]
    is_usable = reading.is_usable
    if is_usable.sum() >= 2 * _FEWEST_SAMPLES and reading.had_event[is_usable].any():
        notes.append(_late_start_note(reading))
        notes.append(_two_endpoints_note(reading) or _reversed_events_note(reading, is_stated))
    return [note for note in notes if note]


def censored_competitor_notes(reading: Reading, is_stated: bool) -> list[Note]:
    """A note on what the risks mean, if a status that may rule the event out is censored.

    It is a question, unless the user has set `competing_values`, and so it `is_stated`.
    """
    outcome, labels = reading.outcome, reading.labels[reading.is_usable]
    censored = labels[~labels.isin([*reading.events, *outcome.competing_values])]
    if suspects := labels_that_may_compete(censored.unique()):
        counts = Counter(censored[censored.isin(suspects)])
        facts = {"event_column": outcome.event_column, "labels": suspects, "count": counts.total()}
        if is_stated:
            return [trait_notes.COMPETING_CENSORED_KNOWINGLY(**facts)]
        if len(suspects) == 1 or all(map(speaks_of_death, suspects)):
            remedy = setting(competing_values=as_codes(suspects))
            return [trait_notes.STATUS_MAY_COMPETE(**facts, setting=remedy)]
        return [trait_notes.SEVERAL_STATUSES_MAY_COMPETE(**facts, label_counts=counts)]
    return [] if outcome.competing_values else _censored_death_notes(reading)


def pooled_event_notes(events: list[str], column: str) -> list[Note]:
    """A note if the labels that were taken as events are of both death and something else."""
    deaths = [label for label in events if speaks_of_death(label)]
    others = [label for label in events if label not in deaths and endpoints_of(label)]
    if not deaths or not others:
        return []
    remedy = setting(competing_values=as_codes(deaths))
    return [
        trait_notes.EVENTS_POOLED(event_column=column, others=others, deaths=deaths, setting=remedy)
    ]


def _censored_death_notes(reading: Reading) -> list[Note]:
    """A note if another column shows that some samples were censored because they died."""
    is_censored, others = reading.is_usable & ~reading.had_event, reading.other_columns
    time_of = {status: time for time, status in reversed(survival_pairs(others))}
    for status in status_columns(others):
        name = status.name
        is_coded = endpoints_of(name) == {"death"} and not name_casts_doubt(name, status.labels)
        deaths = [x for x in status.labels if speaks_of_death(x) or (is_coded and coded_meaning(x))]
        is_dead = status.levels.isin(deaths)
        if not (is_dead & reading.had_event).any():  # it may be the event's own column, reversed
            continue
        if name in time_of and (later := others[time_of[name]].durations) is not None:
            ratio = later / reading.time  # that of the living gives the factor between the units
            is_dead &= ~(ratio > _ROUNDING_FACTOR * ratio[is_censored & ~is_dead].quantile(0.25))
        if (count := int((is_dead & is_censored).sum())) >= _FEWEST_SAMPLES:
            event = reading.outcome.event_column
            return [trait_notes.DEATHS_CENSORED(other_column=name, count=count, event_column=event)]
    return []


def _imbalance_z(outcome: pd.Series, is_lost: pd.Series) -> float:
    """How far the lost samples differ in a 0/1 or a ranked outcome, in standard errors."""
    if not _FEWEST_SAMPLES <= is_lost.sum() < len(is_lost) or outcome.nunique() < 2:
        return 0.0
    r = np.corrcoef(outcome.to_numpy(float), is_lost.to_numpy(float))[0, 1]
    return float(r * np.sqrt(len(outcome) - 1))


def uneven_loss_notes(
    outcome: pd.Series, kept: pd.Index, column: str, is_number: bool
) -> list[Note]:
    """A doubt if the samples that lack `column` differ in their outcome from those `kept`."""
    is_lost = pd.Series(~outcome.index.isin(kept), outcome.index)
    contrasts = [outcome.rank()] if is_number else [outcome == x for x in outcome.unique()]
    if all(abs(_imbalance_z(contrast, is_lost)) < _CLEAR_Z for contrast in contrasts):
        return []
    return [sample_notes.UNEVEN_LOSS(count=int(is_lost.sum()), column=column, outcome=outcome.name)]


def _lost_times_note(reading: Reading) -> Note | None:
    """A doubt if times are missing mostly for one status, or an error if nearly all of them are."""
    labels, outcome = reading.labels.dropna(), reading.outcome
    # A label that no timed sample has, and that names no status, marks controls and the like.
    timed = set(labels[reading.time.notna()])
    is_status = labels.map(spoken_meaning).notna() | labels.map(coded_meaning).notna()
    labels = labels[labels.isin(timed) | is_status]
    is_lost = reading.time[labels.index].isna()
    z_by_label = {label: _imbalance_z(labels == label, is_lost) for label in labels.unique()}
    if max(z_by_label.values(), default=0) < _NOTABLE_Z:
        return None
    label = max(z_by_label, key=z_by_label.__getitem__)
    has_label = labels == label
    is_event = label in reading.events or spoken_meaning(label) is True
    other = _column_with_lost_times(reading, labels.index[has_label & is_lost], is_event)
    if z_by_label[label] < _CLEAR_Z and not other:
        return None

    other_name = other.name if other else ""
    remedy = setting(trait=other_name)
    if other and other.levels[labels.index].notna().mean() > _NEARLY_ALL:
        wording = trait_notes.EVENT_TIMES_IN_OTHER_COLUMN
        wording = wording if is_event else trait_notes.CENSORED_TIMES_IN_OTHER_COLUMN
    elif other and is_event:
        wording = trait_notes.EVENT_TIMES_IN_OTHER_COLUMN
        remedy += f" and {setting(follow_up=outcome.time_column)}"
    elif other:
        wording, remedy = trait_notes.CENSORED_TIMES_IN_OTHER_COLUMN, setting(follow_up=other_name)
    elif is_event:
        wording = trait_notes.EVENT_TIMES_LOST
    elif any(name.endswith(_GDC_TIMES) for name in reading.sheet.table):
        wording = trait_notes.CENSORED_TIMES_LOST_BY_THE_GDC
    elif outcome.follow_up_column:
        wording = trait_notes.CENSORED_TIMES_LOST_DESPITE_FOLLOW_UP
    else:
        wording = trait_notes.CENSORED_TIMES_LOST
    note = wording(
        time_column=(not is_event and outcome.follow_up_column) or outcome.time_column,
        lost=(has_label & is_lost).sum(),
        total=has_label.sum(),
        event_column=outcome.event_column,
        label=label,
        others_lost=(~has_label & is_lost).sum(),
        others_total=(~has_label).sum(),
        other_column=other_name,
        setting=remedy,
    )
    is_on_its_side = has_label | (labels.isin(reading.events) == is_event)
    if is_lost[is_on_its_side].mean() >= _NEARLY_ALL:
        raise InputError(str(note))
    return note


def _column_with_lost_times(reading: Reading, lost: pd.Index, is_event: bool) -> Column | None:
    """The column that has times for the `lost` samples, of the same endpoint if it names one."""
    outcome, scores = reading.outcome, {}
    wanted = endpoints_of(f"{outcome.time_column} {outcome.event_column}")
    named = time_columns(reading.other_columns)
    for column in reading.other_columns:
        is_filled, endpoints = column.levels.notna(), endpoints_of(column.name)
        # Whatever its name, a column that is filled just where the time is not goes with it.
        is_complement = (is_filled != reading.time.notna())[reading.labels.notna()].mean() > 0.9
        is_time = column in named or (is_complement and column.durations is not None)
        is_alike = is_time and column.holds_dates == bool(outcome.origin_column)
        share = is_filled[lost].mean()
        if is_alike and share > 0.5 and (endpoints & wanted or not endpoints or not wanted):
            is_apt = bool(endpoints & wanted) if is_event else names_last_contact(column.name)
            scores[column] = (round(share, 1), is_apt, is_filled.sum())
    return max(scores, key=scores.__getitem__, default=None)


def _lost_statuses_note(reading: Reading) -> Note | None:
    """A doubt if all known statuses are events, so that a blank may mean censored."""
    count = int((reading.time.notna() & reading.labels.isna()).sum())
    if count < _FEWEST_SAMPLES or not reading.had_event[reading.is_usable].all():
        return None
    return trait_notes.EVENTS_BLANK(event_column=reading.outcome.event_column, count=count)


def calendar_unit(values: pd.Series) -> str:
    """The unit of numbers that can only be years, or a spreadsheet's days since 1900; else ""."""
    low, high = values.quantile([0.02, 0.98])
    if 1900 < low <= high < 2100 and values.nunique() > 2:
        return "years"
    return "days" if 25_000 < low <= high < 55_000 else ""  # 1968 to 2050


def refuse_dates(sheet: Sheet, cells: pd.Series) -> None:
    """Raise an error that asks for `origin`, if the cells of a column of times are dates."""
    numbers = pd.to_numeric(cells, errors="coerce")
    if holds_dates(cells) or (numbers.count() >= _FEWEST_SAMPLES and calendar_unit(numbers)):
        origin = likely_origin(sheet, str(cells.name))
        remedy = "`origin` (--origin)."
        if origin:
            remedy = f"{setting(origin=origin)} (--origin), if that is it."
        raise InputError(
            f'"{cells.name}" holds dates, such as {quoted(cells.dropna()[:1])}, and survival '
            f"takes the time since each patient's start. Name the column of that date: {remedy}"
        )


def likely_origin(sheet: Sheet, end_name: str) -> str:
    """The column that precedes another in nearly all samples, and is named most like a start."""
    end, scores = sheet[end_name], {}
    for column in sheet.without([end_name]):
        is_named = mentions(column.name, "start")
        start, stop = column.durations, end.durations
        if end.holds_dates and column.holds_dates:
            try:
                start, stop = read_dates([column.cells, end.cells])
            except InputError:  # which the run then explains
                scores[column.name] = (is_named, -np.inf)
                continue
        elif start is None or stop is None or not start.median() > 0.5 * stop.median():
            continue
        elapsed = (stop - start).dropna()
        precedes = len(elapsed) > 0.8 * stop.count() and (elapsed >= 0).mean() > _NEARLY_ALL
        if precedes and not endpoints_of(column.name) and "birth" not in split_words(column.name):
            scores[column.name] = (is_named, elapsed.median())
    return max(scores, key=scores.__getitem__, default="")


def _late_start_note(reading: Reading) -> Note | None:
    """A doubt if all times lie far from zero, as if they were counted from birth."""
    time, had_event = reading.time[reading.is_usable], reading.had_event[reading.is_usable]
    first = time[had_event].min()
    before, after = time.clip(upper=first).sum(), (time - first).clip(lower=0).sum()
    if first < _LATE_SHARE * time.max() or had_event.sum() * before < _MISSING_EVENTS * after:
        return None
    if time.min() < first / 2:  # some were followed from about zero
        return None
    # Times that are recorded at visits start at the first, which is no further off than the next.
    if time.min() <= 1.5 * np.diff(np.sort(time[time <= time.quantile(0.9)])).max(initial=0):
        return None
    name = reading.outcome.time_column
    origin = "" if reading.outcome.origin_column else likely_origin(reading.sheet, name)
    wording = trait_notes.LATE_START_WITH_LIKELY_ORIGIN if origin else trait_notes.LATE_START
    return wording(time_column=name, shortest=time.min(), setting=setting(origin=origin))


def too_long_notes(time: pd.Series, outcome: Recorded) -> list[Note]:
    """A doubt if a time is longer than a life, as days are under a heading that says months."""
    if not outcome.unit or not time.max() * DAYS[outcome.unit] > _LONGEST_LIFE_DAYS:
        return []
    return [
        trait_notes.TIMES_TOO_LONG(time_column=time.name, longest=time.max(), unit=outcome.unit)
    ]


def _two_endpoints_note(reading: Reading) -> Note | None:
    """A note if the time and the event belong to different endpoints.

    Their names alone give a warning. It is a doubt if the time has a column of events of its own,
    and that differs from the chosen one.
    """
    time, event = reading.outcome.time_column, reading.outcome.event_column
    timed = endpoints_of(time)
    marked = endpoints_of(event) or endpoints_of(" ".join(reading.events))
    if not timed or not marked:
        return _early_end_note(reading)
    if timed & marked or timed | marked == DEATHS:
        return None
    facts = {"time_column": time, "time_endpoint": min(timed)}
    facts |= {"event_column": event, "event_endpoint": min(marked)}
    likely = reading.sheet[dict(survival_pairs(reading.sheet)).get(time, event)]
    if endpoints_of(likely.name) & timed:
        if np.array_equal(likely.codes, reading.sheet[event].codes):
            return None
        remedy = setting(event=likely.name)
        return trait_notes.TWO_ENDPOINTS_WITH_LIKELY_EVENT(**facts, setting=remedy)
    # Relapse and progression are often one thing.
    is_one_of_death = bool(timed & DEATHS) != bool(marked & DEATHS)
    return trait_notes.TWO_ENDPOINTS(**facts) if is_one_of_death else None


def _early_end_note(reading: Reading) -> Note | None:
    """A doubt if censored samples are followed for longer in another endpoint's column."""
    others, outcome = reading.other_columns, reading.outcome
    for later in time_columns(others):
        if later.durations is None or outcome.origin_column:
            continue
        excess = (later.durations - reading.time)[reading.is_usable].dropna()
        is_early, is_censored = excess > 0, ~reading.had_event[excess.index]
        is_nested = (excess == 0).mean() > 0.2 and (excess < 0).mean() < 0.02
        count = int((is_early & is_censored).sum())
        if not is_nested or count < max(_FEWEST_SAMPLES, is_early.sum() / 5):
            continue
        for status in status_columns(others):
            labels = status.levels[excess.index]
            explains = labels.isin(labels[is_early].mode())
            if (
                explains[is_early].mean() > 0.95
                and explains[(excess == 0) & is_censored].mean() < 0.1
            ):
                return trait_notes.TIMES_END_EARLY(
                    time_column=outcome.time_column,
                    other_time_column=later.name,
                    count=count,
                    event_column=outcome.event_column,
                    other_event_column=status.name,
                    setting=setting(event=status.name),
                )
    return None


def censored_outlast(time: pd.Series, had_event: pd.Series) -> tuple[float, float]:
    """The share of pairs in which the censored sample has the longer time, and its z-score."""
    events, censored = int(had_event.sum()), int((~had_event).sum())
    if not events or not censored:
        return 0.5, 0.0
    share = (time.rank()[~had_event].mean() - (censored + 1) / 2) / events
    return share, (share - 0.5) / np.sqrt((len(time) + 1) / (12 * events * censored))


def _reversed_events_note(reading: Reading, is_stated: bool) -> Note | None:
    """A doubt if another column contradicts the events, or if they have the longer times."""
    is_kept = reading.is_usable & ~reading.labels.isin(reading.outcome.competing_values)
    time, had_event = reading.time[is_kept], reading.had_event[is_kept]
    censored = sorted(set(reading.labels[is_kept]) - set(reading.events))
    if not censored or all(map(spoken_meaning, reading.events)):
        return None
    facts = {"event_column": reading.outcome.event_column, "events": reading.events}
    facts["setting"] = setting(event_values=as_codes(censored))
    for status in reversed(status_columns(reading.other_columns)):
        meanings = status.levels[time.index].dropna().map(spoken_meaning).dropna()
        if meanings.nunique() == 2 and (meanings != had_event[meanings.index]).mean() > 0.95:
            return trait_notes.EVENT_CONTRADICTED(**facts, other_column=status.name)
    share, z = censored_outlast(time, had_event)
    if share >= (_REVERSED_SHARE - 0.1 if is_stated else _REVERSED_SHARE) or z >= -_CLEAR_Z:
        return None
    return trait_notes.EVENTS_OUTLAST_CENSORED(
        **facts, event_median=time[had_event].median(), censored_median=time[~had_event].median()
    )
