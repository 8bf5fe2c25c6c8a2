"""From fits to predictions.tsv, and the numeric trait's mse.tsv."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nsi.study.kinds.base import Kind
from nsi.study.kinds.numeric import Numeric
from nsi.study.performance import KEYS, performance_table, split_measures, summary

if TYPE_CHECKING:
    from nsi.study.protocols import Fit

_NUMERIC = Numeric({"kind": "numeric"})
_ESTIMATES = ["mse", "mse_raw", "r2", "mse_low", "mse_high", "r2_low", "r2_high"]


def gather_predictions(
    fits: list["Fit"], splits: pd.DataFrame, kind: Kind, observed: pd.DataFrame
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
            plain, score = kind.without_genes(observed.drop(test.index))
            rows = {"mean": plain.columns(np.repeat(score, len(test), axis=0))} | rows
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


def prediction_table(fits: list["Fit"], splits: pd.DataFrame, trait: pd.Series) -> pd.DataFrame:
    """`gather_predictions` for a numeric trait."""
    return gather_predictions(fits, splits, _NUMERIC, _NUMERIC.observed(trait, None))


def split_errors(predictions: pd.DataFrame, trait: pd.Series) -> pd.DataFrame:
    """For each fit: its MSE, that over the training variance, and R² about the test mean."""
    errors = split_measures(predictions, _NUMERIC, _NUMERIC.observed(trait, None))
    tested = errors["units"].map(len)
    errors = errors.assign(test_to_train=tested / (len(trait) - tested))
    return errors[[*KEYS, "mse", "mse_raw", "r2", "test_to_train", "measures", "units"]]


def summarise(errors: pd.DataFrame) -> dict[str, float]:
    """Means over the splits in `errors`, with their intervals."""
    found = summary(errors)
    return {
        name: found[name] if len(errors) > 1 or name in errors else np.nan for name in _ESTIMATES
    }


def mse_table(fits: list["Fit"], errors: pd.DataFrame) -> pd.DataFrame:
    """One row for each protocol, threshold and method. Where no gene ever passed, it is NA."""
    return widened(performance_table(fits, errors))


def widened(performance: pd.DataFrame) -> pd.DataFrame:
    """performance.tsv as mse.tsv: with intervals from several splits only, and no rows unless the
    trait is a number."""
    mse, raw, r2 = (
        performance[performance["metric"] == name].reset_index(drop=True)
        for name in ("mse", "mse_raw", "r2")
    )
    table = mse.drop(columns="metric").rename(
        columns={"value": "mse", "low": "mse_low", "high": "mse_high"}
    )
    table = table.assign(mse_raw=raw["value"], r2=r2["value"], r2_low=r2["low"], r2_high=r2["high"])
    table.loc[table["repeats"] == 1, table.filter(regex="_(low|high)$").columns] = np.nan
    first = ["protocol", "threshold", "method", *_ESTIMATES]
    return table[[*first, *table.columns.drop(first)]]
