import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from scipy import stats

from nsi import CorrelationScreen, InputError, read_geo
from nsi.baselines import Lasso
from nsi.measures.intervals import holm_adjusted_p_values, nadeau_bengio_interval
from nsi.models.methods import METHODS
from nsi.study.biology.stability import run_stability_selection
from nsi.study.fitting.protocols import fit_and_predict_split, fit_scheduled_methods
from nsi.study.fitting.screens import screening_table
from nsi.study.fitting.splits import draw_split_table, draw_training_mask
from nsi.study.paper.method_tables import method_comparison_tables
from nsi.study.plan import Plan
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import (
    CohortSettings,
    FitSettings,
    SplitSettings,
    StabilitySettings,
    TableSettings,
)
from nsi.study.simulation.outcomes import simulate_outcome


def run(dataset, settings):
    everyone = screening_table(dataset)["correlation"].to_numpy()
    splits, fits = draw_split_table(dataset, SplitSettings.of(settings)), []
    for protocol, repeat in splits[["protocol", "repeat"]].drop_duplicates().to_numpy():
        train = draw_training_mask(dataset, SplitSettings.of(settings), repeat)
        fits += fit_and_predict_split(
            dataset,
            Plan.of(dataset, FitSettings.of(settings)),
            train,
            repeat,
            everyone if protocol == "paper" else None,
        )
    return method_comparison_tables(dataset, TableSettings.of(settings), fits, splits)


def test_test_samples_change_no_nested_fit(dataset, configure):
    settings = configure(thresholds=[0.3], methods=list(METHODS))
    rng = np.random.default_rng(0)
    dataset.cohort.values[rng.random(dataset.cohort.values.shape) < 0.02] = np.nan
    dataset.covariates["age"] = rng.normal(50, 10, 120)
    train = draw_training_mask(dataset, SplitSettings.of(settings), 1)
    before = fit_and_predict_split(dataset, Plan.of(dataset, FitSettings.of(settings)), train, 1)
    screened_before = screening_table(dataset)["correlation"].abs() > 0.3

    dataset.trait[~train] = rng.normal(0, 100, (~train).sum())
    assert (
        fit_and_predict_split(dataset, Plan.of(dataset, FitSettings.of(settings)), train, 1)
        == before
    )
    assert not screened_before.equals(screening_table(dataset)["correlation"].abs() > 0.3)
    dataset.cohort.values[:, ~train] += 5
    after = fit_and_predict_split(dataset, Plan.of(dataset, FitSettings.of(settings)), train, 1)
    assert [fit["selected"] for fit in after] == [fit["selected"] for fit in before]


@pytest.mark.parametrize("level", [{"thresholds": [0.3]}, {"top_k": [30]}])
def test_a_nested_fit_is_the_estimator_on_all_features(dataset, configure, level):
    settings = configure(methods=["lasso"], **level)
    train = draw_training_mask(dataset, SplitSettings.of(settings), 1)
    (fitted,) = fit_scheduled_methods(dataset, Plan.of(dataset, FitSettings.of(settings)), train, 1)
    screen = CorrelationScreen(0.3, top_k=30 if "top_k" in level else None)
    direct = Lasso(screen=screen, cv=fitted.model.cv).fit(
        dataset.cohort.values.T[train], dataset.trait[train]
    )
    np.testing.assert_allclose(direct.cv_errors_, fitted.model.cv_errors_)
    np.testing.assert_allclose(direct.coef_[fitted.features], fitted.model.coef_, atol=1e-9)


def test_groups_stay_together_in_splits_and_folds(dataset, configure):
    dataset.groups = pd.Series(np.arange(120) % 17, dataset.trait.index).astype(str)
    settings = configure(methods=["lasso"], top_k=[10])
    train = draw_training_mask(dataset, SplitSettings.of(settings), 2)
    assert set(dataset.groups[train]).isdisjoint(dataset.groups[~train])
    (fitted,) = fit_scheduled_methods(dataset, Plan.of(dataset, FitSettings.of(settings)), train, 2)
    inside = dataset.groups[train]
    assert all(set(inside[a]).isdisjoint(inside[b]) for a, b in fitted.model.cv)


def test_thresholds_that_leave_no_gene_or_one(dataset, configure):
    top = np.sort(screening_table(dataset)["correlation"].abs())[-2:].mean()
    tables = run(dataset, configure(thresholds=[0.4, top, 0.99], protocols=["paper"]))
    mse = tables["mse"].set_index(["threshold", "method"])
    assert tables["gene_counts"]["remaining"].tolist()[1:] == [1, 0]
    assert mse.loc["0.99", "mse"].isna().all()
    assert set(mse.loc["0.99", "note"]) == {"no gene passed the screen"}
    assert set(mse.loc[f"{top:.10g}", "note"]) == {"only one gene passed the screen"}
    assert mse.drop("0.99")["mse"].between(0.05, 1.5).all()
    assert "0.99" not in set(tables["predictions"]["threshold"])


def test_named_genes_and_covariates(dataset, configure):
    dataset.covariates["dose"] = dataset.trait + np.random.default_rng(0).normal(0, 8, 120)
    tables = run(dataset, configure(dense=["sim7", "100010_at"], thresholds=[0.5], repeats=3))
    chosen = tables["selected_genes"]
    assert set(chosen.query("method in ['nsi', 'bradic'] and block == 'dense'")["gene"]) == {
        "SIM7",
        "SIM11",
    }
    assert set(chosen.query("feature == 'dose'")["method"]) == {
        *configure()["methods"],
        "covariates",
    }
    nested = tables["mse"].query("protocol == 'nested'").set_index("method")
    assert nested.loc["mean", "mse"] > nested.loc["covariates", "mse"] > nested.loc["lasso", "mse"]
    gain = nested.loc["lasso", "mse"] - nested.loc["covariates", "mse"]
    assert nested.loc["lasso", "vs_covariates"] == pytest.approx(gain)
    with pytest.raises(InputError, match="ABSENT"):
        run(dataset, configure(dense=["ABSENT"]))


def test_corrected_interval_widens_the_t_interval_by_the_overlap():
    values = np.random.default_rng(0).normal(0.2, 1, 10)
    plain = stats.ttest_1samp(values, 0)
    assert nadeau_bengio_interval(values, 0)[1:] == pytest.approx(
        (*plain.confidence_interval(), plain.pvalue)
    )
    wide, narrow = nadeau_bengio_interval(values, 3 / 7), nadeau_bengio_interval(values, 0)
    assert (wide.high - wide.low) / (narrow.high - narrow.low) == pytest.approx(np.sqrt(1 + 30 / 7))
    assert np.isnan(nadeau_bengio_interval([0.3], 3 / 7).low)


def test_holm():
    np.testing.assert_allclose(
        holm_adjusted_p_values([0.04, np.nan, 0.01, 0.03]), [0.06, np.nan, 0.03, 0.06]
    )


def test_a_permuted_real_trait(shared, configure):
    settings = configure(trait="surrogate score", thresholds=[0.12], methods=["lasso"], repeats=6)
    cohort = read_geo(shared / "cohorts/GSE96058_400_series_matrix.txt.gz")
    dataset = prepare_dataset(
        cohort, CohortSettings.of(settings | {"normalise": {"quantile": False}})
    )[0]
    dataset.trait[:] = np.random.default_rng(0).permutation(dataset.trait)
    mse = run(dataset, settings)["mse"].set_index(["protocol", "method"])
    assert 0.85 < mse.loc[("nested", "lasso"), "mse"] < 1.2
    assert mse.loc[("nested", "lasso"), "r2"] < 0.01
    assert mse.loc[("paper", "lasso"), "paper_minus_same_split"] < 0
    assert (
        run_stability_selection(dataset, StabilitySettings.of(settings)).table["stable"].sum() <= 1
    )


@given(st.sampled_from(["numeric", "binary", "survival"]), st.integers(40, 90), st.integers(0, 99))
@hypothesis_settings(max_examples=12)
def test_every_patient_is_held_out_and_more_repeats_change_no_split(kind, samples, seed):
    dataset = simulate_outcome(kind, samples, 5, seed=seed)
    fewer, more = (
        draw_split_table(
            dataset, SplitSettings.of({"repeats": repeats, "seed": seed, "protocols": ["nested"]})
        )
        for repeats in (5, 7)
    )
    tests = fewer.query("set == 'test'")
    assert tests["sample"].nunique() == samples
    assert set(tests.groupby("repeat").size()) == {math.ceil(round(0.3 * samples, 9))}
    assert more.query("repeat <= 5").equals(fewer)
