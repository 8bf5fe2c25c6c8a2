"""What must be true of an outcome, whatever its columns are called.

A doubt stands beside the report's headline. What cannot be right stops the run. The limits were set
on the real cohorts of benchmarks/sheets.py, which counts their false alarms.
"""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.config_text import setting
from nsi.data.sheet.cells import levels_of
from nsi.data.sheet.dates import holds_dates, read_dates
from nsi.data.sheet.outcome.endpoints import (
    DAYS,
    DEATHS,
    durations_in,
    endpoints_of,
    names_last_contact,
    status_columns,
    survival_pairs,
    time_columns,
)
from nsi.data.sheet.outcome.events import (
    as_codes,
    coded_meaning,
    is_coded,
    may_compete,
    name_casts_doubt,
    speaks_of_death,
    spoken_meaning,
    words,
)
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.notes import traits as trait_notes
from nsi.wording import quoted

_FEWEST = 5  # samples on which a doubt may rest
_CLEAR = 3.3  # standard errors: p < 0.001
_NOTABLE = 2.0  # enough for dropped samples, if another column has their times
_NEARLY_ALL = 0.9
# The share of pairs in which the censored sample has the longer time. It is above a half where
# follow-up outlasts most events, and about 0.4 in young cohorts of a lethal disease.
_BACKWARDS = 0.3
# Times start late if the first event comes after this share of the longest time, by when the rate
# of later events would have brought this many.
_LATE_SHARE, _MISSING_EVENTS = 0.15, 15
_LONGEST_LIFE = 120 * 365.25
_SAME_TIME = 1.05  # a factor between two columns' times that rounding may explain
_STARTS = re.compile(r"diagnos|\bdx\b|surg|operat|resect|random|start|enrol|entry|inclu|baseline")


@dataclass(frozen=True)
class Reading:
    """A survival outcome as it was read, before the samples without one are dropped."""

    samples: pd.DataFrame
    time: pd.Series
    labels: pd.Series
    events: list[str]
    outcome: Recorded

    @cached_property
    def usable(self) -> pd.Series:
        return self.time.notna() & self.labels.notna()

    @cached_property
    def happened(self) -> pd.Series:
        return self.labels.isin(self.events)

    @cached_property
    def others(self) -> pd.DataFrame:
        return self.samples.drop(columns=self.outcome.sheet_columns, errors="ignore")


def doubts(reading: Reading, is_stated: bool = False) -> list[Note]:
    """`is_stated`: the user has said which labels are events."""
    notes = [_lost_times(reading), _lost_labels(reading)]
    if reading.usable.sum() >= 2 * _FEWEST and reading.happened[reading.usable].any():
        notes.append(_late_start(reading))
        notes.append(_other_endpoint(reading) or _backwards(reading, is_stated))
    return [note for note in notes if note]


def censored_competitors(reading: Reading, is_placed: bool) -> list[Note]:
    """What the risks mean, if a status that may rule the event out is censored. Unless the user
    has set `competing_values`, and so it `is_placed`, that is a question."""
    own, labels = reading.outcome, reading.labels[reading.usable]
    rest = labels[~labels.isin([*reading.events, *own.competing_values])]
    if suspects := may_compete(rest.unique()):
        censored = rest[rest.isin(suspects)]
        facts = {"event_column": own.event_column, "labels": suspects, "count": len(censored)}
        if is_placed:
            return [trait_notes.COMPETING_CENSORED_KNOWINGLY(**facts)]
        if len(suspects) == 1 or all(map(speaks_of_death, suspects)):
            remedy = setting(competing_values=as_codes(suspects))
            return [trait_notes.STATUS_MAY_COMPETE(**facts, setting=remedy)]
        return [trait_notes.SEVERAL_STATUSES_MAY_COMPETE(**facts, label_counts=Counter(censored))]
    if not own.competing_values and (note := _deaths_elsewhere(reading)):
        return [note]
    return []


def pooled_events(events: list[str], column: str) -> list[Note]:
    """For events that were told by their labels alone, and are of both death and something else."""
    deaths = [label for label in events if speaks_of_death(label)]
    others = [label for label in events if label not in deaths and endpoints_of(label)]
    if not deaths or not others:
        return []
    remedy = setting(competing_values=as_codes(deaths))
    return [
        trait_notes.EVENTS_POOLED(event_column=column, others=others, deaths=deaths, setting=remedy)
    ]


def _deaths_elsewhere(reading: Reading) -> Note | None:
    """Whether another column shows that some were censored because they died."""
    censored, others = reading.usable & ~reading.happened, reading.others
    timed = {status: time for time, status in reversed(survival_pairs(others))}
    for name in status_columns(others):
        labels, is_vital = levels_of(others[name]), endpoints_of(name) == {"death"}
        is_coded_death = is_vital and not name_casts_doubt(name, labels.dropna().unique())
        deaths = [
            own
            for own in labels.dropna().unique()
            if speaks_of_death(own) or (is_coded_death and coded_meaning(own))
        ]
        dead = labels.isin(deaths)
        if not (dead & reading.happened).any():  # it may be the event's own column, reversed
            continue
        if name in timed and (later := durations_in(others[timed[name]])) is not None:
            ratio = later / reading.time  # that of the living gives the factor between the units
            dead &= ~(ratio > _SAME_TIME * ratio[censored & ~dead].quantile(0.25))
        if (count := int((dead & censored).sum())) >= _FEWEST:
            return trait_notes.DEATHS_CENSORED(
                other_column=name, count=count, event_column=reading.outcome.event_column
            )
    return None


def imbalance(outcome: pd.Series, is_dropped: pd.Series) -> float:
    """How far the dropped samples differ in a 0/1 or a ranked outcome, in standard errors."""
    if not _FEWEST <= is_dropped.sum() < len(is_dropped) or outcome.nunique() < 2:
        return 0.0
    r = np.corrcoef(outcome.to_numpy(float), is_dropped.to_numpy(float))[0, 1]
    return float(r * np.sqrt(len(outcome) - 1))


def uneven_loss(outcome: pd.Series, kept: pd.Index, column: str, is_number: bool) -> list[Note]:
    """Whether the samples that lack `column` differ in their outcome from those that are `kept`."""
    is_dropped = pd.Series(~outcome.index.isin(kept), outcome.index)
    contrasts = [outcome.rank()] if is_number else [outcome == own for own in outcome.unique()]
    if max((abs(imbalance(own, is_dropped)) for own in contrasts), default=0) < _CLEAR:
        return []
    return [
        sample_notes.UNEVEN_LOSS(count=int(is_dropped.sum()), column=column, outcome=outcome.name)
    ]


def _lost_times(reading: Reading) -> Note | None:
    labels = reading.labels.dropna()
    # A label that no timed sample has, and that names no status, marks controls and the like.
    timed = set(labels[reading.time.notna()])
    known = [
        x for x in labels.unique() if x in timed or is_coded(x) or spoken_meaning(x) is not None
    ]
    labels = labels[labels.isin(known)]
    is_lost = reading.time[labels.index].isna()
    gaps = {label: imbalance(labels == label, is_lost) for label in known}
    if not gaps or (gap := max(gaps.values())) < _NOTABLE:
        return None
    label = max(gaps, key=gaps.__getitem__)
    own, name = labels == label, reading.outcome.time_column
    is_event = label in reading.events or spoken_meaning(label) is True
    filler = _filler(reading, labels.index[own & is_lost], is_event)
    if gap < _CLEAR and not filler:
        return None
    facts = {
        "time_column": name if is_event else reading.outcome.follow_up_column or name,
        "lost": (own & is_lost).sum(),
        "total": own.sum(),
        "event_column": reading.outcome.event_column,
        "label": label,
        "others_lost": (~own & is_lost).sum(),
        "others_total": (~own).sum(),
    }
    if filler:
        note = _times_elsewhere_note(reading, facts, is_event, filler, labels.index)
    elif is_event:
        note = trait_notes.EVENT_TIMES_LOST(**facts)
    elif _is_from_the_gdc(reading.samples):
        note = trait_notes.CENSORED_TIMES_LOST_BY_THE_GDC(**facts)
    elif reading.outcome.follow_up_column:
        note = trait_notes.CENSORED_TIMES_LOST_DESPITE_FOLLOW_UP(**facts)
    else:
        note = trait_notes.CENSORED_TIMES_LOST(**facts)
    side = labels.isin(reading.events) == is_event
    if is_lost[side | own].mean() >= _NEARLY_ALL:
        raise InputError(str(note))
    return note


def _times_elsewhere_note(
    reading: Reading, facts: dict[str, Any], is_event: bool, column: str, with_status: pd.Index
) -> Note:
    """The doubt about lost times that another `column` holds, with the setting that uses it.

    If that column has times for nearly all the samples `with_status`, it can serve alone.
    """
    facts = facts | {"other_column": column}
    as_trait = setting(trait=column)
    if levels_of(reading.samples[column])[with_status].notna().mean() > _NEARLY_ALL:
        if is_event:
            return trait_notes.EVENT_TIMES_IN_FULLER_COLUMN(**facts, setting=as_trait)
        return trait_notes.CENSORED_TIMES_IN_FULLER_COLUMN(**facts, setting=as_trait)
    if is_event:
        follow_up = setting(follow_up=reading.outcome.time_column)
        return trait_notes.EVENT_TIMES_IN_OTHER_COLUMN(
            **facts, trait_setting=as_trait, follow_up_setting=follow_up
        )
    return trait_notes.CENSORED_TIMES_IN_OTHER_COLUMN(**facts, setting=setting(follow_up=column))


def _is_from_the_gdc(samples: pd.DataFrame) -> bool:
    return any(name.endswith(("days_to_last_follow_up", ".days_to_death")) for name in samples)


def _filler(reading: Reading, lost: pd.Index, is_event: bool) -> str:
    """The column that has times for the `lost` samples, of the same endpoint if it names one."""
    others, fits = reading.others, {}
    wanted = endpoints_of(f"{reading.outcome.time_column} {reading.outcome.event_column}")
    named = time_columns(others)
    for name in others:
        has = levels_of(others[name]).notna()
        # Whatever its name, a column that is filled just where the time is not goes with it.
        is_complement = (has != reading.time.notna())[reading.labels.notna()].mean() > _NEARLY_ALL
        is_time = name in named or (is_complement and durations_in(others[name]) is not None)
        is_alike = is_time and holds_dates(others[name]) == bool(reading.outcome.origin_column)
        ends = endpoints_of(name)
        if is_alike and has[lost].mean() > 0.5 and (ends & wanted or not ends or not wanted):
            is_apt = bool(ends & wanted) if is_event else names_last_contact(name)
            fits[name] = (round(has[lost].mean(), 1), is_apt, has.sum())
    return max(fits, key=fits.__getitem__, default="")


def _lost_labels(reading: Reading) -> Note | None:
    blank = reading.time.notna() & reading.labels.isna()
    if blank.sum() < _FEWEST or not reading.happened[reading.usable].all():
        return None
    return trait_notes.EVENTS_BLANK(
        event_column=reading.outcome.event_column, count=int(blank.sum())
    )


def calendar_unit(values: pd.Series) -> str:
    """The unit of numbers that can only be years, or a spreadsheet's days since 1900."""
    low, high = values.quantile([0.02, 0.98])
    if 1900 < low <= high < 2100 and values.nunique() > 2:
        return "years"
    return "days" if 25_000 < low <= high < 55_000 else ""  # 1968 to 2050


def refuse_dates(samples: pd.DataFrame, column: pd.Series) -> None:
    numbers = pd.to_numeric(column, errors="coerce")
    if holds_dates(column) or (numbers.count() >= _FEWEST and calendar_unit(numbers)):
        origin = likely_origin(samples, str(column.name))
        raise InputError(
            f'"{column.name}" holds dates, such as {quoted(column.dropna()[:1])}, and survival '
            "takes the time since each patient's start. Name the column of that date: "
            + (
                f"{setting(origin=origin)} (--origin), if that is it."
                if origin
                else "`origin` (--origin)."
            )
        )


def likely_origin(samples: pd.DataFrame, end: str) -> str:
    """The column that precedes `end` in nearly all samples, and is named most like a start."""
    is_dated, fits = holds_dates(samples[end]), {}
    for name in samples.columns.drop(end):
        if is_dated and holds_dates(samples[name]):
            try:
                start, stop = read_dates([samples[name], samples[end]])
            except InputError:  # which the run then explains
                fits[name] = (bool(_STARTS.search(words(name))), -np.inf)
                continue
        else:
            start, stop = durations_in(samples[name]), durations_in(samples[end])
            if start is None or stop is None or not start.median() > 0.5 * stop.median():
                continue
        gaps = (stop - start).dropna()
        is_whole = len(gaps) > 0.8 * stop.count() and not endpoints_of(name)
        if is_whole and (gaps >= 0).mean() > _NEARLY_ALL and "birth" not in words(name):
            fits[name] = (bool(_STARTS.search(words(name))), gaps.median())
    return max(fits, key=fits.__getitem__, default="")


def _late_start(reading: Reading) -> Note | None:
    time, happened = reading.time[reading.usable], reading.happened[reading.usable]
    first = time[happened].min()
    before, after = time.clip(upper=first).sum(), (time - first).clip(lower=0).sum()
    if first < _LATE_SHARE * time.max() or happened.sum() * before < _MISSING_EVENTS * after:
        return None
    if time.min() < first / 2:  # some were followed from about zero
        return None
    # Times that are recorded at visits start at the first, which is no further off than the next.
    if time.min() <= 1.5 * np.diff(np.sort(time[time <= time.quantile(0.9)])).max(initial=0):
        return None
    name = reading.outcome.time_column
    origin = "" if reading.outcome.origin_column else likely_origin(reading.samples, name)
    if origin:
        return trait_notes.LATE_START_WITH_LIKELY_ORIGIN(
            time_column=name, shortest=time.min(), setting=setting(origin=origin)
        )
    return trait_notes.LATE_START(time_column=name, shortest=time.min())


def too_long(time: pd.Series, outcome: Recorded) -> list[Note]:
    """Days under a heading that says months, or a code such as 9999 for a gap."""
    if not outcome.unit or not time.max() * DAYS[outcome.unit] > _LONGEST_LIFE:
        return []
    return [
        trait_notes.TIMES_TOO_LONG(
            time_column=outcome.time_column, longest=time.max(), unit=outcome.unit
        )
    ]


def _other_endpoint(reading: Reading) -> Note | None:
    time, event = reading.outcome.time_column, reading.outcome.event_column
    timed = endpoints_of(time)
    marked = endpoints_of(event) or endpoints_of(" ".join(reading.events))
    if timed & marked or (timed and marked and timed | marked == DEATHS):
        return None
    own = dict(survival_pairs(reading.samples)).get(time, event)
    if timed and marked:
        has_own = bool(endpoints_of(own) & timed)
        if not has_own and bool(timed & DEATHS) == bool(marked & DEATHS):
            return None  # relapse and progression are often one thing
        facts = {
            "time_column": time,
            "time_endpoint": min(timed),
            "event_column": event,
            "event_endpoint": min(marked),
        }
        if has_own:
            return trait_notes.TWO_ENDPOINTS_WITH_LIKELY_EVENT(**facts, setting=setting(event=own))
        return trait_notes.TWO_ENDPOINTS(**facts)
    return _ended_early(reading)


def _ended_early(reading: Reading) -> Note | None:
    """Whoever is followed for longer in another column must have had the event at this time."""
    time, event = reading.outcome.time_column, reading.outcome.event_column
    for name in time_columns(reading.others):
        later = durations_in(reading.others[name])
        if later is None or reading.outcome.origin_column:
            continue
        gap = (later - reading.time)[reading.usable].dropna()
        early = gap.index[gap > 0]
        is_nested = (gap == 0).mean() > 0.2 and (gap < 0).mean() < 0.02
        censored = int((~reading.happened[early]).sum())
        if not is_nested or censored < max(_FEWEST, len(early) / 5):
            continue
        for other in status_columns(reading.others):
            labels = levels_of(reading.others[other])[gap.index]
            usual = labels[early].mode()
            fits = labels.isin(usual)
            if fits[early].mean() > 0.95 and fits[(gap == 0) & ~reading.happened].mean() < 0.1:
                return trait_notes.TIMES_END_EARLY(
                    time_column=time,
                    other_time_column=name,
                    count=censored,
                    event_column=event,
                    other_event_column=other,
                    setting=setting(event=other),
                )
    return None


def censored_outlast(time: pd.Series, happened: pd.Series) -> tuple[float, float]:
    """The share of pairs in which the censored sample has the longer time, and its z score."""
    events, censored = int(happened.sum()), int((~happened).sum())
    if not events or not censored:
        return 0.5, 0.0
    share = (time.rank()[~happened].mean() - (censored + 1) / 2) / events
    return share, (share - 0.5) / np.sqrt((len(time) + 1) / (12 * events * censored))


def _backwards(reading: Reading, is_stated: bool) -> Note | None:
    kept = reading.usable & ~reading.labels.isin(reading.outcome.competing_values)
    time, happened = reading.time[kept], reading.happened[kept]
    event, labels = reading.outcome.event_column, reading.labels[kept]
    rest = sorted(set(labels) - set(reading.events))
    if not rest or all(spoken_meaning(label) for label in reading.events):
        return None
    contradicting = []
    for name in status_columns(reading.others):
        said = levels_of(reading.others[name])[time.index].dropna().map(spoken_meaning).dropna()
        if said.nunique() == 2 and (said != happened[said.index]).mean() > 0.95:
            contradicting.append(name)
    share, z = censored_outlast(time, happened)
    events_outlast = share < _BACKWARDS - 0.1 * is_stated and z < -_CLEAR
    if not contradicting and not events_outlast:
        return None
    remedy = setting(event_values=as_codes(rest))
    facts = {"event_column": event, "events": reading.events, "setting": remedy}
    if contradicting:
        return trait_notes.EVENT_CONTRADICTED(**facts, other_column=contradicting[-1])
    return trait_notes.EVENTS_OUTLAST_CENSORED(
        **facts, event_median=time[happened].median(), censored_median=time[~happened].median()
    )
