"""L0-penalised regression by coordinate descent (Hazimeh and Mazumder 2020).

    minimise  ½‖y − Xβ‖² + λ‖β‖₀ + ridge·‖β‖²,  with y and the columns of X of length 1

As in L0Learn, each λ starts from the last solution, and sweeps go in falling order of |xⱼᵀr|.
In the kernels, `ridge_divisor` is 1 + 2·ridge, by which the ridge shrinks a coefficient.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, dot, numba_kernel, subtract_scaled_vector

# The limit on each loop of sweeps. L0Learn's default.
_MOST_SWEEPS = 200
# Descent has converged when a sweep gains less than this share of the objective. L0Learn's default.
_RELATIVE_GAIN = 1e-6
# The support is stable after this many sweeps in a row that do not change it. L0Learn's default.
_STABLE_SWEEPS = 3
# By L0Learn's rule, the next λ is this share of the one at which another feature enters.
_ENTRY_SHARE = 0.99
# It is at most this share of that one if the last λ did not change the support.
_ENTRY_SHARE_AFTER_STALL = 0.97
# In that case it is also at most this share of the last λ.
_ALPHA_SHARE_AFTER_STALL = 0.8
# Features whose gradient is above this share of the threshold for entering are swept too, because
# those before them in the sweep may push them over it.
_NEAR_THRESHOLD_SHARE = 0.3


class L0Path:
    """The solution path of an L0-penalised regression, followed one penalty λ at a time."""

    def __init__(self, columns: Floats, y: Floats, ridge: float = 0.0) -> None:
        """Start with all coefficients at 0. `columns` is features × samples."""
        self.columns = columns
        self.ridge = ridge
        self.coef = np.zeros(len(columns))
        self.residual = y.copy()
        self._gradient = columns @ y
        self._gram = np.empty((0, 0))
        self._gram_features = np.empty(0, dtype=np.intp)
        self._last_alpha = np.inf
        self._support_changed = True

    @property
    def support(self) -> Indices:
        """The indices of the features whose coefficient is not 0."""
        return (self.coef != 0).nonzero()[0]

    def alpha_at_next_entry(self) -> float:
        """The penalty λ below which another feature would enter the model."""
        gradient_outside = np.where(self.coef == 0, self._gradient, 0.0)
        return float(np.max(gradient_outside**2, initial=0.0) / (2 * (1 + 2 * self.ridge)))

    def next_alpha(self) -> float:
        """The next penalty λ on the path: just low enough for another feature to enter.

        It is lower still if the last λ left the support as it was. This is L0Learn's rule.
        """
        if self._support_changed:
            return _ENTRY_SHARE * self.alpha_at_next_entry()
        return min(
            _ALPHA_SHARE_AFTER_STALL * self._last_alpha,
            _ENTRY_SHARE_AFTER_STALL * self.alpha_at_next_entry(),
        )

    def solve(self, alpha: float) -> None:
        """Move the coefficients to a coordinate-wise minimum at the penalty `alpha`."""
        support_before = self.support
        ridge_divisor = 1 + 2 * self.ridge
        for _ in range(_MOST_SWEEPS):
            if self.alpha_at_next_entry() <= alpha * (1 + 1e-9):
                break
            gradient_sizes = np.abs(self._gradient)
            is_near = gradient_sizes > _NEAR_THRESHOLD_SHARE * np.sqrt(2 * alpha * ridge_divisor)
            candidates = np.flatnonzero(is_near | (self.coef != 0))
            order = candidates[np.argsort(-gradient_sizes[candidates], kind="stable")]
            _sweep_until_support_is_stable(
                self.columns, self.residual, self.coef, order, alpha, ridge_divisor
            )
            stayed = self.coef[self._gram_features] != 0
            entered = self.coef != 0
            entered[self._gram_features] = False
            support = np.concatenate([self._gram_features[stayed], entered.nonzero()[0]])
            self._gram = _converge_on_support(
                self.columns,
                self.residual,
                self.coef,
                support,
                self._gram,
                np.flatnonzero(stayed),
                alpha,
                ridge_divisor,
            )
            self._gram_features = support
            self._gradient = self.columns @ self.residual
        self._last_alpha = alpha
        self._support_changed = not np.array_equal(support_before, self.support)


@numba_kernel
def _hard_threshold(unpenalised: float, alpha: float, ridge_divisor: float) -> float:
    """Apply the L0 penalty to one coefficient: shrink it by the ridge, or set it to 0 if small."""
    if unpenalised * unpenalised >= 2 * alpha * ridge_divisor:
        return unpenalised / ridge_divisor
    return 0.0


@numba_kernel
def _sweep_until_support_is_stable(
    columns: Floats,
    residual: Floats,
    coef: Floats,
    order: Indices,
    alpha: float,
    ridge_divisor: float,
) -> None:
    """Run coordinate descent over the features in `order`, until none enters or leaves any more.

    It updates `coef` and `residual`.
    """
    stable_sweeps = 0
    for _ in range(_MOST_SWEEPS):
        stable_sweeps += 1
        for j in order:
            updated = _hard_threshold(dot(columns[j], residual) + coef[j], alpha, ridge_divisor)
            if updated != coef[j]:
                subtract_scaled_vector(residual, updated - coef[j], columns[j])
                if updated == 0 or coef[j] == 0:
                    stable_sweeps = 0
                coef[j] = updated
        if stable_sweeps == _STABLE_SWEEPS:
            return


@numba_kernel
def _converge_on_support(
    columns: Floats,
    residual: Floats,
    coef: Floats,
    support: Indices,
    old_gram: Floats,
    stayed: Indices,
    alpha: float,
    ridge_divisor: float,
) -> Floats:
    """Run coordinate descent on the selected features alone, until the objective stops falling.

    It works on their Gram matrix, which it returns, and updates `coef` and `residual`. The support
    begins with the features in the rows `stayed` of `old_gram`, whose products are reused.
    """
    size = support.size
    gram = np.empty((size, size))
    gradient = np.empty(size)
    support_coef = np.empty(size)
    for i in range(size):
        for k in range(i + 1):
            if i < stayed.size:
                gram[i, k] = gram[k, i] = old_gram[stayed[i], stayed[k]]
            else:
                gram[i, k] = gram[k, i] = dot(columns[support[i]], columns[support[k]])
        gradient[i] = dot(columns[support[i]], residual)
        support_coef[i] = coef[support[i]]

    objective = dot(residual, residual) / 2 + alpha * size
    for _ in range(_MOST_SWEEPS):
        gain = 0.0
        for i in range(size - 1, -1, -1):
            updated = _hard_threshold(gradient[i] + support_coef[i], alpha, ridge_divisor)
            step = updated - support_coef[i]
            if step != 0:
                subtract_scaled_vector(gradient, step, gram[i])
                support_coef[i] += step
                gain += step * step / 2
        if gain < _RELATIVE_GAIN * objective:
            break

    for i in range(size):
        subtract_scaled_vector(residual, support_coef[i] - coef[support[i]], columns[support[i]])
        coef[support[i]] = support_coef[i]
    return gram
