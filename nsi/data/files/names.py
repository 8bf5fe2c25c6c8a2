"""What a file's name tells: whether it can hold expression values, of what kind, and whose."""

import re
from dataclasses import dataclass
from typing import Any

_PACKING = re.compile(r"\.(gz|bz2|xz)$")
_ARCHIVE = re.compile(r"\.(tar|tgz|zip)$")
_THEN = "and give the table as `expression`"
_SINGLE_CELL = f"single-cell data; add up each sample's cells {_THEN}"
_SINGLE_CELL_FORMAT = r"\.(mtx|loom|cloupe|h5seurat)$|bc_matri|(^|[_.-])(barcodes|features)\.tsv$"
_UNREADABLE = {
    r"\.(cel|chp)$": f"Affymetrix raw data; summarise it, as with oligo's rma, {_THEN}",
    r"\.(idat|bgx)$": f"Illumina raw data; read it, as with limma's read.idat, {_THEN}",
    r"\.rcc$": f"NanoString raw data (RCC); normalise it, as with nSolver, {_THEN}",
    r"\.(gpr|pair|xys|tiff?)$": f"a scanner's raw output; summarise it, as with limma, {_THEN}",
    r"\.(bam|bai|sam|cram|fastq|fq|sra)$": f"reads (BAM, FASTQ); count them by gene {_THEN}",
    _SINGLE_CELL_FORMAT: _SINGLE_CELL,
    r"\.(h5|hdf5)$": f"HDF5, as for single-cell data; export the values by sample {_THEN}",
    r"\.(bw|bigwig|wig|bedgraph|bdg|bg|bed|bb|bigbed|tdf|\w*peak|hic|m?cool|vcf|cov)$": (
        "a genome track, not values by gene"
    ),
    r"\.(gtf|gff3?|fa|fasta)$": "a reference, not values",
    r"\.(pdf|rtf|docx?|html?|xml|json|ya?ml|md|md5|png|jpe?g|r|py|sh)$": "no table",
    r"\.(log|summary|parcel)$|(log(\.\w+)?|slurm-\d+)\.out$|sj\.out\.tab$": "a tool's log",
}
# What RSEM and STAR leave beside their results. Some of it only the folder gives away.
_WORKING_FILE = re.compile(
    r"(^|/)([^/]+)\.(stat|temp)/\2[._][^/]*$|_star(genome|pass1|tmp)/"
    r"|(\.time|chimeric\.out\.junction|unmapped\.out\.mate[12])(\.gz)?$",
    re.IGNORECASE,
)
_PAPERWORK = re.compile(
    r"\b(read ?me|meta ?data|manifest|filelist|md5\w*|metrics|barcodes|tx2gene|t2g|coldata"
    r"|pheno(types?)? ?(data)?|sample ?(sheet|info\w*|key|annot\w*|list|table|map\w*)|cell data)\b"
    r"(?!.*\b(counts?|tpm|[fr]pkm|quant)\b)"
    r"|^(samples?|sheet|annotations?|design|targets|clinical|traits)( (csv|tsv|txt|xlsx))?$"
)
_FINDINGS = re.compile(
    r"\b(diff\w*|degs?|dge|de|vs|versus|fold ?change|log2?fc|results?|deseq2?|edger|limma|scores?"
    r"|annot\w*|clinical|design|key|stats|summary|peaks?|junctions?|splicing|variants?|mutations?)\b"
)
_CELLS = re.compile(r"\b(s[cn] ?rna\w*|single ?cells?|10x|seurat|cell ?ranger)\b")
_PER_LENGTH = r"tpms?|[fr]pkms?|cpms?|rpm"
_NORMALISED = re.compile(
    rf"\b(?<!non )(?<!un )(?<!not )({_PER_LENGTH}|norm|\w*(?<!un)(?<!non)normali[sz]ed\w*"
    r"|norm(counts?|data)|log(2|10)?(cpm|tpm|fpkm)?|vs[dt]|rld|rlog|voom|tmm|scaled|adjusted"
    r"|corrected|combat|z ?scores?)\b"
)
_COUNTS = re.compile(r"\b(\w*counts?\w*|raw|reads|ec|htseq|(un|non|not) ?normali[sz]ed)\b")
_QUANTIFIED = re.compile(
    r"(quant(\.genes)?\.sf|abundance\.tsv|(genes|isoforms)\.results|readspergene\.out\.tab"
    r"|star_gene_counts\.tsv)(\.txt)?$"
)
_EXPRESSION = re.compile(r"\b(expr\w*|exp|matrix|abundances?|processed)\b")
_PARTS = re.compile(r"\b(transcripts?|isoforms?|tx|exons?|introns?|ercc|spike ?ins?)\b|quant sf")
_TAIL = re.compile(
    r"([_. -]+(txt|tsv|csv|tab|tabular|xlsx?|sf|gz|bz2|xz|[bs]am|fastq|fq|out|sorted|sortedbycoord"
    r"|results|genes?|isoforms?|transcripts?|quant|abundance|raw|reads?|htseq|expected|norm"
    rf"|normali[sz]ed|(raw|read|gene|feature|htseq)?counts?|{_PER_LENGTH}|star|rna_seq|augmented"
    r"|salmon|kallisto|rsem|uq)|[_. -]*(aligned|readspergene))$",
    re.IGNORECASE,
)
_HAS_EXTENSION = re.compile(r"\.(txt|tsv|csv|tab|sf|gz|[bs]am|results|counts?)$", re.IGNORECASE)

COUNTS, NORMALISED, EXPRESSION, UNKNOWN = range(4)


@dataclass(frozen=True)
class Verdict:
    """A file as its name describes it."""

    note: str
    content: int | None = None  # COUNTS to UNKNOWN, best first; None if it holds no expression
    readable: bool = True
    by_gene: bool = True
    has_cells: bool = False  # it is, or sums up, files in a format made for single cells

    @property
    def rank(self) -> tuple[bool, bool, int]:
        """Lower is better. Values by gene come before those by transcript or exon."""
        content = UNKNOWN + 1 if self.content is None else self.content
        return content >= UNKNOWN, not self.by_gene, content


def base_name(address: str) -> str:
    """The last part of a path or an address."""
    return re.split(r"[/\\]", address.strip())[-1]


def is_archive_name(name: str) -> bool:
    return bool(_ARCHIVE.search(_unpacked(name)))


def is_r_name(name: str) -> bool:
    return _unpacked(name).endswith((".rds", ".rda", ".rdata", ".robj"))


def is_quantifier_name(name: str) -> bool:
    """Whether Salmon, kallisto, RSEM, STAR or the GDC gave the file its name."""
    return bool(_QUANTIFIED.search(_unpacked(name)))


def is_paperwork(name: str) -> bool:
    """Whether the name is that of a sample sheet, a manifest or the like."""
    return bool(_PAPERWORK.search(_words(name)))


def _unpacked(name: str) -> str:
    return _PACKING.sub("", base_name(name).lower())


def _words(name: str) -> str:
    """Lower-case words, without the accession and the archive's own `RAW`."""
    return as_words(re.sub(r"^GS[EM]\d+[_-]?|RAW\.tar$", "", _PACKING.sub("", base_name(name))))


def as_words(name: str) -> str:
    """`raw counts` for `rawCounts` and for `Raw_counts`."""
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)).lower().strip()


def judge(name: str) -> Verdict:
    """What the file is likely to hold."""
    words = _words(name)
    if _WORKING_FILE.search(name):
        return Verdict("an aligner's or a quantifier's working file", readable=False)
    for pattern, note in _UNREADABLE.items():
        if re.search(pattern, _unpacked(name)):
            return Verdict(note, readable=False, has_cells=pattern == _SINGLE_CELL_FORMAT)
    if is_paperwork(name):
        return Verdict("describes the samples or the files")
    if _CELLS.search(words):
        return Verdict(_SINGLE_CELL)
    if _unpacked(name).endswith(".h5ad"):
        return Verdict("AnnData, most often of single cells; it is read only if you name it")
    if is_r_name(name):
        return Verdict("an R object; it is read only if you name it")
    by_gene = not _PARTS.search(words) and "abundance tsv" not in words
    level = "" if by_gene else ", not by gene"
    if _NORMALISED.search(words):
        return Verdict("normalised values" + level, NORMALISED, by_gene=by_gene)
    if _COUNTS.search(words) or is_quantifier_name(name):
        return Verdict("raw counts" + level, COUNTS, by_gene=by_gene)
    if _FINDINGS.search(words):
        return Verdict("results or annotation, not a value for each sample")
    if _EXPRESSION.search(words):
        return Verdict("expression values" + level, EXPRESSION, by_gene=by_gene)
    return Verdict("its name does not say what it holds", UNKNOWN)


def best_of(ranks: dict[str, Any]) -> list[str]:
    """The names of the lowest rank. Of one table in TPM, FPKM and the like, that is the TPM."""
    lowest = min(ranks.values())
    best = [name for name, rank in ranks.items() if rank == lowest]
    if len({re.sub(rf"\b({_PER_LENGTH})\b", "", _words(name)) for name in best}) == 1:
        return [name for name in best if "tpm" in base_name(name).lower()] or best
    return best


def sample_name(label: str, is_path: bool = False) -> str:
    """A file's name or a column's heading without what tools add to the sample's own name."""
    is_path = is_path or bool(_HAS_EXTENSION.search(label))
    for part in reversed(re.split(r"[/\\]", label) if is_path else [label]):
        stem = "_" + part
        while (shorter := _TAIL.sub("", stem)) != stem:
            stem = shorter
        if stem[1:]:  # else it is a name such as quant.sf, and the folder names the sample
            return stem[1:]
    return label
