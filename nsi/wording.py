"""Lists and counts as they appear in messages."""

from collections import Counter
from collections.abc import Iterable


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items and count the rest."""
    names = [shortened(str(item)) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def quoted(items: Iterable[object], most: int = 8) -> str:
    """Like `listed`, for values that may hold commas or spaces."""
    return listed((f'"{shortened(str(item), 70)}"' for item in items), most)


def tallied(values: Iterable[str], most: int = 8) -> str:
    """`"dead" (30), "alive" (12)`, from values or from their counts."""
    return listed((f'"{text}" ({count})' for text, count in Counter(values).most_common()), most)


def counted(number: int, noun: str) -> str:
    """`1 sample`, `2 samples`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def amount(value: float) -> str:
    """`62.43`, `23,010`."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def shortened(text: str, most: int = 90) -> str:
    """Cut a value that would swamp a message."""
    return text if len(text) <= most else text[: most - 3] + "..."
