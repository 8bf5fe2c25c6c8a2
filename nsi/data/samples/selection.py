"""Which samples are analysed, with their trait, their groups and their covariates."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import pandas as pd

from nsi.data.files.labels import name_key
from nsi.data.samples.classes import FEWEST_IN_CLASS, number_classes, read_labels
from nsi.data.samples.covariates import Coding, choose_coding, encode_covariates
from nsi.data.samples.roster import Roster
from nsi.data.samples.subjects import IN_TITLE, with_title_subjects
from nsi.data.samples.survival import (
    holds_marked_times,
    looks_like_follow_up,
    read_survival,
    survival_pairs,
)
from nsi.data.samples.traits import NotNumericError, list_columns, read_numbers
from nsi.data.settings import SampleSettings, Spec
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
    event: pd.Series | None = None  # for survival, where `trait` is the time
    outcome: dict[str, Any] = field(default_factory=lambda: {"kind": "numeric"})


def select_samples(
    cohort: Described, spec: SampleSettings | Spec, fewest_in_class: int = FEWEST_IN_CLASS
) -> Selection:
    """Apply a dataset's `keep`, its outcome, `group` and `covariates`, in one pass.

    For classes, `trait` numbers the entries of `outcome["classes"]`.
    """
    spec = SampleSettings.of(spec)
    by_title = name_key(spec.group) == name_key(IN_TITLE)
    roster = Roster(
        with_title_subjects(cohort.samples) if by_title else cohort.samples, cohort.name
    )
    for name, wanted in spec.keep.items():
        roster.keep(name, wanted)
    if spec.trait in (None, ""):
        raise InputError(
            f"{cohort.name} needs a `trait` to predict. {list_columns(roster.samples)}"
        )
    kind, event, outcome = _kind(roster, spec), None, {"kind": "numeric"}
    if kind == "survival":
        trait, event, outcome = read_survival(roster, spec)
    else:
        trait = read_labels(roster, spec) if kind == "classes" else _numeric_trait(roster, spec)
    name = str(trait.name)
    if name_key(name) in set(cohort.features.str.lower()):
        roster.warnings.append(
            f'"{name}" is also a feature. If it is the trait itself, remove it there.'
        )
    groups = roster.groups(spec.group) if spec.group else None
    if kind == "classes":
        labels = trait.loc[roster.samples.index]
        trait, outcome = number_classes(roster, labels, spec, fewest_in_class)
    samples, warnings = roster.samples, roster.warnings
    trait, groups, event = (
        s if s is None else s.loc[samples.index] for s in (trait, groups, event)
    )
    _check_trait(cohort, trait)
    coding = choose_coding(
        samples,
        list(spec.covariates),
        name,
        cohort.name,
        warnings,
        spec.categorical,
    )
    if outcome.get("event") in [entry["name"] for entry in coding]:
        raise InputError(
            f'"{outcome["event"]}" is both the event and a covariate. Remove the covariate.'
        )
    covariates = encode_covariates(samples, coding)
    return Selection(
        trait, name, groups, covariates, coding, roster.dropped, warnings, event, outcome
    )


def _kind(roster: Roster, spec: SampleSettings) -> str:
    """Whatever can be read as numbers is numeric, unless a setting says otherwise."""
    kind, column = spec.kind, roster.column(spec.trait, numeric=True)
    for key, value, owner in (
        ("event", spec.event, "survival"),
        ("event_values", spec.event_values, "survival"),
        ("positive", spec.positive, "classes"),
    ):
        if value is not None and kind not in ("auto", owner):
            raise InputError(
                f"`{key}` is a setting for {owner}, but the kind is {kind}. Remove one."
            )
        kind = kind if value is None else owner
    if kind != "auto":
        return kind
    if any(isinstance(code, str) for code in (spec.trait_map or {}).values()):
        return "classes"
    try:
        read_numbers(column, spec.trait_map)
    except NotNumericError:
        return "survival" if holds_marked_times(column) else "classes"
    return "numeric"


def _numeric_trait(roster: Roster, spec: SampleSettings) -> pd.Series:
    column = roster.column(spec.trait, numeric=True)
    event = dict(survival_pairs(roster.samples)).get(str(column.name))
    values, fitted = roster.numbers(column, spec.trait_map).values, "is fitted as a number"
    if spec.kind == "numeric":
        return values
    if values.nunique() == 2:
        roster.warnings.append(
            f'"{column.name}" has two values and {fitted}, so predictions are scores, not '
            "probabilities. For those, set `kind: classes` (--kind classes)."
        )
    elif holds_marked_times(column):
        roster.warnings.append(
            f'"{column.name}" looks like a censored time, but {fitted}, without its marked '
            "values. For survival, set `kind: survival` (--kind survival)."
        )
    elif event or (looks_like_follow_up(str(column.name)) and values.min() >= 0):
        roster.warnings.append(
            f'"{column.name}" looks like a censored time, but {fitted}, as if everyone had had '
            f"the event. For survival, set `event` (--event) to "
            + (f'"{event}".' if event else "the column that tells events from censoring.")
        )
    return values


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
