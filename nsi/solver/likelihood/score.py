"""Each feature's score test, beside the intercept and covariates, on the scale of a correlation.

The statistic is z = U/√V, from the gradient and the Hessian of the model without the feature, and
z/√n is returned. For two classes and no covariates that is Pearson's r. For more classes, the
squares are summed with weights 1 − prevalence, which gives the correlation ratio.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, dot, kernel, read_only
from nsi.solver.likelihood.free_part import FreePart
from nsi.solver.likelihood.terms import COX, Fit, Terms, curve_columns, risk_sums


class ScoreTest:
    def __init__(self, null: FreePart) -> None:
        likelihood, count = null.likelihood, null.likelihood.rows
        self._terms, self._samples, self._fit = likelihood.terms, likelihood.samples, null.fit
        columns = null.inside[: len(null.inside) // count]
        self._weights = null.fit.weight * (1 - null.fit.risk) if count > 1 else null.fit.weight
        self._shares = 1 - likelihood.terms.y.mean(axis=1) if count > 1 else np.ones(1)
        # What the free columns explain of a feature x is ‖explained·x‖², for each row of η.
        self._explained = np.empty((count, *columns.shape))
        self._residual = null.fit.residual.copy()
        for row in range(count):
            rows = np.full(len(columns), row)
            curved = curve_columns(self._terms, null.fit, columns, rows)[row]
            values, vectors = np.linalg.eigh(curved @ columns.T)
            usable = values > 1e-10 * max(values[-1], 1e-10)
            root = vectors.T * (usable / np.sqrt(np.where(usable, values, 1.0)))[:, None]
            self._explained[row] = root @ curved
            self._residual[row] -= (root @ columns @ self._residual[row]) @ self._explained[row]

    def __call__(self, features: Floats) -> Floats:
        """`features` has a row for each, over all samples. A gap counts as the mean."""
        features = read_only(np.ascontiguousarray(features))
        return _scores(
            self._terms, self._fit, self._residual, self._weights, self._explained, self._shares,
            features, self._samples,
        )  # fmt: skip


@kernel
def _scores(
    terms: Terms,
    fit: Fit,
    residual: Floats,
    weights: Floats,
    explained: Floats,
    shares: Floats,
    features: Floats,
    samples: Indices,
) -> Floats:
    n, result = samples.size, np.zeros(len(features))
    x, sums, risk = np.empty(n), np.empty(n), fit.risk[0]
    for j in range(len(features)):
        total, seen = 0.0, 0
        row, first = features[j], np.nan
        for i in range(n):
            x[i] = row[np.uintp(samples[i])]
        for i in range(n):
            first = x[i]
            if first == first:
                break
        for i in range(n):  # less one of its values, a constant is exactly 0
            total += x[i] - first if x[i] == x[i] else 0.0
            seen += x[i] == x[i]
        mean = total / seen
        for i in range(n):
            x[i] = (x[i] - first) - mean if x[i] == x[i] else 0.0
        square, score = 0.0, 1.0
        for k in range(shares.size):
            whole = 0.0
            for i in range(n):
                whole += weights[k, i] * x[i] * x[i]
            variance = whole
            for basis in range(explained.shape[1]):
                variance -= dot(explained[k, basis], x) ** 2
            if terms.family == COX:
                risk_sums(terms, risk, x, sums)
                for i in range(n):
                    variance -= (sums[i] * fit.inverse[i]) ** 2
            score = dot(residual[k], x)
            if variance > 1e-9 * whole:
                square += shares[k] * score * score / variance
        result[j] = min(np.sqrt(square / n), 1.0) * (np.sign(score) if shares.size == 1 else 1.0)
    return result
