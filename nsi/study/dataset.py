"""A dataset that is ready to model: normalised values, trait, groups and covariates."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsi.data.cohort import Cohort
from nsi.data.decisions import describe_decision
from nsi.data.genes.gene_list import read_gene_list
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_listed_genes
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.sheet.covariates import Coding
from nsi.data.sheet.outcome.account import describe_columns, describe_counts, describe_flow
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.data.store import Folder, Store, as_store
from nsi.notes import doubts_among
from nsi.outcomes.kind import Kind
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.registry import kind_of
from nsi.study.job import Job
from nsi.study.settings import Genes
from nsi.wording import amount

# A smaller cohort is refused: it cannot be split and then cross-validated.
FEWEST_SAMPLES = 10
# A paired analysis that the user asks for rests on the subjects whose outcome varies. It needs
# this many of them.
_FEWEST_PAIRS = 4
# Unasked, a design is paired if this share of the samples are in groups of several classes. It is
# under 1 so that a few incomplete pairs do not hide the design.
_MIN_SHARE_OF_PAIRED_SAMPLES = 0.9
# A model may use a gene only if this share of its training cohorts measure it, since the gene
# counts as average in the others.
MIN_SHARE_OF_COHORTS = 0.5
# GEO writes this between the symbols of a probe that matches several genes.
SYMBOL_SEPARATOR = "///"


@dataclass
class Dataset:
    """The samples that a study analyses: their normalised expression, outcome and covariates.

    A dataset is one cohort, or a combination of several. In a combination, each gene is
    standardised within each cohort, and is 0 in a cohort that does not measure it.
    """

    cohort: Cohort  # the expression of the analysed samples; missing values are still NaN
    trait: pd.Series  # the value, the number of the class, or the time
    groups: pd.Series | None  # each sample's patient or other group, which no split divides
    covariates: pd.DataFrame  # samples × clinical variables, coded as numbers
    covariate_coding: Coding  # how the sample sheet's text became those numbers
    event: pd.Series | None = None  # each sample's event status, if the trait is a time
    # The record of how the outcome was read, from which `kind` is made.
    outcome: dict[str, Any] = field(default_factory=lambda: {"kind": "numeric"})
    cohorts: pd.Series | None = None  # in a combination, the name of each sample's cohort
    # The `name` and the `genes` of the set that `dense` names, for the steps that fit that block.
    dense_set: dict[str, Any] | None = None

    @property
    def kind(self) -> Kind:
        """The kind of outcome: a number, classes, or a time to an event."""
        return kind_of(self.outcome)

    @property
    def observed(self) -> pd.DataFrame:
        """A table of each sample's outcome, in the columns that result tables show.

        The column `unit` numbers the groups, or the samples if there are no groups. A combination
        also has the column `cohort`.
        """
        unit = np.arange(len(self.trait)) if self.groups is None else pd.factorize(self.groups)[0]
        table = self.kind.outcome_columns(self.trait, self.event).assign(unit=unit)
        return table if self.cohorts is None else table.assign(cohort=self.cohorts)

    @property
    def observed_outcome(self) -> Outcome:
        """The outcomes of all samples, as an object of their kind."""
        return self.kind.outcome_from_table(self.observed)

    @property
    def all_samples(self) -> NDArray[np.bool_]:
        """A mask that selects every sample, for a fit that holds none out."""
        return np.ones(len(self.trait), dtype=bool)

    @cached_property
    def pair_numbers(self) -> NDArray[np.intp] | None:
        """The number of each sample's group if the design is paired, and otherwise None.

        In a paired design, genes are compared within groups. A design is paired if a covariate
        named the subjects and the outcome varies within some of them, or if nearly every group
        holds several classes.
        """
        if self.groups is None:
            return None
        in_mixed_group = self.trait.groupby(self.groups).transform("nunique") > 1
        is_paired_by_user = (
            "paired_by" in self.cohort.info
            and self.groups[in_mixed_group].nunique() >= _FEWEST_PAIRS
        )
        looks_paired = (
            bool(self.kind.classes) and in_mixed_group.mean() >= _MIN_SHARE_OF_PAIRED_SAMPLES
        )
        return pd.factorize(self.groups)[0] if is_paired_by_user or looks_paired else None

    @property
    def with_imputed_covariates(self) -> "Dataset":
        """A copy in which each missing covariate value is the mean of the sample's cohort.

        Use the copy only for tests on all samples at once. A model imputes the mean of its own
        training samples.
        """
        covariates = self.covariates
        if self.cohorts is not None and covariates.shape[1]:
            covariates = covariates.fillna(covariates.groupby(self.cohorts).transform("mean"))
        return replace(self, covariates=covariates.fillna(covariates.mean()).fillna(0.0))

    @cached_property
    def gene_is_measured(self) -> pd.DataFrame:
        """For a combination, a genes × cohorts table of whether the cohort measures the gene."""
        cohort_of_sample = np.asarray(self.cohorts)
        return pd.DataFrame(
            {
                name: self.cohort.values[:, cohort_of_sample == name].any(axis=1)
                for name in pd.unique(cohort_of_sample)
            }
        )

    def eligible_features(self, samples: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """A mask of the features that a model may use if it is trained on these samples.

        In a combination, half of the samples' cohorts must measure a feature. Otherwise all may
        be used.
        """
        if self.cohorts is None:
            return np.ones(len(self.genes), dtype=bool)
        is_measured = self.gene_is_measured[self.cohorts[samples].unique()].to_numpy()
        return is_measured.mean(axis=1) >= MIN_SHARE_OF_COHORTS

    def unpenalised_columns(self, samples: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The predictors that no model penalises, as a matrix with a row for each of these samples.

        They are the covariates, and then an indicator of each of the samples' cohorts but the
        first. A model that is stratified by cohort needs no indicators.
        """
        covariates = self.covariates.to_numpy()[samples]
        if self.cohorts is None or self.kind.stratifies:
            return covariates
        cohort_numbers = pd.factorize(self.cohorts[samples])[0]
        indicators = cohort_numbers[:, None] == np.arange(1, cohort_numbers.max() + 1)
        return np.column_stack([covariates, indicators])

    def member_dataset(self, name: str) -> "Dataset":
        """One cohort of a combination as a dataset of its own, with only the genes it measures."""
        in_cohort = np.asarray(self.cohorts) == name
        is_measured = self.gene_is_measured[name].to_numpy()
        cohort = Cohort(
            self.cohort.values[np.ix_(is_measured, in_cohort)],
            self.cohort.samples[in_cohort],
            self.cohort.symbols[is_measured],
            self.cohort.info | {"source": name},
        )
        return replace(
            self,
            cohort=cohort,
            trait=self.trait[in_cohort],
            groups=None if self.groups is None else self.groups[in_cohort],
            covariates=self.covariates[in_cohort],
            event=None if self.event is None else self.event[in_cohort],
            cohorts=None,
        )

    @property
    def is_from_counts(self) -> bool:
        """Whether the values are one cohort's counts, which were scaled and logged."""
        decisions = self.cohort.info.get("decisions", ())
        is_counts = any(entry["step"] == "counts" and entry["value"] for entry in decisions)
        return is_counts and self.cohorts is None

    @property
    def simulated(self) -> bool:
        """Whether the data are simulated, which every result table then has to say."""
        return bool(self.cohort.info["simulated"])

    @cached_property
    def genes(self) -> pd.Series:
        """Each feature's gene symbol, indexed by feature id. The id stands in for a missing one."""
        symbols = self.cohort.symbols
        return symbols.where(symbols != "", symbols.index.to_series())

    @cached_property
    def gene_tables(self) -> GeneTables:
        """The tables in which other names of genes are looked up, such as aliases and Entrez ids.

        Their `warnings` say which tables were needed and could not be had.
        """
        return gene_tables(self.cohort.info)

    @cached_property
    def _feature_names(self) -> Names:
        """The ids and symbols of all features, prepared once for looking genes up."""
        return Names.of(self.cohort)

    def match_features(
        self, names: Iterable[str], numbers_are_feature_ids: bool = False
    ) -> tuple[NDArray[np.bool_], list[str]]:
        """Look up a list of genes or feature ids among the dataset's features.

        Returns a mask of the features that match, and the names that match no feature. A number
        is taken for an Entrez id, unless `numbers_are_feature_ids`, which suits a list that was
        written for this very dataset.
        """
        distinct_names = list(dict.fromkeys(names))
        mask = np.zeros(len(self.genes), dtype=bool)
        if not distinct_names:
            return mask, []
        rows_by_name = find_listed_genes(
            distinct_names, self._feature_names, self.gene_tables, numbers_are_feature_ids
        )
        unmatched = []
        for name, rows in zip(distinct_names, rows_by_name, strict=True):
            if rows:
                mask[rows] = True
            else:
                unmatched.append(name)
        return mask, unmatched

    @property
    def outcome_description(self) -> list[str]:
        """Lines that tell the user how the data and the outcome were read, and any doubts."""
        info, recorded = self.cohort.info, Recorded(self.outcome)
        lines = []
        for decision in info["reading"]:
            opening = f"In {decision['cohort']}: " if "cohort" in decision else ""
            lines.append(opening + describe_decision(decision))
        lines.append(describe_flow(len(self.trait), info["dropped_samples"], "are analysed"))
        if self.cohorts is None:
            lines.append(describe_columns(self.outcome, str(self.trait.name)))
        for cohort in info.get("cohorts", ()):
            lines.append(
                f"In {cohort['name']}: {describe_columns(cohort['outcome'], cohort['trait'])}"
            )
        used = f"Used: {describe_counts(self.outcome, self.trait, self.event)}"
        if median := recorded.median_follow_up:
            used += (
                f", with a median follow-up of {amount(median)} {recorded.unit or '(unit unknown)'}"
            )
        lines.append(f"{used}.")
        doubts = doubts_among(info["warnings"], flattering=False)
        return lines + [f"Check: {doubt}" for doubt in doubts]

    def features_named(self, genes: Genes) -> set[str]:
        """The ids of the features that match a list of genes, which may be given as a file."""
        mask, _ = self.match_features(gene_names(genes))
        return set(self.genes.index[mask])

    def save(self, folder: Path | Store) -> None:
        """Write the dataset to a folder, for later steps to load."""
        store = as_store(folder)
        self.cohort.save(store)
        clinical = {
            "trait_name": self.trait.name,
            "trait": self.trait.tolist(),
            "groups": None if self.groups is None else self.groups.tolist(),
            "covariates": self.covariates.to_dict("list"),
            "covariate_coding": self.covariate_coding,
            "event": None if self.event is None else self.event.tolist(),
            "outcome": self.outcome,
            "cohorts": None if self.cohorts is None else self.cohorts.tolist(),
        }
        store.write_json("clinical.json", clinical)

    @classmethod
    def load(cls, matrix: str | Path) -> "Dataset":
        """Load a saved dataset, given the path of its expression matrix, values.npy."""
        return cls._load_from_store(Folder(Path(matrix).parent))

    @classmethod
    def of(cls, job: Job) -> "Dataset":
        """Load the dataset that a job of the workflow is to work on."""
        dataset = cls._load_from_store(job.input_folder("normalised/clinical.json"))
        if job.has_record("dense_set.json"):
            dataset.dense_set = job.read_record("dense_set.json")
        return dataset

    @classmethod
    def _load_from_store(cls, store: Store) -> "Dataset":
        """Load a dataset from the folder, on disk or in memory, that `save` wrote it to."""
        cohort = Cohort.load(store)
        clinical = store.json("clinical.json")
        ids = cohort.samples.index

        def optional_column(key: str) -> pd.Series | None:
            """One saved list as a series by sample, or None if the dataset has no such list."""
            return None if clinical.get(key) is None else pd.Series(clinical[key], ids)

        return cls(
            cohort=cohort,
            trait=pd.Series(clinical["trait"], ids, float, clinical["trait_name"]),
            groups=optional_column("groups"),
            covariates=pd.DataFrame(clinical["covariates"], ids, dtype=float),
            covariate_coding=clinical["covariate_coding"],
            event=optional_column("event"),
            outcome=clinical.get("outcome", {"kind": "numeric"}),
            cohorts=optional_column("cohorts"),
        )


def split_symbols(symbols: str) -> list[str]:
    """Split a feature's annotation, such as "Hba1 /// Hba2", into gene symbols in capitals."""
    parts = [part.strip() for part in symbols.upper().split(SYMBOL_SEPARATOR)]
    return [part for part in parts if part]


def first_symbol(symbols: str) -> str:
    """The first gene of an annotation such as "HBA1 /// HBA2", as a short label for the feature."""
    return symbols.split(SYMBOL_SEPARATOR)[0].strip()


def gene_names(setting: int | Genes | None) -> list[str]:
    """The genes that a setting names, as a list or as the path of a file.

    A setting that is a number, "auto" or None names no gene.
    """
    if isinstance(setting, str) and setting != "auto":
        return read_gene_list(setting)
    if isinstance(setting, list | tuple):
        return [str(name).strip() for name in setting]
    return []


def subtract_pair_means(
    rows: NDArray[np.float64], pairs: NDArray[np.integer[Any]]
) -> NDArray[np.float64]:
    """Subtract from each value of a variables × samples matrix the mean of its sample's pair.

    `pairs` has the number of each sample's pair, which may also be a larger group.
    """
    _, pair_of_sample, sizes = np.unique(pairs, return_inverse=True, return_counts=True)
    order = np.argsort(pair_of_sample, kind="stable")
    sums = np.add.reduceat(rows[:, order], sizes.cumsum() - sizes, axis=1)
    return rows - (sums / sizes)[:, pair_of_sample]
