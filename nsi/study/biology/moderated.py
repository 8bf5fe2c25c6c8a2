"""Testing each gene against classes or a number, by limma's moderated t and F tests.

A gene's expression is regressed on the outcome, the covariates and the cohorts. With independent
samples, or with pairs, the test is limma's but for one guard: see `_noise_inflation`.

Where people have several samples, a gene is compared in up to two *strata*: between the people's
means, and within people. Each stratum has its own variance, and their evidence is added up.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from nsi.solver.compiled import Floats, Indices
from nsi.study.biology.null import covariate_basis
from nsi.study.biology.standardising import TINY, batch_by_missingness, row_sums_of_squares
from nsi.study.biology.variance_prior import moderate_variances
from nsi.study.dataset import Dataset, subtract_pair_means

# What is left of a sum of squares is rounding error if it is at most this share of the whole.
_ROUNDING_SHARE = 1e-12
# The guard lets the noise of the influential samples exceed the mean by this many standard errors.
# Chosen on subsamples of the cohorts of benchmarks/biology.py: with 1 or 2, a tenth of the small
# studies lost over a fifth of limma's genes.
_TOLERATED_STANDARD_ERRORS = 3.0


class _Evidence(NamedTuple):
    """What one stratum says of each gene. A gene that it cannot test has zeros throughout."""

    score: Floats  # genes × contrasts: Σ expression · contrast, both adjusted for the covariates
    information: Floats  # genes × contrasts × contrasts: the contrasts' sums of products
    variance: Floats  # of the residuals
    freedom: Floats  # the variance's degrees of freedom
    inflation: Floats  # the factor on the variance that `_noise_inflation` gives


def moderated_test_table(dataset: Dataset, contrasts: Sequence[str]) -> pd.DataFrame:
    """Test every feature against these contrasts of the outcome, with one test for them all.

    Each row has that test's `p_value`, which is NaN if there was nothing to test, and the
    strongest `contrast` with its `t`, `degrees_of_freedom` and z-score `statistic`. Its
    `design_effect` is the factor by which groups of samples change that contrast's variance.
    """
    directions = dataset.observed_outcome.gene_test_directions
    outcome = np.column_stack([directions[contrast] for contrast in contrasts])
    outcome = (outcome - outcome.mean(axis=0)) / outcome.std(axis=0).clip(TINY)
    units = dataset.observed["unit"].to_numpy()
    is_grouped = len(set(units)) < len(units)

    strata = []
    if dataset.pair_numbers is None:
        strata.append(_moderated_evidence(dataset, outcome, units, is_within=False))
    if is_grouped:
        strata.append(_moderated_evidence(dataset, outcome, units, is_within=True))
    score, information, freedom = _add_up(strata)

    precision = np.einsum("gcc->gc", information)
    all_t = score / np.sqrt(precision.clip(TINY))
    genes, best = np.arange(len(score)), np.abs(all_t).argmax(axis=1)
    t = all_t[genes, best]
    design_effect = np.ones(len(t))
    if is_grouped and dataset.pair_numbers is None:  # a gene's regression allows for pairs itself
        unlinked = _moderated_evidence(dataset, outcome, np.arange(len(units)), is_within=False)
        _, unlinked_information, _ = _add_up([unlinked])
        design_effect = unlinked_information[genes, best, best] / precision[genes, best].clip(TINY)
    tail = special.stdtr(freedom, -np.abs(t)).clip(TINY)
    return pd.DataFrame(
        {
            "contrast": np.array(contrasts, dtype=object)[best],
            "t": t,
            "statistic": -np.sign(t) * special.ndtri(tail),
            "p_value": _f_test_p_values(score, information, freedom),
            "degrees_of_freedom": freedom,
            "design_effect": design_effect,
        }
    )


def describe_moderated_test(dataset: Dataset) -> str:
    """Words for the methods text on the test that this dataset's features get."""
    test = "an F test of all classes" if len(dataset.kind.classes) > 2 else "a t test"
    text = f"{test} in a linear model of its expression"
    if dataset.pair_numbers is None and dataset.observed["unit"].duplicated().any():
        text += ", between and within people"
    if dataset.cohorts is None:
        text += ", with variances moderated as in limma (Smyth 2004)"
    if dataset.is_from_counts:
        text += " along a trend in the mean"
    return f"{text}; a variance was raised where the most influential samples were clearly noisier"


def _moderated_evidence(
    dataset: Dataset, outcome: Floats, units: Indices, is_within: bool
) -> _Evidence:
    """Fit every gene in one stratum, on the samples that measured it, and moderate its variance.

    `outcome` is samples × contrasts. The stratum is that within the `units`, or else between them.
    """
    values = dataset.cohort.values
    gene_count, contrast_count = len(values), outcome.shape[1]
    evidence = _Evidence(
        score=np.zeros((gene_count, contrast_count)),
        information=np.zeros((gene_count, contrast_count, contrast_count)),
        variance=np.zeros(gene_count),
        freedom=np.zeros(gene_count),
        inflation=np.ones(gene_count),
    )
    covariates = dataset.with_imputed_covariates.covariates.to_numpy(float)
    if dataset.cohorts is not None:
        covariates = np.column_stack([covariates, pd.get_dummies(dataset.cohorts).to_numpy(float)])
    levels = np.zeros(gene_count)
    for features, samples in batch_by_missingness(dataset, np.arange(gene_count)):
        if not len(samples):
            continue
        genes = values[features].take(samples, axis=1)
        levels[features] = genes.mean(axis=1)
        batch = _fit_batch(genes, outcome[samples], covariates[samples], units[samples], is_within)
        if batch is not None:
            for whole, part in zip(evidence, batch, strict=True):
                whole[features] = part

    if dataset.cohorts is not None:  # its genes are standardised, so their variances say nothing
        return evidence
    trend = levels if dataset.is_from_counts else None
    variance, freedom = moderate_variances(evidence.variance, evidence.freedom, trend)
    return evidence._replace(variance=variance, freedom=freedom)


def _fit_batch(
    genes: Floats, outcome: Floats, covariates: Floats, units: Indices, is_within: bool
) -> _Evidence | None:
    """Regress genes that have no missing values on the outcome and the covariates, in one stratum.

    The result is None if the stratum has no variation in the outcome, or no residuals.
    """
    _, units, sizes = np.unique(units, return_inverse=True, return_counts=True)
    centred = genes - genes.mean(axis=1, keepdims=True)
    expression = _project_to_stratum(centred, units, is_within)
    contrasts = _project_to_stratum(outcome.T, units, is_within).T
    # Rounding gives 0 to a covariate that does not vary in this stratum.
    scaled = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0).clip(TINY)
    nuisance = covariate_basis(_project_to_stratum(scaled.T, units, is_within).T.round(9))
    if is_within:  # the people's means take the place of the intercept
        leverage = np.sum(nuisance**2, axis=1) - 1 / len(units) + 1 / sizes[units]
    else:
        leverage = np.sum(nuisance**2, axis=1)

    contrasts = contrasts - nuisance @ (nuisance.T @ contrasts)
    tested, singular_values, _ = np.linalg.svd(contrasts, full_matrices=False)
    tested = tested[:, singular_values**2 > _ROUNDING_SHARE * len(units)]
    contrasts = contrasts * (np.sum(contrasts**2, axis=0) > _ROUNDING_SHARE * len(units))
    influence = np.sum(tested**2, axis=1)
    residual_share = 1 - leverage - influence
    freedom = round(residual_share.sum())
    if not tested.size or freedom < 1:
        return None

    adjusted = expression - (expression @ nuisance) @ nuisance.T
    residuals = adjusted - (adjusted @ tested) @ tested.T
    varies = row_sums_of_squares(adjusted) > _ROUNDING_SHARE * row_sums_of_squares(centred)
    varies &= np.ptp(genes, axis=1) > 0
    return _Evidence(
        score=varies[:, None] * (adjusted @ contrasts),
        information=varies[:, None, None] * (contrasts.T @ contrasts),
        variance=varies * row_sums_of_squares(residuals) / freedom,
        freedom=varies * float(freedom),
        inflation=_noise_inflation(residuals, influence, residual_share),
    )


def _project_to_stratum(rows: Floats, units: Indices, is_within: bool) -> Floats:
    """Turn variables × samples into the deviations within each unit, or else the units' means."""
    if is_within:
        return subtract_pair_means(rows, units)
    if units.max() + 1 == len(units):
        return rows
    _, first_samples = np.unique(units, return_index=True)
    return (rows - subtract_pair_means(rows, units))[:, first_samples]


def _noise_inflation(residuals: Floats, influence: Floats, residual_share: Floats) -> Floats:
    """The factor, 1 or more, by which each gene is noisier in the samples that decide its test.

    A t test takes all samples to be equally noisy. It is far too sure where a few outliers fall in
    a small class, or at an extreme of the trait. So the residual variance is taken again, with each
    sample weighted by its `influence`, as a sandwich (HC2) estimator does. The factor is the excess
    beyond what normal noise could well give. Classes of equal size have none.

    `residual_share` is the share of each sample's noise that stays in its residual.
    """
    has_residual = residual_share > 1e-9
    weights = influence * has_residual / max(float(influence @ has_residual), TINY)
    plain_weights = residual_share / residual_share.sum()
    squares = residuals**2 / np.where(has_residual, residual_share, np.inf)
    ratio = (squares @ weights) / (squares @ plain_weights).clip(TINY)
    standard_error = np.sqrt(2 * np.sum((weights - plain_weights) ** 2))
    return np.maximum(ratio / (1 + _TOLERATED_STANDARD_ERRORS * standard_error), 1.0)


def _add_up(strata: Sequence[_Evidence]) -> tuple[Floats, Floats, Floats]:
    """Weight the strata by their precision. Returns the scores, their covariance and its freedom.

    The degrees of freedom are Satterthwaite's, and NaN for a gene that no stratum could test. The
    weights are estimates too, which Meier's (1953) correction allows for.
    """
    scores, informations = [], []
    for stratum in strata:
        noise = stratum.variance * stratum.inflation
        # A gene that the outcome explains exactly is still given a little noise.
        noise = np.maximum(noise, _ROUNDING_SHARE * np.sum(stratum.score**2, axis=1) + TINY)
        scores.append(stratum.score / noise[:, None])
        informations.append(stratum.information / noise[:, None, None])
    precisions = np.einsum("sgcc->sg", np.array(informations))
    freedoms = np.array([stratum.freedom for stratum in strata]).clip(TINY)
    shares = precisions / precisions.sum(axis=0).clip(TINY)
    is_tested = shares.any(axis=0)
    freedom = 1 / np.where(is_tested, np.sum(shares**2 / freedoms, axis=0), np.nan)
    correction = 1 + 4 * np.sum(shares * (1 - shares) / freedoms, axis=0)
    score = np.sum(scores, axis=0) / correction[:, None]
    return score, np.sum(informations, axis=0) / correction[:, None, None], freedom


def _f_test_p_values(score: Floats, information: Floats, freedom: Floats) -> Floats:
    """Each gene's p-value for all contrasts together. With one contrast, it is the t test's."""
    eigenvalues, eigenvectors = np.linalg.eigh(information)
    is_tested = eigenvalues > 1e-9 * eigenvalues[:, -1:]
    projections = np.einsum("gc,gcd->gd", score, eigenvectors)
    chi_square = np.sum(projections**2 / np.where(is_tested, eigenvalues, np.inf), axis=1)
    rank = is_tested.sum(axis=1).clip(1)
    return special.fdtrc(rank, freedom, chi_square / rank).clip(TINY)
