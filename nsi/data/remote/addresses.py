"""The address of each kind of file that NSI downloads from GEO, NCBI Gene and MSigDB."""

import os
import re
from itertools import takewhile
from urllib.parse import quote

from nsi.data.files.formats import Format
from nsi.data.genes.taxa import HUMAN, MOUSE, RAT
from nsi.data.remote.cache import Remote

# The taxa for which NCBI has announced counts: (assembly, name of the gene table).
# Only the human table is served.
COUNTED_TAXA = {HUMAN: ("GRCh38.p13", "Human"), MOUSE: ("GRCm39", "Mouse")}
_SPECIES = {HUMAN: "Homo_sapiens", MOUSE: "Mus_musculus", RAT: "Rattus_norvegicus"}


def _geo_root(host: str = "ftp") -> str:
    """The start of GEO's addresses on one of NCBI's hosts, or on the mirror in NSI_GEO_URL."""
    return os.environ.get("NSI_GEO_URL", "").rstrip("/") or f"https://{host}.ncbi.nlm.nih.gov/geo"


def _accession_range(accession: str) -> str:
    """The name of the folder that holds an accession's thousand: GSE51nnn for GSE51280."""
    return re.sub(r"\d{1,3}$", "nnn", accession)


def _geo_folder(section: str, accession: str) -> str:
    """The address of an accession's folder, in a section such as "series" or "platforms"."""
    return f"{_geo_root()}/{section}/{_accession_range(accession)}/{accession}"


def _file_in(folder: str, name: str, kind: Format) -> Remote:
    """The file of this name and format in the folder at an address."""
    return Remote(f"{folder}/{name}", name, (kind,))


def matrix_listing(series: str) -> str:
    """The address of the page that lists a series' matrix files."""
    return f"{_geo_folder('series', series)}/matrix/"


def matrix(series: str, name: str) -> Remote:
    """A series' matrix file of this name."""
    return Remote(matrix_listing(series) + name, name, (Format.MATRIX,))


def family(series: str) -> Remote:
    """A series' family SOFT file, which holds its samples' and its platforms' tables."""
    folder = _geo_folder("series", series)
    return _file_in(f"{folder}/soft", f"{series}_family.soft.gz", Format.FAMILY)


def supplement(series: str, name: str) -> Remote:
    """A series' supplementary file, which can be of any format; with no name, their folder."""
    return Remote(f"{_geo_folder('series', series)}/suppl/{quote(name)}", name, ())


def sample_file(name: str) -> Remote:
    """A sample's own supplementary file, whose name starts with the sample's accession."""
    sample = name[:3] + "".join(takewhile(str.isdecimal, name[3:]))
    return Remote(f"{_geo_folder('samples', sample)}/suppl/{quote(name)}", name, ())


def dataset(gds: str) -> Remote:
    """The SOFT file of a curated dataset (GDS)."""
    return _file_in(f"{_geo_folder('datasets', gds)}/soft", f"{gds}.soft.gz", Format.GDS)


def record(accession: str, view: str = "brief") -> str:
    """The address of an accession's record as text. The "full" view includes its table."""
    return f"{_geo_root('www')}/query/acc.cgi?targ=self&acc={accession}&form=text&view={view}"


def annotations(platform: str) -> list[Remote]:
    """A platform's annot file, then its own table. Never its family file, which can be 72 GB."""
    folder = _geo_folder("platforms", platform)
    return [
        _file_in(f"{folder}/annot", f"{platform}.annot.gz", Format.PLATFORM),
        Remote(record(platform, "full"), f"{platform}.txt", (Format.PLATFORM,)),
    ]


def counts(series: str, taxon: str) -> Remote:
    """The table of read counts that NCBI computed for a sequencing series."""
    name = f"{series}_raw_counts_{COUNTED_TAXA[taxon][0]}_NCBI.tsv.gz"
    return _file_in(f"{_geo_root()}/rnaseq_counts/{_accession_range(series)}", name, Format.TABLE)


def count_genes(taxon: str) -> Remote:
    """The annotation of the genes in NCBI's tables of read counts."""
    assembly, species = COUNTED_TAXA[taxon]
    name = f"{species}.{assembly}.annot.tsv.gz"
    return _file_in(f"{_geo_root()}/rnaseq_counts/annot", name, Format.TABLE)


def gene_info(taxon: str) -> Remote | None:
    """NCBI Gene's table of a species, which a mirror keeps in `gene_info/`."""
    if taxon not in _SPECIES:
        return None
    folder = "https://ftp.ncbi.nlm.nih.gov/gene/DATA/GENE_INFO/Mammalia"
    if os.environ.get("NSI_GEO_URL"):
        folder = f"{_geo_root()}/gene_info"
    return _file_in(folder, f"{_SPECIES[taxon]}.gene_info.gz", Format.TABLE)


def hallmark_release(taxon: str) -> str:
    """The release of MSigDB for a species: the one for mice, or else the one for people."""
    return f"2023.1.{'Mm' if taxon == MOUSE else 'Hs'}"


def hallmark(taxon: str = HUMAN) -> Remote:
    """MSigDB's Hallmark gene sets, which a mirror keeps in `gene_sets/`."""
    release = hallmark_release(taxon)
    folder = f"https://data.broadinstitute.org/gsea-msigdb/msigdb/release/{release}"
    if os.environ.get("NSI_GEO_URL"):
        folder = f"{_geo_root()}/gene_sets"
    name = f"{'mh' if taxon == MOUSE else 'h'}.all.v{release}.symbols.gmt"
    return _file_in(folder, name, Format.TABLE)


def find_optional_file(name: str) -> Remote | None:
    """Find the file of this name among those that a run can do without."""
    remotes = [*map(hallmark, _SPECIES), *map(gene_info, _SPECIES), count_genes(HUMAN)]
    remotes += annotations(name.partition(".")[0])
    return next((remote for remote in remotes if remote and remote.name == name), None)
