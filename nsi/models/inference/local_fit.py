"""A fit with the gradient and the Hessian of its loss: all that debiasing needs of it.

Vectors are rows with an entry for each sample. H is the Hessian of the summed loss with respect to
the linear predictor, so for least squares it is the identity.
"""

from functools import cached_property

import numpy as np

from nsi.models.inference.regression import Regression
from nsi.solver.compiled import Floats, Mask
from nsi.solver.likelihood.outcome import CodedResponse
from nsi.solver.likelihood.terms import (
    COX,
    distribute_over_risk_sets,
    hessian_times_columns,
    sum_over_risk_sets,
)


class LocalFit:
    """A least-squares fit, and the base class of the likelihoods' fits."""

    def __init__(self, regression: Regression, coef: Floats, residual: Floats) -> None:
        """Hold the fit's coefficients, and its residuals: minus the gradient of its loss."""
        self.regression = regression
        self.coef = coef
        self.residual = residual
        self.is_fitted = regression.unpenalised | (coef != 0)  # the columns that the fit uses

    def times_hessian(self, vectors: Floats) -> Floats:
        """Multiply each vector by H."""
        return vectors

    def hessian_trace(self) -> float:
        """The trace of H."""
        return float(len(self.residual))

    def sample_scores(self, vectors: Floats) -> Floats:
        """Each sample's share in the product of each vector with the residuals."""
        return vectors * self.residual

    def regress_on(self, columns: Mask) -> "WeightedRegression":
        """Set up the regression on these columns and the intercept, in the metric of H."""
        rows = np.vstack([self.regression.X[:, columns].T, np.ones(len(self.residual))])
        return WeightedRegression(self, rows)

    @cached_property
    def on_fitted_columns(self) -> "WeightedRegression":
        """The regression on the columns that the fit uses."""
        return self.regress_on(self.is_fitted)

    @cached_property
    def dispersion(self) -> float:
        """The residuals' sum of squares, over what H expects of it once the fit has taken its part.

        For least squares that is the variance of the noise. A likelihood without a penalty has 1.
        """
        if not self.regression.is_numeric and not self.regression.penalised.any():
            return 1.0
        return float(self.residual @ self.residual) / self.on_fitted_columns.residual_trace


class WeightedRegression:
    """Least squares of other vectors on some rows B, in the metric of a fit's Hessian H."""

    def __init__(self, fit: LocalFit, rows: Floats) -> None:
        """Invert BHBᵀ. A row that adds nothing, such as a Cox model's intercept, is ignored."""
        self._curved_rows = fit.times_hessian(rows)
        inverse = np.linalg.pinv(self._curved_rows @ rows.T, 1e-12, hermitian=True)
        self.dual_rows = inverse @ rows  # each is H-orthogonal to all rows of B but its own
        taken = np.sum((inverse @ self._curved_rows) * self._curved_rows)
        # The trace of H with B projected out. For least squares, the residual degrees of freedom.
        self.residual_trace = fit.hessian_trace() - float(taken)

    def residuals(self, vectors: Floats) -> Floats:
        """What is left of each vector after the regression."""
        return vectors - (vectors @ self._curved_rows.T) @ self.dual_rows


class LikelihoodFit(LocalFit):
    """A logistic or Cox fit. The kernels have their own order of samples, which stays in here."""

    def __init__(
        self, regression: Regression, outcome: CodedResponse, coef: Floats, eta: Floats
    ) -> None:
        """Evaluate the likelihood at the linear predictor `eta`."""
        self._likelihood = outcome.likelihood_of_samples(np.arange(len(eta)))
        self._state = self._likelihood.evaluate_at(self._likelihood.reorder_samples(eta[None]))
        self._callers_order = np.argsort(self._likelihood.samples)
        super().__init__(regression, coef, self._state.residual[0, self._callers_order])

    def times_hessian(self, vectors: Floats) -> Floats:
        """Multiply each vector by H."""
        ordered = self._likelihood.reorder_samples(vectors)
        one_predictor = np.zeros(len(vectors), np.intp)
        (products,) = hessian_times_columns(
            self._likelihood.terms, self._state, ordered, one_predictor
        )
        return products[:, self._callers_order]

    def hessian_trace(self) -> float:
        """The trace of H. A Cox model's loses each event's sum of squared shares of the risk."""
        trace = self._state.weight.sum()
        if self._likelihood.terms.family == COX:
            trace -= self._risk_set_means(self._state.risk[0]) @ self._state.inverse
        return float(trace)

    def sample_scores(self, vectors: Floats) -> Floats:
        """Each sample's share in the product of each vector with the residuals.

        For a Cox model these are the score residuals (Lin and Wei 1989), in which a sample is
        compared with the mean of each risk set that it is in.
        """
        scores = super().sample_scores(vectors)
        terms = self._likelihood.terms
        if terms.family != COX:
            return scores
        tie = np.cumsum(terms.fraction == 0) - 1  # under Efron's method, tied events share a mean
        for score, vector in zip(scores, self._likelihood.reorder_samples(vectors), strict=True):
            means = self._risk_set_means(vector)
            expected = means * self._state.inverse
            distribute_over_risk_sets(terms, self._state.risk[0], expected)
            observed = (np.bincount(tie, means) / np.bincount(tie))[tie]
            score += (expected - observed)[self._callers_order]
        return scores

    def _risk_set_means(self, vector: Floats) -> Floats:
        """A vector's mean over each event's risk set, weighted by risk; 0 for a censored sample."""
        sums = np.empty(len(vector))
        sum_over_risk_sets(self._likelihood.terms, self._state.risk[0], vector, sums)
        return sums * self._state.inverse
