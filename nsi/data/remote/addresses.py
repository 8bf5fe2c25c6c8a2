"""Where GEO keeps each kind of file."""

import os
import re
from urllib.parse import quote

from nsi.data.files.formats import Format
from nsi.data.genes.taxa import HUMAN, MOUSE, RAT
from nsi.data.remote.cache import Remote

# The taxa for which NCBI has announced counts: (assembly, name of the gene table).
# Only the human table is served.
COUNTED_TAXA = {HUMAN: ("GRCh38.p13", "Human"), MOUSE: ("GRCm39", "Mouse")}
_SPECIES = {HUMAN: "Homo_sapiens", MOUSE: "Mus_musculus", RAT: "Rattus_norvegicus"}


def _root(host: str) -> str:
    return os.environ.get("NSI_GEO_URL", "").rstrip("/") or f"https://{host}.ncbi.nlm.nih.gov/geo"


def _range(accession: str) -> str:
    return re.sub(r"\d{1,3}$", "nnn", accession)


def _file(folder: str, name: str, kind: Format) -> Remote:
    return Remote(f"{_root('ftp')}/{folder}/{name}", name, (kind,))


def matrix_listing(series: str) -> str:
    return f"{_root('ftp')}/series/{_range(series)}/{series}/matrix/"


def matrix(series: str, name: str) -> Remote:
    return Remote(matrix_listing(series) + name, name, (Format.MATRIX,))


def family(series: str) -> Remote:
    return _file(
        f"series/{_range(series)}/{series}/soft", f"{series}_family.soft.gz", Format.FAMILY
    )


def supplement(series: str, name: str) -> Remote:
    """A submitter's file, which can be of any format; with no name, their folder."""
    return Remote(f"{_root('ftp')}/series/{_range(series)}/{series}/suppl/{quote(name)}", name, ())


def sample_file(name: str) -> Remote:
    """A sample's own supplementary file, whose name starts with the sample's accession."""
    sample = re.split(r"(?<=\d)(?!\d)", name)[0]
    return Remote(f"{_root('ftp')}/samples/{_range(sample)}/{sample}/suppl/{quote(name)}", name, ())


def dataset(gds: str) -> Remote:
    return _file(f"datasets/{_range(gds)}/{gds}/soft", f"{gds}.soft.gz", Format.GDS)


def record(accession: str, view: str = "brief") -> str:
    return f"{_root('www')}/query/acc.cgi?targ=self&acc={accession}&form=text&view={view}"


def annotations(platform: str) -> list[Remote]:
    """The annot file, then the platform's own table. Never its family file, which can be 72 GB."""
    folder = f"platforms/{_range(platform)}/{platform}/annot"
    return [
        _file(folder, f"{platform}.annot.gz", Format.PLATFORM),
        Remote(record(platform, "full"), f"{platform}.txt", (Format.PLATFORM,)),
    ]


def counts(series: str, taxon: str) -> Remote:
    name = f"{series}_raw_counts_{COUNTED_TAXA[taxon][0]}_NCBI.tsv.gz"
    return _file(f"rnaseq_counts/{_range(series)}", name, Format.TABLE)


def count_genes(taxon: str) -> Remote:
    assembly, species = COUNTED_TAXA[taxon]
    return _file("rnaseq_counts/annot", f"{species}.{assembly}.annot.tsv.gz", Format.TABLE)


def gene_info(taxon: str) -> Remote | None:
    """NCBI Gene's table of a species, which a mirror keeps in `gene_info/`."""
    if taxon not in _SPECIES:
        return None
    name = f"{_SPECIES[taxon]}.gene_info.gz"
    folder = f"{_root('ftp')}/gene_info"
    if not os.environ.get("NSI_GEO_URL"):
        folder = "https://ftp.ncbi.nlm.nih.gov/gene/DATA/GENE_INFO/Mammalia"
    return Remote(f"{folder}/{name}", name, (Format.TABLE,))


def hallmark_release(taxon: str) -> str:
    """MSigDB has sets for mice and for people. Any other species gets the latter."""
    return f"2023.1.{'Mm' if taxon == MOUSE else 'Hs'}"


def hallmark(taxon: str = HUMAN) -> Remote:
    """MSigDB's Hallmark gene sets, which a mirror keeps in `gene_sets/`."""
    release, folder = hallmark_release(taxon), f"{_root('ftp')}/gene_sets"
    name = f"{'mh' if taxon == MOUSE else 'h'}.all.v{release}.symbols.gmt"
    if not os.environ.get("NSI_GEO_URL"):
        folder = f"https://data.broadinstitute.org/gsea-msigdb/msigdb/release/{release}"
    return Remote(f"{folder}/{name}", name, (Format.TABLE,))


def optional(name: str) -> Remote | None:
    """The file of this name, among those that a run can do without."""
    remotes = [*map(hallmark, _SPECIES), *map(gene_info, _SPECIES), count_genes(HUMAN)]
    remotes += annotations(name.partition(".")[0])
    return next((own for own in remotes if own and own.name == name), None)
