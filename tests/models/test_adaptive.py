import itertools
import math

import numpy as np
import pytest
from problems import correlated

from nsi import AdaptiveNSI, CorrelationScreen
from nsi.baselines import Lasso
from nsi.solver import subset_search
from nsi.study.paper.simulation import (
    draw_simulated_regression,
    estimation_metrics,
    true_support_fit,
)

MODEL = {"rho": 0.3, "nonzero": 7, "beta": 3, "gamma": 5, "random_gamma": True, "noise": 1}


def test_with_a_block_it_comes_close_to_the_true_support():
    ours, oracle = [], []
    for repetition in range(10):
        X, y, truth = draw_simulated_regression(
            {"n": 100, "p": 45, "q": 55, **MODEL}, 7, repetition
        )
        ours.append(estimation_metrics(AdaptiveNSI(np.arange(45, 100)).fit(X, y).coef_, truth))
        oracle.append(np.linalg.norm(true_support_fit(X, y, truth) - truth))
    l2, _, fpr, tpr, _ = np.mean(ours, axis=0)
    assert l2 < 1.15 * np.mean(oracle)
    assert fpr <= 0.02
    assert tpr >= 0.995


@pytest.mark.parametrize("dense", ["auto", np.arange(20, 220)], ids=["auto", "wide block"])
def test_a_dense_signal_wider_than_the_samples(dense):
    setting = {"n": 650, "p": 20, "q": 200, **MODEL, "nonzero": 2, "gamma": 0.2, "rho": 0}
    X, y, _ = draw_simulated_regression(setting, 1, 1)
    model, lasso = (m.fit(X[:150], y[:150]) for m in (AdaptiveNSI(dense), Lasso()))
    assert model.score(X[150:], y[150:]) > lasso.score(X[150:], y[150:])
    assert model.sparse_[:2].all()
    assert model.sparse_.sum() < np.count_nonzero(lasso.coef_)
    assert not (model.sparse_ & model.dense_).any()
    assert not model.coef_[~model.sparse_ & ~model.dense_].any()
    np.testing.assert_allclose(model.sparse_coef_ + model.dense_coef_, model.coef_)


@pytest.mark.parametrize("options", [{}, {"dense": 20}, {"screen": CorrelationScreen(top_k=50)}])
def test_noise_gives_the_mean_and_next_to_no_genes(options):
    X, counts, spreads = correlated(160, 300, rho=0.3)[0], [], []
    for seed in range(12):
        y = np.random.default_rng(seed + 50).standard_normal(100)
        model = AdaptiveNSI(**options).fit(X[:100], y)
        counts.append(model.sparse_.sum())
        spreads.append(np.mean((model.predict(X[100:]) - y.mean()) ** 2))
    assert np.median(counts) == 0
    assert np.mean(counts) < 2
    assert np.mean(spreads) < 0.03


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_what_enumeration_finds(seed):
    X, y = correlated(30, 9, seed, rho=0.5, noise=0.3)
    X, y = (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()

    def score(support, slab):
        covariance = np.eye(30) + slab * X[:, support] @ X[:, support].T
        fit = 29 * np.log(y @ np.linalg.solve(covariance, y)) + np.linalg.slogdet(covariance)[1]
        return fit + 2 * math.log(math.comb(9, min(len(support), 4)))

    subsets = [list(s) for size in range(10) for s in itertools.combinations(range(9), size)]
    best, slab = min(
        itertools.product(subsets, subset_search._SLAB_VARIANCES), key=lambda p: score(*p)
    )
    both = np.column_stack([X, y])
    found = subset_search.find_most_probable_subset(both.T @ both, 29.0, 9, np.zeros(9, dtype=bool))
    assert np.flatnonzero(found.members).tolist() == best
    for member, margin in zip(best, found.margins, strict=True):
        rest = [j for j in best if j != member]
        rivals = [rest, *([*rest, j] for j in range(9) if j not in best)]
        assert margin == pytest.approx(min(score(s, slab) for s in rivals) - score(best, slab))


def test_folds_that_take_turns_to_save_memory_give_the_same_model(monkeypatch):
    draw = np.random.default_rng(0)
    X = draw.standard_normal((120, 300))
    y = X[:, :3].sum(axis=1) + X @ draw.standard_normal(300) / 12 + draw.standard_normal(120)
    together = AdaptiveNSI().fit(X, y)
    monkeypatch.setattr("nsi.models.shrinkage._MAX_PROJECTION_CELLS", 10)
    in_turn = AdaptiveNSI().fit(X, y)
    assert in_turn.cv_error_ == pytest.approx(together.cv_error_, rel=0.01)
    assert np.corrcoef(in_turn.coef_, together.coef_)[0, 1] > 0.999
