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
from nsi.measures.censoring import Array
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.settings import ExampleSettings
from nsi.study.steps import EXAMPLE_FILES
from nsi.study.tables import write_table

# The name of the numeric trait, which is that of the paper's dataset.
TRAIT = "18-gene score"
# The numbers of samples and features of each example. The full size is that of GSE102484.
SIZES = {"small": (200, 3000), "full_size": (683, 54675)}

# The number of control probes, which measure no gene, as on GPL570.
_CONTROL_PROBES = 62
# The weights of the sparse part's genes in the true score.
_STRONG_WEIGHTS = (1.0, -0.9, 0.8, 0.7, -0.6, 0.5)
# The strong genes have this correlation with the dense module's factor, as drivers of a programme
# would.
_STRONG_LOADING = 0.5
# The dense module has one of every so many genes,
_GENES_PER_DENSE_GENE = 12
# but at least this many, so that a small cohort has a dense part too.
_FEWEST_DENSE_GENES = 100
# So many other modules have no effect on the trait. With the dense one they hold half of the genes.
_OTHER_MODULES = 20
# The trait is the true score plus noise of this SD,
_NOISE_SD = 1.6
# multiplied by this,
_TRAIT_SCALE = 3
# and centred on this.
_TRAIT_MEAN = 30
# Arrays differ in brightness by this SD on the log2 scale, which gives normalising something to do.
_BRIGHTNESS_SD = 0.15
# The matrix is turned into text this many rows at a time, to save memory.
_ROWS_AT_ONCE = 8192


@dataclass(frozen=True)
class SimulatedCohort:
    """A simulated microarray cohort with a numeric trait, and the true model of that trait."""

    values: NDArray[np.float64]  # features × samples, on a log2 scale
    trait: NDArray[np.float64]  # each sample's value
    truth: pd.DataFrame  # by probe: its gene, its block (sparse, dense or none), its coefficient
    seed: int  # from which the samples were drawn

    def as_dataset(self, samples: int | None = None) -> Dataset:
        """Make a dataset that is ready to model, without writing files and reading them back.

        `samples` keeps only the first so many samples.
        """
        trait = self.trait[:samples]
        ids = pd.Index([f"S{i + 1}" for i in range(len(trait))])
        no_columns = pd.DataFrame(index=ids)
        values = self.values[:, :samples].copy()
        return Dataset(
            cohort=Cohort(values, no_columns, self.truth["gene"], {"simulated": True}),
            trait=pd.Series(trait, ids, name=TRAIT, copy=True),
            groups=None,
            covariates=no_columns,
            covariate_coding=[],
        )


def simulate_cohort(samples: int, features: int, seed: int = 1) -> SimulatedCohort:
    """Simulate a microarray cohort whose numeric trait has a sparse part and a dense part.

    The genes and their weights depend on `features` alone, and the samples on `seed`. At full size,
    about as many probes pass each threshold as in the paper's Table 6.
    """
    gene_generator = np.random.default_rng(features)
    sample_generator = np.random.default_rng([seed, features])
    strong_genes, modules = _assign_genes_to_modules(features - _CONTROL_PROBES, gene_generator)
    dense_genes = modules[0]

    # Every feature has variance 1 until it is put on the log2 scale.
    values = sample_generator.standard_normal((features, samples))
    factors = sample_generator.standard_normal((len(modules), samples))
    for factor, module in zip(factors, modules, strict=True):
        values[module] = _correlate_with_factor(values[module], factor, gene_generator)
    dense_factor = factors[0]
    strong_loadings = _STRONG_LOADING * np.sign(_STRONG_WEIGHTS)[:, None]
    independent_part = (1 - _STRONG_LOADING**2) ** 0.5 * values[strong_genes]
    values[strong_genes] = strong_loadings * dense_factor + independent_part

    weights = np.zeros(features)
    weights[strong_genes] = _STRONG_WEIGHTS
    dense_signs = np.sign(values[dense_genes] @ dense_factor)
    dense_sizes = gene_generator.uniform(0, 5, len(dense_genes))
    weights[dense_genes] = dense_signs * dense_sizes / len(dense_genes)
    noise = _NOISE_SD * sample_generator.standard_normal(samples)
    trait = _TRAIT_MEAN + _TRAIT_SCALE * (weights @ values + noise)

    log2_sds = gene_generator.uniform(0.3, 1.0, features)
    log2_means = 3 + gene_generator.gamma(4.0, 1.0, features)
    values *= log2_sds[:, None]
    values += log2_means[:, None]
    values += _BRIGHTNESS_SD * sample_generator.standard_normal(samples)

    truth = _truth_table(_TRAIT_SCALE * weights / log2_sds, strong_genes, dense_genes)
    return SimulatedCohort(values, trait, truth, seed)


def _assign_genes_to_modules(
    gene_count: int, generator: np.random.Generator
) -> tuple[Array, list[Array]]:
    """Choose at random the few strong genes, and the genes of each co-expressed module.

    The first module is the dense one. About half of the genes are in no module.
    """
    strong_genes, other_genes = np.split(generator.permutation(gene_count), [len(_STRONG_WEIGHTS)])
    dense_module = other_genes[: max(gene_count // _GENES_PER_DENSE_GENE, _FEWEST_DENSE_GENES)]
    other_modules = np.array_split(other_genes[len(dense_module) : gene_count // 2], _OTHER_MODULES)
    return strong_genes, [dense_module, *other_modules]


def _correlate_with_factor(noise: Array, factor: Array, generator: np.random.Generator) -> Array:
    """Make a co-expressed module, by mixing one shared factor into rows of independent noise.

    Each gene's correlation with the factor is drawn between 0.2 and 0.92, and is negative for 30%
    of the genes. The variances stay 1.
    """
    loadings = (0.2 + 0.72 * generator.beta(1.7, 2.6, len(noise)))[:, None]
    signs = generator.choice([1, -1], (len(noise), 1), p=[0.7, 0.3])
    return signs * loadings * factor + np.sqrt(1 - loadings**2) * noise


def _truth_table(coefficients: Array, strong_genes: Array, dense_genes: Array) -> pd.DataFrame:
    """The table of the true model: each probe's made-up gene symbol, its block and coefficient."""
    gene_count = len(coefficients) - _CONTROL_PROBES
    blocks = np.full(len(coefficients), "none", dtype=object)
    blocks[dense_genes] = "dense"
    blocks[strong_genes] = "sparse"
    probes = [f"{100000 + i}_at" for i in range(gene_count)]
    probes += [f"AFFX-SIM{i}_at" for i in range(_CONTROL_PROBES)]
    symbols = [f"SIM{i + 1}" for i in range(gene_count)] + [""] * _CONTROL_PROBES
    return pd.DataFrame(
        {"gene": symbols, "block": blocks, "coefficient": coefficients},
        index=pd.Index(probes, name="feature"),
    )


def write_series_matrix(
    cohort: SimulatedCohort, path: Path, accession: str = "GSE0", platform: str = "GPL0"
) -> None:
    """Write a simulated cohort as a gzipped GEO series matrix file.

    The samples have the characteristics of GSE102484, and also a response and survival.
    """
    ids = [f"GSM{cohort.seed:03d}{i:05d}" for i in range(len(cohort.trait))]
    header = _series_matrix_header(ids, _draw_characteristics(cohort), accession, platform)
    options = csv.WriteOptions(include_header=False, delimiter="\t")
    with (
        atomic_path(path) as temporary,
        temporary.open("wb") as raw,
        igzip.IGzipFile("", "wb", fileobj=raw, mtime=0) as file,
    ):
        file.write(header.encode())
        for start in range(0, len(cohort.values), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            columns = [list(cohort.truth.index[part]), *cohort.values[part].round(6).T]
            text = io.BytesIO()
            csv.write_csv(pa.table(columns, names=["probe", *ids]), text, options)
            file.write(text.getvalue())
        file.write(b"!series_matrix_table_end\n")


def _draw_characteristics(cohort: SimulatedCohort) -> dict[str, Array]:
    """Draw the clinical characteristics of a simulated cohort's samples, by their tags in GEO.

    All but age go with the trait. Survival also depends on age.
    """
    sample_count = len(cohort.trait)
    generator = np.random.default_rng([cohort.seed, sample_count])
    trait_z = (cohort.trait - cohort.trait.mean()) / cohort.trait.std()
    age = generator.integers(28, 80, sample_count)
    has_metastasis = trait_z + generator.standard_normal(sample_count) > 1.4
    stage = np.digitize(0.5 * trait_z + generator.standard_normal(sample_count), [-0.6, 0.8]) + 1
    responds = 2 * trait_z + generator.logistic(size=sample_count) > 0.7
    months_to_death = generator.exponential(70 * np.exp(-0.8 * trait_z - 0.03 * (age - 54)))
    months_followed = generator.uniform(24, 130, sample_count)
    return {
        TRAIT: cohort.trait.round(3),
        "age at diagnosis": age,
        "event_metastasis": has_metastasis.astype(int),
        "Stage": stage,
        "response": np.where(responds, "responder", "non-responder"),
        "os months": np.minimum(months_to_death, months_followed).round(1),
        "vital status": np.where(months_to_death < months_followed, "dead", "alive"),
    }


def _series_matrix_header(
    ids: list[str], characteristics: dict[str, Array], accession: str, platform: str
) -> str:
    """The text of a GEO series matrix file up to its first row of expression values."""
    rows = [
        ["!Series_title", "SIMULATED cohort with a known truth; not real data"],
        ["!Series_geo_accession", accession],
        ["!Series_type", "Expression profiling by array"],
        ["!Series_platform_id", platform],
        [""],
        ["!Sample_title", *(f"simulated {i + 1}" for i in range(len(ids)))],
        ["!Sample_geo_accession", *ids],
    ]
    for tag, values in characteristics.items():
        rows.append(["!Sample_characteristics_ch1", *(f"{tag}: {value}" for value in values)])
    rows += [
        ["!Sample_platform_id", *[platform] * len(ids)],
        ["!series_matrix_table_begin"],
        ['"ID_REF"', *ids],
    ]
    lines = []
    for key, *cells in rows:
        quoted_cells = [f'"{cell}"' for cell in cells]
        lines.append("\t".join([key, *quoted_cells]) + "\n")
    return "".join(lines)


def write_annotation(cohort: SimulatedCohort, path: Path, platform: str = "GPL0") -> None:
    """Write a simulated cohort's made-up gene symbols as a gzipped GEO annotation file."""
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


def write_simulated_geo_mirror(root: Path, samples: int = 683, features: int = 54675) -> Path:
    """Write a local mirror of GEO in which GSE102484 is simulated, by default at its real size.

    Returns the path of the series matrix file.
    """
    cohort = simulate_cohort(samples, features)
    matrix = root / "series/GSE102nnn/GSE102484/matrix/GSE102484_series_matrix.txt.gz"
    write_series_matrix(cohort, matrix, "GSE102484", "GPL570")
    write_annotation(cohort, root / "platforms/GPLnnn/GPL570/annot/GPL570.annot.gz", "GPL570")
    return matrix


def write_simulated_example_step(job: Job) -> None:
    """Run the workflow step that writes a simulated example's matrix, annotation and true model."""
    settings = job.settings(ExampleSettings)
    paths = {role: job.root / path.format(**job.wildcards) for role, path in EXAMPLE_FILES.items()}
    samples, features = SIZES[settings.example]
    cohort = simulate_cohort(samples, features, settings.seed)
    write_series_matrix(cohort, paths["matrix"])
    write_annotation(cohort, paths["annotation"])
    write_table(cohort.truth.reset_index(), paths["truth"], simulated=True)
