"""AdaptiveNSI for classes and survival: a calibrated average of sparse and dense models.

The constants were chosen on half of the real cohorts; docs/evidence.md names them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from nsi.models.base import DenseBlockModel
from nsi.models.curve import PenaltyGrid, is_loss_clearly_higher
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.likelihood.base import Classifier, CoxModel, LikelihoodModel
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.paths import (
    DenseBlockPath,
    LikelihoodLossCurve,
    SparseCoefficients,
    cross_validate_likelihood_lasso,
    start_fold_paths,
)
from nsi.models.likelihood.ridges import RidgePrior, cross_validate_ridge, prior_variance_grid
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.likelihood.path import update_gradients

# Held-out log-likelihoods are noisy. They are divided by this before they weight a family's models.
_WITHIN_FAMILY_TEMPERATURE = 3.0
# And by this before they weight the families.
_BETWEEN_FAMILIES_TEMPERATURE = 4.0
# A weight below this share of the largest is set to 0, so that its model need not be fitted.
_MIN_RELATIVE_WEIGHT = 0.01

# The prior weight of the lasso. It is low because a weak signal cannot tell the families apart,
# and dense models then rank samples better.
_LASSO_PRIOR_WEIGHT = 0.25
# The prior weight of lava, the lasso's genes on top of a ridge. It is low for the same reason.
_LAVA_PRIOR_WEIGHT = 0.3
# The prior weight of NSI at each strength of ridge on the user's block.
_BLOCK_PRIOR_WEIGHT = 1.0
# The prior weight of each ridge on all genes, by its powers (p, q). A gene's prior variance follows
# (its variance)^p · (its score statistic)^q.
_RIDGE_PRIOR_WEIGHTS = {(0, 0): 0.4, (1, 0): 1.0, (1, 2): 1.0, (0, 6): 0.4}
# The powers of the ordinary ridge, which shrinks all genes alike. Lava builds on it.
_EQUAL_SHRINKAGE = (0, 0)
# The first so many of those ridges have q = 0, so their priors favour no gene for its association.
_OUTCOME_BLIND_RIDGE_COUNT = 2

# The lasso penalties: ten for each factor of ten, down to 0.01·λmax.
_LASSO_GRID = PenaltyGrid(21, 0.01, patience=2.5, rise=0.5)
# The total prior variances that a ridge on all genes tries for each factor of ten.
_VARIANCES_PER_DECADE = 2
# The least of them. Shrinking further is left to the calibration, which keeps the ranking.
_MIN_TOTAL_VARIANCE = 0.1
# The total prior variances to try for the user's block, from the strongest ridge to the weakest.
_BLOCK_VARIANCES = (0.1, 1.0, 10.0, 100.0, 1000.0)
# The range of the calibration slope. It stays above 0, so that the samples keep their ranking.
_SLOPE_BOUNDS = (0.1, 3.0)
# Genes are selected only if the average beats the null model by this many standard errors.
_STANDARD_ERRORS_TO_SELECT = 2.0


class ModelFamily(NamedTuple):
    """A series of cross-validated models that differ only in the strength of one penalty."""

    prior: float  # the family's weight before any data
    held_out: Floats  # linear predictors: models × predictor rows × held-out samples
    losses: Floats  # models × held-out samples
    # Fits the first so many models to all samples, and pairs each with its sparse coefficients.
    fit: Callable[[int], Iterable[tuple[Solution, Floats]]]
    selects: bool = True  # whether its models have a sparse part
    dense_alpha: Floats | float = np.inf  # the ridge on the dense part: one, or one for each model

    @property
    def total_losses(self) -> Floats:
        """Each model's loss, summed over the held-out samples."""
        return self.losses.sum(axis=1)


class _ModelAverage(NamedTuple):
    """The weighted average of the models of all families, before calibration."""

    coef: Floats  # of the standardised genes
    sparse_coef: Floats  # the part of `coef` that comes from the models' sparse parts
    has_majority: Mask  # the coefficients that over half of the selecting models use, by weight
    eta: Floats  # the linear predictor of all samples
    held_out: Floats  # that of the held-out samples


@dataclass(eq=False, repr=False)
class _AdaptiveTuning(DenseBlockModel, LikelihoodModel):
    """The model averaging that `AdaptiveNSIClassifier` and `AdaptiveNSISurvival` share."""

    _ranks_genes: ClassVar[bool] = True

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        """Cross-validate each family of models, average them, and calibrate the average."""
        lasso = cross_validate_likelihood_lasso(folds, start_fold_paths(folds), _LASSO_GRID)
        families = [_family_from_lasso_path(lasso, _LASSO_PRIOR_WEIGHT)]
        if self._is_block_automatic:
            families += _cross_validate_ridges_and_lava(folds, lasso)
        else:
            families += _cross_validate_user_block(folds, self._requested_block_size)
        null_eta = folds.null_predictor(0)
        average = _average_model_families(folds, families)

        slope = _calibration_slope(folds, average.held_out)
        self.slope_ = slope
        held_out = folds.null_held_out + slope * (average.held_out - folds.null_held_out)
        may_select = _beats_null_model(folds, held_out) and _sparse_part_helps(families)
        selected = average.has_majority & may_select
        self._store_sparse_and_dense_parts(folds, slope * average.sparse_coef * selected)
        self.alpha_ = float(lasso.alphas[lasso.best_index])
        self.dense_alpha_ = _ridge_penalty_of_best_model(families)
        return Solution(slope * average.coef, null_eta + slope * (average.eta - null_eta), held_out)

    def _store_sparse_and_dense_parts(self, folds: LikelihoodFolds, sparse_coef: Floats) -> None:
        """Set the fitted attributes that say which features are selected, dense or background."""
        if self._is_block_automatic:
            users_block: Indices = np.empty(0, dtype=np.intp)
        else:
            users_block = folds.dense_block_features(folds.full, self._requested_block_size)
        sparse_coef[:, users_block] = 0.0
        rows = np.array(
            [folds.expand_to_all_columns(row * folds.full.inverse_scale) for row in sparse_coef]
        )
        self.sparse_coef_ = rows if len(rows) > 1 else rows[0]
        self.sparse_ = rows.any(axis=0)
        self.dense_ = folds.dense_column_mask(folds.full.candidate_features) & ~self.sparse_
        self.background_ = self.dense_ & ~folds.dense_column_mask(users_block)

    @property
    def dense_coef_(self) -> Floats:
        """The coefficients of the dense part and the covariates: `coef_ - sparse_coef_`."""
        return self.coef_ - self.sparse_coef_


def _average_model_families(folds: LikelihoodFolds, families: list[ModelFamily]) -> _ModelAverage:
    """Average all models, weighted by their held-out likelihood and their family's prior weight.

    A family's weight follows its best model, and is then divided among its models.
    """
    lowest_losses = np.array([family.total_losses.min() for family in families])
    log_priors = np.log([family.prior for family in families])
    family_weights = _truncated_softmax(log_priors - lowest_losses / _BETWEEN_FAMILIES_TEMPERATURE)

    coef = np.zeros((folds.outcome.linear_predictor_count, folds.width))
    sparse_coef = np.zeros_like(coef)
    votes = np.zeros_like(coef)
    eta = np.zeros((folds.outcome.linear_predictor_count, len(folds.full.y)))
    held_out = np.zeros_like(folds.null_held_out)
    selecting_weight = 0.0
    for family, family_weight in zip(families, family_weights, strict=True):
        if not family_weight:
            continue
        weights = family_weight * _truncated_softmax(
            -family.total_losses / _WITHIN_FAMILY_TEMPERATURE
        )
        weights = np.trim_zeros(weights, "b")  # the weakest penalties are the slowest to fit
        held_out += np.tensordot(weights, family.held_out[: len(weights)], 1)
        if family.selects:
            selecting_weight += family_weight
        for weight, (model, sparse_part) in zip(weights, family.fit(len(weights)), strict=True):
            coef += weight * model.coef
            eta += weight * model.eta
            sparse_coef += weight * sparse_part
            votes += weight * (sparse_part != 0)
    return _ModelAverage(coef, sparse_coef, votes > selecting_weight / 2, eta, held_out)


def _truncated_softmax(log_weights: Floats) -> Floats:
    """Turn log weights into weights that sum to 1, with the negligible ones set to 0."""
    weights = softmax(log_weights)
    weights[weights < _MIN_RELATIVE_WEIGHT * weights.max()] = 0.0
    return weights / weights.sum()


def _calibration_slope(folds: LikelihoodFolds, held_out: Floats) -> float:
    """Find the factor on the genes' contribution that makes the held-out outcomes likeliest.

    It has a normal prior with a mean of 1 and a variance of 1.
    """

    def penalised_loss(slope: float) -> float:
        """The held-out loss if the scores are scaled by `slope`, with a normal prior about 1."""
        eta = folds.null_held_out + slope * (held_out - folds.null_held_out)
        return float(folds.held_out_likelihood.sample_losses(eta).sum()) + (slope - 1) ** 2 / 2

    return float(minimize_scalar(penalised_loss, bounds=_SLOPE_BOUNDS, method="bounded").x)


def _beats_null_model(folds: LikelihoodFolds, held_out: Floats) -> bool:
    """Whether these held-out predictions are clearly better than those made without genes."""
    null_losses = folds.held_out_likelihood.sample_losses(folds.null_held_out)
    return is_loss_clearly_higher(
        null_losses, folds.held_out_likelihood.sample_losses(held_out), _STANDARD_ERRORS_TO_SELECT
    )


def _sparse_part_helps(families: list[ModelFamily]) -> bool:
    """Whether some model that selects genes beats each ridge whose prior ignores the outcome."""
    lowest_sparse_loss = np.min(
        [family.total_losses.min() for family in families if family.selects]
    )
    ridges = [family for family in families if not family.selects]
    outcome_blind_ridges = ridges[:_OUTCOME_BLIND_RIDGE_COUNT]
    return all(lowest_sparse_loss < ridge.total_losses.min() for ridge in outcome_blind_ridges)


def _ridge_penalty_of_best_model(families: list[ModelFamily]) -> float:
    """The ridge penalty on the dense part of the single model with the lowest held-out loss."""
    best_family = families[int(np.argmin([family.total_losses.min() for family in families]))]
    penalty_of_each_model = np.resize(best_family.dense_alpha, len(best_family.losses))
    return float(penalty_of_each_model[best_family.total_losses.argmin()])


def _family_from_lasso_path(
    curve: LikelihoodLossCurve, prior: float, dense_alpha: float = np.inf
) -> ModelFamily:
    """Present a cross-validated lasso path as a family of models, with the prior weight `prior`."""

    def fit_first_models(count: int) -> Iterable[tuple[Solution, Floats]]:
        """Fit the path's first `count` penalties to all samples, and give each one's weights."""
        return ((model, model.coef) for model in curve.fit_first_penalties(count))

    return ModelFamily(
        prior, curve.held_out, curve.losses, fit_first_models, selects=True, dense_alpha=dense_alpha
    )


def _cross_validate_user_block(folds: LikelihoodFolds, size: int | None) -> list[ModelFamily]:
    """Cross-validate NSI with the user's block at ever weaker ridges, until one does worse."""
    block_size = len(folds.dense_block_features(folds.full, size))
    if block_size == 0:
        return []
    families: list[ModelFamily] = []
    for total_variance in _BLOCK_VARIANCES:
        dense_alpha = block_size / (folds.full.training_size * total_variance)
        curve = cross_validate_likelihood_lasso(
            folds, start_fold_paths(folds, size, dense_alpha), _LASSO_GRID
        )
        families.append(_family_from_lasso_path(curve, _BLOCK_PRIOR_WEIGHT, dense_alpha))
        if len(families) > 1 and families[-1].total_losses.min() > families[-2].total_losses.min():
            break
    return families


def _cross_validate_ridges_and_lava(
    folds: LikelihoodFolds, lasso: LikelihoodLossCurve
) -> list[ModelFamily]:
    """Cross-validate a ridge on all genes under each prior, and the lasso's genes on top of one."""
    variances = prior_variance_grid(folds, _VARIANCES_PER_DECADE)
    variances = variances[variances >= _MIN_TOTAL_VARIANCE * 0.99]  # allows for rounding
    dense_alphas = max(len(folds.full.candidate_features), 1) / (
        folds.full.training_size * variances
    )

    def fit_first_ridges(powers: tuple[int, int], count: int) -> Iterable[tuple[Solution, Floats]]:
        """Fit to all samples the first `count` ridge models of the prior with these powers."""
        return RidgePrior.from_variances_and_scores(folds, 0, powers).fit_models(variances[:count])

    ridges = []
    for powers, weight in _RIDGE_PRIOR_WEIGHTS.items():
        make_prior = partial(RidgePrior.from_variances_and_scores, folds, powers=powers)
        fold_priors = folds.each(make_prior, range(1, len(folds.all)))
        held_out, losses = cross_validate_ridge(
            folds, [prior.iterate_linear_predictors(variances) for prior in fold_priors]
        )
        fit = partial(fit_first_ridges, powers)
        ridges.append(
            ModelFamily(weight, held_out, losses, fit, selects=False, dense_alpha=dense_alphas)
        )
        if powers == _EQUAL_SHRINKAGE:
            lava = _cross_validate_lava(folds, lasso, fold_priors, variances, dense_alphas)
        del fold_priors  # or two sets of kernels would be held at once
    return [*ridges, lava]


def _cross_validate_lava(
    folds: LikelihoodFolds,
    lasso: LikelihoodLossCurve,
    fold_priors: list[RidgePrior],
    variances: Floats,
    dense_alphas: Floats,
) -> ModelFamily:
    """Cross-validate lava: the best lasso's genes on top of a ridge on all genes.

    `fold_priors` are the ridge's priors in the cross-validation folds. `variances` are its total
    prior variances to try, and `dense_alphas` the same as ridge penalties.
    """
    alpha = float(lasso.alphas[lasso.best_index])

    def lasso_as_prior_variances(index: int, genes: SparseCoefficients) -> SparseCoefficients:
        """Give each gene of a fold's lasso the normal prior that shrinks it as the lasso does.

        Near the coefficient β, the penalty λ|b| acts as a normal prior of variance |β|/(nλ).
        """
        return SparseCoefficients(
            genes.members, np.abs(genes.coef) / (folds.all[index].training_size * alpha)
        )

    def fit_first_models(count: int) -> Iterable[tuple[Solution, Floats]]:
        """Fit the lasso to all samples, and then lava at the first `count` prior variances."""
        path = DenseBlockPath(folds, 0, folds.named, dense_alpha=0.0, ridge=0.0)
        update_gradients([path])
        path.solve_at_penalty(alpha, path.averaging_tolerance(alpha))
        prior = RidgePrior.from_variances_and_scores(folds, 0, _EQUAL_SHRINKAGE)
        return prior.fit_models(
            variances[:count], lasso_as_prior_variances(0, path.sparse_coefficients())
        )

    fold_predictors = []
    fold_genes = lasso.inner[lasso.best_index]
    for index, (prior, genes) in enumerate(zip(fold_priors, fold_genes, strict=True), start=1):
        fold_predictors.append(
            prior.iterate_linear_predictors(variances, lasso_as_prior_variances(index, genes))
        )
    held_out, losses = cross_validate_ridge(folds, fold_predictors)
    return ModelFamily(
        _LAVA_PRIOR_WEIGHT,
        held_out,
        losses,
        fit_first_models,
        selects=True,
        dense_alpha=dense_alphas,
    )


@fill_docstring
@dataclass(eq=False, repr=False)
class AdaptiveNSIClassifier(_AdaptiveTuning, Classifier):
    """A linear classifier that averages sparse and dense models, and so learns which suit the data.

    The model is logistic for two classes, and multinomial for more.

    $adaptive_likelihood_method

    Parameters
    ----------
    $adaptive_dense
    $impute
    $tuning_parameters

    Attributes
    ----------
    $classifier_attributes
    $adaptive_attributes
    $adaptive_likelihood_attributes
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $nsi_paper

    $lava_paper

    Examples
    --------
    $classes_example

    >>> from nsi import AdaptiveNSIClassifier
    >>> model = AdaptiveNSIClassifier(cv=5).fit(X, y)
    >>> model.sparse_[:2]
    array([ True,  True])
    >>> model.classes_.tolist()
    ['normal', 'tumour']
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """


@fill_docstring
@dataclass(eq=False, repr=False)
class AdaptiveNSISurvival(_AdaptiveTuning, CoxModel):
    """A Cox model that averages sparse and dense models, and so learns which suit the data.

    $adaptive_likelihood_method

    Parameters
    ----------
    $adaptive_dense
    $impute
    $tuning_parameters
    $ties

    Attributes
    ----------
    $survival_attributes
    $adaptive_attributes
    $adaptive_likelihood_attributes
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $nsi_paper

    $lava_paper

    $cox_paper

    Examples
    --------
    $survival_example

    >>> from nsi import AdaptiveNSISurvival
    >>> model = AdaptiveNSISurvival(cv=5).fit(X, y)
    >>> model.sparse_[:2]
    array([ True,  True])
    >>> model.predict_survival(X[:3], times=[0.5, 2.0]).shape
    (3, 2)
    """
