"""A tuned lasso by adelie or scikit-survival, on a problem that benchmarks/likelihoods.py wrote.

Prints seconds, then the linear predictor.
"""

import sys
import time
from pathlib import Path

import numpy as np

folder, peer = sys.argv[1:]
X, y, times, fold = (np.fromfile(Path(folder, name)) for name in ("X", "y", "time", "fold"))
X = X.reshape(len(y), -1, order="F")
X = np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0))

if peer == "adelie":
    import adelie

    start = time.perf_counter()
    glm = adelie.glm.cox(0 * times, times, y) if times.any() else adelie.glm.binomial(y)
    if y.max() > 1:
        glm = adelie.glm.multinomial(np.eye(int(y.max()) + 1)[y.astype(int)])
    quiet = {"progress_bar": False, "intercept": not times.any()}
    tuned = adelie.cv_grpnet(X, glm, n_folds=int(fold.max()) + 1, min_ratio=0.01, seed=0, **quiet)
    coef = tuned.fit(X, glm, **quiet).betas[-1].toarray().ravel()
else:
    from sksurv.linear_model import CoxnetSurvivalAnalysis as Coxnet
    from sksurv.util import Surv

    start, outcome = time.perf_counter(), Surv.from_arrays(y == 1, times)
    whole = Coxnet(l1_ratio=1.0, alpha_min_ratio=0.01).fit(X, outcome)
    held_out = np.zeros((len(y), len(whole.alphas_)))
    for number in range(10):
        train = fold != number
        path = Coxnet(l1_ratio=1.0, alphas=whole.alphas_).fit(X[train], outcome[train]).coef_
        reached = np.minimum(np.arange(len(whole.alphas_)), path.shape[1] - 1)
        held_out[~train] = X[~train] @ path[:, reached]
    order = np.argsort(-times)
    losses = y[order] @ (np.logaddexp.accumulate(held_out[order]) - held_out[order])
    coef = whole.coef_[:, losses.argmin()]
print(time.perf_counter() - start, *(X @ coef.reshape(X.shape[1], -1)).ravel())
