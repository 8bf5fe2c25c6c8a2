"""Does the stable set's error bound hold, on simulated cohorts?"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.inputs import Inputs, Tables
from nsi.config import resolve
from nsi.study.biology.stability import run_stability_selection
from nsi.study.settings import StabilitySettings
from nsi.study.simulation.cohort import simulate_cohort

_SEEDS = 100
_SETTINGS = resolve({})["datasets"][0]


def _stability(seed: int) -> dict[str, float]:
    cohort = simulate_cohort(200, 3000, seed)
    dataset, block = cohort.as_dataset(), cohort.truth["block"]
    result = run_stability_selection(dataset, StabilitySettings.of(_SETTINGS))
    stable = block[result.table["feature"][result.table["stable"]]]
    dataset.trait[:] = np.random.default_rng(seed).permutation(cohort.trait)
    return {
        "stated_bound": result.bound,
        "noise_genes": (stable == "none").sum(),
        "share_of_strong_genes": (stable == "sparse").sum() / (block == "sparse").sum(),
        "dense_module_genes": (stable == "dense").sum(),
        "stable_if_permuted": run_stability_selection(dataset, StabilitySettings.of(_SETTINGS))
        .table["stable"]
        .sum(),
    }


def run(inputs: Inputs) -> Tables:
    with ProcessPoolExecutor() as pool:
        means = pd.DataFrame(pool.map(_stability, range(1, _SEEDS + 1))).mean()
    yield f"The stable set: means over {_SEEDS} cohorts of 200 × 3,000", [means.to_dict()]
