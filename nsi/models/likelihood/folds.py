"""Cross-validation folds for classes and survival, and the losses of their held-out predictions."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nsi.models.folds import Folds
from nsi.models.tuning.choice import HeldOutSamples
from nsi.solver.compiled import Floats, Mask
from nsi.solver.likelihood.free_part import fit_unpenalised_columns
from nsi.solver.likelihood.outcome import CodedResponse
from nsi.solver.likelihood.score import ScoreTest


class Solution(NamedTuple):
    """A classifier or Cox model fitted to all samples: its coefficients and linear predictors.

    Each array has one row, or with over two classes a row for each class.
    """

    coef: Floats  # of the standardised genes
    eta: Floats  # the linear predictor of every sample, with the intercept and the covariates
    held_out: Floats | None = None  # that of the held-out samples, fold after fold


class LikelihoodFolds(Folds):
    """Cross-validation folds for classes or survival, each with its fit of the model without genes.

    Held-out predictions are judged together, as one sample. For a Cox model that compares patients
    across folds, whose own risk sets would be too thin (Dai and Breheny 2019).

    Attributes
    ----------
    nulls
        For each of `all`, the fit of the null model: the intercept and the covariates alone.
    held_out_likelihood
        The likelihood of the held-out samples, fold after fold. It needs cross-validation folds.
    null_held_out
        The null model's linear predictor for those samples.
    """

    def __init__(
        self,
        X: Floats,
        outcome: CodedResponse,
        *arguments: Any,
        ranked: bool,
        strengths: Floats | None = None,
        **scaling: Any,
    ) -> None:
        """Prepare the folds, and fit the null model in each.

        `arguments` and `scaling` are those of `Folds`. With `ranked`, genes are ranked by their
        score tests. `strengths` gives those statistics, folds × columns, if they are already known.
        """
        self.outcome = outcome
        self._needs_score_tests = ranked
        self._known_statistics = strengths
        super().__init__(
            X, outcome.labels.astype(float), *arguments, weights=outcome.weights, **scaling
        )
        if self.inner:
            held_out_samples = np.concatenate([np.flatnonzero(fold.test) for fold in self.inner])
            self.held_out_likelihood = outcome.likelihood_of_samples(held_out_samples)
            self.null_held_out = self.pool_held_out_predictions(
                self.null_predictor(index) for index in range(1, len(self.all))
            )

    @cached_property
    def held_out(self) -> HeldOutSamples:
        """The held-out samples, in the order in which their likelihood lists their losses."""
        likelihood = self.held_out_likelihood
        fold_numbers, _ = np.nonzero([fold.test for fold in self.inner])
        events = None if self.outcome.time is None else likelihood.terms.y[0]
        return HeldOutSamples(
            likelihood.reorder_samples(fold_numbers), self.weights[likelihood.samples], events
        )

    @property
    def _predictors_per_sample(self) -> int:
        """The number of linear predictors that each sample has: one, or one for each class."""
        return self.outcome.linear_predictor_count

    def _ranking_statistics(self, X: Floats, training_masks: Mask, correlations: Floats) -> Floats:
        """Fit each fold's null model, and return the genes' score statistics against it.

        If nothing ranks the genes, the correlations stand in for the statistics, which saves time.
        """
        self.nulls = [
            fit_unpenalised_columns(
                self.outcome.likelihood_of_samples(np.flatnonzero(train)), columns
            )
            for train, columns in zip(training_masks, self.unpenalised, strict=True)
        ]
        if self._known_statistics is not None:
            return self._known_statistics
        if not self._needs_score_tests:
            return correlations
        gene_rows = np.ascontiguousarray(X.T)
        return np.array(self.each(lambda null: ScoreTest(null)(gene_rows), self.nulls))

    def null_predictor(self, index: int) -> Floats:
        """Compute every sample's linear predictor under one fold's model without genes.

        `index` is the fold's position in `all`, so 0 is the fit on all samples.
        """
        null = self.nulls[index]
        return null.linear_predictor(null.coef)

    def pool_held_out_predictions(self, etas: Iterable[Floats]) -> Floats:
        """Join the held-out samples' linear predictors from all folds into one array.

        `etas` has an array for each cross-validation fold, with all samples along its last axis.
        """
        parts = [eta[..., fold.test] for eta, fold in zip(etas, self.inner, strict=True)]
        return np.concatenate(parts, axis=-1)

    def held_out_losses(self, held_out: Floats) -> Floats:
        """Compute the loss of each held-out sample under several models: models × samples.

        `held_out` is a stack of the models' pooled linear predictors.
        """
        return np.array([self.held_out_likelihood.sample_losses(eta) for eta in held_out])
