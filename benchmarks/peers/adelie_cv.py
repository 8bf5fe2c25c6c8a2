"""adelie's cv_grpnet on a problem that benchmarks/solver.py wrote. Prints seconds."""

import sys
import timeit
from pathlib import Path

import adelie
import numpy as np

y, penalty, X = (np.fromfile(Path(sys.argv[1], name)) for name in ("y", "penalty", "X"))
X = X.reshape(len(y), -1, order="F")
X = np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0))
options = {"n_folds": 10, "min_ratio": 0.01, "lmda_path_size": 100, "seed": 0}
times = timeit.repeat(
    lambda: adelie.cv_grpnet(
        X, adelie.glm.gaussian(y), penalty=penalty, progress_bar=False, **options
    ),
    number=1,
    repeat=1 if X.shape[1] > 10_000 else 3,
)
print(min(times))
