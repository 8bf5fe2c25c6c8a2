"""The flags that stand for the keys of a dataset, derived from the keys' declarations."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import click

from nsi.data.settings import FOR_EACH
from nsi.errors import InputError
from nsi.setting import Flag, Setting
from nsi.study.keys import dataset_keys

# These keys have no flag, since a command's arguments settle them.
_SET_BY_ARGUMENTS = ("accession", "matrix", "example", "combine", "analyse")

# A rule of --keep that compares with a number, such as `age>=50`.
_COMPARISON = re.compile(r"([^=]+?)((?:[<>]=?|!=|[≤≥]) *-?[\d.]+)")


def with_flags_for_dataset_keys(
    names: Collection[str] | None = None, several_sources: bool = False
) -> Callable[[click.Command], click.Command]:
    """Make a decorator that gives a command a flag for each of these keys, or for every key.

    With `several_sources`, a key such as `samples` may be given once for each source.
    """

    def add_flags(command: click.Command) -> click.Command:
        """Put the flags before the command's own options."""
        options = []
        for key in dataset_keys().values():
            if key.name in _SET_BY_ARGUMENTS or (names is not None and key.name not in names):
                continue
            options.append(_click_option_for_key(key, several_sources and key.name in FOR_EACH))
            options += [
                _click_option_for_key(member) for member in key.nested_settings if member.flag
            ]
        command.params = [*options, *command.params]
        return command

    return add_flags


def flag_name(key: Setting) -> str:
    """The flag that sets a key, such as --covariate for `covariates`."""
    name = key.flag.name if key.flag and key.flag.name else key.name
    return f"--{name.replace('_', '-')}"


def _click_option_for_key(key: Setting, is_for_each_source: bool = False) -> click.Option:
    """Make the option for one key. Without a `Flag` it is unlisted, and its value is any text."""
    node = key.json_schema
    if key.flag is None:
        takes_list = node.get("type") == "array"
        return click.Option([flag_name(key), key.name], multiple=takes_list, hidden=True)
    return click.Option(
        [flag_name(key), key.name],
        type=_click_type(node.get("items", node) if key.flag.repeatable else node),
        multiple=key.flag.repeatable or is_for_each_source,
        metavar=key.flag.metavar,
        help=_help_text(key, key.flag, is_for_each_source),
    )


def _click_type(node: Mapping[str, Any]) -> click.ParamType:
    """The click type that accepts the values which a schema `node` does; text if none fits."""
    if "enum" in node:
        return click.Choice(node["enum"])
    if node["type"] not in ("integer", "number"):
        return click.STRING
    number_range = click.IntRange if node["type"] == "integer" else click.FloatRange
    return number_range(
        node.get("minimum", node.get("exclusiveMinimum")),
        node.get("maximum", node.get("exclusiveMaximum")),
        min_open="exclusiveMinimum" in node,
        max_open="exclusiveMaximum" in node,
    )


def _help_text(key: Setting, flag: Flag, is_for_each_source: bool) -> str:
    """What `--help` says of a flag: its key's summary, and how to give several values."""
    text = flag.help or key.summary
    if is_for_each_source:
        return f"{text} With several sources, give one for each, in their order."
    if key.holds == "genes" and flag.repeatable:
        return f"{text} Give a file, or names with commas between."
    if flag.repeatable:
        return f"{text} Repeat it for more."
    return text


def options_as_keys(options: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the values of flags, as click gives them, to a dataset's keys as a config has them.

    A flag such as --max-genes goes into its section. Options that are no keys stay as they are.
    """
    keys: dict[str, Any] = {
        name: list(value) if isinstance(value, tuple) else value for name, value in options.items()
    }
    for key in dataset_keys().values():
        if key.name in keys and (key.flag is None or key.holds == "genes"):
            keys[key.name] = _parse_unlisted_flag(key, keys[key.name])
        for member in key.nested_settings:
            if member.flag and member.name in keys:
                value = keys.pop(member.name)
                if member.holds == "genes":
                    value = _path_or_gene_names(value)
                keys[key.name] = keys.get(key.name, {}) | {member.name: value}
    if isinstance(keys.get("keep"), list):
        keys["keep"] = _parse_keep_rules(keys["keep"])
    if str(keys.get("group", "")).lower() in ("none", "false"):
        keys["group"] = False
    return keys


def _parse_unlisted_flag(key: Setting, value: Any) -> Any:
    """Parse a flag's value that is written as in the config, such as '{log2: false}' or '[a, b]'.

    Other text stays text: checking the config makes numbers of it, where the key takes them.
    """
    import yaml  # only when it is needed, so that `nsi --help` starts at once

    json_type = key.json_schema.get("type")
    if isinstance(value, list) and json_type == "array":
        items = []
        for occurrence in value:
            items += _as_list(_parse_unlisted_flag(key, occurrence))
        return items
    if not isinstance(value, str):
        return value
    is_list = value.startswith("[") and "array" in _as_list(json_type)
    if json_type != "object" and not is_list:
        return value
    try:
        parsed = yaml.safe_load(value)
    except (yaml.YAMLError, ValueError, RecursionError):
        parsed = None
    if not isinstance(parsed, dict if json_type == "object" else list):
        raise InputError(
            f'{flag_name(key)} is "{value}". Write it as in a config, within quotes: '
            "'{key: value}' or '[a, b]'."
        )
    return parsed


def _path_or_gene_names(values: list[str]) -> str | list[str]:
    """Read the values of a flag such as --require: a file's path, or names with commas."""
    path = Path(values[0])
    if len(values) == 1 and (path.is_file() or path.suffix[1:].isalpha()):
        return values[0]
    names = ",".join(values).split(",")
    return [name.strip() for name in names if name.strip()]


def _parse_keep_rules(rules: list[str]) -> dict[str, list[str]]:
    """Turn the NAME=VALUE texts of --keep into the values to keep, by characteristic."""
    values_by_name: dict[str, list[str]] = {}
    for rule in rules:
        name, _, value = rule.partition("=")
        if comparison := _COMPARISON.fullmatch(rule):
            name, value = comparison[1], comparison[2]
        if not name.strip() or not value.strip():
            raise InputError(
                f'--keep is "{rule}". Write NAME=VALUE, such as --keep tissue=tumour, or compare '
                "with a number: --keep 'age>=50'."
            )
        values_by_name.setdefault(name.strip(), []).append(value.strip())
    return values_by_name


def keys_as_flags(keys: Mapping[str, Any]) -> list[str]:
    """Write a dataset's keys as the words of a command line, such as ["--trait", "age"]."""
    from nsi.data.config_text import one_line

    words = []
    for name, value in keys.items():
        if name == "keep":
            texts = []
            for column, kept_values in value.items():
                texts += [f"{column}={kept}" for kept in _as_list(kept_values)]
        elif isinstance(value, dict):
            texts = [f"{{{one_line(value)}}}"]
        else:
            texts = [str(item) for item in _as_list(value)]
        for text in texts:
            words += [flag_name(dataset_keys()[name]), text]
    return words


def _as_list(value: Any) -> list[Any]:
    """A list as it is, and any other value as a list of one."""
    return value if isinstance(value, list) else [value]
