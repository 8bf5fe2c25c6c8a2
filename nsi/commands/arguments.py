"""From sources and options on the command line to a config."""

import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml

from nsi.commands.flags import other_keys
from nsi.config import PANEL_KEYS, Config, resolve
from nsi.data.config_text import OPENING, one_line
from nsi.data.family import side_by_side
from nsi.data.family.members import FOR_EACH, OF_READING, members
from nsi.data.files.atomic import write_text
from nsi.errors import InputError


def dataset_keys(options: Config) -> Config:
    """Options as the config spells them."""
    keys: Config = {k: list(v) if isinstance(v, tuple) else v for k, v in options.items()}
    for key in keys.keys() & other_keys().keys():
        keys[key] = _parsed(key, keys[key])
    if isinstance(keys.get("keep"), list):
        keys["keep"] = _kept(keys["keep"])
    if str(keys.get("group", "")).lower() in ("none", "false"):
        keys["group"] = False
    for key in keys.keys() & {"max_genes", "sensitivity", "specificity", *PANEL_KEYS}:
        given = _genes(keys.pop(key)) if key in PANEL_KEYS else keys.pop(key)
        keys["signature"] = keys.get("signature", {}) | {key: given}
    return keys


def _genes(given: list[str]) -> str | list[str]:
    """The path of a file, or else names."""
    path = Path(given[0])
    if len(given) == 1 and (path.is_file() or path.suffix[1:].isalpha()):
        return given[0]
    return [name.strip() for own in given for name in own.split(",") if name.strip()]


def _parsed(key: str, given: Any) -> Any:
    """The value of a flag that is written as in the config."""
    node = other_keys()[key]
    if isinstance(given, list) and node.get("type") == "array":
        return [item for own in given for item in _as_list(_parsed(key, own))]
    if not isinstance(given, str) or (node.get("type") != "object" and given[:1] != "["):
        return given  # `resolve` makes numbers of text, where the key takes them
    try:
        value = yaml.safe_load(given)
    except (yaml.YAMLError, ValueError, RecursionError):
        value = None
    if not isinstance(value, dict if node.get("type") == "object" else list):
        raise InputError(
            f'--{key.replace("_", "-")} is "{given}". Write it as in a config, within quotes: '
            "'{key: value}' or '[a, b]'."
        )
    return value


def _kept(rules: list[str]) -> dict[str, list[str]]:
    kept: dict[str, list[str]] = {}
    for rule in rules:
        name, _, value = rule.partition("=")
        if not name.strip() or not value.strip():
            raise InputError(f'--keep is "{rule}". Write NAME=VALUE, such as --keep tissue=tumour.')
        kept.setdefault(name.strip(), []).append(value.strip())
    return kept


def _entries(sources: Sequence[str], options: Config) -> tuple[list[Config], Config]:
    """An entry for each source and validation cohort, and the keys that belong to none."""
    keys = dataset_keys(options)
    lists = {key: [own] if isinstance(own := keys.pop(key, []), str) else own for key in FOR_EACH}
    everyone = [*sources, *keys.pop("validate_on", [])]
    entries = members(everyone, keys | lists, len(sources))
    reading = {key: keys.pop(key) for key in OF_READING if key in keys}
    entries[: len(sources)] = [own | reading for own in entries[: len(sources)]]
    if len(sources) == 1:  # named as a config would name them, where that tells them apart
        plain = [{key: value for key, value in own.items() if key != "name"} for own in entries]
        usual = [resolve({"datasets": [own]})["datasets"][0]["name"] for own in plain]
        if len(set(usual)) == len(usual):
            entries = [{"name": name} | own for own, name in zip(plain, usual, strict=True)]
    checked = resolve({"datasets": [entries[0] | keys]})["datasets"][0]  # before any reading
    keys |= {
        key: checked[key] for key in keys if isinstance(keys[key], str) and key in other_keys()
    }
    return entries, keys


def settings(
    sources: Sequence[str], options: Config, say: Callable[[str], Any] = print, advice: str = ""
) -> Config:
    """The config for sources and their validation cohorts, if the outcome is beyond doubt in each.

    `advice` is the way out otherwise. Without it nothing is read, and names are taken as they are.
    """
    entries, keys = _entries(sources, options)
    own = {key: keys.pop(key) for key in side_by_side.OWN_KEYS if key in keys}
    if not advice or len(entries) == 1:
        entries = side_by_side.assumed(entries, own, len(sources))
    else:
        try:
            entries, said, doubts = side_by_side.match(entries, own, len(sources))
        except InputError as error:
            said, doubts = [], [str(error)]
        if doubts:
            raise InputError("\n".join([*doubts, advice]))
        for sentence in said:
            say(sentence)
    return resolve({"datasets": side_by_side.datasets(entries, len(sources), keys)})


def way_out(sources: Sequence[str], typed: Sequence[str]) -> str:
    inspect = shlex.join(["nsi", "inspect", *sources, *typed, "--output", "cohorts.yaml"])
    return (
        "To settle this, save the cohorts' config, check it, and run it:\n"
        f"  {inspect}\n  nsi run --config cohorts.yaml"
    )


def inspection(sources: Sequence[str], options: Config) -> str:
    from nsi.data.describe import describe

    entries, keys = _entries(sources, options)
    if len(entries) == 1:
        return describe(sources[0], **_of_reading(entries[0]) | keys)
    return side_by_side.side_by_side(entries, len(sources), keys)


def _of_reading(entry: Config) -> Config:
    return {key: entry[key] for key in (*FOR_EACH, *OF_READING) if key in entry}


def choices(source: str, options: Config) -> list[tuple[str, Config]]:
    """The outcomes that one source offers: what each gives, and the keys that it adds."""
    from nsi.data import describe

    (entry, *_), keys = _entries([source], options)
    return [
        (
            " ".join(describe.verdict(offer).split()),
            {key: value for key, value in offer.entry.items() if key not in keys},
        )
        for offer in describe.choices(source, _of_reading(entry) | keys)
    ]


def as_flags(keys: Config) -> list[str]:
    """Dataset keys as the command line spells them."""
    words = []
    for key, value in keys.items():
        flag = f"--{key.replace('_values', '_value').replace('_', '-')}"
        if key == "keep":
            value = [f"{name}={x}" for name, own in value.items() for x in _as_list(own)]
        elif isinstance(value, dict):
            value = f"{{{one_line(value)}}}"
        words += [word for own in _as_list(value) for word in (flag, str(own))]
    return words


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def save_config(text: str, path: Path) -> None:
    """Save the config that `text` ends with."""
    config = text[text.rindex(f"\n{OPENING}") + 1 :]
    if path.exists() and not (path.is_file() and path.read_bytes() == config.encode()):
        raise InputError(f"{path} exists, and is left as it is. Give another --output.")
    write_text(path, config)
