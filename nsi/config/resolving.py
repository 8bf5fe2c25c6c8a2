"""Resolving a config: giving each dataset every setting that applies to it, and checking them."""

import copy
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from nsi.bundle import ROOT
from nsi.config.checking import check_against_schema
from nsi.config.json_schema import SHORTHAND_KEYS, Config, defaults_in_schema, schema
from nsi.config.reading import read_config
from nsi.errors import InputError
from nsi.models.methods import METHODS, methods_for_outcome
from nsi.setting import Setting
from nsi.study.keys import dataset_keys, with_paths_converted

# The keys that say where one cohort's values come from.
_SOURCE_KEYS = ("accession", "matrix", "expression", "example")
# A dataset's name becomes a folder's, and a wildcard's value.
_VALID_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]{0,99}")
# A `dense` that ends so is taken for the name of a file, and never for that of a gene set.
_FILE_ENDING = re.compile(r"\.(txt|tsv|csv|xlsx?|gmt|grp|gz)$", re.IGNORECASE)


def resolve(
    config: Mapping[str, Any], folders: Iterable[Path] = (), in_memory: Collection[str] = ()
) -> Config:
    """Validate a config, and return a copy in which each dataset holds all of its settings.

    A relative path that is not in the working folder is looked for in `folders`. The names
    `in_memory` stand for data that are no file.
    """
    checked = check_against_schema(config)
    shorthand = {key: checked.pop(key) for key in SHORTHAND_KEYS if key in checked}
    checked["datasets"] = _apply_top_level_keys_to_datasets(checked.get("datasets"), shorthand)
    checked.setdefault("widen", not _user_chose_gene_screen(checked))
    resolved = _merge_sections(defaults_in_schema(schema()), checked)

    shared = {key: resolved[key] for key in dataset_keys() if key in resolved}
    search_folders = list(folders)
    resolved["datasets"] = [
        _resolve_dataset(shared, entry, search_folders, in_memory) for entry in resolved["datasets"]
    ]
    _check_dataset_names(resolved["datasets"])

    simulation = resolved["simulation"]
    _check_method_names(simulation["methods"])
    design_defaults = defaults_in_schema(schema()["$defs"]["setting"])
    designs = simulation.get("settings") or _paper_simulation_designs()
    simulation["settings"] = [design_defaults | design for design in designs]
    return resolved


def _apply_top_level_keys_to_datasets(
    entries: list[Config] | None, shorthand: Config
) -> list[Config]:
    """Apply the keys that `--config` set at the top to the datasets, or to the paper's if none.

    A shorthand that names a source replaces the datasets with that one.
    """
    if "accession" in shorthand or "matrix" in shorthand:
        return [shorthand]
    updated = []
    for entry in entries or read_config(ROOT / "config.yaml")["datasets"]:
        entry = entry | shorthand
        if "trait" in shorthand:  # another trait may need wider screens than the entry's own did
            entry.pop("widen", None)
        updated.append(entry)
    return updated


def _user_chose_gene_screen(keys: Config) -> bool:
    """Whether the user has chosen how genes are screened, by thresholds or by their number."""
    return bool(keys.get("thresholds") or keys.get("top_k"))


def _merge_sections(base: Config, update: Config) -> Config:
    """Copy `base` with the keys of `update`. A section in both is merged key by key."""
    merged = copy.deepcopy(base)
    for key, value in update.items():
        if isinstance(value, dict) and isinstance(merged.get(key), dict):
            merged[key] = _merge_sections(merged[key], value)
        else:
            merged[key] = value
    return merged


def _paper_simulation_designs() -> list[Config]:
    """The 15 settings of the paper's simulation study, from both of its examples.

    Its text has ρ = 0.5 where its Table 3 prints 0.4, so n = 100 gets both.
    """
    designs: list[Config] = []
    for n in (100, 400):
        for dense_tenths in (5, 6, 7, 8):
            q = n * dense_tenths // 10
            designs.append({"n": n, "p": n - q, "q": q, "rho": 0.0})
    for n, rhos in ((100, (0.1, 0.3, 0.4, 0.5)), (400, (0.1, 0.3, 0.5))):
        for rho in rhos:
            designs.append({"n": n, "p": n // 2, "q": n // 2, "rho": rho})
    return designs


def _resolve_dataset(
    shared: Config, entry: Config, folders: Sequence[Path], in_memory: Collection[str]
) -> Config:
    """Complete one dataset's entry with the settings `shared` by all, its name and its paths."""
    spec = _merge_sections(shared, entry)
    if "thresholds" in entry and "top_k" not in entry:
        spec["top_k"] = []
    if "widen" not in entry and _user_chose_gene_screen(entry):
        spec["widen"] = False
    if "combine" in spec:
        spec["combine"] = [str(name) for name in spec["combine"]]
        spec["protocols"] = ["nested"]
    elif not any(key in spec for key in _SOURCE_KEYS):
        raise InputError(
            f"The dataset {spec.get('name', '')} names no data. Give `accession`, `matrix`, or "
            "`expression` with `samples`; or `combine` other datasets."
        )
    name = spec["name"] = str(spec.get("name") or _default_dataset_name(spec))

    def find_unless_in_memory(key: Setting, path: str) -> str:
        """The path at which a setting's file exists; data in memory keep their stand-in name."""
        return path if path in in_memory else _find_file(key, path, folders, name)

    spec = with_paths_converted(spec, find_unless_in_memory)
    if "sensitivity" in spec["signature"] and "specificity" in spec["signature"]:
        raise InputError("One cut-off cannot set both `sensitivity` and `specificity`. Give one.")
    validation = spec.get("validate_on", [])
    spec["validate_on"] = [validation] if isinstance(validation, str) else validation
    _check_method_names(spec["methods"])
    _check_final_method(spec)
    return spec


def _default_dataset_name(spec: Config) -> str:
    """Name a dataset that has no `name` after its accession or its file."""
    if "example" in spec:
        return "example"
    if "combine" in spec:
        return "combined"
    if "accession" in spec:
        return "-".join(spec[key].upper() for key in ("accession", "platform") if key in spec)
    file_name = Path(spec["matrix"] if "matrix" in spec else spec["expression"]).name
    stem = re.sub(r"(_series_matrix|_family)?(\.\w{2,7}){0,2}$", "", file_name)
    return re.sub(r"[^A-Za-z0-9_-]+", "_", stem).strip("_-")[:80] or "dataset"


def _find_file(key: Setting, name: str, folders: Sequence[Path], dataset: str) -> str:
    """Find the file that a setting names, in the working folder or else in one of `folders`."""
    path = Path(name).expanduser()
    for candidate in [path, *(folder / path for folder in folders)]:
        # The values alone may be a folder, with a file for each sample.
        if candidate.is_file() or (candidate.is_dir() and key.name == "expression"):
            return str(candidate)
    if key.name == "dense" and not _FILE_ENDING.search(name):
        return name  # of a gene set, which a step looks up once the data are read
    remedy = "Correct the path."
    if key.holds == "genes":
        remedy = "Correct the path, or write genes as a list: [A, B]."
    raise InputError(
        f'`{key.name}` of the dataset {dataset} is "{name}", but there is no such file in '
        f"{Path.cwd()}. {remedy}"
    )


def _check_method_names(names: Iterable[str]) -> None:
    """Raise an error if one of the names is no method's."""
    for name in names:
        if name not in METHODS:
            raise InputError(f'There is no method "{name}". Choose from: {", ".join(METHODS)}.')


def _check_final_method(spec: Config) -> None:
    """Raise an error if `signature: method` names a method that this dataset will not fit."""
    kind = _outcome_kind_from_keys(spec)
    if kind:
        methods = methods_for_outcome(kind, spec["methods"])
    else:  # the data will tell numbers from classes, and `Plan` then checks again
        methods = methods_for_outcome("numeric", spec["methods"])
        with suppress(InputError):
            methods = list(dict.fromkeys(methods + methods_for_outcome("classes", spec["methods"])))
    if spec["signature"]["method"] not in ["auto", *methods]:
        raise InputError(
            f'`signature: method` is "{spec["signature"]["method"]}". It must be auto or one of '
            f"`methods`: {', '.join(methods)}."
        )


def _outcome_kind_from_keys(spec: Config) -> str | None:
    """The kind of outcome that a dataset's keys state or imply; None if only the data can tell."""
    if spec.get("kind", "auto") != "auto":
        return spec["kind"]
    if "event" in spec:
        return "survival"
    if "positive" in spec:
        return "classes"
    return None


def _check_dataset_names(datasets: list[Config]) -> None:
    """Raise an error unless each dataset's name is unique and suits a folder, and each name that
    one dataset gives of another is right."""
    by_name = {dataset["name"]: dataset for dataset in datasets}
    lower_case_names = [dataset["name"].lower() for dataset in datasets]
    for dataset in datasets:
        name = dataset["name"]
        if not _VALID_NAME.fullmatch(name) or name.lower() == "simulation":
            raise InputError(
                f'"{name}" cannot be a dataset\'s `name`, which becomes a folder. Use letters, '
                'digits, "_", "-" and ".", and not "simulation".'
            )
        if lower_case_names.count(name.lower()) > 1:
            raise InputError(f'Two datasets are called "{name}". Give each its own `name`.')
        _check_combine_and_validate_on(dataset, by_name)
        if "combine" in dataset:
            _check_combination_has_no_files(dataset)


def _check_combine_and_validate_on(dataset: Config, by_name: Mapping[str, Config]) -> None:
    """Raise an error unless `combine` and `validate_on` name other, single, separate cohorts."""
    for key in ("combine", "validate_on"):
        for other in dataset.get(key, []):
            opening = f'`{key}` of {dataset["name"]} names "{other}"'
            if other == dataset["name"] or other not in by_name:
                raise InputError(
                    f"{opening}. It must name another entry of `datasets`, which has: "
                    f"{', '.join(by_name)}."
                )
            if "combine" in by_name[other]:
                raise InputError(f"{opening}, which is a combination. Name its cohorts instead.")
            if key == "validate_on" and other in dataset.get("combine", []):
                raise InputError(
                    f"{opening}, which it is trained on. Remove it there: each cohort of `combine` "
                    "is left out in turn anyway."
                )


def _check_combination_has_no_files(combination: Config) -> None:
    """Raise an error if a combination of cohorts names data itself, as only its cohorts may."""
    for key in (*_SOURCE_KEYS, "samples", "annotation", "platform", "supplementary"):
        if key in combination:
            raise InputError(
                f"{combination['name']} has `combine`, so `{key}` belongs to one of its cohorts."
            )
