"""The data that a user gives together with a fitted model, checked and coded as `fit` does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from nsi.errors import InputError
from nsi.models.base import LinearModel, TunedModel, column_mask, validate_input
from nsi.models.likelihood.base import Classifier, CoxModel
from nsi.models.likelihood.responses import (
    encode_classes,
    encode_survival,
    refuse_missing_labels,
)
from nsi.models.targets import LeastSquaresTarget, LikelihoodTarget, Target
from nsi.models.tuning.samples import check_sample_weight, encode_labels, rows_with_weight
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.wording import quoted


@dataclass(frozen=True, eq=False)
class TrainingData:
    """A fitted model with its samples. Those whose weight is 0 are left out."""

    model: Any  # one of our estimators
    X: Floats  # samples × columns; it holds NaN only if the model imputes
    target: Target
    weights: Floats
    groups: Indices | None  # the number of each sample's group

    @property
    def names(self) -> pd.Index:
        """The names of the columns of X, or their positions if they have none."""
        positions = np.arange(self.X.shape[1])
        return pd.Index(getattr(self.model, "feature_names_in_", positions), name="feature")

    @property
    def covariates(self) -> Mask:
        """The columns that the model was given as covariates."""
        named = self.model.covariates if isinstance(self.model, TunedModel) else None
        return column_mask(self.model, named, "covariates")


def read_training_data(model: Any, X: Any, y: Any, **arguments: Any) -> TrainingData:
    """Check X and y for a model. If that is not fitted yet, a copy of it is.

    `arguments` are `groups`, `strata` and `sample_weight`. One that is left out, or None, is taken
    from the model's own fit.
    """
    if not isinstance(model, LinearModel):
        raise InputError(
            f"The model must be one of NSI's estimators, not a {type(model).__name__}."
        )
    given = {name: value for name, value in arguments.items() if value is not None}
    _refuse_other_row_order(X, y=y, **given)
    if "strata" in given and not isinstance(model, CoxModel):
        raise InputError("`strata` are for survival. Give the cohort as covariates instead.")
    if not hasattr(model, "coef_"):
        accepted = {name: given[name] for name in given if has_fit_parameter(model, name)}
        model = clone(model).fit(X, y, **accepted)

    if isinstance(model, CoxModel):
        X = validate_input(model, X, gaps=model.impute, reset=False)
    else:
        refuse_missing_labels(y)
        is_numeric = not isinstance(model, Classifier)
        X, y = validate_input(model, X, y, gaps=model.impute, reset=False, y_numeric=is_numeric)
    given = model._training.complete(X, given)
    weights = check_sample_weight(given.get("sample_weight"), len(X))
    rows = rows_with_weight(weights)

    target: Target
    if isinstance(model, CoxModel):
        # Only a model that an earlier release stored has strata without a record of them.
        if len(model.baseline_hazard_) > 1 and "strata" not in given:
            raise InputError("The model has strata that it does not remember. Fit it again.")
        outcome, _ = encode_survival(y, given.get("strata"), model.ties == "efron", weights)
        target = LikelihoodTarget(outcome.take(rows))
    elif isinstance(model, Classifier):
        outcome, classes = encode_classes(y, weights)
        if not np.array_equal(classes, model.classes_):
            raise InputError(
                f"y has the classes {quoted(classes)}, but the model has {quoted(model.classes_)}."
            )
        target = LikelihoodTarget(outcome.take(rows))
    else:
        target = LeastSquaresTarget(y[rows].astype(float))
    groups = None
    if "groups" in given:
        groups = encode_labels(given["groups"], len(X), "groups")[0][rows]
    return TrainingData(model, X[rows], target, weights[rows], groups)


def _refuse_other_row_order(X: Any, **arguments: Any) -> None:
    """Raise `InputError` if a pandas argument has the row labels of X in another order.

    Rows are matched by position, as in scikit-learn.
    """
    if not isinstance(X, pd.DataFrame):
        return
    for name, value in arguments.items():
        if not isinstance(value, pd.Series | pd.DataFrame) or value.index.equals(X.index):
            continue
        if set(value.index) == set(X.index):
            raise InputError(
                f"`{name}` has the rows of X in another order. Use {name}.loc[X.index], and fit "
                "the model to that."
            )
