"""All the network work for one dataset, summed up in a manifest of local files."""

import re
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nsi.data.settings import DownloadSettings, Limits, Spec
from nsi.errors import InputError

if TYPE_CHECKING:
    from nsi.data.cache import Entry

SOURCE_KEYS = (
    "accession",
    "matrix",
    "expression",
    "samples",
    "platform",
    "annotation",
    "orientation",
    "sample_column",
    "expression_sheet",
    "samples_sheet",
    "decimal",
    "encoding",
    "limits",
)

Manifest = dict[str, Any]


def is_accession(text: object) -> bool:
    """Whether `text` has the form of a GEO accession of any kind."""
    return isinstance(text, str) and bool(re.fullmatch(r"G(SE|DS|PL|SM)\d+", text.strip().upper()))


def fetch_dataset(
    spec: Spec, resources: Path, *, offline: bool = False, need_values: bool = True
) -> Manifest:
    """Download what the dataset needs into `resources`, and list its files by role.

    The manifest is `{"files": {role: {"path", "sha256", "address"}}, "warnings": [...]}`. With
    `offline`, a local file's counts and annotation are not looked for. Without `need_values`, a
    sequencing series for which NCBI has no counts is accepted for its characteristics.
    """
    # Imported here, so that the Snakefile reads SOURCE_KEYS without loading an HTTP client.
    from nsi.data.cache import Cache, file_entry
    from nsi.data.companions import Companions
    from nsi.data.download import Client
    from nsi.data.locate import find_series, sibling_parts

    _check_sources(spec)
    limits = Limits.of(spec)
    platform = _checked(spec, "platform", "GPL")
    files: dict[str, Entry] = {
        role: file_entry(spec[role])
        for role in ("expression", "samples", "annotation")
        if spec.get(role)
    }
    with closing(Client(DownloadSettings.of(spec), limits)) as client:
        cache = Cache(Path(resources), client)
        parts = []
        if accession := _checked(spec, "accession", "GSE", "GDS"):
            parts = find_series(accession, platform, cache)
        elif spec.get("matrix"):
            parts = [file_entry(part) for part in sibling_parts(Path(spec["matrix"]), limits)]
        for number, part in enumerate(parts, start=1):
            files["matrix" if number == 1 else f"matrix_{number}"] = part
        companions = Companions(files, cache)
        if not offline:
            companions.fetch(platform, need_values)
    return {"files": files, "warnings": companions.warnings}


def _check_sources(spec: Spec) -> None:
    if spec.get("accession") and spec.get("matrix"):
        raise InputError("A dataset has both `accession` and `matrix`. Keep one of them.")
    if not any(spec.get(key) for key in ("accession", "matrix", "expression")):
        raise InputError(
            "A dataset names no data. Give `accession`, `matrix`, or `expression` with `samples`."
        )


def _checked(spec: Spec, key: str, *prefixes: str) -> str | None:
    if not spec.get(key):
        return None
    value = str(spec[key]).strip().upper()
    if not is_accession(value) or not value.startswith(prefixes):
        raise InputError(
            f'`{key}` is "{spec[key]}". It should be {" or ".join(prefixes)} followed by digits.'
        )
    return value
