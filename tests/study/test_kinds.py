"""Classes and survival, from a cohort to a report and to new samples."""

import numpy as np
import pytest
from result_folders import analyse

from nsi import Signature, predict
from nsi.errors import InputError
from nsi.report.page import write_report
from nsi.report.summary import summary_lines
from nsi.signature.scoring import predict_table
from nsi.study.biology.stability import run_stability_selection
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_training_mask
from nsi.study.plan import Plan
from nsi.study.results import Results
from nsi.study.settings import FitSettings, SplitSettings, StabilitySettings
from nsi.study.simulation.outcomes import KINDS, outcome_cohort, simulate_outcome

LEADING = {"binary": "auc", "multiclass": "balanced_accuracy", "survival": "c_index"}
FIGURES = {"survival": {"kaplan_meier", "calibration"}, "binary": {"roc", "confusion"}}


@pytest.fixture(scope="module", params=LEADING)
def run(request, tmp_path_factory):
    others = [("second", outcome_cohort(80, 40, 2.0, seed=2))]
    keys = {"thresholds": [0], "methods": ["lasso"], "covariates": ["age"]} | KINDS[request.param]
    folder = analyse(tmp_path_factory.mktemp("kind"), outcome_cohort(150, 40, 2.0), others, **keys)
    return request.param, Results(folder)


def test_the_report_opens_with_the_leading_metric(run):
    kind, results = run
    write_report(results.folder)
    error, name = results.signature_metadata["expected_error"], LEADING[kind]
    assert 0.4 < error[f"{name}_low"] < error[name] < error[f"{name}_high"]
    assert f"{error[name]:.2f} (95% interval" in summary_lines(results.folder)[1]
    assert results["validation"]["model"].tolist() == ["signature", "panel"]
    assert results["validation"][f"{name}_low"].min() > 0.45
    assert FIGURES.get(kind, set()) <= {path.stem for path in results.folder.glob("figures/*.png")}
    gain = results.where("performance", protocol="nested", method="lasso", metric=name)
    assert gain["vs_covariates_low"].item() > 0


def test_new_samples_get_calibrated_predictions(run):
    kind, results = run
    signature, fresh = (
        Signature.load(results.folder / "signature.json"),
        outcome_cohort(1500, 40, 2.0, 3),
    )
    if kind == "survival":  # no one is censored before ten months
        table = predict_table(signature, fresh, times=[9])
        chance, truth = table["survival_9"], fresh.samples["months"].astype(float) > 9
    else:
        label = signature.outcome["classes"][-1]
        chance = predict_table(signature, fresh)[f"probability_{label}"]
        truth = fresh.samples[KINDS[kind]["trait"]] == label
    thirds = (chance.rank() * 3 // 1501).to_numpy()
    np.testing.assert_allclose(
        chance.groupby(thirds).mean(), truth.groupby(thirds).mean(), atol=0.13
    )
    assert predict(signature, fresh.subset(["S3-7"])).item() == predict(signature, fresh)["S3-7"]


@pytest.mark.parametrize("kind", LEADING)
def test_splits_are_stratified_and_test_outcomes_change_no_prediction(kind, configure):
    dataset, settings = simulate_outcome(kind, 90, 40), configure(folds=3, top_k=[10])
    train, strata = (
        draw_training_mask(dataset, SplitSettings.of(settings), 1),
        dataset.observed_outcome.split_strata,
    )
    assert np.abs(np.bincount(strata[~train]) - 0.3 * np.bincount(strata)).max() <= 1
    before = fit_and_predict_split(dataset, Plan.of(dataset, FitSettings.of(settings)), train, 1)
    assert {fit["method"] for fit in before} == {"nsi", "lasso", "ridge", "adaptive_nsi"}
    dataset.trait[~train] = dataset.trait[~train].to_numpy()[::-1]
    assert (
        fit_and_predict_split(dataset, Plan.of(dataset, FitSettings.of(settings)), train, 1)
        == before
    )


@pytest.mark.parametrize("kind", LEADING)
def test_no_gene_is_stable_without_a_signal(kind, configure):
    settings = configure(stability={"pairs": 20})
    for strength, expected in ((0.0, False), (3.0, True)):
        table = run_stability_selection(
            simulate_outcome(kind, 150, 200, strength), StabilitySettings.of(settings)
        ).table
        assert table["stable"].any() == expected


def test_a_least_squares_method_is_refused(configure):
    dataset = simulate_outcome("survival", 40, 10)
    with pytest.raises(InputError, match="least-squares"):
        fit_and_predict_split(
            dataset,
            Plan.of(dataset, FitSettings.of(configure(methods=["fbs"]))),
            np.arange(40) < 30,
            1,
        )
