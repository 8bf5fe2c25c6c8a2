"""What AdaptiveNSI costs beside NSICV, and what it does with a trait that is pure noise."""

from functools import partial

import numpy as np

from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import fastest
from nsi import NSICV, AdaptiveNSI, CorrelationScreen
from nsi.baselines import Lasso
from nsi.study.simulation.cohort import simulate_cohort


def run(inputs: Inputs) -> Tables:
    rows = []
    for name, (X, y, dense) in inputs.problems():
        models = {
            "nsicv": NSICV(dense),
            "same_block": AdaptiveNSI(dense),
            "no_block": AdaptiveNSI(),
        }
        seconds = {key: fastest(partial(model.fit, X, y)) for key, model in models.items()}
        ratios = {key: seconds[key] / seconds["nsicv"] for key in ("same_block", "no_block")}
        rows.append({"problem": name, "nsicv_seconds": seconds["nsicv"], **ratios})
    yield "AdaptiveNSI's time over that of NSICV with a fixed block", rows

    X, rows = simulate_cohort(600, 3000).values.T, []
    for model in (AdaptiveNSI(), Lasso()):
        errors, counts = [], []
        for seed in range(50):
            y = np.random.default_rng(seed).standard_normal(600)
            model.set_params(screen=CorrelationScreen(top_k=500)).fit(X[:200], y[:200])
            floor = np.mean((y[:200].mean() - y[200:]) ** 2)
            errors.append(np.mean((model.predict(X[200:]) - y[200:]) ** 2) / floor)
            counts.append(np.count_nonzero(getattr(model, "sparse_coef_", model.coef_)))
        summary = {"mse_over_mean_only": np.mean(errors), "genes": np.mean(counts)}
        rows.append(
            {"method": type(model).__name__, **summary, "share_empty": np.mean(np.equal(counts, 0))}
        )
    yield "A noise trait, 200 simulated samples, 50 seeds", rows
