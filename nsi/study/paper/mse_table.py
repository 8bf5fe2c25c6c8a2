"""mse.tsv: the test errors on a numeric trait, laid out as in the paper."""

import numpy as np
import pandas as pd

ESTIMATE_COLUMNS = ["mse", "mse_raw", "r2", "mse_low", "mse_high", "r2_low", "r2_high"]


def mse_table_from_performance(performance: pd.DataFrame) -> pd.DataFrame:
    """Reshape performance.tsv into mse.tsv, which has the MSE and R² side by side in one row.

    Intervals are kept only where there were several splits. The result has no rows unless the
    trait is a number.
    """
    mse = _rows_of_metric(performance, "mse")
    raw_mse = _rows_of_metric(performance, "mse_raw")
    r2 = _rows_of_metric(performance, "r2")
    table = mse.drop(columns="metric").rename(
        columns={"value": "mse", "low": "mse_low", "high": "mse_high"}
    )
    table = table.assign(
        mse_raw=raw_mse["value"], r2=r2["value"], r2_low=r2["low"], r2_high=r2["high"]
    )
    interval_columns = table.filter(regex="_(low|high)$").columns
    table.loc[table["repeats"] == 1, interval_columns] = np.nan
    first_columns = ["protocol", "threshold", "method", *ESTIMATE_COLUMNS]
    return table[[*first_columns, *table.columns.drop(first_columns)]]


def _rows_of_metric(performance: pd.DataFrame, metric: str) -> pd.DataFrame:
    """One metric's rows of performance.tsv, numbered from 0 so that they line up with another's."""
    return performance[performance["metric"] == metric].reset_index(drop=True)
