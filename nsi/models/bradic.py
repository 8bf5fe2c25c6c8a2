"""The paper's adaptation of Bradic, Fan and Zhu (2022): the dense part once, then a lasso."""

from dataclasses import dataclass

from nsi.models.base import BlockRegressor, require_choice
from nsi.models.curve import Grid, cross_validate
from nsi.models.folds import Fold, Folds
from nsi.models.nsi import NSICV
from nsi.solver.compiled import Floats, Indices
from nsi.solver.lasso_path import Problem
from nsi.solver.precision import sparse_precision
from nsi.solver.projection import regress


@dataclass(eq=False, repr=False, kw_only=True)
class Bradic(BlockRegressor):
    """γ = ΩWᵀy/n, then a cross-validated lasso of y − Wγ on Z.

    dense: as in `BlockRegressor`; "auto" takes the block that `NSICV` chooses.
    precision: Ω is the inverse "sample" covariance of W, or its "graphical_lasso" estimate.

    As in the paper, γ is estimated once, before the folds. With a `screen`, which asks for
    everything to be redone within each fold, γ is too.

    After fitting: `alpha_` and `dense_`.
    """

    precision: str = "sample"

    def _tune(self, folds: Folds) -> Floats:
        require_choice("precision", self.precision, ("sample", "graphical_lasso"))
        size = NSICV()._search(folds)[0] if self._automatic else self._size
        block = folds.block(folds.full, size)
        self.dense_ = folds.dense_mask(block)
        gamma, fitted = self._dense_part(folds.full, block)

        def remainder(fold: Fold) -> Problem:
            if self.screen is None or fold is folds.full:
                return fold.problem(without=block)._replace(y=fold.y - fitted)
            own = folds.block(fold, size)
            return fold.problem(without=own)._replace(y=fold.y - self._dense_part(fold, own)[1])

        coef = cross_validate(folds, folds.each(remainder, folds.all), Grid(patience=3.0)).choose(
            self
        )
        coef[block] = gamma
        return coef

    def _dense_part(self, fold: Fold, block: Indices) -> tuple[Floats, Floats]:
        """γ and Wγ."""
        columns = fold.columns(block)
        if self.precision == "sample":
            gamma = regress(columns, fold.train, fold.response)
        else:
            inside = columns[:, fold.train]
            gamma = sparse_precision(inside) @ (inside @ fold.response[fold.train]) / fold.size
        return gamma, gamma @ columns
