"""AdaptiveNSI for a numeric outcome, which learns how sparse or dense the signal is.

Its constants were chosen on the paper's simulation settings, with other seeds, and on other real
tasks than the benchmark's. See docs/method/models.md.
"""

from dataclasses import dataclass

import numpy as np

from nsi.models.base import DenseBlockRegressor
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.folds import Folds
from nsi.models.pruning import find_pruned_model
from nsi.models.shrinkage import RidgeLadder, RidgeRung
from nsi.solver.compiled import Floats, Mask

# Held-out log-likelihoods are divided by this before they become weights. Cross-validated errors
# are noisy, and a flatter average predicted better on tasks outside the benchmark panel.
_TEMPERATURE = 4.0
# A model whose weight is below this share of the best model's is left out of the average.
_MIN_RELATIVE_WEIGHT = 1e-4
# Genes are selected only if the average beats the model without genes by this many standard
# errors. Naming genes takes firmer evidence of a signal than predicting with them does.
_STANDARD_ERRORS_TO_SELECT = 2.0
# A gene is selected if the models that use it have more than this share of the weight: a majority.
_VOTE_TO_SELECT = 0.5
# The least factor that a model without a clear signal is shrunk by. Keeping a tenth costs next to
# nothing in noise, and keeps a weak signal's ranking of the samples.
_MIN_SHRINKAGE_FACTOR = 0.1


@fill_docstring
@dataclass(eq=False, repr=False)
class AdaptiveNSI(DenseBlockRegressor):
    """A linear regressor with a sparse and a dense part, which learns how much each matters.

    It averages models that minimise, on standardised features::

        ‖y − b − Zβ − Wγ‖²/(2n) + alpha·‖β‖₁ + (dense_alpha/2)·‖γ‖²

    where Z is the sparse part and W the dense part. By default every feature is in both, as in lava
    (Chernozhukov, Hansen and Liao 2017), and the ridge shrinks a feature less the more it is
    correlated with y. The result is one linear model, found in four steps:

    1. Lasso paths are cross-validated at several values of `dense_alpha`, from infinite (the plain
       lasso) down to, with a small block, 0 (the paper's NSI).
    2. The models are averaged, weighted by the fourth root of their held-out likelihood. A feature
       is selected if models with over half of the weight use it.
    3. A pruned model, whose few features are refitted without shrinking, replaces the average if
       it predicts clearly better.
    4. If neither beats the mean, or the covariates, by a standard error, the average is shrunk
       towards them, to as little as a tenth. Short of two standard errors, it selects no feature.

    Parameters
    ----------
    $adaptive_dense
    $impute
    $tuning_parameters

    Attributes
    ----------
    $regressor_attributes
    $adaptive_attributes
    pruned_ : bool
        Whether the pruned model replaced the average.
    alpha_ : float
        The lasso penalty of the best single model, or 0 if the pruned model won.
    dense_alpha_ : float
        The ridge penalty of the best single model, or of the pruned model if that won. It is
        infinite for a model without a dense part.
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $nsi_paper

    $lava_paper

    Examples
    --------
    $numeric_example

    >>> from nsi import AdaptiveNSI
    >>> model = AdaptiveNSI(cv=5).fit(X, y)
    >>> np.flatnonzero(model.sparse_)
    array([0, 1])
    >>> model.coef_[:2].round()
    array([ 3., -2.])
    """

    def _tune(self, folds: Folds) -> Floats:
        """Average the cross-validated models, prune or shrink the result, and return it."""
        ladder = RidgeLadder(folds, self._requested_block_size, self._is_block_automatic)
        ladder.search_ridge_strengths()
        model_errors = np.vstack([rung.curve.errors for rung in ladder.rungs])
        weights = _likelihood_weights(model_errors)
        errors = weights @ model_errors
        may_select = ladder.beats_null_model(errors, _STANDARD_ERRORS_TO_SELECT)
        sparse_coef, coef = _average_models(ladder, weights, may_select)
        best_rung = ladder.best_ridge_strength
        self.alpha_ = float(best_rung.curve.alphas[best_rung.curve.best_index])
        self.dense_alpha_ = best_rung.ridge

        pruned = find_pruned_model(ladder, float(np.mean(errors**2)))
        self.pruned_ = pruned is not None and ladder.beats_null_model(pruned.errors)
        if pruned is not None and self.pruned_:
            sparse_coef = pruned.coef
            coef = sparse_coef + ladder.fit_dense_part(pruned.rung, sparse_coef)
            errors = pruned.errors
            self.alpha_ = 0.0
            self.dense_alpha_ = pruned.rung.ridge
        elif not ladder.beats_null_model(errors):
            predictions = (
                ladder.null_model_errors - errors
            )  # the genes' part of each held-out prediction
            factor = _weak_signal_shrinkage_factor(ladder.null_model_errors, predictions)
            coef = factor * coef
            errors = ladder.null_model_errors - factor * predictions
        self.cv_error_ = float(np.mean(errors**2))
        self._store_sparse_and_dense_parts(folds, ladder, sparse_coef)
        return coef

    def _store_sparse_and_dense_parts(
        self, folds: Folds, ladder: RidgeLadder, sparse_coef: Floats
    ) -> None:
        """Set the fitted attributes that say which features are selected, dense or background."""
        block = ladder.dense_block().members
        if not self._is_block_automatic:
            sparse_coef[block] = 0.0
        self.sparse_coef_ = folds.expand_to_all_columns(sparse_coef * folds.full.inverse_scale)
        self.sparse_ = self.sparse_coef_ != 0
        self.dense_ = folds.dense_column_mask(block) & ~self.sparse_
        if self._is_block_automatic:
            self.background_ = self.dense_ & ~folds.covariates
        else:
            self.background_ = np.zeros_like(self.dense_)

    @property
    def dense_coef_(self) -> Floats:
        """The coefficients of the dense part and the covariates: `coef_ - sparse_coef_`."""
        return self.coef_ - self.sparse_coef_


def _likelihood_weights(errors: Floats) -> Floats:
    """Weight each model by its tempered Gaussian likelihood on held-out samples.

    `errors` is models × samples. The weights sum to 1.
    """
    sample_count = errors.shape[1]
    mse = np.maximum(np.mean(errors**2, axis=1), np.finfo(float).tiny)
    weights = np.exp(sample_count / (2 * _TEMPERATURE) * (np.log(mse.min()) - np.log(mse)))
    weights[weights < _MIN_RELATIVE_WEIGHT] = 0.0
    return weights / weights.sum()


def _weak_signal_shrinkage_factor(y: Floats, predictions: Floats) -> float:
    """The factor, from 0.1 to 1, that shrinks a model which does not clearly beat the mean.

    It is the slope of y on its held-out predictions, less half of that slope's standard error.
    """
    sum_of_squares = float(predictions @ predictions)
    if not sum_of_squares > 0:
        return 1.0
    cautious_slope = (y @ predictions - y.std() * sum_of_squares**0.5 / 2) / sum_of_squares
    return float(np.clip(cautious_slope, _MIN_SHRINKAGE_FACTOR, 1.0))


def _average_models(
    ladder: RidgeLadder, weights: Floats, may_select: bool
) -> tuple[Floats, Floats]:
    """Average the ladder's models, and return the selected genes' coefficients and all of them.

    `weights` has an entry for each penalty of each rung in turn. With `may_select`, a gene is
    selected if models with more than half of the weight use it. The other genes' small
    coefficients join the dense part where they belong to it, and are dropped where they do not.
    """
    width = ladder.folds.width
    rung_ends = np.cumsum([len(rung.curve.alphas) for rung in ladder.rungs])
    votes = np.zeros(width)
    contributions: list[tuple[RidgeRung, float, Floats]] = []
    for rung, rung_weights in zip(ladder.rungs, np.split(weights, rung_ends[:-1]), strict=True):
        weighted_coef = np.zeros(width)
        for index in np.flatnonzero(rung_weights).tolist():
            solution = rung.curve.path.coefficients(index)
            weighted_coef += rung_weights[index] * solution
            votes += rung_weights[index] * (solution != 0)
        if rung_weights.any():
            contributions.append((rung, rung_weights.sum(), weighted_coef))

    selected: Mask = (votes > _VOTE_TO_SELECT) & may_select
    kept = selected.copy()
    kept[ladder.dense_block().members] = True
    sparse_coef = np.zeros(width)
    coef = np.zeros(width)
    for rung, total_weight, weighted_coef in contributions:
        sparse_coef += weighted_coef * selected
        kept_coef = weighted_coef * kept
        coef += kept_coef + ladder.fit_dense_part(rung, kept_coef, total_weight)
    return sparse_coef, coef
