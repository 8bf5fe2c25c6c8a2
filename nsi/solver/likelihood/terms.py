"""The logistic, multinomial and Cox negative log-likelihoods, with their gradients and Hessians.

Derivatives are with respect to the linear predictor η, which has a row for each class, or one row.
Every Hessian here is diag(w) − MᵀM, where M takes means: over the classes of a sample, or over the
risk set of an event. So a product with it costs O(n).

Each sample's term is multiplied by its weight. Under Efron's method, tied events share their mean
weight in the risk sets' terms, as in R's `coxph`.
"""

from typing import NamedTuple

import numpy as np

from nsi.solver.compiled import Floats, Indices, Mask, numba_kernel

# The families of likelihood.
LOGISTIC = 0
MULTINOMIAL = 1
COX = 2

# A floor on a Cox model's η less its largest value, so that no risk set's sum underflows to 0.
_LOWEST_LOG_RISK = -300.0


class ResponseArrays(NamedTuple):
    """The response of a set of samples, as the arrays that the likelihood kernels read.

    For a Cox model, the samples are sorted by stratum and then from the latest time down. They are
    cut into runs: a run holds the samples that join the risk set at one time of events.
    """

    family: int  # LOGISTIC, MULTINOMIAL or COX
    y: Floats  # rows of η × samples: 1 if the sample is in the row's class, or had the event
    bounds: Indices  # where each run starts, and the last ends; unsigned, as loops are quicker
    opens: Mask  # for each run, whether it starts a stratum
    fraction: Floats  # Efron's l/d for the l-th of d tied events; 0 throughout is Breslow's
    sample_weight: Floats  # with a mean of 1
    risk_set_weight: Floats  # in a Cox model, the weight of each event's risk set in the loss


class LikelihoodState(NamedTuple):
    """The negative log-likelihood at one linear predictor, with the pieces of its derivatives."""

    loss: float  # the weighted sum over the samples
    residual: Floats  # minus the gradient
    weight: Floats  # w, the diagonal part of the Hessian
    risk: Floats  # class probabilities, or for a Cox model the weight times exp(η), up to a factor
    inverse: Floats  # for each event of a Cox model, 1 over the total risk of its risk set


@numba_kernel
def sum_over_risk_sets(terms: ResponseArrays, risk: Floats, vector: Floats, sums: Floats) -> None:
    """Sum risk·vector over the risk set of each event in a Cox model, and write that into `sums`.

    Tied events get Efron's correction. A censored sample gets 0.
    """
    total = 0.0
    event = terms.y[0]
    bounds = terms.bounds
    fraction = terms.fraction
    for run in range(terms.opens.size):
        if terms.opens[run]:
            total = 0.0
        tied = 0.0
        for i in range(bounds[run], bounds[run + 1]):
            total += risk[i] * vector[i]
            tied += risk[i] * vector[i] * event[i]
        for i in range(bounds[run], bounds[run + 1]):
            sums[i] = (total - fraction[i] * tied) * event[i]


@numba_kernel
def distribute_over_risk_sets(terms: ResponseArrays, risk: Floats, amounts: Floats) -> None:
    """Give each sample its risk times the total amount of the events for which it was at risk.

    It overwrites `amounts`, which comes in with one for each event. This is the transpose of
    `sum_over_risk_sets`.
    """
    total = 0.0
    event = terms.y[0]
    bounds = terms.bounds
    fraction = terms.fraction
    for run in range(terms.opens.size - 1, -1, -1):
        tied = 0.0
        for i in range(bounds[run], bounds[run + 1]):
            total += amounts[i]
            tied += amounts[i] * fraction[i]
        for i in range(bounds[run], bounds[run + 1]):
            amounts[i] = risk[i] * (total - tied * event[i])
        if terms.opens[run]:
            total = 0.0


@numba_kernel
def _evaluate_risk_sets(
    terms: ResponseArrays,
    eta: Floats,
    risk: Floats,
    inverse: Floats,
    weight: Floats,
    losses: Floats,
) -> None:
    """Fill in a Cox model's `risk`, `inverse` and `weight`, and the losses of its events."""
    n = eta.size
    largest_eta = -np.inf
    for i in range(n):
        largest_eta = max(largest_eta, eta[i])
    for i in range(n):
        risk[i] = terms.sample_weight[i] * np.exp(max(eta[i] - largest_eta, _LOWEST_LOG_RISK))
        losses[i] = 1.0  # borrowed as a vector of ones
    sum_over_risk_sets(terms, risk, losses, inverse)
    first_log_total = 0.0  # that of the first of the tied events, which has the whole risk set
    for i in range(n):
        losses[i] = 0.0
        if terms.y[0, i]:
            log_total = np.log(inverse[i])
            if terms.fraction[i] == 0:
                first_log_total = log_total
            # Tied events differ from the first by Efron's correction, which has their mean weight.
            correction = (log_total - first_log_total) * terms.risk_set_weight[i]
            losses[i] = first_log_total + correction / terms.sample_weight[i]
            losses[i] -= max(eta[i] - largest_eta, _LOWEST_LOG_RISK)
            inverse[i] = 1 / inverse[i]
        weight[i] = terms.risk_set_weight[i] * inverse[i]
    distribute_over_risk_sets(terms, risk, weight)


@numba_kernel
def evaluate_likelihood(terms: ResponseArrays, eta: Floats, losses: Floats) -> LikelihoodState:
    """Compute the negative log-likelihood and its derivatives at the linear predictor `eta`.

    It also fills `losses` with each sample's share of the loss, not yet times its weight.
    """
    row_count, n = eta.shape
    y = terms.y
    sample_weight = terms.sample_weight
    inverse = np.zeros(n)
    risk = np.empty((row_count, n))
    weight = np.empty((row_count, n))
    residual = np.empty((row_count, n))
    if terms.family == LOGISTIC:
        for i in range(n):
            smaller_odds = np.exp(-abs(eta[0, i]))
            risk[0, i] = (1.0 if eta[0, i] > 0 else smaller_odds) / (1 + smaller_odds)
            weight[0, i] = sample_weight[i] * smaller_odds / (1 + smaller_odds) ** 2
            losses[i] = np.log1p(smaller_odds) + max(eta[0, i], 0.0) - y[0, i] * eta[0, i]
    elif terms.family == MULTINOMIAL:
        for i in range(n):
            largest_eta = -np.inf
            total = 0.0
            true_class_eta = 0.0
            for k in range(row_count):
                largest_eta = max(largest_eta, eta[k, i])
            for k in range(row_count):
                risk[k, i] = np.exp(eta[k, i] - largest_eta)
                total += risk[k, i]
                true_class_eta += y[k, i] * eta[k, i]
            for k in range(row_count):
                risk[k, i] /= total
                weight[k, i] = sample_weight[i] * risk[k, i]
            losses[i] = np.log(total) + largest_eta - true_class_eta
    else:
        _evaluate_risk_sets(terms, eta[0], risk[0], inverse, weight[0], losses)
    loss = 0.0
    for i in range(n):
        if terms.family == COX:  # the residuals sum to 0, and give censored samples their share
            residual[0, i] = sample_weight[i] * y[0, i] - weight[0, i]
            losses[i] -= residual[0, i] / sample_weight[i]
        else:
            for k in range(row_count):
                residual[k, i] = sample_weight[i] * (y[k, i] - risk[k, i])
        loss += sample_weight[i] * losses[i]
    return LikelihoodState(loss, residual, weight, risk, inverse)


@numba_kernel
def hessian_times_vector(
    terms: ResponseArrays, fit: LikelihoodState, vector: Floats, result: Floats
) -> None:
    """Multiply `vector` by the Hessian of the loss, and write the product into `result`.

    The Hessian is with respect to the linear predictor, whose shape both arrays have.
    """
    row_count, n = vector.shape
    if terms.family == COX:
        product = result[0]
        sum_over_risk_sets(terms, fit.risk[0], vector[0], product)
        for i in range(n):
            product[i] *= terms.risk_set_weight[i] * fit.inverse[i] * fit.inverse[i]
        distribute_over_risk_sets(terms, fit.risk[0], product)
        for i in range(n):
            product[i] = fit.weight[0, i] * vector[0, i] - product[i]
    elif terms.family == LOGISTIC:
        for i in range(n):
            result[0, i] = fit.weight[0, i] * vector[0, i]
    else:
        for i in range(n):
            mean = 0.0
            for k in range(row_count):
                mean += fit.risk[k, i] * vector[k, i]
            for k in range(row_count):
                result[k, i] = fit.weight[k, i] * (vector[k, i] - mean)


@numba_kernel
def hessian_times_columns(
    terms: ResponseArrays, fit: LikelihoodState, columns: Floats, rows: Indices
) -> Floats:
    """Multiply each column of a design by the loss's Hessian with respect to the linear predictor.

    Column j acts on the row `rows[j]` of η. Returns rows of η × columns × samples.
    """
    row_count, n = fit.risk.shape
    result = np.empty((row_count, len(columns), n))
    for j in range(len(columns)):
        if row_count == 1:
            hessian_times_vector(terms, fit, columns[j : j + 1], result[0, j : j + 1])
            continue
        for k in range(row_count):
            same_class = 1.0 if k == rows[j] else 0.0
            for i in range(n):
                result[k, j, i] = (
                    fit.weight[k, i] * (same_class - fit.risk[rows[j], i]) * columns[j, i]
                )
    return result
