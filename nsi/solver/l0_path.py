"""L0-penalised regression by coordinate descent (Hazimeh and Mazumder 2020).

    minimise  ½‖y − Xβ‖² + λ‖β‖₀ + ridge·‖β‖²,  with y and the columns of X of length 1

As in L0Learn, each λ starts from the last solution, and sweeps go in falling order of |xⱼᵀr|.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, dot, kernel, subtract

_MAX_SWEEPS = 200  # L0Learn's defaults
_RELATIVE_GAIN = 1e-6
_QUIET_SWEEPS = 3


class L0Path:
    """A path on `columns`, one feature in each row, moved one λ at a time."""

    def __init__(self, columns: Floats, y: Floats, ridge: float = 0.0) -> None:
        self.columns, self.ridge = columns, ridge
        self.coef = np.zeros(len(columns))
        self._held = np.empty(0, dtype=np.intp)  # the features in `_gram`
        self.residual = y.copy()
        self._gradient = columns @ y
        self._gram = np.empty((0, 0))
        self._alpha = np.inf
        self._changed = True

    @property
    def support(self) -> Indices:
        return (self.coef != 0).nonzero()[0]

    def entry_point(self) -> float:
        """The λ below which some feature outside the support enters."""
        outside = np.where(self.coef == 0, self._gradient, 0.0)
        return float(np.max(outside**2, initial=0.0) / (2 * (1 + 2 * self.ridge)))

    def next_alpha(self) -> float:
        """L0Learn's rule: just below the entry point, or further if the last step did nothing."""
        if self._changed:
            return 0.99 * self.entry_point()
        return min(0.8 * self._alpha, 0.97 * self.entry_point())

    def solve(self, alpha: float) -> None:
        """Descend to a coordinate-wise minimum at `alpha`."""
        before = self.support
        shrink = 1 + 2 * self.ridge
        for _ in range(_MAX_SWEEPS):
            if self.entry_point() <= alpha * (1 + 1e-9):
                break
            # Features near the bar are swept too: those before them may push them over it.
            sizes = np.abs(self._gradient)
            near = np.flatnonzero((sizes > 0.3 * np.sqrt(2 * alpha * shrink)) | (self.coef != 0))
            order = near[np.argsort(-sizes[near], kind="stable")]
            _sweep(self.columns, self.residual, self.coef, order, alpha, shrink)
            stayed = self.coef[self._held] != 0
            entered = self.coef != 0
            entered[self._held] = False
            self._held = np.concatenate([self._held[stayed], entered.nonzero()[0]])
            self._gram = _settle(
                self.columns, self.residual, self.coef, self._held,
                self._gram, np.flatnonzero(stayed), alpha, shrink,
            )  # fmt: skip
            self._gradient = self.columns @ self.residual
        self._alpha = alpha
        self._changed = not np.array_equal(before, self.support)


@kernel
def _threshold(partial: float, alpha: float, shrink: float) -> float:
    return partial / shrink if partial * partial >= 2 * alpha * shrink else 0.0


@kernel
def _sweep(
    columns: Floats, residual: Floats, coef: Floats, order: Indices, alpha: float, shrink: float
) -> None:
    """Sweep the features in `order` until a few sweeps in a row leave the support as it is."""
    quiet = 0
    for _ in range(_MAX_SWEEPS):
        quiet += 1
        for j in order:
            new = _threshold(dot(columns[j], residual) + coef[j], alpha, shrink)
            if new != coef[j]:
                subtract(residual, new - coef[j], columns[j])
                if new == 0 or coef[j] == 0:
                    quiet = 0
                coef[j] = new
        if quiet == _QUIET_SWEEPS:
            return


@kernel
def _settle(
    columns: Floats,
    residual: Floats,
    coef: Floats,
    support: Indices,
    old_gram: Floats,
    stayed: Indices,
    alpha: float,
    shrink: float,
) -> Floats:
    """Sweep the support alone, on its Gram matrix, until the objective settles.

    The support begins with the rows `stayed` of `old_gram`. Returns the new Gram matrix.
    """
    size = support.size
    gram, gradient, values = np.empty((size, size)), np.empty(size), np.empty(size)
    for i in range(size):
        for k in range(i + 1):
            if i < stayed.size:
                gram[i, k] = gram[k, i] = old_gram[stayed[i], stayed[k]]
            else:
                gram[i, k] = gram[k, i] = dot(columns[support[i]], columns[support[k]])
        gradient[i], values[i] = dot(columns[support[i]], residual), coef[support[i]]

    objective = dot(residual, residual) / 2 + alpha * size
    for _ in range(_MAX_SWEEPS):
        gain = 0.0
        for i in range(size - 1, -1, -1):
            step = _threshold(gradient[i] + values[i], alpha, shrink) - values[i]
            if step != 0:
                subtract(gradient, step, gram[i])
                values[i] += step
                gain += step * step / 2
        if gain < _RELATIVE_GAIN * objective:
            break

    for i in range(size):
        subtract(residual, values[i] - coef[support[i]], columns[support[i]])
        coef[support[i]] = values[i]
    return gram
