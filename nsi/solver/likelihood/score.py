"""Score tests of single features, adjusted for covariates, on the scale of a correlation.

The statistic is z = U/√V, from the gradient and the Hessian of the model without the feature, and
z/√n is returned. For two classes and no covariates that is Pearson's r. For more classes, the
squares are summed with weights 1 − prevalence, which gives the correlation ratio.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, dot, numba_kernel, read_only_view
from nsi.solver.likelihood.free_part import UnpenalisedFit
from nsi.solver.likelihood.terms import (
    COX,
    LikelihoodState,
    ResponseArrays,
    hessian_times_columns,
    sum_over_risk_sets,
)


class ScoreTest:
    """A score test for adding any one feature to a fitted logistic, multinomial or Cox model."""

    def __init__(self, null: UnpenalisedFit) -> None:
        """Prepare all that depends only on the null model, of intercept and covariates."""
        likelihood = null.likelihood
        row_count = likelihood.rows
        self._terms = likelihood.terms
        self._samples = likelihood.samples
        self._fit = null.fit
        if row_count > 1:
            self._sample_weights = null.fit.weight * (1 - null.fit.risk)
            self._class_weights = 1 - np.mean(self._terms.y * self._terms.sample_weight, axis=1)
        else:
            self._sample_weights = null.fit.weight
            self._class_weights = np.ones(1)

        # For each row of η, the null model's columns explain ‖basis·x‖² of a feature x's variance.
        columns = null.inside[: len(null.inside) // row_count]
        self._null_basis = np.empty((row_count, *columns.shape))
        self._residual = null.fit.residual.copy()
        for row in range(row_count):
            rows = np.full(len(columns), row)
            weighted_columns = hessian_times_columns(self._terms, null.fit, columns, rows)[row]
            eigenvalues, eigenvectors = np.linalg.eigh(weighted_columns @ columns.T)
            is_usable = eigenvalues > 1e-10 * max(eigenvalues[-1], 1e-10)
            inverse_roots = is_usable / np.sqrt(np.where(is_usable, eigenvalues, 1.0))
            whitening = eigenvectors.T * inverse_roots[:, None]
            self._null_basis[row] = whitening @ weighted_columns
            null_gradient = whitening @ columns @ self._residual[row]
            self._residual[row] -= null_gradient @ self._null_basis[row]

    def __call__(self, features: Floats) -> Floats:
        """Each feature's score statistic divided by √n, which puts it on a correlation's scale.

        `features` is features × all samples. A missing value counts as the feature's mean.
        """
        return _score_test_correlations(
            self._terms,
            self._fit,
            self._residual,
            self._sample_weights,
            self._null_basis,
            self._class_weights,
            read_only_view(np.ascontiguousarray(features)),
            self._samples,
        )


@numba_kernel
def _score_test_correlations(
    terms: ResponseArrays,
    fit: LikelihoodState,
    residual: Floats,
    sample_weights: Floats,
    null_basis: Floats,
    class_weights: Floats,
    features: Floats,
    samples: Indices,
) -> Floats:
    """Compute each feature's score statistic divided by √n, and at most 1 in size.

    It has the sign of the association, except with more than two classes, where it is positive.
    """
    n = samples.size
    result = np.zeros(len(features))
    x = np.empty(n)
    risk_set_totals = np.empty(n)
    risk = fit.risk[0]
    weight = terms.sample_weight
    for j in range(len(features)):
        # Centre the feature into x. `x[i] == x[i]` is false only for a missing value.
        total = 0.0
        observed_weight = 0.0
        feature = features[j]
        first_value = np.nan
        for i in range(n):
            x[i] = feature[np.uintp(samples[i])]
        for i in range(n):
            first_value = x[i]
            if first_value == first_value:
                break
        for i in range(n):  # less one of its values, a constant is exactly 0
            total += (x[i] - first_value) * weight[i] if x[i] == x[i] else 0.0
            observed_weight += weight[i] if x[i] == x[i] else 0.0
        mean = total / observed_weight
        for i in range(n):
            x[i] = (x[i] - first_value) - mean if x[i] == x[i] else 0.0

        z_squared = 0.0
        score = 1.0
        for k in range(class_weights.size):
            unadjusted_variance = 0.0
            for i in range(n):
                unadjusted_variance += sample_weights[k, i] * x[i] * x[i]
            variance = unadjusted_variance
            for basis_row in range(null_basis.shape[1]):
                variance -= dot(null_basis[k, basis_row], x) ** 2
            if terms.family == COX:
                sum_over_risk_sets(terms, risk, x, risk_set_totals)
                for i in range(n):
                    risk_set_mean = risk_set_totals[i] * fit.inverse[i]
                    variance -= terms.risk_set_weight[i] * risk_set_mean**2
            score = dot(residual[k], x)
            if variance > 1e-9 * unadjusted_variance:
                z_squared += class_weights[k] * score * score / variance
        size = min(np.sqrt(z_squared / n), 1.0)
        result[j] = size * (np.sign(score) if class_weights.size == 1 else 1.0)
    return result
