"""What is left of a feature once all the others have been regressed out of it by a lasso.

These are the nodewise regressions of Zhang and Zhang (2014). They never see the outcome.
"""

import numpy as np

from nsi.errors import InputError
from nsi.models.inference.regression import Regression
from nsi.solver.compiled import Floats, Indices
from nsi.solver.features import FeatureMatrix
from nsi.solver.lasso_path import LassoProblem, advance_lasso_paths, start_lasso_paths
from nsi.solver.projection import Projection
from nsi.solver.threads import chunk_slices

# The penalty is this share of the scaled lasso's usual one, σ·√(2 log p / n). A smaller share
# leaves less bias and wider intervals. Chosen on simulated outcomes with GSE96058's genes.
_PENALTY_SHARE = 0.25
# A path also ends once it has selected this share of the degrees of freedom. With far more features
# than samples σ falls as fast as the penalty does, so the penalty above is never reached.
_MOST_SELECTED_SHARE = 0.9
# The penalties along a path, as multiples of the one for σ = 1. A feature has a variance of 1, so
# no path can end above that, and the first few steps are long.
_PENALTY_MULTIPLES = np.append([6.25, 2.5], 0.85 ** np.arange(60))
# The share of the penalty by which a gradient may exceed it. The formulas take the residual as it
# is, so it need not be the exact optimum.
_TOLERANCE = 0.05
# A feature counts as collinear with others if they leave less than this share of its SD.
_COLLINEAR_SD = 1e-3
# This many paths are traced together, so that one matrix product checks them all. More would not
# stay in the CPU's cache.
_PATHS_AT_ONCE = 8
# An error message lists at most this many features, so that it stays readable.
_MAX_FEATURES_LISTED = 10


def nodewise_residuals(regression: Regression, tested: Indices) -> Floats:
    """Regress each tested column on all others, and return the residuals: tested × samples.

    The unpenalised columns are regressed out in full, and the others by a scaled lasso. A column
    of which nothing is left is refused.
    """
    projections = _projections_of_other_unpenalised_columns(regression, tested)
    residuals = np.array(
        [project(regression.X[:, j]) for project, j in zip(projections, tested, strict=True)]
    )
    _refuse_collinear(regression, tested[residuals.std(axis=1) < _COLLINEAR_SD])
    if not regression.penalised.any():
        return residuals

    X = regression.X
    no_shift = np.zeros(X.shape[1])
    features = FeatureMatrix(X, no_shift, np.ones(X.shape[1]))
    everyone = np.ones(len(X), dtype=bool)
    for batch in chunk_slices(len(tested), _PATHS_AT_ONCE):
        problems = []
        for j, residual, projection in zip(
            tested[batch], residuals[batch], projections[batch], strict=True
        ):
            is_candidate = regression.penalised.astype(float)
            is_candidate[j] = 0.0
            y = residual / residual.std()
            problems.append(LassoProblem(y, everyone, no_shift, is_candidate, projection))
        residuals[batch] = _scaled_lasso_residuals(regression, features, problems)
    _refuse_collinear(regression, tested[residuals.std(axis=1) < _COLLINEAR_SD])
    return residuals


def _projections_of_other_unpenalised_columns(
    regression: Regression, tested: Indices
) -> list[Projection]:
    """For each tested column, the projection that removes every unpenalised column but itself."""
    unpenalised = np.flatnonzero(regression.unpenalised)
    left, singular, basis = np.linalg.svd(regression.X[:, unpenalised].T, full_matrices=False)
    is_spanned = singular > 1e-9 * np.sqrt(len(regression.X))
    basis = basis[is_spanned]
    left = left[:, is_spanned]
    projections = []
    for j in tested:
        projection = Projection(basis, basis)
        if regression.unpenalised[j]:
            loadings = left[np.searchsorted(unpenalised, j)]
            # A column that the others span has some of its length outside the singular vectors.
            if loadings @ loadings > 1 - 1e-9:
                own = (loadings / singular[is_spanned]) @ basis  # orthogonal to all the others
                own /= np.linalg.norm(own)
                projection = Projection(np.vstack([basis, -own]), np.vstack([basis, own]))
        projections.append(projection)
    return projections


def _scaled_lasso_residuals(
    regression: Regression, features: FeatureMatrix, problems: list[LassoProblem]
) -> Floats:
    """Follow each problem's lasso path down to its own penalty, and return the residuals there."""
    freedom = regression.freedom
    penalty_per_sd = _PENALTY_SHARE * np.sqrt(
        2 * np.log(max(regression.penalised.sum(), 2)) / freedom
    )
    paths = start_lasso_paths(features, problems, _TOLERANCE)
    running = paths
    for alpha in penalty_per_sd * _PENALTY_MULTIPLES:
        advance_lasso_paths(running, np.array([alpha]))
        unfinished = []
        for path in running:
            sd = np.sqrt(path.training_errors()[-1])
            has_room = np.count_nonzero(path.solutions[-1]) <= _MOST_SELECTED_SHARE * freedom
            if alpha > penalty_per_sd * sd and has_room and sd >= _COLLINEAR_SD:
                unfinished.append(path)
        running = unfinished
        if not running:
            break
    return np.array([path.residuals[-1] for path in paths])


def _refuse_collinear(regression: Regression, columns: Indices) -> None:
    """Raise `InputError` if there are any of these columns, which others determine."""
    if not len(columns):
        return
    names = ", ".join(map(str, regression.names[columns[:_MAX_FEATURES_LISTED]]))
    raise InputError(
        f"These features are constant, or collinear with others, so their own effects cannot be "
        f"told: {names}. Leave out a constant feature, and keep one of each set of copies."
    )
