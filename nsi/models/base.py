"""What all estimators share: checking input, naming columns, and predicting."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from nsi.errors import InputError
from nsi.models.fitted import Details
from nsi.models.folds import Fold, Folds, SharedSplits, split_masks
from nsi.solver.compiled import Floats, Mask
from nsi.solver.threads import chunks, workers

_COLUMNS_IN_CACHE = 128


def validated(estimator: BaseEstimator, *arrays: Any, gaps: bool, **options: Any) -> Any:
    """scikit-learn's checks, with their findings raised as our own error."""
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


def training_data(estimator: BaseEstimator, X: Any, y: Any, gaps: bool) -> tuple[Floats, Floats]:
    X, y = validated(estimator, X, y, gaps=gaps, y_numeric=True, ensure_min_samples=2)
    if y.dtype.kind not in "biuf":
        raise InputError(f"y must be numeric, not {y.dtype}. Map its labels to numbers.")
    return X, np.array(y, dtype=np.float64)


def column_mask(estimator: BaseEstimator, columns: Any, argument: str) -> Mask:
    """Turn positions, a boolean mask or column names into a mask over the fitted columns."""
    count = estimator.n_features_in_
    mask = np.zeros(count, dtype=bool)
    if columns is None:
        return mask
    if np.ndim(columns) != 1:
        raise InputError(
            f"{argument}={columns!r} must be a list of positions, a mask or a list of column names."
        )
    given = np.asarray(list(columns))
    if given.dtype == bool:
        if len(given) != count:
            raise InputError(f"The mask `{argument}` has {len(given)} entries; X has {count}.")
        return given
    if given.dtype.kind == "U":
        names = getattr(estimator, "feature_names_in_", None)
        if names is None:
            raise InputError(f"`{argument}` holds names, so X must be a DataFrame that has them.")
        if unknown := sorted(set(given.tolist()) - set(names)):
            raise InputError(f"`{argument}` names columns that X lacks: {', '.join(unknown[:10])}.")
        return np.isin(names.astype(str), given)
    if len(given) and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= count):
        raise InputError(
            f"`{argument}` must hold whole positions from 0 to {count - 1}, as X has "
            f"{count} feature(s); found {given[:10].tolist()}."
        )
    mask[given.astype(np.intp)] = True
    return mask


def require_number(name: str, value: Any, low: float = 0.0, high: float = np.inf) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high or np.isinf(float(value)):
        limits = f"of {low:g} or more" if np.isinf(high) else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be a number {limits}, not {value!r}.")


def require_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


@dataclass(eq=False, repr=False, kw_only=True)
class LinearModel(BaseEstimator):
    """A fitted model is `intercept_ + X @ coef_.T`. With `impute`, a gap takes its `mean_`."""

    impute: bool = False

    def linear_predictor(self, X: Any) -> Floats:
        check_is_fitted(self)
        X = validated(self, X, gaps=self.impute, reset=False)
        coef = np.atleast_2d(self.coef_)
        used = np.flatnonzero(coef.any(axis=0))
        sums = np.zeros((len(X), len(coef)))
        for part in chunks(len(used), _COLUMNS_IN_CACHE):
            values = X[:, used[part]]
            np.copyto(values, self.mean_[used[part]], where=np.isnan(values))
            sums += np.einsum("ij,kj->ik", values, coef[:, used[part]])
        return (sums if len(coef) > 1 else sums[:, 0]) + self.intercept_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.impute
        return tags


@dataclass(eq=False, repr=False, kw_only=True)
class Tuned(LinearModel):
    """A linear model that tunes itself by cross-validation.

    cv: a number of shuffled folds, a scikit-learn splitter, or (train, test) index pairs.
        "auto" is ten folds, or five with many samples.
    screen: a `CorrelationScreen`, applied afresh within each fold.
    covariates: columns that skip the screen and are never penalised.
    n_jobs: threads; −1 for all cores. Results do not depend on it.

    After fitting, `cv_error_` is the chosen model's mean loss on held-out samples: the squared
    error, or minus the log-likelihood.
    """

    cv: Any = "auto"
    random_state: Any = 0
    screen: Any = None
    covariates: Any = None
    n_jobs: int | None = None

    def details(self) -> Details:
        """Gathers the attributes that a method's `_tune` may or may not have set."""
        found = vars(self)
        return Details(
            alpha=found.get("alpha_"),
            converged=found.get("converged_", True),
            separated=found.get("separated_", False),
            dense=found.get("dense_"),
            background=found.get("background_"),
            baselines=list(found.get("baseline_hazard_", {}).values()),
            baseline_scores=found.get("baseline_scores_"),
        )

    def _threads(self) -> int:
        count = self.n_jobs or 1
        return count if count > 0 else max((os.cpu_count() or 1) + 1 + count, 1)

    def _roles(self) -> tuple[Mask, Mask, Callable[[Floats], Mask] | None]:
        """The covariates, the named block and the screen, as `Folds` takes them."""
        covariates = column_mask(self, self.covariates, "covariates")
        passes = None if self.screen is None else self.screen.rule(self, spared=covariates)
        return covariates, self._named_block() & ~covariates, passes

    def _named_block(self) -> Mask:
        """Columns that the user put in the dense block. They skip the screen."""
        return np.zeros(self.n_features_in_, dtype=bool)


@dataclass(eq=False, repr=False)
class Blocked(Tuned):
    """A tuned model with a dense block: `dense` is "auto", a size, positions, a mask or names.

    A size q means the q features most correlated with y, ranked afresh in each fold.
    """

    dense: Any = "auto"

    @property
    def _automatic(self) -> bool:
        return isinstance(self.dense, str) and self.dense == "auto"

    @property
    def _size(self) -> int | None:
        return int(self.dense) if isinstance(self.dense, Integral) else None

    def _named_block(self) -> Mask:
        if self._size is not None:
            require_number("dense", self._size)
        named = None if self._automatic or self._size is not None else self.dense
        return column_mask(self, named, "dense")


@dataclass(eq=False, repr=False, kw_only=True)
class LinearRegressor(RegressorMixin, LinearModel):
    def predict(self, X: Any) -> Floats:
        return self.linear_predictor(X)

    def _store(self, folds: Folds, coef: Floats) -> None:
        """Keep standardised gene coefficients in X's units, and fit the covariates to the rest."""
        self.coef_, self.intercept_ = folds.unscale(coef)
        self.mean_ = folds.means


@dataclass(eq=False, repr=False, kw_only=True)
class TunedRegressor(Tuned, LinearRegressor):
    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Samples with the same entry in `groups` stay in one fold."""
        X, y = training_data(self, X, y, self.impute)
        roles = self._roles()
        splits = split_masks(self.cv, y, groups, self.random_state)
        with workers(self._threads()) as each:
            folds = SharedSplits.of(self.cv).folds(
                roles[1].tobytes(), each, lambda: Folds(X, y, splits, *roles, each)
            )
            self._store(folds, self._tune(folds))
        self.screened_ = folds.spread_out(folds.full.inverse_scale > 0)
        return self

    def _tune(self, folds: Folds) -> Floats:
        """Choose a model, and return its coefficients on the scale of `folds.full.columns`."""
        raise NotImplementedError


@dataclass(eq=False, repr=False)
class BlockRegressor(Blocked, TunedRegressor):
    pass


def refuse_saturated(fold: Fold, freedom: float, size: int) -> None:
    """An unpenalised block of full rank fits y exactly, which leaves β nothing to explain."""
    if size and freedom > fold.size - 0.5:
        raise InputError(
            f"The dense block of {size} features fits the {fold.size} training samples exactly. "
            "Use a smaller block, add a ridge with dense_alpha > 0, or use AdaptiveNSI."
        )
