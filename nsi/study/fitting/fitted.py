"""A fitted model together with the dataset's columns that it uses."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nsi.models.fitted import FittedModel
from nsi.outcomes.kind import Kind
from nsi.outcomes.parts import GENES
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.distilling import SelectionConstraints
from nsi.solver.threads import chunk_slices
from nsi.study.dataset import Dataset
from nsi.study.fitting.design import PanelDesign, panel_design
from nsi.study.fitting.panels import distil_panels
from nsi.study.plan import final_model_sort_key

# A design matrix is copied this many features at a time, so that they stay in the CPU's cache.
_FEATURES_COPIED_AT_ONCE = 64
# A round number: to enter a panel, a feature that no assay can be ordered for must gain five times
# what the best other feature does.
_FAVOUR_OF_UNORDERABLE_FEATURE = 0.2


class DatasetModel(NamedTuple):
    """A model that one method fitted at one screen, with the dataset's features that it uses.

    The model's columns are those `features`, then the covariates, then any cohort indicators.
    In its methods, `train` is the mask of the samples that the model was fitted on.
    """

    threshold: str  # the screen's label
    method: str  # the method's name, or "covariates" for the model without genes
    features: Indices  # positions among the dataset's features
    remaining: int  # the number of features that passed the screen
    model: FittedModel
    score: Floats | None = None  # the training samples' linear predictor, if it is at hand

    def block_of_each_column(self) -> list[str]:
        """The part of the model that each column belongs to.

        That is "sparse", "dense", "background" (shrunken, but not selected) or "covariate".
        """
        details = self.model.details()
        blocks = np.full(self.model.coef_.shape[-1], "sparse", dtype=object)
        if details.dense is not None:
            blocks[details.dense] = "dense"
        if details.background is not None:
            blocks[details.background] = "background"
        blocks[len(self.features) :] = "covariate"
        return blocks.tolist()

    @property
    def weights(self) -> Floats:
        """Each column's coefficient; with several classes, the one of largest magnitude."""
        coef = np.atleast_2d(self.model.coef_)
        return coef[np.abs(coef).argmax(axis=0), np.arange(coef.shape[1])]

    @property
    def weighted_features(self) -> Indices:
        """The positions in the dataset of the features whose coefficient is not 0."""
        return self.features[self.weights[: len(self.features)] != 0]

    def trained_kind(self, dataset: Dataset, train: Mask) -> Kind:
        """The dataset's kind of outcome, with what turns this model's scores into predictions.

        That is learnt from the training samples, and may be a cut-off or a baseline hazard.
        """
        if not dataset.kind.learns:
            return dataset.kind
        score = self.score
        if score is None:
            score = self.model.linear_predictor(design_matrix(dataset, self.features, train))
        scores = dataset.kind.wrap_scores(score, dataset.covariates[train])
        return scores.kind_with_fitted_baseline(dataset.observed_outcome.subset(train), self.model)

    def design_matrix_for_prediction(self, dataset: Dataset, samples: Mask) -> Floats:
        """The samples × columns matrix from which this model predicts samples, as if they were new.

        A new cohort's intercept is unknown. So the cohort indicators are left missing, which gives
        the samples the training cohorts' mean intercept.
        """
        X = design_matrix(dataset, self.features, samples)
        model_width = len(self.model.mean_)
        known_width = len(self.features) + dataset.covariates.shape[1]
        if X.shape[1] == model_width == known_width:
            return X
        unknown_indicators = np.full((len(X), model_width - known_width), np.nan)
        return np.column_stack([X[:, :known_width], unknown_indicators])

    def predict_test_samples(self, dataset: Dataset, train: Mask) -> dict[str, Any]:
        """Predict the samples outside `train`, as a fit record's `predicted` and `columns`."""
        X = self.design_matrix_for_prediction(dataset, ~train)
        kind = self.trained_kind(dataset, train)
        columns = kind.wrap_scores(
            self.model.linear_predictor(X), dataset.covariates[~train]
        ).prediction_columns()
        if dataset.covariates.shape[1]:
            X[:, len(self.features) :] = np.nan  # the model puts each covariate at its mean
            if kind.has_times:  # only survival has risk groups, and the others are spared the cost
                kind = kind.with_groups_cut_at(self.training_gene_scores(dataset, train))
            columns |= GENES.score_columns(kind, self.model.linear_predictor(X))
        lists = {name: values.tolist() for name, values in columns.items()}
        predicted = lists.pop("predicted")
        return {"predicted": predicted, "columns": lists}

    def training_gene_scores(self, dataset: Dataset, train: Mask) -> Floats:
        """The training samples' scores, with every covariate at its mean."""
        X = design_matrix(dataset, self.features, train)
        X[:, len(self.features) :] = np.nan
        return self.model.linear_predictor(X)

    def sort_key(self, dataset: Dataset, train: Mask) -> tuple[bool, float]:
        """This model's rank among the candidates for the final model. The lowest key wins."""
        return final_model_sort_key(
            dataset,
            samples=int(train.sum()),
            threshold=self.threshold,
            candidates=int(self.model.screened_.sum()),
            cv_error=self.model.cv_error_,
        )

    def distil_gene_panels(
        self, dataset: Dataset, train: Mask, sizes: Sequence[int], design: PanelDesign | None = None
    ) -> list["DatasetModel"]:
        """Models of only a few genes that imitate this model's scores, one for each of `sizes`.

        A model that has no gene is its own panel at every size.
        """
        if not self.weighted_features.size:
            return [self] * len(sizes)
        design = design or panel_design(dataset)
        offered = self._features_offered_to_panels(dataset, train, design)
        features = np.append(self.features, np.setdiff1d(np.flatnonzero(offered), self.features))
        favour = np.where(design.preferred, 1.0, _FAVOUR_OF_UNORDERABLE_FEATURE)
        favour[~offered] = 0.0
        constraints = SelectionConstraints(
            design.gene[features], favour[features], design.required[features]
        )
        X = design_matrix(dataset, features, train)
        units = dataset.observed["unit"][train].to_numpy()
        panels = distil_panels(self.model, X, len(features), units, sizes, constraints)
        return [
            self._replace(features=features[selected], model=panel, score=None)
            for selected, panel in panels
        ]

    def _features_offered_to_panels(
        self, dataset: Dataset, train: Mask, design: PanelDesign
    ) -> Mask:
        """A mask of the features that a panel chooses from.

        These are the features that this model uses, unless the user has set the panel's design.
        """
        if not design.is_set_by_user:
            return np.isin(np.arange(len(design.gene)), self.weighted_features)
        offered = (design.allowed & dataset.eligible_features(train)) | design.required
        return offered if offered.any() else design.allowed

    def predict_test_samples_by_panels(
        self, dataset: Dataset, train: Mask, sizes: Sequence[int], design: PanelDesign
    ) -> dict[str, Any]:
        """Make a panel of each size, and predict the samples outside `train` with each.

        The result is a fit record's `panels`. Its keys are the sizes as text, to suit JSON.
        """
        panels = self.distil_gene_panels(dataset, train, sizes, design)
        return {
            str(size): panel.predict_test_samples(dataset, train)
            for size, panel in zip(sizes, panels, strict=True)
        }


def design_matrix(dataset: Dataset, features: Indices, samples: Mask) -> Floats:
    """The samples × predictors matrix for a model: these features, then the unpenalised columns.

    A model with no predictor at all gets one column of zeros.
    """
    unpenalised = dataset.unpenalised_columns(samples).T
    sample_positions = np.flatnonzero(samples)
    columns = np.empty((len(features) + len(unpenalised), len(sample_positions)))
    if not len(columns):
        return np.zeros((1, len(sample_positions))).T
    for chunk in chunk_slices(len(features), _FEATURES_COPIED_AT_ONCE):
        values = dataset.cohort.values[features[chunk]]
        # In its default mode, `take` would write through a buffer.
        values.take(sample_positions, axis=1, out=columns[chunk], mode="clip")
    columns[len(features) :] = unpenalised
    return columns.T
