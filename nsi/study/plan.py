"""Which screens and methods a study fits, and the rule that picks its final model.

A screen keeps the genes that are most correlated with the outcome: those above a threshold, or the
top k. Result tables call it by a label, such as "0.4" or "top100", in the column `threshold`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsi.errors import InputError
from nsi.models.methods import methods_for_outcome
from nsi.study.dataset import Dataset, gene_names
from nsi.study.settings import FitSettings

# By each screen's label: the arguments of its `CorrelationScreen`.
Screens = dict[str, dict[str, Any]]
# By each screen's label: those arguments, and the names of the methods to fit at that screen.
Schedule = dict[str, tuple[dict[str, Any], list[str]]]

# The label of the screen that keeps every gene.
NO_SCREEN = "0"
# The panel size that stands for the full model, as it does in the setting `max_genes`.
FULL_MODEL = 0
# The number of features in signature_panel.json, unless `max_genes` is set.
DEFAULT_PANEL_SIZE = 20
# Panels of these sizes are measured too, to show how accuracy depends on the number of genes.
_USUAL_PANEL_SIZES = (5, 10, 20, 30, 50, 100)
# Such a size is skipped unless the dataset has this many times as many features to choose from.
_MIN_FEATURES_PER_PANEL_GENE = 4

# The paper's thresholds suit a trait that is computed from genes, and leave few genes for most
# others. They are widened if the lowest leaves fewer genes than this.
_ENOUGH_GENES = 20
# In a dataset of few features, it is enough that one in this many passes.
_ENOUGH_IF_ONE_IN = 20
# Beside all genes, the wider screens at which methods are compared keep so many of the top ones.
_WIDE_TOP_COUNTS = (100, 1000)
# The final model of a single cohort has only these wider screens to choose from, beside all genes.
_FINAL_WIDE_TOP_COUNTS = (1000,)
# To be chosen, a screen must beat using all genes by this much held-out log-likelihood.
# A screen that wins by less has more often been lucky than better.
_SCREEN_MARGIN = 3.0
# An error names this many unknown genes at most, so that it stays readable.
_MAX_GENES_IN_ERROR = 10


@dataclass(frozen=True, eq=False)
class Plan:
    """The methods, screens and panel sizes to fit, worked out from the settings for one dataset.

    A job makes its plan once, and uses it for all its fits.
    """

    dataset: Dataset
    settings: FitSettings
    methods: list[str]  # the settings' methods that suit this kind of outcome
    screens: Screens  # the screens that the settings ask for
    final_method: str  # the method of the final model
    final_screens: Screens  # the screens that the final model chooses from
    panel_sizes: list[int]  # the sizes at which a panel's accuracy is measured

    @classmethod
    def of(cls, dataset: Dataset, settings: FitSettings) -> "Plan":
        """Make the plan for a dataset. A final method that is not to be fitted is refused."""
        methods = methods_for_outcome(dataset.kind.family, list(settings.methods))
        requested_method = settings.signature.method
        if requested_method not in ("auto", *methods):
            raise InputError(
                f'`signature: method` is "{requested_method}". Choose from: {", ".join(methods)}.'
            )
        plan = cls(
            dataset,
            settings,
            methods,
            requested_screens(settings),
            choose_final_method(requested_method, methods),
            final_model_screens(dataset, settings),
            panel_sizes_to_measure(dataset, settings),
        )
        if plan.is_set_too_large_for_nsi and plan.final_method != "nsi":
            return replace(plan, methods=[method for method in methods if method != "nsi"])
        return plan

    @property
    def max_genes(self) -> int:
        """The most genes that the signature may hold; 0 if the signature is the full model."""
        return self.settings.signature.max_genes

    @property
    def panel_size(self) -> int:
        """The number of genes in the short panel, signature_panel.json."""
        return self.max_genes or DEFAULT_PANEL_SIZE

    def schedule_all_methods(self, screens: Screens) -> Schedule:
        """Make a schedule that fits every method at each of these screens."""
        return {label: (arguments, self.methods) for label, arguments in screens.items()}

    @property
    def final_schedule(self) -> Schedule:
        """The schedule of the candidates for the final model: its method at each of its screens."""
        return {
            label: (arguments, [self.final_method])
            for label, arguments in self.final_screens.items()
        }

    @property
    def is_set_too_large_for_nsi(self) -> bool:
        """Whether `dense` names a gene set that is too large for NSI without a ridge."""
        if self.dataset.dense_set is None or self.settings.dense_alpha:
            return False
        limit = self.dataset.observed_outcome.estimator_target.most_unpenalised_columns
        if self.dataset.cohorts is not None:  # a split leaves out one cohort, and its folds another
            sizes = sorted(self.dataset.cohorts.value_counts())
            limit = min(limit, sum(sizes[:-2] or sizes[:1]) // 2)
        return bool(self.named_block.sum() + self.dataset.covariates.shape[1] > limit)

    @cached_property
    def named_block(self) -> NDArray[np.bool_]:
        """A mask of the features that the user named for NSI's dense block, in the setting `dense`.

        A listed name that matches no feature is refused. A gene set may have genes that are absent.
        """
        dataset = self.dataset
        if dataset.dense_set is not None:
            return dataset.match_features(dataset.dense_set["genes"])[0]
        names = gene_names(self.settings.dense)
        mask, absent = dataset.match_features(names, numbers_are_feature_ids=True)
        if absent:
            raise InputError(
                f"`dense` names {', '.join(absent[:_MAX_GENES_IN_ERROR])}, which "
                f"{dataset.cohort.name} does not have after normalising. Use symbols or ids from "
                "screening.tsv; clinical variables go under `covariates`. "
                f"{' '.join(dataset.gene_tables.warnings)}".strip()
            )
        return mask


def requested_screens(settings: FitSettings) -> Screens:
    """The screens that the settings ask for: by `top_k` if that is set, or else by `thresholds`."""
    if settings.top_k:
        return {f"top{count}": {"top_k": count} for count in sorted(settings.top_k)}
    return {f"{value:.10g}": {"threshold": value} for value in sorted(settings.thresholds)}


def _top_k_and_all_gene_screens(dataset: Dataset, top_counts: Sequence[int]) -> Screens:
    """A screen for each of these numbers of top genes, and then the one that keeps all genes.

    A number that would keep all the dataset's genes anyway is skipped.
    """
    screens: Screens = {
        f"top{count}": {"top_k": count} for count in top_counts if count < len(dataset.genes)
    }
    return screens | {NO_SCREEN: {"threshold": 0.0}}


def comparison_screens(dataset: Dataset, plan: Plan, correlation: Any) -> Screens:
    """The screens at which methods are compared, given each gene's correlation on all samples.

    If the default thresholds leave too few genes, wider screens replace the thresholds that leave
    none. That choice sees every sample, so it has no say in the final model.
    """
    if dataset.cohorts is not None:
        return plan.final_screens
    if not plan.settings.widen or plan.settings.top_k:
        return plan.screens
    # From the lowest threshold to the highest.
    gene_counts = [
        np.sum(np.abs(correlation) > arguments["threshold"]) for arguments in plan.screens.values()
    ]
    enough_genes = min(_ENOUGH_GENES, len(correlation) / _ENOUGH_IF_ONE_IN)
    if gene_counts[0] >= enough_genes and gene_counts[len(gene_counts) // 2] > 0:
        return plan.screens
    not_empty = [label for label, count in zip(plan.screens, gene_counts, strict=True) if count]
    narrowest_first = {label: plan.screens[label] for label in reversed(not_empty)}
    return narrowest_first | _top_k_and_all_gene_screens(dataset, _WIDE_TOP_COUNTS)


def final_model_screens(dataset: Dataset, settings: FitSettings) -> Screens:
    """The screens among which cross-validation chooses for the final model."""
    if not settings.widen:
        return requested_screens(settings)
    if dataset.cohorts is not None:
        return _top_k_and_all_gene_screens(dataset, _WIDE_TOP_COUNTS)
    return requested_screens(settings) | _top_k_and_all_gene_screens(
        dataset, _FINAL_WIDE_TOP_COUNTS
    )


def panel_sizes_to_measure(dataset: Dataset, settings: FitSettings) -> list[int]:
    """The numbers of genes at which a panel's accuracy is measured, in rising order.

    They are the default panel's size, `max_genes` if that is set, and others for comparison.
    """
    sizes = {DEFAULT_PANEL_SIZE}
    if settings.signature.max_genes:
        sizes.add(settings.signature.max_genes)
    for size in _USUAL_PANEL_SIZES:
        if _MIN_FEATURES_PER_PANEL_GENE * size <= len(dataset.genes):
            sizes.add(size)
    return sorted(sizes)


def choose_final_method(requested: str, methods: Sequence[str]) -> str:
    """Choose the final model's method: the requested one, or for "auto" one of `methods`.

    The choice is made before any fit, since the method with the best error is partly the luckiest.
    """
    if requested != "auto":
        return requested
    for preferred in ("adaptive_nsi", "lasso"):
        if preferred in methods:
            return preferred
    return methods[0]


def final_model_sort_key(
    dataset: Dataset, samples: int, threshold: str, candidates: int, cv_error: float
) -> tuple[bool, float]:
    """The key that ranks fits at different screens. The fit with the lowest is the final model.

    That is the fit with the lowest cross-validated loss, among the screens that leave any gene.
    `samples` is the number of training samples, `threshold` the screen's label, and `candidates`
    the number of genes that the fit could use.
    """
    loss = samples * dataset.kind.log_loss(cv_error)
    if threshold == NO_SCREEN:
        loss -= _SCREEN_MARGIN
    return candidates == 0, loss
