"""`nsi.infer`: intervals and tests for a model's dense block, or for other named features."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nsi.errors import InputError
from nsi.models.base import DenseBlockModel, TunedModel, column_mask
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.inference.block_test import block_score_test
from nsi.models.inference.coefficients import SeparationError, debiased_table
from nsi.models.inference.regression import Regression
from nsi.models.nsi import NSI
from nsi.models.refitting.training import TrainingData, read_training_data
from nsi.solver.compiled import Mask
from nsi.solver.threads import open_thread_pool

# A block counts as large once it has more columns than this share of the samples or events. On
# simulated genes, the score test had lost most of its power for single genes by then.
_LARGE_BLOCK_SHARE = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Inference:
    """What `nsi.infer` found: a table of the tested features, and a test of them all together."""

    table: pd.DataFrame  # by feature: coefficient, standard_error, low, high and p_value
    block_p_value: float  # that all their coefficients are 0

    def __repr__(self) -> str:
        """The table, and the block's p-value under it."""
        return f"{self.table!r}\nThat all {len(self.table):,} are 0: p = {self.block_p_value:.2g}"


@fill_docstring
def infer(
    model: Any, X: Any, y: Any, features: Any = None, *, strata: Any = None, groups: Any = None
) -> Inference:
    """Estimate and test coefficients, each given all other columns of X, however many there are.

    The estimates are debiased, so they differ from `model.coef_`. The model supplies its kind of
    outcome, its dense block and its covariates. The penalty is cross-validated afresh, and there is
    always an intercept. With few columns, or `alpha=0`, nothing is penalised, and the results are
    those of R's `lm`, `glm` or `coxph`.

    Choose the features, and the columns of X, without looking at y. No function can see that they
    were picked for their association, and their p-values would then be far too small.

    Parameters
    ----------
    model : estimator
        One of NSI's estimators, for a number, two classes or survival.
    $training_X
    y : array-like or DataFrame
        The outcome, as the model's `fit` takes it.
    features : array-like or None, default=None
        The columns to test, as positions, a boolean mask or names. None is the dense block. There
        may be any number of them.
    strata : array-like of shape (n_samples,) or None, default=None
        For survival, a label for each sample. None takes those with which the model was fitted.
    groups : array-like of shape (n_samples,) or None, default=None
        A label for each sample, such as its patient. The standard errors then allow for the
        dependence within a group. None takes those with which the model was fitted.

    Returns
    -------
    Inference
        Its `table` has a row for each tested feature, in the order of X: the `coefficient` per unit
        of the column, its `standard_error`, the 95% interval from `low` to `high`, and a `p_value`,
        which is not adjusted for the number of features. For classes the coefficient is the log
        odds ratio of `classes_[1]`, and for survival the log hazard ratio. Its `block_p_value`
        tests that all of them are 0.

    Raises
    ------
    InputError
        If the result could not be trusted: the model chose its block or screened on the outcome, or
        has sample weights; the block is too large for the samples or events; or a tested feature is
        collinear with others, or separates the outcome.

    References
    ----------
    Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high dimensional
    linear models. Journal of the Royal Statistical Society B 76, 217–242.

    Bellec and Zhang (2022). De-biasing the lasso with degrees-of-freedom adjustment. Bernoulli 28,
    713–743.

    Examples
    --------
    $numeric_example

    >>> import nsi
    >>> model = nsi.NSICV(dense=[1, 2, 3], cv=5).fit(X, y)
    >>> found = nsi.infer(model, X, y)
    >>> found.table.index[found.table["p_value"] < 0.01].tolist()
    [1]
    >>> found.block_p_value < 0.001
    True
    """
    data = read_training_data(model, X, y, strata=strata, groups=groups)
    is_unpenalised_model = data.model.get_params().get("alpha") == 0
    _refuse_unsuitable_model(data, is_unpenalised_model)
    block = _named_block(data.model)
    if features is not None:
        tested = column_mask(data.model, np.atleast_1d(features), "features")
    elif is_unpenalised_model and not block.any():
        tested = ~data.covariates
    else:
        tested = block & ~data.covariates
    if not tested.any():
        raise InputError(
            "There is nothing to test. Name a block in the model's `dense`, or pass `features`."
        )

    regression = Regression.of(
        data.X, data.names, data.target, data.groups, unpenalised=block | data.covariates
    )
    if is_unpenalised_model:
        regression = regression.sparing(np.ones_like(block))
    with open_thread_pool(1):
        tests = FeatureTests(regression, tested)
        return Inference(tests.table, tests.block_p_value)


def _named_block(model: Any) -> Mask:
    """The columns that the user listed in the model's `dense`."""
    if isinstance(model, NSI):
        return model.dense_
    return model._named_block_mask()


def _refuse_unsuitable_model(data: TrainingData, is_unpenalised_model: bool) -> None:
    """Raise `InputError` for a model that chose features by the outcome, or that has weights."""
    model = data.model
    if (data.weights != 1).any():
        raise InputError(
            "The model was fitted with `sample_weight`. Standard errors depend on whether weights "
            "are counts, precisions or sampling weights, which the data cannot tell. Fit without "
            "them; if they are counts, repeat the rows."
        )
    if isinstance(model, TunedModel) and model.screen is not None:
        raise InputError(
            "The model's screen chose features on these outcomes, and p-values would not allow for "
            "that. Fit it with screen=None."
        )
    if not isinstance(model, DenseBlockModel) or is_unpenalised_model:
        return
    details = model.details()
    assert details.dense is not None
    chosen = details.dense & ~data.covariates & ~model._named_block_mask()
    if details.background is not None:
        chosen &= ~details.background
    if chosen.any():
        raise InputError(
            f"With dense={model.dense!r}, the block was chosen on these outcomes, so its p-values "
            "would be far too small. List a block that was fixed beforehand, or chosen on other "
            "samples. To test other `features`, fit with dense=None."
        )


class FeatureTests:
    """The estimates and the joint test of some columns of a regression, each computed on demand.

    If the samples can bear it, the tested columns go unpenalised, as a dense block does. Otherwise
    `is_block_penalised`: they stay in the lasso, and are debiased one at a time.
    """

    def __init__(self, regression: Regression, tested: Mask) -> None:
        """Decide which columns to penalise, and refuse a regression that the data cannot bear."""
        if len(tested) <= regression.plain_capacity:
            regression = regression.sparing(np.ones_like(tested))
        if np.sum(regression.unpenalised | tested) <= regression.capacity:
            regression = regression.sparing(tested)
        self.is_block_penalised = not regression.unpenalised[tested].all()
        self.has_lasso = bool(regression.penalised.any())
        is_large = self.has_lasso and tested.sum() > _LARGE_BLOCK_SHARE * regression.size
        self.is_block_large = bool(is_large or self.is_block_penalised)
        self._regression = regression
        self._tested = tested
        regression.refuse_too_few_for_lasso()
        self._refuse_too_many_unpenalised()

    def _refuse_too_many_unpenalised(self) -> None:
        """Raise `InputError` if the block and the covariates are too many for the data."""
        regression = self._regression
        count = int(regression.unpenalised.sum())
        if regression.is_numeric and not self.has_lasso and regression.groups is None:
            most = len(regression.X) - 2  # least squares is exact with any residual at all
        else:
            most = regression.capacity
        limit = f"{count} columns are unpenalised, and {regression.describe_size()} allow {most}"
        if self.is_block_penalised and count >= most:  # its test needs room for a component
            raise InputError(
                f"There is no room to test more features: {limit}. Use fewer covariates."
            )
        if count > most:
            raise InputError(
                f"The block is too large: with any covariates, {limit}. Use fewer, or fit with "
                "dense=None and name the block in `features`."
            )

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each tested column's estimate, standard error, interval and p-value."""
        return debiased_table(self._regression, np.flatnonzero(self._tested))

    @cached_property
    def block_p_value(self) -> float:
        """The p-value that all tested columns have a coefficient of 0.

        In a large block, one test would dilute the effect of a single gene beyond notice. So that
        gets a test of its own, and each of the two gets half of the level.
        """
        shared = block_score_test(self._regression, self._tested)
        if not self.is_block_large:
            return shared
        single = 1.0
        with suppress(SeparationError):
            single = self.table["p_value"].min() * len(self.table)
        return float(min(2 * shared, 2 * single, 1.0))
