"""A fitted model together with the dataset's columns that it uses."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nsi.models.fitted import FittedModel
from nsi.outcomes.kind import Kind
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.distilling import SelectionConstraints
from nsi.solver.threads import chunk_slices
from nsi.study.dataset import Dataset
from nsi.study.fitting.design import PanelDesign, panel_design
from nsi.study.fitting.panels import panels
from nsi.study.plan import rank

_ROWS_IN_CACHE = 64
# A round number: a feature that cannot be ordered must gain five times what the best other does.
_UNORDERABLE = 0.2


class Fitted(NamedTuple):
    """A model whose columns are the dataset's `features`, then its unpenalised ones."""

    threshold: str
    method: str
    features: Indices
    remaining: int
    model: FittedModel
    score: Floats | None = None  # of the training samples, if it is at hand

    def blocks(self) -> list[str]:
        """For each column: sparse, dense, background (shrunken, not selected) or covariate."""
        details = self.model.details()
        blocks = np.full(self.model.coef_.shape[-1], "sparse", dtype=object)
        for name, columns in (("dense", details.dense), ("background", details.background)):
            if columns is not None:
                blocks[columns] = name
        blocks[len(self.features) :] = "covariate"
        return blocks.tolist()

    @property
    def weights(self) -> Floats:
        """With several classes, each column's largest."""
        coef = np.atleast_2d(self.model.coef_)
        return coef[np.abs(coef).argmax(axis=0), np.arange(coef.shape[1])]

    def reader(self, dataset: Dataset, train: Mask) -> Kind:
        """What turns this model's scores into predictions."""
        if not dataset.kind.learns:
            return dataset.kind
        if (score := self.score) is None:
            score = self.model.linear_predictor(design_matrix(dataset, self.features, train))
        scores = dataset.kind.scores(score, dataset.covariates[train])
        return scores.trained_kind(dataset.observed_outcome.subset(train), self.model)

    def new_samples(self, dataset: Dataset, samples: Mask) -> Floats:
        """The model's columns, for samples that it takes to be new."""
        model, X = self.model, design_matrix(dataset, self.features, samples)
        # A new cohort's own intercept is unknown, so it gets the training cohorts' mean.
        known = len(self.features) + dataset.covariates.shape[1]
        if not X.shape[1] == len(model.mean_) == known:
            X = np.column_stack([X[:, :known], np.full((len(X), len(model.mean_) - known), np.nan)])
        return X

    def predictions(self, dataset: Dataset, train: Mask) -> dict[str, Any]:
        """A `Fit`'s `predicted` and `columns`, for the samples outside `train`."""
        model, X = self.model, self.new_samples(dataset, ~train)
        reader, clinical = self.reader(dataset, train), dataset.covariates[~train]
        columns = reader.scores(model.linear_predictor(X), clinical).columns()
        if dataset.covariates.shape[1] and dataset.kind.has_effects:
            X[:, len(self.features) :] = np.nan
            columns["gene_score"] = model.linear_predictor(X)
        lists = {name: values.tolist() for name, values in columns.items()}
        return {"predicted": lists.pop("predicted"), "columns": lists}

    def standing(self, dataset: Dataset, train: Mask) -> tuple[bool, float]:
        facts = (self.threshold, int(self.model.screened_.sum()), self.model.cv_error_)
        return rank(dataset, int(train.sum()), *facts)

    def panels(
        self, dataset: Dataset, train: Mask, sizes: Sequence[int], design: PanelDesign | None = None
    ) -> list["Fitted"]:
        if not (weighted := self.features[self.weights[: len(self.features)] != 0]).size:
            return [self] * len(sizes)
        design = design or panel_design(dataset)
        offered = np.isin(np.arange(len(design.gene)), weighted)
        if design.is_given:
            offered = (design.allowed & dataset.eligible(train)) | design.required
            offered = offered if offered.any() else design.allowed
        features = np.append(self.features, np.setdiff1d(np.flatnonzero(offered), self.features))
        favour = offered * np.where(design.preferred, 1.0, _UNORDERABLE)
        choice = SelectionConstraints(
            design.gene[features], favour[features], design.required[features]
        )
        X, units = design_matrix(dataset, features, train), dataset.observed["unit"][train]
        return [
            self._replace(features=features[kept], model=model, score=None)
            for kept, model in panels(self.model, X, len(features), units.to_numpy(), sizes, choice)
        ]

    def panel_predictions(
        self, dataset: Dataset, train: Mask, sizes: Sequence[int], design: PanelDesign
    ) -> dict[str, Any]:
        """A `Fit`'s `panels`."""
        found = zip(sizes, self.panels(dataset, train, sizes, design), strict=True)
        return {str(size): panel.predictions(dataset, train) for size, panel in found}


def design_matrix(dataset: Dataset, features: Indices, samples: Mask) -> Floats:
    """Samples × (features, `Dataset.unpenalised`)."""
    others, inside = dataset.unpenalised(samples).T, np.flatnonzero(samples)
    columns = np.empty((len(features) + len(others), len(inside)))
    for part in chunk_slices(len(features), _ROWS_IN_CACHE):
        dataset.cohort.values[features[part]].take(inside, axis=1, out=columns[part], mode="clip")
    columns[len(features) :] = others
    return (columns if len(columns) else np.zeros((1, samples.sum()))).T
