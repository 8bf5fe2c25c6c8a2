"""Comparing a signature with signatures of random genes (Venet, Dumont and Detours 2011)."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import Names, find_genes
from nsi.measures.censoring import Array
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset
from nsi.study.final.building import gene_terms
from nsi.study.fitting.fitted import design_matrix
from nsi.study.fitting.protocols import build_estimator, fit_without_separation_warning

# The columns of validation.tsv that `compare_with_random_metrics` fills.
RANDOM_GENE_COLUMNS = ("random_median", "random_low", "random_high", "random_p")

# So many random sets of genes are fitted, which lets the p-value fall to about 0.01.
_RANDOM_SET_COUNT = 100
# The folds of the cross-validation that tunes each of those fits.
_FOLD_COUNT = 5
# A signature with more features is not compared: random sets of its size would hold much of its
# information.
_MAX_SIGNATURE_SIZE = 200
# For the same reason, there must be this many times as many genes to draw from as are drawn.
_MIN_POOL_FACTOR = 5
# Joined to the study's seed, this keeps these random draws apart from its others.
_RANDOM_STREAM = 4


def score_with_random_genes(
    signature: Signature,
    training: Dataset,
    cohort: Cohort,
    size: int,
    rescale_genes: Callable[[Signature], pd.DataFrame],
    covariates: pd.DataFrame,
    seed: int,
) -> Iterator[Array]:
    """Fit a signature's method to random sets of `size` genes, and yield each fit's test scores.

    The models are trained on `training`, and score `cohort`, whose coded covariates are
    `covariates`. `rescale_genes` gives the cohort's values for a signature's features, on the
    training scale. Nothing is yielded if the signature is too large for the comparison.
    """
    if not size or len(signature.features) > _MAX_SIGNATURE_SIZE:
        return
    all_samples = np.ones(len(training.trait), dtype=bool)
    rows_by_gene = find_genes(Names.of(training.cohort), Names.of(cohort), training.gene_tables)
    is_in_cohort = np.array([bool(rows) for rows in rows_by_gene])
    pool = np.flatnonzero(training.eligible_features(all_samples) & is_in_cohort)
    if _MIN_POOL_FACTOR * size > len(pool):
        return
    generator = np.random.default_rng([seed, _RANDOM_STREAM])
    gene_sets = [generator.choice(pool, size, replace=False) for _ in range(_RANDOM_SET_COUNT)]

    # All the drawn genes are rescaled at once, as if they were one signature.
    drawn_genes = np.unique(gene_sets)
    terms = gene_terms(training, drawn_genes).assign(block="sparse", weight=1.0)
    values = rescale_genes(replace(signature, terms=terms)).reindex(covariates.index).to_numpy()
    # After the covariates come any indicators of training cohorts, which a new cohort lacks.
    unpenalised = np.full((len(values), training.unpenalised_columns(all_samples).shape[1]), np.nan)
    unpenalised[:, : covariates.shape[1]] = covariates

    target = training.kind.outcome_from_table(training.observed).estimator_target
    folds = target.split_into_folds(_FOLD_COUNT, training.observed["unit"].to_numpy(), seed)
    unpenalised_positions = size + np.arange(unpenalised.shape[1])
    for genes in gene_sets:
        model = build_estimator(
            training.kind,
            signature.about["method"],
            impute=True,
            cv=folds,
            covariates=unpenalised_positions,
        )
        fit_without_separation_warning(target, model, design_matrix(training, genes, all_samples))
        gene_values = values[:, np.searchsorted(drawn_genes, genes)]
        yield model.linear_predictor(np.hstack([gene_values, unpenalised]))


def compare_with_random_metrics(metric: float, random_metrics: list[float]) -> dict[str, float]:
    """Compare a signature's accuracy with that of random gene sets, as `RANDOM_GENE_COLUMNS`.

    These are the random sets' median, their middle 95%, and the chance that one does as well as
    the signature. The result is empty if either side has no value.
    """
    if not random_metrics or np.isnan(metric):
        return {}
    values = np.nan_to_num(random_metrics)  # a constant score has no correlation
    median, low, high = np.quantile(values, [0.5, 0.025, 0.975])
    p_value = (1 + np.sum(values >= metric)) / (1 + len(values))
    return dict(zip(RANDOM_GENE_COLUMNS, (median, low, high, p_value), strict=True))
