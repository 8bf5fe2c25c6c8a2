"""When two cohorts mean the same by different names or labels, beyond doubt."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from nsi.data.sheet.cells import label_key, levels_of, name_key
from nsi.data.sheet.outcome.events import words

# Words of a column's name that say when or in what unit it was recorded, and not what it holds.
_ASIDES = re.compile(
    r"\b(at|of|in|the|initial|pathologic(al)?|diagnos[ei]s|dx|index|baseline|patients?|status|ch"
    r"|histologic(al)?|tumou?r|neoplasm|demographic|diagnoses|ajcc|figo|inss|years?|yrs|y|months|days)\b"
)
_NAMES = {"gender": "sex", "estrogen receptor": "er", "oestrogen receptor": "er", "pgr": "pr"}
_NAMES |= {"nhg": "grade", "tumorstage": "stage", "sex birth": "sex"}
_BRACKETS = re.compile(r"\([^()]*\)?")
_MEASURE = re.compile(r"\d|\b(percent\w*|pct|counts?|abs\w*|ratio|score|fraction|log|m(in|ax))\b")
_LEGEND = re.compile(r"( [0-3]( [^\W\d_]+)+){2}( .*)?$")  # as in "ER 1 positive 0 negative"
_ARTICLE = re.compile(r"\b(an?|the) (?=[a-z]{3})")
_SIGNS = re.compile(r"\d+|[^\w\s,./()-]|(?<!\w)-|-(?!\w)")
_MOST_SPELLINGS = 40
_SENTENCE = 3  # further words that make a label a sentence; with fewer, they may name a subtype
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
    """`age` for `Age (years)` and `age_at_diagnosis`, and `sex` for `gender`.

    A number, a sign or a measure is part of a name: IL-6 is not IL-8, nor `CD4 (%)` `CD4 (count)`.
    """
    text = str(name).replace("%", " percent ")
    text = _BRACKETS.sub(lambda own: own[0] if _MEASURE.search(words(own[0])) else "", text) or text
    sign = text.strip()[-1:] if text.strip().endswith(("+", "-")) else ""
    text = _LEGEND.sub("", re.sub(r" ch \d$", "", words(text)))
    kept = " ".join(_ASIDES.sub("", text).split())
    return re.sub(r" (?=\d)", "", _NAMES.get(kept, kept) or text) + sign


def same_columns(samples: pd.DataFrame, name: object) -> list[str]:
    """The columns that may hold what `name` does elsewhere, less those that are mostly empty."""
    wanted, unit = concept(name), _unit_in(name)
    sizes = {
        own: levels_of(samples[own]).count()
        for own in samples
        if concept(own) == wanted and (not unit or _unit_in(own) in ("", unit))
    }
    return [own for own, size in sizes.items() if size > max(sizes.values()) / 2]


def same_column(samples: pd.DataFrame, name: object) -> str | None:
    """The one column that holds what `name` does elsewhere, or the fullest of several copies."""
    found = samples[same_columns(samples, name)].apply(levels_of)
    if not len(found.columns):
        return None
    best = found.count().idxmax()
    return best if all(_are_copies(found[best], found[own]) for own in found) else None


def _unit_in(name: object) -> str:
    """A unit in a column's name that cannot be converted, such as the mg/l of `crp (mg/l)`."""
    found = re.search(r"[(\[]([^()\[\]]*/[^()\[\]]*)[)\]]", str(name))
    return name_key(found[1]) if found else ""


def _are_copies(first: pd.Series, second: pd.Series) -> bool:
    """Whether two columns hold the same labels, or the same numbers in different units."""
    both = pd.DataFrame({"first": first, "second": second}).dropna()
    numbers = both.apply(pd.to_numeric, errors="coerce").dropna()
    if len(numbers) and numbers.nunique().min() > 2:
        return bool(numbers.corr().iloc[0, 1] > 0.995)
    return bool(len(both)) and both["first"].map(label_key).equals(both["second"].map(label_key))


def slips(labels: pd.Series) -> dict[str, str]:
    """The labels that seem to be another spelling of a commoner one, each with that one."""
    sizes, found = labels.value_counts(), dict[str, str]()
    for at, label in enumerate(sizes.index if len(sizes) <= _MOST_SPELLINGS else ()):
        usual = [own for own in sizes.index[:at] if own not in found]
        fits = [own for own in usual if _is_slip(label, own, sizes[label] <= sizes[own] / 4)]
        found |= {label: fits[0]} if len(fits) == 1 else {}
    return found


def _is_slip(label: str, usual: str, is_rare: bool) -> bool:
    """Whether a label is another spelling of the usual one, such as a typing error."""
    own, theirs = (words(_ARTICLE.sub("", text)).split() for text in (label, usual))
    if _SIGNS.findall(label) != _SIGNS.findall(usual):
        return False
    # `non-obese` is `nonobese`, but `II-i` is not `III`.
    is_respaced = len(own) != len(theirs) and "".join(own) == "".join(theirs)
    are_words = all(len(word) > 3 for word in ({*own} ^ {*theirs}) - _NEGATION)
    if own == theirs or (is_respaced and are_words):
        return True
    if not is_rare:
        return False
    if len(own) != len(theirs):
        return len(theirs) >= len(own) + _SENTENCE and _is_spelt_out(label, usual)
    odd = [(first, second) for first, second in zip(own, theirs, strict=True) if first != second]
    return len(odd) == 1 and _is_mistyped(*odd[0])


def _is_mistyped(first: str, second: str) -> bool:
    """One letter inside a long word, or a plural. The ends carry meaning: typical, atypical."""
    short, long = sorted((first, second), key=len)
    if len(long) < 6 or long == f"{short}s":
        return len(long) >= 6
    cuts = [
        {word[:at] + word[at + 1 :] for at in range(1, len(word) - 1)} for word in (short, long)
    ]
    return short in cuts[1] or bool(cuts[0] & cuts[1])


def control_key(label: str) -> str:
    """A key to match labels by, under which `healthy control` and `normal` are the same."""
    is_control = re.fullmatch(r"((healthy|normal|controls?|ctrl|donors?) ?)+", words(label))
    return "control" if is_control else label_key(label)


def is_generic(label: str) -> bool:
    """Whether it says nothing without its column's name, as 1, yes and high do."""
    key = _usual(label)
    return key in ("true", "false", "high", "low") or len(key) == 1 or bool(_RANKED.fullmatch(key))


def are_ranks(labels: Iterable[str]) -> bool:
    return bool(_ranks(list(labels))[1])


def same_labels(theirs: Sequence[str], ours: Sequence[str]) -> dict[str, str]:
    """Map each of `theirs` to the one of `ours` that plainly means the same, if any does."""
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
    """Whether one label spells out the other, as `osteoarthritic joint` does `osteoarthritis`."""
    short, long = sorted((words(first).split(), words(second).split()), key=len)
    return not _NEGATION & set(long) and all(
        len(word) >= 6 and any(other.startswith(word[: max(len(word) - 2, 6)]) for other in long)
        for word in short or [""]
    )
