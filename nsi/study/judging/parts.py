"""Measuring the gene score alone, the covariates alone, and what the genes add to the covariates.

`predictions` are held-out ones, with each part's scores. `observed` has all samples' outcomes.
"""

from collections.abc import Iterable

import pandas as pd

from nsi.measures.intervals import Estimate
from nsi.outcomes.kind import Kind
from nsi.outcomes.parts import COVARIATES, GENES
from nsi.study.judging.metrics import estimate_metric, interval_columns, measure_one_metric


def accuracy_of_parts(
    predictions: pd.DataFrame, kind: Kind, observed: pd.DataFrame, metrics: Iterable[str]
) -> dict[str, float]:
    """Each of these metrics with its interval, for each part that has scores, by column."""
    figures: dict[str, float] = {}
    for metric in metrics:
        for part in (GENES, COVARIATES):
            if part.is_in(kind, predictions):
                alone = part.predictions(kind, predictions)
                estimate = estimate_metric(
                    measure_one_metric(alone, kind, observed, metric), metric
                )
                figures |= interval_columns(part.accuracy_column(kind, metric), estimate)
    return figures


def gain_over_covariates(
    predictions: pd.DataFrame, kind: Kind, observed: pd.DataFrame, metric: str
) -> Estimate:
    """The whole model's value of a metric less that of the covariates alone, paired by sample."""
    both = measure_one_metric(predictions, kind, observed, metric)
    covariates = measure_one_metric(
        COVARIATES.predictions(kind, predictions), kind, observed, metric
    )
    return estimate_metric(both, metric, covariates)


def nested_accuracy_of_parts(
    predictions: pd.DataFrame, kind: Kind, observed: pd.DataFrame
) -> dict[str, float]:
    """The parts' accuracy and the gain `vs_covariates`; empty if there are no covariates."""
    if not COVARIATES.is_in(kind, predictions):
        return {}
    metrics = [kind.leading_metric, *kind.further_tests_of_chance]
    gain = gain_over_covariates(predictions, kind, observed, kind.comparison_metric)
    figures = accuracy_of_parts(predictions, kind, observed, metrics)
    return figures | interval_columns("vs_covariates", gain)
