"""Fast best subset selection (Hazimeh and Mazumder 2020), tuned by cross-validation."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from nsi.models.base import TunedRegressor, require_choice, require_number
from nsi.models.curve import has_risen
from nsi.models.folds import Fold, Folds
from nsi.solver.compiled import Floats
from nsi.solver.l0_path import L0Path

_RIDGES = {"L0": (0.0,), "L0L2": tuple(np.geomspace(10, 1e-4, 10))}  # L0Learn's grid
_STEPS = (30, 100)


@dataclass(eq=False, repr=False, kw_only=True)
class FBS(TunedRegressor):
    """L0Learn's path for ½‖r‖² + λ‖β‖₀, with X and y centred and scaled to length 1.

    penalty: "L0", or "L0L2" to add a ridge term that is tuned too.
    max_support: end the path beyond this many features. By default only the samples limit it.
    early_stopping: end the path once it is well past its minimum.

    After fitting: `alpha_` (λ on the unit-length scale) and `ridge_`.
    """

    penalty: str = "L0"
    max_support: int | None = None
    early_stopping: bool = True

    def _tune(self, folds: Folds) -> Floats:
        require_choice("penalty", self.penalty, tuple(_RIDGES))
        if self.max_support is not None:
            require_number("max_support", self.max_support, low=1)
        self.cv_error_ = np.inf
        for ridge in _RIDGES[self.penalty]:
            alphas, coefs, mse = self._cross_validate(folds, ridge)
            best = int(mse.argmin())
            if mse[best] < self.cv_error_:
                self.cv_error_, self.alpha_, self.ridge_ = float(mse[best]), alphas[best], ridge
                coef = coefs[best]
        return coef

    def _cross_validate(
        self, folds: Folds, ridge: float
    ) -> tuple[list[float], list[Floats], Floats]:
        """Large supports are slow to fit, so a short path is tried first."""
        for steps in _STEPS[0 if self.early_stopping else -1 :]:
            alphas, coefs = self._full_path(folds.full, ridge, steps)
            trace = partial(_held_out_errors, alphas=alphas, ridge=ridge)
            errors = np.hstack(folds.each(trace, folds.inner))
            mse = np.mean(errors**2, axis=1)
            # With few features and no dip so far, the error may yet fall at a large support.
            settled = folds.full.wide or mse.min() < mse[0] / 2
            if len(alphas) < steps or (
                settled and mse.argmin() < steps / 2 and has_risen(errors, 3)
            ):
                break
        return alphas, coefs, mse

    def _full_path(self, fold: Fold, ridge: float, steps: int) -> tuple[list[float], list[Floats]]:
        path, scale = _unit_path(fold, ridge)
        alphas = [np.inf]
        coefs: list[Floats] = [np.zeros(len(fold.mean))]
        cap = min(self.max_support or fold.size, fold.size - 1)
        while len(alphas) < steps and (alpha := path.next_alpha()) > 1e-14:
            path.solve(alpha)
            if len(path.support) > cap:
                break
            alphas.append(alpha)
            coefs.append(np.zeros(len(fold.mean)))
            coefs[-1][fold.candidates] = path.coef * scale
        alphas[0] = alphas[1] / 0.99 * 1.0001 if len(alphas) > 1 else 0.5  # just short of any entry
        return alphas, coefs


def _unit_path(fold: Fold, ridge: float) -> tuple[L0Path, Floats]:
    """A path on unit-length data, and the factors that take its coefficients back."""
    columns = fold.columns(fold.candidates).compress(fold.train, axis=1)
    y = fold.response[fold.train]
    lengths = np.sqrt(np.einsum("ij,ij->i", columns, columns))
    inverse = np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > 1e-6)
    columns *= inverse[:, None]
    length = float(np.linalg.norm(y))
    return L0Path(columns, y / (length or 1.0), ridge), inverse * length


def _held_out_errors(fold: Fold, alphas: list[float], ridge: float) -> Floats:
    path, scale = _unit_path(fold, ridge)
    coefs = np.zeros((len(alphas), len(scale)))
    for index, alpha in enumerate(alphas[1:], start=1):
        if len(path.support) < fold.size:
            path.solve(alpha)
        coefs[index] = path.coef * scale
    used = np.flatnonzero(coefs.any(axis=0))
    held_out = fold.columns(fold.candidates[used])[:, fold.test]
    return fold.response[fold.test] - coefs[:, used] @ held_out
