"""The columns that no L1 penalty touches: intercepts, covariates and a dense block."""

from typing import NamedTuple

import numpy as np

from nsi.solver.compiled import Floats, Indices
from nsi.solver.likelihood.many_classes import MANY_COEFFICIENTS, has_separable_class, ridge_optimum
from nsi.solver.likelihood.newton import combine, inverse_information, minimise
from nsi.solver.likelihood.outcome import Likelihood
from nsi.solver.likelihood.terms import COX, Fit

_PRIOR_SD = 2.5  # for a 0/1 column or for two SDs of another, as in Gelman et al. (2008)


class FreePart(NamedTuple):
    """Each given column once for every row of η, and their fit without any other."""

    likelihood: Likelihood
    columns: Floats  # over all samples
    inside: Floats  # over those of the likelihood, in its order
    rows: Indices
    ridge: Floats
    coef: Floats
    fit: Fit
    separated: bool  # the likelihood had no maximum, so a weak prior was added

    def predictor(self, coef: Floats) -> Floats:
        return combine(self.columns, self.rows, coef, self.likelihood.rows)

    def inverse_information(self) -> Floats:
        problem = (self.likelihood.terms, self.fit, self.inside, self.rows, self.ridge)
        return inverse_information(*problem)


def fit_free(likelihood: Likelihood, columns: Floats, ridge: Floats | float = 0.0) -> FreePart:
    """`columns` has the intercept among it, if there is one. Cox models ignore a constant."""
    count, inside = likelihood.rows, columns.take(likelihood.samples, axis=1)
    if likelihood.terms.family == COX:
        inside = inside * (np.ptp(inside, axis=1) > 0)[:, None]
    rows = np.repeat(np.arange(count), len(columns))
    ridge = np.tile(np.broadcast_to(ridge, len(columns)), count).astype(float)
    columns, inside = np.tile(columns, (count, 1)), np.tile(inside, (count, 1))
    coef = np.zeros(len(rows))

    def descend(tol: float) -> Fit:
        problem = (likelihood.terms, inside, rows, ridge, len(rows), 0.0)
        return minimise(*problem, coef, tol, 100, False)[0]

    given, is_large = inside[: len(rows) // count], count > 1 and len(rows) > MANY_COEFFICIENTS
    separated = is_large and not ridge.any() and has_separable_class(likelihood.terms, given)
    if not separated:
        # Near a true maximum, more precision changes nothing. Under separation η keeps growing.
        descend(1e-6)
        rough = coef.copy()
        fit = descend(1e-10)
        separated = bool(np.abs(combine(inside, rows, coef - rough, count)).max() > 0.5)
    if likelihood.terms.family == COX:  # unless it has reached the end of exp's range
        separated |= bool(np.ptp(combine(inside, rows, coef, count)) > 250)
    if separated:
        extent = np.ptp(inside, axis=1)
        two_valued = [len(np.unique(column)) <= 2 for column in inside]
        unit = np.where(two_valued, np.where(extent > 0, extent, 0.25), 2 * inside.std(axis=1))
        ridge = np.where(ridge > 0, ridge, (unit / _PRIOR_SD) ** 2 / likelihood.size)
        coef[:] = 0.0
        if is_large:
            coef[:] = ridge_optimum(likelihood.terms, given, ridge[: len(given)], 1e-11).ravel()
        fit = descend(1e-10)
    return FreePart(likelihood, columns, inside, rows, ridge, coef, fit, separated)
