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
from nsi.data.genes.gene_list import read_gene_list
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_listed
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.samples.account import account, columns_of
from nsi.data.samples.covariates import Coding
from nsi.data.settings import Spec
from nsi.data.store import Folder, Store, as_store
from nsi.notes import doubts_among
from nsi.outcomes.kind import Kind
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.registry import kind_of
from nsi.study.job import Job
from nsi.study.settings import Genes

Settings = Spec
FEWEST_SAMPLES = 10
_FEWEST_PAIRS = 4


@dataclass
class Dataset:
    cohort: Cohort  # the analysed samples only; gaps are still NaN
    trait: pd.Series  # the value, the number of the class, or the time
    groups: pd.Series | None
    covariates: pd.DataFrame
    covariate_coding: Coding
    event: pd.Series | None = None
    outcome: dict[str, Any] = field(default_factory=lambda: {"kind": "numeric"})
    # Of a combination, by sample. Genes are then standardised in each, and 0 where it lacks them.
    cohorts: pd.Series | None = None

    @property
    def kind(self) -> Kind:
        return kind_of(self.outcome)

    @property
    def observed(self) -> pd.DataFrame:
        """The outcome as result tables show it. `unit` numbers the groups, or else the samples."""
        unit = np.arange(len(self.trait)) if self.groups is None else pd.factorize(self.groups)[0]
        table = self.kind.observed(self.trait, self.event).assign(unit=unit)
        return table if self.cohorts is None else table.assign(cohort=self.cohorts)

    @property
    def observed_outcome(self) -> Outcome:
        """The outcomes of all samples, as an object of their kind."""
        return self.kind.outcome_in(self.observed)

    @cached_property
    def pairs(self) -> NDArray[np.intp] | None:
        """The number of each sample's group, if genes are to be compared within groups.

        They are if a covariate named the subjects and the outcome varies within some, or if nearly
        every group holds several classes.
        """
        if self.groups is None:
            return None
        mixed = self.trait.groupby(self.groups).transform("nunique") > 1
        is_asked = "paired_by" in self.cohort.info and self.groups[mixed].nunique() >= _FEWEST_PAIRS
        is_plain = bool(self.kind.classes) and mixed.mean() >= 0.9
        return pd.factorize(self.groups)[0] if is_asked or is_plain else None

    @property
    def without_gaps(self) -> "Dataset":
        """With each covariate's mean, in the sample's cohort, where it is missing. For tests of
        all samples at once; a model takes the mean of its own training samples."""
        known = self.covariates
        if self.cohorts is not None and known.shape[1]:
            known = known.fillna(known.groupby(self.cohorts).transform("mean"))
        return replace(self, covariates=known.fillna(known.mean()).fillna(0.0))

    @cached_property
    def measured(self) -> pd.DataFrame:
        """Of a combination: genes × cohorts, whether each has it."""
        labels, values = np.asarray(self.cohorts), self.cohort.values
        return pd.DataFrame(
            {own: values[:, labels == own].any(axis=1) for own in pd.unique(labels)}
        )

    def eligible(self, samples: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The features that a model of these samples may use: those of half their cohorts."""
        if self.cohorts is None:
            return np.ones(len(self.genes), dtype=bool)
        return self.measured[self.cohorts[samples].unique()].to_numpy().mean(axis=1) >= 0.5

    def unpenalised(self, samples: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Samples × (the covariates, then an intercept for each of their cohorts but the first)."""
        clinical = self.covariates.to_numpy()[samples]
        if self.cohorts is None or self.kind.stratifies:
            return clinical
        codes = pd.factorize(self.cohorts[samples])[0]
        return np.column_stack([clinical, codes[:, None] == np.arange(1, codes.max() + 1)])

    def member(self, name: str) -> "Dataset":
        """One cohort of a combination, with its own genes, as a dataset in itself."""
        inside, genes = np.asarray(self.cohorts) == name, self.measured[name].to_numpy()
        whole = self.cohort
        values, info = whole.values[np.ix_(genes, inside)], whole.info | {"source": name}
        return replace(
            self,
            cohort=Cohort(values, whole.samples[inside], whole.symbols[genes], info),
            trait=self.trait[inside],
            groups=None if self.groups is None else self.groups[inside],
            covariates=self.covariates[inside],
            event=None if self.event is None else self.event[inside],
            cohorts=None,
        )

    @property
    def simulated(self) -> bool:
        return bool(self.cohort.info["simulated"])

    @cached_property
    def genes(self) -> pd.Series:
        """By feature: its symbol, or its id where it has none."""
        symbols = self.cohort.symbols
        return symbols.where(symbols != "", symbols.index.to_series())

    @cached_property
    def gene_tables(self) -> GeneTables:
        """Where `matching` looks up other names. Its `warnings` say what it lacked."""
        return gene_tables(self.cohort.info)

    @cached_property
    def _names(self) -> Names:
        return Names.of(self.cohort)

    def matching(
        self, names: Iterable[str], is_own: bool = False
    ) -> tuple[NDArray[np.bool_], list[str]]:
        """The features that `names` mean, by id or gene, and the names that match none.

        A number is an Entrez id, unless the list `is_own`: written for these very features.
        """
        wanted = list(dict.fromkeys(names))
        mask = np.zeros(len(self.genes), dtype=bool)
        tables = self.gene_tables
        found = find_listed(wanted, self._names, tables, is_own) if wanted else []
        mask[[row for rows in found for row in rows]] = True
        return mask, [name for name, rows in zip(wanted, found, strict=True) if not rows]

    @property
    def account(self) -> list[str]:
        """The outcome as it was read, and any doubt of it."""
        info = self.cohort.info
        lines = account(self.outcome, self.trait, self.event, info["dropped_samples"])
        if self.cohorts is not None:  # each has its own columns
            lines[:1] = [
                f"In {own['name']}: {columns_of(own['outcome'], own['trait'])}"
                for own in info["cohorts"]
            ]
        return lines + [f"Check: {sentence}" for sentence in doubts_among(info["warnings"], False)]

    def features_named(self, genes: Genes) -> set[str]:
        return set(self.genes.index[self.matching(gene_names(genes))[0]])

    def save(self, folder: Path | Store) -> None:
        self.cohort.save(store := as_store(folder))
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
        """Read what `save` wrote, given the path of its values.npy."""
        return cls._stored(Folder(Path(matrix).parent))

    @classmethod
    def of(cls, job: Job) -> "Dataset":
        return cls._stored(job.folder_of("normalised/clinical.json"))

    @classmethod
    def _stored(cls, store: Store) -> "Dataset":
        cohort = Cohort.load(store)
        saved, ids = store.json("clinical.json"), cohort.samples.index
        return cls(
            cohort,
            pd.Series(saved["trait"], ids, float, saved["trait_name"]),
            None if saved["groups"] is None else pd.Series(saved["groups"], ids),
            pd.DataFrame(saved["covariates"], ids, dtype=float),
            saved["covariate_coding"],
            None if saved.get("event") is None else pd.Series(saved["event"], ids),
            saved.get("outcome", {"kind": "numeric"}),
            None if saved.get("cohorts") is None else pd.Series(saved["cohorts"], ids),
        )


def split_symbols(symbols: str) -> list[str]:
    """A feature's genes, in capitals."""
    return list(filter(None, map(str.strip, symbols.upper().split("///"))))


def first_symbol(symbols: str) -> str:
    """A short name for a feature of several genes."""
    return symbols.split("///")[0].strip()


def gene_names(setting: int | Genes | None) -> list[str]:
    """The genes that a setting lists, itself or in a file. A size or "auto" lists none."""
    if isinstance(setting, str) and setting != "auto":
        return read_gene_list(setting)
    return [str(name).strip() for name in setting] if isinstance(setting, list | tuple) else []


def within(rows: NDArray[np.float64], pairs: NDArray[np.integer[Any]]) -> NDArray[np.float64]:
    """Rows less their mean in each sample's pair."""
    _, pair, sizes = np.unique(pairs, return_inverse=True, return_counts=True)
    order = np.argsort(pair, kind="stable")
    sums = np.add.reduceat(rows[:, order], sizes.cumsum() - sizes, axis=1)
    return rows - (sums / sizes)[:, pair]
