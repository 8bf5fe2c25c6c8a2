"""What is left of a feature once all the others have been regressed out of it by a lasso.

These are the nodewise regressions of Zhang and Zhang (2014). They never see the outcome.
"""

import numpy as np

from nsi.errors import InputError
from nsi.models.inference.regression import Regression
from nsi.solver.compiled import Floats, Indices
from nsi.solver.scaled_lasso import fit_scaled_lasso

# The penalty is this share of the scaled lasso's usual one, σ·√(2 log p / n). A smaller share
# leaves less bias and wider intervals. Chosen on simulated outcomes with GSE96058's genes.
_PENALTY_SHARE = 0.23
# A feature is collinear with the unpenalised ones if they leave less than this share of its SD.
_COLLINEAR_SD = 1e-3
# A lasso that leaves less than this share of a feature's SD has fitted it all but exactly.
_EXACT_FIT_SD = 0.02
# Enough features can fit anything. It is collinearity only if they are fewer than this share of the
# degrees of freedom.
_FEW_FEATURES_SHARE = 0.25
# An error message lists at most this many features, so that it stays readable.
_MAX_FEATURES_LISTED = 10


def nodewise_residuals(regression: Regression, tested: Indices) -> Floats:
    """Regress each tested column on all others, and return the residuals: tested × samples.

    The unpenalised columns are regressed out in full, and the others by a scaled lasso. A column
    that others determine is refused.
    """
    basis, own_directions = _basis_and_own_directions(regression, tested)
    columns = regression.X[:, tested].T
    residuals = columns - (columns @ basis.T) @ basis
    residuals += np.sum(columns * own_directions, axis=1, keepdims=True) * own_directions
    _refuse_collinear(regression, tested[residuals.std(axis=1) < _COLLINEAR_SD])
    if not regression.penalised.any():
        return residuals

    lasso = _NodewiseLasso(regression, basis)
    is_collinear = np.zeros(len(tested), dtype=bool)
    for row, column in enumerate(tested):
        residuals[row], selected_count = lasso.fit(column, residuals[row], own_directions[row])
        is_exact_fit = residuals[row].std() < _EXACT_FIT_SD
        is_collinear[row] = (
            is_exact_fit and selected_count < _FEW_FEATURES_SHARE * regression.freedom
        )
    _refuse_collinear(regression, tested[is_collinear])
    return residuals


def _basis_and_own_directions(regression: Regression, tested: Indices) -> tuple[Floats, Floats]:
    """Find orthonormal rows that span the unpenalised columns, and each tested column's own part.

    That is the unit vector in their span which is orthogonal to all of them but itself. It is 0 for
    a penalised column, and for one that the others span.
    """
    unpenalised = np.flatnonzero(regression.unpenalised)
    left, singular, basis = np.linalg.svd(regression.X[:, unpenalised].T, full_matrices=False)
    is_spanned = singular > 1e-9 * np.sqrt(len(regression.X))
    left, singular, basis = left[:, is_spanned], singular[is_spanned], basis[is_spanned]
    own_directions = np.zeros((len(tested), len(regression.X)))
    for row in np.flatnonzero(regression.unpenalised[tested]):
        loadings = left[np.searchsorted(unpenalised, tested[row])]
        if loadings @ loadings > 1 - 1e-9:  # less, if it is in a linear dependence
            direction = (loadings / singular) @ basis
            own_directions[row] = direction / np.linalg.norm(direction)
    return basis, own_directions


class _NodewiseLasso:
    """The penalised columns, with the unpenalised ones regressed out once for all the lassos.

    A tested column must not be regressed out for its own lasso. So its own direction is given back
    to every column, as one more coordinate after the samples'.
    """

    def __init__(self, regression: Regression, basis: Floats) -> None:
        """Project the penalised columns, and work out the penalty."""
        self._basis = basis
        self._positions = np.flatnonzero(regression.penalised)
        columns = regression.X[:, self._positions].T
        self._coordinates_in_basis = columns @ basis.T
        self._columns = np.zeros((len(columns), columns.shape[1] + 1), np.float32)
        self._columns[:, :-1] = columns - self._coordinates_in_basis @ basis
        self._sums_of_squares = np.einsum("ij,ij->i", self._columns, self._columns)
        usual_penalty = np.sqrt(2 * np.log(max(len(columns), 2)) / regression.freedom)
        self._penalty_per_sd = _PENALTY_SHARE * usual_penalty

    def fit(self, column: int, values: Floats, own_direction: Floats) -> tuple[Floats, int]:
        """Regress a column on the penalised ones but itself. Returns its residual and their count.

        `values` are the column's without the other unpenalised ones. The residual is a share of
        their SD.
        """
        self._columns[:, -1] = self._coordinates_in_basis @ (self._basis @ own_direction)
        mean_squares = (self._sums_of_squares + self._columns[:, -1] ** 2) / self._columns.shape[1]
        own_part = values @ own_direction
        residual = np.append(values - own_part * own_direction, own_part).astype(np.float32)
        residual /= np.sqrt(np.mean(residual**2))
        # The most correlated go first, so that the order of X's columns changes nothing.
        order = np.argsort(-np.abs(self._columns @ residual))
        order = order[self._positions[order] != column]
        selected_count = fit_scaled_lasso(
            self._columns, mean_squares, order, residual, self._penalty_per_sd, _EXACT_FIT_SD
        )
        return residual[:-1] + residual[-1] * own_direction, selected_count


def _refuse_collinear(regression: Regression, columns: Indices) -> None:
    """Raise `InputError` if there are any of these columns, which others determine."""
    if not len(columns):
        return
    names = ", ".join(map(str, regression.names[columns[:_MAX_FEATURES_LISTED]]))
    raise InputError(
        "These features are constant, or collinear with others, so their own effects cannot be "
        f"told: {names}. Leave out a constant feature, and keep one of each set of copies."
    )
