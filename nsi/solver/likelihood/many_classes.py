"""Short cuts for a multinomial model whose Hessian, of (classes · columns)² entries, is large."""

from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from nsi.solver.compiled import Floats
from nsi.solver.likelihood.newton import minimise
from nsi.solver.likelihood.terms import LOGISTIC, Fit, Terms, curve, evaluate

MANY_COEFFICIENTS = 300  # a round number: below it, a Hessian takes a few milliseconds


def has_separable_class(terms: Terms, columns: Floats) -> bool:
    """Whether a plane parts some class from all others. Then the likelihood has no maximum."""
    count = len(columns)
    for own in terms.y:
        coef, alone = np.zeros(count), terms._replace(family=LOGISTIC, y=own[None].copy())
        rows, ridge = np.zeros(count, np.intp), np.zeros(count)
        minimise(alone, columns, rows, ridge, count, 0.0, coef, 1e-6, 100, False)
        if ((coef @ columns) * (2 * own - 1) > 1).all():
            return True
    return False


def ridge_optimum(terms: Terms, columns: Floats, ridge: Floats, tol: float) -> Floats:
    """Classes × columns, by Newton's steps. Conjugate gradients need only products with H."""
    n, coef = columns.shape[1], np.zeros((len(terms.y), len(columns)))

    def objective(coef: Floats) -> tuple[Fit, float]:
        fit = evaluate(terms, coef @ columns, np.empty(n))
        return fit, fit.loss / n + float(np.sum(ridge * coef**2)) / 2

    def product(fit: Fit, vector: Floats) -> Floats:
        move, curved = vector.reshape(coef.shape), np.empty(terms.y.shape)
        curve(terms, fit, move @ columns, curved)
        return (curved @ columns.T / n + ridge * move).ravel()

    fit, value = objective(coef)
    for _ in range(100):
        descent = fit.residual @ columns.T / n - ridge * coef
        if np.abs(descent).max() <= tol:
            break
        hessian = LinearOperator((coef.size,) * 2, partial(product, fit), dtype=float)
        move = cg(hessian, descent.ravel(), rtol=0.01)[0].reshape(coef.shape)
        while (found := objective(coef + move))[1] > value + 1e-13 * (1 + value):
            move /= 2
        coef, (fit, value) = coef + move, found
    return coef
