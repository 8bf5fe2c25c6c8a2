"""Cross-validation folds of a likelihood, and the losses of their held-out predictions."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from nsi.models.folds import Folds
from nsi.solver.compiled import Floats, Mask
from nsi.solver.likelihood.free_part import fit_free
from nsi.solver.likelihood.outcome import Outcome
from nsi.solver.likelihood.score import ScoreTest


class Solution(NamedTuple):
    """A model on all samples. Each array has the rows of η."""

    coef: Floats  # of the standardised genes
    eta: Floats  # with the intercept and the covariates
    held_out: Floats | None = None  # η of the held-out samples, fold after fold


class LikelihoodFolds(Folds):
    """`nulls` are the fits without genes. Genes are ranked, if `ranked`, by their score tests,
    which are computed unless `strengths` gives them.

    Held-out predictions are judged together, as one sample. For a Cox model that compares
    patients across folds, whose own risk sets would be too thin (Dai and Breheny 2019).
    """

    def __init__(
        self,
        X: Floats,
        outcome: Outcome,
        *arguments: Any,
        ranked: bool,
        strengths: Floats | None = None,
        **scaling: Any,
    ) -> None:
        self.outcome, self._ranked, self._known = outcome, ranked, strengths
        super().__init__(X, outcome.labels.astype(float), *arguments, **scaling)
        if self.inner:
            self.held = outcome.of(np.concatenate([np.flatnonzero(f.test) for f in self.inner]))
            self.floor = self.pool(null.predictor(null.coef) for null in self.nulls[1:])

    @property
    def _predictors(self) -> int:
        return self.outcome.rows

    def _strengths(self, X: Floats, trains: Mask, correlations: Floats) -> Floats:
        self.nulls = [
            fit_free(self.outcome.of(np.flatnonzero(train)), columns)
            for train, columns in zip(trains, self.unpenalised, strict=True)
        ]
        if self._known is not None:
            return self._known
        if not self._ranked:
            return correlations
        rows = np.ascontiguousarray(X.T)
        return np.array(self.each(lambda null: ScoreTest(null)(rows), self.nulls))

    def pool(self, etas: Iterable[Floats]) -> Floats:
        """The held-out part of each inner fold's η, or stack of them, side by side."""
        parts = [eta[..., fold.test] for eta, fold in zip(etas, self.inner, strict=True)]
        return np.concatenate(parts, axis=-1)

    def losses(self, held_out: Floats) -> Floats:
        """Models × samples, for a stack of pooled η."""
        return np.array([self.held.losses(eta) for eta in held_out])
