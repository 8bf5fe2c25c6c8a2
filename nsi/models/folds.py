"""Cross-validation folds, each screened, scaled and imputed from its own training samples."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state

from nsi.errors import InputError
from nsi.models.methods import LARGE_COHORT_SIZE, default_fold_count
from nsi.models.tuning.choice import HeldOutSamples
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.features import FeatureMatrix
from nsi.solver.lasso_path import LassoProblem
from nsi.solver.moments import Moments, feature_moments
from nsi.solver.projection import Projection, degrees_of_freedom, regress, residual_projection
from nsi.solver.threads import MapFunction, serial_map

F = TypeVar("F", bound="Folds")


def cross_validation_masks(
    cv: Any,
    y: Floats,
    groups: Any,
    random_state: Any,
    stratify: bool = False,
    rows: Mask | slice = slice(None),
) -> list[tuple[Mask, Mask]]:
    """Split the samples for cross-validation: a training and a held-out mask for each fold.

    `cv` is "auto", a number of folds, a scikit-learn splitter or pairs of indices. Samples of one
    group stay in one fold, so there are no more folds than groups. With `stratify`, y numbers the
    classes, and each class is divided evenly among the folds. The masks are over the samples
    `rows`, and no other sample is in any fold.
    """
    if groups is not None and len(groups) != len(y):
        raise InputError(f"`groups` has {len(groups)} entries for {len(y)} samples.")
    is_automatic = isinstance(cv, str) and cv == "auto"
    if not is_automatic and not isinstance(cv, Integral):
        return _masks_from_splitter(cv, y, groups, rows)

    y = y[rows]
    if is_automatic:
        class_count = len(np.unique(y)) if stratify else 1
        cv = default_fold_count(len(y), class_count)
    if groups is None:
        group_of_sample = np.arange(len(y))
    else:
        group_of_sample = np.unique(np.asarray(groups)[rows], return_inverse=True)[1]
    count = min(int(cv), len(np.bincount(group_of_sample)))
    if count < 2:
        raise InputError(f"Cross-validation needs 2 or more folds and groups; there is {count}.")
    labels = y.astype(int) if stratify else np.zeros(len(y), dtype=int)
    fold_of_group = _assign_groups_to_folds(group_of_sample, labels, count, random_state)
    fold_of_sample = fold_of_group[group_of_sample]
    return [(fold_of_sample != fold, fold_of_sample == fold) for fold in range(count)]


def _masks_from_splitter(
    cv: Any, y: Floats, groups: Any, rows: Mask | slice
) -> list[tuple[Mask, Mask]]:
    """Turn a scikit-learn splitter, or pairs of indices, into masks over the samples `rows`.

    A fold that is left with no training sample, or no held-out one, is dropped.
    """
    samples = np.arange(len(y))
    try:
        pairs = list(check_cv(cv).split(samples[:, None], y, groups))
    except ValueError as error:
        raise InputError(f"cv cannot split these samples: {error}") from None
    masks = []
    for train, test in pairs:
        is_training = np.isin(samples[rows], samples[train])
        is_held_out = np.isin(samples[rows], samples[test])
        if is_training.any() and is_held_out.any():
            masks.append((is_training, is_held_out))
    if not masks:
        raise InputError("cv gives no fold that has both training and held-out samples.")
    return masks


def _assign_groups_to_folds(
    group_of_sample: Indices, labels: Indices, count: int, random_state: Any
) -> Indices:
    """Give each group of samples one of `count` folds, so that the folds' classes are balanced.

    Large groups go first, and ties in random order. Each goes to an empty fold if there is one,
    then to the fold with the fewest samples of its classes, and then to the smallest fold.
    """
    sizes = np.bincount(group_of_sample)
    group_class_counts = np.column_stack(
        [np.bincount(group_of_sample, labels == label) for label in np.unique(labels)]
    )
    main_class = group_class_counts.argmax(axis=1)
    shuffled = check_random_state(random_state).permutation(len(sizes))
    largest_first = shuffled[np.lexsort((main_class[shuffled], -sizes[shuffled]))]

    fold_of_group = np.empty(len(sizes), dtype=int)
    fold_class_counts = np.zeros((count, group_class_counts.shape[1]))
    for group in largest_first.tolist():
        fold_sizes = fold_class_counts.sum(axis=1)
        class_overlap = fold_class_counts @ group_class_counts[group]
        fold = np.lexsort((fold_sizes, class_overlap, fold_sizes > 0))[0]  # last key sorts first
        fold_of_group[group] = fold
        fold_class_counts[fold] += group_class_counts[group]
    return fold_of_group


def strongest_correlation_positions(correlation: Floats, count: int) -> Indices:
    """Find the positions of the `count` largest absolute correlations, largest first.

    Ties stay in column order.
    """
    sort_key = -np.abs(correlation).round(12)
    cutoff = np.partition(sort_key, count)[count] if count < len(sort_key) else 0.0
    contenders = np.flatnonzero(sort_key <= cutoff)
    return contenders[np.argsort(sort_key[contenders], kind="stable")[:count]]


@dataclass
class Fold:
    """One split into training and held-out samples, with the statistics of the training ones.

    Its vectors have an entry for every sample, but are centred, scaled and fitted on the training
    samples alone. So the held-out entries of a residual are prediction errors.
    """

    features: FeatureMatrix  # the matrix that all folds share
    y: Floats
    train: Mask
    test: Mask  # the held-out samples
    mean: Floats  # of each feature
    inverse_scale: Floats  # 1 / standard deviation; 0 for a feature constant or screened out here
    correlation: Floats  # of each feature with y, given the covariates
    base: Projection  # removes the intercept and the covariates
    weights: Floats  # of the training samples; 0 for the others

    @cached_property
    def training_size(self) -> int:
        """The number of training samples."""
        return int(self.train.sum())

    @cached_property
    def training_weight(self) -> float:
        """The sum of the training samples' weights, which tuning takes for their number."""
        return float(self.weights.sum().round(6))

    @cached_property
    def candidate_features(self) -> Indices:
        """The positions of the features that vary in this fold and pass its screen."""
        return np.flatnonzero(self.inverse_scale)

    @property
    def has_more_features_than_samples(self) -> bool:
        """Whether the fold has more candidate features than training samples."""
        return len(self.candidate_features) > self.training_weight

    @cached_property
    def response(self) -> Floats:
        """The outcome y with the intercept and the covariates regressed out."""
        return self.base(self.y)

    def strongest_features(self, count: int) -> Indices:
        """Find the `count` candidate features most correlated with y, strongest first."""
        return self.candidate_features[
            strongest_correlation_positions(self.correlation[self.candidate_features], count)
        ]

    def columns(
        self, which: Indices, factors: Floats | float = 1.0, precision: type = np.float64
    ) -> Floats:
        """Read the features `which`, standardised and with the covariates regressed out.

        The result is features × samples, of the dtype `precision`. Each feature is multiplied by
        its entry in `factors`.
        """
        means = self.mean[which]
        multipliers = self.inverse_scale[which] * factors
        has_covariates = len(self.base.block) > 1
        if has_covariates:
            standardised = self.features.standardised_columns(which, means, multipliers)
            return self.base(standardised).astype(precision, copy=False)
        return self.features.standardised_columns(which, means, multipliers, precision)

    def lasso_problem(
        self, projection: Projection | None = None, without: Any = ()
    ) -> LassoProblem:
        """Set up this fold's lasso problem, on all candidate features but those in `without`.

        `projection` removes a dense block, after the intercept and the covariates.
        """
        inverse_scale = self.inverse_scale.copy()
        inverse_scale[np.asarray(without, dtype=np.intp)] = 0.0
        combined = self.base if projection is None else self.base.followed_by(projection)
        return LassoProblem(self.y, self.weights, self.mean, inverse_scale, combined)


class Folds:
    """A data set prepared for tuning: its cross-validation folds, and one fold of all samples.

    Only the features that some fold keeps are stored, and positions of features count among those.

    Parameters
    ----------
    X, y
        The samples × columns matrix, which may hold missing values, and the outcome.
    splits
        The training and held-out masks of each cross-validation fold.
    covariates, block
        Masks of the columns that are covariates, and of those named as the dense block.
    passes
        The screen, as a function from the columns' correlations to a mask of those that pass.
    each
        The `map` that runs work on threads.
    centre, scale
        Whether to fit an intercept, and whether to scale the features to variance 1.
    weights
        Each sample's weight, above 0. None gives each a weight of 1.

    Attributes
    ----------
    full, inner, all
        The fold that trains on all samples, the cross-validation folds, and both, `full` first.
    weights
        Each sample's weight.
    width
        The number of stored features.
    named
        The positions of the features in the named dense block.
    means
        The mean of each column of X.
    unpenalised
        For each of `all`, the intercept and the standardised covariates, as rows.
    kernels, lock
        The samples × samples kernels that the folds' background priors share, and a lock on them.
    """

    def __init__(
        self,
        X: Floats,
        y: Floats,
        splits: list[tuple[Mask, Mask]],
        covariates: Mask,
        block: Mask,
        passes: Callable[[Floats], Mask] | None = None,
        each: MapFunction = serial_map,
        *,
        centre: bool = True,
        scale: bool = True,
        weights: Floats | None = None,
    ) -> None:
        """Summarise, screen and scale the columns within each fold's training samples."""
        self.covariates = covariates
        self.each = each
        self.kernels: dict[int, Floats] = {}
        self.lock = Lock()
        self._has_intercept = centre
        self.weights = np.ones(len(y)) if weights is None else weights

        everyone = np.ones(len(y), dtype=bool)
        splits = [(everyone, ~everyone), *splits]
        training_masks = np.array([train for train, _ in splits])
        training_weights = training_masks * self.weights
        summary = feature_moments(X, y, training_weights, each, X[:, covariates])
        self.means = summary.mean[0]
        if not centre:
            X = np.where(np.isnan(X), self.means, X)
            summary = _moments_about_zero(summary)
        self._centres = summary.mean[0]
        self._standardise_covariates(X, summary)
        correlations = self._ranking_statistics(X, training_masks, summary.correlation)
        summary = summary._replace(correlation=correlations)

        usable = (summary.sd > 0) & ~covariates  # folds × columns
        if passes is not None:
            usable &= np.array([passes(row) for row in correlations]) | block
        self._kept_columns = np.flatnonzero(usable.any(axis=0) | block)
        self.width = len(self._kept_columns)
        # A slice spares a copy of X when every column is kept.
        kept = slice(None) if self.width == X.shape[1] else self._kept_columns
        self.named = np.flatnonzero(block[kept])
        self.features = FeatureMatrix(X[:, kept], summary.mean[0, kept], summary.sd[0, kept], each)
        scales = summary.sd if scale else 1.0
        inverse_scales = np.divide(1.0, scales, out=np.zeros(usable.shape), where=usable)

        self.all = [
            Fold(
                features=self.features,
                y=y,
                train=train,
                test=test,
                mean=summary.mean[index, kept],
                inverse_scale=inverse_scales[index, kept],
                correlation=correlations[index, kept],
                base=self._project_out_covariates(index, train),
                weights=training_weights[index],
            )
            for index, (train, test) in enumerate(splits)
        ]
        self.full = self.all[0]
        self.inner = self.all[1:]

    def _standardise_covariates(self, X: Floats, summary: Moments) -> None:
        """Set `unpenalised`: for each fold, a row for the intercept and one for each covariate.

        A missing value becomes 0, and so does a covariate that is constant in the fold.
        """
        covariate_sd = summary.sd[:, self.covariates]
        self._covariate_scales = np.where(covariate_sd > 0, covariate_sd, np.inf)
        deviations = X[:, self.covariates] - summary.mean[:, None, self.covariates]
        standardised = np.nan_to_num(deviations / self._covariate_scales[:, None])
        intercept = np.full(len(X), float(self._has_intercept))
        self.unpenalised = [np.vstack([intercept, columns.T]) for columns in standardised]

    def _project_out_covariates(self, index: int, train: Mask) -> Projection:
        """Build the projection that removes the intercept and the covariates in one fold.

        Raises `InputError` if they fit its training samples exactly.
        """
        projection = residual_projection(self.unpenalised[index], train * self.weights)
        if self.covariates.any() and degrees_of_freedom(projection) > train.sum() - 0.5:
            raise InputError(
                f"{self.covariates.sum()} covariate columns fit the {train.sum()} training samples "
                "exactly. Name fewer covariates, or ones with fewer categories."
            )
        return projection

    @cached_property
    def held_out(self) -> HeldOutSamples:
        """The held-out samples of the cross-validation, fold after fold."""
        fold_numbers, samples = np.nonzero([fold.test for fold in self.inner])
        return HeldOutSamples(fold_numbers, self.weights[samples])

    @property
    def has_many_samples(self) -> bool:
        """Whether the cohort has so many samples that fits use faster approximations."""
        return self.full.training_size * self._predictors_per_sample >= LARGE_COHORT_SIZE

    @property
    def _predictors_per_sample(self) -> int:
        """The number of linear predictors that each sample has: one, for a numeric outcome."""
        return 1

    def _ranking_statistics(self, X: Floats, training_masks: Mask, correlations: Floats) -> Floats:
        """The statistics, folds × columns, by which the screen and the dense block rank features.

        For a numeric outcome they are the correlations with y.
        """
        return correlations

    def dense_block_features(self, fold: Fold, size: int | None) -> Indices:
        """Find the features of a fold's dense block: its `size` strongest, or the named ones.

        A `size` of None asks for the named ones.
        """
        return self.named if size is None else fold.strongest_features(size)

    def expand_to_all_columns(self, values: Any) -> Any:
        """Expand a vector over the stored features to all columns of X, with 0 for the others."""
        expanded = np.zeros(len(self.means), dtype=values.dtype)
        expanded[self._kept_columns] = values
        return expanded

    def dense_column_mask(self, block: Indices) -> Mask:
        """Mark the columns of X that are covariates or are among the features `block`."""
        mask = self.covariates.copy()
        mask[self._kept_columns[block]] = True
        return mask

    def unscale_coefficients(
        self, coef: Floats, target: Floats | None = None
    ) -> tuple[Floats, float]:
        """Convert standardised coefficients to coefficients and an intercept in the units of X.

        The covariates are fitted to what the features leave of `target`, which by default is y.
        """
        full = self.full
        if target is None:
            target = full.y
        feature_coef = coef * full.inverse_scale
        residual = target - self.features.linear_predictor(feature_coef, full.mean)
        constant, *covariate_coef = regress(self.unpenalised[0], full.weights, residual)
        column_coef = self.expand_to_all_columns(feature_coef)
        column_coef[self.covariates] = np.array(covariate_coef) / self._covariate_scales[0]
        if not self._has_intercept:
            return column_coef, 0.0
        return column_coef, float(constant - self._centres @ column_coef)


def _moments_about_zero(summary: Moments) -> Moments:
    """Restate the columns' moments for a model without an intercept, which centres nothing.

    The means become 0, and the root mean squares take the place of the standard deviations.
    """
    root_mean_square = np.hypot(summary.mean, summary.sd)
    return Moments(np.zeros_like(root_mean_square), root_mean_square, summary.correlation)


class SharedSplits(list[tuple[Mask, Mask]]):
    """Cross-validation splits that cache their prepared folds, so that estimators can share them.

    Pass it as `cv` to estimators that are fitted in turn to one X and y, under one screen.
    `strengths` are the statistics that rank the columns in each fold, if they are already known.
    """

    def __init__(self, splits: Iterable[tuple[Mask, Mask]], strengths: Floats | None = None):
        """Hold the training and held-out masks of each fold, with nothing cached yet."""
        super().__init__(splits)
        self.strengths = strengths
        self._cached_folds: dict[Hashable, Any] = {}

    @classmethod
    def from_cv(cls, cv: Any) -> "SharedSplits":
        """Return `cv` if it is a `SharedSplits`, and otherwise an empty one that no one shares."""
        return cv if isinstance(cv, cls) else cls([])

    def get_or_build_folds(self, key: Hashable, each: MapFunction, build: Callable[[], F]) -> F:
        """Return the folds cached under `key`, calling `build` to make them the first time.

        `key` holds whatever the folds depend on besides X, y and the screen. They are set to run
        on the caller's threads, `each`.
        """
        if key not in self._cached_folds:
            self._cached_folds[key] = build()
        folds: F = self._cached_folds[key]
        folds.each = each
        folds.features.each = each
        return folds

    def release_cached_data(self) -> None:
        """Drop the cached data, which fitted estimators would otherwise keep alive through `cv`."""
        self.strengths = None
        self._cached_folds = {}
