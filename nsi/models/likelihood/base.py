"""The base classes of classifiers and survival models: how they read y, fit and predict."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets

from nsi.errors import InputError
from nsi.measures.censoring import StepCurve, survival_probabilities
from nsi.measures.ranking import harrell_concordance
from nsi.models.base import TunedModel, require_choice, validate_input
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.folds import SharedSplits, cross_validation_masks
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.solver.compiled import Floats, Indices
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

    def _make_splits(self, outcome: CodedResponse, groups: Any) -> list[Any]:
        """Split the samples into cross-validation folds that balance the classes or the events."""
        return cross_validation_masks(
            self.cv, outcome.labels, groups, self.random_state, stratify=True
        )

    def _standardisation_options(self, outcome: CodedResponse) -> dict[str, bool]:
        """Say whether the folds should centre the features, and whether they should scale them."""
        return {"centre": True, "scale": True}

    def _fit_outcome(
        self, X: Floats, outcome: CodedResponse, groups: Any
    ) -> tuple[Likelihood, Floats]:
        """Tune and fit the model on checked input, and set its fitted attributes.

        Returns the least optimistic linear predictors at hand, after the likelihood of their
        samples. They are the held-out ones, or the training ones if there were no folds.
        """
        roles = self._resolve_column_roles()
        splits = self._make_splits(outcome, groups)
        shared = SharedSplits.from_cv(self.cv)
        needs_ranking = self._ranks_genes or self.screen is not None or shared is self.cv
        options = self._standardisation_options(outcome) | {"ranked": needs_ranking}
        cache_key = (roles.named_block.tobytes(), len(splits), *options.values())
        with open_thread_pool(self._thread_count()) as each:

            def build_folds() -> LikelihoodFolds:
                """Screen and standardise the features within each cross-validation fold."""
                return LikelihoodFolds(
                    X, outcome, splits, *roles, each, strengths=shared.strengths, **options
                )

            folds = shared.get_or_build_folds(cache_key, each, build_folds)
            self.separated_ = folds.nulls[0].separated
            coef, eta, held_out = self._tune(folds)
            if len(eta) > 1:
                eta = _centre_unpenalised_terms(folds, coef, eta)
            self._store_coefficients(folds, coef, eta)
        self.screened_ = folds.expand_to_all_columns(folds.full.inverse_scale > 0)
        if self.separated_:
            warnings.warn(
                "The unpenalised columns separate the outcome perfectly, so their likelihood has "
                "no maximum. A weak prior keeps their coefficients finite.",
                SeparationWarning,
                stacklevel=3,
            )
        if held_out is None:
            return folds.nulls[0].likelihood, eta
        self.cv_error_ = float(folds.held_out_likelihood.sample_losses(held_out).mean())
        return folds.held_out_likelihood, held_out

    def _store_coefficients(self, folds: LikelihoodFolds, coef: Floats, eta: Floats) -> None:
        """Set `coef_`, `intercept_` and `mean_` from the coefficients of standardised features.

        The intercept and the covariates are fitted to what those features leave of `eta`.
        """
        rows = [
            folds.unscale_coefficients(row_coef, row_eta)
            for row_coef, row_eta in zip(coef, eta, strict=True)
        ]
        coefs, intercepts = zip(*rows, strict=True)
        self.coef_ = np.array(coefs) if len(rows) > 1 else coefs[0]
        self.intercept_ = np.array(intercepts) if len(rows) > 1 else intercepts[0]
        self.mean_ = folds.means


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
        y : array-like of shape (n_samples,)
            The class labels. There must be two or more classes, and no label may be missing.
        $groups

        Returns
        -------
        $fitted_self
        """
        unchecked_labels = np.asarray(y)
        if unchecked_labels.ndim and pd.isna(unchecked_labels).any():
            raise InputError("Input y contains NaN. Leave out the samples that have no label.")
        X, y = validate_input(self, X, y, gaps=self.impute, ensure_min_samples=2)
        try:
            check_classification_targets(y)
        except (ValueError, TypeError) as error:
            raise InputError(str(error)) from None
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError(f'y has only one class, "{self.classes_[0]}". It needs two or more.')
        self._fit_outcome(X, CodedResponse(labels, len(self.classes_)), groups)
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
        strata : array-like of shape (n_samples,) or None, default=None
            A label for each sample, such as its cohort. Each stratum has its own baseline hazard.
        $groups

        Returns
        -------
        $fitted_self
        """
        require_choice("ties", self.ties, ("efron", "breslow"))
        X = validate_input(self, X, gaps=self.impute, ensure_min_samples=2)
        time, event = _read_times_and_events(y, len(X))
        if not event.any():
            raise InputError("y has no events: every time is censored, so there is nothing to fit.")
        stratum_codes, stratum_names = _encode_strata(strata, len(X))
        outcome = CodedResponse(event, 2, time, stratum_codes, self.ties == "efron")
        likelihood, eta = self._fit_outcome(X, outcome, groups)

        samples = likelihood.samples
        hazard_jumps = likelihood.baseline_hazard_jumps(eta)
        self.baseline_scores_ = samples, likelihood.reorder_samples(eta)[0]
        self.baseline_hazard_ = {}
        for code, name in enumerate(stratum_names):
            in_stratum = stratum_codes[samples] == code
            self.baseline_hazard_[name] = StepCurve.from_jumps(
                time[samples][in_stratum], hazard_jumps[in_stratum]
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
        time, event = _read_times_and_events(y, len(risk))
        return harrell_concordance(time, event, risk).value

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn that `fit` needs y."""
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _encode_strata(strata: Any, sample_count: int) -> tuple[Indices, Any]:
    """Number the strata, and return each sample's number and each number's label.

    Without strata, all samples are in one whose label is None.
    """
    if strata is None:
        return np.zeros(sample_count, np.intp), [None]
    codes, names = pd.factorize(np.asarray(strata).ravel())
    if len(codes) != sample_count or codes.min() < 0:
        raise InputError(f"`strata` needs a label for each of the {sample_count} samples.")
    return codes, names


def _read_times_and_events(y: Any, sample_count: int) -> tuple[Floats, Indices]:
    """Extract and check the follow-up times and the 0/1 event indicators of a survival outcome."""
    time_column, event_column = _find_time_and_event_columns(y)
    time = pd.to_numeric(pd.Series(time_column), errors="coerce").to_numpy(float)
    event = pd.to_numeric(pd.Series(event_column), errors="coerce").to_numpy(float)
    if len(time) != sample_count:
        raise InputError(f"y has {len(time)} rows, and X has {sample_count}.")
    if not (np.isfinite(time) & (time >= 0)).all():
        raise InputError("Every `time` must be a number of 0 or more. Leave the other samples out.")
    if not np.isin(event, (0, 1)).all():
        raise InputError(
            "Every `event` must be 1 or True for an event, and 0 or False if censored."
        )
    return time, event.astype(np.intp)


def _find_time_and_event_columns(y: Any) -> tuple[Any, Any]:
    """Pick the time column and the event column out of a DataFrame or a structured array.

    scikit-survival's array may use any names. Its first field is the event, its second the time.
    """
    dtype = getattr(y, "dtype", None)
    fields = list(getattr(dtype, "names", None) or ())
    if {"time", "event"} <= {*fields, *getattr(y, "columns", ())}:
        return y["time"], y["event"]
    if len(fields) == 2 and y.dtype[0].kind == "b":
        return y[fields[1]], y[fields[0]]
    raise InputError(
        "y must be a DataFrame with the columns `time` and `event`, or scikit-survival's "
        "structured array."
    )
