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
from nsi.models.methods import LARGE, fold_count
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.features import Features
from nsi.solver.lasso_path import Problem
from nsi.solver.moments import Moments, moments
from nsi.solver.projection import Projection, degrees_of_freedom, project_out, regress
from nsi.solver.threads import Map, serial

F = TypeVar("F", bound="Folds")


def split_masks(
    cv: Any, y: Floats, groups: Any, random_state: Any, stratify: bool = False
) -> list[tuple[Mask, Mask]]:
    """The training and held-out samples of each fold. There are no more folds than groups.

    With `stratify`, y numbers the classes, and each class is spread evenly over the folds.
    """
    rows = np.arange(len(y))
    if groups is not None and len(groups) != len(y):
        raise InputError(f"`groups` has {len(groups)} entries for {len(y)} samples.")
    if isinstance(cv, str) and cv == "auto":
        cv = fold_count(len(y), len(np.unique(y)) if stratify else 1)
    if not isinstance(cv, Integral):
        try:
            pairs = list(check_cv(cv).split(rows[:, None], y, groups))
        except ValueError as error:
            raise InputError(f"cv cannot split these samples: {error}") from None
        return [(np.isin(rows, rows[train]), np.isin(rows, rows[test])) for train, test in pairs]
    unit = rows if groups is None else np.unique(np.asarray(groups), return_inverse=True)[1]
    sizes = np.bincount(unit)
    count = min(int(cv), len(sizes))
    if count < 2:
        raise InputError(f"Cross-validation needs 2 or more folds and groups; there is {count}.")
    labels = y.astype(int) if stratify else np.zeros_like(rows)
    members = np.column_stack([np.bincount(unit, labels == own) for own in np.unique(labels)])
    # Large groups first, each to the fold with the fewest of its like, ties in random order.
    order = check_random_state(random_state).permutation(len(sizes))
    fold_of, filled = np.empty(len(sizes), dtype=int), np.zeros((count, members.shape[1]))
    for group in order[np.lexsort((members.argmax(axis=1)[order], -sizes[order]))].tolist():
        total = filled.sum(axis=1)
        fold_of[group] = best = np.lexsort((total, filled @ members[group], total > 0))[0]
        filled[best] += members[group]
    return [(fold_of[unit] != fold, fold_of[unit] == fold) for fold in range(count)]


def by_strength(correlation: Floats, count: int) -> Indices:
    """The positions of the `count` largest |r|, largest first. Ties stay in column order."""
    weakness = -np.abs(correlation).round(12)
    bar = np.partition(weakness, count)[count] if count < len(weakness) else 0.0
    contenders = np.flatnonzero(weakness <= bar)
    return contenders[np.argsort(weakness[contenders], kind="stable")[:count]]


@dataclass
class Fold:
    """One training set. Vectors span all samples; only the training ones shape them."""

    features: Features
    y: Floats
    train: Mask
    test: Mask
    mean: Floats
    inverse_scale: Floats  # 0 for a feature that is constant or screened out here
    correlation: Floats
    base: Projection  # removes the intercept and the covariates

    @cached_property
    def size(self) -> int:
        return int(self.train.sum())

    @cached_property
    def candidates(self) -> Indices:
        return np.flatnonzero(self.inverse_scale)

    @property
    def wide(self) -> bool:
        return len(self.candidates) > self.size

    @cached_property
    def response(self) -> Floats:
        return self.base(self.y)

    def strongest(self, count: int) -> Indices:
        return self.candidates[by_strength(self.correlation[self.candidates], count)]

    def columns(
        self, which: Indices, factors: Floats | float = 1.0, precision: type = np.float64
    ) -> Floats:
        """Standardised features as rows, times `factors`, with the covariates regressed out."""
        asked = (which, self.mean[which], self.inverse_scale[which] * factors)
        if len(self.base.block) > 1:
            return self.base(self.features.columns(*asked)).astype(precision, copy=False)
        return self.features.columns(*asked, precision)

    def problem(self, projection: Projection | None = None, without: Any = ()) -> Problem:
        """The lasso on the candidates other than `without`, after a dense block's projection."""
        inverse_scale = self.inverse_scale.copy()
        inverse_scale[np.asarray(without, dtype=np.intp)] = 0.0
        whole = self.base if projection is None else self.base.then(projection)
        return Problem(self.y, self.train, self.mean, inverse_scale, whole)


class Folds:
    """The fit on all samples (`full`) and the `inner` folds, over the genes that any one keeps."""

    def __init__(
        self,
        X: Floats,
        y: Floats,
        splits: list[tuple[Mask, Mask]],
        covariates: Mask,
        block: Mask,
        passes: Callable[[Floats], Mask] | None = None,
        each: Map = serial,
        *,
        centre: bool = True,
        scale: bool = True,
    ) -> None:
        everyone = np.ones(len(y), dtype=bool)
        splits = [(everyone, ~everyone), *splits]
        self.covariates, self.each = covariates, each
        trains = np.array([train for train, _ in splits])
        summary = moments(X, y, trains, each, X[:, covariates])
        self.means = summary.mean[0]
        if not centre:
            X = np.where(np.isnan(X), self.means, X)
            spread = np.hypot(summary.mean, summary.sd)
            summary = Moments(np.zeros_like(spread), spread, summary.correlation)
        clinical_sd = summary.sd[:, covariates]
        self._clinical_scale = np.where(clinical_sd > 0, clinical_sd, np.inf)
        clinical = X[:, covariates] - summary.mean[:, None, covariates]
        self.unpenalised = [
            np.vstack([np.full(len(y), float(centre)), rows.T])
            for rows in np.nan_to_num(clinical / self._clinical_scale[:, None])
        ]
        summary = summary._replace(correlation=self._strengths(X, trains, summary.correlation))
        usable = (summary.sd > 0) & ~covariates
        if passes is not None:
            usable &= np.array([passes(row) for row in summary.correlation]) | block
        self._genes = np.flatnonzero(usable.any(axis=0) | block)
        self.width = len(self._genes)
        genes = slice(None) if self.width == X.shape[1] else self._genes
        self.named = np.flatnonzero(block[genes])
        features = Features(X[:, genes], summary.mean[0, genes], summary.sd[0, genes], each)
        inverse_scale = np.divide(
            1.0, summary.sd if scale else 1.0, out=np.zeros(usable.shape), where=usable
        )
        self._offsets, self._centre = summary.mean[0], centre

        self.all: list[Fold] = []
        for index, (train, test) in enumerate(splits):
            base = project_out(self.unpenalised[index], train)
            if covariates.any() and degrees_of_freedom(base) > train.sum() - 0.5:
                raise InputError(
                    f"{covariates.sum()} covariate columns fit the {train.sum()} training samples "
                    "exactly. Name fewer covariates, or ones with fewer categories."
                )
            mean, correlation = summary.mean[index, genes], summary.correlation[index, genes]
            self.all.append(
                Fold(features, y, train, test, mean, inverse_scale[index, genes], correlation, base)
            )
        self.features, self.full, self.inner = features, self.all[0], self.all[1:]
        self.kernels: dict[int, Floats] = {}  # that `Background`s share
        self.lock = Lock()  # on those

    @property
    def is_large(self) -> bool:
        return self.full.size * self._predictors >= LARGE

    @property
    def _predictors(self) -> int:
        """For each sample."""
        return 1

    def _strengths(self, X: Floats, trains: Mask, correlations: Floats) -> Floats:
        """What the screen and the dense block rank the features by, in each fold."""
        return correlations

    def block(self, fold: Fold, size: int | None) -> Indices:
        """The dense block in a fold: its `size` strongest features, or else the named ones."""
        return self.named if size is None else fold.strongest(size)

    def spread_out(self, values: Any) -> Any:
        """Values over the kept genes, placed among all of X's columns."""
        result = np.zeros(len(self.means), dtype=values.dtype)
        result[self._genes] = values
        return result

    def dense_mask(self, block: Indices) -> Mask:
        """Over X's columns: the genes in `block`, and the covariates."""
        mask = self.covariates.copy()
        mask[self._genes[block]] = True
        return mask

    def unscale(self, coef: Floats, target: Floats | None = None) -> tuple[Floats, float]:
        """Coefficients and intercept in X's units.

        The covariates are fitted to what the genes leave of `target`, which by default is y.
        """
        full = self.full
        fitted = self.features.combine(coef * full.inverse_scale, full.mean)
        left = (full.y if target is None else target) - fitted
        level, *clinical = regress(self.unpenalised[0], full.train, left)
        result = self.spread_out(coef * full.inverse_scale)
        result[self.covariates] = np.array(clinical) / self._clinical_scale[0]
        return result, float(level - self._offsets @ result) if self._centre else 0.0


class SharedSplits(list[tuple[Mask, Mask]]):
    """A `cv` for estimators that are fitted in turn to one X and y, under one screen.

    They then build their `Folds` once. `strengths` are what those would rank the columns by.
    """

    def __init__(self, splits: Iterable[tuple[Mask, Mask]], strengths: Floats | None = None):
        super().__init__(splits)
        self.strengths, self._built = strengths, dict[Hashable, Any]()

    @classmethod
    def of(cls, cv: Any) -> "SharedSplits":
        """Any other `cv` shares nothing."""
        return cv if isinstance(cv, cls) else cls([])

    def folds(self, key: Hashable, each: Map, build: Callable[[], F]) -> F:
        """`key` holds whatever else the `Folds` depend on."""
        if key not in self._built:
            self._built[key] = build()
        folds: F = self._built[key]
        folds.each = folds.features.each = each
        return folds

    def release(self) -> None:
        """Fitted estimators keep their `cv`, and must not keep the data with it."""
        self.strengths, self._built = None, {}
