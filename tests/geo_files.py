"""Small files in GEO's formats, and cohorts made in memory."""

import gzip
import io
import re
import tarfile
import zipfile
from pathlib import Path

import numpy as np

from nsi.data.cohort import Cohort, symbol_series, text_frame

TABLE = ('"p1"\t1.5\t2.5\t3.5', '"p2"\t4\t5\t6')
VALUES = [[1.5, 2.5, 3.5], [4, 5, 6]]


def row(label: str, *cells: str) -> str:
    return "\t".join([label, *(f'"{cell}"' for cell in cells)])


def tags(*cells: str, channel: int = 1) -> str:
    return row(f"!Sample_characteristics_ch{channel}", *cells)


def matrix_text(
    *extra: str,
    table=TABLE,
    samples=("GSM1", "GSM2", "GSM3"),
    accession="GSE7",
    platform="GPL9",
    kind="Expression profiling by array",
) -> str:
    lines = [
        row("!Series_title", "A test"),
        row("!Series_geo_accession", accession),
        row("!Series_type", kind),
        "",
        row("!Sample_title", *(f"title {name[3:]}" for name in samples)),
        row("!Sample_geo_accession", *samples),
        *extra,
        row("!Sample_platform_id", *[platform] * len(samples)),
        "!series_matrix_table_begin",
        row('"ID_REF"', *samples),
        *table,
        "!series_matrix_table_end",
    ]
    return "\n".join(lines) + "\n"


def family_text() -> str:
    lines = ["^DATABASE = GeoMiame", "^SERIES = GSE7", "!Series_title = A test"]
    lines += [f"!Series_sample_id = GSM{number}" for number in (1, 2)]
    lines += ["!Series_platform_id = GPL9", platform_text("ID\tGENE_SYMBOL", "001\tESR1", "NA\tAR")]
    for number, rows in ((1, ["001\t1.5\tP", "NA\t2\tA"]), (2, ["NA\tnull\tA", "001\t3\tP"])):
        lines += [
            f"^SAMPLE = GSM{number}",
            f"!Sample_title = title {number}",
            f"!Sample_characteristics_ch1 = age:{number}0; sex: F;",
            "!Sample_platform_id = GPL9",
            "!Sample_data_row_count = 2",
            "!sample_table_begin",
            "ID_REF\tVALUE\tABS_CALL",
            *rows,
            "!sample_table_end",
        ]
    return "\n".join(lines) + "\n"


GDS_TEXT = """^DATASET = GDS5
!dataset_title = A curated test
!dataset_platform = GPL9
^SUBSET = GDS5_1
!subset_description = 3 weeks
!subset_sample_id = GSM2
!subset_type = age
^DATASET = GDS5
#GSM1 = Value for GSM1: first; src: liver
!dataset_table_begin
ID_REF\tIDENTIFIER\tGSM1\tGSM2\tGene title
p1\tESR1\t1.5\tnull\t5" receptor
p2\t--Control\t2\t3\t
!dataset_table_end
"""


def platform_text(*lines: str) -> str:
    return "\n".join(["^PLATFORM = GPL9", "!platform_table_begin", *lines, "!platform_table_end\n"])


def write(path: Path, content: str | bytes) -> Path:
    data = content.encode() if isinstance(content, str) else content
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)
    return path


def publish(root: Path, name: str, content: str | bytes) -> Path:
    """Put a file where GEO keeps files of that name, for accessions below 1000."""
    accession = re.match(r"[A-Z]+\d*", name)[0]
    folder = {
        "gene_info": "gene_info",
        "series_matrix": f"series/GSEnnn/{accession}/matrix",
        "family": f"series/GSEnnn/{accession}/soft",
        "GDS": f"datasets/GDSnnn/{accession}/soft",
        "raw_counts": "rnaseq_counts/GSEnnn",
        "Human": "rnaseq_counts/annot",
        "annot": f"platforms/GPLnnn/{accession}/annot",
        ".txt": "query",
    }
    return write(root / next(f for key, f in folder.items() if key in name) / name, content)


def deposit(root: Path, name: str, content: str | bytes) -> Path:
    """Put a submitter's file in the `suppl` folder of the series or sample that it is named for."""
    accession = re.match(r"GS[EM]\d+", name)[0]
    kind = "series" if accession.startswith("GSE") else "samples"
    return write(root / kind / f"{accession[:3]}nnn" / accession / "suppl" / name, content)


def archive(files: dict[str, str], kind: str = "tar") -> bytes:
    """A tar or a zip of these files, gzipped where their names say so."""
    packed = io.BytesIO()
    contents = {
        name: gzip.compress(text.encode()) if name.endswith(".gz") else text.encode()
        for name, text in files.items()
    }
    if kind == "zip":
        with zipfile.ZipFile(packed, "w") as bundle:
            for name, data in contents.items():
                bundle.writestr(name, data)
    else:
        with tarfile.open(fileobj=packed, mode="w") as bundle:
            for name, data in contents.items():
                entry = tarfile.TarInfo(name)
                entry.size = len(data)
                bundle.addfile(entry, io.BytesIO(data))
    return packed.getvalue()


def cohort_of(values=None, ids=None, kind="unknown", **characteristics) -> Cohort:
    if values is None:
        values = np.zeros((1, len(next(iter(characteristics.values())))))
    samples = [f"s{number}" for number in range(values.shape[1])]
    ids = [f"f{number}" for number in range(len(values))] if ids is None else ids
    return Cohort(values, text_frame(characteristics, samples), symbol_series(ids), {"kind": kind})


def log_values(features=600, samples=12, shift=0.0, seed=0) -> np.ndarray:
    """Log2 intensities, with each sample moved by a normal of SD `shift`."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(0, 0.5, (features, samples)) + rng.normal(0, 1, samples) * shift
    return rng.uniform(4, 13, (features, 1)) + noise


def read_counts(features=800, samples=14, seed=0) -> np.ndarray:
    rng = np.random.default_rng(seed)
    means = rng.lognormal(3.5, 2, (features, 1)) * rng.uniform(0.5, 2, samples)
    return rng.poisson(means * rng.gamma(8, 1 / 8, means.shape)).astype(float)
