"""Short panels: models of a few genes that are fitted to a full model's scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.models.fitted import FitDetails, FittedModel
from nsi.solver.compiled import Floats, Indices
from nsi.solver.distilling import SelectionConstraints, distil_to_small_models
from nsi.solver.moments import standardise_covariates
from nsi.solver.projection import residual_projection

# This many folds choose how far to shrink the genes' covariance, and restore the scores' scale.
_SHRINKAGE_FOLDS = 3
# A gene's SD is taken to be at least this, so that a constant gene is not divided by 0.
_MIN_SD = 1e-12


@dataclass
class Panel:
    """A linear model of a few genes and the covariates, which imitates a full model.

    It serves wherever a `FittedModel` does. It has no dense block and no penalty.
    """

    full: FittedModel  # the model that it imitates
    coef_: Floats  # by column; with several classes, a row for each
    intercept_: Any  # with several classes, one for each
    mean_: Floats  # of each column in training, which replaces a missing value

    def __post_init__(self) -> None:
        """Take over the full model's screened genes and cross-validated error."""
        self.screened_ = self.full.screened_
        self.cv_error_ = self.full.cv_error_

    def linear_predictor(self, X: Floats) -> Floats:
        """Compute each sample's score. A missing value counts as its column's training mean."""
        return np.where(np.isnan(X), self.mean_, X) @ self.coef_.T + self.intercept_

    def details(self) -> FitDetails:
        """The facts about the full model's fit, without its penalty and its dense block."""
        return replace(self.full.details(), alpha=None, dense=None, background=None)


def distil_panels(
    model: FittedModel,
    X: Floats,
    genes: int,
    units: Indices,
    sizes: Sequence[int],
    constraints: SelectionConstraints | None = None,
) -> Iterator[tuple[Indices, Panel]]:
    """Approximate a fitted model by a panel of each size. Yields its genes' columns, and the panel.

    X: the training samples. The first `genes` columns are genes: the model's, and then any that
        the model lacks. The other columns are covariates, which stay in every panel.
    units: the number of each sample's group, which no fold divides.
    constraints: an entry for each gene. By default, a panel may hold any gene that the model uses.
    """
    covariate_columns = np.arange(genes, X.shape[1])
    coef, means = _coefficients_and_means_for_all_columns(model, X, genes)
    has_weight = coef[:, :genes].any(axis=0)
    weighted_genes = np.flatnonzero(has_weight)
    if constraints is None:
        constraints = SelectionConstraints(
            np.arange(genes), has_weight.astype(float), np.zeros(genes, dtype=bool)
        )
    centred = X - means
    centred[np.isnan(centred)] = 0.0

    sizes_to_distil = list(sizes)
    if _meets_panel_constraints(weighted_genes, constraints):
        sizes_to_distil = [size for size in sizes if size < len(weighted_genes)]
    distilled = {}
    if sizes_to_distil:
        distilled = _select_and_weight_genes(centred, coef, units, sizes_to_distil, constraints)

    full_scores = centred @ coef.T
    for size in sizes:
        selected, gene_weights = distilled.get(size, (weighted_genes, coef.T[weighted_genes]))
        # The covariates take up what they can of the score that the panel's genes leave.
        unexplained = full_scores - centred[:, selected] @ gene_weights
        covariates = centred[:, covariate_columns]
        covariate_weights = np.linalg.lstsq(covariates, unexplained, rcond=None)[0]
        weights = np.vstack([gene_weights, covariate_weights]).T
        panel_means = means[np.append(selected, covariate_columns)]
        intercept = model.intercept_ + coef @ means - weights @ panel_means
        if len(coef) == 1:  # only a model of several classes has several scores
            weights, intercept = weights[0], intercept[0]
        yield selected, Panel(model, weights, intercept, panel_means)


def _coefficients_and_means_for_all_columns(
    model: FittedModel, X: Floats, genes: int
) -> tuple[Floats, Floats]:
    """A model's coefficients (scores × columns) and column means, extended to every column of X.

    A gene of X that the model lacks gets a coefficient of 0, and its mean in X.
    """
    covariate_count = X.shape[1] - genes
    model_gene_count = len(model.mean_) - covariate_count
    insert_at = np.full(genes - model_gene_count, model_gene_count)
    added_means = pd.DataFrame(X[:, model_gene_count:genes]).mean().fillna(0.0)
    return (
        np.insert(np.atleast_2d(model.coef_), insert_at, 0.0, axis=1),
        np.insert(model.mean_, insert_at, added_means),
    )


def _meets_panel_constraints(weighted_genes: Indices, constraints: SelectionConstraints) -> bool:
    """Whether a model with these gene columns meets a panel's constraints as it stands.

    Such a model is its own panel at any size that has room for it. So is a model without genes.
    """
    if not len(weighted_genes):
        return True
    distinct_genes = set(constraints.group[weighted_genes])
    are_all_allowed = bool(constraints.favour[weighted_genes].all())
    has_all_required = distinct_genes >= set(constraints.group[constraints.required])
    has_each_gene_once = len(distinct_genes) == len(weighted_genes)
    return are_all_allowed and has_all_required and has_each_gene_once


def _select_and_weight_genes(
    centred: Floats,
    coef: Floats,
    units: Indices,
    sizes: Sequence[int],
    constraints: SelectionConstraints,
) -> dict[int, tuple[Indices, Floats]]:
    """Select the genes that best reproduce a full model's scores, given the covariates.

    `centred` is samples × (genes, then covariates), and `coef` is the full model's scores ×
    columns. Returns, by panel size, the selected columns and their weights, genes × scores.
    """
    gene_count = len(constraints.group)
    offered = np.flatnonzero(coef[:, :gene_count].any(axis=0) | (constraints.favour > 0))
    gene_rows = centred.T[offered]
    covariate_columns = np.arange(gene_count, centred.shape[1])
    if len(covariate_columns):
        all_samples = np.ones(len(centred), dtype=bool)
        covariates = standardise_covariates(centred[:, covariate_columns], all_samples)
        remove_covariates = residual_projection(covariates, all_samples)
        gene_rows = remove_covariates(gene_rows)
    variances = np.einsum("ij,ij->i", gene_rows, gene_rows) / len(centred)
    sds = np.sqrt(variances).clip(_MIN_SD)[:, None]
    gene_rows /= sds

    fold_of_sample = np.unique(units, return_inverse=True)[1] % _SHRINKAGE_FOLDS
    folds = [fold_of_sample == fold for fold in range(_SHRINKAGE_FOLDS)]
    offered_constraints = SelectionConstraints(
        constraints.group[offered], constraints.favour[offered], constraints.required[offered]
    )
    small_models = distil_to_small_models(
        gene_rows.T, coef.T[offered] * sds, sizes, folds, offered_constraints
    )
    return {
        size: (offered[selected], weights / sds[selected])
        for size, (selected, weights) in zip(sizes, small_models, strict=True)
    }
