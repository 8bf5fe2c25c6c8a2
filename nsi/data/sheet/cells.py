"""Comparing names and labels the way that people mean them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

from nsi.data.sheet.numbers import AMBIGUOUS_LABELS, MISSING_LABELS, plain_number

# Joins what several rows of one sample say in a column, where they disagree.
DISAGREEING = " ‖ "
# YAML makes true or false of these words, so a setting must match them all.
_TRUTH = {"yes": "true", "on": "true", "no": "false", "off": "false"}
# A longer number is an id, which a float would not keep whole.
_LONGEST_NUMBER = 15


def cell_text(cell: object) -> str:
    """A cell as trimmed text; empty if it holds nothing."""
    if not isinstance(cell, str) and pd.isna(cell) is True:
        return ""
    return " ".join(str(cell).split())


def is_missing(text: str) -> bool:
    """Whether a cell of a sample sheet says that its value is not known."""
    # The GDC writes '--, so that a spreadsheet takes it for text.
    return text.lower().strip("[]").removeprefix("'").replace("_", " ") in MISSING_LABELS


def is_ambiguous(text: str) -> bool:
    """Whether a cell such as ND, which is missing among numbers, may be a label among labels."""
    return text.lower() in AMBIGUOUS_LABELS


def name_key(name: object) -> str:
    """A name without its case and its separators. A final sign stays: `CD4-` is not `CD4`."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().strip()
    return re.sub(r"[\s_.]+|-(?=[\s\w])", "", text)


def label_key(label: object) -> str:
    """A key that a cell shares with whatever YAML makes of the same word or number."""
    text = unicodedata.normalize("NFKC", cell_text(label)).casefold()
    number = plain_number(text)
    if number is not None and len(text) <= _LONGEST_NUMBER:
        return repr(float(number))
    text = text.rstrip(".") or text
    return _TRUTH.get(text, text)


def natural_key(name: str) -> tuple[list[tuple[str, int]], str]:
    """A key that sorts names with their numbers in numeric order, so S2 comes before S10."""
    parts = re.findall(r"(\D*)(\d{0,30})", name.casefold())
    return [(text, int(number or -1)) for text, number in parts], name


def repeated(names: Iterable[str]) -> list[str]:
    """The names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def numbered(names: Iterable[str], pattern: str) -> list[str]:
    """Make names unique by numbering the repeats, as in `pattern.format(name, 2)`."""
    names = list(names)
    taken = set(names)
    counts: dict[str, int] = {}
    for position, name in enumerate(names):
        if name not in counts:
            counts[name] = 1
            continue
        while names[position] in taken:
            counts[name] += 1
            names[position] = pattern.format(name, counts[name])
        taken.add(names[position])
    return names


def as_list(value: Any) -> list[Any]:
    """The value of a setting that takes one label or several, as a list; empty for None."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def levels_of(column: pd.Series) -> pd.Series:
    """A column's labels with one spelling for each level, and NaN where they are missing."""
    cells = column.tolist()
    texts = {cell: cell_text(cell) for cell in cells}
    has_words = any(plain_number(text) is None and not is_missing(text) for text in texts.values())
    spellings: dict[str, str] = {}
    levels: dict[object, str | float] = {}
    for cell, text in texts.items():
        if is_missing(text) and not (has_words and is_ambiguous(text)):
            levels[cell] = math.nan
        else:
            spelling = unicodedata.normalize("NFKC", text)
            levels[cell] = spellings.setdefault(label_key(text), spelling)
    return pd.Series([levels[cell] for cell in cells], column.index, object, column.name)
