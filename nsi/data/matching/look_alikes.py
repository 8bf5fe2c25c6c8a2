"""Pairing ids that only look alike: `0143_1` and `0143_01`, or `Ctrl5` and `control_5`.

Two ids never look alike if their numbers differ, and no id is paired if it has a rival.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from difflib import SequenceMatcher
from itertools import combinations, takewhile

from nsi.data.sheet.words import Words, split_words

Pair = tuple[int, int]  # the positions of a label and of a cell

# Of a long id, only so many words are searched for another id.
_MOST_WORDS = 16
# What fewer ids have in common may be chance.
_FEWEST_WITH_COMMON_ENDS = 3
# Two words of which this share of letters agree differ by a typo: one letter in five.
_TYPO_SIMILARITY = 0.8


def id_words(text: str) -> Words:
    """An id's words and numbers, without their case, their separators and any leading zeros."""
    words = split_words(text.casefold())
    return tuple(word.lstrip("0") or "0" if word.isdecimal() else word for word in words)


def pair_look_alikes(
    labels: list[Words], cells: list[Words], matched: dict[int, int], is_stated: bool
) -> dict[int, int]:
    """Pair the labels and the cells that are not yet `matched`, by their positions.

    What all labels or all cells start or end with is ignored if the two could be the same, or if
    the user has said that the cells are the samples' ids (`is_stated`).
    """
    (label_ends, label_cores), (cell_ends, cell_cores) = _split_ends(labels), _split_ends(cells)
    are_few = min(len(set(labels)), len(set(cells))) < _FEWEST_WITH_COMMON_ENDS
    if are_few or not (is_stated or _could_be_one_word(label_ends, cell_ends)):
        label_cores, cell_cores = labels, cells
    pairs: dict[int, int] = {}
    for candidates in (
        _pairs_with_same_key(label_cores, cell_cores, tuple),
        _pairs_within(labels, cells),
        _pairs_with_similar_letters(label_cores, cell_cores),
    ):
        taken = matched | pairs
        taken_cells = set(taken.values())
        for label, cell in _without_rivals(set(candidates), labels):
            if label not in taken and cell not in taken_cells:
                pairs[label] = cell
    return pairs


def _split_ends(ids: list[Words]) -> tuple[Words, list[Words]]:
    """The words that all ids start or end with, and each id without them."""
    known = [words for words in ids if words]
    start = _common_start([words[:-1] for words in known])
    end = _common_start([words[: len(start) : -1] for words in known])[::-1]
    return start + end, [words[len(start) : len(words) - len(end)] for words in ids]


def _common_start(ids: list[Words]) -> Words:
    """The words with which all ids start."""
    places = takewhile(lambda words: len(set(words)) == 1, zip(*ids, strict=False))
    return tuple(words[0] for words in places)


def _could_be_one_word(first: Words, second: Words) -> bool:
    """Whether one side's shared words are among the other's, or are another spelling of them."""
    if set(first) <= set(second) or set(second) <= set(first):
        return True
    return _numbers(first) == _numbers(second) and _are_similar(_letters(first), _letters(second))


def _numbers(words: Words) -> Words:
    """The numbers among an id's words."""
    return tuple(filter(str.isdecimal, words))


def _letters(words: Words) -> str:
    """An id's letters, without its numbers. Ids with the same letters are of one form."""
    return "".join(word for word in words if not word.isdecimal())


def _are_similar(first: str, second: str) -> bool:
    """Whether two words differ by a typo or letters' order, or one abbreviates the other."""
    short, long = sorted((first, second), key=len)
    remaining = iter(long)
    abbreviates = short[:1] == long[:1] and all(letter in remaining for letter in short)
    is_typo = SequenceMatcher(None, short, long).ratio() >= _TYPO_SIMILARITY
    return abbreviates or is_typo or sorted(short) == sorted(long)


def _pairs_with_same_key(
    labels: list[Words], cells: list[Words], key: Callable[[Words], Words]
) -> Iterator[Pair]:
    """Yield each label with each cell that has the same key, unless that is empty."""
    cells_by_key = defaultdict(list)
    for position, words in enumerate(cells):
        cells_by_key[key(words)].append(position)
    for position, words in enumerate(labels):
        if key(words):
            yield from ((position, cell) for cell in cells_by_key[key(words)])


def _pairs_with_similar_letters(labels: list[Words], cells: list[Words]) -> Iterator[Pair]:
    """Yield the pairs that have the same numbers, and similar letters.

    Two forms that each occur on both sides, as `S1a` and `S1b` may, name different samples.
    """
    shared_forms = set(map(_letters, labels)) & set(map(_letters, cells))
    for label, cell in _pairs_with_same_key(labels, cells, _numbers):
        forms = _letters(labels[label]), _letters(cells[cell])
        if labels[label] == cells[cell] or (
            not set(forms) <= shared_forms and _are_similar(*forms)
        ):
            yield label, cell


def ids_within(words: Words, ids: dict[Words, int]) -> set[int]:
    """The positions of the `ids` that are consecutive words of another. One bare number is none."""
    runs = (
        words[start:stop] for start, stop in combinations(range(len(words[:_MOST_WORDS]) + 1), 2)
    )
    return {ids[run] for run in runs if run in ids and (len(run) > 1 or len(_letters(run)) > 1)}


def _pairs_within(labels: list[Words], cells: list[Words]) -> Iterator[Pair]:
    """Yield the pairs of which one id stands whole within the other: `S17` and `B2_S17_rerun`."""
    label_positions = {words: position for position, words in enumerate(labels)}
    cell_positions = {words: position for position, words in enumerate(cells)}
    for position, words in enumerate(labels):
        yield from ((position, cell) for cell in ids_within(words, cell_positions))
    for position, words in enumerate(cells):
        yield from ((label, position) for label in ids_within(words, label_positions))


def _without_rivals(pairs: set[Pair], labels: list[Words]) -> list[Pair]:
    """The pairs whose label and cell are in no other pair, nor any label of the same form.

    If `P1` is like both `P1` and `P1_N`, then `P2_N` is not `P2`, even if the table lacks a `P2`.
    """
    cells_of, labels_of = defaultdict(set), defaultdict(set)
    for label, cell in pairs:
        cells_of[label].add(cell)
        labels_of[cell].add(label)
    contested = [x for x, cell in pairs if len(cells_of[x]) > 1 or len(labels_of[cell]) > 1]
    doubtful_forms = {_letters(labels[label]) for label in contested}
    return sorted(pair for pair in pairs if _letters(labels[pair[0]]) not in doubtful_forms)
