"""The gene sets that a run tests: the user's, or MSigDB's Hallmark, which is downloaded once."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from nsi.data.files.labels import numbered
from nsi.data.genes.gene_sets import HALLMARK, PROGRAMME, Collection, read_gene_sets
from nsi.data.remote import addresses
from nsi.data.remote.cache import Cache, Entry, file_entry
from nsi.data.remote.download import Client
from nsi.data.settings import DownloadSettings, Limits, Spec
from nsi.errors import InputError
from nsi.notes import Note


@dataclass
class Library:
    collections: list[Collection] = field(default_factory=list)
    files: list[Entry] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)


def gene_set_library(
    paths: Sequence[str] | None, spec: Spec, resources: str | Path = "resources"
) -> Library:
    """Hallmark, if `paths` is None. `spec` may set `download` and `limits`."""
    if paths is None:
        return _hallmark(spec, Path(resources))
    paths = list(dict.fromkeys(paths))
    collections = [read_gene_sets(path, limits=Limits.of(spec)) for path in paths]
    names = numbered([PROGRAMME, HALLMARK, *(own.name for own in collections)], "{} #{}")
    for own, name in zip(collections, names[2:], strict=True):
        own.name = name
    warnings = [sentence for own in collections for sentence in own.warnings]
    return Library(collections, list(map(file_entry, paths)), warnings)


def _hallmark(spec: Spec, resources: Path) -> Library:
    remote = addresses.hallmark()
    try:
        with closing(Client(DownloadSettings.of(spec), Limits.of(spec))) as client:
            client.brief = True
            entry = Cache(resources, client).get(remote, absent_retries=0)
        return Library([read_gene_sets(str(entry["path"]), HALLMARK)], [entry])
    except InputError as error:
        warning = Note(
            "no-hallmark",
            f"No pathways were tested, for want of the Hallmark gene sets. {error} Save that file "
            f"as {resources / remote.name} and run again, or set `gene_sets`: GMT files, or [].",
        )
        return Library(warnings=[warning])
