"""What the names of a sheet's columns say about times, events and their endpoints.

Names only suggest. `soundness` checks the values themselves.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pandas as pd

from nsi.data.sheet.cells import levels_of, name_key
from nsi.data.sheet.dates import holds_dates
from nsi.data.sheet.outcome.events import is_coded, is_negation, spoken_meaning, words
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.data.sheet.quantities import disagreements, read_numbers
from nsi.errors import InputError

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_UNIT_WORDS = {
    "hours": "hour hours hrs",
    "days": "day days",
    "weeks": "week weeks wk wks",
    "months": "month months mo mos mth mths",
    "years": "year years yr yrs",
}
_ENDPOINTS = {
    "death": "os overall death dead died vital alive deceased living dod",
    "death from the disease": "dss bcss css specific",
    "relapse": "rfs dfs dfi relapse relapsed recurrence recur recurred",
    "metastasis": "drfs dmfs dm mfs metastasis metastases distant",
    "progression": "pfs pfi ttp progression progressed",
    "a first event": "efs",
}
DEATHS = {"death", "death from the disease"}
_LAST_CONTACT = {"follow", "followup", "fu", "futime", "fup", "contact", "seen"}
_FOLLOW_UP = {"survival", "surv", "survtime", "suvival", *_LAST_CONTACT}
_DURATION = {"time", "t", "aval", *" ".join(_UNIT_WORDS.values()).split()}
_STATUS = {"event", "e", "status", "stat", "fustat", "outcome"}
_STATUS |= {"censor", "censored", "censoring", "censorship", "cens", "cnsr"}
_FILLER = {"patient", "last", "at", "up", "of", "to", "the", "ch", "indicator", "occurred"}
_FILLER |= {"current", "first"}


def _tokens(name: object) -> set[str]:
    return {word for word in words(str(name)).split() if not word.isdigit()}


def endpoints_of(name: object) -> set[str]:
    """The endpoints, such as relapse or death, that a column's name or labels mention."""
    text = words(str(name))
    # "Last known alive" is the last contact, and "disease free" has no word of its own.
    tokens = set(re.sub(r"\blast (known )?alive\b", "", text).split())
    tokens |= {"dfs"} if "disease free" in text else {"efs"} if "event free" in text else set()
    return {end for end, spelt in _ENDPOINTS.items() if tokens & set(spelt.split())}


def endpoint_of(outcome: dict[str, Any]) -> set[str]:
    """A survival outcome's endpoint, judged by its event's name, its time's name or its labels."""
    own = Recorded(outcome)
    timed, marked = endpoints_of(own.time_column), endpoints_of(own.event_column)
    return timed & marked or marked or timed or endpoints_of(" ".join(own.event_values))


def names_last_contact(name: object) -> bool:
    tokens = _tokens(name)
    return bool(tokens & _LAST_CONTACT or {"last", "alive"} <= tokens) and "lost" not in tokens


def looks_like_follow_up(name: str) -> bool:
    tokens = _tokens(name)
    named = tokens & _FOLLOW_UP or names_last_contact(name)
    return bool(named or endpoints_of(" ".join(sorted(tokens - {"overall", "specific"})))) and (
        "age" not in tokens
    )


def unit_of(samples: pd.DataFrame, name: str) -> str:
    """The unit of time in a column's name, or in a column beside it, such as Xena's `_OS_UNIT`."""
    # In "5 year survival" the years are a limit, and say nothing of the unit.
    text = re.sub(r"\d+ \w+", "", words(name))
    for other in samples:
        if name_key(other) in (name_key(name) + "unit", name_key(name) + "units"):
            text = " ".join(map(words, levels_of(samples[other]).dropna().unique()))
    units = [unit for unit, spelt in _UNIT_WORDS.items() if set(spelt.split()) & set(text.split())]
    letter = {"d": "days", "m": "months", "y": "years"}.get(text.rpartition(" ")[2], "")
    return units[0] if len(units) == 1 else letter if " " in text else ""


def durations_in(column: pd.Series) -> pd.Series | None:
    """A column's numbers, if they could be durations: varied, and hardly ever negative."""
    with suppress(InputError):
        values = read_numbers(column).values
        if values.nunique() > 5 and (values.dropna() >= 0).mean() > 0.9:
            return values
    return None


def time_columns(samples: pd.DataFrame) -> list[str]:
    """The columns that are named like a time to an event, and hold durations or dates."""
    plain = _DURATION | _FILLER | {"event", "date"}
    return [
        name
        for name in samples
        if looks_like_follow_up(name)
        or (_tokens(name) <= plain and _tokens(name) & (_DURATION | {"last", "event"}))
        if durations_in(samples[name]) is not None or holds_dates(samples[name])
    ]


def status_columns(samples: pd.DataFrame) -> dict[str, float]:
    """The columns that may tell events from censoring, each with how plainly it does."""
    found = {}
    for name in samples:
        labels, tokens = levels_of(samples[name]).dropna().unique(), _tokens(name)
        if 2 <= len(labels) <= 6 and "lost" not in tokens and not disagreements(samples[name]):
            if _are_amounts(name, labels):
                continue
            spoken = {spoken_meaning(label) for label in labels if len(label) > 1} >= {True, False}
            plain = bool(tokens & _STATUS) and tokens <= _STATUS | _FILLER | _FOLLOW_UP
            if spoken or plain or endpoints_of(name) or tokens & _FOLLOW_UP:
                is_death = endpoints_of(name) == {"death"}
                found[name] = spoken + plain + is_death / 2 + bool(tokens & _STATUS) / 4
            elif len(labels) == 2 and any(map(endpoints_of, labels)) and is_negation(*labels):
                found[name] = 0.0  # such as DM and NODM
    return found


def _are_amounts(name: str, labels: Iterable[str]) -> bool:
    """Numbers that are no codes of a status, such as the days 0, 7 and 28."""
    numbers = set(pd.to_numeric(pd.Series(list(labels)), errors="coerce").dropna())
    is_time = bool(_tokens(name) & _DURATION - {"t"}) and not _tokens(name) & _STATUS
    return len(numbers - {0, 1}) > 0 and (is_time or len(numbers - {-1, 0, 1, 2, 3, 4}) > 1)


def is_plain_pair(samples: pd.DataFrame, time: str, event: str) -> bool:
    """Whether the event's own labels or name tie it to the time. `dm` may as well be diabetes."""
    labels = levels_of(samples[event]).dropna().unique()
    if {spoken_meaning(label) for label in labels if len(label) > 1} >= {True, False}:
        return True
    own, are_codes = endpoints_of(event), all(len(x) < 4 or is_coded(x) for x in labels)
    if not are_codes and not any(spoken_meaning(x) is not None or endpoints_of(x) for x in labels):
        return False  # a status such as "healthy" or "infected"
    is_spelt_out = bool(own) and max(map(len, _tokens(event))) > 3
    is_tied = bool(own & endpoints_of(time) or _tokens(event) & (_STATUS | _FOLLOW_UP))
    return is_tied or is_spelt_out or not own


def survival_pairs(samples: pd.DataFrame) -> list[tuple[str, str]]:
    """Columns that look like a time, each with the likeliest column of events."""
    times = time_columns(samples)
    statuses, pairs = status_columns(samples) if times else {}, []
    for time in times:
        fits = {}
        for name, plainness in statuses.items():
            own, other = endpoints_of(name), endpoints_of(time)
            # A death from the disease is timed like any other.
            if own & other or not own or not other or own | other == DEATHS:
                shared = len(_tokens(name) & _tokens(time) - _DURATION)
                fits[name] = 3 * bool(own & other) + shared + plainness
        if fits:
            pairs.append((time, max(fits, key=fits.__getitem__)))
    return sorted(pairs, key=lambda pair: "death" not in endpoints_of(" ".join(pair)))
