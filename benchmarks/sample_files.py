"""Reading a tar of one gzipped HTSeq file for each sample, as the number of files grows."""

import gzip
import io
import tarfile
from pathlib import Path

import numpy as np

from benchmarks.inputs import Inputs, Tables
from benchmarks.reading import python, time_on

GENES = 60_000
_NSI = python("from nsi.data.sources import read_any", "read_any(sys.argv[1])")
_PANDAS = python(
    "import tarfile, pandas\ntar = tarfile.open(sys.argv[1])\n"
    "options = dict(header=None, index_col=0, compression='gzip')",
    "pandas.concat([pandas.read_table(tar.extractfile(m), **options) for m in tar], axis=1)",
)


def write_archive(path: Path, files: int) -> Path:
    """Twenty different samples take turns, which spares the time of making them all."""
    rng = np.random.default_rng(0)
    means = rng.lognormal(2, 3, GENES)
    samples = []
    for _ in range(20):
        rows = (f"ENSG{gene:011}\t{count}\n" for gene, count in enumerate(rng.poisson(means)))
        samples.append(gzip.compress(("".join(rows) + "__no_feature\t1000\n").encode(), 6))
    with tarfile.open(path, "w") as archive:
        for number in range(files):
            entry = tarfile.TarInfo(f"GSM{number + 1}_counts.txt.gz")
            entry.size = len(content := samples[number % len(samples)])
            archive.addfile(entry, io.BytesIO(content))
    return path


def run(inputs: Inputs) -> Tables:
    rows = []
    for files in (250, 500, 1000):
        path = write_archive(inputs.scratch / "RAW.tar", files)
        ours, theirs = time_on(path, _NSI), time_on(path, _PANDAS)
        row = {"files": files, "matrix_mb": files * GENES * 8e-6, **ours}
        row |= {f"pandas_{key}": value for key, value in theirs.items()}
        rows.append(row)
        row |= {f"{key}_growth": row[key] / rows[0][key] for key in ours}
    yield f"Reading a file for each sample, of {GENES:,} genes", rows
