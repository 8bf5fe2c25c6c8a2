"""Formats lists, counts and numbers for the messages that users read."""

from collections import Counter
from collections.abc import Iterable

# A list in a message names this many items and only counts the rest, so that it stays readable.
_MAX_ITEMS_SHOWN = 8
# A longer value is cut to this many characters, or it would swamp its message.
_MAX_TEXT_LENGTH = 90
# A value in quotation marks is cut shorter, so that cutting the list's items spares its last mark.
_MAX_QUOTED_TEXT_LENGTH = 70
# Numbers of this size have four digits before the point, so they are shown without decimals.
_WHOLE_NUMBERS_FROM = 1000


def listed(items: Iterable[object], most: int = _MAX_ITEMS_SHOWN) -> str:
    """Join the first `most` items with commas and count the rest: `a, b, c and 5 more`.

    Very long items are cut short.
    """
    names = [shortened(str(item)) for item in items]
    text = ", ".join(names[:most])
    if len(names) > most:
        text += f" and {len(names) - most:,} more"
    return text


def quoted(items: Iterable[object], most: int = _MAX_ITEMS_SHOWN) -> str:
    """Join the first `most` items in quotation marks and count the rest: `"a", "b" and 5 more`.

    This suits values that may hold commas or spaces. Very long items are cut short.
    """
    quoted_items = [f'"{shortened(str(item), _MAX_QUOTED_TEXT_LENGTH)}"' for item in items]
    return listed(quoted_items, most)


def tallied(values: Iterable[str], most: int = _MAX_ITEMS_SHOWN) -> str:
    """List the distinct values with their counts, commonest first: `"dead" (30), "alive" (12)`.

    `values` may also be a mapping from each value to its count. Only the first `most` are named.
    """
    value_counts = Counter(values).most_common()
    return listed([f'"{value}" ({count})' for value, count in value_counts], most)


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, which gets an "s" unless it is 1: `1 sample`, `2 samples`."""
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {noun}s"


def amount(value: float) -> str:
    """Format a number to four significant digits, `62.43`, or whole if it is large, `23,010`."""
    if abs(value) >= _WHOLE_NUMBERS_FROM:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def shortened(text: str, most: int = _MAX_TEXT_LENGTH) -> str:
    """Cut a text that is longer than `most` characters to that length, ending it with "..."."""
    if len(text) <= most:
        return text
    return text[: most - len("...")] + "..."
