"""mse.tsv: the errors on a numeric trait, laid out as in the paper."""

import numpy as np
import pandas as pd

from nsi.outcomes.numeric.kind import Numeric
from nsi.study.fitting.records import Fit
from nsi.study.judging.metrics import KEYS, performance_table, split_measures, summary
from nsi.study.judging.predictions import gather_predictions

_NUMERIC = Numeric({"kind": "numeric"})
_ESTIMATES = ["mse", "mse_raw", "r2", "mse_low", "mse_high", "r2_low", "r2_high"]


def prediction_table(fits: list[Fit], splits: pd.DataFrame, trait: pd.Series) -> pd.DataFrame:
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


def mse_table(fits: list[Fit], errors: pd.DataFrame) -> pd.DataFrame:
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
