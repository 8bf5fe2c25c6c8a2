"""The estimators' base classes, and the checks of their input and arguments."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from nsi.errors import InputError
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.fitted import FitDetails, Penalty
from nsi.models.folds import Fold, Folds, SharedSplits, cross_validation_masks
from nsi.models.tuning.samples import TrainingRecord, check_sample_weight, rows_with_weight
from nsi.solver.compiled import Floats, Mask
from nsi.solver.threads import chunk_slices, open_thread_pool

# A prediction copies this many columns of X at a time, so that the copy stays in the CPU's cache.
_COLUMNS_IN_CACHE = 128
# An error message lists at most this many of the faulty columns, so that it stays readable.
_MAX_COLUMNS_LISTED = 10


def validate_input(estimator: BaseEstimator, *arrays: Any, gaps: bool, **options: Any) -> Any:
    """Check X, or X and y, as scikit-learn does, and raise `InputError` for any fault.

    Returns the checked arrays, with X in float64. `gaps` says whether X may hold missing values,
    and `options` go to scikit-learn's `validate_data`.
    """
    finite = "allow-nan" if gaps else True
    try:
        return validate_data(
            estimator, *arrays, dtype=np.float64, ensure_all_finite=finite, **options
        )
    except ValueError as error:
        if "X contains NaN" in str(error):
            raise InputError(
                "Input X contains NaN. Pass impute=True to fill gaps with training means."
            ) from None
        raise InputError(str(error)) from None


def validate_training_data(
    estimator: BaseEstimator, X: Any, y: Any, gaps: bool
) -> tuple[Floats, Floats]:
    """Check a regressor's training data, and return X and y as arrays of floats.

    `gaps` says whether X may hold missing values.
    """
    X, y = validate_input(estimator, X, y, gaps=gaps, y_numeric=True, ensure_min_samples=2)
    if y.dtype.kind not in "biuf":
        raise InputError(f"y must be numeric, not {y.dtype}. Map its labels to numbers.")
    return X, np.array(y, dtype=np.float64)


def column_mask(estimator: BaseEstimator, columns: Any, argument: str) -> Mask:
    """Turn positions, a boolean mask or column names into a mask over the columns of X.

    X is the one that `estimator` is being fitted to, and None means no column. `argument` is the
    name under which the user passed `columns`, for error messages.
    """
    count = estimator.n_features_in_
    if columns is None:
        return np.zeros(count, dtype=bool)
    if np.ndim(columns) != 1:
        raise InputError(
            f"{argument}={columns!r} must be a list of positions, a mask or a list of column names."
        )
    entries = np.asarray(list(columns))
    if entries.dtype == bool:
        if len(entries) != count:
            raise InputError(f"The mask `{argument}` has {len(entries)} entries; X has {count}.")
        return entries
    if entries.dtype.kind == "U":
        return _mask_from_names(estimator, entries, argument)
    return _mask_from_positions(entries, count, argument)


def _mask_from_names(estimator: BaseEstimator, names: np.ndarray, argument: str) -> Mask:
    """Mark the columns of X that have these names, and raise `InputError` if X lacks any."""
    column_names = getattr(estimator, "feature_names_in_", None)
    if column_names is None:
        raise InputError(f"`{argument}` holds names, so X must be a DataFrame that has them.")
    unknown = sorted(set(names.tolist()) - set(column_names))
    if unknown:
        listed = ", ".join(unknown[:_MAX_COLUMNS_LISTED])
        raise InputError(f"`{argument}` names columns that X lacks: {listed}.")
    return np.isin(column_names.astype(str), names)


def _mask_from_positions(positions: np.ndarray, count: int, argument: str) -> Mask:
    """Mark these positions among `count` columns, and raise `InputError` if any is invalid."""
    are_integers = positions.dtype.kind in "iu"
    if len(positions) and (not are_integers or positions.min() < 0 or positions.max() >= count):
        raise InputError(
            f"`{argument}` must hold whole positions from 0 to {count - 1}, as X has "
            f"{count} feature(s); found {positions[:_MAX_COLUMNS_LISTED].tolist()}."
        )
    mask = np.zeros(count, dtype=bool)
    mask[positions.astype(np.intp)] = True
    return mask


def require_number(name: str, value: Any, low: float = 0.0, high: float = np.inf) -> None:
    """Raise `InputError` unless the argument `name` is a finite number from `low` to `high`."""
    if not isinstance(value, Real) or not low <= float(value) <= high or np.isinf(float(value)):
        limits = f"of {low:g} or more" if np.isinf(high) else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be a number {limits}, not {value!r}.")


def require_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Raise `InputError` unless the argument `name` has one of the allowed values."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def refuse_saturated_block(fold: Fold, freedom: float, size: int) -> None:
    """Raise `InputError` if an unpenalised dense block fits the training samples exactly.

    That would leave the sparse block nothing to explain. `size` counts the block's features, and
    `freedom` is the rank of the block together with the intercept and the covariates.
    """
    if size and freedom > fold.training_size - 0.5:
        raise InputError(
            f"The dense block of {size} features fits the {fold.training_size} training samples "
            "exactly. Use a smaller block, add a ridge with dense_alpha > 0, or use AdaptiveNSI."
        )


@dataclass(eq=False, repr=False, kw_only=True)
class LinearModel(BaseEstimator):
    """The base class of all our models, which predict from `intercept_ + X @ coef_.T`.

    With `impute`, a missing value is replaced by its column's training mean, `mean_`.
    """

    impute: bool = False

    # `fit` replaces this empty record, which serves a model that an earlier release stored.
    _training = TrainingRecord(checksum=0, arguments={})

    def _fitted_penalty(self) -> Penalty | None:
        """Describe the fitted model's penalty for `nsi.path`; None if it has no single path."""
        return None

    @fill_docstring
    def linear_predictor(self, X: Any) -> Floats:
        """Compute `intercept_ + X @ coef_.T` for each sample.

        Parameters
        ----------
        $new_X

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            The predicted value, the log odds or the log relative hazard. With over two classes,
            there is a score for each class.
        """
        check_is_fitted(self)
        X = validate_input(self, X, gaps=self.impute, reset=False)
        coef = np.atleast_2d(self.coef_)
        used = np.flatnonzero(coef.any(axis=0))
        sums = np.zeros((len(X), len(coef)))
        for part in chunk_slices(len(used), _COLUMNS_IN_CACHE):
            columns = used[part]
            values = X[:, columns]
            np.copyto(values, self.mean_[columns], where=np.isnan(values))
            sums += np.einsum("ij,kj->ik", values, coef[:, columns])
        if len(coef) == 1:
            return sums[:, 0] + self.intercept_
        return sums + self.intercept_

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn whether this model accepts missing values."""
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.impute
        return tags


class _ColumnRoles(NamedTuple):
    """The user's choices of covariates, dense block and screen, in the order that `Folds` takes."""

    covariates: Mask
    named_block: Mask  # never includes a covariate
    passes_screen: Callable[[Floats], Mask] | None  # from correlations to the columns that pass


@dataclass(eq=False, repr=False, kw_only=True)
class TunedModel(LinearModel):
    """The base class of linear models that choose their penalties by cross-validation.

    It holds the arguments that they share, which `TunedRegressor` describes.
    """

    cv: Any = "auto"
    random_state: Any = 0
    screen: Any = None
    covariates: Any = None
    n_jobs: int | None = None

    def details(self) -> FitDetails:
        """Collect the fitted attributes that only some estimators have, such as the penalty.

        Returns
        -------
        dataclass
            The fields `alpha`, `converged`, `separated`, `dense`, `background`, `baselines` and
            `baseline_scores`. Each has a default where this estimator lacks the attribute.
        """
        attributes = vars(self)
        return FitDetails(
            alpha=attributes.get("alpha_"),
            converged=attributes.get("converged_", True),
            separated=attributes.get("separated_", False),
            dense=attributes.get("dense_"),
            background=attributes.get("background_"),
            baselines=list(attributes.get("baseline_hazard_", {}).values()),
            baseline_scores=attributes.get("baseline_scores_"),
        )

    def _thread_count(self) -> int:
        """The number of threads that `n_jobs` asks for: -1 is all cores, and -2 all but one."""
        requested = self.n_jobs or 1
        if requested > 0:
            return requested
        cores = os.cpu_count() or 1
        return max(cores + 1 + requested, 1)

    def _resolve_column_roles(self) -> _ColumnRoles:
        """Work out which columns are covariates, which are named as dense, and how to screen."""
        covariates = column_mask(self, self.covariates, "covariates")
        passes_screen = None
        if self.screen is not None:
            passes_screen = self.screen.make_selection_function(self, spared=covariates)
        return _ColumnRoles(covariates, self._named_block_mask() & ~covariates, passes_screen)

    def _named_block_mask(self) -> Mask:
        """Mark the columns that the user put in the dense block. They skip the screen."""
        return np.zeros(self.n_features_in_, dtype=bool)


@dataclass(eq=False, repr=False)
class DenseBlockModel(TunedModel):
    """The base class of tuned models that have a dense block, which the lasso does not penalise.

    `dense` is "auto", a size, positions, a mask or names. A size q means the q features most
    correlated with y, ranked afresh in each fold.
    """

    dense: Any = "auto"

    @property
    def _is_block_automatic(self) -> bool:
        """Whether the model is to choose its dense block itself, as `dense="auto"` asks."""
        return isinstance(self.dense, str) and self.dense == "auto"

    @property
    def _requested_block_size(self) -> int | None:
        """The size of the dense block if the user gave it as a number, and otherwise None."""
        return int(self.dense) if isinstance(self.dense, Integral) else None

    def _named_block_mask(self) -> Mask:
        """Mark the columns that `dense` lists. There are none if it is "auto" or a size."""
        if self._requested_block_size is not None:
            require_number("dense", self._requested_block_size)
        elif not self._is_block_automatic:
            return column_mask(self, self.dense, "dense")
        return np.zeros(self.n_features_in_, dtype=bool)


@dataclass(eq=False, repr=False, kw_only=True)
class LinearRegressor(RegressorMixin, LinearModel):
    """The base class of linear models for a numeric outcome."""

    @fill_docstring
    def predict(self, X: Any) -> Floats:
        """Predict the numeric outcome of each sample.

        Parameters
        ----------
        $new_X

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions, in the units of y.
        """
        return self.linear_predictor(X)

    def _store_coefficients(self, folds: Folds, coef: Floats) -> None:
        """Set `coef_`, `intercept_` and `mean_` from the coefficients of standardised features.

        The intercept and the covariates are fitted to what those features leave of y.
        """
        self.coef_, self.intercept_ = folds.unscale_coefficients(coef)
        self.mean_ = folds.means


@fill_docstring
@dataclass(eq=False, repr=False, kw_only=True)
class TunedRegressor(TunedModel, LinearRegressor):
    """The base class of regressors that tune themselves by cross-validation.

    Subclass it to add a method. It checks the input, makes the folds, and handles the screen,
    missing values and covariates. The subclass writes `_tune(self, folds)`, which sets `cv_error_`
    and returns a coefficient for each of the `folds.width` standardised features. `folds.inner`
    are the cross-validation folds, and `folds.full` trains on all samples.

    Parameters
    ----------
    $impute
    $tuning_parameters

    Attributes
    ----------
    $regressor_attributes
    $tuning_attributes
    $mean
    $input_attributes

    Examples
    --------
    $numeric_example
    This method regresses y on the one feature that is most correlated with it.

    >>> from nsi.models.base import TunedRegressor
    >>> def fit_best_feature(fold):
    ...     best = np.abs(fold.correlation).argmax(keepdims=True)
    ...     (column,) = fold.columns(best)
    ...     slope = np.polyfit(column[fold.train], fold.response[fold.train], 1)[0]
    ...     held_out_errors = (fold.response - slope * column)[fold.test]
    ...     return best, slope, held_out_errors
    >>> class BestFeature(TunedRegressor):
    ...     def _tune(self, folds):
    ...         errors = [fit_best_feature(fold)[2] for fold in folds.inner]
    ...         self.cv_error_ = np.mean(np.concatenate(errors) ** 2)
    ...         best, slope, _ = fit_best_feature(folds.full)
    ...         coef = np.zeros(folds.width)
    ...         coef[best] = slope
    ...         return coef
    >>> np.flatnonzero(BestFeature(cv=5).fit(X, y).coef_)
    array([0])
    """

    @fill_docstring
    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Tune the model by cross-validation, and fit it to all samples.

        Parameters
        ----------
        $training_X
        $numeric_y
        $groups

        Returns
        -------
        $fitted_self
        """
        return self._fit_with_weights(X, y, groups, None)

    def _fit_with_weights(self, X: Any, y: Any, groups: Any, sample_weight: Any) -> Self:
        """Check the input, make the folds, tune the model and set its fitted attributes."""
        X, y = validate_training_data(self, X, y, self.impute)
        weights = check_sample_weight(sample_weight, len(y))
        rows = rows_with_weight(weights)
        roles = self._resolve_column_roles()
        splits = cross_validation_masks(self.cv, y, groups, self.random_state, rows=rows)
        with open_thread_pool(self._thread_count()) as each:

            def build_folds() -> Folds:
                """Screen and standardise the features within each cross-validation fold."""
                return Folds(X[rows], y[rows], splits, *roles, each, weights=weights[rows])

            cache_key = (roles.named_block.tobytes(), weights.tobytes())
            folds = SharedSplits.from_cv(self.cv).get_or_build_folds(cache_key, each, build_folds)
            self._store_coefficients(folds, self._tune(folds))
        self._training = TrainingRecord.of(X, groups=groups, sample_weight=sample_weight)
        self.screened_ = folds.expand_to_all_columns(folds.full.inverse_scale > 0)
        return self

    def _tune(self, folds: Folds) -> Floats:
        """Choose a model by cross-validation, and return its coefficients on all samples.

        They are for the standardised features of `folds.full`. It must also set `cv_error_`.
        """
        raise NotImplementedError


@dataclass(eq=False, repr=False, kw_only=True)
class WeightedRegressor(TunedRegressor):
    """The base class of tuned regressors whose `_tune` respects the samples' weights."""

    @fill_docstring
    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Tune the model by cross-validation, and fit it to all samples.

        Parameters
        ----------
        $training_X
        $numeric_y
        $groups
        $sample_weight

        Returns
        -------
        $fitted_self
        """
        return self._fit_with_weights(X, y, groups, sample_weight)


@dataclass(eq=False, repr=False)
class DenseBlockRegressor(DenseBlockModel, TunedRegressor):
    """The base class of cross-validated regressors that have a dense block."""
