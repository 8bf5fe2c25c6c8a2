"""How numbers, intervals and times are written, in text and in figures alike."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

MISSING = "–"


def is_missing(value: float | None) -> bool:
    """Whether a figure has no value: NaN from a table, or None from JSON."""
    return value is None or math.isnan(value)


def format_decimals(value: float | None, decimals: int = 3, signed: bool = False) -> str:
    """Write a number to so many decimals, with a true minus sign even if it rounds to zero."""
    if value is None or math.isnan(value):
        return MISSING
    sign = "+" if signed and value else ""
    return f"{value + 0.0:{sign},.{decimals}f}".replace("-", "−")


def format_significant_digits(value: float | None, digits: int = 3) -> str:
    """Write a number to so many significant digits. It suits quantities of any size."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}".replace("-", "−")
    return format_decimals(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0))


def format_duration(time: float, unit: str) -> str:
    """Write a time with its unit. A long one in days is also given in years."""
    number = f"{time:,.0f}" if time >= 100 else f"{time:.3g}"
    if not unit:
        return f"time {number}"
    if unit == "days" and time >= 365:
        return f"{number} days ({time / 365.25:.2g} {'years' if time > 380 else 'year'})"
    return f"{number} {unit.removesuffix('s') if time == 1 else unit}"


def format_count(value: float) -> str:
    """Write a count as a whole number, or a mean of counts to one decimal."""
    return format_decimals(value, 0 if float(value).is_integer() else 1)


def format_percent(share: float, down: bool = False) -> str:
    """Write a share as a whole percentage. Rounded `down`, it never seems to reach a limit."""
    if math.isnan(share):
        return MISSING
    return f"{math.floor(share * 100 + 1e-6)}%" if down else f"{share:.0%}"


def format_range(low: float | None, high: float | None, decimals: int = 3) -> str:
    """Write an interval as "0.61 to 0.74"; empty if there is none."""
    return (
        ""
        if is_missing(low)
        else f"{format_decimals(low, decimals)} to {format_decimals(high, decimals)}"
    )


def format_interval(row: Mapping[str, Any], name: str, decimals: int) -> str:
    """Write the brackets that follow an estimate in a sentence, from its `_low` and `_high`."""
    limits = format_range(row[f"{name}_low"], row[f"{name}_high"], decimals)
    return f" (95% interval {limits})" if limits else ""


def p_value(value: float) -> str:
    """Write a p-value for a table: "0.012", or "< 0.001"."""
    if math.isnan(value):
        return MISSING
    if value < 0.001:
        return "< 0.001"
    # 0.0496 must not read as 0.050 beside a claim that it is below.
    return format_decimals(min(value, 0.049) if value < 0.05 else value)


def p_value_clause(value: float) -> str:
    """Write a p-value for a sentence: "p = 0.012", or "p < 0.001"."""
    return f"p {'' if value < 0.001 else '= '}{p_value(value)}"


def join_with_and(items: Iterable[str]) -> str:
    """Join items as a sentence does: "a", "a and b", or "a, b and c"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
