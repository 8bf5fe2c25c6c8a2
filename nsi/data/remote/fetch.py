"""Downloading all that one dataset needs, and listing its local files in a manifest."""

from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

from nsi.data.settings import SourceSettings, Spec
from nsi.errors import InputError

# The settings that decide what is read. How long a download keeps trying has no bearing on it.
SOURCE_KEYS = tuple(name for name in SourceSettings.names() if name != "download")

# The paths of the optional downloads that failed in this process.
FAILED_OPTIONAL_PATHS: set[str] = set()

Manifest = dict[str, Any]
T = TypeVar("T")


def is_accession(text: object) -> bool:
    """Whether `text` has the form of a GEO accession of any kind."""
    name = text.strip().upper() if isinstance(text, str) else ""
    return name.startswith(("GSE", "GDS", "GPL", "GSM")) and name[3:].isdecimal()


def fetch_dataset(
    spec: SourceSettings | Spec, resources: Path, *, need_values: bool = True
) -> Manifest:
    """Download what the dataset needs into `resources`, and list its files by role.

    The manifest is `{"files": {role: {"path", "sha256", "address"}}, "warnings": [...]}`. Without
    `need_values`, a sequencing series that has no counts is accepted for its characteristics.
    The manifest's `awaited` lists the paths at which a missing annotation could be saved by hand.
    Where the values had to be looked for, `supplements` lists the series' supplementary files, and
    `reason` says why the role `counts` or `supplement` was filled as it is. `resources` is
    where a gene table goes, should the ids turn out to need one.
    """
    # Imported here, so that the Snakefile reads SOURCE_KEYS without loading an HTTP client.
    from nsi.data.remote.cache import Cache, file_entry
    from nsi.data.remote.companions import Companions
    from nsi.data.remote.download import Client
    from nsi.data.remote.locate import find_series

    spec = SourceSettings.of(spec)
    files = {role: file_entry(path) for role, path in local_files(spec).items()}
    platform = _parse_accession(spec.platform, "platform", "GPL")
    with closing(Client(spec.download, spec.limits)) as client:
        cache = Cache(Path(resources), client)
        if accession := _parse_accession(spec.accession, "accession", "GSE", "GDS"):
            files |= _with_matrix_roles(find_series(accession, platform, cache))
        companions = Companions(files, cache, accession or "")
        companions.fetch(platform, need_values, spec.supplementary)
    return {
        "files": files,
        "warnings": companions.warnings,
        "awaited": companions.awaited,
        "supplements": [supplement.facts() for supplement in companions.supplements],
        "reason": companions.reason,
        "resources": str(resources),
    }


def local_files(spec: SourceSettings | Spec) -> dict[str, Path]:
    """The files that the spec itself names, by role."""
    from nsi.data.formats.geo.matrix_parts import sibling_parts

    spec = SourceSettings.of(spec)
    _check_sources(spec)
    files = side_files(spec, spec.expression)
    if spec.matrix:
        files |= _with_matrix_roles(sibling_parts(Path(spec.matrix), spec.limits))
    return files


def side_files(spec: SourceSettings, expression: str | None = None) -> dict[str, Path]:
    """The files that describe the samples and the genes, by role, after `expression` if given."""
    from nsi.data.formats.cbioportal import study_files

    paths = {"expression": expression, "samples": spec.samples}
    paths |= {"annotation": spec.annotation, "gene_table": spec.gene_table}
    return study_files({role: Path(path) for role, path in paths.items() if path})


def implied_files(spec: SourceSettings | Spec) -> list[Path]:
    """The files that are read though the spec does not name them, for the workflow to watch."""
    from nsi.data.files.archives import folder_files
    from nsi.data.formats.cbioportal import study_files

    spec = SourceSettings.of(spec)
    paths: list[Path] = []
    if spec.samples:
        paths += study_files({"samples": Path(spec.samples)}).values()
    if spec.expression and (folder := Path(spec.expression)).is_dir():
        paths += [folder / member.name for member in folder_files(folder)]
    return [path for path in paths if str(path) != spec.samples and path.is_file()]


def _with_matrix_roles(parts: list[T]) -> dict[str, T]:
    """The parts of a series matrix under the roles "matrix", "matrix_2" and so on."""
    return {"matrix" + (f"_{n}" if n > 1 else ""): part for n, part in enumerate(parts, start=1)}


def _check_sources(spec: SourceSettings) -> None:
    """Raise if the settings name no source of values, or two that exclude each other."""
    if spec.accession and spec.matrix:
        raise InputError("A dataset has both `accession` and `matrix`. Keep one of them.")
    if spec.supplementary and spec.expression:
        raise InputError("A dataset has both `supplementary` and `expression`. Keep one of them.")
    if not (spec.accession or spec.matrix or spec.expression):
        raise InputError(
            "A dataset names no data. Give `accession`, `matrix`, or `expression` with `samples`."
        )


def _parse_accession(text: str | None, key: str, *prefixes: str) -> str | None:
    """The accession in the setting `key`, in capitals. It must start with one of `prefixes`."""
    if not text:
        return None
    accession = str(text).strip().upper()
    if not is_accession(accession) or not accession.startswith(prefixes):
        raise InputError(
            f'`{key}` is "{text}". It should be {" or ".join(prefixes)} followed by digits.'
        )
    return accession
