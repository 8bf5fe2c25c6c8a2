"""Coding clinical covariates as numbers, in training and for new samples."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.config_text import setting
from nsi.data.settings import SampleSettings
from nsi.data.sheet.cells import cell_text, is_missing, label_key, levels_of, name_key
from nsi.data.sheet.columns import NoColumnError, Sheet, find_column
from nsi.data.sheet.quantities import NotNumericError, read_numbers
from nsi.data.sheet.synonyms import same_column, same_columns, same_labels
from nsi.data.sheet.time_units import DAYS, unit_column, unit_in_name, units_in
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.wording import counted, quoted

Coding = list[dict[str, Any]]

_MOST_LEVELS_OF_A_CODE = 12  # with more, numbers are measurements
_OLDEST_IN_MONTHS = 120 * 12


def choose_coding(
    samples: pd.DataFrame,
    names: list[str],
    trait: str,
    owner: str,
    warnings: list[Note],
    categorical: Iterable[str] = (),
) -> Coding:
    """Decide how to code each covariate. `categorical` names those whose numbers are labels."""
    coding: Coding = []
    columns = dict.fromkeys(find_column(samples, name, owner, numeric=False) for name in names)
    labelled = set()
    for name in categorical:  # one list may serve several datasets
        with suppress(InputError):
            labelled.add(find_column(samples[list(columns)], name, owner))
    for column in columns:
        if column == trait:
            raise InputError(f'"{column}" is both the trait and a covariate. Remove the covariate.')
        labels = levels_of(samples[column])
        levels = sorted(labels.dropna().unique(), key=str.casefold)
        if len(levels) < 2:
            warnings.append(sample_notes.CONSTANT_COVARIATE(covariate=column))
            continue
        unit = (
            None if column in labelled else _unit_if_numeric(samples[column], len(levels), warnings)
        )
        if unit is not None:
            coding.append({"name": column, "kind": "numeric", "unit": unit})
        elif len(levels) > max(len(samples) / 2, 4):
            raise InputError(
                f'The covariate "{column}" has {len(levels)} labels in '
                f"{counted(len(samples), 'sample')} ({quoted(levels, 4)}), too many to fit. "
                "Remove it, or use it as `group`."
            )
        else:
            coding.append({"name": column, "kind": "categorical", "levels": levels})
        if labels.isna().any():
            count = int(labels.isna().sum())
            warnings.append(
                sample_notes.COVARIATE_MISSING(covariate=column, count=count, total=len(labels))
            )
    return coding


def _unit_if_numeric(column: pd.Series, levels: int, warnings: list[Note]) -> str | None:
    """The unit of a covariate that is fitted as a number, which may be ""; None for labels."""
    try:
        numbers = read_numbers(column)
    except NotNumericError:
        return None
    # Stages 1, 2, 2a and 3b are labels; ages with a few ">89" are numbers.
    labelled = any(text[0] not in "<>≤≥" for text in numbers.unreadable.values())
    if labelled and levels <= _MOST_LEVELS_OF_A_CODE:
        return None
    warnings += numbers.warnings
    values = numbers.values.dropna()
    few = 2 < values.nunique() <= min(_MOST_LEVELS_OF_A_CODE, len(values) / 3)
    if few and not numbers.unit and (values % 1 == 0).all():
        warnings.append(
            sample_notes.COVARIATE_AS_SLOPE(
                covariate=column.name,
                values=[f"{value:g}" for value in sorted(set(values))],
                setting=setting(categorical=[column.name]),
            )
        )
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
        labels = _labels(column, keys)
        if unseen := [text for text in labels.dropna().unique() if label_key(text) not in keys]:
            raise InputError(
                f'The covariate "{name}" is {quoted(unseen)} in some samples, but the model knows '
                f"only {quoted(entry['levels'], 20)}. Relabel those samples or leave them out."
            )
        label_keys = np.array([label_key(text) for text in labels], dtype=object)
        for level, key in zip(entry["levels"][1:], keys[1:], strict=True):
            columns[f"{name}={level}"] = np.where(labels.isna(), np.nan, label_keys == key)
    return pd.DataFrame(columns, index=samples.index, dtype=float)


def with_covariate_map(samples: pd.DataFrame, spec: SampleSettings, owner: str) -> pd.DataFrame:
    """The sheet, plus a column for each entry of `covariate_map` under its common name."""
    added = {}
    for name, value in spec.covariate_map.items():
        entry: Mapping[str, Any] = {"column": value} if isinstance(value, str) else value
        column = samples[find_column(samples, entry.get("column", name), owner, numeric=False)]
        labels = {label_key(old): new for old, new in entry.get("labels", {}).items()}
        cells = [cell_text(labels.get(label_key(cell), cell)) or np.nan for cell in column]
        added[name] = pd.Series(cells, samples.index, object)
    return samples.assign(**added) if added else samples


def covariate_column(samples: pd.DataFrame, name: str, owner: str) -> tuple[pd.Series, list[Note]]:
    """The column of that name, or else the one that plainly is it, with a note that says so."""
    sheet = Sheet(samples, owner)
    try:
        return sheet.find(name).cells, []
    except NoColumnError:
        if not (column := same_column(sheet, name)):
            if rivals := [rival.name for rival in same_columns(sheet, name)]:
                raise NoColumnError(
                    f'In {owner}, "{name}" could mean {quoted(rivals)}. Name one in full.'
                ) from None
            raise
    cells = sheet.find(column).cells
    facts = {"column": column, "dataset": owner, "covariate": name}
    if name_key(name) == "age" and (unit := _unit_of_age(sheet, column)) != "years":
        years = read_numbers(cells).values * DAYS[unit] / DAYS["years"]
        cells = years.map("{:.6g}".format, na_action="ignore").astype(object)
        return cells, [sample_notes.AGE_MATCHED_AND_CONVERTED(**facts, unit=unit)]
    return cells, [sample_notes.COVARIATE_MATCHED(**facts)]


def _unit_of_age(sheet: Sheet, column: str) -> str:
    """The unit of a column of ages. The GDC's `age_at_diagnosis` is in days, unmarked."""
    ages = sheet[column].bare_numbers
    if not ages.count():
        return "years"
    if beside := unit_column(sheet, column):
        return units_in(beside).mode()[0]
    are_days = column == "diagnoses.age_at_diagnosis" or ages.quantile(0.75) > _OLDEST_IN_MONTHS
    return unit_in_name(column) or ("days" if are_days else "years")


def respell_levels(
    column: pd.Series, levels: list[str], owner: str
) -> tuple[pd.Series, list[Note]]:
    """Respell a column's labels as in `levels`, where they plainly mean the same."""
    labels = levels_of(column)
    names = same_labels(labels.dropna().unique().tolist(), levels)
    pairs = [
        f'"{old}" as "{new}"' for old, new in names.items() if label_key(old) != label_key(new)
    ]
    note = sample_notes.LEVELS_MATCHED(column=column.name, dataset=owner, pairs=pairs)
    return column.mask(labels.isin(names), labels.map(names)), [note] if pairs else []


def in_terms_of(
    coding: Coding, samples: pd.DataFrame, owner: str
) -> tuple[pd.DataFrame, list[Note]]:
    """New samples' covariates under the names and labels of training, with notes on the matches."""
    columns, notes = {}, []
    for entry in _validated(coding):
        column, name_notes = covariate_column(samples, entry["name"], owner)
        notes += name_notes
        if entry["kind"] == "categorical":
            column, level_notes = respell_levels(column, entry["levels"], owner)
            notes += level_notes
        columns[entry["name"]] = column
    return pd.DataFrame(columns, samples.index), notes


def _labels(column: pd.Series, keys: list[str]) -> pd.Series:
    """A covariate's labels, NaN where missing. ND is a label if it is among the training `keys`."""
    texts = column.map(cell_text)
    return texts.mask([is_missing(text) and label_key(text) not in keys for text in texts])


def unknown_levels(samples: pd.DataFrame, coding: Coding) -> dict[str, str]:
    """The samples that `encode_covariates` would refuse, each with the reason."""
    reasons = {}
    for entry in _validated(coding):
        if entry["kind"] == "categorical":
            name, keys = entry["name"], [label_key(level) for level in entry["levels"]]
            labels = _labels(samples[find_column(samples, name, "The data to score", False)], keys)
            for sample, text in labels.dropna().items():
                if label_key(text) not in keys:
                    reasons[sample] = f'{name} is "{text}", which the model does not know'
    return reasons


def _numeric_covariate(column: pd.Series, unit: str) -> pd.Series:
    """Read new samples' values of a numeric covariate, and refuse labels or another unit."""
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
    """A stored coding as it is, or an error if it is damaged."""
    for entry in coding if isinstance(coding, list) else [None]:
        match entry:
            case {"name": str(), "kind": "numeric", "unit": str()}:
                continue
            case {"name": str(), "kind": "categorical", "levels": [_, _, *_] as levels}:
                if all(isinstance(level, str) for level in levels):
                    continue
        raise InputError("The stored coding of the covariates is damaged. Build it again.")
    return coding
