"""Short panels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsi.solver.distilling import _forward
from nsi.study.fitting.fitted import design_matrix
from nsi.study.signature.final_model import final_fit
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
    for used, weights in _forward(Z, np.ones(15, bool), Z.T @ Z @ beta / 15, beta, a, range(1, 6)):
        assert used[-1] == min(set(range(25)) - set(before), key=lambda j: best([*before, j])[0])
        np.testing.assert_allclose(weights, best(used)[1], atol=1e-8)
        before = used.tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_a_panel_follows_the_full_model_and_is_it_when_large_enough(kind, configure):
    dataset, everyone = simulate_outcome(kind, 150, 40, 2.0), np.ones(150, bool)
    dataset.covariates["age"] = dataset.cohort.trait("age") + 5 * dataset.cohort.values[0]
    full = final_fit(dataset, configure(thresholds=[0], folds=3))
    short, whole = full.panels(dataset, everyone, [12, 40])
    scores = [
        own.model.linear_predictor(design_matrix(dataset, own.features, everyone)).ravel()
        for own in (full, short, whole)
    ]
    assert len(short.features) == 12 and short.blocks() == ["sparse"] * 12 + ["covariate"]
    assert np.corrcoef(scores)[0, 1] > 0.85 and scores[1].mean() == pytest.approx(scores[0].mean())
    np.testing.assert_allclose(scores[2], scores[0], atol=1e-9)
