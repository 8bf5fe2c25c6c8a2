"""Gathering the test predictions of fits into the rows of predictions.tsv."""

from typing import Any

import numpy as np
import pandas as pd

from nsi.outcomes.kind import Kind
from nsi.study.fitting.records import FitRecord
from nsi.study.judging.metrics import FIT_KEY_COLUMNS


def gather_predictions(
    fits: list[FitRecord], splits: pd.DataFrame, kind: Kind, observed: pd.DataFrame
) -> pd.DataFrame:
    """Put the fits' test predictions in one table, with a row for each fit and test sample.

    `splits` is splits.tsv, and `observed` has all samples' outcomes, which the rows repeat. Under
    the nested protocol, each split and screen also gets rows for the method "mean", which predicts
    from the training samples' outcomes alone.
    """
    observed = observed.drop(columns="unit", errors="ignore")
    test_samples = splits[splits["set"] == "test"].groupby(["protocol", "repeat"])["sample"]
    test_outcomes = {split: observed.loc[samples] for split, samples in test_samples}
    outcome_columns = {split: _as_columns(test) for split, test in test_outcomes.items()}

    blocks = []
    screens_with_mean = set()
    for fit in fits:
        split = (fit["protocol"], fit["repeat"])
        screen = (split, fit["threshold"])
        test = test_outcomes[split]
        predictions_by_method: dict[str, Any] = {}
        if fit["protocol"] == "nested" and screen not in screens_with_mean:
            screens_with_mean.add(screen)
            training = kind.outcome_from_table(observed.drop(test.index))
            predictions_by_method["mean"] = training.mean_only_scores(
                len(test)
            ).prediction_columns()
        fit_predictions = {"predicted": fit["predicted"], **fit.get("columns", {})}
        predictions_by_method[fit["method"]] = fit_predictions
        for method, predictions in predictions_by_method.items():
            keys = zip(FIT_KEY_COLUMNS, (*split, fit["threshold"], method), strict=True)
            key_columns = {key: [value] * len(test) for key, value in keys}
            blocks.append(key_columns | outcome_columns[split] | predictions)
    return _stack_blocks(blocks)


def _as_columns(outcomes: pd.DataFrame) -> dict[str, Any]:
    """A table of outcomes as an array for each column, with the samples' ids first."""
    columns = {name: outcomes[name].to_numpy() for name in outcomes}
    return {"sample": outcomes.index.to_numpy(), **columns}


def _stack_blocks(blocks: list[dict[str, Any]]) -> pd.DataFrame:
    """Stack blocks of rows, each a dictionary of columns, into one table.

    A column that a block lacks is missing in its rows. Making a DataFrame of each block would take
    longer than the fits do.
    """
    columns: dict[str, list[Any]] = {}
    for block in blocks:
        for name in block:
            columns.setdefault(name, [])
    for block in blocks:
        missing = [np.nan] * len(block["sample"])
        for name, cells in columns.items():
            cells.extend(block.get(name, missing))
    return pd.DataFrame(columns)
