"""A dataset that is ready to model: normalised values, trait, groups and covariates."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsi.data.cohort import Cohort
from nsi.data.files.atomic import write_json
from nsi.data.files.labels import natural_key
from nsi.data.genes.gene_list import read_gene_list
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_listed
from nsi.data.normalise.plan import normalise
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.samples.selection import Selection, select_samples
from nsi.errors import InputError
from nsi.study.checks.confounding import Doubt, confounders
from nsi.study.checks.repeats import repeated_patients
from nsi.study.kinds.base import Kind
from nsi.study.kinds.table import kind_of

Settings = Mapping[str, Any]

FEWEST_SAMPLES = 10
_FEW_SAMPLES = 50


@dataclass
class Dataset:
    cohort: Cohort  # the analysed samples only; gaps are still NaN
    trait: pd.Series  # the value, the number of the class, or the time
    groups: pd.Series | None
    covariates: pd.DataFrame
    covariate_coding: Any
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

    def matching(self, names: Iterable[str]) -> tuple[NDArray[np.bool_], list[str]]:
        """The features that `names` mean, by id or gene, and the names that match none."""
        wanted = list(dict.fromkeys(names))
        mask = np.zeros(len(self.genes), dtype=bool)
        found = find_listed(wanted, Names.of(self.cohort), self.gene_tables) if wanted else []
        mask[[row for rows in found for row in rows]] = True
        return mask, [name for name, rows in zip(wanted, found, strict=True) if not rows]

    def save(self, folder: Path) -> None:
        self.cohort.save(folder)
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
        write_json(folder / "clinical.json", clinical)

    @classmethod
    def load(cls, matrix: str | Path) -> "Dataset":
        """Read what `save` wrote, given the path of its values.npy."""
        folder = Path(matrix).parent
        cohort = Cohort.load(folder)
        saved, ids = json.loads((folder / "clinical.json").read_bytes()), cohort.samples.index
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
    return [symbol.strip().upper() for symbol in symbols.split("///") if symbol.strip()]


def gene_names(setting: Any) -> list[str]:
    """The genes that a setting lists, itself or in a file. A size or "auto" lists none."""
    if isinstance(setting, str) and setting != "auto":
        return read_gene_list(setting)
    return [str(name).strip() for name in setting] if isinstance(setting, list) else []


def prepare(
    cohort: Cohort, spec: Settings, threads: int = 1, alone: bool = True
) -> tuple[Dataset, dict[str, Any]]:
    """Choose the samples and normalise them. Also returns the frozen normalisation.

    A cohort that is not to be analysed `alone` gets no warning for being small.
    """
    if spec.get("expression") and not (spec.get("accession") or spec.get("matrix")):
        cohort = _in_order(cohort)
    chosen = select_samples(cohort, spec)
    count = len(chosen.trait)
    if count < FEWEST_SAMPLES:
        raise InputError(
            f'{cohort.name} has too few samples: {count} with a usable "{chosen.trait_name}", and '
            f"a split with cross-validation needs {FEWEST_SAMPLES}. Choose a larger dataset."
        )
    kind = kind_of(chosen.outcome)
    kind, cautions = kind.settled(kind.observed(chosen.trait, chosen.event), spec)
    normalised, recipe = normalise(
        cohort.subset(chosen.trait.index), spec.get("normalise"), threads
    )
    normalised.info["dropped_samples"] |= chosen.dropped
    normalised.info["source_size"] = {
        "samples": len(cohort.samples),
        "features": len(cohort.features),
    }
    for sentence in [*chosen.warnings, *cautions * alone]:
        normalised.warn(sentence)
    if alone and count < _FEW_SAMPLES:
        normalised.warn(
            f"With only {count} samples, errors and gene lists depend much on the split."
        )
    groups, doubts = examine(normalised, chosen)
    normalised.info["doubts"] = [doubt.sentence for doubt in doubts if doubt.inflates]
    for doubt in doubts:
        normalised.warn(doubt.sentence)
    trait = chosen.trait.rename(chosen.trait_name)
    clinical = (chosen.covariates, chosen.covariate_coding, chosen.event, kind.outcome)
    return Dataset(normalised, trait, groups, *clinical), recipe.to_dict()


def examine(normalised: Cohort, chosen: Selection) -> tuple[pd.Series | None, list[Doubt]]:
    """The groups, with near-identical samples joined, and what could make a finding false."""
    kind = kind_of(chosen.outcome)
    observed = kind.observed(chosen.trait, chosen.event)
    explained = [chosen.trait_name, kind.outcome.get("event", "")]
    explained += [entry["name"] for entry in chosen.covariate_coding]
    others = normalised.samples.drop(columns=explained, errors="ignore")
    groups, doubts = repeated_patients(normalised, others, chosen.groups, kind.strata(observed))
    return groups, doubts + confounders(others, kind.signal(observed), chosen.trait_name)


def _in_order(cohort: Cohort) -> Cohort:
    """By id, so that the order of a user's table changes no result. GEO's files have one order."""
    samples, features = (
        sorted(range(len(ids)), key=[natural_key(str(name)) for name in ids].__getitem__)
        for ids in (cohort.samples.index, cohort.features)
    )
    if samples == sorted(samples) and features == sorted(features):
        return cohort
    values = cohort.values[np.ix_(features, samples)]
    return Cohort(values, cohort.samples.iloc[samples], cohort.symbols.iloc[features], cohort.info)
