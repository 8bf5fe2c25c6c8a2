"""How findings, numbers, methods and screens are written, in text and in figures alike."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from nsi.models.methods import METHODS, REFERENCES
from nsi.outcomes import registry as table
from nsi.outcomes.kind import Metric

MISSING = "–"


class Strip(NamedTuple):
    """The outcome along the top of a heat map."""

    order: np.ndarray  # of the samples, from left to right
    values: np.ndarray  # for each sample, a number to shade it by, or the number of a class
    marks: dict[float, str]  # by place
    label: str
    classes: int = 0


METRICS: dict[str, Metric] = {name: own for name, own in table.METRICS.items() if own.label}


def is_missing(value: float | None) -> bool:
    """JSON has null where a table has NA."""
    return value is None or math.isnan(value)


def fixed(value: float | None, decimals: int = 3, signed: bool = False) -> str:
    """A number with a true minus sign, which it keeps even when it rounds to zero."""
    if value is None or math.isnan(value):
        return MISSING
    return f"{value + 0.0:{'+' if signed and value else ''},.{decimals}f}".replace("-", "−")


def significant(value: float | None, digits: int = 3) -> str:
    """For quantities in the trait's own units, which may be of any size."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}".replace("-", "−")
    return fixed(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0))


def duration(time: float, unit: str) -> str:
    """A time with its unit; long ones in days are also given in years."""
    number = f"{time:,.0f}" if time >= 100 else f"{time:.3g}"
    if unit == "days" and time >= 365:
        return f"{number} days ({time / 365.25:.2g} {'years' if time > 380 else 'year'})"
    return f"{number} {unit.removesuffix('s') if time == 1 else unit}" if unit else f"time {number}"


def count(value: float) -> str:
    """A count, or a mean of counts."""
    return fixed(value, 0 if float(value).is_integer() else 1)


def percent(share: float, down: bool = False) -> str:
    """With `down`, a share just short of a limit never reads as the limit itself."""
    if math.isnan(share):
        return MISSING
    return f"{math.floor(share * 100 + 1e-6)}%" if down else f"{share:.0%}"


def span(low: float | None, high: float | None, decimals: int = 3) -> str:
    """An interval; empty if there is none."""
    return "" if is_missing(low) else f"{fixed(low, decimals)} to {fixed(high, decimals)}"


def p_value(value: float) -> str:
    if math.isnan(value):
        return MISSING
    # 0.0496 must not read as 0.050 beside a claim that it is below.
    return "< 0.001" if value < 0.001 else fixed(min(value, 0.049) if value < 0.05 else value)


def p_stated(value: float) -> str:
    """`p = 0.012`, or `p < 0.001`."""
    return f"p {'' if value < 0.001 else '= '}{p_value(value)}"


def method_label(name: str) -> str:
    return METHODS[name].label if name in METHODS else REFERENCES[name]


def screen_label(threshold: str) -> str:
    """`|r| > 0.4`, `top 100 by |r|` or `all genes`."""
    if threshold == "0":
        return "all genes"
    return (
        f"top {int(threshold[3:]):,} by |r|"
        if threshold.startswith("top")
        else f"|r| > {threshold}"
    )


def model_label(method: str, *thresholds: str) -> str:
    word = "on" if thresholds[0] == "0" else "at"
    return f"{method_label(method)} {word} {joined(map(screen_label, thresholds))}"


def stated(row: Mapping[str, Any], name: str) -> str:
    """A metric's value, with its interval."""
    return fixed(row[name], METRICS[name].decimals) + interval(row, name, METRICS[name].decimals)


def interval(row: Mapping[str, Any], name: str, decimals: int) -> str:
    """The brackets that follow an estimate in a sentence, from its `_low` and `_high` columns."""
    ends = span(row[f"{name}_low"], row[f"{name}_high"], decimals)
    return f" (95% interval {ends})" if ends else ""


def joined(items: Iterable[str]) -> str:
    """`a`, `a and b`, `a, b and c`."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def auc_label(row: Mapping[str, Any], name: str) -> str:
    """An AUC with its interval, short enough for a legend."""
    ends = span(row.get(f"{name}_low"), row.get(f"{name}_high"), 2)
    return f"AUC {fixed(row[name], 2)}" + f" ({ends})" * bool(ends)
