"""Tuned NSI with a given block, beside glmnet, adelie and scikit-learn; FBS beside L0Learn."""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import fastsparsegams
import numpy as np
from sklearn.linear_model import lasso_path
from sklearn.model_selection import PredefinedSplit
from threadpoolctl import threadpool_limits

from benchmarks.inputs import Inputs, Problem, Tables
from benchmarks.measuring import ONE_THREAD, fastest, has_r, measure
from nsi import NSI, NSICV
from nsi.baselines import FBS, Bradic

PEERS = Path(__file__).parent / "peers"
ADELIE = Path(sys.prefix, "adelie/bin/python")


def run(inputs: Inputs) -> Tables:
    tuned, others = [], []
    for name, problem in inputs.problems():
        tuned.append({"problem": name, **_compare(problem, inputs.scratch)})
        if problem[0].shape[1] <= 2000:
            others.append({"problem": name, **_baselines(*problem)})
    yield "Seconds to a tuned NSI, one thread unless stated", tuned
    yield "Seconds for FBS and for the graphical lasso", others


def _compare(problem: Problem, scratch: Path) -> dict[str, Any]:
    X, y, dense = problem
    fold = np.random.default_rng(0).permutation(len(y)) % 10
    make = partial(NSICV, dense, cv=PredefinedSplit(fold), eps=0.01)
    model = make().fit(X, y)
    row = {
        "nsi": fastest(lambda: make().fit(X, y), 5),
        "nsi_2_threads": fastest(lambda: make(n_jobs=2).fit(X, y), 5),
        "nsi_full_path": fastest(lambda: make(early_stopping=False).fit(X, y)),
        "identical": np.array_equal(make(n_jobs=2).fit(X, y).coef_, model.coef_),
    }
    penalty = np.ones(X.shape[1])
    penalty[dense] = 0
    for name, array in {"X": X.T, "y": y, "penalty": penalty, "fold": fold}.items():
        np.ascontiguousarray(array, dtype=float).tofile(scratch / name)
    peers = {}
    if has_r("glmnet"):
        printed = measure(["Rscript", PEERS / "glmnet.R", scratch], **ONE_THREAD).output
        peers["glmnet"], alpha, cv_error, intercept, *coef = map(float, printed.split())
        ours = NSI(alpha, dense).fit(X, y)

        def objective(intercept: float, coef: Any) -> float:
            residual = y - intercept - X @ coef
            return np.mean(residual**2) / 2 + alpha * np.abs(coef) @ (penalty * X.std(axis=0))

        gap = objective(ours.intercept_, ours.coef_) / objective(intercept, coef) - 1
        row |= {"objective_vs_glmnet": gap, "cv_error_vs_glmnet": model.cv_error_ / cv_error - 1}
    if ADELIE.exists():
        printed = measure([ADELIE, PEERS / "adelie_cv.py", scratch], **ONE_THREAD).output
        peers["adelie"] = float(printed.split()[-1])
    if X.shape[1] <= 2000:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            peers["sklearn"] = fastest(lambda: _scikit_learn(X, y, penalty == 0, fold))
    speed_up = min(peers.values(), default=np.nan) / row["nsi"]
    return peers | row | {"speed_up": speed_up, "thread_gain": row["nsi"] / row["nsi_2_threads"]}


def _scikit_learn(X: np.ndarray, y: np.ndarray, dense: np.ndarray, fold: np.ndarray) -> None:
    alphas: Any = 100
    for held_out in range(-1, 10):
        train = fold != held_out
        columns = np.column_stack([X[:, ~dense] / X[train][:, ~dense].std(axis=0), y])
        block = np.column_stack([X[:, dense], np.ones(len(y))])
        columns -= block @ np.linalg.solve(
            block[train].T @ block[train], block[train].T @ columns[train]
        )
        alphas, coefs, _ = lasso_path(
            columns[train, :-1], columns[train, -1], eps=0.01, alphas=alphas
        )
        columns[~train, :-1] @ coefs


def _baselines(X: np.ndarray, y: np.ndarray, dense: np.ndarray) -> dict[str, float]:
    centred = np.asfortranarray(X - X.mean(axis=0)), y - y.mean()
    with threadpool_limits(1):
        theirs = fastest(
            lambda: fastsparsegams.cvfit(*centred, num_folds=10, max_support_size=100), 1
        )
    return {
        "l0learn": theirs,
        "fbs": fastest(lambda: FBS(max_support=100).fit(X, y), 2),
        "bradic": fastest(lambda: Bradic(dense).fit(X, y), 2),
        "bradic_graphical_lasso": fastest(
            lambda: Bradic(dense, precision="graphical_lasso").fit(X, y), 2
        ),
    }
