"""Checking a config against the schema, and filling in its defaults.

The Snakefile calls this in every job, so it imports nothing heavy.
"""

import copy
import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError
from jsonschema.exceptions import best_match

from nsi.bundle import ROOT
from nsi.data.files.text import read_text
from nsi.errors import InputError
from nsi.models.methods import METHODS, methods_for_outcome
from nsi.study.settings import FILE_KEYS, FILE_LIST_KEYS, PANEL_KEYS

Config = dict[str, Any]

_SHORTHAND = (
    *("accession", "matrix", "platform", "trait", "kind", "positive"),
    *("event", "event_values", "competing_values", "follow_up", "origin"),
)
_SOURCES = ("accession", "matrix", "expression", "example", "combine")
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]{0,99}")
# A config that lists every human gene has a tenth of this size, and none is nested ten deep.
_LARGEST_MB, _MOST_VALUES, _DEEPEST = 2, 200_000, 30


@cache
def schema() -> Config:
    text = (ROOT / "workflow/schemas/config.schema.yaml").read_text(encoding="utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


class _StrictLoader(yaml.SafeLoader):
    """YAML lets a repeated key silently replace the first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    None, None, f'"{key.value}" is set twice', key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _check_size(text: str, path: str | Path) -> None:
    """Measure the config with its aliases written out, without building it."""
    anchored: dict[str | None, tuple[int, int]] = {}  # the values in each, and its depth
    unclosed: list[list[Any]] = []  # of each list or mapping: its anchor, values before it, depth
    values = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth = 0
        if isinstance(event, yaml.CollectionStartEvent):
            anchored[event.anchor] = (_MOST_VALUES, 0)  # an alias within itself has no end
            unclosed.append([event.anchor, values, 0])
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, inner = unclosed.pop()
            anchored[anchor] = (values - before, depth := inner + 1)
        elif isinstance(event, yaml.ScalarEvent | yaml.AliasEvent):
            if isinstance(event, yaml.ScalarEvent):
                anchored[event.anchor] = (1 + len(event.value) // 100, 0)
            size, depth = anchored.get(event.anchor, (0, 0))
            values += size
        if unclosed:
            unclosed[-1][2] = max(unclosed[-1][2], depth)
        if values > _MOST_VALUES:
            raise InputError(
                f"{path} holds more than {_MOST_VALUES:,} values, with its aliases (`*name`) "
                "written out. Remove the aliases that repeat others, and put long lists in files."
            )
        if len(unclosed) + depth > _DEEPEST:
            raise InputError(f"{path} is nested more than {_DEEPEST} deep. Check its brackets.")


def read_config(path: str | Path) -> Config:
    """Parse a YAML or JSON file, however it was encoded."""
    lines = read_text(path, _LARGEST_MB).replace("\u00a0", " ").split("\n")
    text = "\n".join(line.rstrip(" \t") for line in lines)
    try:
        _check_size(text, path)
        config = yaml.load(text, _StrictLoader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(
            f"{where}: {getattr(error, 'problem', error)}."
            " Indent with spaces, set each key once, and quote text that holds `:`, `#` or `\\`."
        ) from None
    if not isinstance(config, dict):
        raise InputError(f"{path} holds no `key: value` settings. `nsi init` writes a template.")
    return config


def resolve(
    config: Mapping[str, Any], folders: Iterable[Path] = (), in_memory: Collection[str] = ()
) -> Config:
    """Validate `config`. Each dataset of the result holds every setting that applies to it.

    A relative path that is not in the working folder is looked for in `folders`. The names
    `in_memory` stand for data that are no file.
    """
    config = _tidy(dict(config), schema())
    if error := best_match(Draft202012Validator(schema()).iter_errors(config), key=_relevance):
        raise InputError(_explain(error))
    given = {key: config.pop(key) for key in _SHORTHAND if key in config}
    if given.keys() & {"accession", "matrix"}:
        config["datasets"] = [given]
    else:
        listed = config.get("datasets") or read_config(ROOT / "config.yaml")["datasets"]
        # Another trait may need other screens than the one that an entry was written for.
        listed = [
            {k: v for k, v in d.items() if k != "widen" or "trait" not in given} for d in listed
        ]
        config["datasets"] = [dataset | given for dataset in listed]
    if config.get("thresholds") or config.get("top_k"):
        config.setdefault("widen", False)
    config = _merge({"widen": True, **_defaults(schema())}, config)
    common = {
        key: config[key] for key in schema()["$defs"]["dataset"]["properties"] if key in config
    }
    config["datasets"] = [
        _dataset(common, entry, list(folders), in_memory) for entry in config["datasets"]
    ]
    _check_names(config["datasets"])
    _check_methods(config["simulation"]["methods"])
    setting = _defaults(schema()["$defs"]["setting"])
    settings = config["simulation"].get("settings") or _paper_settings()
    config["simulation"]["settings"] = [setting | entry for entry in settings]
    return config


def _paper_settings() -> list[Config]:
    """Both examples. The text has ρ = 0.5 where Table 3 prints 0.4, so n = 100 gets both."""
    shares = [(n, n * tenths // 10, 0.0) for n in (100, 400) for tenths in (5, 6, 7, 8)]
    correlated = [(100, 50, rho) for rho in (0.1, 0.3, 0.4, 0.5)]
    correlated += [(400, 200, rho) for rho in (0.1, 0.3, 0.5)]
    return [{"n": n, "p": n - q, "q": q, "rho": rho} for n, q, rho in shares + correlated]


def _follow(node: Config) -> Config:
    return schema()["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node


def _tidy(value: Any, node: Config) -> Any:
    """Take what people mean: one item for a list, an empty key for no key, "1e-3" for a number."""
    node = _follow(node)
    kind = node.get("type")
    if isinstance(value, Mapping) and "properties" in node:
        known = node["properties"]
        return {
            str(key): _tidy(item, known.get(key, {}))
            for key, item in value.items()
            if item is not None or key not in known
        }
    if isinstance(value, Mapping) and kind == "object":  # labels, which YAML may read as numbers
        return {str(key): item for key, item in value.items()}
    if kind == "array":
        items = value if isinstance(value, list | tuple) else [value]
        return [_tidy(item, node["items"]) for item in items]
    if isinstance(value, str):
        value = value.strip()
        if kind in ("number", "integer") and re.fullmatch(r"-?\d*\.?\d+([eE][-+]?\d+)?", value):
            value = int(value) if value.isdigit() else float(value)
        elif kind == "boolean" or True in node.get("enum", ()):
            value = {"true": True, "false": False}.get(value.lower(), value)
        elif isinstance(kind, list) and "integer" in kind and "minimum" in node and value.isdigit():
            value = int(value)
    if isinstance(value, float) and not abs(value) < float("inf"):
        return str(value)  # NaN would pass every bound
    return (
        int(value)
        if "integer" in (kind or ()) and isinstance(value, float) and value % 1 == 0
        else value
    )


def _relevance(error: ValidationError) -> bool:
    """A misspelt key is the likeliest cause of whatever else is wrong."""
    return error.validator == "additionalProperties"


def _explain(error: ValidationError) -> str:
    steps = [
        f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in error.absolute_path
    ]
    where = "".join(steps).lstrip(".")
    if error.validator == "additionalProperties":
        known = list(error.schema["properties"])
        key = next(key for key in error.instance if key not in known)
        close = difflib.get_close_matches(key.lower(), known, n=1)
        hint = f'Did you mean "{close[0]}"?' if close else f"The keys are: {', '.join(known)}."
        return f'The config has an unknown key "{key}"{f" in {where}" if where else ""}. {hint}'
    meaning = error.schema.get("description", "See docs/configuration.md.")
    return f"The config's `{where}` is not valid: {error.message}. {meaning}"


def _defaults(node: Config) -> Config:
    return {
        key: _defaults(entry) if "properties" in entry else entry["default"]
        for key, entry in node["properties"].items()
        if "default" in entry or "properties" in entry
    }


def _merge(base: Config, update: Config) -> Config:
    merged = copy.deepcopy(base)
    for key, value in update.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merge(merged[key], value) if nested else value
    return merged


def _dataset(
    common: Config, entry: Config, folders: list[Path], in_memory: Collection[str]
) -> Config:
    spec = _merge(common, entry)
    if "thresholds" in entry and "top_k" not in entry:
        spec["top_k"] = []
    if "widen" not in entry and (entry.get("thresholds") or entry.get("top_k")):
        spec["widen"] = False
    sources = [spec[key] for key in _SOURCES if key in spec]
    if "combine" in spec:
        spec |= {"combine": list(map(str, spec["combine"])), "protocols": ["nested"]}
    if not sources:
        raise InputError(
            f"The dataset {spec.get('name', '')} names no data. Give `accession`, `matrix`, or "
            "`expression` with `samples`; or `combine` other datasets."
        )
    spec["name"] = str(spec.get("name") or _default_name(spec, sources[0]))
    for key in FILE_KEYS:
        if (
            isinstance(spec.get(key), str)
            and (key, spec[key]) != ("dense", "auto")
            and spec[key] not in in_memory
        ):
            spec[key] = _find(spec[key], folders, f"`{key}` of the dataset {spec['name']}")
    for key in spec.keys() & FILE_LIST_KEYS:
        role = f"`{key}` of the dataset {spec['name']}"
        spec[key] = [_find(path, folders, role) for path in spec[key]]
    for key in PANEL_KEYS:
        if isinstance(path := spec["signature"].get(key), str):
            spec["signature"][key] = _find(path, folders, f"`{key}` of the dataset {spec['name']}")
    if spec["signature"].keys() >= {"sensitivity", "specificity"}:
        raise InputError("One cut-off cannot set both `sensitivity` and `specificity`. Give one.")
    others = spec.get("validate_on", [])
    spec["validate_on"] = [others] if isinstance(others, str) else others
    _check_methods(spec["methods"])
    kind = "survival" if "event" in spec else "classes" if "positive" in spec else "auto"
    kind = kind if spec.get("kind", "auto") == "auto" else spec["kind"]
    methods = methods_for_outcome("numeric" if kind == "auto" else kind, spec["methods"])
    if kind == "auto":  # the data will tell, and `Plan` checks again
        with suppress(InputError):
            methods = list(dict.fromkeys(methods + methods_for_outcome("classes", spec["methods"])))
    if spec["signature"]["method"] not in ["auto", *methods]:
        raise InputError(
            f'`signature: method` is "{spec["signature"]["method"]}". It must be auto or one of '
            f"`methods`: {', '.join(methods)}."
        )
    return spec


def _default_name(spec: Config, source: str) -> str:
    if "example" in spec:
        return "example"
    if "combine" in spec:
        return "combined"
    if "accession" in spec:
        return "-".join(spec[key].upper() for key in ("accession", "platform") if key in spec)
    stem = re.sub(r"(_series_matrix|_family)?(\.\w{2,7}){0,2}$", "", Path(source).name)
    return re.sub(r"[^A-Za-z0-9_-]+", "_", stem).strip("_-")[:80] or "dataset"


def _find(name: str, folders: list[Path], role: str) -> str:
    path = Path(name).expanduser()
    for candidate in [path, *(folder / path for folder in folders)]:
        if candidate.is_file() or (candidate.is_dir() and role.startswith("`expression`")):
            return str(candidate)
    raise InputError(
        f'{role} is "{name}", but there is no such file in {Path.cwd()}. Correct the path'
        + (
            ", or write genes as a list: [A, B]."
            if role.startswith(("`dense", "`known_g", *(f"`{key}" for key in PANEL_KEYS)))
            else "."
        )
    )


def _check_methods(names: list[str]) -> None:
    if unknown := [name for name in names if name not in METHODS]:
        raise InputError(f'There is no method "{unknown[0]}". Choose from: {", ".join(METHODS)}.')


def _check_names(datasets: list[Config]) -> None:
    names = [dataset["name"] for dataset in datasets]
    folded = [name.lower() for name in names]
    for dataset, name in zip(datasets, names, strict=True):
        if not _NAME.fullmatch(name) or name.lower() == "simulation":
            raise InputError(
                f'"{name}" cannot be a dataset\'s `name`, which becomes a folder. Use letters, '
                'digits, "_", "-" and ".", and not "simulation".'
            )
        if folded.count(name.lower()) > 1:
            raise InputError(f'Two datasets are called "{name}". Give each its own `name`.')
        _check_references(dataset, dict(zip(names, datasets, strict=True)))


def _check_references(dataset: Config, datasets: dict[str, Config]) -> None:
    name, members = dataset["name"], dataset.get("combine", [])
    for key in ("combine", "validate_on"):
        for other in dataset.get(key, []):
            found = f'`{key}` of {name} names "{other}"'
            if other == name or other not in datasets:
                raise InputError(
                    f"{found}. It must name another entry of `datasets`, which has: "
                    f"{', '.join(datasets)}."
                )
            if "combine" in datasets[other]:
                raise InputError(f"{found}, which is a combination. Name its cohorts instead.")
            if key == "validate_on" and other in members:
                raise InputError(
                    f"{found}, which it is trained on. Remove it there: each cohort of `combine` "
                    "is left out in turn anyway."
                )
    own = (*_SOURCES[:-1], "samples", "annotation", "platform", "supplementary")
    if members and (misplaced := [key for key in own if key in dataset]):
        raise InputError(
            f"{name} has `combine`, so `{misplaced[0]}` belongs to one of its cohorts."
        )
