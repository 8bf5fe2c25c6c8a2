"""Which samples are analysed, with their trait, their groups and their covariates."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Protocol

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.decisions import Decision, decided
from nsi.data.settings import SampleSettings, Spec
from nsi.data.sheet.barcodes import PATIENT, with_barcode_columns
from nsi.data.sheet.cells import levels_of, name_key
from nsi.data.sheet.columns import Column, Sheet, list_columns, names_subjects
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
from nsi.data.sheet.outcome.soundness import uneven_loss_notes
from nsi.data.sheet.outcome.survival import holds_marked_times, read_survival
from nsi.data.sheet.outcome.tissue import leave_out_normal_tissue, unlisted_control_notes
from nsi.data.sheet.parts import FEWEST_REPEATED, IN_SHEET, with_parts
from nsi.data.sheet.quantities import NotNumericError, read_numbers
from nsi.data.sheet.roster import Roster
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.notes import traits as trait_notes

_FEWEST_SAMPLES = 3
# Round numbers. A covariate names matched sets if it has so many levels,
_FEWEST_SETS = 8
# of at most this size on average: a case and four controls.
_LARGEST_SET = 5
# A trait with no more different whole numbers than this may be the codes of classes.
_MOST_CODES = 10
# The keys that go with one kind of outcome only, and so settle it.
_KIND_BY_KEY = dict.fromkeys(
    ("event", "event_values", "competing_values", "follow_up", "origin"), "survival"
) | {"positive": "classes"}


class Described(Protocol):
    """As much of a `Cohort` as choosing samples takes."""

    samples: pd.DataFrame

    @property
    def name(self) -> str:
        """What messages call the cohort."""

    @property
    def features(self) -> pd.Index:
        """The ids of its features."""


@dataclass(frozen=True)
class Selection:
    """The usable samples of a cohort, in its order, and why the others were left out."""

    trait: pd.Series  # for classes, it numbers the entries of `outcome["classes"]`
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
    decisions: list[Decision] = field(default_factory=list)

    @property
    def recorded(self) -> Recorded:
        """The `outcome`, with its entries as attributes."""
        return Recorded(self.outcome)


def select_samples(
    cohort: Described, spec: SampleSettings | Spec, fewest_in_class: int = FEWEST_IN_CLASS
) -> Selection:
    """Apply a dataset's `keep`, its outcome, `group` and `covariates` to a cohort's samples."""
    spec = SampleSettings.of(spec)
    samples = with_covariate_map(with_barcode_columns(cohort.samples), spec, cohort.name)
    features = set(cohort.features.str.lower())
    return select_from_sheet(Sheet(samples, cohort.name), spec, fewest_in_class, features)


def select_from_sheet(
    sheet: Sheet,
    spec: SampleSettings,
    fewest_in_class: int = FEWEST_IN_CLASS,
    features: Collection[str] = (),
) -> Selection:
    """Do what `select_samples` does, given the sheet, and the features' ids in lower case."""
    sheet = with_parts(sheet, [spec.trait, spec.group, *spec.keep, *spec.covariates])
    roster = Roster(sheet, sheet.name)
    for name, wanted in spec.keep.items():
        roster.keep(name, wanted)
    unwanted = frozenset(roster.dropped)
    kind = _choose_kind(roster, spec)
    event, outcome = None, {"kind": "numeric"}
    if kind == "survival":
        kept_by = [str(roster.column(name).name) for name in spec.keep]
        has_outcome = levels_of(roster.column(spec.event or spec.trait)).notna()
        leave_out_normal_tissue(roster, kept_by, has_outcome)
        trait, event, outcome = read_survival(roster, spec)
    else:
        trait = read_labels(roster, spec) if kind == "classes" else _read_number(roster, spec)
    name, event_column = str(trait.name), Recorded(outcome).event_column
    if name_key(name) in features:
        roster.warnings.append(trait_notes.TRAIT_IS_A_FEATURE(column=name))

    before_grouping = (trait if event is None else event.eq(1).rename(event_column))[roster.ids]
    may_group = spec.group is not False and (spec.group != "none" or "none" in sheet)
    groups = _read_groups(roster, spec) if may_group else None
    if groups is not None:
        is_number = kind == "numeric"
        roster.doubts += uneven_loss_notes(before_grouping, roster.ids, str(groups.name), is_number)
    if kind == "classes":
        roster.doubts += unlisted_control_notes(roster, trait[roster.ids])
        trait, outcome = number_classes(roster, trait[roster.ids], spec, fewest_in_class)
    trait = trait[roster.ids]
    groups = None if groups is None else groups[roster.ids]
    _refuse_unusable_trait(sheet, trait, may_be_constant=kind == "classes")

    texts = _covariate_cells(roster, spec)
    paired_by = _find_pairing(Sheet(texts).without([name]), groups, spec)
    if paired_by:
        groups = levels_of(texts[paired_by]).fillna(roster.ids.to_series())
        note = sample_notes.COVARIATE_IS_PAIRING(covariate=paired_by, count=groups.nunique())
        roster.warnings.append(note)
    fitted = [covariate for covariate in texts if covariate != paired_by]
    coding = choose_coding(texts, fitted, name, sheet.name, roster.warnings, spec.categorical)
    if event_column in [entry["name"] for entry in coding]:
        raise InputError(
            f'"{event_column}" is both the event and a covariate. Remove the covariate.'
        )
    return Selection(
        trait=trait,
        trait_name=name,
        groups=groups,
        covariates=encode_covariates(texts, coding),
        covariate_coding=coding,
        dropped=roster.dropped,
        warnings=roster.warnings,
        event=None if event is None else event[roster.ids],
        outcome=outcome,
        doubts=roster.doubts,
        unwanted=unwanted,
        paired_by=paired_by,
        may_group=may_group,
        covariate_texts=texts,
        decisions=roster.decisions,
    )


def _choose_kind(roster: Roster, spec: SampleSettings) -> str:
    """Decide on the kind of outcome. Numbers are numeric, unless a setting says otherwise."""
    if spec.trait in (None, ""):
        choices = list_columns(roster.sheet.table)
        raise InputError(f"{roster.owner} needs a `trait` to predict. {choices}")
    kind, column = spec.kind, roster.column(spec.trait, numeric=True)
    for key, implied in _KIND_BY_KEY.items():
        if getattr(spec, key) is not None:
            if kind not in ("auto", implied):
                raise InputError(
                    f"`{key}` is a setting for {implied}, but the kind is {kind}. Remove one."
                )
            kind = implied
    if kind == "auto" and any(isinstance(code, str) for code in (spec.trait_map or {}).values()):
        kind = "classes"
    if kind != "auto":
        return kind
    try:
        read_numbers(column, spec.trait_map)
        kind, held = "numeric", "numbers"
    except NotNumericError:
        kind, held = "classes", "labels"
        if holds_marked_times(column):
            kind, held = "survival", "times with marks of censoring"
    evidence = f'"{column.name}" holds {held}'
    roster.decisions.append(decided("kind of outcome", kind, "values", evidence, "kind", kind))
    return kind


def _read_number(roster: Roster, spec: SampleSettings) -> pd.Series:
    """Read a numeric trait, with a warning if it may be classes or a censored time."""
    column = roster.column(spec.trait, numeric=True)
    values, name = roster.numbers(column, spec.trait_map).values, str(column.name)
    if spec.kind == "numeric":
        return values
    distinct = sorted(set(values.dropna()))
    are_codes = len(distinct) <= min(_MOST_CODES, values.count() / 3) and not (values % 1).any()
    event = dict(survival_pairs(roster.everyone)).get(name)
    if len(distinct) == 2:
        roster.warnings.append(trait_notes.TWO_VALUES_AS_NUMBER(column=name))
    elif holds_marked_times(column):
        roster.warnings.append(trait_notes.MARKED_TIME_AS_NUMBER(column=name))
    elif event:
        roster.warnings.append(
            trait_notes.TIME_WITH_EVENT_AS_NUMBER(column=name, event_column=event)
        )
    elif are_codes and not spec.trait_map:
        codes = [f"{value:g}" for value in distinct]
        roster.warnings.append(trait_notes.CODES_AS_NUMBER(column=name, values=codes))
    elif looks_like_follow_up(name) and values.min() >= 0:
        roster.warnings.append(trait_notes.TIME_AS_NUMBER(column=name))
    return values


def _read_groups(roster: Roster, spec: SampleSettings) -> pd.Series | None:
    """The user's `group`; or else the patients of barcodes, or of a sheet with a row for each."""
    if isinstance(spec.group, str) and spec.group:
        return roster.groups(spec.group)
    for name in (PATIENT, IN_SHEET):
        if name in roster.everyone and roster.column(name).dropna().duplicated().any():
            patients = roster.column(name).fillna(roster.ids.to_series())
            note = sample_notes.PATIENTS_GROUPED(
                samples=len(patients), patients=patients.nunique(), setting=setting(group=name)
            )
            roster.warnings.append(note)
            return patients
    return None


def _covariate_cells(roster: Roster, spec: SampleSettings) -> pd.DataFrame:
    """The remaining samples' cells for each covariate. A matched one takes the user's name."""
    columns = {}
    for name in spec.covariates:
        column, notes = covariate_column(roster.sheet.table, name, roster.owner)
        columns[name if notes else str(column.name)] = column
        roster.warnings += notes
    return pd.DataFrame(columns, roster.ids)


def _find_pairing(covariates: Sheet, groups: pd.Series | None, spec: SampleSettings) -> str:
    """The covariate that names subjects or matched sets; empty if none does.

    It cannot be fitted. A new subject has no weight of its own to be predicted with, and a weight
    for each would double the effects of genes.
    """
    for column in covariates:
        if (column.sizes > 1).sum() >= FEWEST_REPEATED and _names_sets(column, groups, spec):
            return column.name
    return ""


def _names_sets(column: Column, groups: pd.Series | None, spec: SampleSettings) -> bool:
    """Whether a covariate's levels are the `groups`; without groups, many small sets of labels."""
    sizes = column.sizes
    if groups is not None:
        return groups.nunique() == len(sizes) == column.levels.groupby(groups).nunique().sum()
    are_labels = not column.is_numeric or name_key(column.name) in map(name_key, spec.categorical)
    are_small = len(sizes) >= _FEWEST_SETS and sizes.mean() <= _LARGEST_SET
    return (are_labels and are_small) or names_subjects(column.name)


def _refuse_unusable_trait(sheet: Sheet, trait: pd.Series, may_be_constant: bool) -> None:
    """Raise an error if too few samples are left, or if they all have one value."""
    if len(trait) < _FEWEST_SAMPLES:
        raise InputError(
            f"{sheet.name} has too few samples: {len(trait)} of {len(sheet.table)} can be used "
            f'with "{trait.name}". Choose another trait or dataset, or loosen `keep`.'
        )
    if trait.nunique() == 1 and not may_be_constant:
        raise InputError(
            f'"{trait.name}" is {trait.iloc[0]:g} in all {len(trait)} usable samples of '
            f"{sheet.name}, so there is nothing to predict. Choose another trait."
        )
