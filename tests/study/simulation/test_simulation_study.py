import numpy as np
import pandas as pd
import pytest

from nsi.config import resolve
from nsi.study.paper.beside_published import PUBLISHED
from nsi.study.paper.simulation import (
    draw_simulated_regression,
    estimation_metrics,
    simulate_repetitions,
)
from nsi.study.paper.simulation_summary import paper_table_numbers, summary_table
from nsi.study.settings import MethodSettings

SETTINGS = resolve({})["simulation"]["settings"]
OPTIONS = {"seed": 1, "folds": 10, "methods": ["lasso", "bradic", "nsi"]}


def test_the_default_settings_cover_the_papers_tables():
    published = pd.read_csv(PUBLISHED / "simulation.tsv", sep="\t")
    theirs = set(published[["table", "n", "p", "q", "rho"]].itertuples(index=False, name=None))
    ours = {(t, s["n"], s["p"], s["q"], s["rho"]) for s in SETTINGS for t in paper_table_numbers(s)}
    assert len(SETTINGS) == 15
    assert ours == theirs | {(3, 100, 50, 50, 0.5)}
    assert paper_table_numbers(SETTINGS[0] | {"noise": 2}) == [0]


def test_draws_have_the_stated_precision_matrix():
    X, y, truth = draw_simulated_regression(
        SETTINGS[0] | {"n": 50_000, "p": 3, "q": 2, "nonzero": 2, "rho": 0.4}, 1, 1
    )
    expected = np.eye(5) + 0.4 * (np.eye(5, k=1) + np.eye(5, k=-1))
    np.testing.assert_allclose(np.linalg.inv(np.cov(X.T)), expected, atol=0.03)
    assert truth.tolist() == [4, 4, 0, 6, 6]
    assert np.std(y - X @ truth) == pytest.approx(1, abs=0.02)


def test_metrics():
    estimate, truth = np.array([1.0, 0, 3, 0, 0]), np.array([1.0, 4, 0, 0, 0])
    assert estimation_metrics(estimate, truth) == pytest.approx([5, 7, 1 / 3, 1 / 2, 2])


def test_batches_do_not_matter_and_the_baselines_match_the_paper():
    whole = simulate_repetitions(SETTINGS[1], range(1, 21), MethodSettings.of(OPTIONS))
    part = simulate_repetitions(SETTINGS[1], [20], MethodSettings.of(OPTIONS))
    pd.testing.assert_frame_equal(part, whole[whole["repetition"] == 20].reset_index(drop=True))
    summary = summary_table([SETTINGS[1]], whole.assign(setting=1)).set_index("method")
    distance = (summary["l2"] - summary["published_l2"]) / summary["published_l2_sd"]
    assert (distance[["lasso", "bradic"]].abs() < 1).all()
    assert distance["nsi"] < 0


def test_a_method_that_cannot_run_is_noted():
    runs = simulate_repetitions(SETTINGS[0] | {"n": 30}, [1], MethodSettings.of(OPTIONS)).set_index(
        "method"
    )
    assert np.isnan(runs.loc["nsi", "l2"])
    assert "dense_alpha" in runs.loc["nsi", "note"]
    assert runs.loc["lasso", "l2"] > 0
