"""Reading times to an event, and finding the columns that hold them."""

import re
from contextlib import suppress
from typing import Any

import pandas as pd

from nsi.data.files.labels import cell_text, is_missing, levels_of
from nsi.data.samples.events import event_labels, spoken_meaning, words
from nsi.data.samples.roster import Roster
from nsi.data.samples.traits import read_numbers
from nsi.data.settings import SampleSettings, Spec
from nsi.data.wording import listed
from nsi.errors import InputError

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_UNIT_WORDS = {
    "hours": "hour hours hrs",
    "days": "day days",
    "weeks": "week weeks wk wks",
    "months": "month months mo mos mth mths",
    "years": "year years yr yrs",
}
_MARKED = re.compile(r"(.*?\d[^()+]*?)\s*(?:(\+)|\(([^()]+)\))")
_ENDPOINTS = (
    {"os", "overall", "death", "dead", "died", "vital", "alive", "deceased"},
    {"rfs", "dfs", "relapse", "recurrence", "recur", "recurred", "free"},
    {"drfs", "dmfs", "mfs", "metastasis", "metastases", "distant"},
    {"pfs", "pfi", "ttp", "progression"},
    {"dss", "bcss", "css", "specific"},
    {"efs"},
)
_FOLLOW_UP = {"survival", "surv", "survtime", "suvival", "follow", "followup", "fu", "futime"}
_DURATION = {"time", "t", *(word for unit in _UNIT_WORDS.values() for word in unit.split())}
_STATUS = {"event", "e", "status", "stat", "fustat", "censor", "censored", "censoring", "outcome"}
_FILLER = {
    "patient",
    "last",
    "at",
    "up",
    "of",
    "to",
    "the",
    "ch",
    "indicator",
    "occurred",
    "current",
}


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
    """Grades such as 1+, 2+ and 3+ are marked too, but are few."""
    try:
        marked = in_one_cell(column)
        return marked is not None and read_numbers(marked[0]).values.nunique() > 6
    except InputError:
        return False


def read_survival(
    roster: Roster, spec: SampleSettings | Spec
) -> tuple[pd.Series, pd.Series, dict[str, Any]]:
    """Times, events as 0 and 1, and how they were read."""
    spec = SampleSettings.of(spec)
    column = roster.column(spec.trait, numeric=True)
    marked = in_one_cell(column)
    if spec.event:
        status = roster.column(spec.event)
        if status.name == column.name and not marked:
            raise InputError(f'"{column.name}" is both the time and the `event`. Name two columns.')
        if marked:
            column, status = marked[0], marked[1] if status.name == column.name else status
    elif marked:
        column, status = marked
    else:
        hint = dict(survival_pairs(roster.samples)).get(str(column.name))
        raise InputError(
            f'Survival needs the column that says whether "{column.name}" ended in the event. Set '
            + (f'`event: "{hint}"`, if that is it.' if hint else "`event`.")
        )
    numbers = roster.numbers(column, spec.trait_map)
    time, labels = numbers.values, levels_of(status)
    if negative := time.index[time < 0].tolist():
        roster.drop(dict.fromkeys(negative, f"{column.name} is negative"))
        roster.warnings.append(f'Left out for a negative "{column.name}": {listed(negative)}.')
    roster.drop_gaps(labels)
    labels = labels.loc[roster.samples.index]
    events = event_labels(labels, str(column.name), spec.event_values)
    outcome = {
        "kind": "survival",
        "time": str(column.name),
        "event": str(status.name),
        "event_values": sorted(events),
        "censored_values": sorted(set(labels) - set(events)),
        "unit": spec.time_unit
        or (numbers.unit if numbers.unit in DAYS else _unit_in_name(str(column.name))),
    }
    return time, labels.isin(events).astype(int), outcome


def _unit_in_name(name: str) -> str:
    # In "5 year survival" the years are a limit, and say nothing of the unit.
    text = re.sub(r"\d+ \w+", "", words(name))
    units = [unit for unit, spelt in _UNIT_WORDS.items() if set(spelt.split()) & set(text.split())]
    letter = {"d": "days", "m": "months", "y": "years"}.get(text.rpartition(" ")[2], "")
    return units[0] if len(units) == 1 else letter if " " in text else ""


def looks_like_follow_up(name: str) -> bool:
    tokens = set(words(name).split())
    return (
        bool(tokens & _FOLLOW_UP.union(*_ENDPOINTS) - {"free", "overall", "specific"})
        and "age" not in tokens
    )


def survival_pairs(samples: pd.DataFrame) -> list[tuple[str, str]]:
    """Columns that look like a time, each with the likeliest column of events. Suggestions only."""
    tokens = {name: {w for w in words(name).split() if not w.isdigit()} for name in samples}
    times = [
        name
        for name in samples
        if (looks_like_follow_up(name) or (tokens[name] and tokens[name] <= _DURATION))
        and _holds_durations(samples[name])
    ]
    pairs = []
    for time in times:
        fits = {}
        for name in samples:
            labels = levels_of(samples[name]).dropna().unique()
            if name in times or not 2 <= len(labels) <= 5:
                continue
            spoken = {spoken_meaning(label) for label in labels if len(label) > 1} >= {True, False}
            plain = bool(tokens[name] & _STATUS) and tokens[name] <= _STATUS | _FILLER | _FOLLOW_UP
            own, other = (
                {i for i, group in enumerate(_ENDPOINTS) if group & tokens[column]}
                for column in (name, time)
            )
            if (spoken or plain or own or tokens[name] & _FOLLOW_UP) and (
                own & other or not own or not other
            ):
                shared = len(tokens[name] & tokens[time] - _DURATION)
                fits[name] = 3 * bool(own & other) + shared + spoken + plain + (own == {0}) / 2
        if fits:
            pairs.append((time, max(fits, key=fits.__getitem__)))
    return sorted(pairs, key=lambda pair: not _ENDPOINTS[0] & (tokens[pair[0]] | tokens[pair[1]]))


def _holds_durations(column: pd.Series) -> bool:
    with suppress(InputError):
        values = read_numbers(column).values.dropna()
        return values.nunique() > 5 and (values >= 0).mean() > 0.9
    return False
