"""Programmes and pathways as sets of a dataset's features, and their test against the outcome.

A set's score in a sample is the mean of its standardised genes. The score is tested as a gene is,
so the null distribution comes from resampling samples, and correlated genes do not inflate it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from nsi.data.cohort import texts
from nsi.data.genes.gene_sets import PROGRAMME, Collection
from nsi.data.genes.identity import Names, find_listed_genes
from nsi.data.genes.spelling import spelling
from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import chunk_slices
from nsi.study.biology.associations import (
    NullsByContrast,
    benjamini_hochberg_q_values,
    strongest_contrast_table,
)
from nsi.study.biology.null import NullDistribution
from nsi.study.biology.programmes import find_programmes
from nsi.study.biology.standardising import standardise_rows
from nsi.study.dataset import Dataset

# The next two are from the same prototype as the constants of programmes.
# A pathway is tested only if at least this many of its genes are measured,
FEWEST_PATHWAY_GENES = 10
# and at most this many.
MOST_PATHWAY_GENES = 300

# A batch has this many scores (sets × samples). That is 34 MB, of which a few copies are held.
_SCORES_AT_ONCE = 2**22
# Beside a very large expression matrix it may have more: one set for every so many features.
_FEATURES_PER_BATCHED_SET = 16
# Features are standardised this many at a time, so that the matrix is never copied whole.
_FEATURES_AT_ONCE = 2000


class GeneSet(NamedTuple):
    """One programme or pathway, with the features that measure its genes."""

    source: str  # "programme", or the name of the pathway's collection
    name: str  # a pathway's own, or a programme's most central genes
    features: Indices  # rows of the expression matrix, one for each gene


@dataclass
class DatasetGeneSets:
    """The programmes and pathways of a dataset, which were chosen without seeing the outcome."""

    dataset: Dataset
    sets: list[GeneSet]  # to be tested, they must list the programmes first
    genes: Indices  # one feature for each gene of the dataset

    @classmethod
    def of(cls, dataset: Dataset, collections: Sequence[Collection]) -> Self:
        """Find a dataset's programmes, and the pathways in `collections` that it measures."""
        representatives = representative_features(dataset)
        genes = np.unique(representatives)
        programmes = [
            GeneSet(PROGRAMME, name, features)
            for name, features in find_programmes(dataset, genes).items()
        ]
        pathways = find_pathways(dataset, collections, representatives)
        return cls(dataset, programmes + pathways, genes)

    @cached_property
    def _sum_of_all_genes(self) -> Floats:
        """Each sample's sum over all standardised genes, as one row."""
        return sum_standardised_genes(self.dataset, [self.genes])

    def scores(self, positions: Iterable[int]) -> Floats:
        """Sets × samples: the mean standardised expression of the sets at these positions.

        To save memory, ask for one batch of `split_into_batches` at a time.
        """
        members = [self.sets[position].features for position in positions]
        sizes = np.array([len(features) for features in members])
        return sum_standardised_genes(self.dataset, members) / sizes[:, None]

    def test_against_outcome(self, nulls: NullsByContrast) -> pd.DataFrame:
        """Test every set for association with the outcome, and list the most significant first.

        The index is each set's position in `sets`. Programmes have one false discovery rate, and
        pathways another.
        """
        table = pd.DataFrame(
            [(gene_set.source, gene_set.name, len(gene_set.features)) for gene_set in self.sets],
            columns=["source", "set", "genes"],
        )
        programme_count = sum(gene_set.source == PROGRAMME for gene_set in self.sets)
        family_results = []
        for family in np.split(np.arange(len(self.sets)), [programme_count]):
            batches = split_into_batches(self.dataset, family) or [family]
            results = pd.concat(self._test_batch(nulls, batch) for batch in batches)
            family_results.append(
                results.assign(q_value=benjamini_hochberg_q_values(results["p_value"].to_numpy()))
            )
        table = table.join(pd.concat(family_results, ignore_index=True))
        return table.iloc[np.lexsort((-table["statistic"].abs(), table["p_value"]))]

    def _test_batch(self, nulls: NullsByContrast, positions: Indices) -> pd.DataFrame:
        """Test the sets at these positions for association with the outcome.

        The statistic is that of a set's score less the mean of the genes outside it. Otherwise a
        shift of all genes would carry every set along. The score by itself must pass too, or one
        large programme would push every other set the opposite way.
        """
        scores = self.scores(positions)
        sizes = np.array([len(self.sets[position].features) for position in positions])[:, None]
        other_genes = len(self.genes) - sizes
        mean_of_others = (self._sum_of_all_genes - scores * sizes) / np.maximum(other_genes, 1)
        relative_scores = scores - np.where(other_genes >= FEWEST_PATHWAY_GENES, mean_of_others, 0)

        def test_both_scores(null: NullDistribution) -> pd.DataFrame:
            """Test the relative and the plain scores for one contrast, and keep the larger p."""
            relative = null.test_associations(relative_scores)
            plain = null.test_associations(scores)
            signs_agree = relative.t * plain.t > 0
            p_values = np.where(signs_agree, np.maximum(relative.p_value, plain.p_value), 1.0)
            r = np.where(signs_agree | np.isnan(relative.r), relative.r, 0.0)
            return pd.DataFrame({"statistic": relative.z, "p_value": p_values, "r": r})

        return strongest_contrast_table(nulls, test_both_scores)


def split_into_batches(dataset: Dataset, positions: Indices) -> list[Indices]:
    """Split the positions of gene sets into batches whose scores take little memory."""
    feature_count, sample_count = dataset.cohort.values.shape
    size = max(_SCORES_AT_ONCE // sample_count, feature_count // _FEATURES_PER_BATCHED_SET, 1)
    return [positions[part] for part in chunk_slices(len(positions), size)]


def representative_features(dataset: Dataset) -> Indices:
    """For each feature, the feature that represents its gene: the one with the highest mean."""
    values = dataset.cohort.values
    means = values.mean(axis=1)
    has_missing = np.isnan(means)
    means[has_missing] = np.nanmean(values[has_missing], axis=1)
    genes = [spelling(symbol) for symbol in texts(dataset.genes)]
    feature_of_gene: dict[str, int] = {}
    for feature in np.argsort(-means, kind="stable").tolist():
        feature_of_gene.setdefault(genes[feature], feature)
    return np.array([feature_of_gene[gene] for gene in genes])


def find_pathways(
    dataset: Dataset, collections: Sequence[Collection], representatives: Indices
) -> list[GeneSet]:
    """The pathways in `collections` of which neither too few genes are measured, nor too many.

    `representatives` gives, for each feature, the feature that represents its gene.
    """
    feature_of_gene = _match_pathway_genes(dataset, collections, representatives)
    pathways = []
    for collection in collections:
        for name, genes in collection.sets.items():
            features = {feature_of_gene[gene] for gene in genes if gene in feature_of_gene}
            if FEWEST_PATHWAY_GENES <= len(features) <= MOST_PATHWAY_GENES:
                pathways.append(GeneSet(collection.name, name, np.array(sorted(features))))
    return pathways


def _match_pathway_genes(
    dataset: Dataset, collections: Sequence[Collection], representatives: Indices
) -> dict[str, int]:
    """Map each gene that a pathway names, and that the dataset measures, to its feature."""
    named_genes: set[str] = set()
    for collection in collections:
        named_genes.update(*collection.sets.values())
    if not named_genes:
        return {}
    names = sorted(named_genes)
    has_several_genes = dataset.genes.str.contains("///", regex=False).to_numpy()
    matches = find_listed_genes(names, Names.of(dataset.cohort), dataset.gene_tables)
    feature_of_gene = {}
    for name, features in zip(names, matches, strict=True):
        if features:
            # A probe of several genes serves only a gene that has no probe to itself.
            best_feature = min(features, key=lambda feature: has_several_genes[feature])
            feature_of_gene[name] = representatives[best_feature]
    return feature_of_gene


def membership_matrix(sets: Sequence[Indices], feature_count: int) -> sparse.csr_array:
    """A sparse matrix of sets × features, which is 1 where the feature belongs to the set."""
    members = _concatenate_sets(sets)
    row_bounds = np.cumsum([0, *map(len, sets)])
    shape = (len(sets), feature_count)
    return sparse.csr_array((np.ones(len(members)), members, row_bounds), shape)


def features_in_any_set(sets: Sequence[Indices]) -> Indices:
    """The sorted features that belong to at least one of the sets."""
    return np.unique(_concatenate_sets(sets))


def _concatenate_sets(sets: Sequence[Indices]) -> Indices:
    """The features of all sets in one array, which is empty if there are no sets."""
    return np.concatenate([np.empty(0, int), *sets])


def sum_standardised_genes(dataset: Dataset, sets: Sequence[Indices]) -> Floats:
    """Sets × samples: the sum of each set's standardised features."""
    values = dataset.cohort.values
    features = features_in_any_set(sets)
    membership = membership_matrix(sets, len(values)).tocsc()
    sums = np.zeros((len(sets), values.shape[1]))
    for part in chunk_slices(len(features), _FEATURES_AT_ONCE):
        sums += membership[:, features[part]] @ standardise_rows(values[features[part]])
    return sums
