"""The lasso, the elastic net and ridge for classes and for survival, each cross-validated."""

from dataclasses import dataclass
from functools import partial

from nsi.models.curve import PenaltyGrid
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.fitted import Penalty
from nsi.models.likelihood.base import LikelihoodModel
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.paths import cross_validate_likelihood_lasso, start_fold_paths
from nsi.models.likelihood.ridges import RidgePrior, cross_validate_ridge, prior_variance_grid
from nsi.models.likelihood.weighted import WeightedClassifier, WeightedCoxModel
from nsi.models.tuning.choice import record_curve_and_choose

# With more features than samples, a lasso path may end this many times below its best penalty.
_WIDE_LASSO_PATIENCE = 2.0
# With fewer features the loss may fall again, so the path goes further.
_NARROW_LASSO_PATIENCE = 4.0
# The ridge penalties that the elastic net chooses from. At 0 it is the lasso.
_ELASTIC_NET_RIDGES = (0.0, 0.01, 0.1, 1.0)
# The elastic net's lasso penalties. They are fewer than the lasso's, as each ridge has its path.
_ELASTIC_NET_GRID = PenaltyGrid(40, patience=2.0)
# The penalties that the ridge tries for each factor of ten.
_RIDGE_PENALTIES_PER_DECADE = 4


@dataclass(eq=False, repr=False, kw_only=True)
class _LassoTuning(LikelihoodModel):
    """The arguments and the tuning that `LassoClassifier` and `LassoSurvival` share."""

    eps: float | None = None
    early_stopping: bool = True
    rule: str = "min"

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        """Cross-validate the lasso path, and return the model at its best penalty."""
        patience = None
        if self.early_stopping:
            patience = (
                _WIDE_LASSO_PATIENCE
                if folds.full.has_more_features_than_samples
                else _NARROW_LASSO_PATIENCE
            )
        grid = PenaltyGrid(ratio=self.eps, patience=patience)
        return cross_validate_likelihood_lasso(
            folds, start_fold_paths(folds), grid
        ).record_and_fit_best_penalty(self, rule=self.rule)

    def _fitted_penalty(self) -> Penalty:
        """Describe the fitted model's penalty for `nsi.path`."""
        return Penalty(self.alphas_, self.screened_)


@dataclass(eq=False, repr=False, kw_only=True)
class _ElasticNetTuning(LikelihoodModel):
    """The tuning that `ElasticNetClassifier` and `ElasticNetSurvival` share."""

    rule: str = "min"

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        """Cross-validate a lasso path at each ridge penalty, and return the best model."""
        curves = {
            ridge: cross_validate_likelihood_lasso(
                folds, start_fold_paths(folds, ridge=ridge), _ELASTIC_NET_GRID
            )
            for ridge in _ELASTIC_NET_RIDGES
        }
        self.ridge_ = min(curves, key=lambda ridge: curves[ridge].mean_losses.min())
        return curves[self.ridge_].record_and_fit_best_penalty(self, rule=self.rule)

    def _fitted_penalty(self) -> Penalty:
        """Describe the fitted model's penalty for `nsi.path`."""
        return Penalty(self.alphas_, self.screened_, ridge=self.ridge_)


@dataclass(eq=False, repr=False, kw_only=True)
class _RidgeTuning(LikelihoodModel):
    """The tuning that `RidgeClassifier` and `RidgeSurvival` share."""

    rule: str = "min"

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        """Choose the ridge penalty with the lowest held-out loss, and return its model."""
        variances = prior_variance_grid(folds, _RIDGE_PENALTIES_PER_DECADE)
        make_prior = partial(
            RidgePrior.from_variances_and_scores, folds, powers=(0, 0)
        )  # all genes shrink alike
        fold_predictors = folds.each(
            lambda index: make_prior(index).iterate_linear_predictors(variances),
            range(1, len(folds.all)),
        )
        held_out, losses = cross_validate_ridge(folds, fold_predictors)
        genes = folds.full.candidate_features
        alphas = max(len(genes), 1) / (folds.full.training_weight * variances[: len(losses)])
        chosen = record_curve_and_choose(self, alphas, losses, folds.held_out, self.rule)
        self.dense_ = folds.dense_column_mask(genes)
        self.background_ = self.dense_ & ~folds.covariates
        solution, _ = make_prior(0).fit_models(variances[chosen : chosen + 1], tol=1e-14)[0]
        return solution._replace(held_out=held_out[chosen])

    def _fitted_penalty(self) -> Penalty:
        """Describe the fitted model's penalty for `nsi.path`."""
        return Penalty(self.alphas_, self.screened_, is_lasso=False)


@fill_docstring
@dataclass(eq=False, repr=False)
class LassoClassifier(_LassoTuning, WeightedClassifier):
    """A classifier with a lasso penalty, which is chosen by cross-validation.

    On standardised features, it minimises::

        −log L(b + Xβ)/n + alpha·‖β‖₁

    where L is the logistic likelihood for two classes, and the multinomial one for more. It tries
    up to 100 values of `alpha`, and takes the one with the lowest held-out loss.

    Parameters
    ----------
    $impute
    $tuning_parameters
    $eps
    early_stopping : bool, default=True
        Whether to stop trying smaller penalties once the cross-validated loss is well past its
        minimum.
    $rule

    Attributes
    ----------
    $classifier_attributes
    $path_attributes
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $lasso_paper

    Examples
    --------
    $classes_example

    >>> from nsi.baselines import LassoClassifier
    >>> model = LassoClassifier(cv=5).fit(X, y)
    >>> np.sign(model.coef_[:2])
    array([ 1., -1.])
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """


@fill_docstring
@dataclass(eq=False, repr=False)
class LassoSurvival(_LassoTuning, WeightedCoxModel):
    """A Cox model with a lasso penalty, which is chosen by cross-validation.

    On standardised features, it minimises::

        −log L(Xβ)/n + alpha·‖β‖₁

    where L is Cox's partial likelihood. It tries up to 100 values of `alpha`, and takes the one
    with the lowest held-out loss.

    Parameters
    ----------
    $impute
    $tuning_parameters
    $ties
    $eps
    early_stopping : bool, default=True
        Whether to stop trying smaller penalties once the cross-validated loss is well past its
        minimum.
    $rule

    Attributes
    ----------
    $survival_attributes
    $path_attributes
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $lasso_paper

    $cox_paper

    Examples
    --------
    $survival_example

    >>> from nsi.baselines import LassoSurvival
    >>> model = LassoSurvival(cv=5).fit(X, y)
    >>> np.sign(model.coef_[:2])
    array([ 1., -1.])
    >>> bool(model.score(X, y) > 0.75)
    True
    """


@fill_docstring
@dataclass(eq=False, repr=False)
class ElasticNetClassifier(_ElasticNetTuning, WeightedClassifier):
    """A classifier with lasso and ridge penalties, both chosen by cross-validation.

    On standardised features, it minimises::

        −log L(b + Xβ)/n + alpha·‖β‖₁ + (ridge/2)·‖β‖²

    where L is the logistic likelihood for two classes, and the multinomial one for more. It tries
    up to 40 values of `alpha` for each `ridge` of 0, 0.01, 0.1 and 1.

    Parameters
    ----------
    $impute
    $tuning_parameters
    $rule

    Attributes
    ----------
    $classifier_attributes
    $path_attributes
    $elastic_net_ridge
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $elastic_net_paper

    Examples
    --------
    $classes_example

    >>> from nsi.baselines import ElasticNetClassifier
    >>> model = ElasticNetClassifier(cv=5).fit(X, y)
    >>> np.sign(model.coef_[:2])
    array([ 1., -1.])
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """


@fill_docstring
@dataclass(eq=False, repr=False)
class ElasticNetSurvival(_ElasticNetTuning, WeightedCoxModel):
    """A Cox model with lasso and ridge penalties, both chosen by cross-validation.

    On standardised features, it minimises::

        −log L(Xβ)/n + alpha·‖β‖₁ + (ridge/2)·‖β‖²

    where L is Cox's partial likelihood. It tries up to 40 values of `alpha` for each `ridge` of 0,
    0.01, 0.1 and 1.

    Parameters
    ----------
    $impute
    $tuning_parameters
    $ties
    $rule

    Attributes
    ----------
    $survival_attributes
    $path_attributes
    $elastic_net_ridge
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $elastic_net_paper

    $cox_paper

    Examples
    --------
    $survival_example

    >>> from nsi.baselines import ElasticNetSurvival
    >>> model = ElasticNetSurvival(cv=5).fit(X, y)
    >>> np.sign(model.coef_[:2])
    array([ 1., -1.])
    >>> bool(model.score(X, y) > 0.75)
    True
    """


@fill_docstring
@dataclass(eq=False, repr=False)
class RidgeClassifier(_RidgeTuning, WeightedClassifier):
    """A classifier with a ridge penalty, which is chosen by cross-validation.

    On standardised features, it minimises::

        −log L(b + Xβ)/n + (alpha/2)·‖β‖²

    where L is the logistic likelihood for two classes, and the multinomial one for more. It selects
    nothing: every feature that passes the screen gets a coefficient. scikit-learn's class of this
    name differs: it fits least squares, and gives no probabilities.

    Parameters
    ----------
    $impute
    $tuning_parameters
    $rule

    Attributes
    ----------
    $classifier_attributes
    $ridge_attributes
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $ridge_paper

    Examples
    --------
    $classes_example

    >>> from nsi.baselines import RidgeClassifier
    >>> model = RidgeClassifier(cv=5).fit(X, y)
    >>> np.sign(model.coef_[:2])
    array([ 1., -1.])
    >>> int(np.count_nonzero(model.coef_))
    20
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """


@fill_docstring
@dataclass(eq=False, repr=False)
class RidgeSurvival(_RidgeTuning, WeightedCoxModel):
    """A Cox model with a ridge penalty, which is chosen by cross-validation.

    On standardised features, it minimises::

        −log L(Xβ)/n + (alpha/2)·‖β‖²

    where L is Cox's partial likelihood. It selects nothing: every feature that passes the screen
    gets a coefficient.

    Parameters
    ----------
    $impute
    $tuning_parameters
    $ties
    $rule

    Attributes
    ----------
    $survival_attributes
    $ridge_attributes
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $ridge_paper

    $cox_paper

    Examples
    --------
    $survival_example

    >>> from nsi.baselines import RidgeSurvival
    >>> model = RidgeSurvival(cv=5).fit(X, y)
    >>> np.sign(model.coef_[:2])
    array([ 1., -1.])
    >>> int(np.count_nonzero(model.coef_))
    20
    >>> bool(model.score(X, y) > 0.75)
    True
    """
