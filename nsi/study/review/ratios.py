"""What the tables of hazard ratios and of odds ratios share.

Each has a row for the gene score and for each covariate, with its ratio alone and adjusted.
"""

import numpy as np
import pandas as pd

from nsi.outcomes.kind import Kind
from nsi.outcomes.regression import Regression, fit_regression
from nsi.study.review.held_out import HeldOutSet, Row, interval_cells

SCORE_TERM = "gene score"  # the `term` of a table's first row
# With fewer events, or samples in the smaller class, a figure is too rough to be given.
FEWEST_EVENTS = 10
NO_RATIO_REASON = (
    "A level without events, or a term that puts the outcomes in perfect order, leaves this ratio "
    "without an estimate."
)
# Log ratios are cut to this size, so that their exponentials cannot overflow.
LARGEST_LOG_RATIO = 50


def score_and_covariates(held_out: HeldOutSet, rows: pd.DataFrame) -> pd.DataFrame:
    """The predictors of a table of ratios: the rows' `score`, then their coded covariates.

    A missing covariate counts as its mean.
    """
    predictors = held_out.covariates.loc[rows["sample"]].reset_index(drop=True)
    # The copy puts the columns in one block, without which pandas warns at the insertion.
    predictors = predictors.fillna(predictors.mean()).fillna(0.0).copy()
    predictors.insert(0, SCORE_TERM, rows["score"].to_numpy(), allow_duplicates=True)
    return predictors


def ratio_rows(
    held_out: HeldOutSet, kind: Kind, rows: pd.DataFrame, predictors: pd.DataFrame
) -> list[Row]:
    """Regress the outcome in `rows` on the predictors, and give a row of ratios for each predictor.

    Each is fitted `alone`, and `adjusted` for the others if there are any. The first predictor is
    the held-out score, whose variance allows for its training. The levels of a covariate are always
    fitted together, each against the first level.
    """
    X = predictors.to_numpy(float)
    factor = held_out.variance_factor()
    joint_fit = fit_regression(kind, rows, X).with_variance_multiplied(0, factor)
    # The covariate that each column codes. The score has the empty name.
    variables = np.array(["", *map(held_out.covariate_of, predictors.columns[1:])])
    single_fits = {
        variable: fit_regression(kind, rows, X[:, variables == variable])
        for variable in dict.fromkeys(variables)
    }
    single_fits[""] = single_fits[""].with_variance_multiplied(0, factor)
    table = []
    for column, (term, variable) in enumerate(zip(predictors, variables, strict=True)):
        single_fit = single_fits[variable]
        column_in_single_fit = int((variables[:column] == variable).sum())
        row: Row = {"cohort": held_out.name, "term": term, "note": "", "samples": len(rows)}
        row |= _ratio_cells("alone", single_fit, column_in_single_fit)
        if len(variables) > 1:
            row |= _ratio_cells("adjusted", joint_fit, column)
        is_infinite_alone = single_fit.has_infinite_estimate(column_in_single_fit)
        if is_infinite_alone or joint_fit.has_infinite_estimate(column):
            row["note"] = NO_RATIO_REASON
        elif not np.ptp(X[:, column]):
            row["note"] = "It is the same for all of these patients."
        table.append(row)
    return table


def ratio_with_limits(fit: Regression, column: int) -> list[float]:
    """The hazard or odds ratio of one column of a regression, then its 95% limits."""
    log_ratios = fit.interval(column).clip(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO)
    return np.exp(log_ratios).tolist()


def _ratio_cells(name: str, fit: Regression, column: int) -> dict[str, float]:
    """One column's ratio, its limits and its p-value, as the cells that start with `name`."""
    return interval_cells(name, ratio_with_limits(fit, column)) | {f"{name}_p": fit.p_value(column)}
