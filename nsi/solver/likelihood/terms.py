"""Minus the log-likelihood of a linear predictor η, with its gradient and Hessian.

η has a row for each class, or one row. Every Hessian here is diag(w) − MᵀM, where M takes means:
over the classes of a sample, or over the risk set of an event. So a product with it costs O(n).
"""

from typing import NamedTuple

import numpy as np

from nsi.solver.compiled import Floats, Indices, Mask, kernel

LOGISTIC, MULTINOMIAL, COX = range(3)


class Terms(NamedTuple):
    """Samples as the kernels take them: for Cox, by stratum and then from the latest time down."""

    family: int
    y: Floats  # 0 or 1: the class of each row, or the event
    # A run holds the samples that join the risk set at one time of events.
    bounds: Indices  # where each starts, and where the last ends; unsigned, as loops are quicker
    opens: Mask  # for each run, whether it starts a stratum
    fraction: Floats  # Efron's l/d for the l-th of d tied events; 0 throughout is Breslow's


class Fit(NamedTuple):
    loss: float
    residual: Floats  # minus the gradient
    weight: Floats  # w
    risk: Floats  # probabilities, or exp(η) up to a factor
    inverse: Floats  # for each event, 1 over the risk of its set


@kernel
def risk_sums(terms: Terms, risk: Floats, vector: Floats, sums: Floats) -> None:
    """For each event, Σ risk·vector over its risk set; 0 for a censored sample."""
    total, y, bounds, fraction = 0.0, terms.y[0], terms.bounds, terms.fraction
    for run in range(terms.opens.size):
        if terms.opens[run]:
            total = 0.0
        tied = 0.0
        for i in range(bounds[run], bounds[run + 1]):
            total += risk[i] * vector[i]
            tied += risk[i] * vector[i] * y[i]
        for i in range(bounds[run], bounds[run + 1]):
            sums[i] = (total - fraction[i] * tied) * y[i]


@kernel
def _share_out(terms: Terms, risk: Floats, amounts: Floats) -> None:
    """The transpose of `risk_sums`, in place."""
    total, y, bounds, fraction = 0.0, terms.y[0], terms.bounds, terms.fraction
    for run in range(terms.opens.size - 1, -1, -1):
        tied = 0.0
        for i in range(bounds[run], bounds[run + 1]):
            total += amounts[i]
            tied += amounts[i] * fraction[i]
        for i in range(bounds[run], bounds[run + 1]):
            amounts[i] = risk[i] * (total - tied * y[i])
        if terms.opens[run]:
            total = 0.0


@kernel
def evaluate(terms: Terms, eta: Floats, losses: Floats) -> Fit:
    """Also fills `losses` with each sample's share of the loss."""
    rows, n = eta.shape
    y, inverse = terms.y, np.zeros(n)
    risk, weight, residual = np.empty((rows, n)), np.empty((rows, n)), np.empty((rows, n))
    if terms.family == LOGISTIC:
        for i in range(n):
            small = np.exp(-abs(eta[0, i]))
            risk[0, i] = (1.0 if eta[0, i] > 0 else small) / (1 + small)
            weight[0, i] = small / (1 + small) ** 2
            losses[i] = np.log1p(small) + max(eta[0, i], 0.0) - y[0, i] * eta[0, i]
    elif terms.family == MULTINOMIAL:
        for i in range(n):
            top, total, own = -np.inf, 0.0, 0.0
            for k in range(rows):
                top = max(top, eta[k, i])
            for k in range(rows):
                risk[k, i] = np.exp(eta[k, i] - top)
                total += risk[k, i]
                own += y[k, i] * eta[k, i]
            for k in range(rows):
                risk[k, i] = weight[k, i] = risk[k, i] / total
            losses[i] = np.log(total) + top - own
    else:
        top = -np.inf
        for i in range(n):
            top = max(top, eta[0, i])
        for i in range(n):
            risk[0, i], losses[i] = np.exp(max(eta[0, i] - top, -300.0)), 1.0
        risk_sums(terms, risk[0], losses, inverse)
        for i in range(n):
            losses[i] = 0.0
            if y[0, i]:
                losses[i] = np.log(inverse[i]) - max(eta[0, i] - top, -300.0)
                inverse[i] = 1 / inverse[i]
            weight[0, i] = inverse[i]
        _share_out(terms, risk[0], weight[0])
    expected, loss = weight if terms.family == COX else risk, 0.0
    for i in range(n):
        for k in range(rows):
            residual[k, i] = y[k, i] - expected[k, i]
        if terms.family == COX:  # these sum to 0, and give censored samples their share
            losses[i] -= residual[0, i]
        loss += losses[i]
    return Fit(loss, residual, weight, risk, inverse)


@kernel
def curve(terms: Terms, fit: Fit, vector: Floats, result: Floats) -> None:
    """result ← H·vector"""
    rows, n = vector.shape
    if terms.family == COX:
        shares = result[0]
        risk_sums(terms, fit.risk[0], vector[0], shares)
        for i in range(n):
            shares[i] = shares[i] * fit.inverse[i] * fit.inverse[i]
        _share_out(terms, fit.risk[0], shares)
        for i in range(n):
            shares[i] = fit.weight[0, i] * vector[0, i] - shares[i]
    elif terms.family == LOGISTIC:
        for i in range(n):
            result[0, i] = fit.weight[0, i] * vector[0, i]
    else:
        for i in range(n):
            mean = 0.0
            for k in range(rows):
                mean += fit.risk[k, i] * vector[k, i]
            for k in range(rows):
                result[k, i] = fit.risk[k, i] * (vector[k, i] - mean)


@kernel
def curve_columns(terms: Terms, fit: Fit, columns: Floats, rows: Indices) -> Floats:
    """H·z for each column z, which acts on its own row of η: rows × columns × samples."""
    count, n = fit.risk.shape
    result = np.empty((count, len(columns), n))
    for j in range(len(columns)):
        if count == 1:
            curve(terms, fit, columns[j : j + 1], result[0, j : j + 1])
            continue
        for k in range(count):
            own = 1.0 if k == rows[j] else 0.0
            for i in range(n):
                result[k, j, i] = fit.risk[k, i] * (own - fit.risk[rows[j], i]) * columns[j, i]
    return result
