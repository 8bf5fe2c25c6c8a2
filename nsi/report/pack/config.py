"""config.yaml: the config from which a study's results folder can be made again."""

from pathlib import Path
from typing import Any

import yaml

from nsi.data.settings import SourceSettings
from nsi.report import summary
from nsi.study.results import Results
from nsi.study.settings import CohortSettings, ExampleSettings

Entry = dict[str, Any]  # one item of the config's `datasets`, as provenance.json records it

# The keys of an entry that name the files of its data.
_DATA_FILE_KEYS = ("matrix", "expression", "samples")
# The YAML is wrapped at this many characters.
_LINE_WIDTH = 100


def config_file_text(results: Results) -> str:
    """The text of config.yaml: comments on how to run it, then the entries of all its cohorts."""
    provenance = results.provenance
    *cohorts, study = provenance.get("entries", [provenance["config"]])
    entries = [*map(_entry_for_reading_only, cohorts), study]
    version = provenance["versions"].get("nsi", "")
    comments = [
        f"This makes results/{provenance['name']} again, with NSI {version}.",
        "Copy it to an empty folder, and run there:",
        "",
        "    nsi run --config config.yaml",
        "",
        "On another machine, change the paths to those of your copies. methods.md has their",
        "checksums. Series are downloaded from GEO again.",
    ]
    if results.simulated:
        comments.append(summary.SIMULATED_BANNER)
    comments += _missing_input_instructions(entries)
    header = "".join(f"# {line}".rstrip() + "\n" for line in comments)
    named_first = [{"name": entry["name"]} | entry for entry in entries]
    return header + yaml.safe_dump(
        {"datasets": named_first}, sort_keys=False, default_flow_style=None, width=_LINE_WIDTH
    )


def _entry_for_reading_only(entry: Entry) -> Entry:
    """Cut a cohort's entry to the keys that read it, and mark it as not analysed by itself."""
    reading_keys = {*SourceSettings.names(), *CohortSettings.names(), *ExampleSettings.names()}
    reading = {key: value for key, value in entry.items() if key in reading_keys}
    return reading | {"analyse": False}


def _missing_input_instructions(entries: list[Entry]) -> list[str]:
    """Sentences that ask the user for the files and cohorts that the run could not record.

    Data that were passed in memory have no path, and earlier releases recorded no other cohorts.
    """
    names = {entry["name"] for entry in entries}
    instructions = []
    for entry in entries:
        for key in _DATA_FILE_KEYS:
            if key in entry and not Path(entry[key]).is_absolute():
                instructions.append(f"First give the path of a file as `{key}` of {entry['name']}.")
        for other in (*entry.get("combine", ()), *entry.get("validate_on", ())):
            if other not in names:
                instructions.append(
                    f"First add the entry of {other}, which this run did not record."
                )
    return instructions
