"""Compiling the solver's numba kernels only once, although several jobs start together."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from nsi.models.methods import METHODS
from nsi.models.targets import LeastSquaresTarget, LikelihoodTarget, Target
from nsi.outcomes.registry import kind_of
from nsi.solver.likelihood.outcome import CodedResponse
from nsi.study.biology.regressions import make_gene_regression
from nsi.study.biology.tails import cumulant_tables, saddlepoint_z_scores

# A job waits this long for another to compile, which usually takes up to half a minute.
_LOCK_TIMEOUT_SECONDS = 120
# The made-up data only have to reach every kernel, so they are tiny: this many samples,
_SAMPLE_COUNT = 12
# and this many features.
_FEATURE_COUNT = 3


@cache
def compile_kernels_for_family(
    lock: str | Path = ".snakemake/kernels.lock", kind: str = "numeric"
) -> None:
    """Compile the numba kernels that one family of outcomes needs, by fitting tiny models.

    The first job to hold the file `lock` compiles the kernels, and the others then load them from
    disk. A job that is forked after this call has them already.
    """
    try:
        with FileLock(lock, timeout=_LOCK_TIMEOUT_SECONDS):
            _call_every_kernel(kind)
    except (Timeout, NotImplementedError, OSError):
        return  # a file system without locks: each job compiles what it does not find


def _call_every_kernel(family: str) -> None:
    """Fit the models and the gene tests of a family of outcomes to a few made-up samples."""
    X = np.random.default_rng(0).standard_normal((_SAMPLE_COUNT, _FEATURE_COUNT))
    target: Target
    if family == "numeric":
        target = LeastSquaresTarget(X[:, 0] + 0.1 * X[:, 1] ** 2)
        models = [
            METHODS["adaptive_nsi"].build_estimator({"dense": [2]}),
            METHODS["fbs"].build_estimator({}),
        ]
    else:  # all likelihoods share their kernels, so two classes stand for survival too
        target = LikelihoodTarget(CodedResponse(np.arange(_SAMPLE_COUNT) % 2))
        models = [METHODS["adaptive_nsi"].build_estimator({}, "classes")]
    for model in models:
        target.fit(model.set_params(cv=2), X)

    no_covariates = X[:, :0]
    make_gene_regression(target, no_covariates).fit_each_gene(X.T.copy(), np.arange(_SAMPLE_COUNT))
    # Empty arrays will do here, since numba compiles for their types alone.
    no_values = X[0, :0]
    no_rows = X[:0]
    blocks = np.arange(_FEATURE_COUNT)
    saddlepoint_z_scores(no_values, no_rows, no_values, blocks, cumulant_tables([X[0]]))


def compile_kernels_for_dataset(matrix: str | Path | None) -> None:
    """Compile the numba kernels that a dataset's outcome needs, given its normalised matrix's path.

    Without a path, it compiles those for a numeric outcome.
    """
    clinical = {}
    if matrix:
        clinical = json.loads(Path(matrix).with_name("clinical.json").read_bytes())
    kind = kind_of(clinical.get("outcome", {"kind": "numeric"}))
    compile_kernels_for_family(kind=kind.family)
