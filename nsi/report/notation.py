"""How metrics, methods and screens are named, in text and in figures alike."""

from collections.abc import Mapping
from typing import Any

from nsi.models.methods import METHODS, REFERENCE_LABELS
from nsi.notation import format_decimals, format_interval, format_range, join_with_and
from nsi.outcomes import registry

# The metrics that the report shows. The others stand only in the tables.
METRICS = {name: metric for name, metric in registry.METRICS.items() if metric.label}


def method_label(name: str) -> str:
    """A method's name as readers see it, such as "Lasso"."""
    return METHODS[name].label if name in METHODS else REFERENCE_LABELS[name]


def screen_label(threshold: str) -> str:
    """A screen's name as readers see it: "|r| > 0.4", "top 100 by |r|" or "all genes"."""
    if threshold == "0":
        return "all genes"
    if threshold.startswith("top"):
        return f"top {int(threshold.removeprefix('top')):,} by |r|"
    return f"|r| > {threshold}"


def model_label(method: str, *thresholds: str) -> str:
    """Name a method at one or more screens, such as "Lasso at |r| > 0.4"."""
    word = "on" if thresholds[0] == "0" else "at"
    return f"{method_label(method)} {word} {join_with_and(map(screen_label, thresholds))}"


def metric_with_interval(row: Mapping[str, Any], name: str) -> str:
    """Write a metric's value with its interval, for a sentence."""
    decimals = METRICS[name].decimals
    return format_decimals(row[name], decimals) + format_interval(row, name, decimals)


def difference_with_interval(row: Mapping[str, Any], name: str) -> str:
    """Write a difference between two models' metrics with its sign and interval, for a sentence."""
    return format_decimals(row[name], 3, signed=True) + format_interval(row, name, 3)


def auc_label(row: Mapping[str, Any], name: str) -> str:
    """Write an AUC with its interval, short enough for a legend."""
    label = f"AUC {format_decimals(row[name], 2)}"
    limits = format_range(row.get(f"{name}_low"), row.get(f"{name}_high"), 2)
    return f"{label} ({limits})" if limits else label
