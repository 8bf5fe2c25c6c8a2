"""Short panels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsi.solver.distilling import _select_forward
from nsi.study.final.final_model import fit_final_model, fit_signature_and_panel
from nsi.study.fitting.fitted import design_matrix
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_split_table, stored_training_mask
from nsi.study.plan import Plan
from nsi.study.settings import FinalModelSettings, FitSettings, SplitSettings
from nsi.study.simulation.outcomes import KINDS, simulate_outcome


@given(st.integers(0, 10**6), st.sampled_from([0.02, 0.5, 0.95]), st.integers(1, 3))
@settings(max_examples=15)
def test_each_step_takes_the_best_column_and_the_exact_weights(seed, a, classes):
    draw = np.random.default_rng(seed)
    Z, beta = draw.standard_normal((15, 25)), draw.standard_normal((25, classes))
    covariance = (1 - a) * Z.T @ Z / 15 + a * np.eye(25)

    def best(used):
        coef = np.zeros_like(beta)
        coef[used] = np.linalg.solve(covariance[np.ix_(used, used)], covariance[used] @ beta)
        return np.trace((beta - coef).T @ covariance @ (beta - coef)), coef[used]

    before = []
    for used, weights in _select_forward(
        Z, np.ones(15, bool), Z.T @ Z @ beta / 15, beta, a, range(1, 6)
    ):
        assert used[-1] == min(set(range(25)) - set(before), key=lambda j: best([*before, j])[0])
        np.testing.assert_allclose(weights, best(used)[1], atol=1e-8)
        before = used.tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_a_panel_follows_the_full_model_and_is_it_when_large_enough(kind, configure):
    dataset, everyone = simulate_outcome(kind, 150, 40, 2.0), np.ones(150, bool)
    dataset.covariates["age"] = dataset.cohort.trait("age") + 5 * dataset.cohort.values[0]
    full = fit_final_model(
        dataset, Plan.of(dataset, FitSettings.of(configure(thresholds=[0], folds=3)))
    )
    short, whole = full.distil_gene_panels(dataset, everyone, [12, 40])
    scores = [
        own.model.linear_predictor(design_matrix(dataset, own.features, everyone)).ravel()
        for own in (full, short, whole)
    ]
    assert len(short.features) == 12 and short.block_of_each_column() == ["sparse"] * 12 + [
        "covariate"
    ]
    assert np.corrcoef(scores)[0, 1] > 0.85 and scores[1].mean() == pytest.approx(scores[0].mean())
    np.testing.assert_allclose(scores[2], scores[0], atol=1e-9)


@pytest.mark.parametrize("kind", ["numeric", "survival"])
def test_an_unusual_size_gives_what_it_would_have_had_the_fits_known_of_it(kind, configure):
    dataset = simulate_outcome(kind, 80, 60, 2.0)
    dataset.covariates["age"] = dataset.cohort.trait("age")
    keys = {"methods": ["ridge"], "thresholds": [0, 0.1], "folds": 3, "repeats": 2}
    usual, sized = configure(**keys), configure(**keys, signature={"max_genes": 7})
    splits = draw_split_table(dataset, SplitSettings.of(usual))

    def models(fitted_with, asked):
        masks = {repeat: stored_training_mask(splits, "nested", repeat) for repeat in (1, 2)}
        fits = [
            f
            for r, own in masks.items()
            for f in fit_and_predict_split(
                dataset, Plan.of(dataset, FitSettings.of(fitted_with)), own, r
            )
        ]
        return fit_signature_and_panel(dataset, FinalModelSettings.of(asked), fits, splits, {})

    late, early, default = models(usual, sized), models(sized, sized), models(usual, usual)
    pd.testing.assert_frame_equal(late.predictions, early.predictions)
    assert len(late.signature.features) == len(late.panel.features) == 7
    assert len(default.panel.features) == 20 < len(default.signature.features)
    name, sizes = dataset.kind.leading_metric, default.accuracy_by_size.set_index("genes")
    assert default.panel.about["expected_error"][name] == pytest.approx(sizes.at[20, name])
