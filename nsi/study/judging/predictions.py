"""From fits to the rows of predictions.tsv."""

from typing import Any

import numpy as np
import pandas as pd

from nsi.outcomes.kind import Kind
from nsi.study.fitting.records import Fit
from nsi.study.judging.metrics import KEYS


def gather_predictions(
    fits: list[Fit], splits: pd.DataFrame, kind: Kind, observed: pd.DataFrame
) -> pd.DataFrame:
    """Test predictions of every fit, and under the nested protocol of the model without genes."""
    observed = observed.drop(columns="unit", errors="ignore")
    tested = splits[splits["set"] == "test"].groupby(["protocol", "repeat"])["sample"]
    tests = {split: observed.loc[samples] for split, samples in tested}
    known = {
        split: {"sample": test.index.to_numpy(), **{name: test[name].to_numpy() for name in test}}
        for split, test in tests.items()
    }
    tables, floors = [], set()
    for fit in fits:
        test = tests[fit["protocol"], fit["repeat"]]
        where = (fit["protocol"], fit["repeat"], fit["threshold"])
        rows: dict[str, Any] = {
            fit["method"]: {"predicted": fit["predicted"], **fit.get("columns", {})}
        }
        if fit["protocol"] == "nested" and where not in floors:
            floors.add(where)
            training = kind.outcome_in(observed.drop(test.index))
            rows = {"mean": training.mean_only_scores(len(test)).columns()} | rows
        for method, predicted in rows.items():
            keys = zip(KEYS, (*where, method), strict=True)
            tables.append(
                {key: [value] * len(test) for key, value in keys} | known[where[:2]] | predicted
            )
    # One frame from all the columns: a frame for each fit would take longer than the fits.
    gaps = [[np.nan] * len(table["sample"]) for table in tables]
    return pd.DataFrame(
        {
            name: [
                cell
                for table, gap in zip(tables, gaps, strict=True)
                for cell in table.get(name, gap)
            ]
            for name in dict.fromkeys(name for table in tables for name in table)
        }
    )
