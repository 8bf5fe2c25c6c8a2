"""Which samples are analysed, with their trait, their groups and their covariates."""

from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from nsi.data.files.labels import name_key
from nsi.data.samples.covariates import Coding, choose_coding, encode_covariates
from nsi.data.samples.roster import Roster
from nsi.data.samples.traits import list_columns, read_numbers
from nsi.data.settings import Spec
from nsi.errors import InputError

_FEWEST_SAMPLES = 3


class Described(Protocol):
    """As much of a `Cohort` as choosing samples takes."""

    samples: pd.DataFrame

    @property
    def name(self) -> str: ...

    @property
    def features(self) -> pd.Index: ...


@dataclass(frozen=True)
class Selection:
    """The usable samples of a cohort, in its order, and why the others were left out."""

    trait: pd.Series
    trait_name: str
    groups: pd.Series | None
    covariates: pd.DataFrame
    covariate_coding: Coding
    dropped: dict[str, str]
    warnings: list[str]


def select_samples(cohort: Described, spec: Spec) -> Selection:
    """Apply a dataset's `keep`, `trait`, `trait_map`, `group` and `covariates`, in one pass."""
    roster = Roster(cohort.samples, cohort.name)
    for name, wanted in (spec.get("keep") or {}).items():
        roster.keep(name, wanted)
    if spec.get("trait") in (None, ""):
        raise InputError(
            f"{cohort.name} needs a `trait` to predict. {list_columns(roster.samples)}"
        )
    trait = _numeric_trait(roster, spec)
    name = str(trait.name)
    if name_key(name) in set(cohort.features.str.lower()):
        roster.warnings.append(
            f'"{name}" is also a feature. If it is the trait itself, remove it there.'
        )
    groups = roster.groups(spec["group"]) if spec.get("group") else None
    samples, warnings = roster.samples, roster.warnings
    trait = trait.loc[samples.index]
    _check_trait(cohort, trait)
    coding = choose_coding(samples, spec.get("covariates") or [], name, cohort.name, warnings)
    covariates = encode_covariates(samples, coding)
    return Selection(trait, name, groups, covariates, coding, roster.dropped, warnings)


def _numeric_trait(roster: Roster, spec: Spec) -> pd.Series:
    column = roster.column(spec["trait"], numeric=True)
    numbers = read_numbers(column, spec.get("trait_map"))
    roster.warnings += numbers.warnings
    faults = {sample: f'is "{text}", not a number' for sample, text in numbers.unreadable.items()}
    gaps = column.index[numbers.values.isna()]
    roster.drop({sample: f"{column.name} {faults.get(sample, 'is missing')}" for sample in gaps})
    return numbers.values


def _check_trait(cohort: Described, trait: pd.Series) -> None:
    if len(trait) < _FEWEST_SAMPLES:
        raise InputError(
            f"{cohort.name} has too few samples: {len(trait)} of {len(cohort.samples)} can be used "
            f'with "{trait.name}". Choose another trait or dataset, or loosen `keep`.'
        )
    if trait.nunique() == 1:
        raise InputError(
            f'"{trait.name}" is {trait.iloc[0]:g} in all {len(trait)} usable samples of '
            f"{cohort.name}, so there is nothing to predict. Choose another trait."
        )
