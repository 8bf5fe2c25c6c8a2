"""The reader of files of gene sets."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from nsi.data.files.archives import open_members
from nsi.data.files.blocks import split_rows
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.tables import Cells, read_small_text, sniff_delimiter, whole_text
from nsi.data.genes.gene_list import is_heading
from nsi.data.genes.identifiers import spreadsheet_dates
from nsi.data.genes.set_layouts import FORMS, find_sets
from nsi.data.settings import Limits
from nsi.data.sheet.cells import numbered
from nsi.data.sheet.words import is_term
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import genes as gene_notes

PROGRAMME, HALLMARK = "programme", "Hallmark"  # as sources of sets, beside users' collections
_LINES_AT_ONCE = 2000
_WIKIPATHWAYS = re.compile(r"(.+)%WikiPathways[^%]*%(WP\d+)%.*")


@dataclass
class Collection:
    """The gene sets of one file."""

    name: str
    sets: dict[str, list[str]]  # by name, its genes as the file spells them, each once
    warnings: list[Note] = field(default_factory=list)


def read_gene_sets(path: str | Path, name: str = "", limits: Limits | None = None) -> Collection:
    """Read a file of gene sets. Unless it is given a `name`, the collection goes by the file's."""
    rows = _split_rows(_read_text(Path(path), (limits or Limits()).for_tables()), str(path))
    found = dict.fromkeys(
        (_WIKIPATHWAYS.sub(r"\1 (\2)", title), tuple(genes))
        for title, genes in find_sets(str(path), rows)
    )
    names = numbered([name for name, _ in found], "{} #{}")
    sets = {name: list(genes) for name, (_, genes) in zip(names, found, strict=True)}
    stem = Path(path)
    while is_term(stem.suffix, "file.of gene sets", "file.packing"):
        stem = stem.with_suffix("")
    collection = Collection(name or stem.name, sets)
    if dates := spreadsheet_dates(sorted({gene for genes in sets.values() for gene in genes})):
        collection.warnings.append(gene_notes.DATES_IN_GENE_SETS(path=Path(path).name, dates=dates))
    return collection


def _split_rows(text: str, name: str) -> Cells:
    """Split a file into rows, without comments and without empty cells at their ends."""
    lines = text.replace("\u00a0", " ").split("\n")
    lines = [line for line in lines if line.strip() and not _is_comment(line)]
    delimiter = sniff_delimiter([line.replace('"', "") for line in lines[:60]], "\t;,")
    # A description may hold a stray quote; a spreadsheet's quotes come in pairs.
    quoted = not any(line.count('"') % 2 for line in lines)
    rows = []
    for start in range(0, len(lines), _LINES_AT_ONCE):
        rows += split_rows(
            "\n".join(lines[start : start + _LINES_AT_ONCE]), delimiter, name, quoted
        )
    for row in rows:
        while not row[-1]:
            row.pop()
    if not rows:
        raise InputError(f"{name} holds no gene set, only comments. {FORMS}")
    return rows


def _is_comment(line: str) -> bool:
    """Whether a line is a comment. A set may be called "#1 cluster", if genes follow."""
    if not line.startswith(("#", '"#')):
        return line.startswith(("sep=", '"sep=', "```"))
    cells = [cell for cell in re.split(r"\t|[,;](?! )", line)[1:] if cell]
    return len(cells) < 2 or not re.fullmatch(r"[A-Z\d]\S*", cells[-1]) or is_heading(cells[-1])


def _read_text(path: Path, limits: Limits) -> str:
    """Read a file, or the one GMT file of an archive, as text."""
    if (kind := detect_format(path, limits)) is not Format.COLLECTION:
        return read_small_text(path, limits)
    with open_members(path, limits) as members:  # as Reactome serves it
        if len(files := [one for one in members if one.name.lower().endswith(".gmt")]) == 1:
            with files[0].stream(limits) as stream:
                return whole_text(stream)
    raise InputError(f"{path} is {kind.value}, not one file of gene sets. {FORMS}")
