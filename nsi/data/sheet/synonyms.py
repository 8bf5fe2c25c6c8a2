"""When two cohorts mean the same by different names or labels, beyond doubt."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from nsi.data.sheet.cells import label_key, name_key
from nsi.data.sheet.columns import Column, Sheet
from nsi.data.sheet.words import is_term, mentions, split_words, subtopic_of, words_without

_BRACKETS = re.compile(r"\([^()]*\)?|\[[^\[\]]*/[^\[\]]*\]")
_LEGEND = re.compile(r"( [0-3]( [^\W\d_]+)+){2}( .*)?$")  # as in "ER 1 positive 0 negative"
_SIGNS = re.compile(r"\d+|[^\w\s,./()-]|(?<!\w)-|-(?!\w)")  # what a typo never changes
_RANKED = re.compile(r"(?:([a-z ]*?)(\d)|((?:[a-z]+ )*)(iv|v|i{1,3}))(?:\.0)? ?([a-d]\d?)?")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5"}
_SIGNS_AS_ANSWERS = {"1.0": "true", "+": "true", "0.0": "false", "-": "false"}
# A column with more labels than this is not searched for typos.
_MOST_SPELLINGS = 40
# So many further words make a label a sentence. With fewer, they may name a subtype.
_WORDS_OF_A_SENTENCE = 3
# Shorter words that differ by a letter are different words.
_SHORTEST_WITH_TYPO = 6


def concept(name: object) -> str:
    """What a column's name is about: `age` for `Age (years)` and `age_at_diagnosis`.

    A number, a sign or a measure is part of it: IL-6 is not IL-8, nor `CD4 (%)` `CD4 (count)`.
    """
    text = str(name)
    for bracket in _BRACKETS.findall(text):
        if not mentions(bracket, "measure") and not any(map(str.isdecimal, bracket)):
            text = text.replace(bracket, "") or text
    sign = text.strip()[-1:] if text.strip().endswith(("+", "-")) else ""
    words = split_words(text)
    text = _LEGEND.sub("", " ".join(words[:-2] if words[-2:-1] == ("ch",) else words))
    core = " ".join(words_without(text, "aside"))
    words = split_words(subtopic_of(core, "concept") or core or text)
    return "".join(word if word.isdecimal() else f" {word}" for word in words).strip() + sign


def same_columns(samples: Sheet, name: object) -> list[Column]:
    """The columns that may hold what `name` does elsewhere, less those that are mostly empty."""
    wanted, unit = concept(name), _fixed_unit(str(name))
    columns = [column for column in samples if concept(column.name) == wanted]
    columns = [column for column in columns if not unit or _fixed_unit(column.name) in ("", unit)]
    most = max((column.sizes.sum() for column in columns), default=0)
    return [column for column in columns if column.sizes.sum() > most / 2]


def same_column(samples: Sheet, name: object) -> str | None:
    """The one column that holds what `name` does elsewhere, or the fullest of several copies."""
    columns = same_columns(samples, name)
    best = max(columns, key=lambda column: column.sizes.sum(), default=None)
    return best.name if best and all(_are_copies(best, column) for column in columns) else None


def _fixed_unit(name: str) -> str:
    """A unit in a column's name that cannot be converted, such as the mg/l of `crp (mg/l)`."""
    return next((name_key(x.strip("()[]")) for x in _BRACKETS.findall(name) if "/" in x), "")


def _are_copies(first: Column, second: Column) -> bool:
    """Whether two columns hold the same labels, or the same numbers in different units."""
    numbers = pd.DataFrame({1: first.bare_numbers, 2: second.bare_numbers}).dropna()
    if len(numbers) and numbers.nunique().min() > 2:
        return bool(numbers[1].corr(numbers[2]) > 0.995)
    labels = pd.DataFrame({1: first.levels, 2: second.levels}).dropna().map(label_key)
    return bool(len(labels)) and labels[1].equals(labels[2])


def misspelt_labels(labels: pd.Series) -> dict[str, str]:
    """The labels that seem to be another spelling of a commoner one, each with that one."""
    sizes, spellings = labels.value_counts(), dict[str, str]()
    for place, label in enumerate(sizes.index if len(sizes) <= _MOST_SPELLINGS else ()):
        commoner = [other for other in sizes.index[:place] if other not in spellings]
        alike = [x for x in commoner if _is_misspelling(label, x, sizes[label] <= sizes[x] / 4)]
        if len(alike) == 1:
            spellings[label] = alike[0]
    return spellings


def _is_misspelling(label: str, usual: str, is_rare: bool) -> bool:
    """Whether a label is another spelling of the usual one. A typo counts only if it `is_rare`."""
    if _SIGNS.findall(label) != _SIGNS.findall(usual):
        return False
    words, usual_words = _without_articles(label), _without_articles(usual)
    # `non-obese` is `nonobese`, but `II-i` is not `III`.
    is_respaced = len(words) != len(usual_words) and "".join(words) == "".join(usual_words)
    are_words = all(len(x) > 3 or is_term(x, "negation") for x in {*words} ^ {*usual_words})
    if words == usual_words or (is_respaced and are_words):
        return True
    if len(words) != len(usual_words):
        is_sentence = len(usual_words) >= len(words) + _WORDS_OF_A_SENTENCE
        return is_rare and is_sentence and _is_spelt_out(label, usual)
    differing = [pair for pair in zip(words, usual_words, strict=True) if pair[0] != pair[1]]
    return is_rare and len(differing) == 1 and _is_mistyped(*differing[0])


def _without_articles(label: str) -> tuple[str, ...]:
    """A label's words without "a", "an" and "the". The A of `Luminal A` and `A type` stays."""
    words = label.split()
    kept = [word for word in words[:-1] if word not in ("a", "an", "the")]
    return split_words(" ".join(kept + words[-1:]))


def _is_mistyped(first: str, second: str) -> bool:
    """Whether two long words differ by a plural or an inner letter, unlike typical and atypical."""
    short, long = sorted((first, second), key=len)
    if len(long) < _SHORTEST_WITH_TYPO:
        return False
    short_cuts = {short[:at] + short[at + 1 :] for at in range(1, len(short) - 1)}
    long_cuts = {long[:at] + long[at + 1 :] for at in range(1, len(long) - 1)}
    return long == f"{short}s" or short in long_cuts or bool(short_cuts & long_cuts)


def _is_spelt_out(first: str, second: str) -> bool:
    """Whether one label spells out the other, as `osteoarthritic joint` does `osteoarthritis`."""
    short, long = sorted((split_words(first), split_words(second)), key=len)
    if (
        not short
        or min(map(len, short)) < _SHORTEST_WITH_TYPO
        or mentions(" ".join(long), "negation")
    ):
        return False
    stems = [word[: max(len(word) - 2, _SHORTEST_WITH_TYPO)] for word in short]
    return all(any(word.startswith(stem) for word in long) for stem in stems)


def control_key(label: str) -> str:
    """A key to match labels by, under which `healthy control` and `normal` are the same."""
    is_control = split_words(label) and not words_without(label, "control")
    return "control" if is_control else label_key(label)


def _answer_key(label: str) -> str:
    """A key to match labels by, under which `M` is `male`, and `pos` and `1` are `yes`."""
    key = label_key(label)
    spelt = subtopic_of(key, "sex label") or subtopic_of(key, "answer") if key.isalpha() else ""
    return spelt or _SIGNS_AS_ANSWERS.get(key, key)


def _unspaced_key(label: str) -> str:
    """A key under which `non-responder` is `Non responder`, but `ER+` is not `ER-`."""
    return re.sub(r"[\s_]|(?<=\w)[-.](?=[a-z])", "", label_key(label))


def is_generic(label: str) -> bool:
    """Whether a label says nothing without its column's name, as 1, yes and high do."""
    key = _answer_key(label)
    return key in ("true", "false", "high", "low") or len(key) == 1 or bool(_RANKED.fullmatch(key))


def are_ranks(labels: Iterable[str]) -> bool:
    """Whether all labels are ranks after one word, like `N2`, `Stage IIb` or `3`."""
    return bool(_ranks(list(labels))[1])


def _ranks(labels: Sequence[str]) -> tuple[str, dict[str, str]]:
    """The word before some labels' ranks, and each one's rank; empty unless they `are_ranks`."""
    prefixes, ranks = set(), {}
    for label in labels:
        if not (match := _RANKED.fullmatch(label_key(label).replace("_", " "))):
            return "", {}
        prefixes.add((match[1] or match[3] or "").strip())
        ranks[label] = (match[2] or _ROMAN[match[4]]) + (match[5] or "")
    return (prefixes.pop(), ranks) if len(prefixes) == 1 else ("", {})


def same_labels(theirs: Sequence[str], ours: Sequence[str]) -> dict[str, str]:
    """Map each of `theirs` to the one of `ours` that plainly means the same, if any does."""
    keys: list[Callable[[str], str]] = [label_key, _unspaced_key, control_key]
    if max(len(theirs), len(ours)) <= 2 or not (are_ranks(theirs) or are_ranks(ours)):
        keys.append(_answer_key)  # among more ranks, 1 is not "yes"
    if ranks := _comparable_ranks(theirs, ours):
        keys.append(ranks.__getitem__)
    pairs: dict[str, str] = {}
    for key in keys:
        free = [label for label in ours if label not in pairs.values()]
        counts = Counter(map(key, free))
        by_key = {key(label): label for label in free if counts[key(label)] == 1}
        pairs |= {x: by_key[key(x)] for x in theirs if x not in pairs and key(x) in by_key}
    their_rest = [label for label in theirs if label not in pairs]
    our_rest = [label for label in ours if label not in pairs.values()]
    is_one_left = len(pairs) >= 2 and len(their_rest) == len(our_rest) == 1
    if is_one_left and _is_spelt_out(their_rest[0], our_rest[0]):
        pairs[their_rest[0]] = our_rest[0]
    return pairs


def _comparable_ranks(theirs: Sequence[str], ours: Sequence[str]) -> dict[str, str]:
    """Each label's rank, if both sides are ranks of one thing, like `pN1` and `N1`; else empty."""
    (their_prefix, their_ranks), (our_prefix, our_ranks) = _ranks(theirs), _ranks(ours)
    short, long = sorted((their_prefix, our_prefix), key=len)
    few, many = sorted((set(their_ranks.values()), set(our_ranks.values())), key=len)
    # Bare numbers that overlap only in part may be codes: 1 to 4 for N0 to N3.
    is_sound = bool(short) or long in ("", "stage", "grade") or few <= many
    is_one_word = long.startswith(short) or long.endswith(short)
    return their_ranks | our_ranks if few and is_sound and is_one_word else {}
