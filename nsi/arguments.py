"""From sources and options on the command line to a config."""

import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from nsi.config import Config, resolve
from nsi.data.config_text import OPENING
from nsi.data.family import side_by_side
from nsi.data.family.members import FOR_EACH, members
from nsi.data.files.atomic import write_text
from nsi.data.settings import OutcomeSettings
from nsi.errors import InputError


def dataset_keys(options: Config) -> Config:
    """Options as the config spells them."""
    keys = {k: list(v) if isinstance(v, tuple) else v for k, v in options.items()}
    if isinstance(keys.get("keep"), list):
        keys["keep"] = _kept(keys["keep"])
    if "max_genes" in keys:
        keys["signature"] = {"max_genes": keys.pop("max_genes")}
    return keys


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
    return members(everyone, keys | lists, len(sources)), keys


def one_source(source: str, options: Config) -> Config:
    """Its validation cohorts are taken to name the outcome as it does."""
    entries, keys = _entries([source], options)
    plain = [{key: value for key, value in own.items() if key != "name"} for own in entries]
    usual = [resolve({"datasets": [own]})["datasets"][0]["name"] for own in plain]
    if len(set(usual)) == len(usual):
        entries = [own | {"name": name} for own, name in zip(plain, usual, strict=True)]
    first, *others = entries
    shared = {key: keys[key] for key in OutcomeSettings.names() if key in keys}
    if others:
        keys["validate_on"] = [own["name"] for own in others]
    others = [own | shared | {"analyse": False} for own in others]
    return resolve({"datasets": [first | keys, *others]})


def several_sources(
    sources: Sequence[str], options: Config, say: Callable[[str], Any], advice: str
) -> Config:
    """Combine them, if the outcome is beyond doubt in each. `advice` is the way out otherwise."""
    entries, keys = _entries(sources, options)
    own = {key: keys.pop(key) for key in side_by_side.OWN_KEYS if key in keys}
    if not advice:  # nothing may be downloaded, so the names are taken as they are
        entries = [entry | own | {"analyse": False} for entry in entries]
    else:
        try:
            entries, said, doubts = side_by_side.match(entries, own)
        except InputError as error:
            said, doubts = [], [str(error)]
        if doubts:
            raise InputError("\n".join([*doubts, advice]))
        for sentence in said:
            say(sentence)
    return resolve({"datasets": [*entries, side_by_side.combination(entries, len(sources), keys)]})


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
        own = {key: entries[0][key] for key in FOR_EACH if key in entries[0]}
        return describe(sources[0], **own, **keys)
    if len(sources) == 1:
        raise InputError("--validate-on goes with several sources here. Give it to `nsi run`.")
    return side_by_side.side_by_side(entries, len(sources), keys)


def choices(source: str, options: Config, typed: list[str]) -> str:
    """The outcomes that one source offers, as commands."""
    from nsi.data.describe import commands

    (entry, *_), keys = _entries([source], options)
    return commands(source, keys | {key: entry[key] for key in FOR_EACH if key in entry}, typed)


def save_config(text: str, path: Path) -> None:
    """Save the config that `text` ends with."""
    config = text[text.rindex(f"\n{OPENING}") + 1 :]
    if path.exists() and not (path.is_file() and path.read_bytes() == config.encode()):
        raise InputError(f"{path} exists, and is left as it is. Give another --output.")
    write_text(path, config)
