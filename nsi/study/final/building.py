"""Turning a fitted model into a signature, which holds all that is needed to score new samples."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from nsi import __version__
from nsi.models.methods import METHODS
from nsi.signature.mix import add_score_correlations
from nsi.signature.ranks import add_rank_statistics
from nsi.signature.stored import Signature
from nsi.solver.compiled import Indices
from nsi.study.dataset import Dataset
from nsi.study.final.cutoffs import requested_sensitivity_or_specificity
from nsi.study.fitting.fitted import DatasetModel
from nsi.study.settings import FinalModelSettings


def build_signature(
    dataset: Dataset,
    settings: FinalModelSettings,
    fitted: DatasetModel,
    normalisation: dict[str, Any],
    error: dict[str, Any] | None,
    cutoff: float | None = None,
) -> Signature:
    """Make the signature of a model that was fitted on all of a dataset's samples.

    normalisation: the frozen recipe by which new samples are to be normalised.
    error: the accuracy that the nested splits lead one to expect, if there were such splits.
    cutoff: the log odds above which the positive class is called, if the user's `sensitivity` or
        `specificity` set them.
    """
    model = fitted.model
    kind = fitted.trained_kind(dataset, dataset.all_samples)
    # New samples are from none of the training cohorts, so they get the cohorts' mean intercept.
    indicators = slice(len(fitted.features) + dataset.covariates.shape[1], None)
    intercept = model.intercept_ + model.coef_[..., indicators] @ model.mean_[indicators]
    if model.coef_.ndim > 1:  # each of several classes has an intercept of its own
        kind = kind.changed(intercepts=intercept.tolist())
        intercept = 0.0
    prevalence_shift = 0.0
    if settings.prevalence:
        kind, prevalence_shift = kind.at_prevalence(settings.prevalence)
    if cutoff is not None:
        probability = float(expit(cutoff + prevalence_shift))
        kind = kind.changed(
            cutoff=probability, aim=requested_sensitivity_or_specificity(settings.signature)
        )
    if model.details().separated:
        kind = kind.changed(separated=True)
    return Signature(
        float(intercept + prevalence_shift),
        _signature_terms(dataset, fitted),
        normalisation,
        dataset.covariate_coding,
        _training_metadata(dataset, settings, fitted, error),
        kind.outcome,
    )


def gene_terms(dataset: Dataset, features: Indices) -> pd.DataFrame:
    """A table of these features' ids, gene symbols, means and SDs. Missing values are ignored."""
    symbols = dataset.cohort.symbols.iloc[features]
    values = dataset.cohort.values[features]
    terms = pd.DataFrame({"feature": symbols.index, "gene": symbols.to_numpy()})
    # In a combination, the cohorts that have a gene give it an SD of 1.
    sds = np.nanstd(values, axis=1) if dataset.cohorts is None else 1.0
    return terms.assign(mean=np.nanmean(values, axis=1), sd=sds)


def _signature_terms(dataset: Dataset, fitted: DatasetModel) -> pd.DataFrame:
    """A table of the genes and covariates that have a weight, the largest effect per SD first."""
    model = fitted.model
    covariate_terms = pd.DataFrame(
        {"feature": dataset.covariates.columns, "gene": "", "sd": dataset.covariates.std(ddof=0)}
    )
    terms = pd.concat([gene_terms(dataset, fitted.features), covariate_terms], ignore_index=True)
    columns = slice(len(terms))  # the model's further columns are cohort indicators
    terms = terms.assign(
        block=fitted.block_of_each_column()[columns],
        weight=fitted.weights[columns],
        mean=model.mean_[columns],
    )
    terms = terms[["feature", "gene", "block", "weight", "mean", "sd"]].astype({"sd": float})
    if model.coef_.ndim > 1:
        terms["class_weights"] = model.coef_[:, columns].T.tolist()
    terms = terms[terms["weight"] != 0].reset_index(drop=True)
    terms = terms.iloc[np.argsort(-(terms["weight"] * terms["sd"]).abs(), kind="stable")]
    if dataset.kind.classes:
        terms = add_score_correlations(terms, dataset.cohort)
    if dataset.cohorts is None:
        return add_rank_statistics(terms, [dataset.cohort])
    # A combination's values are standardised, so its ranks were worked out while it was combined.
    ranks = pd.DataFrame(dataset.cohort.info["ranks"], dataset.genes.index)
    return terms.join(ranks, on="feature").fillna(dict.fromkeys(ranks, 0.0))


def _training_metadata(
    dataset: Dataset,
    settings: FinalModelSettings,
    fitted: DatasetModel,
    error: dict[str, Any] | None,
) -> dict[str, Any]:
    """Write a signature's `about`: its training data, how it was chosen, and its expected error."""
    rule = (
        f"the lowest cross-validated error of {METHODS[fitted.method].label} over the thresholds, "
        "screening within each fold"
    )
    if settings.widen:
        rule += ", where a screen had to be clearly better than none"
    info = dataset.cohort.info
    about = {
        "dataset": settings.name,
        "accession": info["accession"],
        "platform": info["platform"],
        "organism": info["organism"],
        "simulated": info["simulated"],
        "samples": len(dataset.trait),
        "trait": dataset.trait.name,
        "trait_mean": float(dataset.trait.mean()),
        "trait_sd": float(dataset.trait.std()),
        "method": fitted.method,
        "threshold": fitted.threshold,
        "rule": rule,
    }
    if settings.signature.max_genes:
        about["max_genes"] = settings.signature.max_genes
    if dataset.cohorts is not None:
        about["cohorts"] = list(dataset.gene_is_measured)
    return about | {"expected_error": error, "nsi_version": __version__}
