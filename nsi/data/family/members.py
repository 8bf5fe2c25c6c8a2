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
        keys = {key: given[key] for key in ("gene_table",) if key in given}
        for key in FOR_EACH:
            values = given.get(key, [])
            if len(values) not in (0, trained, len(sources)) and (key == "samples" or values[1:]):
                raise InputError(
                    f"There are {len(sources)} sources, but --{key} is given "
                    f"{counted(len(values), 'time')}. Give it once for each, in their order; "
                    '"" stands for none.'
                )
            values = values * trained if len(values) == 1 else values
            if place < len(values) and values[place]:
                keys[key] = values[place]
        entries.append(
            _entry_with_files_beside(source, keys)
            if len(sources) > 1
            else source_spec(source, keys)
        )
    stems = [dataset_name(entry) for entry in entries]
    names = [
        _folder_name(entry) or stem if stems.count(stem) > 1 else stem
        for entry, stem in zip(entries, stems, strict=True)
    ]
    if len({str(entry) for entry in entries}) < len(entries):
        raise InputError("A source is given twice. Give each once.")
    names = numbered([COMBINED, *names], "{}-{}")[1:]
    return [{"name": name} | entry for name, entry in zip(names, entries, strict=True)]


def _entry_with_files_beside(source: str, keys: dict[str, Any]) -> dict[str, Any]:
    """A source's entry. A table `…expression…` brings a `…samples…` and `…annotation…` with it."""
    path = Path(source)
    if path.is_dir() and len(inside := list(path.glob("expression.*"))) == 1:
        path = inside[0]
    start, is_named, _ = path.name.partition("expression")
    for role in ("samples", "annotation") if is_named and path.is_file() else ():
        beside = [p for p in path.parent.iterdir() if p.name.startswith(f"{start}{role}.")]
        keys = {role: str(beside[0])} | keys if len(beside) == 1 else keys
    return source_spec(path if path.exists() else source, keys)


def dataset_name(spec: Mapping[str, Any]) -> str:
    """A dataset's default name: its accession, or the start of its file's name."""
    source = spec.get("accession") or spec.get("matrix") or spec["expression"]
    return (
        _as_folder_name(re.split(r"\.|_series_matrix|_family", Path(source).name)[0]) or "dataset"
    )


def _folder_name(entry: Mapping[str, Any]) -> str:
    """A second choice of name, for files of one name: their folder's, or the platform's."""
    if "accession" in entry:
        return _as_folder_name(f"{entry['accession']}-{entry.get('platform', '')}")
    return _as_folder_name(Path(entry.get("matrix") or entry["expression"]).resolve().parent.name)


def _as_folder_name(text: str) -> str:
    """A text with only the characters that are safe in a folder's name."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_-")[:80]
