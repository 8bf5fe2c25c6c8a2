"""Turns the arguments of `nsi.run` into a config's entries, one for each dataset.

A config can only name files. Data that were given as objects are therefore kept beside it, and
their entries hold a placeholder where the path would be.
"""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsi.config import Config, resolve
from nsi.data.cohort import Cohort
from nsi.data.family.members import COMBINED, OF_READING, dataset_name
from nsi.data.formats import frames
from nsi.data.settings import FOR_EACH, SourceSettings
from nsi.data.sheet.cells import numbered
from nsi.data.sources import source_spec
from nsi.errors import InputError
from nsi.report.inspection import side_by_side

_COHORT_PLACEHOLDER = "the cohort"
# What an entry has instead of a path, for a DataFrame or AnnData, a sample sheet and a `Cohort`.
IN_MEMORY_PLACEHOLDERS = (frames.TABLE, frames.SHEET, _COHORT_PLACEHOLDER)


@dataclass(frozen=True)
class RunSource:
    """One source of data that was given to `nsi.run`: its config entry, and any objects."""

    entry: Config  # its keys, as an item of the config's `datasets`
    data: Any  # its DataFrame, AnnData or `Cohort`; None if its values are in a file or on GEO
    sheet: pd.DataFrame | None  # its sample sheet, if that was given as a DataFrame

    @property
    def is_in_memory(self) -> bool:
        """Whether its values or its sample sheet are already in memory."""
        return self.data is not None or self.sheet is not None


class RunArguments:
    """The arguments of `nsi.run`, sorted into those of each cohort and those of the analysis.

    Attributes:
        sources: the training cohorts, and then the validation cohorts. Each has a distinct name.
        training_count: how many of the sources are trained on. Several are combined.
        outcome_keys: the keys that say what to predict, and in which samples, such as `trait`.
        analysis_keys: the remaining keys, such as `methods`, which go to the analysed dataset.
    """

    def __init__(self, source: Any, keys: Mapping[str, Any]) -> None:
        """Sort `nsi.run`'s `source` and keywords. A keyword that is None counts as not given."""
        keys = {key: _as_yaml_value(value) for key, value in keys.items() if value is not None}
        training = _argument_as_list(source) or [
            {}
        ]  # without a source, the keys alone describe the data
        validation = _argument_as_list(keys.pop("validate_on", None))
        self.training_count = len(training)
        source_count = len(training) + len(validation)

        per_source_values = {
            key: _value_for_each_source(key, keys.pop(key, None), len(training), source_count)
            for key in FOR_EACH
        }
        self.outcome_keys = _pop_keys(keys, side_by_side.OWN_KEYS)
        training_file_keys = _pop_keys(keys, OF_READING)
        shared_keys = {key: keys[key] for key in SourceSettings.names() if key in keys}
        self.analysis_keys = keys

        self.sources: list[RunSource] = []
        for index, one_source in enumerate([*training, *validation]):
            source_keys = dict(shared_keys)
            if index < self.training_count:
                source_keys |= training_file_keys
            source_keys |= {key: values[index] for key, values in per_source_values.items()}
            self.sources.append(_config_entry_for_source(one_source, source_keys))
        self._name_sources()

    def _name_sources(self) -> None:
        """Give each source's entry a `name` that no other dataset of the config has.

        The keyword `name` names the training cohort, or if there are several, their combination.
        """
        reserved_names = []
        if self.training_count > 1:
            reserved_names.append(str(self.analysis_keys.get("name", COMBINED)))
        elif "name" in self.analysis_keys:
            self.entries[0]["name"] = self.analysis_keys.pop("name")
        names = [
            str(entry.get("name") or _default_dataset_name(entry, index))
            for index, entry in enumerate(self.entries)
        ]
        distinct_names = numbered(reserved_names + names, "{}-{}")[len(reserved_names) :]
        for entry, name in zip(self.entries, distinct_names, strict=True):
            entry["name"] = name

    @property
    def entries(self) -> list[Config]:
        """Each source's config entry, before the `outcome_keys` are added to it."""
        return [source.entry for source in self.sources]

    @property
    def needs_outcome_matching(self) -> bool:
        """Whether the outcome must be looked for in each cohort, which may name it differently.

        That is so if one `trait` is given for several cohorts, and none has outcome keys itself.
        """
        has_own_outcome = any(entry.keys() & set(side_by_side.OWN_KEYS) for entry in self.entries)
        return len(self.sources) > 1 and "trait" in self.outcome_keys and not has_own_outcome

    def build_config(self, matched_entries: Sequence[Config] | None = None) -> Config:
        """Build and check the whole config. The last of its `datasets` is the one to analyse.

        `matched_entries` are the cohorts' entries once the outcome has been found in each. Without
        them, every cohort is taken to name the outcome as the `outcome_keys` do.
        """
        entries = matched_entries or side_by_side.assumed(
            self.entries, self.outcome_keys, self.training_count
        )
        datasets = side_by_side.datasets(entries, self.training_count, self.analysis_keys)
        return resolve({"datasets": datasets}, in_memory=IN_MEMORY_PLACEHOLDERS)


def _pop_keys(keys: Config, names: Sequence[str]) -> Config:
    """Remove from `keys` whichever of `names` it has, and return those with their values."""
    return {name: keys.pop(name) for name in names if name in keys}


def _argument_as_list(value: Any) -> list[Any]:
    """An argument that may be None, one item, or a list or tuple of items, as a list."""
    if value is None:
        return []
    if isinstance(value, list | tuple):
        return list(value)
    return [value]


def _as_yaml_value(value: Any) -> Any:
    """Turn arrays, tuples and paths into the lists and strings that a YAML config would give."""
    if isinstance(value, Mapping):
        return {key: _as_yaml_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_yaml_value(item) for item in value]
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value


def _value_for_each_source(
    key: str, value: Any, training_count: int, source_count: int
) -> list[Any]:
    """Spread the value of a keyword such as `samples` over the sources, with None for no value.

    A single value serves every training cohort. A list has one for each training cohort, or one
    for each source, in their order.
    """
    values = value if isinstance(value, list) else _argument_as_list(value) * training_count
    if len(values) not in (0, training_count, source_count):
        raise InputError(
            f"There are {source_count} sources, but `{key}` lists {len(values)}. Give one for "
            "each, in their order; None stands for none."
        )
    return values + [None] * (source_count - len(values))


def _config_entry_for_source(source: Any, keys: Config) -> RunSource:
    """Make the config entry of one source, from the source itself and the `keys` that apply to it.

    The source is an accession, a path, an object with the data, or a dictionary of further keys
    whose `expression` may be such an object.
    """
    if isinstance(source, Mapping):
        keys = keys | _as_yaml_value(source)
        source = None
        if not isinstance(keys.get("expression"), str):
            source = keys.pop("expression", None)
    entry = {key: value for key, value in keys.items() if value is not None}
    sheet = None
    if isinstance(entry.get("samples"), pd.DataFrame):
        sheet = entry["samples"]
        entry["samples"] = frames.SHEET

    if source is None:
        return RunSource(entry, None, sheet)
    if isinstance(source, str | os.PathLike):
        return RunSource(source_spec(os.fspath(source), entry), None, sheet)
    if isinstance(source, Cohort):  # as a `matrix` it keeps its order, as GEO's files do
        name = source.info["accession"] or "study"
        return RunSource({"name": name} | entry | {"matrix": _COHORT_PLACEHOLDER}, source, sheet)
    return RunSource(entry | {"expression": frames.TABLE}, source, sheet)


def _default_dataset_name(entry: Config, index: int) -> str:
    """A name for a source that was given none, from its accession, its file or its position."""
    if entry.get("expression") == frames.TABLE:
        return "study" if index == 0 else f"cohort{index + 1}"
    if entry.keys() & {"accession", "matrix", "expression"}:
        return dataset_name(entry)
    return "example"


def in_memory_provenance(cohort: Cohort) -> dict[str, str]:
    """The record in provenance.json of data that came from no file, with a checksum of them."""
    digest = hashlib.sha256(cohort.values.data)
    digest.update(f"{cohort.samples.to_csv()}{cohort.symbols.to_csv()}".encode())
    return {"path": "data in memory", "sha256": digest.hexdigest(), "address": ""}
