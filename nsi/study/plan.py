"""Which screens and methods a run fits, and the rule that picks its final model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsi.errors import InputError
from nsi.models.methods import methods_for_outcome
from nsi.study.dataset import Dataset, gene_names
from nsi.study.settings import FitSettings

# By the label that the `threshold` column shows: the arguments of a `CorrelationScreen`.
Levels = dict[str, dict[str, Any]]
Schedule = dict[str, tuple[dict[str, Any], list[str]]]  # by label: a screen, and its methods

NO_SCREEN = "0"
_ENOUGH_GENES = 20
DEFAULT_PANEL = 20  # features in signature_panel.json, unless `max_genes` is set
_PANEL_SIZES = (5, 10, 20, 30, 50, 100)
# In held-out log-likelihood. A screen that wins by less has more often been lucky than better.
_MARGIN = 3.0


@dataclass(frozen=True, eq=False)
class Plan:
    """What the settings come to for one dataset. A job settles it once, for all its fits."""

    dataset: Dataset
    settings: FitSettings
    methods: list[str]  # those that apply to this kind of outcome
    levels: Levels  # the screens that the settings ask for
    final_method: str
    final_levels: Levels  # the screens that the final model chooses from
    panel_sizes: list[int]

    @classmethod
    def of(cls, dataset: Dataset, settings: FitSettings) -> "Plan":
        methods = methods_for_outcome(dataset.kind.family, list(settings.methods))
        if (chosen := settings.signature.method) not in ("auto", *methods):
            raise InputError(
                f'`signature: method` is "{chosen}". Choose from: {", ".join(methods)}.'
            )
        return cls(
            dataset,
            settings,
            methods,
            requested_screens(settings),
            choose_final_method(chosen, methods),
            final_model_screens(dataset, settings),
            panel_sizes_to_measure(dataset, settings),
        )

    @property
    def max_genes(self) -> int:
        """0 for the full model."""
        return self.settings.signature.max_genes

    @property
    def panel_size(self) -> int:
        return self.max_genes or DEFAULT_PANEL

    def schedule(self, levels: Levels) -> Schedule:
        """Every method at each of these screens."""
        return {label: (level, self.methods) for label, level in levels.items()}

    @property
    def final_schedule(self) -> Schedule:
        return {label: (level, [self.final_method]) for label, level in self.final_levels.items()}

    @cached_property
    def named_block(self) -> NDArray[np.bool_]:
        """The features that `dense` names."""
        dataset = self.dataset
        mask, absent = dataset.matching(gene_names(self.settings.dense), is_own=True)
        if absent:
            raise InputError(
                f"`dense` names {', '.join(absent[:10])}, which {dataset.cohort.name} does not "
                "have after normalising. Use symbols or ids from screening.tsv; clinical variables "
                f"go under `covariates`. {' '.join(dataset.gene_tables.warnings)}".strip()
            )
        return mask


def requested_screens(settings: FitSettings) -> Levels:
    if settings.top_k:
        return {f"top{count}": {"top_k": count} for count in sorted(settings.top_k)}
    return {f"{level:.10g}": {"threshold": level} for level in sorted(settings.thresholds)}


def _wide_levels(dataset: Dataset, counts: Sequence[int]) -> Levels:
    tops = {f"top{count}": {"top_k": count} for count in counts if count < len(dataset.genes)}
    return tops | {NO_SCREEN: {"threshold": 0.0}}


def comparison_screens(dataset: Dataset, plan: Plan, correlation: Any) -> Levels:
    """The screens at which methods are compared, given each gene's correlation on all samples.

    Where the default thresholds leave too few genes, those that leave none give way to wider
    screens. That choice sees every sample, so it has no say in the final model.
    """
    if dataset.cohorts is not None:
        return plan.final_levels
    levels = plan.levels
    if not plan.settings.widen or plan.settings.top_k:
        return levels
    counts = [np.sum(np.abs(correlation) > level["threshold"]) for level in levels.values()]
    if counts[len(counts) // 2] and counts[0] >= min(_ENOUGH_GENES, len(correlation) / 20):
        return levels
    kept = [label for label, count in zip(levels, counts, strict=True) if count]
    return {label: levels[label] for label in reversed(kept)} | _wide_levels(dataset, (100, 1000))


def final_model_screens(dataset: Dataset, settings: FitSettings) -> Levels:
    if dataset.cohorts is not None and settings.widen:
        return _wide_levels(dataset, (100, 1000))
    return requested_screens(settings) | (_wide_levels(dataset, (1000,)) if settings.widen else {})


def panel_sizes_to_measure(dataset: Dataset, settings: FitSettings) -> list[int]:
    """The default panel's, the signature's own if it has one, and others to set it against."""
    usual = {size for size in _PANEL_SIZES if 4 * size <= len(dataset.genes)}
    return sorted(usual | {DEFAULT_PANEL, settings.signature.max_genes} - {0})


def choose_final_method(chosen: str, methods: Sequence[str]) -> str:
    """Fixed before any fit: picking the method with the best error would add its own luck."""
    preferred = [name for name in ("adaptive_nsi", "lasso") if name in methods]
    return [*preferred, *methods][0] if chosen == "auto" else chosen


def rank(
    dataset: Dataset, samples: int, threshold: str, candidates: int, cv_error: float
) -> tuple[bool, float]:
    """The lowest wins: the best cross-validated loss, among the screens that leave any gene."""
    head_start = _MARGIN * (threshold == NO_SCREEN)
    return candidates == 0, samples * dataset.kind.log_loss(cv_error) - head_start
