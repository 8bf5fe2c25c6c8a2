"""odds_ratios.tsv: logistic regressions of the class on the gene score and the covariates."""

import numpy as np
import pandas as pd
from scipy.special import logit

from nsi.outcomes.classes.kind import Classes
from nsi.study.review.held_out import HeldOutSet, Row, standardise_within_splits
from nsi.study.review.ratios import FEWEST_EVENTS, ratio_rows, score_and_covariates
from nsi.tables.review import ODDS_RATIOS

COLUMNS = ODDS_RATIOS.column_names

# The outcome that each regression is fitted to: whether a sample is in one class.
_IN_CLASS = Classes({"kind": "classes", "classes": ["no", "yes"]})
# Probabilities are kept this far from 0 and from 1, so that their log odds are finite.
_SMALLEST_PROBABILITY = 1e-12


def odds_ratio_rows(held_out: HeldOutSet) -> list[Row]:
    """The rows of odds_ratios.tsv for one cohort; none unless the outcome is classes.

    Two classes get the odds ratios of the positive class. With more, each class is set against
    the rest, and gets only the gene score's row.
    """
    rows = held_out.one_prediction_for_each_patient
    kind = held_out.classes_kind
    if kind is None:
        return []
    if kind.is_binary:
        return _rows_for_class(held_out, kind.classes[1], rows)
    table = []
    genes = held_out.gene_predictions
    probabilities = kind.predictions_from_table(genes).probabilities
    for label, probability in zip(kind.classes, probabilities.T, strict=True):
        log_odds = logit(probability.clip(_SMALLEST_PROBABILITY, 1 - _SMALLEST_PROBABILITY))
        scored = rows.assign(score=standardise_within_splits(log_odds, genes))
        table += _rows_for_class(held_out, label, scored)[:1]
    return table


def _rows_for_class(held_out: HeldOutSet, label: str, rows: pd.DataFrame) -> list[Row]:
    """The odds ratios of one class against the rest; none if it is small or the score constant."""
    rows = rows.assign(observed=np.where(rows["observed"] == label, "yes", "no"))
    if _IN_CLASS.outcome_from_table(rows).effective_size < FEWEST_EVENTS or not rows["score"].any():
        return []
    predictors = score_and_covariates(held_out, rows)
    return [{"class": label} | row for row in ratio_rows(held_out, _IN_CLASS, rows, predictors)]
