"""Simulated cohorts in GEO's formats, with co-expressed modules and a known truth.

The trait is a sparse part (a few strong genes, outside the modules) plus a dense part (a small
weight on every gene of the first module) plus noise. Nothing here comes from a real patient.
"""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from isal import igzip
from numpy.typing import NDArray
from pyarrow import csv

from nsi.data.cohort import Cohort
from nsi.data.files.atomic import atomic_path
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.settings import ExampleSettings
from nsi.study.steps import EXAMPLE_FILES
from nsi.study.tables import write_table

TRAIT = "18-gene score"
_CONTROLS = 62  # as on GPL570
_STRONG_WEIGHTS = (1.0, -0.9, 0.8, 0.7, -0.6, 0.5)
SIZES = {"small": (200, 3000), "full_size": (683, 54675)}


@dataclass(frozen=True)
class SimulatedCohort:
    values: NDArray[np.float64]  # features × samples, on a log2 scale
    trait: NDArray[np.float64]
    truth: pd.DataFrame  # by probe: gene, block, coefficient
    seed: int

    def as_dataset(self, samples: int | None = None) -> Dataset:
        """The first `samples`, ready to model without a round trip through files."""
        trait = self.trait[:samples]
        ids = pd.Index([f"S{i + 1}" for i in range(len(trait))])
        values, nothing = self.values[:, :samples].copy(), pd.DataFrame(index=ids)
        cohort = Cohort(values, nothing, self.truth["gene"], {"simulated": True})
        return Dataset(cohort, pd.Series(trait, ids, name=TRAIT, copy=True), None, nothing, [])


def simulate_cohort(samples: int, features: int, seed: int = 1) -> SimulatedCohort:
    """Draw a cohort. The genes and their weights depend on `features` alone, the samples on `seed`.

    At full size, about as many probes pass each threshold as in the paper's Table 6.
    """
    design, draw = np.random.default_rng(features), np.random.default_rng([seed, features])
    genes = features - _CONTROLS
    order = design.permutation(genes)
    strong, rest = np.split(order, [len(_STRONG_WEIGHTS)])
    leading = rest[: max(genes // 12, 100)]
    others = np.array_split(rest[len(leading) : genes // 2], 20)

    values = draw.standard_normal((features, samples))
    factors = draw.standard_normal((len(others) + 1, samples))
    for factor, module in zip(factors, [leading, *others], strict=True):
        loading = (0.2 + 0.72 * design.beta(1.7, 2.6, len(module)))[:, None]
        signs = design.choice([1, -1], (len(module), 1), p=[0.7, 0.3])
        values[module] = signs * loading * factor + np.sqrt(1 - loading**2) * values[module]
    # The strong genes follow the leading module in part, as drivers of a programme would.
    weights = np.array(_STRONG_WEIGHTS)
    values[strong] = 0.5 * np.sign(weights)[:, None] * factors[0] + 0.75**0.5 * values[strong]

    coefficient = np.zeros(features)
    coefficient[strong] = weights
    direction = np.sign(values[leading] @ factors[0])
    coefficient[leading] = direction * design.uniform(0, 5, len(leading)) / len(leading)
    trait = 30 + 3 * (coefficient @ values + 1.6 * draw.standard_normal(samples))

    spread = design.uniform(0.3, 1.0, features)
    values *= spread[:, None]
    values += (3 + design.gamma(4.0, 1.0, features))[:, None]
    values += 0.15 * draw.standard_normal(samples)  # arrays differ in brightness

    block = np.full(features, "none", dtype=object)
    block[leading], block[strong] = "dense", "sparse"
    probes = [f"{100000 + i}_at" for i in range(genes)]
    probes += [f"AFFX-SIM{i}_at" for i in range(_CONTROLS)]
    symbols = [f"SIM{i + 1}" for i in range(genes)] + [""] * _CONTROLS
    truth = pd.DataFrame(
        {"gene": symbols, "block": block, "coefficient": 3 * coefficient / spread},
        index=pd.Index(probes, name="feature"),
    )
    return SimulatedCohort(values, trait, truth, seed)


def write_series_matrix(
    cohort: SimulatedCohort, path: Path, accession: str = "GSE0", platform: str = "GPL0"
) -> None:
    """Write a gzipped series matrix with the tags of GSE102484, a response and survival."""
    count = len(cohort.trait)
    draw = np.random.default_rng([cohort.seed, count])
    standard = (cohort.trait - cohort.trait.mean()) / cohort.trait.std()
    tags = {
        TRAIT: cohort.trait.round(3),
        "age at diagnosis": draw.integers(28, 80, count),
        "event_metastasis": (standard + draw.standard_normal(count) > 1.4).astype(int),
        "Stage": np.digitize(0.5 * standard + draw.standard_normal(count), [-0.6, 0.8]) + 1,
    }
    responds = 2 * standard + draw.logistic(size=count) > 0.7
    death = draw.exponential(70 * np.exp(-0.8 * standard - 0.03 * (tags["age at diagnosis"] - 54)))
    last_seen = draw.uniform(24, 130, count)
    tags |= {
        "response": np.where(responds, "responder", "non-responder"),
        "os months": np.minimum(death, last_seen).round(1),
        "vital status": np.where(death < last_seen, "dead", "alive"),
    }
    ids = [f"GSM{cohort.seed:03d}{i:05d}" for i in range(count)]
    rows: list[list[str]] = [
        ["!Series_title", "SIMULATED cohort with a known truth; not real data"],
        ["!Series_geo_accession", accession],
        ["!Series_type", "Expression profiling by array"],
        ["!Series_platform_id", platform],
        [""],
        ["!Sample_title", *(f"simulated {i + 1}" for i in range(count))],
        ["!Sample_geo_accession", *ids],
        *(
            ["!Sample_characteristics_ch1", *(f"{tag}: {value}" for value in values)]
            for tag, values in tags.items()
        ),
        ["!Sample_platform_id", *[platform] * count],
        ["!series_matrix_table_begin"],
        ['"ID_REF"', *ids],
    ]
    header = "".join("\t".join([row[0], *(f'"{cell}"' for cell in row[1:])]) + "\n" for row in rows)
    options = csv.WriteOptions(include_header=False, delimiter="\t")
    with (
        atomic_path(path) as temporary,
        temporary.open("wb") as raw,
        igzip.IGzipFile("", "wb", fileobj=raw, mtime=0) as file,
    ):
        file.write(header.encode())
        for start in range(0, len(cohort.values), 8192):
            part = slice(start, start + 8192)
            columns = [list(cohort.truth.index[part]), *cohort.values[part].round(6).T]
            text = io.BytesIO()
            csv.write_csv(pa.table(columns, names=["probe", *ids]), text, options)
            file.write(text.getvalue())
        file.write(b"!series_matrix_table_end\n")


def write_annotation(cohort: SimulatedCohort, path: Path, platform: str = "GPL0") -> None:
    """Write the probes' made-up symbols in the layout of GEO's annot files."""
    lines = [
        "^Annotation",
        f"!Annotation_platform = {platform}",
        "!Annotation_platform_title = SIMULATED platform",
        "!platform_table_begin",
        "ID\tGene symbol",
        *(f"{probe}\t{gene}" for probe, gene in cohort.truth["gene"].items()),
        "!platform_table_end\n",
    ]
    with atomic_path(path) as temporary:
        temporary.write_bytes(igzip.compress("\n".join(lines).encode(), mtime=0))


def write_stand_in(root: Path, samples: int = 683, features: int = 54675) -> Path:
    """Lay out a GEO mirror whose GSE102484 is simulated, by default at the real size."""
    cohort = simulate_cohort(samples, features)
    matrix = root / "series/GSE102nnn/GSE102484/matrix/GSE102484_series_matrix.txt.gz"
    write_series_matrix(cohort, matrix, "GSE102484", "GPL570")
    write_annotation(cohort, root / "platforms/GPLnnn/GPL570/annot/GPL570.annot.gz", "GPL570")
    return matrix


def generate_step(job: Job) -> None:
    settings = job.settings(ExampleSettings)
    paths = {role: job.root / path.format(**job.wildcards) for role, path in EXAMPLE_FILES.items()}
    cohort = simulate_cohort(*SIZES[settings.example], settings.seed)
    write_series_matrix(cohort, paths["matrix"])
    write_annotation(cohort, paths["annotation"])
    write_table(cohort.truth.reset_index(), paths["truth"], simulated=True)
