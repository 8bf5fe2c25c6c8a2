"""Test error of each method, relative to the Lasso, on a fixed panel of real tasks."""

import warnings

import numpy as np
import pandas as pd
from sklearn.model_selection import ShuffleSplit

from benchmarks.inputs import Inputs, Tables
from nsi import CorrelationScreen
from nsi.models.methods import METHODS

# (cohort, what to predict, screen). A name in capitals is a gene, predicted from the others.
TASKS = [
    ("GSE96058", "surrogate score", {"threshold": 0.4}),
    ("GSE96058", "age at diagnosis", {"top_k": 1000}),
    ("GSE96058", "nhg", {"top_k": 1000}),
    ("GSE96058", "ESR1", {"top_k": 1000}),
    ("GSE96058", "AURKA", {"top_k": 1000}),
    ("GSE96058", "ERBB2", {"top_k": 1000}),
    ("GSE96058", "PTPRC", {"top_k": 1000}),
    ("GSE2109", "grade", {"top_k": 500}),
    ("GSE2109", "age", {"top_k": 500}),
    ("GSE157103", "age (years)", {"top_k": 100}),
]
_METHODS = ("lasso", "adaptive_nsi", "nsi", "ridge", "elastic_net")


def run(inputs: Inputs) -> Tables:
    rows = []
    for name, target, screen in TASKS:
        cohort = inputs.real(name)
        X = cohort.expression
        if target in X:
            X, y = X.drop(columns=target), X[target]
        else:
            with warnings.catch_warnings(action="ignore"):
                y = cohort.trait(target, {"G1": 1, "G2": 2, "G3": 3} if target == "nhg" else None)
        X, y = X[y.notna()].to_numpy(), y.dropna().to_numpy()
        errors = dict.fromkeys(_METHODS, 0.0)
        for train, test in ShuffleSplit(10, test_size=0.3, random_state=1).split(X):
            for method in _METHODS:
                model = METHODS[method].build_estimator(
                    {}, screen=CorrelationScreen(**screen), n_jobs=2
                )
                residual = model.fit(X[train], y[train]).predict(X[test]) - y[test]
                errors[method] += np.mean(residual**2) / y[train].var(ddof=1) / 10
        ratios = {method: errors[method] / errors["lasso"] for method in _METHODS[1:]}
        rows.append({"task": f"{name} {target}", "lasso_mse": errors["lasso"], **ratios})
    overall = np.exp(np.log(pd.DataFrame(rows)[list(_METHODS[1:])]).mean())
    yield (
        "Test MSE over the Lasso's, ten 70/30 splits",
        [*rows, {"task": "geometric mean", **overall}],
    )
