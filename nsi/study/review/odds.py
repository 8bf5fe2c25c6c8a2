"""odds_ratios.tsv: for classes, what hazard_ratios.tsv is for survival."""

import numpy as np
from scipy.special import logit

from nsi.outcomes.classes.kind import Classes
from nsi.study.judging.metrics import ENDS
from nsi.study.review.ratios import FEWEST_EVENTS, ratio_rows, with_covariates
from nsi.study.review.trials import Trial, in_sds

COLUMNS = ["cohort", "class", "term"]
COLUMNS += [*(name + end for name in ("alone", "adjusted") for end in ENDS), "note", "samples"]


def odds_table(trial: Trial) -> list[dict[str, object]]:
    """The odds ratios of the positive class; of more than two, of each against the rest."""
    kind, rows, table = trial.kind, trial.first, []
    if not isinstance(kind, Classes):
        return []
    is_two = len(kind.classes) == 2
    two = Classes({"kind": "classes", "classes": ["no", "yes"]})
    for place, label in list(enumerate(kind.classes))[is_two:]:
        own = rows.assign(observed=np.where(rows["observed"] == label, "yes", "no"))
        if not is_two:
            odds = logit(kind.predictions_in(rows).probabilities[:, place].clip(1e-12, 1 - 1e-12))
            own["score"] = in_sds(odds, rows)
        if two.outcome_in(own).effective_size < FEWEST_EVENTS or not own["score"].any():
            continue
        # A score of several classes cannot be parted from its covariates, so it stands alone.
        terms = with_covariates(trial, own).iloc[:, : None if is_two else 1]
        if not is_two and trial.coding:
            terms.columns = ["score with covariates"]
        table += [{"class": label} | row for row in ratio_rows(trial, two, own, terms)]
    return table
