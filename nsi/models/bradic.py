"""The paper's adaptation of Bradic, Fan and Zhu (2022): fit the dense block once, then a lasso."""

from dataclasses import dataclass

from nsi.models.base import DenseBlockRegressor, require_choice
from nsi.models.curve import PenaltyGrid, cross_validate_lasso
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.folds import Fold, Folds
from nsi.models.nsi import NSICV
from nsi.solver.compiled import Floats, Indices
from nsi.solver.lasso_path import LassoProblem
from nsi.solver.precision import sparse_precision_matrix
from nsi.solver.projection import regress

# The lasso path may end once its penalty is this many times below the best one, as `Lasso`'s does.
_PATIENCE = 3.0


@fill_docstring
@dataclass(eq=False, repr=False, kw_only=True)
class Bradic(DenseBlockRegressor):
    """A two-step regressor: it fits a dense block alone, and then a lasso to the residual.

    This is the method of Bradic, Fan and Zhu (2022), as Yu and Yang (2023) adapt it. On
    standardised features, the dense block W gets the coefficients::

        γ = ΩWᵀy/n

    where Ω estimates the inverse covariance of W. A cross-validated lasso then fits y − Wγ on the
    other features. As in the paper, γ is estimated once, before the folds. With a `screen`, which
    asks for everything to be redone within each fold, γ is too.

    Parameters
    ----------
    dense : "auto", int, array-like or None, default="auto"
        The dense block. "auto" takes the block that `NSICV` chooses. A number q takes the q
        features most correlated with y. Positions, a boolean mask or column names give a fixed
        block, which skips the screen, and None gives no block.
    $impute
    $tuning_parameters
    precision : {"sample", "graphical_lasso"}, default="sample"
        The estimate Ω. "sample" is the inverse sample covariance, so that γ is the least-squares
        fit. "graphical_lasso" is a sparse estimate at the penalty √(log q / n), for q ≤ 2,000.

    Attributes
    ----------
    $regressor_attributes
    $path_attributes
    dense_ : ndarray of bool, of shape (n_features,)
        The columns in the dense block, and the covariates.
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    Bradic, Fan and Zhu (2022). Testability of high-dimensional linear models with nonsparse
    structures. Annals of Statistics 50, 615–639.

    $nsi_paper

    Examples
    --------
    $numeric_example

    >>> from nsi.baselines import Bradic
    >>> model = Bradic(dense=2, cv=5).fit(X, y)
    >>> np.flatnonzero(model.dense_)
    array([0, 1])
    >>> model.coef_[:2].round()
    array([ 3., -2.])
    """

    precision: str = "sample"

    def _tune(self, folds: Folds) -> Floats:
        """Fit the dense block, cross-validate a lasso on its residual, and return both fits."""
        require_choice("precision", self.precision, ("sample", "graphical_lasso"))
        if self._is_block_automatic:
            size, _ = NSICV()._search_block_sizes(folds)
        else:
            size = self._requested_block_size
        block = folds.dense_block_features(folds.full, size)
        self.dense_ = folds.dense_column_mask(block)
        dense_coef, dense_predictions = self._fit_dense_block(folds.full, block)

        def lasso_on_residual(fold: Fold) -> LassoProblem:
            """Set up a fold's lasso on what the dense block leaves of y."""
            if self.screen is None or fold is folds.full:
                return fold.lasso_problem(without=block)._replace(y=fold.y - dense_predictions)
            fold_block = folds.dense_block_features(fold, size)
            _, fold_predictions = self._fit_dense_block(fold, fold_block)
            return fold.lasso_problem(without=fold_block)._replace(y=fold.y - fold_predictions)

        problems = folds.each(lasso_on_residual, folds.all)
        coef = cross_validate_lasso(
            folds, problems, PenaltyGrid(patience=_PATIENCE)
        ).record_and_fit_best_penalty(self)
        coef[block] = dense_coef
        return coef

    def _fit_dense_block(self, fold: Fold, block: Indices) -> tuple[Floats, Floats]:
        """Fit the dense block alone, and return its coefficients and every sample's prediction."""
        columns = fold.columns(block)
        if self.precision == "sample":
            coef = regress(columns, fold.train, fold.response)
        else:
            training_columns = columns[:, fold.train]
            precision = sparse_precision_matrix(training_columns)
            coef = precision @ (training_columns @ fold.response[fold.train]) / fold.training_size
        return coef, coef @ columns
