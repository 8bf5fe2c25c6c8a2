"""The usual table of hazard ratios, and whether the score's holds over time."""

import numpy as np
import pandas as pd
from scipy import special

from nsi.measures.censoring import Array, kaplan_meier
from nsi.outcomes.regression import regress
from nsi.outcomes.survival.kind import Survival
from nsi.study.judging.metrics import ENDS, estimate, metrics_of, split_measures, with_effects
from nsi.study.review.ratios import FEWEST_EVENTS, as_ratios, ratio_rows, with_covariates
from nsi.study.review.ratios import SCORE as SCORE
from nsi.study.review.trials import Trial, interval_columns, with_ends

COLUMNS = ["cohort", "term", *(name + end for name in ("alone", "adjusted") for end in ENDS)]
COLUMNS += [
    "proportional_p",
    "cut",
    *interval_columns("early", "late"),
    "time_unit",
    "note",
    "samples",
]


def hazard_table(trial: Trial) -> list[dict[str, object]]:
    """A row for one SD of the score, then for one unit of each covariate."""
    rows, kind = trial.first, trial.kind
    if (
        not isinstance(kind, Survival)
        or kind.outcome_in(rows).effective_size < FEWEST_EVENTS
        or not rows["score"].any()
    ):
        return []
    terms = with_covariates(trial, rows)
    table = [row | {"time_unit": kind.unit} for row in ratio_rows(trial, kind, rows, terms)]
    outcome = kind.outcome_in(rows)
    if caveat := outcome.words.ratio_caveat:
        table[0]["note"] = f"{table[0].get('note', '')} {caveat}".strip()
    together = regress(kind, rows, X := terms.to_numpy(float))
    used = ~np.isnan(together.coef)
    time, event = outcome.time, outcome.event
    strata = pd.factorize(rows["cohort"])[0] if "cohort" in rows else np.zeros(len(rows), int)
    if used[0] and not together.is_endless(0) and not kind.mixed_units:
        p_value = proportional_hazards(time, event, strata, X[:, used], together.coef[used])
        cut = float(np.median(time[event == 1]))
        table[0] |= {"proportional_p": p_value, "cut": cut}
        early = rows.assign(observed=np.minimum(time, cut), event=event * (time <= cut))
        for name, part, kept in (("early", early, time >= 0), ("late", rows, time > cut)):
            if part["event"][kept].any():
                table[0] |= with_ends(
                    name, as_ratios(regress(kind, part[kept], X[kept]).interval(0))
                )
    return table


def with_summary_ratios(table: list[dict[str, object]], trial: Trial) -> list[dict[str, object]]:
    """With the score's ratios as the summary and every other table have them. Those use all splits,
    and their intervals allow for the splits' models having learnt from one another's samples."""
    if not table:
        return table
    tests = trial.tests.assign(protocol="", threshold="", method="")
    splits = split_measures(tests, trial.kind.timeless, trial.observed)
    splits = with_effects(splits, tests, trial.kind, trial.covariates)
    for name, metric in (("alone", "hazard_ratio"), ("adjusted", "adjusted_hazard_ratio")):
        if metric in metrics_of(splits):
            found = estimate(splits, metric)
            # One split's interval is that of one model, and not of the rule.
            is_single = len(splits) == 1 and not trial.is_external
            ends = [found.mean, *[np.nan] * 3] if is_single else found
            table[0] |= zip((name + end for end in ENDS), ends, strict=True)
    return table


def proportional_hazards(time: Array, event: Array, strata: Array, X: Array, coef: Array) -> float:
    """Grambsch and Therneau's (1994) score test for X's first column, as R's cox.zph gives it.

    It asks whether that column times g(t) adds to the Cox model with these `coef`, where g is one
    less the Kaplan–Meier curve just before t. Ties are by Efron's rule.
    """
    X = X - X.mean(axis=0)
    g = 1 - kaplan_meier(time, event).just_before(time)
    g -= g[event == 1].mean()
    # Each sample's share of the risk set's total weight and first moments.
    risk = np.exp(X @ coef - (X @ coef).max())
    shares = risk[:, None] * np.column_stack([np.ones(len(X)), X])
    # Second moments are summed by sample: each one's weight over all events, times 1, g and g².
    score, means, weights = 0.0, [], np.zeros((len(X), 3))
    for stratum in np.unique(strata):
        inside = np.flatnonzero(strata == stratum)
        inside = inside[np.argsort(time[inside], kind="stable")]
        at_risk = np.cumsum(shares[inside][::-1], axis=0)[::-1]
        entering = np.zeros((len(inside), 3))
        for moment in np.unique(time[inside][event[inside] == 1]):
            start, stop = (
                np.searchsorted(time[inside], moment, side) for side in ("left", "right")
            )
            tied = inside[start:stop][event[inside[start:stop]] == 1]
            for place, sample in enumerate(tied):
                sums = at_risk[start] - place / len(tied) * shares[tied].sum(axis=0)
                mean, powers = sums[1:] / sums[0], g[sample] ** np.arange(3) / sums[0]
                score += g[sample] * (X[sample, 0] - mean[0])
                means.append(np.append(mean, g[sample] * mean[0]))
                entering[start] += powers
                weights[tied] -= place / len(tied) * powers
        weights[inside] += np.cumsum(entering, axis=0)
    plain, timed, squared = weights.T * risk
    across = (timed * X[:, 0]) @ X
    second = np.block([[X.T * plain @ X, across[:, None]], [across, squared @ X[:, 0] ** 2]])
    information = second - np.transpose(means) @ np.array(means)
    return float(special.chdtrc(1, score**2 * np.linalg.pinv(information)[-1, -1]))
