"""The accuracy of the covariates alone and the genes alone in a validation cohort."""

import numpy as np
import pandas as pd

from nsi.measures.censoring import Array
from nsi.measures.intervals import paired_difference_interval
from nsi.outcomes.kind import Kind
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset
from nsi.study.fitting.given_columns import fit_given_columns

# "gain" is what the whole signature gains over the covariates alone.
_PART_COLUMNS = ("covariates_alone", "genes_alone", "gain", "gain_low", "gain_high")


def score_part_columns(kind: Kind) -> list[str]:
    """The columns of validation.tsv that `measure_genes_and_covariates_apart` fills."""
    columns = []
    for prefix in _column_prefix_by_metric(kind).values():
        columns += [prefix + name for name in _PART_COLUMNS]
    return columns


def _column_prefix_by_metric(kind: Kind) -> dict[str, str]:
    """The metrics that a score's parts are measured by, each with the start of its columns' names.

    The leading metric has no prefix. If another metric is the one that stays valid in other units,
    that comes first, under its own name.
    """
    if kind.validation_metric == kind.leading_metric:
        return {kind.leading_metric: ""}
    return {kind.validation_metric: f"{kind.validation_metric}_", kind.leading_metric: ""}


def measure_genes_and_covariates_apart(
    signature: Signature,
    training: Dataset | None,
    test: pd.DataFrame,
    covariates: pd.DataFrame,
    units: Array,
) -> dict[str, float]:
    """Measure the accuracy of the genes alone and of the covariates alone, and the genes' gain.

    `test` has a cohort's outcomes and the signature's predictions. `covariates` has the same
    samples' coded covariates, and `units` the number of each one's patient. Without covariates or
    the `training` data, only the genes are measured.
    """
    kind = signature.kind.without_horizon
    by_signature = kind.predictions_from_table(test)
    by_genes = kind.predictions_from_table(_predict_from_genes_alone(signature, test, covariates))
    by_covariates = None
    if training is not None and not signature.covariates.empty:
        table = _predict_from_covariates_alone(training, test, covariates)
        by_covariates = kind.predictions_from_table(table)

    figures = {}
    for metric, prefix in _column_prefix_by_metric(kind).items():
        figures[f"{prefix}genes_alone"] = by_genes.measure_metric(metric).value
        if by_covariates is None:
            continue
        covariates_alone = by_covariates.measure_metric(metric)
        gain = paired_difference_interval(
            [by_signature.measure_metric(metric)], [covariates_alone], [units], cohorts=False
        )
        figures[f"{prefix}covariates_alone"] = covariates_alone.value
        figures[f"{prefix}gain"] = gain.mean
        figures[f"{prefix}gain_low"] = gain.low
        figures[f"{prefix}gain_high"] = gain.high
    return figures


def _predict_from_genes_alone(
    signature: Signature, test: pd.DataFrame, covariates: pd.DataFrame
) -> pd.DataFrame:
    """A copy of `test` with the signature's predictions as if each covariate were at its mean."""
    terms = signature.covariates
    if terms.empty:
        return test
    kind = signature.kind.without_horizon
    values = covariates[terms.index]
    at_means = signature.score(values * np.nan, terms)  # a missing value counts as its mean
    covariate_part = signature.score(values, terms) - at_means
    gene_scores = kind.predictions_from_table(test).linear_predictor - covariate_part
    # Rounding keeps the subtraction's last digits from breaking ties.
    return test.assign(**kind.wrap_scores(gene_scores.round(9)).prediction_columns())


def _predict_from_covariates_alone(
    training: Dataset, test: pd.DataFrame, covariates: pd.DataFrame
) -> pd.DataFrame:
    """A copy of `test` with the predictions of a model that is trained on the covariates alone.

    The covariates are fitted again without genes. Their weights beside the genes would understate
    them, and the genes would get the credit.
    """
    all_samples = np.ones(len(training.trait), dtype=bool)
    fit = fit_given_columns(training, all_samples, np.empty((len(all_samples), 0)))
    scores = fit(np.empty((len(test), 0)), covariates)
    return test.assign(**fit.kind.without_horizon.wrap_scores(scores).prediction_columns())
