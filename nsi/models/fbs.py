"""Fast best subset selection (Hazimeh and Mazumder 2020), tuned by cross-validation."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from nsi.models.base import TunedRegressor, require_choice, require_number
from nsi.models.curve import has_error_risen
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.folds import Fold, Folds
from nsi.solver.compiled import Floats
from nsi.solver.l0_path import L0Path

# The ridge penalties to try for each choice of `penalty`. The grid is L0Learn's.
_RIDGE_GRIDS = {"L0": (0.0,), "L0L2": tuple(np.geomspace(10, 1e-4, 10))}
# The most L0 penalties on a whole path.
_FULL_PATH_LENGTH = 100
# Large subsets are slow to fit, so early stopping first tries a path of this many penalties.
_SHORT_PATH_LENGTH = 30
# The short path is enough if its last error is this many standard errors above its minimum.
_SHORT_PATH_RISE = 3
# The penalty that is reported for a path that no feature ever enters. With y and the columns of
# length 1, no feature can gain more than this.
_EMPTY_PATH_ALPHA = 0.5


@fill_docstring
@dataclass(eq=False, repr=False, kw_only=True)
class FBS(TunedRegressor):
    """Fast best subset selection: regression with a penalty on the number of features it uses.

    With y and the columns of X centred and scaled to length 1, it minimises::

        ½‖y − Xβ‖² + alpha·‖β‖₀ + ridge·‖β‖²

    where ‖β‖₀ counts the coefficients that are not 0. It follows L0Learn's coordinate descent
    (Hazimeh and Mazumder 2020), which finds a local minimum, and chooses the penalties by
    cross-validation.

    Parameters
    ----------
    $impute
    $tuning_parameters
    penalty : {"L0", "L0L2"}, default="L0"
        "L0" has no ridge term. "L0L2" chooses one from ten values between 1e-4 and 10.
    max_support : int or None, default=None
        The most features that the model may use. With None only the samples limit it, whereas
        L0Learn stops at 100.
    early_stopping : bool, default=True
        Whether to stop after 30 penalties, and not go on to 100, if the cross-validated error is
        by then well past its minimum.

    Attributes
    ----------
    $regressor_attributes
    alpha_ : float
        The chosen penalty for each feature, on the scale where y has length 1.
    ridge_ : float
        The chosen ridge penalty, which is 0 with `penalty="L0"`.
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    Hazimeh and Mazumder (2020). Fast best subset selection: coordinate descent and local
    combinatorial optimization algorithms. Operations Research 68, 1517–1537.

    Examples
    --------
    $numeric_example

    >>> from nsi.baselines import FBS
    >>> model = FBS(max_support=2, cv=5).fit(X, y)
    >>> np.flatnonzero(model.coef_)
    array([0, 1])
    """

    penalty: str = "L0"
    max_support: int | None = None
    early_stopping: bool = True

    def _tune(self, folds: Folds) -> Floats:
        """Choose the L0 and ridge penalties with the lowest held-out error, and return that fit."""
        require_choice("penalty", self.penalty, tuple(_RIDGE_GRIDS))
        if self.max_support is not None:
            require_number("max_support", self.max_support, low=1)
        self.cv_error_ = np.inf
        for ridge in _RIDGE_GRIDS[self.penalty]:
            alphas, coefs, mse = self._cross_validate_path(folds, ridge)
            best = int(mse.argmin())
            if mse[best] < self.cv_error_:
                self.cv_error_ = float(mse[best])
                self.alpha_ = alphas[best]
                self.ridge_ = ridge
                coef = coefs[best]
        return coef

    def _cross_validate_path(
        self, folds: Folds, ridge: float
    ) -> tuple[list[float], list[Floats], Floats]:
        """Cross-validate the path of L0 penalties at one ridge penalty.

        Returns the penalties, and for each the coefficients on all samples and the mean squared
        held-out error. Large subsets are slow to fit, so early stopping tries a short path first.
        """
        lengths = [_FULL_PATH_LENGTH]
        if self.early_stopping:
            lengths = [_SHORT_PATH_LENGTH, _FULL_PATH_LENGTH]
        for length in lengths:
            alphas, coefs = self._fit_path(folds.full, ridge, length)
            fold_errors = partial(_held_out_errors, alphas=alphas, ridge=ridge)
            errors = np.hstack(folds.each(fold_errors, folds.inner))
            mse = np.mean(errors**2, axis=1)
            if len(alphas) < length:  # the path ended by itself
                break
            # With few features and no dip so far, the error may yet fall at a large subset.
            is_minimum_credible = (
                folds.full.has_more_features_than_samples or mse.min() < mse[0] / 2
            )
            is_minimum_early = mse.argmin() < length / 2
            if (
                is_minimum_credible
                and is_minimum_early
                and has_error_risen(errors, _SHORT_PATH_RISE)
            ):
                break
        return alphas, coefs, mse

    def _fit_path(
        self, fold: Fold, ridge: float, max_length: int
    ) -> tuple[list[float], list[Floats]]:
        """Fit ever smaller L0 penalties, and return them with their standardised coefficients.

        The first model has no features.
        """
        path, coef_scale = _start_unit_length_path(fold, ridge)
        alphas = [_EMPTY_PATH_ALPHA]
        coefs: list[Floats] = [np.zeros(len(fold.mean))]
        max_support = min(self.max_support or fold.training_size, fold.training_size - 1)
        while len(alphas) < max_length:
            alpha = path.next_alpha()
            if not alpha > 1e-14:
                break
            path.solve(alpha)
            if len(path.support) > max_support:
                break
            coef = np.zeros(len(fold.mean))
            coef[fold.candidate_features] = path.coef * coef_scale
            alphas.append(alpha)
            coefs.append(coef)
        if len(alphas) > 1:
            # The solver starts at 0.99 of the penalty where a feature enters. Go just above that.
            alphas[0] = alphas[1] / 0.99 * 1.0001
        return alphas, coefs


def _start_unit_length_path(fold: Fold, ridge: float) -> tuple[L0Path, Floats]:
    """Start an L0 path on a fold's training data, with y and each feature scaled to length 1.

    Also returns the factors that convert its coefficients to those of standardised features.
    """
    columns = fold.columns(fold.candidate_features).compress(fold.train, axis=1)
    y = fold.response[fold.train]
    lengths = np.sqrt(np.einsum("ij,ij->i", columns, columns))
    inverse_lengths = np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > 1e-6)
    columns *= inverse_lengths[:, None]
    y_length = float(np.linalg.norm(y))
    return L0Path(columns, y / (y_length or 1.0), ridge), inverse_lengths * y_length


def _held_out_errors(fold: Fold, alphas: list[float], ridge: float) -> Floats:
    """Fit the L0 path in one fold, and return its errors: penalties × held-out samples.

    Once the fold uses as many features as it has samples, it keeps that fit.
    """
    path, coef_scale = _start_unit_length_path(fold, ridge)
    coefs = np.zeros((len(alphas), len(coef_scale)))
    for index, alpha in enumerate(alphas[1:], start=1):
        if len(path.support) < fold.training_size:
            path.solve(alpha)
        coefs[index] = path.coef * coef_scale
    used = np.flatnonzero(coefs.any(axis=0))
    held_out_columns = fold.columns(fold.candidate_features[used])[:, fold.test]
    return fold.response[fold.test] - coefs[:, used] @ held_out_columns
