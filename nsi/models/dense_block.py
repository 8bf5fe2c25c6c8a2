"""A dense block within one fold, at any strength of ridge."""

from functools import cached_property

import numpy as np

from nsi.models.folds import Fold
from nsi.solver.compiled import Floats, Indices
from nsi.solver.projection import Projection, project_out, project_out_wide, regress
from nsi.solver.threads import chunks

_COLUMNS_AT_ONCE = 2048


class DenseBlock:
    """The features `members` of a fold. A wide block is held as a samples × samples kernel.

    `prior` scales each feature's coefficient before the ridge sees it.
    """

    def __init__(self, fold: Fold, members: Indices, prior: Floats | None = None) -> None:
        self.fold, self.members = fold, members
        self._prior = np.ones(len(members)) if prior is None else prior
        self._parts = chunks(len(members), _COLUMNS_AT_ONCE)
        # A very wide background is always shrunk far beyond float32's rounding, at half the cost.
        self._precision: type = (
            np.float32 if prior is not None and len(self._parts) > 1 else np.float64
        )

    @cached_property
    def _columns(self) -> Floats:
        return self.fold.columns(self.members, self._prior)

    @cached_property
    def kernel(self) -> Floats:
        total = np.zeros((len(self.fold.y), len(self.fold.y)))
        for part in self._parts:
            rows = self.fold.columns(self.members[part], self._prior[part], self._precision)
            total += rows.T @ rows
        return total

    def _is_wide(self, ridge: float) -> bool:
        return ridge > 0 and len(self.members) > self.fold.size

    def projection(self, ridge: float) -> Projection:
        if self._is_wide(ridge):
            return project_out_wide(self.kernel, self.fold.train, ridge)
        return project_out(self._columns, self.fold.train, ridge)

    def fit(self, sparse: Floats, ridge: float, share: float = 1.0) -> Floats:
        """γ for what the coefficients `sparse` leave of `share`·y, placed among all features."""
        used = np.flatnonzero(sparse)
        residual = share * self.fold.response - sparse[used] @ self.fold.columns(used)
        coef = np.zeros_like(sparse)
        if self._is_wide(ridge):
            solution = self.projection(ridge).weights @ residual
            for part in self._parts:
                rows = self.fold.columns(self.members[part], self._prior[part] ** 2)
                coef[self.members[part]] = rows.compress(self.fold.train, axis=1) @ solution
        else:
            coef[self.members] = self._prior * regress(
                self._columns, self.fold.train, residual, ridge
            )
        return coef
