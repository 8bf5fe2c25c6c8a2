"""The paper's simulation study: draw, fit, and measure against the truth."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from nsi.errors import InputError
from nsi.models.methods import METHODS
from nsi.solver.compiled import Floats
from nsi.study.job import Job
from nsi.study.paper.simulation_summary import METRICS
from nsi.study.settings import MethodSettings
from nsi.study.tables import format_table

Setting = Mapping[str, Any]


def draw(setting: Setting, seed: int, repetition: int) -> tuple[Floats, Floats, Floats]:
    """X, y and the true coefficients; the sparse block comes first.

    The draw depends on the seed, the sizes and the repetition, so not on how jobs are batched.
    """
    n, p, q = setting["n"], setting["p"], setting["q"]
    if setting["nonzero"] > p:
        raise InputError(f"A simulation setting has nonzero = {setting['nonzero']} but p = {p}.")
    generator = np.random.default_rng([seed, n, p, q, repetition])
    # With Ω = UᵀU, the rows U⁻¹e have covariance Ω⁻¹. Ω is tridiagonal, so U has two bands.
    factor = linalg.cholesky_banded([np.full(p + q, setting["rho"]), np.ones(p + q)])
    X = linalg.solve_banded((0, 1), factor, generator.standard_normal((p + q, n))).T
    noise = setting["noise"] * generator.standard_normal(n)
    truth = np.zeros(p + q)
    truth[: setting["nonzero"]] = setting["beta"]
    truth[p:] = setting["gamma"] * (generator.standard_normal(q) if setting["random_gamma"] else 1)
    return X, X @ truth + noise, truth


def measure(estimate: Floats, truth: Floats) -> list[float]:
    """The paper's metrics, in the order of `METRICS`. A rate with no cases is NaN."""
    chosen, error = estimate != 0, estimate - truth
    rates = [chosen[cases].mean() if cases.any() else np.nan for cases in (truth == 0, truth != 0)]
    return [float(np.linalg.norm(error)), float(np.abs(error).sum()), *rates, int(chosen.sum())]


def true_support_fit(X: Floats, y: Floats, truth: Floats) -> Floats:
    """Least squares, with an intercept, on the features that matter."""
    estimate, columns = np.zeros_like(truth), X[:, truth != 0]
    estimate[truth != 0] = np.linalg.lstsq(columns - columns.mean(axis=0), y - y.mean())[0]
    return estimate


def simulate_repetitions(
    setting: Setting, repetitions: Iterable[int], options: MethodSettings
) -> pd.DataFrame:
    """One row for each repetition and method."""
    arguments = vars(options) | {"dense": np.arange(setting["q"]) + setting["p"]}
    rows = []
    for repetition in repetitions:
        X, y, truth = draw(setting, options.seed, repetition)
        for name in options.methods:
            model = METHODS[name].build_estimator(
                arguments, cv=options.folds, random_state=repetition
            )
            try:
                rows.append((repetition, name, *measure(model.fit(X, y).coef_, truth), ""))
            except InputError as error:  # NSI with q ≥ n, say: the other methods still count
                rows.append((repetition, name, *[np.nan] * len(METRICS), str(error)))
        rows.append(
            (repetition, "true_support", *measure(true_support_fit(X, y, truth), truth), "")
        )
    return pd.DataFrame(rows, columns=["repetition", "method", *METRICS, "note"])


def simulate_step(job: Job) -> None:
    runs = simulate_repetitions(job.spec["setting"], job.parts(), MethodSettings.of(job.spec))
    runs.insert(0, "setting", int(job.wildcards["setting"]))
    job.store.write(job.step.makes[0].format(**job.wildcards), format_table(runs).encode())
