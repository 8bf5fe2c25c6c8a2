"""An ordinary regression on a few columns, as R's lm, glm, multinom or coxph fit it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from nsi.measures.censoring import Array
from nsi.models.likelihood.effects import fit_maximum_likelihood
from nsi.models.targets import LeastSquaresTarget, LikelihoodTarget
from nsi.outcomes.kind import Kind

# A 95% confidence interval reaches this many standard errors to each side: 1.96.
Z_FOR_95_PERCENT = float(special.ndtri(0.975))
# A column with no larger SD is constant, and is not scaled, which would magnify rounding errors.
_CONSTANT_COLUMN_SD = 1e-12
# A column is collinear with earlier ones if they leave no more than this share of its length.
_COLLINEARITY_TOLERANCE = 1e-7
# This is added to a column's length in that test, so that one of rounding errors alone fails too.
_NEGLIGIBLE_LENGTH = 1e-5
# HC3 divides by 1 − leverage. This floor spares it a division by 0 where a sample is fitted alone.
_MIN_ONE_MINUS_LEVERAGE = 1e-6


class Regression(NamedTuple):
    """The coefficients of a fitted unpenalised regression, with their covariance."""

    coef: Array  # by column; NaN for a column that is collinear with those before it
    covariance: Array  # the variance is NaN for a coefficient with no finite estimate
    deviance: float  # minus twice the log-likelihood; NaN for least squares
    parameter_count: int  # the model's degrees of freedom, with any intercepts

    def interval(self, column: int) -> Array:
        """One column's coefficient, then the lower and upper limits of its 95% Wald interval.

        All three are NaN if the coefficient has no finite estimate.
        """
        half_width = Z_FOR_95_PERCENT * np.sqrt(self.covariance[column, column])
        return self.coef[column] + half_width * np.array([0, -1, 1])

    def with_variance_multiplied(self, column: int, factor: float) -> "Regression":
        """A copy in which one column's coefficient has `factor` times its variance."""
        covariance = self.covariance.copy()
        covariance[column, column] *= factor
        return self._replace(covariance=covariance)

    def has_infinite_estimate(self, column: int) -> bool:
        """Whether a column's maximum likelihood estimate is infinite, as it is under separation."""
        return bool(np.isnan(self.covariance[column, column]) and not np.isnan(self.coef[column]))

    def p_value(self, column: int) -> float:
        """The two-sided p-value of Wald's test that one column's coefficient is 0."""
        standard_error = self.covariance[column, column] ** 0.5
        return 2 * float(special.ndtr(-abs(self.coef[column]) / standard_error))


def fit_regression(kind: Kind, rows: pd.DataFrame, columns: Array) -> Regression:
    """Fit a linear, logistic or Cox regression of the outcomes in `rows` on the matrix `columns`.

    Each cohort has its own intercept or baseline hazard. A missing value counts as its column's
    mean. Least squares gets the HC3 covariance, so that groups may differ in their variance. With
    more than two classes, only the deviance and the number of parameters mean anything.
    """
    intercepts = pd.get_dummies(rows["cohort"] if "cohort" in rows else np.zeros(len(rows)))
    intercept_count = intercepts.shape[1]
    predictors = pd.DataFrame(columns)
    sds = predictors.std(ddof=0).where(lambda sd: sd > _CONSTANT_COLUMN_SD, 1.0).to_numpy()
    standardised = (predictors - predictors.mean()).fillna(0.0) / sds
    X = np.column_stack([intercepts.to_numpy(float), standardised])

    used = _linearly_independent_columns(X)
    target = kind.outcome_from_table(rows).estimator_target
    if isinstance(target, LeastSquaresTarget):
        fit = _fit_least_squares(target, X[:, used])
    else:
        if kind.stratifies:  # the baseline hazards take the place of the intercepts
            used = used[used >= intercept_count]
        fit = _fit_likelihood(target, X[:, used])

    coef = np.full(X.shape[1], np.nan)
    coef[used] = fit.coef
    covariance = np.full((X.shape[1], X.shape[1]), np.nan)
    covariance[np.ix_(used, used)] = fit.covariance
    # Leave out the intercepts, and return to the columns' own units.
    return fit._replace(
        coef=coef[intercept_count:] / sds,
        covariance=covariance[intercept_count:, intercept_count:] / np.outer(sds, sds),
    )


def _linearly_independent_columns(X: Array) -> Array:
    """The numbers of the columns of X that are not linear combinations of the columns before."""
    independent: list[int] = []
    basis = np.empty(X.shape[::-1])
    for number, column in enumerate(X.T):
        basis_so_far = basis[: len(independent)]
        residual = column
        for _ in range(2):  # Gram–Schmidt's second pass removes the first one's rounding
            residual = residual - (basis_so_far @ residual) @ basis_so_far
        length = np.linalg.norm(residual)
        if length > _COLLINEARITY_TOLERANCE * (np.linalg.norm(column) + _NEGLIGIBLE_LENGTH):
            basis[len(independent)] = residual / length
            independent.append(number)
    return np.array(independent)


def _fit_least_squares(target: LeastSquaresTarget, X: Array) -> Regression:
    """Fit least squares on linearly independent columns, with the robust HC3 covariance."""
    Q, R = np.linalg.qr(X)
    pseudoinverse = linalg.solve_triangular(R, Q.T)
    coef = pseudoinverse @ target.y
    residuals = target.y - X @ coef
    leverage = np.sum(Q**2, 1)
    # How far each coefficient would move if each sample were left out.
    influence = pseudoinverse * residuals / np.maximum(1 - leverage, _MIN_ONE_MINUS_LEVERAGE)
    return Regression(coef, influence @ influence.T, np.nan, X.shape[1])


def _fit_likelihood(target: LikelihoodTarget, X: Array) -> Regression:
    """Fit a logistic or Cox model on linearly independent columns, by maximum likelihood."""
    sample_count, column_count = X.shape
    likelihood = target.outcome.likelihood_of_samples(np.arange(sample_count))
    # The solver needs a column, so a model that has none is given one of zeros.
    columns = np.ascontiguousarray(X.T) if column_count else np.zeros((1, sample_count))
    solution, infinite = fit_maximum_likelihood(likelihood, columns)
    covariance = solution.inverse_information() / sample_count
    covariance[infinite, infinite] = np.nan
    parameters_per_column = max(likelihood.rows - 1, 1)  # over 1 only with several classes
    return Regression(
        solution.coef[:column_count],
        covariance[:column_count, :column_count],
        2 * solution.fit.loss,
        column_count * parameters_per_column,
    )


def p_value_of_added_columns(kind: Kind, rows: pd.DataFrame, base: Array, added: Array) -> float:
    """The p-value for adding the columns `added` to a regression on the columns `base`.

    The test is the likelihood ratio's, or Wald's F for least squares. `rows` has the outcomes.
    The result is NaN if every added column is collinear with the others.
    """
    larger = fit_regression(kind, rows, np.column_stack([base, added]))
    tested = base.shape[1] + np.flatnonzero(~np.isnan(larger.coef[base.shape[1] :]))
    if not len(tested):
        return np.nan
    is_least_squares = np.isnan(larger.deviance)
    if is_least_squares:
        coef = larger.coef[tested]
        precision = np.linalg.pinv(larger.covariance[np.ix_(tested, tested)])
        f_statistic = coef @ precision @ coef / len(tested)
        residual_degrees_of_freedom = max(len(rows) - larger.parameter_count, 1)
        return float(special.fdtrc(len(tested), residual_degrees_of_freedom, f_statistic))
    smaller = fit_regression(kind, rows, base)
    chi_square = max(smaller.deviance - larger.deviance, 0)
    return float(special.chdtrc(larger.parameter_count - smaller.parameter_count, chi_square))
