"""AdaptiveNSI beside glmnet's lasso and ridge, on real tasks with classes or survival."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sksurv.metrics import concordance_index_censored

import nsi
from benchmarks.glmnet_outcomes import glmnet_predictions
from benchmarks.inputs import Inputs, Tables
from benchmarks.tasks import Task, simulated_tasks, tasks


def _score(task: Task, test: np.ndarray, predicted: Any) -> float:
    if task.kind == "survival":
        return concordance_index_censored(task.y[test] == 1, task.time[test], predicted)[0]
    measure = roc_auc_score if task.kind == "binary" else balanced_accuracy_score
    return float(measure(task.y[test], predicted))


def _predictions(task: Task, train: np.ndarray, test: np.ndarray) -> np.ndarray:
    if task.kind == "survival":
        y = pd.DataFrame({"time": task.time[train], "event": task.y[train]})
        return nsi.AdaptiveNSISurvival().fit(task.X[train], y).predict(task.X[test])
    model = nsi.AdaptiveNSIClassifier().fit(task.X[train], task.y[train])
    return (model.decision_function if task.kind == "binary" else model.predict)(task.X[test])


def _compare(task: Task, inputs: Inputs) -> dict[str, Any]:
    scores = []
    for split, peers in zip(task.splits(), glmnet_predictions(task, inputs.kept), strict=True):
        train, test = map(np.sort, split)
        found = {**peers[["lasso", "ridge"]], "adaptive_nsi": _predictions(task, train, test)}
        scores.append({name: _score(task, test, own) for name, own in found.items()})
    means = pd.DataFrame(scores).mean()
    about = {"kind": task.kind, "tuning": task.tuning, "task": f"{task.cohort} {task.label}"}
    return about | dict(means) | {"better_peer": means[["lasso", "ridge"]].max()}


def run(inputs: Inputs) -> Tables:
    yield "Simulated: a sparse and a dense part", [_compare(t, inputs) for t in simulated_tasks()]
    rows = [_compare(task, inputs) for task in tasks(inputs.cohorts.parent / "outcomes")]
    yield "C, AUC or balanced accuracy; means over ten 70/30 splits", rows
    for keys in (["kind", "tuning"], ["kind"]):
        groups = pd.DataFrame(rows).groupby(keys)
        means = groups.mean(numeric_only=True).assign(tasks=groups.size())
        yield f"Means by {' and '.join(keys)}", means.reset_index().to_dict("records")
