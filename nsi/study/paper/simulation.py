"""The paper's simulation study: draw data, fit each method, and compare with the true model.

A *setting* describes one simulation. It has `n` samples, a sparse block of `p` features of which
`nonzero` have the coefficient `beta`, and a dense block of `q` features with the coefficient
`gamma` (or that SD, if `random_gamma`). `rho` is beside the diagonal of the features' precision
matrix, and `noise` is the SD of the errors.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from nsi.errors import InputError
from nsi.models.methods import METHODS
from nsi.solver.compiled import Floats, Mask
from nsi.study.job import Job
from nsi.study.paper.simulation_summary import METRICS
from nsi.study.settings import MethodSettings
from nsi.study.tables import format_table

SimulationSetting = Mapping[str, Any]


class SimulatedRegression(NamedTuple):
    """One dataset of the simulation study, with the coefficients that it was drawn from."""

    X: Floats  # samples × features, the sparse block first
    y: Floats  # each sample's response
    truth: Floats  # each feature's true coefficient


def draw_simulated_regression(
    setting: SimulationSetting, seed: int, repetition: int
) -> SimulatedRegression:
    """Draw one dataset from the linear model of the paper's simulation study.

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
    truth[p:] = setting["gamma"]
    if setting["random_gamma"]:
        truth[p:] *= generator.standard_normal(q)
    return SimulatedRegression(X, X @ truth + noise, truth)


def estimation_metrics(estimate: Floats, truth: Floats) -> list[float]:
    """Compare estimated coefficients with the true ones, by the paper's five metrics.

    In the order of `METRICS`, they are the ℓ₂ and ℓ₁ errors, the false and true positive rates of
    selection, and the number of selected features.
    """
    error = estimate - truth
    is_selected = estimate != 0
    return [
        float(np.linalg.norm(error)),
        float(np.abs(error).sum()),
        _selection_rate(is_selected, among=truth == 0),
        _selection_rate(is_selected, among=truth != 0),
        int(is_selected.sum()),
    ]


def _selection_rate(is_selected: Mask, among: Mask) -> float:
    """The share of the features marked by `among` that were selected; NaN if it marks none."""
    return is_selected[among].mean() if among.any() else np.nan


def true_support_fit(X: Floats, y: Floats, truth: Floats) -> Floats:
    """The oracle's coefficients: least squares on the features whose true coefficient is not 0.

    The model has an intercept.
    """
    in_support = truth != 0
    columns = X[:, in_support]
    estimate = np.zeros_like(truth)
    estimate[in_support] = np.linalg.lstsq(columns - columns.mean(axis=0), y - y.mean())[0]
    return estimate


def simulate_repetitions(
    setting: SimulationSetting, repetitions: Iterable[int], options: MethodSettings
) -> pd.DataFrame:
    """Draw a dataset for each repetition, fit every method, and measure its coefficients' errors.

    The table has a row for each repetition and method. Its `note` says why a fit failed.
    """
    dense_block = np.arange(setting["q"]) + setting["p"]
    arguments = vars(options) | {"dense": dense_block}
    rows = []
    for repetition in repetitions:
        X, y, truth = draw_simulated_regression(setting, options.seed, repetition)
        for method in options.methods:
            model = METHODS[method].build_estimator(
                arguments, cv=options.folds, random_state=repetition
            )
            try:
                metrics = estimation_metrics(model.fit(X, y).coef_, truth)
                failure = ""
            except InputError as error:  # NSI with q ≥ n, say: the other methods still count
                metrics = [np.nan] * len(METRICS)
                failure = str(error)
            rows.append([repetition, method, *metrics, failure])
        oracle_metrics = estimation_metrics(true_support_fit(X, y, truth), truth)
        rows.append([repetition, "true_support", *oracle_metrics, ""])
    return pd.DataFrame(rows, columns=["repetition", "method", *METRICS, "note"])


def simulate_step(job: Job) -> None:
    """Run the workflow step that simulates one batch of repetitions of one setting."""
    runs = simulate_repetitions(
        job.spec["setting"], job.iterate_batch(), MethodSettings.of(job.spec)
    )
    runs.insert(0, "setting", int(job.wildcards["setting"]))
    job.store.write(job.step.makes[0].format(**job.wildcards), format_table(runs).encode())
