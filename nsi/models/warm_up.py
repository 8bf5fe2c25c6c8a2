"""Compiling the kernels once, although several jobs start together."""

from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from nsi.models.adaptive import AdaptiveNSI
from nsi.models.fbs import FBS


def warm_up(lock: str | Path = "work/kernels.lock") -> None:
    """The first job to hold `lock` compiles the kernels; the others then load them."""
    X = np.random.default_rng(0).standard_normal((12, 3))
    y = X[:, 0] + 0.1 * X[:, 1] ** 2
    try:
        with FileLock(lock, timeout=120):
            for model in (AdaptiveNSI(dense=[2], cv=2), FBS(cv=2)):
                model.fit(X, y)
    except (Timeout, NotImplementedError, OSError):
        return  # a file system without locks: each job compiles what it does not find
