"""One interface for splitting, screening and fitting, whatever the kind of outcome.

There is a class for least squares and one for likelihoods, with the same methods.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsi.models.folds import Folds, cross_validation_masks
from nsi.models.likelihood.folds import LikelihoodFolds
from nsi.models.likelihood.paths import start_fold_paths
from nsi.solver import lasso_path
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.likelihood.free_part import fit_unpenalised_columns
from nsi.solver.likelihood.outcome import CodedResponse
from nsi.solver.likelihood.path import advance_likelihood_paths
from nsi.solver.likelihood.score import ScoreTest
from nsi.solver.moments import feature_moments, standardise_covariates
from nsi.solver.threads import chunk_slices

# A function from features × samples to their screening statistics, sets of samples × features.
ScreeningFunction = Callable[[Floats], Floats]

# The penalties of a lasso path, as shares of λmax. The first is just low enough to select a gene,
# and the last is glmnet's limit for more features than samples.
_PATH_RATIOS = np.geomspace(0.999, 0.01, 96)
# A least-squares path solves this many penalties at a time, so a caller that stops wastes few.
_PENALTIES_AT_ONCE = 8
# A likelihood's path is solved until its optimality conditions hold to this share of the penalty.
_RELATIVE_TOLERANCE = 1e-3


@dataclass
class LeastSquaresTarget:
    """A numeric outcome, with the ways to split, screen and fit it by least squares."""

    y: Floats

    @property
    def most_unpenalised_columns(self) -> int:
        """How many free coefficients a study can fit: a split's folds train on just over half."""
        return len(self.y) // 2

    def split_into_folds(
        self, count: int | str, groups: Indices, seed: int
    ) -> list[tuple[Mask, Mask]]:
        """Split the samples into training and held-out masks, keeping each group in one fold."""
        return cross_validation_masks(count, self.y, groups, seed)

    def make_screening_function(self, sets: Mask, covariates: Floats) -> ScreeningFunction:
        """Make a function that gives features' correlations with y, adjusted for the covariates.

        They are computed within each row of `sets`, a mask over the samples.
        """
        return lambda rows: feature_moments(rows.T, self.y, sets, covariates=covariates).correlation

    def fit(self, model: Any, X: Floats) -> Any:
        """Fit a regressor to X and this outcome, and return it."""
        return model.fit(X, self.y)

    def lasso_path_coefficients(self, X: Floats, covariates: Mask) -> Iterator[Floats]:
        """Yield the lasso's standardised coefficients at ever smaller penalties."""
        no_block = np.zeros_like(covariates)
        folds = Folds(X, self.y, [], covariates, no_block)
        (path,) = lasso_path.start_lasso_paths(folds.features, [folds.full.lasso_problem()])
        alphas = path.alpha_max * _PATH_RATIOS
        for part in chunk_slices(len(alphas), _PENALTIES_AT_ONCE):
            lasso_path.advance_lasso_paths([path], alphas[part])
            for index in range(part.start, part.stop):
                yield folds.expand_to_all_columns(path.coefficients(index))


@dataclass
class LikelihoodTarget:
    """A class or survival outcome, with the ways to split, screen and fit it by likelihood."""

    outcome: CodedResponse

    @property
    def most_unpenalised_columns(self) -> int:
        """How many free coefficients a study can fit: half the samples, and one for each event."""
        samples = np.arange(len(self.outcome.labels))
        event_count = self.outcome.likelihood_of_samples(samples).effective_sample_size
        return min(len(samples) // 2, event_count)

    def split_into_folds(
        self, count: int | str, groups: Indices, seed: int
    ) -> list[tuple[Mask, Mask]]:
        """Split the samples into folds that balance the classes or events and keep groups whole."""
        return cross_validation_masks(count, self.outcome.labels, groups, seed, stratify=True)

    def make_screening_function(self, sets: Mask, covariates: Floats) -> ScreeningFunction:
        """Make a function that gives features' score statistics, adjusted for the covariates.

        They are on the scale of a correlation, and computed within each row of `sets`, a mask over
        the samples.
        """
        tests = []
        for in_set in sets:
            unpenalised = np.vstack(
                [np.ones(len(in_set)), standardise_covariates(covariates, in_set)]
            )
            null_fit = fit_unpenalised_columns(
                self.outcome.likelihood_of_samples(np.flatnonzero(in_set)), unpenalised
            )
            tests.append(ScoreTest(null_fit))
        return lambda rows: np.array([test(rows) for test in tests])

    def fit(self, model: Any, X: Floats) -> Any:
        """Fit a classifier or a survival model to X and this outcome, and return it."""
        outcome = self.outcome
        if outcome.time is None:
            return model.fit(X, outcome.labels)
        y = pd.DataFrame({"time": outcome.time, "event": outcome.labels})
        return model.fit(X, y, outcome.strata)

    def lasso_path_coefficients(self, X: Floats, covariates: Mask) -> Iterator[Floats]:
        """Yield the lasso's standardised coefficients at ever smaller penalties.

        With over two classes, each gene gets its coefficient of largest magnitude.
        """
        no_block = np.zeros_like(covariates)
        folds = LikelihoodFolds(X, self.outcome, [], covariates, no_block, ranked=False)
        (path,) = start_fold_paths(folds)
        for alpha in max(path.alpha_max, 1e-9) * _PATH_RATIOS:
            advance_likelihood_paths([path], alpha, _RELATIVE_TOLERANCE * alpha)
            coef = path.coefficients()
            strongest_class = np.abs(coef).argmax(axis=0)
            yield folds.expand_to_all_columns(coef[strongest_class, np.arange(folds.width)])


Target = LeastSquaresTarget | LikelihoodTarget
