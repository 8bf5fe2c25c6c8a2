"""What a file's name suggests: whether it can hold expression values, of what kind, and whose."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from nsi.data.sheet.words import FIELD, is_term, mentions, subtopic_of, words_without

_THEN = "and give the table as `expression`"
# What a file is, by its topic under `file.unreadable` in the vocabulary.
_UNREADABLE = {
    "affymetrix": f"Affymetrix raw data; summarise it, as with oligo's rma, {_THEN}",
    "illumina": f"Illumina raw data; read it, as with limma's read.idat, {_THEN}",
    "nanostring": f"NanoString raw data (RCC); normalise it, as with nSolver, {_THEN}",
    "scanner": f"a scanner's raw output; summarise it, as with limma, {_THEN}",
    "reads": f"reads (BAM, FASTQ); count them by gene {_THEN}",
    "cells": f"single-cell data; add up each sample's cells {_THEN}",
    "hdf5": f"HDF5, as for single-cell data; export the values by sample {_THEN}",
    "track": "a genome track, not values by gene",
    "reference": "a reference, not values",
    "document": "no table",
    "log": "a tool's log",
}
_SAMPLE_ACCESSION = re.compile(r"(?<![a-z\d])GSM\d+", re.IGNORECASE)
_FIRST_ACCESSION = re.compile(r"^GS[EM]\d+[_-]?")
# Tools add these to a sample's name with no separator, or with one inside.
_GLUED_ENDINGS = ("Aligned", "ReadsPerGene", "rna_seq")

COUNTS, NORMALISED, EXPRESSION, UNKNOWN = range(4)


@dataclass(frozen=True)
class LikelyContent:
    """What a file holds, going by its name."""

    note: str
    content: int | None = None  # COUNTS to UNKNOWN, best first; None if it holds no expression
    readable: bool = True
    by_gene: bool = True
    has_cells: bool = False  # it is, or sums up, files in a format made for single cells

    @property
    def rank(self) -> tuple[bool, bool, int]:
        """The key that sorts better files first. Values by gene beat those by transcript."""
        content = UNKNOWN + 1 if self.content is None else self.content
        return content >= UNKNOWN, not self.by_gene, content


def base_name(address: str) -> str:
    """The last part of a path or an address."""
    return address.strip().replace("\\", "/").rpartition("/")[2]


def accession_in(name: str) -> str:
    """The GSM accession within a name; empty if it has none."""
    match = _SAMPLE_ACCESSION.search(name)
    return match[0].upper() if match else ""


def _unpacked(name: str) -> str:
    """A file's name without its folder, and without an extension such as `.gz`."""
    stem, _, extension = base_name(name).rpartition(".")
    return stem if stem and is_term(extension, "file.packing") else base_name(name)


def _extension(name: str) -> str:
    """A file's extension in lower case, other than one of compression."""
    return PurePosixPath(_unpacked(name)).suffix[1:].lower()


def _description(name: str) -> str:
    """A file's name without its accession, and without the `RAW` of GEO's archive."""
    return _FIRST_ACCESSION.sub("", _unpacked(name)).removesuffix("RAW.tar")


def is_archive_name(name: str) -> bool:
    """Whether a name is that of a tar or a zip."""
    return is_term(_extension(name), "file.archive")


def is_r_name(name: str) -> bool:
    """Whether a name is that of one of R's files."""
    return is_term(_extension(name), "file.r")


def is_quantifier_name(name: str) -> bool:
    """Whether Salmon, kallisto, RSEM, STAR or the GDC gave the file its name."""
    return mentions(_unpacked(name).replace("ReadsPerGene", "_ReadsPerGene"), "file.quantified")


def is_paperwork(name: str) -> bool:
    """Whether a name is that of a sample sheet, a manifest or the like."""
    if accession_in(name) and name.endswith("_sample_table.txt"):  # ArrayExpress's values
        return False
    description = _description(name)
    has_values = mentions(description, "file.measured")
    is_named = mentions(description, "file.paperwork") and not has_values
    return is_named or is_term(description, "file.paperwork by itself")


def _is_working_file(path: str) -> bool:
    """Whether RSEM or STAR left a file beside their results. Its folder may give it away."""
    folder = PurePosixPath(path).parent
    is_rsems = folder.suffix in (".stat", ".temp") and base_name(path).startswith(folder.stem)
    return is_rsems or _extension(path) == "time" or mentions(path, "file.working")


def likely_content(name: str) -> LikelyContent:
    """Judge by its name what a file holds."""
    description = _description(name)
    if _is_working_file(name):
        return LikelyContent("an aligner's or a quantifier's working file", readable=False)
    kind = subtopic_of(_extension(name), "file.unreadable")
    if mentions(description, "file.of cells") and kind in ("", "hdf5"):
        kind = "cells"
    if mentions(description.replace("Log.", "_Log.").replace("SJ.", "_SJ."), "file.log"):
        kind = "log"
    if kind:
        return LikelyContent(_UNREADABLE[kind], readable=False, has_cells=kind == "cells")
    if is_paperwork(name):
        return LikelyContent("describes the samples or the files")
    if mentions(description, "file.single cells"):
        return LikelyContent(_UNREADABLE["cells"])
    if _extension(name) == "h5ad":
        return LikelyContent("AnnData, most often of single cells; it is read only if you name it")
    if is_r_name(name):
        return LikelyContent("an R object; it is read only if you name it")
    by_gene = not mentions(description, "file.parts of genes")
    level = "" if by_gene else ", not by gene"
    if mentions(" ".join(words_without(description, "file.unnormalised")), "file.normalised"):
        return LikelyContent("normalised values" + level, NORMALISED, by_gene=by_gene)
    if mentions(description, "file.counts", "file.unnormalised") or is_quantifier_name(name):
        return LikelyContent("raw counts" + level, COUNTS, by_gene=by_gene)
    if mentions(description, "file.findings"):
        return LikelyContent("results or annotation, not a value for each sample")
    if mentions(description, "file.expression"):
        return LikelyContent("expression values" + level, EXPRESSION, by_gene=by_gene)
    return LikelyContent("its name does not say what it holds", UNKNOWN)


def best_files(ranks: dict[str, Any]) -> list[str]:
    """The names of the lowest rank. Of one table in TPM, FPKM and the like, that is the TPM."""
    lowest = min(ranks.values())
    best = [name for name, rank in ranks.items() if rank == lowest]
    if len({words_without(_description(name), "per length") for name in best}) == 1:
        return [name for name in best if "tpm" in base_name(name).lower()] or best
    return best


def sample_name(label: str, is_path: bool = False) -> str:
    """A file's name or a column's heading without what tools add to the sample's own name."""
    is_path = is_path or ("." in label and is_term(label.rpartition(".")[2], "file.table"))
    # Where nothing is left, as of quant.sf, the folder names the sample.
    for part in reversed(label.replace("\\", "/").split("/") if is_path else [label]):
        if stem := _without_endings(part):
            return stem
    return label


def _without_endings(name: str) -> str:
    """A name without the fields at its end that tools add, such as `.sorted.bam` and `_counts`."""
    while fields := FIELD.findall(name):
        endings = [fields[-1]] if is_term(fields[-1], "file.ending") else _GLUED_ENDINGS
        ending = next(filter(name.endswith, endings), None)
        if ending is None:
            break
        name = name.removesuffix(ending).rstrip("_. -")
    return name
