"""Screening features by their correlation with the trait."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from nsi.errors import InputError
from nsi.models.base import column_mask, require_number, training_data
from nsi.models.folds import by_strength
from nsi.solver.compiled import Floats, Mask
from nsi.solver.moments import moments


@dataclass(eq=False, repr=False)
class CorrelationScreen(SelectorMixin, BaseEstimator):
    """Keep the features whose Pearson correlation with y exceeds `threshold` in absolute value.

    top_k: keep this many of the most correlated instead.
    keep: columns (positions, a mask or names) that pass whatever their correlation.
    impute: allow gaps, which count as the feature's mean.

    After fitting, `correlations_` holds the signed correlations.
    """

    threshold: float = 0.4
    _: KW_ONLY
    top_k: int | None = None
    keep: Any = None
    impute: bool = False

    def fit(self, X: Any, y: Any) -> Self:
        X, y = training_data(self, X, y, self.impute)
        self.correlations_ = moments(X, y, np.ones((1, len(y)), dtype=bool)).correlation[0]
        self.support_ = self.rule(self)(self.correlations_)
        return self

    def rule(self, fitted: BaseEstimator, spared: Any = False) -> Callable[[Floats], Mask]:
        """The screen as a function of the correlations, for the columns that `fitted` has seen."""
        kept = column_mask(fitted, self.keep, "keep") | spared
        return lambda correlations: self.passes(np.where(kept, 0.0, correlations)) | kept

    def passes(self, correlations: Floats) -> Mask:
        if self.top_k is None:
            require_number("threshold", self.threshold, high=1.0)
            return np.abs(correlations) > self.threshold
        if not isinstance(self.top_k, Integral) or self.top_k < 1:
            raise InputError(f"top_k must be a whole number of 1 or more, not {self.top_k!r}.")
        support = np.zeros(len(correlations), dtype=bool)
        support[by_strength(correlations, int(self.top_k))] = True
        return support & (correlations != 0)

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = self.impute
        return tags
