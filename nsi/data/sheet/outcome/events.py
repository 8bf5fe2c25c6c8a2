"""Telling which labels mean that the event happened.

Labels settle it, or the user does. A column's name can raise a question, and never answers one.
"""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.sheet.cells import as_list, label_key
from nsi.data.sheet.words import is_term, mentions, split_words
from nsi.errors import InputError
from nsi.wording import quoted, tallied

COMPETING = 2  # a sample's status, beside 1 for the event and 0 if it is censored
_NUMBERED = re.compile(r"([01])(\.0+)?\b\s*[:=(\[ ].*")  # as in "1:DECEASED"
_YES_NO = {"1.0": True, "0.0": False, "true": True, "false": False, "y": True, "n": False}
_NO = ("no", "non", "not")


class EventChoiceError(InputError):
    """A column of statuses for which only the user can say which labels are events."""


def spoken_meaning(label: str) -> bool | None:
    """Whether a label's words say event (True) or censored (False); None if neither, or both."""
    words = split_words(label)
    if words[1:] and words[0].isdecimal():
        words = words[1:]
    if not words:
        return None
    is_negated = words[0] in (*_NO, "without") and is_term(words[-1], "event")
    if is_negated or is_term(" ".join(words), "no event") or words[1:][-1:] == ("free",):
        return False
    if words[0] in _NO or (mentions(label, "other cause") and "alive" not in words):
        return None
    first = words[0] if len(words[0]) > 1 else " ".join(words)  # "A" is alive, but not "a mass"
    if is_term(first, "censored"):
        return None if mentions(label, "event") else False
    return True if is_term(first, "event") else None


def speaks_of_both(labels: Iterable[str]) -> bool:
    """Whether some labels say event and some say censored, in more than a letter."""
    return {spoken_meaning(label) for label in labels if len(label) > 1} >= {True, False}


def coded_meaning(label: str) -> bool | None:
    """Whether a label is 1 or yes (True), or 0 or no (False); None if it is no such code."""
    if code := _NUMBERED.fullmatch(label):
        return None if mentions(label, "other cause") else code[1] == "1"
    return _YES_NO.get(label_key(label))


def negates(label: str, other: str) -> bool:
    """Whether a label is the other with a "no" before it, as NODM and DM are."""
    return "".join(split_words(label)) in [no + "".join(split_words(other)) for no in _NO]


def speaks_of_death(label: str) -> bool:
    """Whether a label says that a patient died, of whatever cause."""
    text = " ".join(word for word in split_words(label) if word != "without")
    return mentions(text, "death", "other cause") and not _is_censored(label)


def _is_censored(label: str) -> bool:
    """Whether a label's words, or else its code, say that the patient had no event."""
    meaning = spoken_meaning(label)
    if mentions(label, "surely censored") or meaning is False:
        return True
    return meaning is None and coded_meaning(label) is False


def as_codes(labels: Iterable[str]) -> list[int | str]:
    """Spell labels as a config would, with whole numbers as numbers."""
    return [int(x) if x.isdecimal() and str(int(x)) == x else x for x in labels]


def name_casts_doubt(name: str, labels: Iterable[str]) -> bool:
    """Whether columns of this name are coded both ways, as `censored` and `alive` are."""
    if (legend := _event_code_in(name)) is not None:
        return legend == 0
    last_word = split_words(name)[-1:]
    is_question = last_word == ("survival",) and any(label[0].isalpha() for label in labels)
    return is_question or last_word == ("free",) or mentions(name, "reversing")


def _event_code_in(name: str) -> int | None:
    """The code of the event by a legend such as `status (0 = alive, 1 = dead)`, if there is one."""
    words = [word for word in split_words(name) if word not in ("if", "is", "for")]
    codes = set()
    for code, meaning in pairwise(words):
        if code in ("0", "1") and is_term(meaning, "event"):
            codes.add(int(code))
        elif code in ("0", "1") and (is_term(meaning, "censored") or meaning == "no"):
            codes.add(1 - int(code))
    return min(codes, default=None)


def event_labels(labels: pd.Series, time_name: str, given: Any = None) -> list[str]:
    """Choose the `labels` that mean an event, or ask. `given` is the setting `event_values`."""
    if given is not None:
        return matching_labels(labels, given, "event_values")
    present = labels.dropna().unique().tolist()
    meanings = {label: spoken_meaning(label) for label in present}
    unspoken = [label for label in present if meanings[label] is None]
    meanings |= {label: coded_meaning(label) for label in unspoken}
    if unspoken and len(present) == 2:
        plain, negated = sorted(present, key=len)
        if negates(negated, plain):
            is_event = meanings[plain] is not False
            meanings = {plain: is_event, negated: not is_event}
    if unclear := [label for label in present if meanings[label] is None]:
        raise _event_question(labels, f"{quoted(unclear)} could count either way")
    if unspoken and name_casts_doubt(str(labels.name), unspoken):
        raise _event_question(labels, "columns with such a name are coded both ways")
    has_alive_with_disease = any(mentions(label, "alive with disease") for label in present)
    if has_alive_with_disease and not unspoken and mentions(time_name, "before death"):
        raise _event_question(labels, f'being alive with disease may be an event for "{time_name}"')
    return [label for label in present if meanings[label]]


def _event_question(labels: pd.Series, doubt: str) -> EventChoiceError:
    """The error that asks which labels are events, and says why that is in doubt."""
    present = sorted(labels.dropna().unique())
    answers = [setting(event_values=as_codes([label])) for label in present]
    question = (
        f'Which values of "{labels.name}" mean that the event happened? It holds '
        f"{tallied(labels.dropna())}, and {doubt}. List them, as in {' or '.join(answers[:3])} "
        "(--event-value); the others count as censored."
    )
    if len(present) > 2:
        question += (
            " List any that rule the event out, such as a death of another cause, as "
            "`competing_values` (--competing-value)."
        )
    return EventChoiceError(question)


def competing_labels(labels: pd.Series, given: Any, event_values: Any) -> list[str]:
    """The labels that the setting `competing_values` names.

    A cohort may have had no such event, so a name may be absent if no label is left that it could
    have meant.
    """
    wanted, present = as_list(given), labels.dropna().unique().tolist()
    if wanted == ["none"] and "none" not in map(label_key, present):
        return []
    events = matching_labels(labels, event_values, "event_values")
    try:
        competing = matching_labels(labels, wanted, "competing_values")
    except InputError:
        if sum(not _is_censored(label) for label in present) > max(len(events), 1):
            raise
        competing = list(map(str, wanted))
    if both := [label for label in competing if label in events]:
        raise InputError(
            f"{quoted(both)} is in both `event_values` and `competing_values`. Take it out of one."
        )
    return competing


def labels_that_may_compete(censored: Iterable[str]) -> list[str]:
    """Of the labels that count as censored, those that may rule the event out.

    Censoring takes one label, so a second that does not say what it is may be anything.
    """
    labels = sorted(censored)
    return [x for x in labels if speaks_of_death(x) or (len(labels) > 1 and not _is_censored(x))]


def matching_labels(labels: pd.Series, given: Any, setting: str) -> list[str]:
    """The labels that a setting names, in full or by one half: `DOD` for `DOD (dead)`."""
    present, named = labels.dropna().unique().tolist(), []
    for wanted in as_list(given):
        key = label_key(wanted)
        matches = [label for label in present if label_key(label) == key] or [
            label
            for label in present
            if key in map(label_key, re.split(r"[:(\[]", label, maxsplit=1))
        ]
        if not matches:
            raise InputError(
                f'`{setting}` names "{wanted}", but "{labels.name}" holds '
                f"{tallied(labels.dropna(), 20)}. Name one of those."
            )
        named += matches
    return list(dict.fromkeys(named))
