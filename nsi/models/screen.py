"""The screen that keeps the features most correlated with the outcome."""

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
from nsi.models.base import column_mask, require_number, validate_training_data
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.folds import strongest_correlation_positions
from nsi.solver.compiled import Floats, Mask
from nsi.solver.moments import feature_moments


@fill_docstring
@dataclass(eq=False, repr=False)
class CorrelationScreen(SelectorMixin, BaseEstimator):
    """A feature selector that keeps the features most correlated with the outcome.

    Give it to a tuned model as `screen=`, so that each fold screens for itself. The correlation is
    then the one given the model's covariates, and for classes and survival it is the score
    statistic divided by √n. As a step of a `Pipeline` it uses Pearson's correlation, but the model
    then tunes on features that its held-out folds helped to choose, and overfits a weak outcome.

    Parameters
    ----------
    threshold : float, default=0.4
        Keep the features whose absolute correlation exceeds this number, from 0 to 1.
    top_k : int or None, default=None
        Keep this many of the most correlated features instead, and ignore `threshold`. A feature
        with a correlation of exactly 0, such as a constant one, is never among them.
    keep : array-like or None, default=None
        Columns that pass whatever their correlation, and do not count towards `top_k`. Give
        positions, a boolean mask, or the names of a DataFrame's columns.
    impute : bool, default=False
        Whether X may hold missing values (NaN). Each counts as its feature's mean in the
        correlation, and `transform` leaves it missing. With `screen=`, the model's `impute` rules.

    Attributes
    ----------
    correlations_ : ndarray of shape (n_features,)
        The signed Pearson correlation of each feature with y.
    support_ : ndarray of bool, of shape (n_features,)
        The features that are kept.
    $input_attributes

    Examples
    --------
    $numeric_example

    >>> from nsi import NSICV, CorrelationScreen
    >>> screen = CorrelationScreen(top_k=2, keep=[7]).fit(X, y)
    >>> screen.get_support(indices=True)
    array([0, 1, 7])
    >>> screen.transform(X).shape
    (100, 3)
    >>> model = NSICV(screen=CorrelationScreen(top_k=5)).fit(X, y)
    >>> int(model.screened_.sum())
    5
    """

    threshold: float = 0.4
    _: KW_ONLY
    top_k: int | None = None
    keep: Any = None
    impute: bool = False

    @fill_docstring
    def fit(self, X: Any, y: Any) -> Self:
        """Compute each feature's correlation with y, and choose the features to keep.

        Parameters
        ----------
        $training_X
        $numeric_y

        Returns
        -------
        $fitted_self
        """
        X, y = validate_training_data(self, X, y, self.impute)
        all_samples = np.ones((1, len(y)), dtype=bool)
        self.correlations_ = feature_moments(X, y, all_samples).correlation[0]
        select_columns = self.make_selection_function(self)
        self.support_ = select_columns(self.correlations_)
        return self

    def make_selection_function(
        self, fitted: BaseEstimator, spared: Any = False
    ) -> Callable[[Floats], Mask]:
        """Make the function that applies this screen, `keep` included, to a row of correlations.

        Parameters
        ----------
        fitted : estimator
            The estimator that has seen X. Its columns are the ones that `keep` refers to.
        spared : ndarray of bool, of shape (n_features,), or False, default=False
            Further columns that always pass, such as covariates.

        Returns
        -------
        callable
            A function from the correlations of all columns to a mask of the columns that pass.
        """
        always_kept = column_mask(fitted, self.keep, "keep") | spared

        def select_columns(correlations: Floats) -> Mask:
            """Mark the columns that pass the screen or are always kept, by correlation."""
            return self.passing_features(np.where(always_kept, 0.0, correlations)) | always_kept

        return select_columns

    def passing_features(self, correlations: Floats) -> Mask:
        """Mark the features whose correlations meet `threshold` or `top_k`, ignoring `keep`.

        Parameters
        ----------
        correlations : ndarray of shape (n_features,)
            Each feature's correlation with the outcome.

        Returns
        -------
        ndarray of bool, of shape (n_features,)
            True for the features that pass.
        """
        if self.top_k is None:
            require_number("threshold", self.threshold, high=1.0)
            return np.abs(correlations) > self.threshold
        if not isinstance(self.top_k, Integral) or self.top_k < 1:
            raise InputError(f"top_k must be a whole number of 1 or more, not {self.top_k!r}.")
        support = np.zeros(len(correlations), dtype=bool)
        support[strongest_correlation_positions(correlations, int(self.top_k))] = True
        return support & (correlations != 0)

    def _get_support_mask(self) -> Mask:
        """Give scikit-learn's `transform` and `get_support` the mask of the features to keep."""
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn that `fit` needs y, and whether it accepts missing values."""
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = self.impute
        return tags
