"""From test predictions to performance.tsv, for every kind of outcome."""

import numpy as np
import pandas as pd

from nsi.measures.intervals import (
    Estimate,
    holm_adjusted_p_values,
    nadeau_bengio_interval,
    paired_difference_interval,
    pooled_metric_interval,
)
from nsi.models.methods import REFERENCE_LABELS
from nsi.outcomes.kind import Kind
from nsi.outcomes.registry import METRICS
from nsi.study.fitting.records import Fit

KEYS = ["protocol", "repeat", "threshold", "method"]
BASELINES = ("lasso", "covariates")
ONE_GENE = "only one gene passed the screen"
# A constant prediction cannot beat chance by these, whatever the samples, so it gets no interval.
_AT_CHANCE = ("r2", "auc", "balanced_accuracy", "c_index", "uno_c", "time_auc")
ENDS = ("", "_low", "_high", "_p")  # of the columns of an estimate, its interval and its test


def split_measures(predictions: pd.DataFrame, kind: Kind, observed: pd.DataFrame) -> pd.DataFrame:
    """For each fit, a column for each metric. `measures` and `units` hold what intervals need.

    `observed` may give each sample's `unit`, and its `cohort` if those are left out in turn.
    """
    units = (
        observed["unit"] if "unit" in observed else pd.Series(range(len(observed)), observed.index)
    )
    rows = []
    for key, test in predictions.groupby(KEYS, sort=False):
        measures = kind.predictions_in(test).measures(observed)
        row = dict(zip(KEYS, key, strict=True)) | {name: m.value for name, m in measures.items()}
        row |= {"measures": measures, "units": units[test["sample"]].to_numpy()}
        rows.append(row | ({"cohort": test["cohort"].iloc[0]} if "cohort" in test else {}))
    return pd.DataFrame(rows)


def estimate(splits: pd.DataFrame, metric: str, other: pd.DataFrame | None = None) -> Estimate:
    """The mean over some rows of `split_measures`, or its paired difference from `other`'s."""
    if "measures" not in splits:  # such as rows of fits.tsv
        values = splits[metric].to_numpy() - (0 if other is None else other[metric].to_numpy())
        return nadeau_bengio_interval(values, splits["test_to_train"].mean())
    measures = [found[metric] for found in splits["measures"]]
    units, cohorts = list(splits["units"]), "cohort" in splits
    scale = METRICS[metric].scale
    if other is None:
        found = pooled_metric_interval(measures, units, scale, cohorts)
        if metric == "brier":  # it is 1 at most, or 2 where it is summed over several classes
            names = metrics_of(splits)
            most = 2.0 if "balanced_accuracy" in names and "sensitivity" not in names else 1.0
            found = found._replace(high=min(found.high, max(most, found.mean)))
        return found
    others = [found[metric] for found in other["measures"]]
    return paired_difference_interval(measures, others, units, cohorts, scale)


def metrics_of(splits: pd.DataFrame) -> list[str]:
    return list(splits["measures"].iloc[0]) if "measures" in splits else ["mse", "mse_raw", "r2"]


def summary(splits: pd.DataFrame) -> dict[str, float]:
    """Each metric, with its `_low` and `_high`."""
    return {
        metric + end: value
        for metric in metrics_of(splits)
        for end, value in zip(ENDS[:3], estimate(splits, metric), strict=False)
    }


def with_effects(
    splits: pd.DataFrame, tests: pd.DataFrame, kind: Kind, covariates: pd.DataFrame
) -> pd.DataFrame:
    """Add the kind's effects to the measures of one model in each split."""
    effects = kind.predictions_in(tests).effects(covariates)
    more = [{name: own[row] for name, own in effects.items()} for row in range(len(splits))]
    return splits.assign(measures=[a | b for a, b in zip(splits["measures"], more, strict=True)])


def performance_table(fits: list[Fit], splits: pd.DataFrame) -> pd.DataFrame:
    """One row for a protocol, screen, method and metric. Where no gene ever passed, it is NA."""
    sizes = pd.DataFrame(fits, columns=[*KEYS, "candidates"])
    sizes = sizes[~sizes["method"].isin(REFERENCE_LABELS)].drop_duplicates(KEYS[:3])
    candidates = dict(list(sizes.groupby(["protocol", "threshold"])["candidates"]))
    rows = []
    for level, models in splits.groupby(["protocol", "threshold"], sort=False):
        counts = candidates.get(level, pd.Series([], dtype=int))
        methods = dict(
            list(models.sort_values("repeat", kind="stable").groupby("method", sort=False))
        )
        for method, own in methods.items():
            for metric in metrics_of(splits):
                row = {
                    "protocol": level[0],
                    "threshold": level[1],
                    "method": method,
                    "metric": metric,
                }
                if counts.any() or method in REFERENCE_LABELS:
                    row |= zip(("value", "low", "high"), estimate(own, metric), strict=False)
                if method == "mean" and metric in _AT_CHANCE:
                    row |= {"low": np.nan, "high": np.nan}
                for other in BASELINES:
                    if counts.any() and other in methods and other != method:
                        gap = estimate(own, metric, methods[other])
                        row |= zip((f"vs_{other}{end}" for end in ENDS), gap, strict=True)
                note = "" if method in REFERENCE_LABELS else _note(counts)
                first = own[metric][own["repeat"] == 1].mean()
                rows.append(row | {"repeats": len(own), "note": note, "first": first})
    differences = [f"vs_{other}{end}" for other in BASELINES for end in ENDS]
    columns = ["protocol", "threshold", "method", "metric", "value", "low", "high", *differences]
    table = pd.DataFrame(rows, columns=[*columns, "first", "repeats", "note"])
    tested = ~table["method"].isin(REFERENCE_LABELS) & (table["repeats"] > 1)
    for name in (f"vs_{other}_p" for other in BASELINES):
        table[name] = (
            table[name].where(tested).groupby(table["metric"]).transform(holm_adjusted_p_values)
        )
    # The first gap includes the luck of the paper's one split. The second is the leak alone.
    keys = ["threshold", "method", "metric"]
    for name, source in {"paper_minus_nested": "value", "paper_minus_same_split": "first"}.items():
        sides = table.pivot(index=keys, columns="protocol", values=source)
        sides = sides.reindex(columns=["paper", "nested"])
        gap = table.join((sides["paper"] - sides["nested"]).rename(name), on=keys)[name]
        table.insert(len(table.columns) - 2, name, gap.where(table["value"].notna()))
    return table.drop(columns="first")


def _note(counts: pd.Series) -> str:
    if not counts.any():
        return "no gene passed the screen"
    if not counts.all():
        empty = f"{np.sum(counts == 0)} of {len(counts)} splits"
        return f"no gene passed the screen in {empty}, which were predicted without genes"
    return ONE_GENE if counts.max() == 1 else ""
