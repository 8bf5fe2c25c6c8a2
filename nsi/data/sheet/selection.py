"""Which samples are analysed, with their trait, their groups and their covariates."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.settings import SampleSettings, Spec
from nsi.data.sheet.barcodes import PATIENT, with_barcode_columns
from nsi.data.sheet.cells import levels_of, name_key
from nsi.data.sheet.covariates import (
    Coding,
    choose_coding,
    covariate_column,
    encode_covariates,
    with_covariate_map,
)
from nsi.data.sheet.outcome.classes import FEWEST_IN_CLASS, number_classes, read_labels
from nsi.data.sheet.outcome.endpoints import looks_like_follow_up, survival_pairs
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.data.sheet.outcome.soundness import uneven_loss
from nsi.data.sheet.outcome.survival import holds_marked_times, read_survival
from nsi.data.sheet.outcome.tissue import leave_out_normal_tissue, unlisted_controls
from nsi.data.sheet.parts import IN_SHEET, names_subjects, with_parts
from nsi.data.sheet.quantities import NotNumericError, list_columns, read_numbers
from nsi.data.sheet.roster import Roster
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.notes import traits as trait_notes

_FEWEST_SAMPLES = 3
_FEWEST_SETS, _LARGEST_SET = 8, 5  # round numbers: a matched set is a case and up to four controls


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
    warnings: list[Note]
    event: pd.Series | None = None  # for survival, where `trait` is the time; see `COMPETING`
    outcome: dict[str, Any] = field(default_factory=lambda: {"kind": "numeric"})
    doubts: list[Note] = field(default_factory=list)  # whether this is the outcome that was meant
    unwanted: frozenset[str] = frozenset()  # those of `dropped` that `keep` left out
    paired_by: str = ""  # the covariate that named subjects, and became the groups
    may_group: bool = True  # False if the user has said that all samples are independent
    covariate_texts: pd.DataFrame = field(default_factory=pd.DataFrame)  # by their coding's names

    @property
    def recorded(self) -> Recorded:
        return Recorded(self.outcome)


def select_samples(
    cohort: Described, spec: SampleSettings | Spec, fewest_in_class: int = FEWEST_IN_CLASS
) -> Selection:
    """Apply a dataset's `keep`, its outcome, `group` and `covariates`, in one pass.

    For classes, `trait` numbers the entries of `outcome["classes"]`.
    """
    spec = SampleSettings.of(spec)
    samples = with_covariate_map(with_barcode_columns(cohort.samples), spec, cohort.name)
    samples = with_parts(samples, [spec.trait, spec.group, *spec.keep, *spec.covariates])
    roster = Roster(samples, cohort.name)
    for name, wanted in spec.keep.items():
        roster.keep(name, wanted)
    unwanted = frozenset(roster.dropped)
    if spec.trait in (None, ""):
        raise InputError(
            f"{cohort.name} needs a `trait` to predict. {list_columns(roster.samples)}"
        )
    kind, event, outcome = _kind(roster, spec), None, {"kind": "numeric"}
    if kind == "survival":
        kept_by = [str(roster.column(name).name) for name in spec.keep]
        has_outcome = levels_of(roster.column(spec.event or spec.trait)).notna()
        leave_out_normal_tissue(roster, kept_by, has_outcome)
        trait, event, outcome = read_survival(roster, spec)
    else:
        trait = read_labels(roster, spec) if kind == "classes" else _numeric_trait(roster, spec)
    name, event_column = str(trait.name), Recorded(outcome).event_column
    if name_key(name) in set(cohort.features.str.lower()):
        roster.warnings.append(trait_notes.TRAIT_IS_A_FEATURE(column=name))
    known = (trait if event is None else event.eq(1).rename(event_column))[roster.samples.index]
    may_group = spec.group is not False and (spec.group != "none" or "none" in samples)
    if may_group and isinstance(spec.group, str) and spec.group:
        groups: pd.Series | None = roster.groups(spec.group)
    else:
        groups = _evident_patients(roster) if may_group else None
    if groups is not None:
        is_number = kind == "numeric"
        roster.doubts += uneven_loss(known, roster.samples.index, str(groups.name), is_number)
    if kind == "classes":
        labels = trait.loc[roster.samples.index]
        roster.doubts += unlisted_controls(roster.samples, labels)
        trait, outcome = number_classes(roster, labels, spec, fewest_in_class)
    samples, warnings = roster.samples, roster.warnings
    trait, groups, event = (
        s if s is None else s.loc[samples.index] for s in (trait, groups, event)
    )
    _check_trait(cohort, trait, may_be_constant=kind == "classes")
    names = []
    for own in spec.covariates:
        column, said = covariate_column(samples, own, cohort.name)
        names.append(own if said else str(column.name))
        samples, warnings = samples.assign(**{names[-1]: column}), warnings + said
    if paired_by := _pairing(samples, [own for own in names if own != name], groups, spec):
        groups = levels_of(samples[paired_by]).fillna(samples.index.to_series())
        warnings.append(
            sample_notes.COVARIATE_IS_PAIRING(covariate=paired_by, count=groups.nunique())
        )
    coding = choose_coding(
        samples,
        [own for own in names if own != paired_by],
        name,
        cohort.name,
        warnings,
        spec.categorical,
    )
    if event_column in [entry["name"] for entry in coding]:
        raise InputError(
            f'"{event_column}" is both the event and a covariate. Remove the covariate.'
        )
    covariates = encode_covariates(samples, coding)
    dropped, doubts = roster.dropped, roster.doubts
    return Selection(
        trait,
        name,
        groups,
        covariates,
        coding,
        dropped,
        warnings,
        event,
        outcome,
        doubts,
        unwanted,
        paired_by,
        may_group,
        samples[names],
    )


def _pairing(
    samples: pd.DataFrame, covariates: list[str], groups: pd.Series | None, spec: SampleSettings
) -> str:
    """The covariate that names subjects or matched sets. A new subject has no weight of its own
    to be predicted with, and a weight for each would double the effects of genes."""
    for name in covariates:
        labels = levels_of(samples[name])
        sizes = labels.value_counts()
        if groups is not None:
            is_pairing = groups.nunique() == len(sizes) == labels.groupby(groups).nunique().sum()
        else:
            are_labels = pd.to_numeric(labels, errors="coerce").count() < labels.count() / 2
            are_labels |= name_key(name) in map(name_key, spec.categorical)
            are_small = len(sizes) >= _FEWEST_SETS and sizes.mean() <= _LARGEST_SET
            is_pairing = (are_labels and are_small) or names_subjects(name)
        if is_pairing and (sizes > 1).sum() >= 4:
            return name
    return ""


def _evident_patients(roster: Roster) -> pd.Series | None:
    """Barcodes, or a sheet with a row for each patient, leave no doubt about who repeats."""
    for name in (PATIENT, IN_SHEET):
        if (
            name in roster.samples
            and (patients := roster.samples[name]).dropna().duplicated().any()
        ):
            patients = patients.fillna(patients.index.to_series())
            roster.warnings.append(
                sample_notes.PATIENTS_GROUPED(
                    samples=len(patients), patients=patients.nunique(), setting=setting(group=name)
                )
            )
            return patients
    return None


def _kind(roster: Roster, spec: SampleSettings) -> str:
    """Whatever can be read as numbers is numeric, unless a setting says otherwise."""
    kind, column = spec.kind, roster.column(spec.trait, numeric=True)
    for key, value, owner in (
        ("event", spec.event, "survival"),
        ("event_values", spec.event_values, "survival"),
        ("competing_values", spec.competing_values, "survival"),
        ("follow_up", spec.follow_up, "survival"),
        ("origin", spec.origin, "survival"),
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
    values = roster.numbers(column, spec.trait_map).values
    if spec.kind == "numeric":
        return values
    if values.nunique() == 2:
        roster.warnings.append(trait_notes.TWO_VALUES_AS_NUMBER(column=column.name))
    elif holds_marked_times(column):
        roster.warnings.append(trait_notes.MARKED_TIME_AS_NUMBER(column=column.name))
    elif event:
        roster.warnings.append(
            trait_notes.TIME_WITH_EVENT_AS_NUMBER(column=column.name, event_column=event)
        )
    elif looks_like_follow_up(str(column.name)) and values.min() >= 0:
        roster.warnings.append(trait_notes.TIME_AS_NUMBER(column=column.name))
    return values


def _check_trait(cohort: Described, trait: pd.Series, may_be_constant: bool) -> None:
    if len(trait) < _FEWEST_SAMPLES:
        raise InputError(
            f"{cohort.name} has too few samples: {len(trait)} of {len(cohort.samples)} can be used "
            f'with "{trait.name}". Choose another trait or dataset, or loosen `keep`.'
        )
    if trait.nunique() == 1 and not may_be_constant:
        raise InputError(
            f'"{trait.name}" is {trait.iloc[0]:g} in all {len(trait)} usable samples of '
            f"{cohort.name}, so there is nothing to predict. Choose another trait."
        )
