"""The base classes of the classifiers and survival models that take weights for their samples."""

from dataclasses import dataclass
from typing import Any, Self

from nsi.models.docstrings.shared import fill_docstring
from nsi.models.likelihood.base import Classifier, CoxModel


@dataclass(eq=False, repr=False, kw_only=True)
class WeightedClassifier(Classifier):
    """The base class of classifiers whose `_tune` respects the samples' weights."""

    @fill_docstring
    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Fit the classifier, choosing by cross-validation any penalty that was not given.

        Parameters
        ----------
        $training_X
        $class_y
        $groups
        $sample_weight

        Returns
        -------
        $fitted_self
        """
        return self._fit_with_weights(X, y, groups, sample_weight)


@dataclass(eq=False, repr=False, kw_only=True)
class WeightedCoxModel(CoxModel):
    """The base class of Cox models whose `_tune` respects the samples' weights."""

    @fill_docstring
    def fit(
        self, X: Any, y: Any, strata: Any = None, groups: Any = None, sample_weight: Any = None
    ) -> Self:
        """Fit the Cox model, choosing by cross-validation any penalty that was not given.

        Parameters
        ----------
        $training_X
        $survival_y
        $strata
        $groups
        $sample_weight
            A row that is given twice is tied with itself, but a weighted one is not. So the two
            agree exactly only with `ties="breslow"`. With "efron", weights act as in R's `coxph`.

        Returns
        -------
        $fitted_self
        """
        return self._fit_with_weights(X, y, strata, groups, sample_weight)
