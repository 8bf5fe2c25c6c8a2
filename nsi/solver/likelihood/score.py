"""Each feature's score test, beside the intercept and covariates, on the scale of a correlation.

The statistic is z = U/√V, from the gradient and the Hessian of the model without the feature, and
z/√n is returned. For two classes and no covariates that is Pearson's r. For more classes, the
squares are summed with weights 1 − prevalence, which gives the correlation ratio.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, dot, kernel
from nsi.solver.likelihood.free_part import FreePart
from nsi.solver.likelihood.terms import COX, Fit, Terms, curve_columns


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
        features = np.ascontiguousarray(features).view()
        features.flags.writeable = False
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
    x, sums, failed = np.empty(n), np.zeros(n + 1), np.zeros(n + 1)
    # For each event: its place, where its stratum starts, and the ends of its tie.
    events, count, opening = np.empty((n, 4), np.intp), 0, 0
    for run in range(terms.opens.size):
        start, stop = terms.bounds[run], terms.bounds[run + 1]
        opening = start if terms.opens[run] else opening
        for i in range(start, stop):
            events[count] = (i, opening, start, stop)
            count += terms.y[0, i] > 0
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
        square, score, running, ended = 0.0, 1.0, 0.0, 0.0
        for k in range(shares.size):
            whole = 0.0
            for i in range(n):
                whole += weights[k, i] * x[i] * x[i]
            variance = whole
            for basis in range(explained.shape[1]):
                variance -= dot(explained[k, basis], x) ** 2
            if terms.family == COX:
                for i in range(n):
                    running += fit.risk[0, i] * x[i]
                    ended += fit.risk[0, i] * x[i] * terms.y[0, i]
                    sums[i + 1], failed[i + 1] = running, ended
                for e in range(count):
                    i, opening, start, stop = events[e, 0], events[e, 1], events[e, 2], events[e, 3]
                    tied = terms.fraction[i] * (failed[stop] - failed[start])
                    variance -= ((sums[stop] - sums[opening] - tied) * fit.inverse[i]) ** 2
            score = dot(residual[k], x)
            if variance > 1e-9 * whole:
                square += shares[k] * score * score / variance
        result[j] = min(np.sqrt(square / n), 1.0) * (np.sign(score) if shares.size == 1 else 1.0)
    return result
