"""Released functions of scoring and validation that the package no longer needs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.settings import NormaliseSettings
from nsi.notes.validating import OUTCOME_REVERSED
from nsi.signature.alignment import align_features
from nsi.signature.mix import add_score_correlations
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset
from nsi.study.settings import CohortSettings
from nsi.study.validating.chance import compare_with_random_metrics, score_with_random_genes
from nsi.study.validating.validation import validate_signature

REVERSED = OUTCOME_REVERSED()


class Aligned(NamedTuple):
    """A cohort's values for a signature's features, on the scale of its training data."""

    values: pd.DataFrame  # samples × the signature's features, NaN where missing
    weight_found: np.ndarray  # for each sample, the share of the weight that it has values for
    facts: dict[str, Any]  # how the features were matched and rescaled, and the "warnings"


def align_to_training_scale(
    signature: Signature,
    cohort: Cohort,
    rescale: str,
    min_weight: float,
    normalise_settings: NormaliseSettings | None,
    skip_samples: bool = False,
    tables: GeneTables | None = None,
) -> Aligned:
    """Put a cohort's values on a signature's training scale, with the facts as a dictionary."""
    alignment = align_features(
        signature, cohort, rescale, min_weight, normalise_settings, skip_samples, tables
    )
    facts = asdict(alignment.match) | {"warnings": [*cohort.info["warnings"], *alignment.notes]}
    return Aligned(alignment.values, alignment.weight_found, facts)


def with_score_correlations(terms: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """Add each gene's correlation with the score to a signature's terms, if it predicts classes."""
    return add_score_correlations(terms, dataset.cohort) if dataset.kind.classes else terms


def validate_in_cohorts(
    signature: Signature,
    training_samples: pd.Index,
    others: Iterable[tuple[CohortSettings, Cohort]],
    min_weight: float,
    training: Dataset | None = None,
    seed: int = 1,
    panel: Signature | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Validate a signature in other cohorts, and return the table of results and the predictions.

    The notes are in the table's `attrs["notes"]`.
    """
    result = validate_signature(
        signature, training_samples, others, min_weight, training, seed, panel
    )
    result.table.attrs["notes"] = result.notes
    return result.table, result.predictions


def random_gene_scores(
    signature: Signature,
    training: Dataset,
    cohort: Cohort,
    size: int,
    aligned: Callable[[Signature], pd.DataFrame],
    covariates: pd.DataFrame,
    seed: int,
) -> Iterator[np.ndarray]:
    """Yield a cohort's scores from models of random genes, under the released argument names."""
    return score_with_random_genes(signature, training, cohort, size, aligned, covariates, seed)


def rank_among_random_gene_sets(own: float, others: list[float]) -> dict[str, float]:
    """Compare a signature's metric with random genes', under the released argument names."""
    return compare_with_random_metrics(own, others)
