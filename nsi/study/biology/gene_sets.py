"""Programmes and pathways as sets of a dataset's features, and their one test.

A set's score in a sample is the mean of its standardised genes. It is tested as a gene is, so the
null comes from the samples, and genes that move together count for no more than they are.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from nsi.data.cohort import texts
from nsi.data.genes.gene_sets import PROGRAMME, Collection
from nsi.data.genes.identity import Names, find_listed
from nsi.data.genes.spelling import spelling
from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import chunk_slices
from nsi.study.biology.associations import Nulls, q_values, strongest
from nsi.study.biology.null import Null, standardised
from nsi.study.biology.programmes import find_programmes
from nsi.study.dataset import Dataset

SMALLEST, LARGEST = 10, 300  # measured genes of a pathway; from the same prototype as programmes
_SCORES_AT_ONCE = 2**22  # sets × samples; 34 MB, of which a few copies are held


class GeneSet(NamedTuple):
    source: str
    name: str
    features: Indices


@dataclass
class Sets:
    """A dataset's programmes and pathways. Nothing here has seen the outcome."""

    dataset: Dataset
    sets: list[GeneSet]
    genes: Indices  # one feature of each gene

    @classmethod
    def of(cls, dataset: Dataset, collections: Sequence[Collection]) -> "Sets":
        leads = gene_features(dataset)
        genes = np.unique(leads)
        sets = [GeneSet(PROGRAMME, *own) for own in find_programmes(dataset, genes).items()]
        return cls(dataset, sets + find_pathways(dataset, collections, leads), genes)

    @cached_property
    def _total(self) -> Floats:
        return summed_genes(self.dataset, [self.genes])

    def scores(self, positions: Iterable[int]) -> Floats:
        """Sets × samples. Ask for one of `batches` at a time."""
        members = [self.sets[position].features for position in positions]
        return summed_genes(self.dataset, members) / np.array([*map(len, members)])[:, None]

    def tests(self, nulls: Nulls) -> pd.DataFrame:
        """By position, the most significant first. Programmes are one family, pathways another."""
        rows = [(own.source, own.name, len(own.features)) for own in self.sets]
        table = pd.DataFrame(rows, columns=["source", "set", "genes"])
        count, families = sum(own.source == PROGRAMME for own in self.sets), []
        for family in np.split(np.arange(len(self.sets)), [count]):
            parts = batches(self.dataset, family) or [family]
            tested = pd.concat(self._tested(nulls, own) for own in parts)
            families.append(tested.assign(q_value=q_values(tested["p_value"].to_numpy())))
        table = table.join(pd.concat(families, ignore_index=True))
        return table.iloc[np.lexsort((-table["statistic"].abs(), table["p_value"]))]

    def _tested(self, nulls: Nulls, positions: Indices) -> pd.DataFrame:
        """The statistic is that of a set's score less the score of the genes outside it, or a shift
        of all genes would carry every set along. The score itself must pass too, or one large
        programme would push every other set the other way."""
        scores = self.scores(positions)
        sizes = np.array([len(self.sets[own].features) for own in positions])[:, None]
        rest = len(self.genes) - sizes
        excess = scores - (self._total - scores * sizes) / np.maximum(rest, 1) * (rest >= SMALLEST)

        def test(null: Null) -> pd.DataFrame:
            relative, itself = null.test(excess), null.test(scores)
            agree = relative.t * itself.t > 0
            p = np.where(agree, np.maximum(relative.p_value, itself.p_value), 1.0)
            return pd.DataFrame({"statistic": relative.z, "p_value": p, "r": relative.r * agree})

        return strongest(nulls, test)


def batches(dataset: Dataset, positions: Indices) -> list[Indices]:
    """Of so few sets that their scores take little memory, beside the matrix that they read."""
    values = dataset.cohort.values
    size = max(_SCORES_AT_ONCE // values.shape[1], len(values) // 16, 1)
    return [positions[part] for part in chunk_slices(len(positions), size)]


def gene_features(dataset: Dataset) -> Indices:
    """For each feature, the one that stands for its gene: that with the highest mean."""
    values, leads = dataset.cohort.values, dict[str, int]()
    level = values.mean(axis=1)
    level[np.isnan(level)] = np.nanmean(values[np.isnan(level)], axis=1)
    genes = list(map(spelling, texts(dataset.genes)))
    for feature in np.argsort(-level, kind="stable").tolist():
        leads.setdefault(genes[feature], feature)
    return np.array([leads[gene] for gene in genes])


def find_pathways(
    dataset: Dataset, collections: Sequence[Collection], leads: Indices
) -> list[GeneSet]:
    """The sets of which neither too few genes are measured, nor too many."""
    names = sorted({gene for own in collections for genes in own.sets.values() for gene in genes})
    if not names:
        return []
    shared = dataset.genes.str.contains("///", regex=False).to_numpy()
    matches = find_listed(names, Names.of(dataset.cohort), dataset.gene_tables)
    # A probe of several genes serves only those that have none of their own.
    feature = {
        name: leads[min(rows, key=shared.__getitem__)]
        for name, rows in zip(names, matches, strict=True)
        if rows
    }
    found = (
        GeneSet(own.name, name, np.array(sorted({feature[g] for g in genes if g in feature})))
        for own in collections
        for name, genes in own.sets.items()
    )
    return [own for own in found if SMALLEST <= len(own.features) <= LARGEST]


def membership(sets: Sequence[Indices], features: int) -> sparse.csr_array:
    """Sets × features, 1 for a member."""
    ends, members = np.cumsum([0, *map(len, sets)]), np.concatenate([np.empty(0, int), *sets])
    return sparse.csr_array((np.ones(len(members)), members, ends), (len(sets), features))


def summed_genes(dataset: Dataset, sets: Sequence[Indices]) -> Floats:
    """Sets × samples: the sum of each set's standardised features."""
    values, used = dataset.cohort.values, np.unique(np.concatenate([np.empty(0, int), *sets]))
    members = membership(sets, len(values)).tocsc()
    total = np.zeros((len(sets), values.shape[1]))
    for part in chunk_slices(len(used), 2000):
        total += members[:, used[part]] @ standardised(values[used[part]])
    return total
