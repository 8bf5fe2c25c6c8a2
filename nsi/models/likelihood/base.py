"""The base classes of classifiers and survival models: how they read y, fit and predict."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from nsi.errors import InputError
from nsi.measures.censoring import StepCurve, survival_probabilities
from nsi.measures.ranking import harrell_concordance
from nsi.models.base import TunedModel, require_choice, validate_input
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.folds import SharedSplits, cross_validation_masks
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.responses import (
    encode_classes,
    encode_survival,
    read_times_and_events,
    refuse_missing_labels,
)
from nsi.models.tuning.samples import TrainingRecord, check_sample_weight, rows_with_weight
from nsi.solver.compiled import Floats, Mask
from nsi.solver.likelihood.outcome import CodedResponse, Likelihood
from nsi.solver.threads import open_thread_pool


class SeparationWarning(UserWarning):
    """A warning that the unpenalised columns predict the outcome perfectly.

    Their likelihood then has no maximum. The model's `separated_` says the same.
    """


@fill_docstring
@dataclass(eq=False, repr=False, kw_only=True)
class LikelihoodModel(TunedModel):
    """The base class of classifiers and survival models that tune themselves by cross-validation.

    Subclass it to add a method. It makes the folds, and handles the screen, missing values and
    covariates. The subclass writes `_tune(self, folds)`, which returns a `Solution`: the
    coefficients of the `folds.width` standardised features, the linear predictor of all samples,
    and that of the held-out samples. Combine the subclass with `Classifier` or `CoxModel`, from
    this module, which give it `fit` and `predict`.

    Parameters
    ----------
    $impute
    $tuning_parameters

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_classes, n_features)
        The coefficients, in the order and the units of the columns of X. With over two classes
        there is a row for each.
    intercept_ : float or ndarray of shape (n_classes,)
        The constant term, or with over two classes one for each.
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    Examples
    --------
    $classes_example
    This method uses the covariates alone, and gives every other feature a coefficient of 0.

    >>> from nsi.models.likelihood.base import Classifier, LikelihoodModel
    >>> from nsi.models.likelihood.folds import Solution
    >>> class CovariatesOnly(LikelihoodModel):
    ...     def _tune(self, folds):
    ...         eta = folds.null_predictor(0)
    ...         coef = np.zeros((len(eta), folds.width))
    ...         return Solution(coef, eta, held_out=folds.null_held_out)
    >>> class CovariatesOnlyClassifier(CovariatesOnly, Classifier):
    ...     pass
    >>> model = CovariatesOnlyClassifier(covariates=[0, 1]).fit(X, y)
    >>> np.flatnonzero(model.coef_)
    array([0, 1])
    """

    # Whether `_tune` reads the genes' score statistics. They are skipped if nothing needs them.
    _ranks_genes: ClassVar[bool] = False

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        """Choose a model by cross-validation, and return its fit to all samples."""
        raise NotImplementedError

    def _make_splits(self, outcome: CodedResponse, groups: Any, rows: Mask | slice) -> list[Any]:
        """Split the samples `rows` into folds that balance the classes or the events."""
        return cross_validation_masks(
            self.cv, outcome.labels, groups, self.random_state, stratify=True, rows=rows
        )

    def _standardisation_options(self, outcome: CodedResponse) -> dict[str, bool]:
        """Say whether the folds should centre the features, and whether they should scale them."""
        return {"centre": True, "scale": True}

    def _fit_outcome(
        self, X: Floats, outcome: CodedResponse, groups: Any, weights: Floats
    ) -> tuple[Likelihood, Floats]:
        """Tune and fit the model on checked input, and set its fitted attributes.

        Returns the least optimistic linear predictors at hand, after the likelihood of their
        samples. They are the held-out ones, or the training ones if there were no folds. The
        likelihood numbers the samples among those whose weight is above 0.
        """
        roles = self._resolve_column_roles()
        rows = rows_with_weight(weights)
        splits = self._make_splits(outcome, groups, rows)
        shared = SharedSplits.from_cv(self.cv)
        needs_ranking = self._ranks_genes or self.screen is not None or shared is self.cv
        options = self._standardisation_options(outcome) | {"ranked": needs_ranking}
        cache_key = (roles.named_block.tobytes(), weights.tobytes(), len(splits), *options.values())
        with open_thread_pool(self._thread_count()) as each:

            def build_folds() -> LikelihoodFolds:
                """Screen and standardise the features within each cross-validation fold."""
                return LikelihoodFolds(
                    X[rows],
                    outcome.take(rows),
                    splits,
                    *roles,
                    each,
                    strengths=shared.strengths,
                    **options,
                )

            folds = shared.get_or_build_folds(cache_key, each, build_folds)
            self.separated_ = folds.nulls[0].separated
            solution = self._tune(folds)
            self.coef_, self.intercept_ = coefficients_in_units_of_columns(folds, solution)
        self.mean_ = folds.means
        self.screened_ = folds.expand_to_all_columns(folds.full.inverse_scale > 0)
        if self.separated_:
            warnings.warn(
                "The unpenalised columns separate the outcome perfectly, so their likelihood has "
                "no maximum. A weak prior keeps their coefficients finite.",
                SeparationWarning,
                stacklevel=4,
            )
        if solution.held_out is None:
            return folds.nulls[0].likelihood, solution.eta
        losses = folds.held_out_likelihood.sample_losses(solution.held_out)
        self.cv_error_ = float(folds.held_out.mean(losses))
        return folds.held_out_likelihood, solution.held_out


def coefficients_in_units_of_columns(
    folds: LikelihoodFolds, solution: Solution
) -> tuple[Floats, Any]:
    """Convert a model of standardised features to `coef_` and `intercept_`.

    The intercept and the covariates are fitted to what the features leave of its linear predictor.
    """
    coef, eta, _ = solution
    if len(eta) == 1:
        return folds.unscale_coefficients(coef[0], eta[0])
    eta = _centre_unpenalised_terms(folds, coef, eta)
    rows = [
        folds.unscale_coefficients(class_coef, class_eta)
        for class_coef, class_eta in zip(coef, eta, strict=True)
    ]
    coefs, intercepts = zip(*rows, strict=True)
    return np.array(coefs), np.array(intercepts)


def _centre_unpenalised_terms(folds: LikelihoodFolds, coef: Floats, eta: Floats) -> Floats:
    """Shift a multinomial predictor so that its intercepts and covariates sum to 0 over classes.

    A shift of all classes changes no probability. The genes' part of `eta` stays as it is.
    """
    full = folds.full
    mean_gene_part = folds.features.linear_predictor(
        coef.mean(axis=0) * full.inverse_scale, full.mean
    )
    return eta - eta.mean(axis=0) + mean_gene_part


@dataclass(eq=False, repr=False, kw_only=True)
class Classifier(ClassifierMixin, LikelihoodModel):
    """The base class of classifiers: logistic regression for two classes, multinomial for more.

    With two classes `coef_` is a vector, towards `classes_[1]`. With more, it has a row for each.
    """

    @fill_docstring
    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit the classifier, choosing by cross-validation any penalty that was not given.

        Parameters
        ----------
        $training_X
        $class_y
        $groups

        Returns
        -------
        $fitted_self
        """
        return self._fit_with_weights(X, y, groups, None)

    def _fit_with_weights(self, X: Any, y: Any, groups: Any, sample_weight: Any) -> Self:
        """Check the input, tune the classifier and set its fitted attributes."""
        refuse_missing_labels(y)
        X, y = validate_input(self, X, y, gaps=self.impute, ensure_min_samples=2)
        weights = check_sample_weight(sample_weight, len(X))
        outcome, self.classes_ = encode_classes(y, weights)
        self._fit_outcome(X, outcome, groups, weights)
        self._training = TrainingRecord.of(X, groups=groups, sample_weight=sample_weight)
        return self

    @fill_docstring
    def decision_function(self, X: Any) -> Floats:
        """Compute each sample's log odds, or with over two classes its score for each class.

        Parameters
        ----------
        $new_X

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            The log odds of `classes_[1]`, or the scores whose softmax gives the probabilities.
        """
        return self.linear_predictor(X)

    @fill_docstring
    def predict_proba(self, X: Any) -> Floats:
        """Predict the probability of each class for each sample.

        Parameters
        ----------
        $new_X

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, with the columns in the order of `classes_`.
        """
        eta = self.linear_predictor(X)
        if eta.ndim > 1:
            return softmax(eta, axis=1)
        return expit(np.column_stack([-eta, eta]))

    @fill_docstring
    def predict(self, X: Any) -> Any:
        """Predict the most probable class of each sample.

        Parameters
        ----------
        $new_X

        Returns
        -------
        ndarray of shape (n_samples,)
            A label from `classes_` for each sample.
        """
        eta = self.linear_predictor(X)
        if eta.ndim > 1:
            return self.classes_[eta.argmax(axis=1)]
        return self.classes_[(eta > 0).astype(int)]


@dataclass(eq=False, repr=False, kw_only=True)
class CoxModel(LikelihoodModel):
    """The base class of Cox proportional-hazards models.

    `ties` is "efron" or "breslow". `baseline_hazard_` holds each stratum's cumulative hazard at a
    prediction of 0. A tuned model takes it from held-out predictions, since those of training
    samples are too good. `baseline_scores_` holds the rows and the predictions that gave it.
    """

    ties: str = "efron"

    @fill_docstring
    def fit(self, X: Any, y: Any, strata: Any = None, groups: Any = None) -> Self:
        """Fit the Cox model, choosing by cross-validation any penalty that was not given.

        Parameters
        ----------
        $training_X
        $survival_y
        $strata
        $groups

        Returns
        -------
        $fitted_self
        """
        return self._fit_with_weights(X, y, strata, groups, None)

    def _fit_with_weights(
        self, X: Any, y: Any, strata: Any, groups: Any, sample_weight: Any
    ) -> Self:
        """Check the input, tune the Cox model and estimate its baseline hazards."""
        require_choice("ties", self.ties, ("efron", "breslow"))
        X = validate_input(self, X, gaps=self.impute, ensure_min_samples=2)
        weights = check_sample_weight(sample_weight, len(X))
        outcome, stratum_names = encode_survival(y, strata, self.ties == "efron", weights)
        likelihood, eta = self._fit_outcome(X, outcome, groups, weights)

        assert outcome.time is not None
        assert outcome.strata is not None
        samples = np.flatnonzero(weights)[likelihood.samples]
        hazard_jumps = likelihood.baseline_hazard_jumps(eta)
        self.baseline_scores_ = samples, likelihood.reorder_samples(eta)[0]
        self.baseline_hazard_ = {}
        for code, name in enumerate(stratum_names):
            in_stratum = outcome.strata[samples] == code
            self.baseline_hazard_[name] = StepCurve.from_jumps(
                outcome.time[samples][in_stratum], hazard_jumps[in_stratum]
            )
        self._training = TrainingRecord.of(
            X, strata=strata, groups=groups, sample_weight=sample_weight
        )
        return self

    @fill_docstring
    def predict(self, X: Any) -> Floats:
        """Predict each sample's log hazard, relative to the mean training sample.

        Parameters
        ----------
        $new_X

        Returns
        -------
        ndarray of shape (n_samples,)
            The risk scores. A higher score means an earlier event.
        """
        return self.linear_predictor(X)

    @fill_docstring
    def predict_survival(self, X: Any, times: Any, strata: Any = None) -> Floats:
        """Predict each sample's probability of being free of the event at the given times.

        Parameters
        ----------
        $new_X
        times : float or array-like of shape (n_times,)
            Times of 0 or more, in the unit of the training times.
        strata : array-like of shape (n_samples,) or None, default=None
            Each sample's stratum, among those given to `fit`. It is needed if there were several.

        Returns
        -------
        ndarray of shape (n_samples, n_times)
            The survival probabilities. After the last event in training, a curve stays level.
        """
        risk = self.linear_predictor(X)
        times = np.atleast_1d(times).astype(float)
        if not (times >= 0).all():
            raise InputError(f"`times` must be numbers of 0 or more, not {times.tolist()}.")
        labels = self._stratum_of_each_sample(strata, len(risk))
        hazards = {name: curve.at(times) for name, curve in self.baseline_hazard_.items()}
        return survival_probabilities(risk, np.array([hazards[label] for label in labels]))

    def _stratum_of_each_sample(self, strata: Any, sample_count: int) -> list[Any]:
        """List the new samples' strata, and raise `InputError` unless each is a fitted one.

        `strata` may be None if only one stratum was fitted.
        """
        fitted_strata = list(self.baseline_hazard_)
        if strata is None:
            if len(fitted_strata) == 1:
                return fitted_strata * sample_count
        else:
            labels = np.ravel(strata).tolist()
            if len(labels) == sample_count and set(labels) <= set(fitted_strata):
                return labels
        raise InputError(f"`strata` must give each sample one of those fitted: {fitted_strata}.")

    @fill_docstring
    def score(self, X: Any, y: Any) -> float:
        """Compute Harrell's concordance index (C) of the predicted risks, ignoring strata.

        Parameters
        ----------
        $new_X
        $survival_y

        Returns
        -------
        float
            The share of comparable pairs of samples in which the one with the earlier event has
            the higher risk. Chance is 0.5, and a perfect ranking is 1.
        """
        risk = self.linear_predictor(X)
        time, event = read_times_and_events(y, len(risk))
        return harrell_concordance(time, event, risk).value

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn that `fit` needs y."""
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
