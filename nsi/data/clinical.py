"""Which samples are analysed, with their trait, their groups and their covariates."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.labels import cell_text, is_missing, label_key, name_key
from nsi.data.settings import Spec
from nsi.data.traits import NotNumericError, find_column, list_columns, read_numbers
from nsi.data.wording import counted, listed, quoted
from nsi.errors import InputError

Coding = list[dict[str, Any]]

_FEWEST_SAMPLES = 3
_MOST_LEVELS_OF_A_CODE = 12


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


def select_samples(cohort: Cohort, spec: Spec) -> Selection:
    """Apply a dataset's `keep`, `trait`, `trait_map`, `group` and `covariates`."""
    dropped: dict[str, str] = {}
    warnings: list[str] = []
    samples = _kept(cohort, spec.get("keep") or {}, dropped, warnings)
    if spec.get("trait") in (None, ""):
        raise InputError(f"{cohort.name} needs a `trait` to predict. {list_columns(samples)}")
    name = find_column(samples, spec["trait"], cohort.name)
    numbers = read_numbers(samples[name], spec.get("trait_map"))
    warnings += numbers.warnings
    if name_key(name) in set(cohort.features.str.lower()):
        warnings.append(f'"{name}" is also a feature. If it is the trait itself, remove it there.')
    for sample in samples.index[numbers.values.isna()]:
        text = numbers.unreadable.get(sample)
        dropped[sample] = f'{name} is "{text}", not a number' if text else f"{name} is missing"
    samples = samples[numbers.values.notna()]

    groups = None
    if spec.get("group"):
        groups = _levels(samples[find_column(samples, spec["group"], cohort.name, numeric=False)])
        # A sample of unknown origin might belong with any group, on either side of a split.
        if unknown := groups.index[groups.isna()].tolist():
            dropped |= dict.fromkeys(unknown, f"{groups.name}, the group, is missing")
            warnings.append(f'Left out for lack of "{groups.name}": {listed(unknown)}.')
        groups = groups.dropna()
        samples = samples.loc[groups.index]

    trait = numbers.values.loc[samples.index]
    _check_trait(cohort, trait)
    coding = _choose_coding(samples, spec.get("covariates") or [], name, cohort.name, warnings)
    covariates = encode_covariates(samples, coding)
    return Selection(trait, name, groups, covariates, coding, dropped, warnings)


def _kept(
    cohort: Cohort, keep: Mapping[Any, Any], dropped: dict[str, str], warnings: list[str]
) -> pd.DataFrame:
    samples = cohort.samples
    for name, wanted in keep.items():
        column = find_column(samples, name, cohort.name, numeric=False)
        present = {text: label_key(text) for text in map(cell_text, cohort.samples[column])}
        labels = wanted if isinstance(wanted, list | tuple) else [wanted]
        keys = set(map(label_key, labels))
        accepted = {text for text, key in present.items() if key in keys}
        if absent := [label for label in labels if label_key(label) not in present.values()]:
            sentence = (
                f"`keep` asks for {column} {quoted(absent)}, which no sample of {cohort.name} has. "
                f"Its values: {quoted(filter(None, present), 20)}."
            )
            if not accepted:
                raise InputError(sentence)
            warnings.append(sentence)
        texts = {sample: cell_text(cell) for sample, cell in samples[column].items()}
        for sample, text in texts.items():
            if text not in accepted:
                dropped[sample] = f'{column} is "{text}", which `keep` leaves out'
        samples = samples.loc[[sample for sample in texts if sample not in dropped]]
    return samples


def _check_trait(cohort: Cohort, trait: pd.Series) -> None:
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


def _levels(column: pd.Series) -> pd.Series:
    """Labels with one spelling for each level, and NaN where missing."""
    spellings: dict[str, str] = {}
    levels = [
        np.nan if is_missing(text) else spellings.setdefault(label_key(text), _plain(text))
        for text in map(cell_text, column)
    ]
    return pd.Series(levels, column.index, object, column.name)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def _choose_coding(
    samples: pd.DataFrame, names: list[str], trait: str, owner: str, warnings: list[str]
) -> Coding:
    coding: Coding = []
    for column in dict.fromkeys(find_column(samples, name, owner, numeric=False) for name in names):
        if column == trait:
            raise InputError(f'"{column}" is both the trait and a covariate. Remove the covariate.')
        levels = sorted(_levels(samples[column]).dropna().unique(), key=str.casefold)
        if len(levels) < 2:
            warnings.append(f'The covariate "{column}" does not vary, and is left out.')
        elif (unit := _unit_if_numeric(samples[column], len(levels), warnings)) is not None:
            coding.append({"name": column, "kind": "numeric", "unit": unit})
        elif len(levels) > max(len(samples) / 2, 4):
            raise InputError(
                f'The covariate "{column}" has {len(levels)} labels in '
                f"{counted(len(samples), 'sample')} ({quoted(levels, 4)}), too many to fit. "
                "Remove it, or use it as `group`."
            )
        else:
            coding.append({"name": column, "kind": "categorical", "levels": levels})
    return coding


def _unit_if_numeric(column: pd.Series, levels: int, warnings: list[str]) -> str | None:
    try:
        numbers = read_numbers(column)
    except NotNumericError:
        return None
    # Stages 1, 2, 2a and 3b are labels; ages with a few ">89" are numbers.
    labelled = any(text[0] not in "<>≤≥" for text in numbers.unreadable.values())
    if labelled and levels <= _MOST_LEVELS_OF_A_CODE:
        return None
    warnings += numbers.warnings
    return numbers.unit


def encode_covariates(samples: pd.DataFrame, coding: Coding) -> pd.DataFrame:
    """Code covariates as in training: numbers, and 0/1 columns against each first level."""
    columns: dict[str, Any] = {}
    for entry in _validated(coding):
        name = entry["name"]
        column = samples[find_column(samples, name, "The data to score", numeric=False)]
        if entry["kind"] == "numeric":
            columns[name] = _numeric_covariate(column, entry["unit"])
            continue
        keys = [label_key(level) for level in entry["levels"]]
        found = _levels(column)
        if unseen := [text for text in found.dropna().unique() if label_key(text) not in keys]:
            raise InputError(
                f'The covariate "{name}" is {quoted(unseen)} in some samples, but the model knows '
                f"only {quoted(entry['levels'], 20)}. Relabel those samples or leave them out."
            )
        found_keys = np.array([label_key(text) for text in found], dtype=object)
        for level, key in zip(entry["levels"][1:], keys[1:], strict=True):
            columns[f"{name}={level}"] = np.where(found.isna(), np.nan, found_keys == key)
    return pd.DataFrame(columns, index=samples.index, dtype=float)


def _numeric_covariate(column: pd.Series, unit: str) -> pd.Series:
    # Blanked first, so that a sample aged ">89" is coded the same alone as in a batch.
    bounded = [cell_text(cell).startswith(tuple("<>≤≥")) for cell in column]
    try:
        numbers = read_numbers(column.mask(np.array(bounded, dtype=bool)))
    except NotNumericError:
        raise InputError(
            f'The covariate "{column.name}" was a number in training, but here it is '
            f"{quoted(column.dropna().unique(), 4)}. Give it as a number."
        ) from None
    if unit and numbers.unit and unit != numbers.unit:
        raise InputError(
            f'The covariate "{column.name}" is in {numbers.unit} here, but was in {unit} in '
            "training. Convert it."
        )
    return numbers.values


def _validated(coding: Any) -> Coding:
    def is_sound(entry: Any) -> bool:
        match entry:
            case {"name": str(), "kind": "numeric", "unit": str()}:
                return True
            case {"name": str(), "kind": "categorical", "levels": [_, _, *_] as levels}:
                return all(isinstance(level, str) for level in levels)
        return False

    if not isinstance(coding, list) or not all(map(is_sound, coding)):
        raise InputError("The stored coding of the covariates is damaged. Build it again.")
    return coding
