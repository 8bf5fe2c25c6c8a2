"""Every key that a dataset's entry in the config may have, and which of them name files."""

from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from nsi.data import settings as data_settings
from nsi.data.settings import Spec, StepSettings
from nsi.setting import Setting, settings_declared_in
from nsi.study import settings as study_settings
from nsi.study.run_settings import DatasetRoles


@cache
def dataset_keys() -> dict[str, Setting]:
    """The declaration of each key of a dataset, by name, in the order in which they are written."""
    names_in_modules = [*vars(data_settings).values(), *vars(study_settings).values()]
    classes = [item for item in names_in_modules if isinstance(item, type) and is_dataclass(item)]
    owners = [owner for owner in classes if issubclass(owner, StepSettings)]
    return {
        key.name: key for owner in [*owners, DatasetRoles] for key in settings_declared_in(owner)
    }


def keys_with_values(entry: Spec) -> Iterator[tuple[Setting, Any]]:
    """Yield the declaration and the value of each key that an entry sets, within sections too."""
    for key in dataset_keys().values():
        if key.name not in entry:
            continue
        if key.nested_settings:
            section = entry[key.name]
            for member in key.nested_settings:
                if member.name in section:
                    yield member, section[member.name]
        else:
            yield key, entry[key.name]


def _paths_in_value(key: Setting, value: Any) -> list[str]:
    """List the paths in a key's value. A list of genes has none, and nor has `dense: auto`."""
    if key.holds == "paths":
        return list(value or ())
    if key.holds != "value" and isinstance(value, str) and value != key.default:
        return [value]
    return []


def named_files(entry: Spec) -> dict[str, str]:
    """The path of each file or folder that an entry names, by key; "gene_sets.0" within a list."""
    files = {}
    for key, value in keys_with_values(entry):
        for position, path in enumerate(_paths_in_value(key, value)):
            label = f"{key.name}.{position}" if key.holds == "paths" else key.name
            files[label] = path
    if names_dense_set(entry):
        del files["dense"]
    return files


def names_dense_set(entry: Spec) -> bool:
    """Whether a resolved entry's `dense` is the name of a gene set: text that is no file's path."""
    dense = entry.get("dense", "auto")
    return isinstance(dense, str) and dense != "auto" and not Path(dense).is_file()


def with_paths_converted(entry: Spec, convert: Callable[[Setting, str], str]) -> dict[str, Any]:
    """Copy an entry, with `convert(key, path)` in place of each path that it names."""

    def converted_value(key: Setting, value: Any) -> Any:
        """One key's value with its paths converted; a section's keys are converted in turn."""
        if key.nested_settings:
            members = {member.name: member for member in key.nested_settings}
            return {name: converted_value(members[name], item) for name, item in value.items()}
        paths = [convert(key, path) for path in _paths_in_value(key, value)]
        if key.holds == "paths":
            return paths
        return paths[0] if paths else value

    return {name: converted_value(dataset_keys()[name], value) for name, value in entry.items()}


def needs_gene_lookup(entry: Spec) -> bool:
    """Whether an entry lists genes, or files of signatures or pathways, that must be looked up."""
    for key, value in keys_with_values(entry):
        is_a_list_or_path = isinstance(value, list | str) and value != key.default
        if key.holds in ("genes", "paths") and is_a_list_or_path and value:
            return True
    return False
