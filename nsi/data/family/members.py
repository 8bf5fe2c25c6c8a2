"""From several sources on a command line to the entries of a config."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nsi.data.settings import FOR_EACH, SourceSettings
from nsi.data.sheet.cells import numbered
from nsi.data.sources import source_spec
from nsi.errors import InputError
from nsi.wording import counted

# How the files of the cohorts that are trained on are read.
OF_READING = tuple(
    key for key in SourceSettings.names() if key not in ("limits", "download", "gene_table")
)
COMBINED = "combined"


def members(sources: Sequence[str], given: Mapping[str, Any], trained: int) -> list[dict[str, Any]]:
    """A named entry for each source. The first `trained` of them are not for validation only."""
    entries = []
    for place, source in enumerate(sources):
        own = {key: given[key] for key in ("gene_table",) if key in given}
        for key in FOR_EACH:
            values = given.get(key, [])
            if len(values) not in (0, trained, len(sources)) and (key == "samples" or values[1:]):
                raise InputError(
                    f"There are {len(sources)} sources, but --{key} is given "
                    f"{counted(len(values), 'time')}. Give it once for each, in their order; "
                    '"" stands for none.'
                )
            values = values * trained if len(values) == 1 else values
            own |= {key: values[place]} if place < len(values) and values[place] else {}
        entries.append(_entry(source, own) if len(sources) > 1 else source_spec(source, own))
    stems = [dataset_name(entry) for entry in entries]
    names = [
        _folder_name(entry) or stem if stems.count(stem) > 1 else stem
        for entry, stem in zip(entries, stems, strict=True)
    ]
    if len({str(entry) for entry in entries}) < len(entries):
        raise InputError("A source is given twice. Give each once.")
    names = numbered([COMBINED, *names], "{}-{}")[1:]
    return [{"name": name} | entry for name, entry in zip(names, entries, strict=True)]


def _entry(source: str, own: dict[str, Any]) -> dict[str, Any]:
    """A table called `…expression…` brings the `…samples…` and `…annotation…` beside it."""
    path = Path(source)
    if path.is_dir() and len(inside := list(path.glob("expression.*"))) == 1:
        path = inside[0]
    start, is_named, _ = path.name.partition("expression")
    for role in ("samples", "annotation") if is_named and path.is_file() else ():
        beside = [p for p in path.parent.iterdir() if p.name.startswith(f"{start}{role}.")]
        own = {role: str(beside[0])} | own if len(beside) == 1 else own
    return source_spec(path if path.exists() else source, own)


def dataset_name(spec: Mapping[str, Any]) -> str:
    source = spec.get("accession") or spec.get("matrix") or spec["expression"]
    return _as_folder(re.split(r"\.|_series_matrix|_family", Path(source).name)[0]) or "dataset"


def _folder_name(entry: Mapping[str, Any]) -> str:
    if "accession" in entry:
        return _as_folder(f"{entry['accession']}-{entry.get('platform', '')}")
    return _as_folder(Path(entry.get("matrix") or entry["expression"]).resolve().parent.name)


def _as_folder(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_-")[:80]
