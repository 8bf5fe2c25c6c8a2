"""Comparing names and labels the way people mean them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from nsi.data.sheet.numbers import plain_number

# "none" and "-" are not here: they are real levels of a treatment or a receptor status.
_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "null", "--", "---", ".", "?", "nd"}
    | {"n.d.", "unk", "unknown", "missing", "not available", "not applicable", "not known"}
    | {"not determined", "not reported", "not recorded", "not collected", "not provided"}
    | {"#null!", "#value!", "#num!", "#div/0!", "#ref!"}
)
# "Not determined" among numbers, but among labels perhaps "non-diabetic" or "normal donor".
_AMBIGUOUS = frozenset({"nd", "n.d."})
# Joins what several rows of one sample say in a column, where they disagree.
DISAGREEING = " ‖ "
_TRUTH = dict.fromkeys(("yes", "true", "on"), "true") | dict.fromkeys(
    ("no", "false", "off"), "false"
)


def cell_text(cell: object) -> str:
    """A cell as trimmed text; empty if it holds nothing."""
    if not isinstance(cell, str) and pd.isna(cell) is True:
        return ""
    return " ".join(str(cell).split())


def is_missing(text: str) -> bool:
    """Whether a characteristic's value says that it is not known."""
    # The GDC writes '--, so that a spreadsheet takes it for text.
    return text.lower().strip("[]").removeprefix("'").replace("_", " ") in _MISSING


def is_ambiguous(text: str) -> bool:
    """Whether a value that `is_missing` may be a label, where others are."""
    return text.lower() in _AMBIGUOUS


def name_key(name: object) -> str:
    """A name without its case and its separators. A final sign stays: `CD4-` is not `CD4`."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().strip()
    return re.sub(r"[\s_.]+|-(?=[\s\w])", "", text)


def label_key(label: object) -> str:
    """A key that a cell shares with whatever YAML makes of the same word or number."""
    text = unicodedata.normalize("NFKC", cell_text(label)).casefold()
    if (number := plain_number(text)) is not None and len(text) < 16:
        return repr(float(number))
    text = text.rstrip(".") or text
    return _TRUTH.get(text, text)


def natural_key(name: str) -> tuple[list[tuple[str, int]], str]:
    """Sorts S2 before S10."""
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


def levels_of(column: pd.Series) -> pd.Series:
    """Labels with one spelling for each level, and NaN where missing."""
    spellings: dict[str, str] = {}
    texts = [cell_text(cell) for cell in column]
    has_words = any(plain_number(text) is None and not is_missing(text) for text in set(texts))
    levels = {
        text: math.nan
        if is_missing(text) and not (has_words and is_ambiguous(text))
        else spellings.setdefault(label_key(text), unicodedata.normalize("NFKC", text))
        for text in dict.fromkeys(texts)
    }
    return pd.Series([levels[text] for text in texts], column.index, object, column.name)
