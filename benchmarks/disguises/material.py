"""What disguises borrow from real tables: columns, headings, and the shapes of ids and titles.

The tables are read in place. Each source belongs to one of two halves, so that readers which were
mended on one half can be judged on the other. Nothing here uses NSI's own readers or vocabulary.
"""

import csv
import gzip
import hashlib
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

Cell = str | int | float | None
Columns = dict[str, list[Cell]]

HALVES = ("open", "kept")
_PATTERNS = ("outcomes/*/*", "cohorts/*", "sheets/**/*", "cases/**/*", "tables/*")
_GENE_TABLE = "tables/hgnc_2026-06.tsv.gz"  # tells which columns hold symbols; it is no source
_MOST_LINES = 200
_FEWEST_ROWS = 20
_MOST_LEVELS = 12  # text with more levels than this may name samples or people
_NO_ROW = re.compile(r'\s*$|"?[#!*\[]')  # an empty line, a comment or a section's title
_MISSING = {"", "na", "nan", "n/a", "'--", "[not available]"}
# Columns with such a name or value would truly say who or what a sample is, or which visit.
_IDENTITY = re.compile(
    r"\b(ids?|identifier|name|title|number$|index|unnamed|barcode|accession|pair\w*|rep\w*|visit"
    r"|family|twin|time ?point|patient$|sample\w*|run|dupl\w*)\b"
    r"|subject|individual|donor|participant|mouse|tissue|specimen|(patient|case)id"
)
_TISSUE = re.compile(r"adjacent|healthy|control|benign|non.?tumou?r|normal \w|^(tumou?r|nt|nat)$")


@dataclass
class Material:
    """The parts that disguises are made of. Made-up ones are always among them."""

    sheets: list[Columns] = field(default_factory=list)  # their columns that may distract
    id_headings: list[str] = field(default_factory=list)
    id_shapes: list[tuple[str, int]] = field(default_factory=list)  # a template, its first number
    title_shapes: list[tuple[str, int]] = field(default_factory=list)
    # Headings by what stands under them: those of a table's first column, and those of the others.
    corners: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    headings: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    annotations: list[Columns] = field(default_factory=list)  # other columns that describe genes


def words_of(name: str) -> str:
    """A name as lower-case words with a space between them."""
    return " ".join(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def half_of(path: Path, shared: Path) -> str:
    """The half that a file is in, by its folder's name or, for a loose file, its study's."""
    folders = path.relative_to(shared).parts[1:-1]
    source = folders[:2][-1] if folders else re.split(r"[._]", path.name)[0]
    return HALVES[hashlib.sha256(source.encode()).digest()[0] % 2]


def load_material(shared: Path, half: str) -> Material:
    """Gather one half of the text tables under `shared`. It is empty if they are absent."""
    material = Material()
    if not (shared / _GENE_TABLE).is_file():
        return material
    with gzip.open(shared / _GENE_TABLE, "rt", encoding="utf-8") as lines:
        symbols = {line.split("\t")[1] for line in lines}
    for path in sorted(path for pattern in _PATTERNS for path in shared.glob(pattern)):
        is_text = {".csv", ".tsv", ".txt"} & set(path.suffixes) and path.is_file()
        if not is_text or path == shared / _GENE_TABLE or half_of(path, shared) != half:
            continue
        columns = _read_columns(path)
        roles = {name: _gene_role(name, cells, symbols) for name, cells in columns.items()}
        if any(roles.values()):
            _add_gene_table(material, columns, roles)
        elif columns and sum(map(is_numeric, columns.values())) < max(12, 0.8 * len(columns)):
            _add_sheet(material, columns)
    # A heading or a shape that many tables share must not crowd out the rare ones.
    for found in (material.id_headings, material.id_shapes, material.title_shapes):
        found[:] = dict.fromkeys(found)
    return material


def is_numeric(cells: list[Cell]) -> bool:
    """Whether a column holds numbers, and no text."""
    return not any(isinstance(cell, str) for cell in cells) and any(cells)


def _read_columns(path: Path) -> Columns:
    """The first rows of a text table. Nothing, if it is short or no rectangle."""
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "rt", encoding="utf-8-sig", errors="replace") as file:
        lines = [line for line in islice(file, _MOST_LINES) if not _NO_ROW.match(line)]
    if len(lines) <= _FEWEST_ROWS:
        return {}
    header, *rows = csv.reader(lines, delimiter="\t" if "\t" in lines[0] else ",")
    if any(len(row) != len(header) for row in rows):
        return {}
    return {name: [_cell(row[i].strip()) for row in rows] for i, name in enumerate(header[:120])}


def _cell(text: str) -> Cell:
    if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", text):
        return float(text) if "." in text else int(text)
    return None if text.lower() in _MISSING else text


def _gene_role(name: str, cells: list[Cell], symbols: set[str]) -> str:
    """Which kind of gene identifier a column holds, or "" if none."""
    texts = {str(cell) for cell in cells if cell is not None}
    if "entrez" in name.lower():
        return "entrez"
    counts = {
        "symbol": len(texts & symbols),
        "ensembl": sum(text.startswith("ENS") for text in texts),
        "probe": sum(text.endswith("_at") or text.startswith("ILMN_") for text in texts),
    }
    return next((role for role, count in counts.items() if count > max(3, len(texts) / 3)), "")


def _add_gene_table(material: Material, columns: Columns, roles: dict[str, str]) -> None:
    names = list(columns)
    if any(len(set(columns[name])) < len(columns[name]) / 2 for name in names[:1] if roles[name]):
        return  # a long table
    for position, name in enumerate(names):
        if roles[name]:
            (material.headings if position else material.corners)[roles[name]].append(name)
    last_text = max((i for i, name in enumerate(names) if not is_numeric(columns[name])), default=0)
    samples = names[last_text + 1 :]
    others = {name: columns[name] for name in names[1 : last_text + 1] if not roles[name]}
    if len(samples) >= 6 and others:
        material.annotations.append(others)
    if len(samples) >= _FEWEST_ROWS:
        material.id_shapes += _shape(samples)


def _add_sheet(material: Material, columns: Columns) -> None:
    if "well" in map(words_of, columns):
        return  # an instrument's export
    usable: Columns = {}
    for position, (name, cells) in enumerate(columns.items()):
        levels = {str(cell) for cell in cells if cell is not None}
        is_dates = all(re.fullmatch(r"\d{4}-\d\d-\d\d", level) for level in levels)
        if len(levels) > _MOST_LEVELS and not is_numeric(cells) and not is_dates:
            if len(levels) < 0.9 * len(cells):
                continue
            is_title = any(" " in level for level in levels) or "title" in name.lower()
            (material.title_shapes if is_title else material.id_shapes).extend(_shape(cells))
            if position == 0 and not re.search("patient|case|subject|mouse", name.lower()):
                material.id_headings.append(name)
        elif position and levels and not _names_people_or_tissue(name, levels):
            usable[name] = cells
    if usable:
        material.sheets.append(usable)


def _names_people_or_tissue(name: str, levels: set[str]) -> bool:
    levels = {level.lower() for level in levels}
    is_normal_tissue = "normal" in levels and not levels & {"low", "high", "elevated"}
    return is_normal_tissue or any([_IDENTITY.search(words_of(name)), *map(_TISSUE.search, levels)])


def _shape(names: list[Cell] | list[str]) -> list[tuple[str, int]]:
    """The commonest form of these names, if they have one, as a template for a single number.

    The number that varies most is left open and the others are fixed, so that no part of a name
    that is made from the template repeats as a person's would.
    """
    pieces = [re.split(r"(\d+)", str(name)) for name in names if name is not None]
    form, count = Counter(tuple(split[::2]) for split in pieces).most_common(1)[0]
    if len(form) < 2 or count < len(names) / 4 or re.search("[{}/]|normal", "".join(form).lower()):
        return []
    pieces = [split for split in pieces if tuple(split[::2]) == form]
    places = list(zip(*pieces, strict=True))
    varying = max(range(1, len(places), 2), key=lambda place: len(set(places[place])))
    first = min(places[varying], key=int)
    template = [Counter(place).most_common(1)[0][0] for place in places]
    template[varying] = f"{{:0{len(first)}}}"
    return [("".join(template), int(first))]
