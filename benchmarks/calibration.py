"""Do the stable set's error bound and the nested protocol's intervals hold, on simulated cohorts?

An interval's target is the expected test error of a method trained on 70% of such a cohort. That
is measured on fresh samples, over all the seeds.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.inputs import Inputs, Tables
from nsi.config import resolve
from nsi.study.accuracy import mse_table, prediction_table, split_errors
from nsi.study.protocols import evaluate_split, fit_methods
from nsi.study.simulation.cohort import simulate_cohort
from nsi.study.splits import split_table, training_mask
from nsi.study.stability import assess_stability

_SEEDS = 100
_METHODS = ["lasso", "adaptive_nsi"]
_SETTINGS = resolve({"top_k": [200], "methods": _METHODS, "protocols": ["nested"]})["datasets"][0]


def _stability(seed: int) -> dict[str, float]:
    cohort = simulate_cohort(200, 3000, seed)
    dataset, block = cohort.as_dataset(), cohort.truth["block"]
    result = assess_stability(dataset, _SETTINGS)
    stable = block[result.table["feature"][result.table["stable"]]]
    dataset.trait[:] = np.random.default_rng(seed).permutation(cohort.trait)
    return {
        "stated_bound": result.bound,
        "noise_genes": (stable == "none").sum(),
        "share_of_strong_genes": (stable == "sparse").sum() / (block == "sparse").sum(),
        "dense_module_genes": (stable == "dense").sum(),
        "stable_if_permuted": assess_stability(dataset, _SETTINGS).table["stable"].sum(),
    }


def _intervals(seed: int) -> pd.DataFrame:
    cohort = simulate_cohort(1200, 1000, seed)
    dataset = cohort.as_dataset(200)
    fits = [
        fit
        for repeat in range(1, 11)
        for fit in evaluate_split(
            dataset, _SETTINGS, training_mask(dataset, _SETTINGS, repeat), repeat
        )
    ]
    predictions = prediction_table(fits, split_table(dataset, _SETTINGS), dataset.trait)
    table = (
        mse_table(fits, split_errors(predictions, dataset.trait)).set_index("method").loc[_METHODS]
    )
    train, fresh = training_mask(dataset, _SETTINGS, 11), cohort.trait[200:]
    for fitted in fit_methods(dataset, _SETTINGS, train, 11):
        error = np.mean((fitted.model.predict(cohort.values[fitted.features, 200:].T) - fresh) ** 2)
        table.loc[fitted.method, "true_mse"] = error / dataset.trait[train].var()
        table.loc[fitted.method, "true_r2"] = 1 - error / fresh.var()
    return table.assign(true_vs_lasso=table["true_mse"] - table.loc["lasso", "true_mse"])


def run(inputs: Inputs) -> Tables:
    with ProcessPoolExecutor() as pool:
        means = pd.DataFrame(pool.map(_stability, range(1, _SEEDS + 1))).mean()
        yield f"The stable set: means over {_SEEDS} cohorts of 200 × 3,000", [means.to_dict()]
        runs = pd.concat(pool.map(_intervals, range(1, _SEEDS + 1)))
    rows = []
    for method, own in runs.groupby("method"):
        row = {"method": method}
        for name in ("mse", "r2", "vs_lasso")[: 2 if method == "lasso" else 3]:
            target = own[f"true_{name}"].mean()
            row[name] = ((own[f"{name}_low"] <= target) & (target <= own[f"{name}_high"])).mean()
        rows.append(row)
    yield f"Coverage of 95% intervals over {_SEEDS} cohorts of 200 × 1,000", rows
