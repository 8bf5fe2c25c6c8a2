"""The reader of GMT files: on each line a set's name, a description, and its genes."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from nsi.data.files.archives import open_members
from nsi.data.files.blocks import split_rows
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.labels import numbered
from nsi.data.files.spreadsheets import worksheet_text
from nsi.data.files.stream import Stream, open_stream
from nsi.data.files.text import decode
from nsi.data.genes.identifiers import spreadsheet_dates
from nsi.data.settings import Limits
from nsi.data.wording import listed, shortened
from nsi.errors import InputError
from nsi.notes import Note

PROGRAMME, HALLMARK = "programme", "Hallmark"  # as sources of sets, beside users' collections
_FORM = (
    "A GMT file has a line for each set: its name, a description (which may be empty) and its "
    "genes, separated by tabs."
)
_WEIGHT = re.compile(r",-?\d*\.\d+$")  # as in Enrichr's `TP53,1.0`
_WIKIPATHWAYS = re.compile(r"(.+)%WikiPathways[^%]*%(WP\d+)%.*")


@dataclass
class Collection:
    name: str
    sets: dict[str, list[str]]  # by name, its genes as the file spells them, each once
    warnings: list[Note] = field(default_factory=list)


def read_gene_sets(path: str | Path, name: str = "") -> Collection:
    """Unless it is given a `name`, the collection goes by its file's."""
    lines = [line for line in _text(Path(path)).splitlines() if not re.match(r'"?(#|sep=)', line)]
    text = "\n".join(lines).replace("\u00a0", " ")
    delimiter = "\t" if re.search(r"\t[^\t\n]*\t", text) else max("\t;,", key=text.count)
    # A description may hold a stray quote; a spreadsheet's quotes come in pairs.
    quoted = not any(line.count('"') % 2 for line in lines)
    found: dict[tuple[str, tuple[str, ...]], None] = {}
    for row in split_rows(text, delimiter, str(path), quoted):
        cells = (_WEIGHT.sub("", cell) if "," in cell else cell for cell in row[2:])
        if genes := tuple(
            cell for cell in dict.fromkeys(cells) if cell not in ("", "NA", "na", "NaN")
        ):
            if not row[0]:
                raise InputError(f"{path} has a set with no name: {listed(genes, 3)}. {_FORM}")
            found[_WIKIPATHWAYS.sub(r"\1 (\2)", row[0]), genes] = None
    if not found:
        first = shortened(next((line for line in lines if line.strip()), ""), 60)
        raise InputError(f'{path} holds no gene set: it starts with "{first}". {_FORM}')
    names = numbered([name for name, _ in found], "{} #{}")
    sets = {name: list(genes) for name, (_, genes) in zip(names, found, strict=True)}
    stem = re.sub(r"(?i)(\.(gmt|txt|tsv|csv|xlsx|gz|bz2|xz|zip))+$", "", Path(path).name)
    collection = Collection(name or stem, sets)
    if dates := spreadsheet_dates(sorted({gene for genes in sets.values() for gene in genes})):
        collection.warnings.append(
            Note(
                "dates-for-symbols",
                f"{Path(path).name} has dates where gene symbols should be, the work of a "
                f"spreadsheet: {listed(dates)}. Its sets lack those genes; restore symbols such as "
                "SEPT2 or MARCH1.",
            )
        )
    return collection


def _text(path: Path) -> str:
    kind, limits = detect_format(path, Limits()), Limits()
    if kind is Format.WORKBOOK:
        return worksheet_text(path, None, "", limits).decode()
    if kind is Format.TABLE:
        with open_stream(path, limits) as stream:
            return _whole(stream)
    if kind is Format.COLLECTION:  # as Reactome serves it
        with open_members(path, limits) as members:
            if len(own := [one for one in members if one.name.lower().endswith(".gmt")]) == 1:
                with own[0].stream(limits) as stream:
                    return _whole(stream)
    raise InputError(f"{path} is {kind.value}, not one GMT file. {_FORM}")


def _whole(stream: Stream) -> str:
    return decode(b"".join(iter(stream.block, b"")))
