"""A reviewer's tables, against R, against their definitions, and on planted effects."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from nsi.data.cohort import Cohort, symbol_series
from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.numeric.kind import Numeric
from nsi.outcomes.registry import kind_of
from nsi.outcomes.survival.kind import Survival
from nsi.study.review.decisions import calibration_rows, decision_curve_rows
from nsi.study.review.hazards import hazard_ratio_rows
from nsi.study.review.held_out import HeldOutSet, SourceCohort
from nsi.study.review.subgroups import divide_into_subgroups, subgroup_rows
from nsi.study.settings import CohortSettings

CURVE = {"times": [1.0], "cumulative_hazard": [0.5]}
KINDS = {
    "numeric": Numeric({"kind": "numeric"}),
    "binary": Classes({"kind": "classes", "classes": ["no", "yes"], "cutoff": 0.5}),
    "multiclass": Classes({"kind": "classes", "classes": ["A", "B", "C"]}),
    "survival": Survival(
        {"kind": "survival", "horizon": 1.0, "longest_time": 9, "cutoff": 0, "baseline": CURVE}
    ),
}


def held_out_set(kind, seed=0, count=240, interaction=0.0, fades=False, cohorts=False):
    """A score whose effect is 0.8, less `interaction` in group b. Group and age act too."""
    draw, ids = np.random.default_rng(seed), pd.Index([f"s{n}" for n in range(count)])
    score, age, is_b = *draw.normal(size=(2, count)), draw.random(count) < 0.4
    effect = (0.8 - interaction * is_b) * score
    eta, linear = effect + 0.5 * is_b + 0.4 * age, 0.8 * score
    if kind == "survival":
        death = draw.exponential(2 * np.exp(-eta))
        if fades:
            later = 0.7 + draw.exponential(2 * np.exp(effect - eta))
            death = np.where(death < 0.7, death, later)
        seen = draw.uniform(0.3, 6, count)
        observed = {"observed": np.minimum(death, seen).round(1), "event": 1 * (death < seen)}
    elif kind == "multiclass":
        linear = np.column_stack([linear, -linear, 0 * linear])
        pulls = np.array([eta, -effect, 0 * eta]) + draw.gumbel(size=(3, count))
        observed = {"observed": np.array(list("ABC"))[pulls.argmax(axis=0)]}
    elif kind == "binary":
        observed = {"observed": np.where(draw.random(count) < expit(eta), "yes", "no")}
    else:
        observed = {"observed": eta + draw.normal(size=count) * (1 + is_b)}
    observed = pd.DataFrame(observed, ids).assign(unit=np.arange(count))
    if cohorts:
        observed["cohort"] = np.where(np.arange(count) < 90, "x", "y")
    tests = observed.drop(columns="unit").reset_index(names="sample")
    tests = tests.assign(repeat=1, **KINDS[kind].wrap_scores(linear).prediction_columns())
    sheet = pd.DataFrame({"group": np.where(is_b, "b", "a"), "age": age.astype(str)}, ids)
    cohort = Cohort(np.zeros((1, count)), sheet, symbol_series(["g"]))
    covariates = pd.DataFrame({"age": age, "b": is_b * 1.0}, ids)
    source = SourceCohort(CohortSettings(name="x"), cohort)
    return HeldOutSet("x", KINDS[kind], tests, observed, covariates, [source])


def in_r(held_out, code, folder):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    held_out.one_prediction_for_each_patient.join(held_out.covariates, on="sample").to_csv(
        folder / "d.csv"
    )
    code = f'library(survival); d <- read.csv("d.csv"); {code}'
    done = subprocess.run(["Rscript", "-e", code], cwd=folder, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return list(map(float, done.stdout.split()))


@pytest.mark.parametrize("cohorts", [False, True])
def test_hazard_ratios_and_their_test_are_coxphs_and_cox_zphs(tmp_path, cohorts):
    held_out = held_out_set("survival", fades=True, cohorts=cohorts)
    score, age, _ = hazard_ratio_rows(held_out)
    model = "Surv(observed, event) ~ " + "strata(cohort) + " * cohorts
    code = f"""
    show <- function(fit, term) cat(summary(fit)$conf.int[term, c(1, 3, 4)], "")
    show(coxph({model}score, d), "score"); show(coxph({model}age, d), "age")
    fit <- coxph({model}score + age + b, d); show(fit, "score"); show(fit, "age")
    cat(summary(fit)$coefficients["age", 5], cox.zph(fit)$table["score", "p"], "")
    cut <- median(d$observed[d$event == 1])
    show(coxph({model}score + age + b, d[d$observed > cut, ]), "score")
    d$event[d$observed > cut] <- 0
    show(coxph({model}score + age + b, d), "score")"""

    def ends(row, name):
        return [row[name + end] for end in ("", "_low", "_high")]

    found = [*ends(score, "alone"), *ends(age, "alone"), *ends(score, "adjusted")]
    found += [*ends(age, "adjusted"), age["adjusted_p"], score["proportional_p"]]
    found += [*ends(score, "late"), *ends(score, "early")]
    assert found == pytest.approx(in_r(held_out, code, tmp_path), rel=2e-3)
    assert score["early"] > 1.5 * score["late"]


def benefits(held_out, model="signature"):
    table = pd.DataFrame(decision_curve_rows(held_out, None))
    return table[table["model"] == model].set_index("threshold")["net_benefit"]


def test_two_classes_against_counts_and_glm(tmp_path):
    held_out = held_out_set("binary")
    is_case, chance = held_out.predictions["observed"] == "yes", held_out.predictions["predicted"]
    for threshold in (0.1, 0.45, 0.8, 0.99):
        treated, odds = chance >= threshold, threshold / (1 - threshold)
        expected = ((treated & is_case).sum() - odds * (treated & ~is_case).sum()) / len(chance)
        assert benefits(held_out)[threshold] == pytest.approx(expected)
        everyone = is_case.mean() - odds * (~is_case).mean()
        assert benefits(held_out, "all")[threshold] == pytest.approx(everyone)
    code = """d$y <- d$observed == "yes"; fit <- glm(y ~ qlogis(predicted), binomial, d)
    cat(confint.default(fit)[2, ], sum(d$y) / sum(d$predicted), "")
    cat(anova(glm(y ~ score + b + age + score:b, binomial, d), test = "LRT")[5, 5])"""
    (found,), row = calibration_rows(held_out), subgroup_rows(held_out, ["group"], [])[0]
    ours = [found["slope_low"], found["slope_high"], found["observed_expected"]]
    assert [*ours, row["interaction_p"]] == pytest.approx(in_r(held_out, code, tmp_path), rel=1e-3)


def test_survival_against_survfit_and_concordance(tmp_path):
    held_out = held_out_set("survival")
    code = """
    risk <- function(rows) 1 - summary(survfit(Surv(observed, event) ~ 1, rows), 1)$surv
    for (t in c(0.2, 0.5)) {
      treated <- 1 - d$survival_1 >= t; share <- risk(d[treated, ])
      cat(mean(treated) * (share - (1 - share) * t / (1 - t)), "")
    }
    cat(coef(coxph(Surv(observed, event) ~ predicted, d)), risk(d) / mean(1 - d$survival_1), "")
    cat(1 - concordance(Surv(observed, event) ~ predicted, d[d$b == 1, ])$concordance, "")
    cat(anova(coxph(Surv(observed, event) ~ score + b + age + score:b, d))[5, 4])"""
    (found,), (_, row) = calibration_rows(held_out), subgroup_rows(held_out, ["group"], [])
    ours = [*benefits(held_out)[[0.2, 0.5]], found["slope"], found["observed_expected"]]
    ours += [row["c_index"], row["interaction_p"]]
    assert ours == pytest.approx(in_r(held_out, code, tmp_path), rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_a_planted_interaction_is_found_and_none_is_invented(kind):
    """With 60 trials, 8 false alarms or more have a chance of 1%."""

    def alarms(interaction, seeds):
        trials = (held_out_set(kind, seed, 300, interaction) for seed in seeds)
        return sum(
            subgroup_rows(held_out, ["group"], [])[0]["interaction_p"] < 0.05 for held_out in trials
        )

    assert alarms(0.0, range(60)) < 8 and alarms(1.2, range(5)) >= 4


def test_a_fading_effect_is_found_and_none_is_invented():
    def alarms(fades, seeds):
        trials = (held_out_set("survival", seed, 200, fades=fades) for seed in seeds)
        return sum(hazard_ratio_rows(held_out)[0]["proportional_p"] < 0.05 for held_out in trials)

    assert alarms(False, range(60)) < 8 and alarms(True, range(5)) >= 4


def test_a_patients_samples_count_once():
    held_out = held_out_set("survival")
    again = held_out.predictions.assign(sample=held_out.predictions["sample"] + "b")
    twice = replace(
        held_out,
        predictions=pd.concat([held_out.predictions, again], ignore_index=True),
        observed=pd.concat([held_out.observed, held_out.observed.rename(index="{}b".format)]),
    )
    assert hazard_ratio_rows(twice)[0]["adjusted_p"] == pytest.approx(
        hazard_ratio_rows(held_out)[0]["adjusted_p"]
    )


def test_numbers_are_cut_at_their_median_and_small_levels_get_no_figure():
    assert divide_into_subgroups(pd.Series(list("1239"))).tolist() == ["≤ 2.5"] * 2 + ["> 2.5"] * 2
    assert divide_into_subgroups(pd.Series(list("12333"))).tolist() == ["< 3"] * 2 + ["≥ 3"] * 3
    assert divide_into_subgroups(pd.Series(list("123")), is_categorical=True).tolist() == list(
        "123"
    )
    held_out = held_out_set("binary")
    held_out.sources[0].cohort.samples.iloc[:6, 0] = "rare"
    a, _, rare, absent = subgroup_rows(held_out, ["group", "stage"], [])
    assert (rare["samples"], rare["note"]) == (6, "too small") and "auc" not in rare
    assert a["auc_low"] < a["auc"] < a["auc_high"] and "stage" in absent["note"]


def test_a_covariates_levels_are_those_of_training_and_are_fitted_together(tmp_path):
    held_out = held_out_set("survival")
    codes = pd.cut(held_out.covariates["age"], [-9, -0.5, 0.5, 9], labels=False)
    held_out.sources[0].cohort.samples["stage"] = codes.astype(str)
    held_out = replace(
        held_out,
        covariates=pd.DataFrame({f"stage=N{n}": 1.0 * (codes == n) for n in (1, 2)}),
        coding=[{"name": "stage", "kind": "categorical", "levels": ["N0", "N1", "N2"]}],
    )
    assert [row["level"] for row in subgroup_rows(held_out, ["stage"], [])] == ["N0", "N1", "N2"]
    code = "cat(exp(coef(coxph(Surv(observed, event) ~ stage.N1 + stage.N2, d))))"
    found = [row["alone"] for row in hazard_ratio_rows(held_out)[1:]]
    assert found == pytest.approx(in_r(held_out, code, tmp_path), rel=2e-3)


def test_paired_patients_give_each_of_their_visits_in_turn():
    ids = [f"s{n}" for n in range(40)]
    observed = pd.DataFrame({"observed": ["after", "before"] * 20, "unit": np.arange(40) // 2}, ids)
    tests = observed.reset_index(names="sample").assign(repeat=1, predicted=0.5)
    tests[["probability_before", "probability_after"]] = 0.5
    kind = kind_of({"kind": "classes", "classes": ["before", "after"]})
    rows = HeldOutSet(
        "pairs", kind, tests, observed, pd.DataFrame(index=ids), []
    ).one_prediction_for_each_patient
    assert rows["unit"].tolist() == list(range(20)) and rows["observed"].eq("after").sum() == 10
