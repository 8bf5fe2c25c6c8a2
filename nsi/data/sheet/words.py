"""Splitting names and labels into words, and looking those up in vocabulary.yaml.

Words only suggest what a column or a file is. A caller that acts on them checks the values too.
"""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import yaml

Words = tuple[str, ...]

WORD = re.compile(r"[^\W\d_]+|\d+")  # a run of letters, or of digits
FIELD = re.compile(r"[^\W_]+")  # a run of letters and digits together
_CAPITAL_WITHIN_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])")
_SIGNS_AS_WORDS = str.maketrans({"%": " percent ", "∆": "Δ"})
# A shorter word with an "s" is too often another word: "dm" and "dms", "or" and "ors".
_SHORTEST_WITH_PLURAL = 4
# No phrase of the vocabulary has more words.
_LONGEST_PHRASE = 6


@lru_cache(maxsize=1 << 16)
def split_words(text: str) -> Words:
    """Split a text into lower-case words and numbers: `rawCounts_T1` is raw, counts, t and 1."""
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS_AS_WORDS)
    return tuple(WORD.findall(_CAPITAL_WITHIN_WORD.sub(" ", text).lower()))


def is_term(text: str, *topics: str) -> bool:
    """Whether the whole text is a phrase of one of these topics."""
    return any(split_words(text) in _phrases(topic) for topic in topics)


def term_rank(text: str, topic: str) -> int | None:
    """The place of the whole text in a topic that lists its best phrases first; None if absent."""
    return _phrases(topic).get(split_words(text))


def mentions(text: str, *topics: str) -> bool:
    """Whether some consecutive words of the text are a phrase of one of these topics."""
    runs = _runs_of_words(text)
    return any(not _phrases(topic).keys().isdisjoint(runs) for topic in topics)


def words_without(text: str, *topics: str) -> Words:
    """The words of a text that belong to no phrase of these topics."""
    words = split_words(text)
    covered: set[int] = set()
    for start, stop in _spans(len(words)):
        if any(words[start:stop] in _phrases(topic) for topic in topics):
            covered.update(range(start, stop))
    return tuple(word for position, word in enumerate(words) if position not in covered)


def subtopics_in(text: str, group: str) -> set[str]:
    """The topics under `group` that a text mentions, such as the endpoints in a column's name."""
    return {name for name in vocabulary_entry(group) if mentions(text, f"{group}.{name}")}


def subtopic_of(text: str, group: str) -> str:
    """The first topic under `group` that has the whole text as a phrase; "" if none has."""
    return next((name for name in vocabulary_entry(group) if is_term(text, f"{group}.{name}")), "")


def vocabulary_entry(topic: str) -> Any:
    """What vocabulary.yaml has under a topic such as "missing.marks", as it is written there."""
    entry = _vocabulary()
    for key in topic.split("."):
        entry = entry[key]
    return entry


@cache
def _vocabulary() -> dict[str, Any]:
    """The content of vocabulary.yaml, all as text."""
    text = Path(__file__).with_name("vocabulary.yaml").read_text("utf-8")
    return yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))


@cache
def _phrases(topic: str) -> dict[Words, int]:
    """Every spelling of each of a topic's phrases, with the place of that phrase in the topic."""
    places: dict[Words, int] = {}
    for place, phrase in enumerate(vocabulary_entry(topic).split(",")):
        for choices in product(*map(_choices, phrase.split())):
            for spelling in _spellings(split_words(" ".join(choices))):
                places.setdefault(spelling, place)
    return places


def _choices(slot: str) -> list[str]:
    """The texts that may stand in one slot of a phrase, such as `id/name?`."""
    choices = slot.removesuffix("?").split("/")
    return [*choices, ""] if slot.endswith("?") else choices


def _spellings(words: Words) -> Iterator[Words]:
    """Yield a phrase with its words written apart or together, in the singular and the plural."""
    for gaps in product((" ", ""), repeat=len(words) - 1):
        text = words[0] + "".join(gap + word for gap, word in zip(gaps, words[1:], strict=True))
        yield tuple(WORD.findall(text))
        if len(words[-1]) >= _SHORTEST_WITH_PLURAL:
            yield tuple(WORD.findall(f"{text}s"))


@lru_cache(maxsize=1 << 12)
def _runs_of_words(text: str) -> frozenset[Words]:
    """Every run of consecutive words in a text that is short enough to be a phrase."""
    words = split_words(text)
    return frozenset(words[start:stop] for start, stop in _spans(len(words)))


def _spans(count: int) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of each run among `count` words that could be a phrase."""
    for start in range(count):
        for stop in range(start + 1, min(start + _LONGEST_PHRASE, count) + 1):
            yield start, stop
