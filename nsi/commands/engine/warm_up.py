"""Compiling the kernels once, although several jobs start together."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from nsi.models.methods import METHODS
from nsi.models.targets import LeastSquaresTarget, LikelihoodTarget, Target
from nsi.outcomes.registry import kind_of
from nsi.solver.likelihood.outcome import CodedResponse
from nsi.study.biology.regressions import regression
from nsi.study.biology.tails import cumulant_tables, normal_deviates


@cache
def warm_up(lock: str | Path = ".snakemake/kernels.lock", kind: str = "numeric") -> None:
    """The first job to hold `lock` compiles the kernels; the others then load them.

    A job that was forked after this call has them already.
    """
    X = np.random.default_rng(0).standard_normal((12, 3))
    target: Target = LeastSquaresTarget(X[:, 0] + 0.1 * X[:, 1] ** 2)
    models = [
        METHODS["adaptive_nsi"].build_estimator({"dense": [2]}),
        METHODS["fbs"].build_estimator({}),
    ]
    if kind != "numeric":  # all likelihoods share their kernels
        target = LikelihoodTarget(CodedResponse(np.arange(12) % 2))
        models = [METHODS["adaptive_nsi"].build_estimator({}, "classes")]
    try:
        with FileLock(lock, timeout=120):
            for model in models:
                target.fit(model.set_params(cv=2), X)
            regression(target, X[:, :0]).fit(X.T.copy(), np.arange(12))
            normal_deviates(X[0, :0], X[:0], X[0, :0], np.arange(3), cumulant_tables([X[0]]))
    except (Timeout, NotImplementedError, OSError):
        return  # a file system without locks: each job compiles what it does not find


def warm_up_for(matrix: str | Path | None) -> None:
    """For the outcome that is stored beside a normalised matrix; without one, for numbers."""
    clinical = json.loads(Path(matrix).with_name("clinical.json").read_bytes()) if matrix else {}
    warm_up(kind=kind_of(clinical.get("outcome", {"kind": "numeric"})).family)
