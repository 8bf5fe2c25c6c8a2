"""What the protocols do with an outcome, once for least squares and once for likelihoods."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsi.models.folds import Folds, split_masks
from nsi.models.likelihood.folds import LikelihoodFolds
from nsi.models.likelihood.paths import start
from nsi.solver import lasso_path
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.likelihood.free_part import fit_free
from nsi.solver.likelihood.outcome import Outcome
from nsi.solver.likelihood.path import advance
from nsi.solver.likelihood.score import ScoreTest
from nsi.solver.moments import centred, moments
from nsi.solver.threads import chunks

Screen = Callable[[Floats], Floats]  # from features × samples to sets × features


@dataclass
class Squares:
    y: Floats

    def folds(self, count: int | str, groups: Indices, seed: int) -> list[tuple[Mask, Mask]]:
        return split_masks(count, self.y, groups, seed)

    def screen(self, sets: Mask, covariates: Floats) -> Screen:
        """What each feature adds to the covariates within each set, as a correlation."""
        return lambda rows: moments(rows.T, self.y, sets, covariates=covariates).correlation

    def fit(self, model: Any, X: Floats) -> Any:
        return model.fit(X, self.y)

    def lasso_steps(self, X: Floats, covariates: Mask) -> Iterator[Floats]:
        """The genes' coefficients at ever smaller λ."""
        folds = Folds(X, self.y, [], covariates, np.zeros_like(covariates))
        (path,) = lasso_path.start(folds.features, [folds.full.problem()])
        alphas = path.alpha_max * np.geomspace(0.999, 0.01, 96)
        for part in chunks(len(alphas), 8):
            lasso_path.advance([path], alphas[part])
            yield from (
                folds.spread_out(path.coefficients(i)) for i in range(part.start, part.stop)
            )


@dataclass
class Likelihoods:
    outcome: Outcome

    def folds(self, count: int | str, groups: Indices, seed: int) -> list[tuple[Mask, Mask]]:
        return split_masks(count, self.outcome.labels, groups, seed, stratify=True)

    def screen(self, sets: Mask, covariates: Floats) -> Screen:
        tests = []
        for inside in sets:
            columns = np.vstack([np.ones(len(inside)), centred(covariates, inside)])
            tests.append(ScoreTest(fit_free(self.outcome.of(np.flatnonzero(inside)), columns)))
        return lambda rows: np.array([test(rows) for test in tests])

    def fit(self, model: Any, X: Floats) -> Any:
        own = self.outcome
        if own.time is None:
            return model.fit(X, own.labels)
        return model.fit(X, pd.DataFrame({"time": own.time, "event": own.labels}), own.strata)

    def lasso_steps(self, X: Floats, covariates: Mask) -> Iterator[Floats]:
        """With several classes, each gene's largest coefficient."""
        nothing = np.zeros_like(covariates)
        folds = LikelihoodFolds(X, self.outcome, [], covariates, nothing, ranked=False)
        (path,) = start(folds)
        for alpha in max(path.alpha_max, 1e-9) * np.geomspace(0.999, 0.01, 96):
            advance([path], alpha, 1e-3 * alpha)
            coef = path.coefficients()
            yield folds.spread_out(coef[np.abs(coef).argmax(axis=0), np.arange(folds.width)])


Target = Squares | Likelihoods
