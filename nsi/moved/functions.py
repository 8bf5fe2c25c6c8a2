"""Released functions that the package no longer needs, each written in today's terms."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nsi.data.cohort import Cohort
from nsi.data.settings import Spec
from nsi.study.dataset import Dataset
from nsi.study.keys import dataset_keys
from nsi.study.plan import Plan, choose_final_method
from nsi.study.review.held_out import SourceCohort
from nsi.study.settings import CohortSettings, FitSettings, KnownGenes

# The keys of a dataset that may name one file.
FILE_KEYS = tuple(key.name for key in dataset_keys().values() if key.holds in ("path", "genes"))


def spaced_changing_hazard_sentence(results: Any) -> str:
    """The sentence that the hazard ratio changes over time, after a space; empty if it does not."""
    from nsi.report.headline import changing_hazard_sentence
    from nsi.study.verdicts.prediction import hazard_ratio_changes

    return f" {changing_hazard_sentence(results)}" if hazard_ratio_changes(results) else ""


def requested_panel_size(settings: FitSettings) -> int:
    """The size of the panel that the signature is to be; 0 for the full model."""
    return settings.signature.max_genes


def entry_with_applicable_methods(dataset: Dataset, settings: Spec) -> dict[str, Any]:
    """A dataset's entry, with only those `methods` that suit its kind of outcome."""
    return {**settings, "methods": Plan.of(dataset, FitSettings.of(settings)).methods}


def final_model_method(settings: FitSettings) -> str:
    """The method that the final model is fitted by."""
    return choose_final_method(settings.signature.method, settings.methods)


def dense_block_mask(dataset: Dataset, plan: Plan) -> Any:
    """The mask of the features that `dense` names."""
    return plan.named_block


def final_model_candidates(dataset: Dataset, plan: Plan) -> Any:
    """The screens and the method that the final model is chosen from."""
    return plan.final_schedule


def ids_of_known_genes(dataset: Dataset, settings: KnownGenes) -> set[str]:
    """The ids of the features that `known_genes` names."""
    return dataset.features_named(settings.known_genes)


def load_raw_cohorts(specs: Iterable[Spec], matrices: Iterable[str]) -> list[SourceCohort]:
    """Load cohorts as they were read, given the path of each one's values.npy."""
    pairs = zip(specs, matrices, strict=True)
    return [
        SourceCohort(CohortSettings.of(spec), Cohort.load(Path(path).parent))
        for spec, path in pairs
    ]
