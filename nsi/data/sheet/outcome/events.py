"""Telling which labels mean that the event happened.

Labels settle it, or the user does. A column's name can raise a doubt, and never answers one.
"""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from nsi.data.sheet.cells import label_key
from nsi.errors import InputError
from nsi.wording import quoted, tallied

COMPETING = 2  # a sample's status, beside 1 for the event and 0 if it is censored
_DEATH = r"dead|deceased|died|death|expired|dod|d"
_RETURN = r"relapsed?|recurr(ence|ed|ent)|progress(ion|ed)|metastas[ie]s"
_EVENT = rf"{_DEATH}|{_RETURN}|event|failure|uncensored"
_CENSORED = r"alive|living|a|censor(ed)?|ned|awd|lost|ltfu?|survivor|survived|remission"
_NEGATED = r"(no|non|not|without) ?(\w+ )*({0})|(\w+ )?\w*free|no evidence of disease"
_OTHER_CAUSE = re.compile(r"\b(unrelated|other causes?|doc|dooc|non ?cancer|without)\b")
_NUMBERED = re.compile(r"([01])(\.0+)?\b\s*[:=(\[ ].*")
_YES_NO = {"1.0": True, "0.0": False, "true": True, "false": False, "y": True, "n": False}
_REVERSING_NAME = re.compile(r"censor|\b(cens|cnsr?|csr)\b|alive|living|surviv(ed|or)|free$")
_LEGEND = rf"\b(1 (if |is |for )?({_EVENT})|0 (if |is |for )?({_CENSORED}|no))\b"
_REVERSED_LEGEND = rf"\b(0 (if |is |for )?({_EVENT})|1 (if |is |for )?({_CENSORED}|no))\b"
_BEFORE_DEATH = re.compile(r"\b(d?rfs|dfs|pfs|efs|dmfs|free|relapse|recurrence|progression)\b")


class EventChoiceError(InputError):
    """Only the user can say which labels are events."""


def words(text: str) -> str:
    """Lower-case words and numbers, with one space between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))


def spoken_meaning(label: str) -> bool | None:
    """Whether a label's words say event or censored; None if they say neither, or both."""
    text = re.sub(r"^\d+ ", "", words(label))
    if re.fullmatch(_NEGATED.format(_EVENT), text):
        return False
    if re.match(r"(no|non|not)\b", text) or (_OTHER_CAUSE.search(text) and "alive" not in text):
        return None
    first = text.partition(" ")[0] if len(text.partition(" ")[0]) > 1 else text
    if re.fullmatch(_CENSORED, first):
        return False if not re.search(rf"\b({_EVENT})\b", text) else None
    return True if re.fullmatch(_EVENT, first) else None


def coded_meaning(label: str) -> bool | None:
    if found := _NUMBERED.fullmatch(label):
        return found[1] == "1" if not _OTHER_CAUSE.search(words(label)) else None
    return _YES_NO.get(label_key(label))


def is_negation(first: str, second: str) -> bool:
    plain, negated = sorted((first, second), key=len)
    return bool(re.fullmatch(rf"no[nt]? ?{re.escape(words(plain))}", words(negated)))


def is_coded(label: str) -> bool:
    """Whether it is 0 or 1, or yes or no."""
    return coded_meaning(label) is not None


def as_codes(labels: Iterable[str]) -> list[int | str]:
    """Spell labels as a config would: whole numbers without quotes."""
    return [int(label) if re.fullmatch(r"0|[1-9]\d*", label) else label for label in labels]


def name_casts_doubt(name: str, labels: Iterable[str]) -> bool:
    text = words(name)
    if re.search(_LEGEND, text) and not re.search(_REVERSED_LEGEND, text):
        return False
    answers = text.endswith("survival") and any(label[0].isalpha() for label in labels)
    return bool(answers or _REVERSING_NAME.search(text) or re.search(_REVERSED_LEGEND, text))


def event_labels(labels: pd.Series, time_name: str, given: Any = None) -> list[str]:
    """Choose the `labels` that mean an event. `given` is the setting `event_values`."""
    name, present = str(labels.name), list(labels.dropna().unique())
    if given is not None:
        return matching_labels(labels, given, "event_values")
    meanings = {label: spoken_meaning(label) for label in present}
    unspoken = [label for label, meaning in meanings.items() if meaning is None]
    doubt = ""
    if unspoken:
        meanings |= {label: coded_meaning(label) for label in unspoken}
        if len(present) == 2:  # such as "DM" and "NODM"
            plain, negated = sorted(present, key=len)
            if is_negation(plain, negated):
                is_event = meanings[plain] is not False
                meanings = {plain: is_event, negated: not is_event}
        if unclear := [label for label, meaning in meanings.items() if meaning is None]:
            doubt = f"{quoted(unclear)} could count either way"
        elif name_casts_doubt(name, unspoken):
            doubt = "columns with such a name are coded both ways"
    elif _BEFORE_DEATH.search(words(time_name)) and any(
        re.search(r"\bawd\b|with disease", words(label)) for label in present
    ):
        doubt = f'being alive with disease may be an event for "{time_name}"'
    if doubt:
        raise EventChoiceError(
            f'Which values of "{name}" mean that the event happened? It holds '
            f"{tallied(labels.dropna())}, and {doubt}. List them as `event_values` in the config, "
            "or with --event-value; the others count as censored."
            + (len(present) > 2)
            * " List any that rule the event out, such as a death of another cause, as "
            "`competing_values` (--competing-value)."
        )
    return [label for label in present if meanings[label]]


def competing_labels(labels: pd.Series, given: Any, event_values: Any) -> list[str]:
    """Those that the setting `competing_values` names. A cohort may have had no such event, so a
    name may be absent if no label is left that it could have meant."""
    wanted = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    present = list(labels.dropna().unique())
    if wanted == ["none"] and "none" not in map(label_key, present):
        return []
    events = [] if event_values is None else matching_labels(labels, event_values, "event_values")
    try:
        found = matching_labels(labels, wanted, "competing_values")
    except InputError:
        if sum(not _is_censored(own) for own in present) > max(len(events), 1):
            raise
        found = [str(own) for own in wanted]
    if both := [label for label in found if label in events]:
        raise InputError(
            f"{quoted(both)} is in both `event_values` and `competing_values`. Take it out of one."
        )
    return found


def speaks_of_death(label: str) -> bool:
    text = words(label).replace("without", "")  # which names no death by itself
    is_named = re.search(rf"\b({_DEATH}|deaths|mortality)\b", text) or _OTHER_CAUSE.search(text)
    return bool(is_named) and not _is_censored(label)


def _is_censored(label: str) -> bool:
    meaning = spoken_meaning(label)
    if re.search(r"\b(alive|living|lost|withdr\w+)\b", words(label)) or meaning is False:
        return True
    return meaning is None and coded_meaning(label) is False


def may_compete(censored: Iterable[str]) -> list[str]:
    """Of the labels that count as censored, those that may rule the event out. Censoring takes one
    label, so a second that does not say what it is may be anything."""
    labels = sorted(censored)
    return [x for x in labels if speaks_of_death(x) or (len(labels) > 1 and not _is_censored(x))]


def matching_labels(labels: pd.Series, given: Any, setting: str) -> list[str]:
    """The labels that a setting names, in full or by their start: `DOD` for `DOD (dead)`."""
    present, found = list(labels.dropna().unique()), list[str]()
    for wanted in given if isinstance(given, list | tuple) else [given]:
        key = label_key(wanted)
        matches = [label for label in present if label_key(label) == key] or [
            label
            for label in present
            if key in [label_key(part) for part in re.split(r"[:(\[]", label, maxsplit=1)]
        ]
        if not matches:
            raise InputError(
                f'`{setting}` names "{wanted}", but "{labels.name}" holds '
                f"{tallied(labels.dropna(), 20)}. Name one of those."
            )
        found += matches
    return list(dict.fromkeys(found))
