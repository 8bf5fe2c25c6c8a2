"""Whether predicted risks would help a decision, and whether they can be taken at their word."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from nsi.outcomes.kind import Kind
from nsi.outcomes.regression import Z, regress
from nsi.study.review.trials import Trial, interval_columns, with_ends

THRESHOLDS = np.arange(1, 100) / 100
CURVE_COLUMNS = ["cohort", "model", "threshold", "net_benefit"]
CALIBRATION_COLUMNS = ["cohort", *interval_columns("slope", "observed_expected"), "note"]
NO_SLOPE = "The held-out scores separate the outcome perfectly, so the slope has no estimate."


def net_benefits(kind: Kind, tests: pd.DataFrame, risks: np.ndarray) -> list[float]:
    """At each threshold, the true positives for each sample, less the false ones weighted by the
    threshold's odds (Vickers and Elkin 2006; for survival, Vickers et al. 2008)."""
    columns = [*kind.outcome_in(tests).columns, "weight"]
    outcome, found = kind.outcome_in(tests.filter(columns)), []
    weights = np.asarray(tests.get("weight", np.ones(len(tests))))
    shares: dict[int, float] = {0: 0.0}  # by how many are treated
    for threshold in THRESHOLDS:
        treated = risks >= threshold
        if (count := int(treated.sum())) not in shares:
            shares[count] = outcome.subset(treated).observed_risk()[0]
        share, odds = shares[count], threshold / (1 - threshold)
        found.append(weights[treated].sum() / weights.sum() * (share - (1 - share) * odds))
    return found


def decision_curve(trial: Trial, alone: pd.DataFrame | None) -> list[dict[str, object]]:
    """Over all splits. `alone` holds the covariates' predictions for the same test samples."""
    kind = trial.kind
    tests = kind.predictions_in(trial.tests).in_population(trial.is_external).table
    if (risks := kind.predictions_in(tests).risks) is None:
        return []
    models = {"signature": (tests, risks)}
    if alone is not None:
        clinical = kind.predictions_in(alone).in_population(is_corrected=False)
        if clinical.risks is not None:
            models["covariates"] = (clinical.table, clinical.risks)
    models["all"] = (tests, np.ones(len(risks)))
    return [
        {"cohort": trial.name, "model": model, "threshold": threshold, "net_benefit": benefit}
        for model, given in models.items()
        for threshold, benefit in zip(THRESHOLDS, net_benefits(trial.kind, *given), strict=True)
    ]


def calibration(trial: Trial) -> list[dict[str, object]]:
    """The slope of the outcome on the linear predictor, and observed over expected events. Each is
    1 if the risks are right."""
    rows, kind = trial.first, trial.kind
    if (risks := kind.predictions_in(rows).risks) is None:
        return []
    found: dict[str, object] = {"cohort": trial.name, "note": ""}
    if kind.outcome_in(rows).effective_size > 1 and rows["score"].any():
        fit = regress(kind, rows, kind.predictions_in(rows).linear_predictor[:, None])
        found |= with_ends("slope", fit.interval(0).tolist())
        found["note"] = NO_SLOPE if fit.is_endless(0) else ""
    # Risks at a given prevalence are moved to this cohort's share, as it may be sampled by class.
    if (
        trial.is_external
        and len(kind.classes) == 2
        and "weight" in kind.predictions_in(rows).in_population(True).table
    ):
        sampled = rows["observed"].eq(kind.classes[1]).mean()
        risks = expit(
            kind.predictions_in(rows).linear_predictor
            + logit(sampled)
            - logit(kind.outcome["prevalence"])
        )
    share, variance = kind.outcome_in(rows).observed_risk()
    if 0 < share < 1 and risks.mean() > 0:
        ends = share / risks.mean() * np.exp(Z * variance**0.5 / share * np.array([0, -1, 1]))
        found |= with_ends("observed_expected", ends)
    return [found]
