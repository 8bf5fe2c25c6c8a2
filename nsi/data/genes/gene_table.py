"""A species' genes with their ids and other names, from NCBI's gene_info or HGNC's set."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from nsi.data.files.stream import open_stream
from nsi.data.files.tables import TableOptions, read_cells
from nsi.data.files.text import decode, unreadable
from nsi.data.genes.gene_info import is_gene_info
from nsi.data.genes.spelling import are_serial, spelling
from nsi.data.genes.taxa import HUMAN as HUMAN
from nsi.data.genes.taxa import MOUSE as MOUSE
from nsi.data.genes.taxa import RAT as RAT
from nsi.data.settings import Limits
from nsi.data.sheet.words import subtopic_of, vocabulary_entry
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import genes as gene_notes
from nsi.wording import quoted

_LINK = re.compile(r"ENS[A-Z]*G\d+|(?:HGNC|MGI):\d+")
_ALIAS = re.compile(r'[^|,"\s][^|,"]*')


@dataclass
class GeneTable:
    """Approved symbols by the `spelling` of a name."""

    approved: dict[str, str] = field(default_factory=dict)
    by_id: dict[str, list[str]] = field(default_factory=dict)
    by_alias: dict[str, list[str]] = field(default_factory=dict)  # former symbols too

    def has_numbers(self, numbers: Sequence[str]) -> bool:
        """Whether these are its Entrez ids, rather than numbers of which some are so by chance."""
        if not numbers or are_serial(numbers):
            return False
        unknown = sum(number not in self.by_id for number in numbers)
        by_chance = sum(str(int(number) + 17) not in self.by_id for number in numbers)
        return unknown < 0.4 * len(numbers) and (len(numbers) < 50 or unknown <= 0.6 * by_chance)

    def of_alias(self, key: str) -> list[str]:
        """Every gene that has gone by this name. NCBI calls a gene LOC123 until it has one."""
        placeholder = re.fullmatch(r"LOC(\d+)", key)
        return self.by_alias.get(key) or (self.by_id.get(placeholder[1], []) if placeholder else [])


class GeneTables:
    """Gives a match the user's table, or else the one that `download` finds for a taxon.

    Nothing is read until it is asked for. `warnings` says what could not be had.
    """

    def __init__(
        self, path: str | Path | None = None, download: Callable[[str], Path] | None = None
    ) -> None:
        self.path, self._download = path, download
        self.warnings: list[Note] = []
        self._found: dict[str, GeneTable | None] = {}

    def get(self, taxon: str) -> GeneTable | None:
        """The table for a species; None if there is none to be had."""
        if self.path:
            return read_gene_table(self.path, taxon)
        if self._download and taxon not in self._found:
            try:
                self._found[taxon] = read_gene_table(self._download(taxon), taxon)
            except InputError as error:
                self._found[taxon] = None
                self.warnings.append(gene_notes.NO_GENE_TABLE(error=error))
        return self._found.get(taxon)


def read_gene_table(path: str | Path, taxon: str = HUMAN) -> GeneTable:
    """Read a gene table. If it has several species, read `taxon`, or else the largest."""
    try:
        status = Path(path).stat()
    except OSError as error:
        raise unreadable(path, error) from None
    return _read(Path(path).absolute(), taxon, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=2)
def _read(path: Path, taxon: str, _version: tuple[int, int]) -> GeneTable:
    """Index a gene table. `_version` makes the cache notice that the file has changed."""
    genes = list(_genes(path))
    taxa = Counter(gene["taxon"] for gene in genes)
    if not taxa:
        raise InputError(f"{path} lists no genes. Download the gene table again.")
    taxon = taxon if taxon in taxa else taxa.most_common(1)[0][0]
    approved: dict[str, str] = {}
    by_id, former, aliases = (defaultdict[str, list[str]](list) for _ in range(3))
    for gene in (gene for gene in genes if gene["taxon"] == taxon):
        # NCBI's COX2 is officially MT-CO2, and to most people PTGS2.
        symbol = gene["official"] or gene["symbol"]
        approved.setdefault(spelling(symbol), symbol)
        ids = [gene["entrez"].removesuffix(".0"), *_LINK.findall(f"{gene['links']} {gene['hgnc']}")]
        for index, names in (
            (by_id, filter(None, ids)),
            (former, _ALIAS.findall(gene["former"])),
            (aliases, [*_ALIAS.findall(gene["aliases"]), *{gene["symbol"]} - {symbol}]),
        ):
            for name in names:
                if symbol not in (known := index[spelling(name)]):
                    known.append(symbol)
    return GeneTable(approved, dict(by_id), {**aliases, **former})


def _genes(path: Path) -> Iterator[dict[str, str]]:
    """Yield each current gene of a table, as its cells by their roles in the vocabulary."""
    rows = _rows(path)
    header = next(rows)
    roles = [subtopic_of(name, "gene table") for name in header]
    columns = {role: roles.index(role) for role in roles if role}
    if "symbol" not in columns or not columns.keys() & {"entrez", "links", "former", "aliases"}:
        raise InputError(
            f"{path} is not a gene table: its columns are {quoted(header, 5)}. Give NCBI's "
            "gene_info or HGNC's complete set. A table of probes and symbols goes under "
            "`annotation`."
        )
    blank = dict.fromkeys(vocabulary_entry("gene table"), "")
    for row in rows:
        if any(cell.strip() for cell in row[len(header) :]):
            raise InputError(
                f"{path} has a row with more cells than its header: {quoted(row, 3)}. Download "
                "the gene table again."
            )
        gene = blank | {
            role: cell
            for role, position in columns.items()
            if position < len(row) and (cell := row[position].strip()) not in ("-", "NA")
        }
        if gene["symbol"] not in ("", "NEWENTRY") and "withdrawn" not in gene["status"].lower():
            yield gene


def _rows(path: Path) -> Iterator[list[str]]:
    """In NCBI's own file a quote means nothing. A copy that was saved again is like any table."""
    with open_stream(path, Limits()) as stream:
        if is_gene_info(stream.head):
            for block in iter(stream.block, b""):
                yield from (line.split("\t") for line in decode(block).split("\n"))
            return
    header, rows, _ = read_cells(path, TableOptions())
    yield from (header, *rows)
