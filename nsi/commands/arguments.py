"""From the sources and flags of `nsi run` and `nsi inspect` to a config, or to a description."""

import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from nsi.commands.flags import options_as_keys
from nsi.config import Config, resolve
from nsi.data.config_text import OPENING
from nsi.data.family.members import OF_READING, members
from nsi.data.files.atomic import write_text
from nsi.data.settings import FOR_EACH
from nsi.errors import InputError
from nsi.report.inspection import side_by_side
from nsi.study.keys import dataset_keys


def config_from_arguments(
    sources: Sequence[str], options: Config, say: Callable[[str], Any] = print, advice: str = ""
) -> Config:
    """Build the resolved config for some accessions or files, and the flags that go with them.

    With `advice`, several cohorts are read to find the outcome's column in each. What was matched
    is passed to `say`, and any doubt raises an error that ends with the advice. Without `advice`
    nothing is read, and the columns' names are taken as they are.
    """
    entries, study_keys = _config_entries_from_flags(sources, options)
    outcome_keys = {key: study_keys.pop(key) for key in side_by_side.OWN_KEYS if key in study_keys}
    if not advice or len(entries) == 1:
        entries = side_by_side.assumed(entries, outcome_keys, len(sources))
    else:
        try:
            entries, matches, doubts = side_by_side.match(entries, outcome_keys, len(sources))
        except InputError as error:
            matches, doubts = [], [str(error)]
        if doubts:
            raise InputError("\n".join([*doubts, advice]))
        for sentence in matches:
            say(sentence)
    return resolve({"datasets": side_by_side.datasets(entries, len(sources), study_keys)})


def _config_entries_from_flags(
    sources: Sequence[str], options: Config
) -> tuple[list[Config], Config]:
    """Make a config entry for each source and each validation cohort, from a command's flags.

    The second result holds the remaining keys, which belong to the study as a whole. All keys are
    checked here, before any file is read.
    """
    study_keys = options_as_keys(options)
    values_for_each = {}
    for key in FOR_EACH:
        values = study_keys.pop(key, [])
        values_for_each[key] = [values] if isinstance(values, str) else values
    all_sources = [*sources, *study_keys.pop("validate_on", [])]
    entries = members(all_sources, study_keys | values_for_each, len(sources))

    reading_keys = {key: study_keys.pop(key) for key in OF_READING if key in study_keys}
    for training_entry in entries[: len(sources)]:
        training_entry.update(reading_keys)
    if len(sources) == 1:
        entries = _with_default_names(entries)

    checked = resolve({"datasets": [entries[0] | study_keys]})["datasets"][0]
    for key, value in study_keys.items():
        if isinstance(value, str) and dataset_keys()[key].flag is None:
            study_keys[key] = checked[key]  # an unlisted flag is text until it is checked
    return entries, study_keys


def _with_default_names(entries: list[Config]) -> list[Config]:
    """Rename the entries as a config would name them, unless two would then share a name."""
    renamed = []
    for entry in entries:
        unnamed = {key: value for key, value in entry.items() if key != "name"}
        name = resolve({"datasets": [unnamed]})["datasets"][0]["name"]
        renamed.append({"name": name} | unnamed)
    are_distinct = len({entry["name"] for entry in renamed}) == len(renamed)
    return renamed if are_distinct else entries


def advice_to_save_config(sources: Sequence[str], flags: Sequence[str]) -> str:
    """Tell the user how to settle a doubt about several cohorts: by saving and editing a config."""
    inspect = shlex.join(["nsi", "inspect", *sources, *flags, "--output", "cohorts.yaml"])
    return (
        "To settle this, save the cohorts' config, check it, and run it:\n"
        f"  {inspect}\n  nsi run --config cohorts.yaml"
    )


def describe_sources(sources: Sequence[str], options: Config) -> str:
    """Write what `nsi inspect` prints: what the sources hold, and a config that analyses them."""
    from nsi.report.inspection.one_cohort import describe

    entries, study_keys = _config_entries_from_flags(sources, options)
    if len(entries) == 1:
        return describe(sources[0], **_keys_for_reading_files(entries[0]) | study_keys)
    return side_by_side.side_by_side(entries, len(sources), study_keys)


def _keys_for_reading_files(entry: Config) -> Config:
    """The keys of an entry that say how its files are read."""
    return {key: entry[key] for key in (*FOR_EACH, *OF_READING) if key in entry}


def possible_outcomes(source: str, options: Config) -> list[tuple[str, Config]]:
    """List the outcomes that a source offers, each as a description and the keys that choose it."""
    from nsi.report.inspection import one_cohort as describe

    entries, study_keys = _config_entries_from_flags([source], options)
    outcomes = []
    for offer in describe.choices(source, _keys_for_reading_files(entries[0]) | study_keys):
        description = " ".join(describe.verdict(offer).split())
        new_keys = {key: value for key, value in offer.entry.items() if key not in study_keys}
        outcomes.append((description, new_keys))
    return outcomes


def save_suggested_config(description: str, path: Path) -> None:
    """Save the config with which the output of `nsi inspect` ends. No other file is replaced."""
    config = description[description.rindex(f"\n{OPENING}") + 1 :]
    if path.exists() and not (path.is_file() and path.read_bytes() == config.encode()):
        raise InputError(f"{path} exists, and is left as it is. Give another --output.")
    write_text(path, config)
