"""hazard_ratios.tsv: Cox models of the gene score and the covariates.

It also tests whether the score's hazard ratio is constant over time.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from nsi.measures.censoring import Array, kaplan_meier
from nsi.outcomes.regression import fit_regression
from nsi.outcomes.survival.kind import Survival
from nsi.study.judging.metrics import (
    estimate_metric,
    measure_each_split,
    measured_metric_names,
    with_effect_sizes,
)
from nsi.study.review.held_out import HeldOutSet, Row, cohort_strata, interval_cells
from nsi.study.review.ratios import (
    FEWEST_EVENTS,
    ratio_rows,
    ratio_with_limits,
    score_and_covariates,
)
from nsi.tables.review import HAZARD_RATIOS

COLUMNS = HAZARD_RATIOS.column_names


def hazard_ratio_rows(held_out: HeldOutSet) -> list[Row]:
    """Fit Cox models to one prediction for each patient, and give rows of hazard_ratios.tsv.

    The first row is for one SD of the gene score, and the others for one unit of each covariate.
    There are none unless the outcome is survival, with enough events and a score that varies.
    """
    rows = held_out.one_prediction_for_each_patient
    kind = held_out.survival_kind
    if kind is None:
        return []
    outcome = kind.outcome_from_table(rows)
    if outcome.effective_size < FEWEST_EVENTS or not rows["score"].any():
        return []
    predictors = score_and_covariates(held_out, rows)
    table = [row | {"time_unit": kind.unit} for row in ratio_rows(held_out, kind, rows, predictors)]
    score_row = table[0]
    if outcome.words.ratio_caveat:
        score_row["note"] = f"{score_row['note']} {outcome.words.ratio_caveat}".strip()
    X = predictors.to_numpy(float)
    score_row |= _time_varying_hazard_cells(kind, rows, X, held_out.variance_factor())
    return table


def _time_varying_hazard_cells(
    kind: Survival, rows: pd.DataFrame, X: Array, variance_factor: float
) -> dict[str, float]:
    """Test whether the score's hazard ratio changes over time, and give its early and late values.

    The score is the first column of `X`. The result is empty if the score has no hazard ratio, or
    if the cohorts' times cannot be compared.
    """
    fit = fit_regression(kind, rows, X)
    is_fitted = ~np.isnan(fit.coef)
    if not is_fitted[0] or fit.has_infinite_estimate(0) or kind.mixed_units:
        return {}
    outcome = kind.outcome_from_table(rows)
    time, event = outcome.time, outcome.event
    p_value = proportional_hazards_p_value(
        time, event, cohort_strata(rows), X[:, is_fitted], fit.coef[is_fitted]
    )
    cut = float(np.median(time[event == 1]))
    censored_at_cut = rows.assign(observed=np.minimum(time, cut), event=event * (time <= cut))
    cells = {"proportional_p": p_value, "cut": cut}
    for period, outcomes, is_at_risk in (
        ("early", censored_at_cut, time >= 0),
        ("late", rows, time > cut),
    ):
        if outcomes["event"][is_at_risk].any():
            fit = fit_regression(kind, outcomes[is_at_risk], X[is_at_risk])
            widened = fit.with_variance_multiplied(0, variance_factor)
            cells |= interval_cells(period, ratio_with_limits(widened, 0))
    return cells


def summary_hazard_ratio_cells(held_out: HeldOutSet) -> dict[str, float]:
    """The gene score's hazard ratios as the summary and every other table give them.

    These use all splits, and their intervals allow for the splits' models having learnt from one
    another's samples. They replace those of the Cox models in the first row of the table.
    """
    predictions = held_out.predictions.assign(protocol="", threshold="", method="")
    splits = measure_each_split(predictions, held_out.kind.without_horizon, held_out.observed)
    splits = with_effect_sizes(splits, predictions, held_out.kind, held_out.covariates)
    cells: dict[str, float] = {}
    for name, metric in (("alone", "hazard_ratio"), ("adjusted", "adjusted_hazard_ratio")):
        if metric not in measured_metric_names(splits):
            continue
        ratio = estimate_metric(splits, metric)
        if len(splits) == 1 and not held_out.is_external:
            # One split's interval is that of one model, and not of the way that models are made.
            ratio = ratio._replace(low=np.nan, high=np.nan, p_value=np.nan)
        cells |= interval_cells(name, ratio) | {f"{name}_p": ratio.p_value}
    return cells


def proportional_hazards_p_value(
    time: Array, event: Array, strata: Array, X: Array, coef: Array
) -> float:
    """Test whether the hazard ratio of the first column of `X` is constant over time.

    This is Grambsch and Therneau's (1994) score test, as R's cox.zph gives it. It asks whether
    that column times g(t) adds to the Cox model with the coefficients `coef`, where g is one less
    the Kaplan–Meier curve just before t. Ties are handled by Efron's rule.
    """
    X = X - X.mean(axis=0)
    g = 1 - kaplan_meier(time, event).just_before(time)
    g -= g[event == 1].mean()
    risk = np.exp(X @ coef - (X @ coef).max())
    sums = _sum_over_events(time, event, strata, X, g, risk)
    # The information of X and the added column: second moments, less the products of the means.
    weights, weights_by_g, weights_by_g_squared = sums.sample_weights.T * risk
    cross_moments = (weights_by_g * X[:, 0]) @ X
    second_moments = np.block(
        [
            [X.T * weights @ X, cross_moments[:, None]],
            [cross_moments, weights_by_g_squared @ X[:, 0] ** 2],
        ]
    )
    information = second_moments - np.transpose(sums.means) @ np.array(sums.means)
    return float(special.chdtrc(1, sums.score**2 * np.linalg.pinv(information)[-1, -1]))


@dataclass
class _EventSums:
    """The sums over all events from which the test of proportional hazards is computed."""

    score: float  # the score statistic of the added column, which is X's first times g
    means: list[Array]  # at each event, the risk set's means of X and of the added column
    # Samples × 3: over the events at which a sample is at risk, the sums of 1, g and g², each
    # divided by the risk set's total risk. They let second moments be summed by sample.
    sample_weights: Array


def _sum_over_events(
    time: Array, event: Array, strata: Array, X: Array, g: Array, risk: Array
) -> _EventSums:
    """Go through each stratum's events in order of time, and add up the test's terms.

    `g` is each sample's transformed time, and `risk` its relative hazard.
    """
    # What each sample adds to a risk set's total risk, and to its first moments.
    contributions = risk[:, None] * np.column_stack([np.ones(len(X)), X])
    sums = _EventSums(score=0.0, means=[], sample_weights=np.zeros((len(X), 3)))
    for stratum in np.unique(strata):
        samples = np.flatnonzero(strata == stratum)
        samples = samples[np.argsort(time[samples], kind="stable")]
        times = time[samples]
        risk_set_totals = np.cumsum(contributions[samples][::-1], axis=0)[::-1]
        weights_from_here = np.zeros((len(samples), 3))  # they apply to all later samples too
        for event_time in np.unique(times[event[samples] == 1]):
            start = np.searchsorted(times, event_time, "left")
            stop = np.searchsorted(times, event_time, "right")
            tied = samples[start:stop][event[samples[start:stop]] == 1]
            for number, sample in enumerate(tied):
                # Efron's rule takes this share of each tied event out of the risk set.
                removed_share = number / len(tied)
                totals = risk_set_totals[start] - removed_share * contributions[tied].sum(axis=0)
                mean = totals[1:] / totals[0]
                weights = g[sample] ** np.arange(3) / totals[0]
                sums.score += g[sample] * (X[sample, 0] - mean[0])
                sums.means.append(np.append(mean, g[sample] * mean[0]))
                weights_from_here[start] += weights
                sums.sample_weights[tied] -= removed_share * weights
        sums.sample_weights[samples] += np.cumsum(weights_from_here, axis=0)
    return sums
