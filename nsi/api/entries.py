"""From the arguments of `nsi.run` to a config, and to the cohorts that are already in memory."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nsi.config import Config, resolve
from nsi.data import frames
from nsi.data.cohort import Cohort
from nsi.data.family import side_by_side
from nsi.data.family.members import COMBINED, OF_READING, dataset_name
from nsi.data.files.labels import numbered
from nsi.data.settings import FOR_EACH, SourceSettings
from nsi.data.sources import source_spec
from nsi.errors import InputError

IN_MEMORY = (frames.TABLE, frames.SHEET, "the cohort")


class Entries:
    """A config's `datasets`, the last of which is analysed.

    Attributes:
        held: by dataset, the data and the sheet that were given as objects, if either was.
    """

    def __init__(self, source: Any, keys: Mapping[str, Any]) -> None:
        keys = {key: _plain(value) for key, value in keys.items() if value is not None}
        trained, others = _as_list(source) or [{}], _as_list(keys.pop("validate_on", None))
        everyone, self.trained = [*trained, *others], len(trained)
        each = {
            key: _for_each(key, keys.pop(key, None), self.trained, len(everyone))
            for key in FOR_EACH
        }
        self.outcome = {key: keys.pop(key) for key in side_by_side.OWN_KEYS if key in keys}
        reading = {key: keys.pop(key) for key in OF_READING if key in keys}
        self.shared = {key: keys[key] for key in SourceSettings.names() if key in keys}
        self.keys, self.members, objects = keys, [], []
        for place, own in enumerate(everyone):
            given = (reading if place < self.trained else {}) | {
                k: v[place] for k, v in each.items()
            }
            entry, data, sheet = _entry(own, self.shared | given)
            self.members.append(entry)
            objects.append((data, sheet))
        if self.trained == 1 and "name" in keys:
            self.members[0]["name"] = keys.pop("name")
        names = [
            str(own.get("name") or _name(own, place)) for place, own in enumerate(self.members)
        ]
        taken = [str(keys.get("name", COMBINED))] * (self.trained > 1)
        for entry, name in zip(
            self.members, numbered(taken + names, "{}-{}")[len(taken) :], strict=True
        ):
            entry["name"] = name
        self.held = {
            entry["name"]: pair
            for entry, pair in zip(self.members, objects, strict=True)
            if any(own is not None for own in pair)
        }

    def config(self, matched: Sequence[Config] | None = None) -> Config:
        """`matched` are the cohorts' entries once the outcome has been found in each."""
        members = matched or side_by_side.assumed(self.members, self.outcome, self.trained)
        listed = side_by_side.datasets(members, self.trained, self.keys)
        return resolve({"datasets": listed}, in_memory=IN_MEMORY)

    @property
    def need_matching(self) -> bool:
        """Whether several cohorts may each have their own names for the one outcome."""
        is_told = any(own.keys() & set(side_by_side.OWN_KEYS) for own in self.members)
        return len(self.members) > 1 and "trait" in self.outcome and not is_told


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given] * (given is not None)


def _plain(value: Any) -> Any:
    """Turn arrays, tuples and paths into the plain lists and strings that YAML would give."""
    if isinstance(value, Mapping):
        return {key: _plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(own) for own in value]
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _for_each(key: str, given: Any, trained: int, everyone: int) -> list[Any]:
    """One value serves all that are trained on; a list has one for each, in their order."""
    values = _as_list(given) if isinstance(given, list) else _as_list(given) * trained
    if len(values) not in (0, trained, everyone):
        raise InputError(
            f"There are {everyone} sources, but `{key}` lists {len(values)}. Give one for each, in "
            "their order; None stands for none."
        )
    return values + [None] * (everyone - len(values))


def _entry(source: Any, keys: Config) -> tuple[Config, Any, pd.DataFrame | None]:
    """A source's entry, and its data and its sheet if those are objects."""
    if isinstance(source, Mapping):  # an entry of its own, whose `expression` may be an object
        keys, source = keys | _plain(source), None
        if not isinstance(keys.get("expression"), str):
            source = keys.pop("expression", None)
    entry, sheet = {key: value for key, value in keys.items() if value is not None}, None
    if isinstance(entry.get("samples"), pd.DataFrame):
        sheet, entry["samples"] = entry["samples"], frames.SHEET
    if source is None:
        return entry, None, sheet
    if isinstance(source, str | os.PathLike):
        return source_spec(os.fspath(source), entry), None, sheet
    if isinstance(source, Cohort):  # its order is kept, as that of GEO's files is
        name = source.info["accession"] or "study"
        return {"name": name} | entry | {"matrix": IN_MEMORY[2]}, source, sheet
    return entry | {"expression": frames.TABLE}, source, sheet


def _name(entry: Config, place: int) -> str:
    if entry.get("expression") == frames.TABLE:
        return f"cohort{place + 1}" if place else "study"
    return (
        dataset_name(entry) if entry.keys() & {"accession", "matrix", "expression"} else "example"
    )


def fingerprint(cohort: Cohort) -> dict[str, str]:
    """What provenance.json records of data that are no file."""
    digest = hashlib.sha256(cohort.values.data)
    digest.update(f"{cohort.samples.to_csv()}{cohort.symbols.to_csv()}".encode())
    return {"path": "data in memory", "sha256": digest.hexdigest(), "address": ""}
