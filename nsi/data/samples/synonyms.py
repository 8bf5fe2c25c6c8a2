"""When two cohorts mean the same by different names or labels, beyond doubt."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from nsi.data.files.labels import label_key
from nsi.data.samples.events import words

# Words of a column's name that say when or in what unit it was recorded, and not what it holds.
_ASIDES = re.compile(
    r"\b(at|of|in|the|initial|pathologic(al)?|diagnos[ei]s|dx|index|baseline|patients?|status|ch"
    r"|histologic(al)?|tumou?r|neoplasm|demographic|diagnoses|ajcc|figo|years?|yrs|y|months|days)\b"
)
_NAMES = {"gender": "sex", "estrogen receptor": "er", "oestrogen receptor": "er", "pgr": "pr"}
_NAMES |= {"nhg": "grade", "tumorstage": "stage"}
_LABELS = {
    "male": "m man men",
    "female": "f woman women",
    "true": "y 1.0 pos positive + present",
    "false": "n 0.0 neg negative - absent",
}
_SPELT = {word: key for key, spelt in _LABELS.items() for word in spelt.split()}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5"}
_RANKED = re.compile(r"(?:([a-z ]*?)(\d)|((?:[a-z]+ )*)(iv|v|i{1,3}))(?:\.0)? ?([a-d]\d?)?")
_NEGATION = {"no", "non", "not", "free", "without", "neg", "negative", "un"}


def concept(name: object) -> str:
    """`age` for `Age (years)` and `age_at_diagnosis`, and `sex` for `gender`."""
    text = re.split(r" \d", words(re.sub(r"\(.*", "", str(name)) or str(name)))[0]
    kept = " ".join(_ASIDES.sub("", text).split())
    number = re.match(r"[^\W\d_]+(\d+)", str(name))  # HER2 is not HER3
    return (_NAMES.get(kept, kept) or text) + (number[1] if number else "")


def same_column(samples: pd.DataFrame, name: object) -> str | None:
    """The one column that holds what `name` does elsewhere."""
    found = [own for own in samples if concept(own) == concept(name) and samples[own].notna().any()]
    return found[0] if len(found) == 1 else None


def control_key(label: str) -> str:
    """The same for `healthy control` and `normal`, and the usual key for any other label."""
    is_control = re.fullmatch(r"((healthy|normal|controls?|ctrl|donors?) ?)+", words(label))
    return "control" if is_control else label_key(label)


def is_generic(label: str) -> bool:
    """Whether it says nothing without its column's name, as 1, yes and high do."""
    key = _usual(label)
    return key in ("true", "false", "high", "low") or len(key) == 1 or bool(_RANKED.fullmatch(key))


def are_ranks(labels: Iterable[str]) -> bool:
    return bool(_ranks(list(labels))[1])


def same_labels(theirs: Sequence[str], ours: Sequence[str]) -> dict[str, str]:
    """Those of `theirs` that are plainly one of `ours`, each with that one."""
    found: dict[str, str] = {}
    keys: list[Callable[[str], str]] = [label_key, _without_marks, control_key]
    if max(len(theirs), len(ours)) <= 2 or not (are_ranks(theirs) or are_ranks(ours)):
        keys.append(_usual)  # among more ranks, 1 is not "yes"
    for key in keys:
        found |= _paired(theirs, ours, found, key, key)
    (prefix, ranks), (own_prefix, own_ranks) = _ranks(theirs), _ranks(ours)
    short, long = sorted((prefix, own_prefix), key=len)
    few, many = sorted((set(ranks.values()), set(own_ranks.values())), key=len)
    # Bare numbers that overlap only in part may be codes: 1 to 4 for N0 to N3.
    if ranks and own_ranks and (long.startswith(short) or long.endswith(short)):
        is_sound = bool(short) or long in ("", "stage", "grade") or few <= many
        found |= (
            _paired(theirs, ours, found, ranks.__getitem__, own_ranks.__getitem__)
            if is_sound
            else {}
        )
    rest, own_rest = (
        [x for x in side if x not in taken]
        for side, taken in ((theirs, found), (ours, found.values()))
    )
    if len(found) >= 2 and len(rest) == len(own_rest) == 1 and _is_spelt_out(rest[0], own_rest[0]):
        found[rest[0]] = own_rest[0]
    return found


def _paired(
    theirs: Sequence[str],
    ours: Sequence[str],
    found: dict[str, str],
    key: Callable[[str], str],
    own_key: Callable[[str], str],
) -> dict[str, str]:
    """The labels that are still free, where a key is held by one of `ours` only."""
    free = [label for label in ours if label not in found.values()]
    counts = Counter(map(own_key, free))
    known = {own_key(label): label for label in free if counts[own_key(label)] == 1}
    return {x: known[key(x)] for x in theirs if x not in found and key(x) in known}


def _without_marks(label: str) -> str:
    """`non-responder` is `Non responder`, but `ER+` is not `ER-`."""
    return re.sub(r"[\s_]|(?<=\w)[-.](?=[a-z])", "", label_key(label))


def _usual(label: str) -> str:
    return _SPELT.get(label_key(label), label_key(label))


def _ranks(labels: Sequence[str]) -> tuple[str, dict[str, str]]:
    """The word before them, and each one's rank, if all are like `N2`, `Stage IIb` or `3`."""
    found = [_RANKED.fullmatch(label_key(label).replace("_", " ")) for label in labels]
    parts = [
        ((own[1] or own[3] or "").strip(), (own[2] or _ROMAN[own[4]]) + (own[5] or ""))
        for own in found
        if own
    ]
    if len(parts) < len(labels) or len({prefix for prefix, _ in parts}) != 1:
        return "", {}
    return parts[0][0], dict(zip(labels, (rank for _, rank in parts), strict=True))


def _is_spelt_out(first: str, second: str) -> bool:
    """As `osteoarthritis` is in `tissue from an osteoarthritic joint`."""
    short, long = sorted((words(first).split(), words(second).split()), key=len)
    return not _NEGATION & set(long) and all(
        len(word) >= 6 and any(other.startswith(word[: max(len(word) - 2, 6)]) for other in long)
        for word in short or [""]
    )
