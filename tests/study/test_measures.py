"""Every metric against an independent implementation."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics
from sksurv import metrics as sksurv
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from nsi.measures.censoring import kaplan_meier, kaplan_meier_confidence_band
from nsi.measures.correlation import partial_correlation
from nsi.measures.intervals import paired_difference_interval, pooled_metric_interval
from nsi.measures.ranking import Measure, auc
from nsi.models.likelihood.effects import log_hazard_ratio
from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.survival.kind import Survival

seeds = given(st.integers(0, 10**6))


def followed(seed, count=80):
    """With ties in the times and in the scores."""
    draw = np.random.default_rng(seed)
    risk = draw.standard_normal(count).round(1)
    death, end = draw.exponential(10 * np.exp(-risk)), draw.uniform(0, 25, count)
    return np.ceil(np.minimum(death, end)), (death < end).astype(int), risk


@seeds
@settings(max_examples=10)
@pytest.mark.parametrize("count", [2, 3])
def test_classes(count, seed):
    draw, names = np.random.default_rng(seed), list("abc")[:count]
    truth = np.arange(60) % count
    score = (draw.standard_normal((60, count)) + np.eye(count)[truth]).round(1)
    kind = Classes({"classes": names, "cutoff": 0.4})
    test = pd.DataFrame(kind.wrap_scores(score if count > 2 else score[:, 1]).prediction_columns())
    test["observed"] = labels = np.array(names)[truth]
    found = {
        name: own.value
        for name, own in kind.predictions_from_table(test).accuracy_measures(test).items()
    }
    chances, calls = (
        kind.predictions_from_table(test).probabilities,
        kind.predictions_from_table(test).called_classes.tolist(),
    )
    shown = chances if count > 2 else chances[:, 1]
    expected = {
        "auc": metrics.roc_auc_score(truth, shown, multi_class="ovr"),
        "balanced_accuracy": metrics.balanced_accuracy_score(labels, calls),
        "brier": np.sum((np.eye(count)[truth] - chances) ** 2) / 60,
        "log_loss": metrics.log_loss(truth, chances),
    }
    if count == 2:
        recalls = metrics.recall_score(truth, shown > 0.4, average=None)
        expected |= {"brier": metrics.brier_score_loss(truth, shown)}
        expected |= {"specificity": recalls[0], "sensitivity": recalls[1]}
    assert found == pytest.approx(expected)


@seeds
@settings(max_examples=10)
def test_survival(seed):
    time, event, risk = followed(seed)
    alive = np.exp(-0.5 * np.exp(risk))
    test = pd.DataFrame(
        {"observed": time, "event": event, "predicted": risk, "survival_6.5": alive}
    )
    kind = Survival({"horizon": 6.5})
    found = {
        name: own.value
        for name, own in kind.predictions_from_table(test).accuracy_measures(test).items()
    }
    assert found["c_index"] == pytest.approx(
        sksurv.concordance_index_censored(event == 1, time, risk)[0]
    )
    # scikit-survival weighs an event by the censoring at its time, not just before. Moving the
    # censored a little later makes the two the same.
    y = Surv.from_arrays(event == 1, time + 0.01 * (1 - event))
    assert found["uno_c"] == pytest.approx(sksurv.concordance_index_ipcw(y, y, risk, 6.5)[0])
    early = Surv.from_arrays(event == 1, np.minimum(y["time"], 7))
    assert found["time_auc"] == pytest.approx(sksurv.cumulative_dynamic_auc(y, early, risk, 6.5)[1])
    assert found["brier"] == pytest.approx(sksurv.brier_score(y, early, alive, 6.5)[1][0])
    _, curve, band = kaplan_meier_estimator(event == 1, time, conf_type="log-log")
    np.testing.assert_allclose(kaplan_meier(time, event).values, curve)
    ours, inside = (
        np.array([end.values for end in kaplan_meier_confidence_band(time, event)]),
        curve > 0,
    )
    np.testing.assert_allclose(ours[:, inside], band[:, inside], atol=1e-4)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_the_adjusted_hazard_ratio_is_coxphs(tmp_path):
    time, event, risk = followed(1)
    age, split = np.random.default_rng(2).normal(risk), np.arange(80) % 2
    table = pd.DataFrame({"time": time, "event": event, "risk": risk, "age": age, "split": split})
    table.to_csv(tmp_path / "d.csv")
    script = (
        "library(survival); f <- coxph(Surv(time, event) ~ risk + age + strata(split), "
        "read.csv('d.csv')); cat(coef(f)[1], sqrt(vcov(f)[1, 1]))"
    )
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path, text=True)
    value, influence = log_hazard_ratio(time, event, split, risk, age[:, None])
    expected = list(map(float, printed.split()))
    assert [value, influence.std() / 80**0.5] == pytest.approx(expected, rel=1e-4)


def test_the_interval_of_an_auc_is_as_wide_as_the_bootstraps():
    draw, truth = np.random.default_rng(0), np.arange(300) % 3 == 0
    score = draw.normal(truth * 0.8)
    found = pooled_metric_interval(
        [auc(1.0 * truth, 1.0 - truth, score)], [np.arange(300)], "share"
    )
    resampled = [
        auc(1.0 * truth[i], 1.0 - truth[i], score[i]).value
        for i in draw.integers(0, 300, (2000, 300))
    ]
    assert [found.low, found.high] == pytest.approx(
        np.quantile(resampled, [0.025, 0.975]), abs=0.01
    )


def test_a_model_that_learnt_nothing_still_has_an_interval():
    truth, units = np.arange(24) % 2.0, [np.arange(24) + 20 * split for split in range(3)]
    found = pooled_metric_interval([auc(truth, 1 - truth, np.zeros(24))] * 3, units, "share")
    assert found.low < 0.4 and found.high > 0.6


def test_a_perfect_model_is_not_taken_for_one_that_learnt_nothing():
    truth, units = np.arange(24) % 2.0, [np.arange(24) + 20 * split for split in range(3)]
    found = pooled_metric_interval([auc(truth, 1 - truth, truth)] * 3, units, "share")
    assert 0.85 < found.low < found.high == 1


@pytest.mark.parametrize("pairs", [5, 7])
def test_pairs_that_are_all_in_order_have_the_limit_of_the_sign_test(pairs):
    truth = np.array([0.0, 1, 0, 1])
    units = [np.array([first, first, first + 1, first + 1]) % pairs for first in range(10)]
    measures = [auc(truth, 1 - truth, truth)] * 10
    found = pooled_metric_interval(measures, units, "share", outcomes_per_unit=2)
    assert found.low == pytest.approx(stats.binomtest(pairs, pairs).proportion_ci().low)


def test_a_model_that_never_calls_a_class_is_not_sure_to_miss_it():
    units = [np.arange(24) + 20 * split for split in range(3)]
    found = pooled_metric_interval(
        [Measure.from_ratio_of_sums(np.zeros(24), np.arange(24) % 2.0)] * 3, units, "recall"
    )
    assert found.mean == 0 and found.high > 0.4


@pytest.mark.parametrize("true", [0, 0.3, 0.6])
def test_the_interval_of_r2_allows_for_small_test_sets(true):
    """Test sets of 24 that share no sample, and a predictor whose R² is known."""
    signal, noise = np.random.default_rng(0).standard_normal((2, 600, 24))
    errors = (1 - true) ** 0.5 * noise
    spreads = (y := true**0.5 * signal + errors) - y.mean(axis=1, keepdims=True)
    unexplained = map(Measure.from_ratio_of_sums, errors**2, spreads**2)
    measures = [Measure(1 - m.value, -m.influence, 24) for m in unexplained]
    found = pooled_metric_interval(measures, list(np.arange(y.size).reshape(y.shape)), "r2")
    assert found.mean < true - 0.03
    assert found.low <= true <= found.high < true + 0.04


def splits_of(losses):
    units = [np.random.default_rng(split).permutation(100)[:30] for split in range(10)]
    return [Measure.from_sample_mean(losses[unit]) for unit in units], units


def test_a_gain_that_rests_on_three_samples_is_not_significant():
    losses = np.zeros(100)
    losses[[3, 40, 77]] = 1
    found = pooled_metric_interval(*splits_of(losses))
    assert found.low < 0 < found.mean and found.p_value > 0.15


@pytest.mark.parametrize("apart", [0.01, 0.3, 3])
def test_the_interval_of_a_difference_agrees_with_its_test_whichever_model_is_first(apart):
    significant = set()
    for seed in range(30):
        shared, gap = np.random.default_rng(seed).standard_normal((2, 100))
        (first, units), (second, _) = splits_of(shared + apart * (gap + 0.2)), splits_of(shared)
        found = paired_difference_interval(first, second, units, cohorts=False)
        mirrored = paired_difference_interval(second, first, units, cohorts=False)
        assert mirrored == pytest.approx((-found.mean, -found.high, -found.low, found.p_value))
        assert (found.p_value < 0.05) == (found.low > 0 or found.high < 0)
        assert 0.9 < (found.high - found.low) / (2 * 1.96 * apart * gap.std() / 10) < 1.6
        significant.add(found.p_value < 0.05)
    assert significant == {True, False}


def test_a_cut_off_that_swings_between_splits_is_no_gain_in_sensitivity():
    steady, units = splits_of(np.arange(100) % 2.0)
    swinging = [Measure.from_sample_mean(np.full(30, float(split < 8))) for split in range(10)]
    found = paired_difference_interval(swinging, steady, units, cohorts=False, scale="recall")
    assert found.low < 0 < 0.25 < found.mean


def test_a_model_does_not_differ_from_itself():
    measures, units = splits_of(np.random.default_rng(0).standard_normal(100))
    assert paired_difference_interval(measures, measures, units, cohorts=False) == (0, 0, 0, 1)


def test_cohorts_that_disagree_widen_the_interval():
    noise = np.random.default_rng(0).standard_normal(100)
    units = [np.arange(100) + 100 * cohort for cohort in range(4)]

    def pooled(means):
        measures = [Measure.from_sample_mean(noise - noise.mean() + mean) for mean in means]
        return pooled_metric_interval(measures, units, cohorts=True)

    error = (2 / 400) ** 0.5 * noise.std(ddof=1)  # each cohort also trained the others' models
    assert pooled([1] * 4).high == pytest.approx(1 + 1.966 * error, abs=1e-3)
    # With the cohorts far apart, it is the t interval of their four means.
    assert pooled([0, 10, 20, 30]).high == pytest.approx(15 + 3.182 * 12.91 / 2, rel=0.01)


def test_two_cohorts_give_an_interval_that_their_disagreement_does_not_swing():
    noise = np.random.default_rng(0).standard_normal(100)
    units = [np.arange(100), np.arange(100, 200)]
    widths = []
    for second in (0.0, 0.3, 0.6):
        measures = [Measure.from_sample_mean(noise + mean) for mean in (0.0, second)]
        pooled = pooled_metric_interval(measures, units, cohorts=True)
        widths.append(pooled.high - pooled.low)
    assert widths == pytest.approx([2 * 1.972 * noise.std(ddof=1) / 10] * 3, rel=1e-3)


def test_a_partial_correlation_is_that_of_the_residuals():
    draw = np.random.default_rng(0)
    covariates = draw.standard_normal((200, 2))
    x, y = (covariates @ [1, 2] + draw.standard_normal(200) for _ in range(2))
    precision = np.linalg.inv(np.cov([x, y, *covariates.T]))
    found = partial_correlation(x[:, None], y[:, None], covariates)
    assert found.value == pytest.approx(
        -precision[0, 1] / (precision[0, 0] * precision[1, 1]) ** 0.5
    )
    assert found.influence.std() == pytest.approx(1, abs=0.2)
