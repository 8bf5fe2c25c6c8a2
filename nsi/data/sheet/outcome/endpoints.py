"""Finding a sheet's columns of times and of events, and the endpoints that their names suggest.

Names only suggest. `soundness` checks the values themselves.
"""

from functools import lru_cache
from typing import Any

from nsi.data.sheet.columns import Column, Sheet
from nsi.data.sheet.outcome.events import coded_meaning, negates, speaks_of_both, spoken_meaning
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.data.sheet.words import mentions, split_words, subtopics_in, words_without

DEATHS = {"death", "death from the disease"}
_MOST_STATUSES = 6


def endpoints_of(name: object) -> set[str]:
    """The endpoints, such as relapse or death, that a column's name or a label mentions."""
    return subtopics_in(" ".join(words_without(str(name), "last alive")), "endpoint")


def endpoint_of(outcome: dict[str, Any]) -> set[str]:
    """A survival outcome's endpoint, judged by its event's name, its time's name or its labels."""
    recorded = Recorded(outcome)
    timed, marked = endpoints_of(recorded.time_column), endpoints_of(recorded.event_column)
    return timed & marked or marked or timed or endpoints_of(" ".join(recorded.event_values))


def names_last_contact(name: str) -> bool:
    """Whether a column's name speaks of the last time that a patient was seen."""
    return mentions(name, "last contact") and "lost" not in split_words(name)


def looks_like_follow_up(name: str) -> bool:
    """Whether a column's name speaks of survival, of follow-up or of an endpoint."""
    words = [word for word in split_words(name) if word not in ("overall", "specific")]
    is_named = mentions(name, "survival") or names_last_contact(name)
    return "age" not in words and (is_named or bool(endpoints_of(" ".join(words))))


def _has_only(name: str, *topics: str) -> bool:
    """Whether a name has no words but numbers, fillers and the phrases of these topics."""
    return all(map(str.isdecimal, words_without(name, "filler", *topics)))


def names_time(name: str) -> bool:
    """Whether a column's name is that of a time to an event, such as `os_months` or `time`."""
    words = split_words(name)
    rest = " ".join(word for word in words if word not in ("event", "date"))
    is_timed = mentions(name, "duration") or "last" in words or "event" in words
    return looks_like_follow_up(name) or (is_timed and _has_only(rest, "duration"))


def time_columns(samples: Sheet) -> list[Column]:
    """The columns that are named like a time to an event, and hold durations or dates."""
    named = [column for column in samples if names_time(column.name)]
    return [column for column in named if column.durations is not None or column.holds_dates]


def status_columns(samples: Sheet) -> dict[Column, float]:
    """The columns that may tell events from censoring, each with a score for how plainly."""
    scores = {}
    for column in samples:
        name, labels = column.name, column.labels
        if not 2 <= len(labels) <= _MOST_STATUSES or "lost" in split_words(name):
            continue
        if column.disagreements or _holds_amounts(column):
            continue
        is_spoken, is_status = speaks_of_both(labels), mentions(name, "status")
        is_plain = is_status and _has_only(name, "status", "survival", "last contact")
        if (
            is_spoken
            or is_plain
            or endpoints_of(name)
            or mentions(name, "survival", "last contact")
        ):
            is_death = endpoints_of(name) == {"death"}
            scores[column] = is_spoken + is_plain + is_death / 2 + is_status / 4
        elif _are_event_and_its_negation(labels):
            scores[column] = 0.0
    return scores


def _are_event_and_its_negation(labels: list[str]) -> bool:
    """Whether the labels are two such as "relapse" and "no relapse"."""
    if len(labels) != 2 or not any(map(endpoints_of, labels)):
        return False
    return negates(*sorted(labels, key=len, reverse=True))


def _holds_amounts(column: Column) -> bool:
    """Whether a column's few numbers are no codes of a status, as the days 0, 7 and 28 are not."""
    numbers = set(column.bare_numbers.dropna())
    name = " ".join(word for word in split_words(column.name) if word != "t")
    is_time = mentions(name, "duration") and not mentions(name, "status")
    return bool(numbers - {0, 1}) and (is_time or len(numbers - {-1, 0, 1, 2, 3, 4}) > 1)


def is_plain_pair(time: str, event: Column) -> bool:
    """Whether the event's labels or name tie it to the time. `dm` may as well be diabetes."""
    labels, endpoints = event.labels, endpoints_of(event.name)
    if speaks_of_both(labels):
        return True
    are_codes = all(len(label) < 4 or coded_meaning(label) is not None for label in labels)
    if not are_codes and not any(spoken_meaning(x) is not None or endpoints_of(x) for x in labels):
        return False  # a status such as "healthy" or "infected"
    is_spelt_out = max(map(len, split_words(event.name)), default=0) > 3
    is_status = mentions(event.name, "status", "survival", "last contact")
    return is_status or is_spelt_out or not endpoints or bool(endpoints & endpoints_of(time))


@lru_cache(maxsize=2)  # each of a sheet's offers asks
def survival_pairs(samples: Sheet) -> list[tuple[str, str]]:
    """The names of the columns that look like a time, each with its likeliest column of events."""
    times = [column.name for column in time_columns(samples)]
    statuses = status_columns(samples) if times else {}
    pairs = []
    for time in times:
        timed, scores = endpoints_of(time), {}
        for status, plainness in statuses.items():
            marked = endpoints_of(status.name)
            # A death from the disease is timed like any other.
            if marked & timed or not marked or not timed or marked | timed == DEATHS:
                shared = set(split_words(status.name)) & set(words_without(time, "duration"))
                shared_count = sum(not word.isdecimal() for word in shared)
                scores[status.name] = 3 * bool(marked & timed) + shared_count + plainness
        if scores:
            pairs.append((time, max(scores, key=scores.__getitem__)))
    return sorted(pairs, key=lambda pair: "death" not in endpoints_of(" ".join(pair)))
