"""From fits to predictions.tsv and mse.tsv."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nsi.models.methods import REFERENCES
from nsi.study.intervals import corrected_interval, holm

if TYPE_CHECKING:
    from nsi.study.protocols import Fit

_KEYS = ["protocol", "repeat", "threshold", "method"]


def prediction_table(fits: list["Fit"], splits: pd.DataFrame, trait: pd.Series) -> pd.DataFrame:
    """Test predictions of every fit, and under the nested protocol of the training mean too."""
    sides = dict(list(splits.groupby(["protocol", "repeat"])))
    tables, floors = [], set()
    for fit in fits:
        split = sides[fit["protocol"], fit["repeat"]]
        test = trait[split["sample"][split["set"] == "test"]]
        where = (fit["protocol"], fit["repeat"], fit["threshold"])
        rows: dict[str, Any] = {fit["method"]: fit["predicted"]}
        if fit["protocol"] == "nested" and where not in floors:
            floors.add(where)
            rows = {"mean": trait.drop(test.index).mean()} | rows
        for method, predicted in rows.items():
            columns = dict(zip(_KEYS, (*where, method), strict=True))
            columns |= {"sample": test.index, "observed": test.to_numpy(), "predicted": predicted}
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def split_errors(predictions: pd.DataFrame, trait: pd.Series) -> pd.DataFrame:
    """For each fit: its MSE, that over the training variance, and R² about the test mean."""
    rows = []
    for key, test in predictions.groupby(_KEYS, sort=False):
        training = trait.drop(test["sample"])
        raw = float(np.mean((test["observed"] - test["predicted"]) ** 2))
        r2 = 1 - raw / test["observed"].var(ddof=0) if test["observed"].nunique() > 1 else np.nan
        rows.append((*key, raw / training.var(), raw, r2, len(test) / len(training)))
    return pd.DataFrame(rows, columns=[*_KEYS, "mse", "mse_raw", "r2", "test_to_train"])


def summarise(errors: pd.DataFrame) -> dict[str, float]:
    """Means over the splits in `errors`, with their intervals."""
    ratio = errors["test_to_train"].mean()
    mse, r2 = corrected_interval(errors["mse"], ratio), corrected_interval(errors["r2"], ratio)
    return {
        "mse": mse.mean,
        "mse_raw": float(errors["mse_raw"].mean()),
        "r2": r2.mean,
        "mse_low": float(np.maximum(mse.low, 0.0)),
        "mse_high": mse.high,
        "r2_low": r2.low,
        "r2_high": float(np.minimum(r2.high, 1.0)),
    }


def mse_table(fits: list["Fit"], errors: pd.DataFrame) -> pd.DataFrame:
    """One row for each protocol, threshold and method. Where no gene ever passed, it is NA."""
    sizes = pd.DataFrame(fits, columns=[*_KEYS, "candidates"])
    sizes = sizes[~sizes["method"].isin(REFERENCES)].drop_duplicates(_KEYS[:3])
    rows = []
    for (protocol, threshold), level in errors.groupby(["protocol", "threshold"], sort=False):
        counts = sizes["candidates"][
            (sizes["protocol"] == protocol) & (sizes["threshold"] == threshold)
        ]
        methods = {
            name: own.set_index("repeat") for name, own in level.groupby("method", sort=False)
        }
        for method, own in methods.items():
            row = {"protocol": protocol, "threshold": threshold, "method": method}
            if counts.any() or method in REFERENCES:
                row |= summarise(own)
            if counts.any():
                row |= _difference(own, methods, method, "lasso")
                row |= _difference(own, methods, method, "covariates")
            rows.append(
                row | {"repeats": len(own), "note": "" if method in REFERENCES else _note(counts)}
            )
    differences = [
        f"vs_{other}{end}"
        for other in ("lasso", "covariates")
        for end in ("", "_low", "_high", "_p")
    ]
    first = ["protocol", "threshold", "method", *summarise(errors[:1])]
    table = pd.DataFrame(rows, columns=[*first, *differences, "repeats", "note"])
    is_method = ~table["method"].isin(REFERENCES)
    for other in ("lasso", "covariates"):
        table[f"vs_{other}_p"] = holm(table[f"vs_{other}_p"].where(is_method))
    # The first gap includes the luck of the paper's one split. The second is the leak alone.
    keys = ["threshold", "method"]
    gaps = {"paper_minus_nested": table, "paper_minus_same_split": errors[errors["repeat"] == 1]}
    for name, source in gaps.items():
        sides = source.pivot(index=keys, columns="protocol", values="mse")
        sides = sides.reindex(columns=["paper", "nested"])
        gap = table.join((sides["paper"] - sides["nested"]).rename(name), on=keys)[name]
        table.insert(len(table.columns) - 2, name, gap.where(table["mse"].notna()))
    return table


def _difference(
    own: pd.DataFrame, methods: dict[str, pd.DataFrame], method: str, other: str
) -> dict[str, float]:
    """The paired difference in standardised MSE; below 0, `method` is the better."""
    if other not in methods or other == method:
        return {}
    gap = corrected_interval(own["mse"] - methods[other]["mse"], own["test_to_train"].mean())
    return dict(zip((f"vs_{other}{end}" for end in ("", "_low", "_high", "_p")), gap, strict=True))


def _note(counts: pd.Series) -> str:
    if not counts.any():
        return "no gene passed the screen"
    if not counts.all():
        empty = f"{(counts == 0).sum()} of {len(counts)} splits"
        return f"no gene passed the screen in {empty}, which were predicted without genes"
    return "only one gene passed the screen" if counts.max() == 1 else ""
