"""The test that all coefficients of a block are 0.

It is a score test: the model is fitted without the block, and its residuals are compared with what
the other features leave of the block's principal components. The genes' own nodewise residuals
would not do, since each is taken given the rest of the block, and so lacks what they all share.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from nsi.models.inference.fitting import fit_regression
from nsi.models.inference.nodewise import nodewise_residuals
from nsi.models.inference.regression import Regression
from nsi.solver.compiled import Floats, Mask

# A block that is too large to go unpenalised is tested through this many principal components.
_MOST_COMPONENTS = 5


def block_score_test(regression: Regression, tested: Mask) -> float:
    """The p-value that the tested columns have no effect, given all the others.

    If they are unpenalised, all their principal components are tested. With few columns that is the
    F test for a number, and Rao's score test for a likelihood. Otherwise only the leading ones are.
    """
    others = regression.take(~tested)
    left, singular, _ = np.linalg.svd(regression.X[:, tested], full_matrices=False)
    count = max(int(np.sum(singular > 1e-6 * singular[0])), 1)
    if not regression.unpenalised[tested].all():
        count = min(count, _MOST_COMPONENTS, regression.capacity - int(others.unpenalised.sum()))
    components = left[:, :count] * np.sqrt(len(left)) * (singular[:count] > 0)
    names = pd.Index([f"the block's component {number + 1}" for number in range(count)])
    with_components = replace(
        others,
        X=np.hstack([components, others.X]),
        scales=np.append(np.ones(count), others.scales),
        names=names.append(others.names),
        unpenalised=np.append(np.ones(count, dtype=bool), others.unpenalised),
    )
    return _score_test(others, nodewise_residuals(with_components, np.arange(count)))


def _score_test(regression: Regression, nodewise: Floats) -> float:
    """The p-value that some columns, with these nodewise residuals, add nothing to a regression."""
    null = fit_regression(regression)
    on_unpenalised = null.regress_on(null.regression.unpenalised)
    directions = on_unpenalised.residuals(nodewise)
    scores = directions @ null.residual
    information = null.times_hessian(directions) @ directions.T

    # The selected genes take up some of the scores' variance. One factor for all directions says
    # how much, since a whole matrix of it would be noisy.
    unselected = null.on_fitted_columns.residuals(nodewise)
    information_left = null.times_hessian(unselected) @ unselected.T
    count = len(nodewise)
    share_left = np.trace(np.linalg.solve(information, information_left)) / count

    if _has_classical_variance(regression, count):
        covariance = information * null.dispersion * share_left
        independent_count = on_unpenalised.residual_trace if regression.is_numeric else np.inf
    else:
        by_group = regression.sum_by_group(null.sample_scores(directions))
        shrinkage = null.on_fitted_columns.residual_trace / on_unpenalised.residual_trace
        covariance = by_group @ by_group.T * share_left / shrinkage
        independent_count = regression.group_count
    statistic = scores @ np.linalg.solve(covariance, scores)
    if np.isinf(independent_count):
        return float(stats.chi2.sf(statistic, count))
    # The variance came from the same residuals, so the statistic is a multiple of an R².
    return float(
        stats.beta.sf(statistic / independent_count, count / 2, (independent_count - count) / 2)
    )


def _has_classical_variance(regression: Regression, tested_count: int) -> bool:
    """Whether the scores' variance comes from the information, and not from their own spread.

    A Cox model's information makes a large block too significant. So a likelihood's serves only a
    plain model with few tested columns.
    """
    if regression.groups is not None:
        return False
    if regression.is_numeric:
        return True
    return not regression.penalised.any() and tested_count <= regression.plain_capacity
