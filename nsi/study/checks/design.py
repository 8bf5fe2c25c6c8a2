"""Checks for flaws in a study's design that would make its results misleading.

They look at the outcome, so they come after normalising and change no value.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

from nsi.data.cohort import Cohort
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes import checks as check_notes
from nsi.study.checks.confounding import DESIGN_CHECK_LEVEL, variance_explained_by_groups
from nsi.study.checks.depth import depth_notes
from nsi.study.checks.distributions import evenly_spaced_features
from nsi.study.dataset import Dataset, subtract_pair_means

# A covariate copies the outcome if Somers' D reaches this. For two classes that is an AUC of 0.97.
_COPY_SOMERS_D = 0.94
# A numeric covariate with more distinct values than this is a measurement, and not a category.
_MOST_CATEGORY_LEVELS = 12
# A category must first explain this share of the variance of the outcome's ranks. Its levels are
# then put in the outcome's order, which would flatter a weaker one.
_LEAST_CATEGORY_SHARE = 0.5

# Normalising is suspected if the median gene's association with the outcome is this many standard
# errors from 0,
_LEAST_MEDIAN_Z = 1.0
# and this many times its SD under shuffled outcomes, which allows for correlated genes.
_LEAST_SHUFFLED_SDS = 4.0
# That SD is estimated from this many shuffles.
_SHUFFLES = 200
# The raw values confirm it if one of their quartiles goes the other way by this many standard
# errors.
_LEAST_QUARTILE_Z = 3

# A gene is not called absent from a class if chance would give more than this many such genes.
_MOST_ABSENT_BY_CHANCE = 0.05


def design_notes(raw: Cohort, dataset: Dataset) -> list[Note]:
    """Run the checks of a normalised dataset's design, and return a note for each flaw.

    `raw` holds the same samples as they were deposited.
    """
    return [
        *copied_outcome_notes(dataset),
        *_normalisation_artefact_notes(raw, dataset),
        *_absent_gene_notes(raw, dataset),
        *depth_notes(raw, dataset),
    ]


def copied_outcome_notes(dataset: Dataset) -> list[Note]:
    """A note for each covariate or batch that is all but the outcome under another name."""
    components = _outcome_components(dataset)
    notes = []
    for covariate in dataset.covariate_coding:
        name = covariate["name"]
        indicators = [f"{name}={level}" for level in covariate.get("levels", ())[1:]]
        columns = dataset.covariates[indicators or [name]].to_numpy()
        is_known = ~np.isnan(columns).any(axis=1)
        # This turns a category's indicators into the level's number, and leaves a number as it is.
        values = (columns @ np.arange(1, columns.shape[1] + 1))[is_known]
        is_category = bool(indicators) or len(set(values)) <= _MOST_CATEGORY_LEVELS
        for vectors in components:
            if all(
                _is_copy_of_outcome(values, vector[is_known], is_category) for vector in vectors
            ):
                notes.append(check_notes.COVARIATE_IS_OUTCOME(subject=name))
                break
    return notes


def _outcome_components(dataset: Dataset) -> list[list[Array]]:
    """The parts of the outcome that a covariate could copy, each as a list of vectors.

    Classes are one part, with an indicator for each class. A number is one part, and survival is
    two: the time and the event.
    """
    if dataset.kind.classes:
        return [list(dataset.observed_outcome.as_numeric_matrix.T)]
    components = [[dataset.trait.to_numpy()]]
    if dataset.event is not None:
        components.append([dataset.event.eq(1).to_numpy(float)])
    return components


def _is_copy_of_outcome(covariate: Array, outcome: Array, is_category: bool) -> bool:
    """Whether a covariate and an outcome agree almost perfectly in rank, and not by chance.

    The measure is Somers' D, in whichever direction it is larger. The levels of a category are
    first ordered by their mean rank of the outcome.
    """
    if not np.ptp(outcome) or not np.ptp(covariate):
        return False
    if is_category:
        levels = pd.factorize(covariate)[0]
        share, p_value = variance_explained_by_groups(levels, stats.rankdata(outcome)[:, None])
        if share < _LEAST_CATEGORY_SHARE or p_value > DESIGN_CHECK_LEVEL:
            return False
        covariate = pd.Series(outcome).rank().groupby(covariate).transform("mean").to_numpy()
    tau = stats.kendalltau(covariate, outcome)
    untied_pairs = [_count_untied_pairs(covariate), _count_untied_pairs(outcome)]
    somers_d = abs(tau.statistic) * np.sqrt(max(untied_pairs) / min(untied_pairs))
    return bool(somers_d >= _COPY_SOMERS_D and tau.pvalue < DESIGN_CHECK_LEVEL)


def _count_untied_pairs(values: Array) -> int:
    """The number of ordered pairs of samples whose values differ."""
    return len(values) ** 2 - np.sum(pd.Series(values).value_counts() ** 2)


def _normalisation_artefact_notes(raw: Cohort, dataset: Dataset) -> list[Note]:
    """A warning if normalising seems to have given most genes a false association with the outcome.

    Normalising takes most genes to be unchanged. If many change one way, it pushes the rest the
    other way, and then the median gene's association with the outcome is far from 0.
    """
    decisions = {entry["step"]: entry["value"] for entry in dataset.cohort.info["decisions"]}
    used_quantiles = decisions.get("quantile")
    scaled_counts = decisions.get("counts")
    if not used_quantiles and not scaled_counts:
        return []
    pairs = dataset.pair_numbers
    genes = _scale_to_unit_length(evenly_spaced_features(dataset.cohort), pairs)
    raw_quartiles = np.nanpercentile(evenly_spaced_features(raw), [25, 50, 75], axis=0)
    quartile_ranks = _scale_to_unit_length(stats.rankdata(raw_quartiles, axis=1), pairs)
    pair_count = 0 if pairs is None else len(set(pairs))
    r_to_z = np.sqrt(genes.shape[1] - pair_count)  # one over a correlation's standard error

    generator = np.random.default_rng(0)
    for contrast_values in dataset.observed_outcome.gene_test_directions.values():
        shuffled = [generator.permutation(contrast_values) for _ in range(_SHUFFLES)]
        outcomes = _scale_to_unit_length(np.array([contrast_values, *shuffled], float), pairs)
        median_z, *shuffled_median_z = np.median(genes @ outcomes.T, axis=0) * r_to_z
        shuffled_sd = float(np.std(shuffled_median_z))
        if abs(median_z) < max(_LEAST_MEDIAN_Z, _LEAST_SHUFFLED_SDS * shuffled_sd):
            continue
        opposite_quartile_z = np.max(-np.sign(median_z) * quartile_ranks @ outcomes[0]) * r_to_z
        # Counts differ in depth, which hides any such shift in their quartiles.
        if scaled_counts or opposite_quartile_z > _LEAST_QUARTILE_Z:
            if used_quantiles:
                return [check_notes.ONE_WAY_CHANGE_AFTER_QUANTILES()]
            return [check_notes.ONE_WAY_CHANGE_IN_COUNTS()]
    return []


def _scale_to_unit_length(rows: Array, pairs: Array | None) -> Array:
    """Centre each row and scale it to length 1, so that the rows' dot products are correlations.

    With `pairs`, each pair of samples is centred by itself. A missing value counts as the mean.
    """
    rows = np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True))
    if pairs is not None:
        rows = subtract_pair_means(rows, pairs)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-12)


def _absent_gene_notes(raw: Cohort, dataset: Dataset) -> list[Note]:
    """A warning for each class in which some genes are always missing, though others have them.

    Missing values are imputed or dropped, so no test or model sees that difference.
    """
    incomplete = np.flatnonzero(np.isnan(raw.values.sum(axis=1)))
    is_two_valued = dataset.event is None and dataset.trait.nunique() == 2
    if not len(incomplete) or not (dataset.kind.classes or is_two_valued):
        return []
    is_missing = np.isnan(raw.values[incomplete])
    missing_counts = is_missing.sum(axis=1)
    sample_count = is_missing.shape[1]
    genes = raw.symbols.where(raw.symbols != "", raw.features.to_series()).iloc[incomplete]

    notes = []
    for label, class_samples in dataset.observed.groupby("observed").indices.items():
        class_size = len(class_samples)
        is_absent = is_missing[:, class_samples].all(axis=1)
        is_present_elsewhere = missing_counts - class_size < (sample_count - class_size) / 2
        # The chance that a gene's missing values, placed at random, would cover the whole class.
        # It is NaN where a large class overflows the binomials, and that does not count as chance.
        chance = special.comb(missing_counts, class_size) / special.comb(sample_count, class_size)
        could_be_chance = chance * len(incomplete) > _MOST_ABSENT_BY_CHANCE
        absent_genes = genes[is_absent & is_present_elsewhere & ~could_be_chance]
        if len(absent_genes):
            note = check_notes.GENES_ABSENT_IN_CLASS(
                count=len(absent_genes), samples=class_size, label=label, genes=absent_genes
            )
            notes.append(note)
    return notes
