"""An ordinary regression on a few columns, as R's lm, glm, multinom or coxph fit it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from nsi.measures.censoring import Array
from nsi.models.likelihood.effects import fit_maximum_likelihood
from nsi.models.targets import LeastSquaresTarget
from nsi.outcomes.kind import Kind

Z = float(special.ndtri(0.975))


class Regression(NamedTuple):
    coef: Array  # of the given columns; NaN where one adds nothing to those before it
    covariance: Array  # NaN for a coefficient that has no maximum, so that it gets no figure
    deviance: float  # minus twice the log-likelihood; NaN for least squares
    freedom: int

    def interval(self, column: int) -> Array:
        """The coefficient, then Wald's 95% limits. All are NaN if it has no maximum."""
        return self.coef[column] + Z * np.sqrt(self.covariance[column, column]) * np.array(
            [0, -1, 1]
        )

    def is_endless(self, column: int) -> bool:
        return bool(np.isnan(self.covariance[column, column]) and not np.isnan(self.coef[column]))

    def p_value(self, column: int) -> float:
        return 2 * float(
            special.ndtr(-abs(self.coef[column]) / self.covariance[column, column] ** 0.5)
        )


def _independent(X: Array) -> Array:
    """The columns that are no mix of those before them."""
    kept: list[int] = []
    basis = np.empty(X.shape[::-1])
    for number, column in enumerate(X.T):
        rest, known = column, basis[: len(kept)]
        for _ in range(2):  # Gram–Schmidt's second pass removes the first one's rounding
            rest = rest - (known @ rest) @ known
        if (length := np.linalg.norm(rest)) > 1e-7 * (np.linalg.norm(column) + 1e-5):
            basis[len(kept)] = rest / length
            kept.append(number)
    return np.array(kept)


def regress(kind: Kind, rows: pd.DataFrame, columns: Array) -> Regression:
    """Each cohort has its own intercept or baseline hazard. A gap counts as the column's mean.

    Least squares gets the HC3 covariance, so that groups may differ in their spread. Of several
    classes, only the deviance and its freedom mean anything.
    """
    cohorts = pd.get_dummies(rows["cohort"] if "cohort" in rows else np.zeros(len(rows)))
    given = pd.DataFrame(columns)
    spread = given.std(ddof=0).where(lambda sd: sd > 1e-12, 1.0).to_numpy()
    X = np.column_stack([cohorts.to_numpy(float), (given - given.mean()).fillna(0.0) / spread])
    kept, target, deviance, classes = _independent(X), kind.outcome_in(rows).target, np.nan, 1
    if isinstance(target, LeastSquaresTarget):
        basis, upper = np.linalg.qr(X[:, kept])
        weights = linalg.solve_triangular(upper, basis.T)
        coef = weights @ target.y
        pull = weights * (target.y - X[:, kept] @ coef) / np.maximum(1 - np.sum(basis**2, 1), 1e-6)
        covariance = pull @ pull.T
    else:
        kept = kept[kept >= cohorts.shape[1]] if kind.stratifies else kept
        likelihood = target.outcome.likelihood_of_samples(np.arange(len(rows)))
        free, endless = fit_maximum_likelihood(
            likelihood, np.ascontiguousarray(X[:, kept].T) if len(kept) else X.T[:1] * 0
        )
        covariance = free.inverse_information() / len(rows)
        covariance[endless, endless] = np.nan
        coef, deviance, classes = free.coef, 2 * free.fit.loss, max(likelihood.rows - 1, 1)
    full_coef, full_covariance = np.full(X.shape[1], np.nan), np.full((X.shape[1],) * 2, np.nan)
    full_coef[kept] = coef[: len(kept)]
    full_covariance[np.ix_(kept, kept)] = covariance[: len(kept), : len(kept)]
    own = slice(cohorts.shape[1], None)
    scaled = full_covariance[own, own] / np.outer(spread, spread)
    return Regression(full_coef[own] / spread, scaled, deviance, len(kept) * classes)


def added_p_value(kind: Kind, rows: pd.DataFrame, base: Array, added: Array) -> float:
    """Whether `added` tells more than `base` does: by the likelihood ratio, or else Wald's F."""
    whole = regress(kind, rows, np.column_stack([base, added]))
    new = base.shape[1] + np.flatnonzero(~np.isnan(whole.coef[base.shape[1] :]))
    if not len(new):
        return np.nan
    if np.isnan(whole.deviance):
        coef = whole.coef[new]
        ratio = coef @ np.linalg.pinv(whole.covariance[np.ix_(new, new)]) @ coef / len(new)
        return float(special.fdtrc(len(new), max(len(rows) - whole.freedom, 1), ratio))
    part = regress(kind, rows, base)
    return float(
        special.chdtrc(whole.freedom - part.freedom, max(part.deviance - whole.deviance, 0))
    )
