"""config.yaml: what makes this folder again."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from nsi.data.settings import SourceSettings
from nsi.report import summary
from nsi.study.results import Results
from nsi.study.settings import CohortSettings, ExampleSettings


def config_file(results: Results) -> str:
    record = results.provenance
    *cohorts, study = record.get("entries", [record["config"]])
    entries = [*(_as_read(own) | {"analyse": False} for own in cohorts), study]
    remarks = [
        f"This makes results/{record['name']} again, with NSI {record['versions'].get('nsi', '')}.",
        "Copy it to an empty folder, and run there:",
        "",
        "    nsi run --config config.yaml",
        "",
        "On another machine, change the paths to those of your copies. methods.md has their",
        "checksums. Series are downloaded from GEO again.",
        *[summary.SIMULATED] * results.simulated,
        *_lacking(entries),
    ]
    head = "".join(f"# {line}".rstrip() + "\n" for line in remarks)
    body = {"datasets": [{"name": own["name"]} | own for own in entries]}
    return head + yaml.safe_dump(body, sort_keys=False, default_flow_style=None, width=100)


def _as_read(entry: dict[str, Any]) -> dict[str, Any]:
    """A cohort that is only read needs no settings for fitting."""
    used = {key for own in (SourceSettings, CohortSettings, ExampleSettings) for key in own.names()}
    return {key: value for key, value in entry.items() if key in used}


def _lacking(entries: list[dict[str, Any]]) -> Iterator[str]:
    names = {own["name"] for own in entries}
    for own in entries:
        for key in ("matrix", "expression", "samples"):
            if key in own and not Path(own[key]).is_absolute():
                yield f"First give the path of a file as `{key}` of {own['name']}."
        for other in (*own.get("combine", ()), *own.get("validate_on", ())):
            if other not in names:
                yield f"First add the entry of {other}, which this run did not record."
