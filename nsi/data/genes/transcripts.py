"""The genes that transcripts belong to, so that their values can be added up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from nsi.data.files.tables import TableOptions, read_cells
from nsi.data.genes.identifiers import symbol_column
from nsi.data.sheet.cells import name_key
from nsi.errors import InputError

_TRANSCRIPT = re.compile(r"ENS[A-Z]*T\d{6,}|[NX][MR]_\d+|uc\d{3}[a-z]{3}")
_ENSEMBL_GENE = re.compile(r"ENS[A-Z]*G\d{6,}")


def are_transcripts(ids: Sequence[str]) -> bool:
    """Whether these ids have the form of Ensembl's, RefSeq's or UCSC's transcripts."""
    return sum(bool(_TRANSCRIPT.match(name)) for name in ids[:500]) > len(ids[:500]) / 2


@dataclass(frozen=True)
class GeneSums:
    """The position of each transcript's gene; -1 where it has none."""

    positions: np.ndarray
    genes: list[str]
    symbols: list[str] | None

    @classmethod
    def of(cls, genes: list[str], symbols: list[str] | None) -> "GeneSums":
        """From each transcript's gene, which is empty if unknown, and that gene's symbol."""
        positions, names = pd.factorize(np.array([gene or None for gene in genes], dtype=object))
        by_gene = dict(zip(genes, symbols, strict=True)) if symbols else None
        return cls(positions, list(names), [by_gene[name] for name in names] if by_gene else None)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.positions + 1, values, len(self.genes) + 1)[1:]


def from_gencode_ids(ids: list[str]) -> GeneSums | None:
    """GENCODE's FASTA names a transcript `ENST…|ENSG…|…|…|…|symbol|…`."""
    fields = [name.split("|") for name in ids]
    if not are_transcripts(ids) or len(fields[0]) < 6:
        return None
    genes, symbols = ([row[at] if len(row) > 5 else "" for row in fields] for at in (1, 5))
    return GeneSums.of(genes, symbols)


def from_table(path: Path, ids: list[str], options: TableOptions) -> GeneSums | None:
    """From a table of transcripts and genes, with or without a header; None if it is not one."""
    header, rows, _ = read_cells(path, options)
    # Versions differ between releases. In other ids, what follows a dot can be the isoform.
    key = (lambda name: name.partition(".")[0]) if are_transcripts(ids) else str
    wanted = set(map(key, ids))
    rows.insert(0, header)
    hits = [sum(key(row[i]) in wanted for row in rows) for i in range(len(header))]
    id_column = hits.index(max(hits))
    others = [index for index in range(len(header)) if index != id_column]
    if not hits[id_column] or not others:
        return None
    named = symbol_column([header[index] for index in others])
    symbol = None if named is None else others[named]
    gene = next(
        (
            index
            for index in others
            if re.fullmatch(r"(ensembl)?gene(stable)?id", name_key(header[index]))
            or _ENSEMBL_GENE.match(rows[-1][index])
        ),
        others[0] if symbol is None else symbol,
    )
    if symbol is None and len(others) == 2 and key(header[id_column]) in wanted:
        symbol = others[1] if gene == others[0] else others[0]
    by_transcript = {key(row[id_column]): row for row in rows}
    found = [by_transcript.get(key(name), [""] * len(header)) for name in ids]
    genes = ["" if row[gene] == "NA" else row[gene] for row in found]
    if (known := sum(map(bool, genes))) < len(ids) / 2:
        raise InputError(
            f"{path} gives a gene for only {known:,} of {len(ids):,} transcripts. Use the "
            "mapping of the release that the reads were counted against."
        )
    return GeneSums.of(genes, None if symbol in (None, gene) else [r[symbol or 0] for r in found])
