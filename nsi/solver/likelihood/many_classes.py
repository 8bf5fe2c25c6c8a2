"""Short cuts for a multinomial model whose Hessian, of (classes · columns)² entries, is large."""

from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from nsi.solver.compiled import Floats
from nsi.solver.likelihood.newton import MOST_NEWTON_STEPS, minimise_penalised_loss
from nsi.solver.likelihood.terms import (
    LOGISTIC,
    LikelihoodState,
    ResponseArrays,
    evaluate_likelihood,
    hessian_times_vector,
)

# The short cuts are for models with more coefficients than this. It is a round number: below it, a
# Hessian takes a few milliseconds.
MANY_COEFFICIENTS = 300
# Conjugate gradients stop when this share of a Newton system's residual is left.
_NEWTON_SYSTEM_TOLERANCE = 0.01


def has_separable_class(terms: ResponseArrays, columns: Floats) -> bool:
    """Whether a hyperplane separates some class from all others, so the likelihood has no maximum.

    Each class is fitted against the rest by logistic regression.
    """
    width = len(columns)
    rows = np.zeros(width, np.intp)
    ridge = np.zeros(width)
    for in_class in terms.y:
        one_against_rest = terms._replace(family=LOGISTIC, y=in_class[None].copy())
        coef = np.zeros(width)
        minimise_penalised_loss(
            one_against_rest, columns, rows, ridge, width, 0.0, coef, 1e-6, MOST_NEWTON_STEPS, False
        )
        margins = (coef @ columns) * (2 * in_class - 1)
        if (margins > 1).all():
            return True
    return False


def fit_multinomial_ridge(
    terms: ResponseArrays, columns: Floats, ridge: Floats, tol: float
) -> Floats:
    """Fit a multinomial ridge regression without ever forming its Hessian.

    Newton's steps are found by conjugate gradients, which need only products with the Hessian.
    Returns the coefficients, classes × columns, once no gradient is above `tol`.
    """
    n = columns.shape[1]
    coef = np.zeros((len(terms.y), len(columns)))

    def fit_and_objective(coef: Floats) -> tuple[LikelihoodState, float]:
        """The likelihood's state at these coefficients, and the loss with its ridge penalty."""
        fit = evaluate_likelihood(terms, coef @ columns, np.empty(n))
        return fit, fit.loss / n + float(np.sum(ridge * coef**2)) / 2

    def multiply_by_hessian(fit: LikelihoodState, vector: Floats) -> Floats:
        """Multiply a flattened vector of coefficients by the penalised loss's Hessian."""
        direction = vector.reshape(coef.shape)
        product = np.empty(terms.y.shape)
        hessian_times_vector(terms, fit, direction @ columns, product)
        return (product @ columns.T / n + ridge * direction).ravel()

    fit, objective = fit_and_objective(coef)
    for _ in range(MOST_NEWTON_STEPS):
        descent = fit.residual @ columns.T / n - ridge * coef
        if np.abs(descent).max() <= tol:
            break
        hessian = LinearOperator(
            (coef.size, coef.size), partial(multiply_by_hessian, fit), dtype=float
        )
        move = cg(hessian, descent.ravel(), rtol=_NEWTON_SYSTEM_TOLERANCE)[0].reshape(coef.shape)
        highest_accepted = objective + 1e-13 * (1 + objective)
        fit, objective = fit_and_objective(coef + move)
        while objective > highest_accepted:
            move /= 2
            fit, objective = fit_and_objective(coef + move)
        coef = coef + move
    return coef
