"""The figures that survival curves carry: risk_groups.tsv, and time_auc.tsv."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from nsi.data.samples.endpoints import DAYS
from nsi.measures.censoring import Array, log_rank_p_value
from nsi.measures.ranking import auc
from nsi.outcomes.regression import regress
from nsi.outcomes.survival.kind import Survival
from nsi.outcomes.survival.outcome import SurvivalOutcome
from nsi.study.judging.metrics import estimate
from nsi.study.review.ratios import FEWEST_EVENTS, as_ratios
from nsi.study.review.trials import Trial, interval_columns, with_ends

GROUP_COLUMNS = ["cohort", "model", "low_samples", "low_events", "high_samples", "high_events"]
GROUP_COLUMNS += [*interval_columns("hazard_ratio"), "log_rank_p"]
AUC_COLUMNS = ["cohort", "horizon", *interval_columns("time_auc")]
_USUAL_YEARS = (5, 3, 1, 10, 2)  # the most wanted first
_MOST_HORIZONS = 3


def group_columns(trials: Sequence[Trial]) -> list[str]:
    """The columns of risk_groups.tsv, with any that these cohorts' variant of survival adds."""
    added: dict[str, None] = {}
    for trial in trials:
        outcome = trial.kind.outcome_in(trial.tests)
        if isinstance(outcome, SurvivalOutcome):
            added |= dict.fromkeys(outcome.group_columns)
    return GROUP_COLUMNS + [f"{group}_{name}" for name in added for group in ("low", "high")]


def risk_groups(trial: Trial, model: str = "signature") -> list[dict[str, object]]:
    """The high-risk group against the low, with each patient's first held-out prediction."""
    kind = trial.kind
    if not isinstance(kind, Survival) or trial.first["risk_group"].nunique() < 2:
        return []
    rows = trial.first
    outcome = kind.outcome_in(rows)
    is_high = (rows["risk_group"] == "high").to_numpy()
    found: dict[str, object] = {"cohort": trial.name, "model": model}
    for name, inside in (("low", ~is_high), ("high", is_high)):
        group = outcome.subset(inside)
        has_risks = kind.predictions_in(group.table).risks is not None
        figures = {"samples": len(group), "events": group.effective_size}
        for figure, value in (figures | group.group_figures(has_risks)).items():
            found[f"{name}_{figure}"] = value
    if outcome.event.any():
        fit = regress(kind, rows, is_high[:, None].astype(float))
        strata = pd.factorize(rows["cohort"])[0] if "cohort" in rows else np.zeros(len(rows))
        found |= with_ends("hazard_ratio", as_ratios(fit.interval(0)))
        found["log_rank_p"] = log_rank_p_value(outcome.time, outcome.event, is_high, strata)
    return [found]


def horizons(kind: Survival, observed: pd.DataFrame) -> list[float]:
    """The study's own, and up to two more that have ten events before and ten patients after."""
    if kind.horizon is None:
        return []
    usual = [kind.horizon / 2, kind.horizon * 2]
    if kind.unit in DAYS:
        usual = [float(round(years * DAYS["years"] / DAYS[kind.unit])) for years in _USUAL_YEARS]
    outcome = kind.outcome_in(observed)
    time, event = outcome.time, outcome.event
    others = [
        own
        for own in usual
        if min(event[time <= own].sum(), np.sum(time > own)) >= FEWEST_EVENTS
        and abs(np.log(own / kind.horizon)) > 0.2
    ]
    return sorted([kind.horizon, *others[: _MOST_HORIZONS - 1]])


def statuses(
    tests: pd.DataFrame, everyone: SurvivalOutcome, horizon: float
) -> Iterator[tuple[pd.DataFrame, Array, Array]]:
    """Each split's rows, with their weights as cases by the horizon and as controls."""
    for _, test in tests.groupby("repeat"):
        outcome = everyone.kind.outcome_in(test)
        censoring = everyone.in_cohorts_of(outcome).censoring_curve()
        yield test, *outcome.case_control_weights(censoring, horizon)


def time_aucs(trial: Trial) -> list[dict[str, object]]:
    if not isinstance(trial.kind, Survival):
        return []
    table: list[dict[str, object]] = []
    everyone = trial.kind.outcome_in(trial.observed)
    for horizon in horizons(trial.kind, trial.observed):
        splits = pd.DataFrame(
            trial.split(test, {"time_auc": auc(cases, controls, test["predicted"].to_numpy(float))})
            for test, cases, controls in statuses(trial.tests, everyone, horizon)
        )
        found = estimate(splits, "time_auc")
        ends = found[:3] if trial.is_external or len(splits) > 1 else found[:1]
        table.append({"cohort": trial.name, "horizon": horizon} | with_ends("time_auc", ends))
    return table
