"""A dataset that is ready to model: normalised values, trait, groups and covariates."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsi.data.cohort import Cohort
from nsi.data.files.atomic import write_json
from nsi.data.genes.gene_list import read_gene_list
from nsi.data.normalise.plan import normalise
from nsi.data.samples.selection import select_samples
from nsi.errors import InputError

Settings = Mapping[str, Any]

FEWEST_SAMPLES = 10
_FEW_SAMPLES = 50


@dataclass
class Dataset:
    cohort: Cohort  # the analysed samples only; gaps are still NaN
    trait: pd.Series
    groups: pd.Series | None
    covariates: pd.DataFrame
    covariate_coding: Any

    @property
    def simulated(self) -> bool:
        return bool(self.cohort.info["simulated"])

    @cached_property
    def genes(self) -> pd.Series:
        """By feature: its symbol, or its id where it has none."""
        symbols = self.cohort.symbols
        return symbols.where(symbols != "", symbols.index.to_series())

    def matching(self, names: Iterable[str]) -> tuple[NDArray[np.bool_], list[str]]:
        """The features that `names` mean, by id or symbol, and the names that match none."""
        wanted = {name.upper(): name for name in names}
        mask, found = np.zeros(len(self.genes), dtype=bool), set()
        if wanted:
            for position, (feature, symbols) in enumerate(self.cohort.symbols.items()):
                if hits := wanted.keys() & {feature.upper(), *split_symbols(symbols)}:
                    mask[position] = True
                    found |= hits
        return mask, [name for key, name in wanted.items() if key not in found]

    def save(self, folder: Path) -> None:
        self.cohort.save(folder)
        clinical = {
            "trait_name": self.trait.name,
            "trait": self.trait.tolist(),
            "groups": None if self.groups is None else self.groups.tolist(),
            "covariates": self.covariates.to_dict("list"),
            "covariate_coding": self.covariate_coding,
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
        )


def split_symbols(symbols: str) -> list[str]:
    """A feature's genes, in capitals."""
    return [symbol.strip().upper() for symbol in symbols.split("///") if symbol.strip()]


def gene_names(setting: Any) -> list[str]:
    """The genes that a setting lists, itself or in a file. A size or "auto" lists none."""
    if isinstance(setting, str) and setting != "auto":
        return read_gene_list(setting)
    return [str(name).strip() for name in setting] if isinstance(setting, list) else []


def prepare(cohort: Cohort, spec: Settings, threads: int = 1) -> tuple[Dataset, dict[str, Any]]:
    """Choose the samples and normalise them. Also returns the frozen normalisation."""
    chosen = select_samples(cohort, spec)
    count = len(chosen.trait)
    if count < FEWEST_SAMPLES:
        raise InputError(
            f'{cohort.name} has too few samples: {count} with a usable "{chosen.trait_name}", and '
            f"a split with cross-validation needs {FEWEST_SAMPLES}. Choose a larger dataset."
        )
    normalised, recipe = normalise(
        cohort.subset(chosen.trait.index), spec.get("normalise"), threads
    )
    normalised.info["dropped_samples"] |= chosen.dropped
    normalised.info["source_size"] = {
        "samples": len(cohort.samples),
        "features": len(cohort.features),
    }
    for sentence in chosen.warnings:
        normalised.warn(sentence)
    if count < _FEW_SAMPLES:
        normalised.warn(
            f"With only {count} samples, errors and gene lists depend much on the split."
        )
    trait = chosen.trait.rename(chosen.trait_name)
    dataset = Dataset(normalised, trait, chosen.groups, chosen.covariates, chosen.covariate_coding)
    return dataset, recipe.to_dict()
