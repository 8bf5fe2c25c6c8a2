"""The gene sets that a run tests: the user's, or MSigDB's Hallmark, which is downloaded once."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from nsi.data.genes.gene_sets import HALLMARK, PROGRAMME, Collection, read_gene_sets
from nsi.data.genes.taxa import HUMAN, MOUSE
from nsi.data.remote import addresses
from nsi.data.remote.cache import Entry, file_entry
from nsi.data.remote.optional import fetch_optional
from nsi.data.settings import Limits, Spec
from nsi.data.sheet.cells import numbered
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import genes as gene_notes


@dataclass
class GeneSetLibrary:
    """The collections of gene sets for a run, with their files and the warnings about them."""

    collections: list[Collection] = field(default_factory=list)
    files: list[Entry] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)
    release: str = ""  # of Hallmark


def gene_set_library(
    paths: Sequence[str] | None, spec: Spec, resources: str | Path = "resources", taxon: str = HUMAN
) -> GeneSetLibrary:
    """Read the gene sets in `paths`, or Hallmark for `taxon` if that is None.

    `spec` may set `download` and `limits`.
    """
    if paths is None:
        return _hallmark_or_warning(spec, Path(resources), taxon)
    paths = list(dict.fromkeys(paths))
    collections = [read_gene_sets(path, limits=Limits.of(spec)) for path in paths]
    names = numbered([PROGRAMME, HALLMARK, *(sets.name for sets in collections)], "{} #{}")
    for sets, name in zip(collections, names[2:], strict=True):
        sets.name = name
    warnings = [warning for sets in collections for warning in sets.warnings]
    return GeneSetLibrary(collections, list(map(file_entry, paths)), warnings)


def _hallmark_or_warning(spec: Spec, resources: Path, taxon: str) -> GeneSetLibrary:
    """Hallmark, or else a warning. Mice make do with the human sets, if only those are at hand."""
    try:
        return _read_hallmark(spec, resources, taxon)
    except InputError as error:
        facts = {"error": str(error), "path": resources / addresses.hallmark(taxon).name}
    if taxon == MOUSE and (resources / addresses.hallmark().name).is_file():
        with suppress(InputError):
            library = _read_hallmark(spec, resources, HUMAN)
            return replace(library, warnings=[gene_notes.HUMAN_HALLMARK(**facts)])
    return GeneSetLibrary(warnings=[gene_notes.NO_HALLMARK(**facts)])


def _read_hallmark(spec: Spec, resources: Path, taxon: str) -> GeneSetLibrary:
    """Read a species' Hallmark sets, downloading them unless they are in `resources`."""
    entry = fetch_optional(addresses.hallmark(taxon), spec, resources, absent_retries=0)
    sets = read_gene_sets(str(entry["path"]), HALLMARK)
    return GeneSetLibrary([sets], [entry], release=addresses.hallmark_release(taxon))
