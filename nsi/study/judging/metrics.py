"""Measuring the accuracy of test predictions, and making performance.tsv, for any kind of outcome.

`measure_each_split` makes a table with a row for each fit in each split. The other functions
take rows of that table as their argument `splits`.
"""

from typing import Any

import numpy as np
import pandas as pd

from nsi.measures.intervals import (
    Estimate,
    holm_adjusted_p_values,
    nadeau_bengio_interval,
    paired_difference_interval,
    pooled_metric_interval,
)
from nsi.measures.ranking import Measure
from nsi.models.methods import REFERENCE_LABELS
from nsi.outcomes.kind import Kind
from nsi.outcomes.registry import METRICS
from nsi.study.fitting.records import FitRecord
from nsi.study.judging.shortages import GeneShortage, find_gene_shortages

# The columns that together identify one fit.
FIT_KEY_COLUMNS = ["protocol", "repeat", "threshold", "method"]
# Every method is compared with these two models.
BASELINES = ("lasso", "covariates")
# How the columns of an estimate and its lower and upper confidence limits end.
INTERVAL_SUFFIXES = ("", "_low", "_high")
# The same, with the column of its p-value.
ESTIMATE_SUFFIXES = (*INTERVAL_SUFFIXES, "_p")
# A constant prediction cannot beat chance by these, whatever the samples, so it gets no interval.
_METRICS_BOUNDED_BY_CHANCE = ("r2", "auc", "balanced_accuracy", "c_index", "uno_c", "time_auc")


def measure_each_split(
    predictions: pd.DataFrame, kind: Kind, observed: pd.DataFrame
) -> pd.DataFrame:
    """Measure each fit's accuracy on its test samples: a row for a fit, and a column for a metric.

    The further columns of `split_row` hold what confidence intervals need. `observed` has
    all samples' outcomes. It may also give each sample's `unit` (the number of its group), and its
    `cohort` if cohorts are left out in turn.
    """
    rows = []
    for key, test in predictions.groupby(FIT_KEY_COLUMNS, sort=False):
        measures = kind.predictions_from_table(test).accuracy_measures(observed)
        row = dict(zip(FIT_KEY_COLUMNS, key, strict=True))
        row |= {metric: measure.value for metric, measure in measures.items()}
        rows.append(row | split_row(test, measures, observed))
    return pd.DataFrame(rows)


def measure_one_metric(
    predictions: pd.DataFrame, kind: Kind, observed: pd.DataFrame, metric: str
) -> pd.DataFrame:
    """Like `measure_each_split`, for one model and one metric that needs no unit of time."""
    rows = []
    for _, test in predictions.groupby("repeat"):
        measure = kind.predictions_from_table(test).measure_metric(metric, observed)
        rows.append(split_row(test, {metric: measure}, observed))
    return pd.DataFrame(rows)


def split_row(
    test: pd.DataFrame, measures: dict[str, Measure], observed: pd.DataFrame
) -> dict[str, Any]:
    """One split's measures, with what an interval needs to know of its `test` samples."""
    positions = observed.index.get_indexer(test["sample"])
    units = observed["unit"].to_numpy()[positions] if "unit" in observed else positions
    outcome_count = len(set(zip(units, test["observed"].to_numpy(), strict=True)))
    row = {
        "measures": measures,
        "units": units,
        "outcomes_per_unit": outcome_count / len(set(units)),
    }
    if "cohort" in test:
        row["cohort"] = test["cohort"].iloc[0]
    return row


def estimate_metric(
    splits: pd.DataFrame, metric: str, other: pd.DataFrame | None = None
) -> Estimate:
    """Estimate a model's mean value of a metric over its splits, with a 95% confidence interval.

    With `other`, a second model's rows for the same splits, it is their paired difference that is
    estimated.
    """
    if "measures" not in splits:  # such as rows of fits.tsv, which have only each split's value
        values = splits[metric].to_numpy()
        if other is not None:
            values = values - other[metric].to_numpy()
        return nadeau_bengio_interval(values, splits["test_to_train"].mean())
    measures = [by_metric[metric] for by_metric in splits["measures"]]
    units = list(splits["units"])
    splits_are_cohorts = "cohort" in splits
    scale = METRICS[metric].scale
    if other is not None:
        other_measures = [by_metric[metric] for by_metric in other["measures"]]
        return paired_difference_interval(
            measures, other_measures, units, splits_are_cohorts, scale
        )
    outcomes_per_unit = float(np.mean(splits.get("outcomes_per_unit", 1.0)))
    pooled = pooled_metric_interval(measures, units, scale, splits_are_cohorts, outcomes_per_unit)
    if metric == "brier":
        ceiling = max(_largest_possible_brier_score(splits), pooled.mean)
        return pooled._replace(high=min(pooled.high, ceiling))
    return pooled


def _largest_possible_brier_score(splits: pd.DataFrame) -> float:
    """The Brier score's upper bound: 1, or 2 where it is summed over more than two classes."""
    metrics = measured_metric_names(splits)
    has_several_classes = "balanced_accuracy" in metrics and "sensitivity" not in metrics
    return 2.0 if has_several_classes else 1.0


def measured_metric_names(splits: pd.DataFrame) -> list[str]:
    """The names of the metrics that were measured in these splits."""
    return list(splits["measures"].iloc[0]) if "measures" in splits else ["mse", "mse_raw", "r2"]


def interval_columns(name: str, result: Estimate) -> dict[str, float]:
    """An estimate and its confidence limits, as a row's columns `name`, `name_low`, `name_high`."""
    return {name: result.mean, f"{name}_low": result.low, f"{name}_high": result.high}


def summarise_metrics(splits: pd.DataFrame) -> dict[str, float]:
    """Each metric's mean over one model's splits, with its confidence limits `_low` and `_high`."""
    columns: dict[str, float] = {}
    for metric in measured_metric_names(splits):
        columns |= interval_columns(metric, estimate_metric(splits, metric))
    return columns


def with_effect_sizes(
    splits: pd.DataFrame, tests: pd.DataFrame, kind: Kind, covariates: pd.DataFrame
) -> pd.DataFrame:
    """One model's measured splits, with effect sizes such as the hazard ratio added to each.

    `tests` has the model's test predictions in those splits.
    """
    effects = kind.predictions_from_table(tests).gene_score_effects(covariates)
    extended = []
    for position, measures in enumerate(splits["measures"]):
        extended.append(measures | {name: by_split[position] for name, by_split in effects.items()})
    return splits.assign(measures=extended)


def performance_table(fits: list[FitRecord], splits: pd.DataFrame) -> pd.DataFrame:
    """performance.tsv: the accuracy of each method, and its differences from the baseline models.

    There is a row for each protocol, screen, method and metric. A method's figures are missing at
    a screen that no gene ever passed.
    """
    shortages = find_gene_shortages(fits)
    screens_with_genes = {
        (fit["protocol"], fit["threshold"])
        for fit in fits
        if fit["method"] not in REFERENCE_LABELS and fit["candidates"]
    }
    metrics = measured_metric_names(splits)
    rows = []
    for screen, at_screen in splits.groupby(["protocol", "threshold"], sort=False):
        has_genes = screen in screens_with_genes
        for row in _performance_at_screen(at_screen, metrics, has_genes, shortages.get(screen)):
            rows.append({"protocol": screen[0], "threshold": screen[1]} | row)

    columns = ["protocol", "threshold", "method", "metric", "value", "low", "high"]
    for baseline in BASELINES:
        columns += [f"vs_{baseline}{suffix}" for suffix in ESTIMATE_SUFFIXES]
    table = pd.DataFrame(rows, columns=[*columns, "first_split", "repeats", "note"])
    table = _with_adjusted_p_values(table)
    table = table.assign(
        # This difference includes the luck of the paper protocol's one split.
        paper_minus_nested=_paper_minus_nested(table, "value"),
        # The protocols share their first split, so this one is the screen's leak alone.
        paper_minus_same_split=_paper_minus_nested(table, "first_split"),
    )
    return table[[*columns, "paper_minus_nested", "paper_minus_same_split", "repeats", "note"]]


def _performance_at_screen(
    splits: pd.DataFrame, metrics: list[str], has_genes: bool, shortage: GeneShortage | None
) -> list[dict[str, Any]]:
    """The rows of performance.tsv for one protocol and screen: one for each method and metric.

    `has_genes` says whether any gene passed the screen in any split.
    """
    in_split_order = splits.sort_values("repeat", kind="stable")
    splits_by_method = dict(list(in_split_order.groupby("method", sort=False)))
    rows = []
    for method, method_splits in splits_by_method.items():
        uses_genes = method not in REFERENCE_LABELS
        for metric in metrics:
            row = {
                "method": method,
                "metric": metric,
                "first_split": method_splits[metric][method_splits["repeat"] == 1].mean(),
                "repeats": len(method_splits),
                "note": shortage.table_note_text if shortage and uses_genes else "",
            }
            if has_genes or not uses_genes:
                accuracy = estimate_metric(method_splits, metric)
                row |= {"value": accuracy.mean, "low": accuracy.low, "high": accuracy.high}
            if method == "mean" and metric in _METRICS_BOUNDED_BY_CHANCE:
                row |= {"low": np.nan, "high": np.nan}
            if has_genes:
                row |= _differences_from_baselines(splits_by_method, method, metric)
            rows.append(row)
    return rows


def _differences_from_baselines(
    splits_by_method: dict[str, pd.DataFrame], method: str, metric: str
) -> dict[str, float]:
    """A method's paired difference in one metric from each baseline model, with limits and p."""
    columns: dict[str, float] = {}
    for baseline in BASELINES:
        if baseline in splits_by_method and baseline != method:
            difference = estimate_metric(
                splits_by_method[method], metric, splits_by_method[baseline]
            )
            columns |= interval_columns(f"vs_{baseline}", difference)
            columns[f"vs_{baseline}_p"] = difference.p_value
    return columns


def _with_adjusted_p_values(table: pd.DataFrame) -> pd.DataFrame:
    """The performance table with Holm's adjustment, over all comparisons by a metric and baseline.

    Only a method that uses genes and has several splits keeps a p-value.
    """
    is_tested = ~table["method"].isin(REFERENCE_LABELS) & (table["repeats"] > 1)
    adjusted = {}
    for baseline in BASELINES:
        column = f"vs_{baseline}_p"
        by_metric = table[column].where(is_tested).groupby(table["metric"])
        adjusted[column] = by_metric.transform(holm_adjusted_p_values)
    return table.assign(**adjusted)


def _paper_minus_nested(table: pd.DataFrame, column: str) -> pd.Series:
    """For each row of the performance table, the paper protocol's `column` less the nested one's.

    Rows are paired by screen, method and metric. A row that has no value gets no difference.
    """
    keys = ["threshold", "method", "metric"]
    by_protocol = table.pivot(index=keys, columns="protocol", values=column)
    by_protocol = by_protocol.reindex(columns=["paper", "nested"])
    difference = (by_protocol["paper"] - by_protocol["nested"]).rename("difference")
    return table.join(difference, on=keys)["difference"].where(table["value"].notna())
