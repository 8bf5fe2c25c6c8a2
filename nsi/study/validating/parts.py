"""The gene score alone and the covariates alone in a validation cohort."""

import pandas as pd

from nsi.outcomes.kind import Kind
from nsi.outcomes.parts import COVARIATES, GENES, Part, metric_prefix
from nsi.signature.genes_only import without_covariates
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset
from nsi.study.fitting.given_columns import fit_covariates_alone
from nsi.study.judging.metrics import INTERVAL_SUFFIXES, interval_columns
from nsi.study.judging.parts import accuracy_of_parts, gain_over_covariates


def score_part_columns(kind: Kind) -> list[str]:
    """The columns of validation.tsv that `measure_genes_and_covariates_apart` fills.

    The limits of the parts come last, so that the columns of earlier releases keep their places.
    """
    columns, limits = [], []
    for metric in _metrics_of_parts(kind):
        parts = [part.accuracy_column(kind, metric) for part in (COVARIATES, GENES)]
        columns += parts
        columns += [f"{metric_prefix(kind, metric)}gain{suffix}" for suffix in INTERVAL_SUFFIXES]
        for part in parts:
            limits += [f"{part}_low", f"{part}_high"]
    return columns + limits


def _metrics_of_parts(kind: Kind) -> list[str]:
    """The metrics that the parts are measured by; first the one that holds in other units."""
    metrics = [kind.validation_metric, kind.leading_metric, *kind.further_tests_of_chance]
    return list(dict.fromkeys(metrics))


def with_scores_of_parts(
    predictions: pd.DataFrame,
    signature: Signature,
    training: Dataset | None,
    covariates: pd.DataFrame,
) -> pd.DataFrame:
    """Add each part's scores and risk groups to a signature's predictions for a cohort.

    `covariates` has the same samples' coded covariates. It has no columns if the cohort was scored
    by the genes alone. The covariates' own model needs the `training` data.
    """
    terms, kind = signature.covariates, signature.kind
    gene_kind = kind if signature.features.empty else without_covariates(signature)[0].kind
    scores = kind.predictions_from_table(predictions).linear_predictor
    if covariates.shape[1]:
        values = covariates[terms.index]
        at_means = signature.score(values * float("nan"), terms)
        scores = scores - (signature.score(values, terms) - at_means)
    columns = GENES.score_columns(gene_kind, scores)
    if "gene_score" in predictions:  # `predict` has given it, from the genes' values themselves
        del columns["gene_score"]
    if covariates.shape[1] and training is not None:
        fit = fit_covariates_alone(training)
        columns |= COVARIATES.score_columns(fit.kind, fit.score_covariates(covariates))
    return predictions.assign(**columns)


def measure_genes_and_covariates_apart(
    test: pd.DataFrame, kind: Kind, observed: pd.DataFrame
) -> dict[str, float]:
    """Measure each part that has scores in a cohort's predictions `test`, and the genes' gain."""
    metrics = _metrics_of_parts(kind)
    figures = accuracy_of_parts(test, kind, observed, metrics)
    for part in (GENES, COVARIATES):
        if part.is_in(kind, test):
            figures |= _limits_as_for_whole_model(test, kind, part)
    if COVARIATES.is_in(kind, test):
        for metric in metrics:
            gain = gain_over_covariates(test, kind, observed, metric)
            figures |= interval_columns(f"{metric_prefix(kind, metric)}gain", gain)
    return figures


def _limits_as_for_whole_model(test: pd.DataFrame, kind: Kind, part: Part) -> dict[str, float]:
    """A part's limits of the validated metric, if one cohort has its own formula, as for r."""
    metric = kind.validation_metric
    statistics = kind.predictions_from_table(part.predictions(kind, test)).extra_cohort_statistics()
    return {
        part.accuracy_column(kind, metric) + end: statistics[metric + end]
        for end in ("_low", "_high")
        if metric + end in statistics
    }
