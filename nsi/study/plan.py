"""Which screens and methods a run fits, and the rule that picks its final model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nsi.errors import InputError
from nsi.models.methods import methods_for
from nsi.study.dataset import Dataset, Settings

Levels = dict[str, dict[str, Any]]

NO_SCREEN = "0"
_ENOUGH_GENES = 20
_PANEL_SIZES = (5, 10, 20, 30, 50, 100)
# In held-out log-likelihood. A screen that wins by less has more often been lucky than better.
_MARGIN = 3.0


def screen_levels(settings: Settings) -> Levels:
    """By the label that the `threshold` column shows: the arguments of a `CorrelationScreen`."""
    if settings["top_k"]:
        return {f"top{count}": {"top_k": count} for count in sorted(settings["top_k"])}
    return {f"{level:.10g}": {"threshold": level} for level in sorted(settings["thresholds"])}


def _wide_levels(dataset: Dataset, counts: Sequence[int]) -> Levels:
    tops = {f"top{count}": {"top_k": count} for count in counts if count < len(dataset.genes)}
    return tops | {NO_SCREEN: {"threshold": 0.0}}


def table_levels(dataset: Dataset, settings: Settings, correlation: Any) -> Levels:
    """The screens at which methods are compared, given each gene's correlation on all samples.

    Where the default thresholds leave too few genes, those that leave none give way to wider
    screens. That choice sees every sample, so it has no say in the final model.
    """
    if dataset.cohorts is not None:
        return final_levels(dataset, settings)
    levels = screen_levels(settings)
    if not settings.get("widen") or settings["top_k"]:
        return levels
    counts = [np.sum(np.abs(correlation) > level["threshold"]) for level in levels.values()]
    if counts[len(counts) // 2] and counts[0] >= min(_ENOUGH_GENES, len(correlation) / 20):
        return levels
    kept = [label for label, count in zip(levels, counts, strict=True) if count]
    return {label: levels[label] for label in reversed(kept)} | _wide_levels(dataset, (100, 1000))


def final_levels(dataset: Dataset, settings: Settings) -> Levels:
    """The screens that the final model chooses from."""
    if dataset.cohorts is not None and settings.get("widen"):
        return _wide_levels(dataset, (100, 1000))
    return screen_levels(settings) | (
        _wide_levels(dataset, (1000,)) if settings.get("widen") else {}
    )


def panel_sizes(dataset: Dataset, settings: Settings) -> list[int]:
    """The signature's own, if it has one, and others to set it against."""
    usual = {size for size in _PANEL_SIZES if 4 * size <= len(dataset.genes)}
    return sorted(usual | {max_genes(settings)} - {0})


def max_genes(settings: Settings) -> int:
    """0 for the full model."""
    return settings.get("signature", {}).get("max_genes", 0)


def with_methods(dataset: Dataset, settings: Settings) -> dict[str, Any]:
    """The settings, with the methods that apply to this kind of outcome."""
    methods = methods_for(dataset.kind.name, list(settings["methods"]))
    if (chosen := settings.get("signature", {}).get("method", "auto")) not in ("auto", *methods):
        raise InputError(f'`signature: method` is "{chosen}". Choose from: {", ".join(methods)}.')
    return {**settings, "methods": methods}


def signature_method(settings: Settings) -> str:
    """Fixed before any fit: picking the method with the best error would add its own luck."""
    if (chosen := settings.get("signature", {}).get("method", "auto")) != "auto":
        return chosen
    preferred = [name for name in ("adaptive_nsi", "lasso") if name in settings["methods"]]
    return [*preferred, *settings["methods"]][0]


def rank(
    dataset: Dataset, samples: int, threshold: str, candidates: int, cv_error: float
) -> tuple[bool, float]:
    """The lowest wins: the best cross-validated loss, among the screens that leave any gene."""
    return candidates == 0, samples * dataset.kind.loss(cv_error) - _MARGIN * (
        threshold == NO_SCREEN
    )
