"""The tests of single genes beside limma's, in real studies of 12 to 45 samples."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.biology import with_outcomes
from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import has_r, measure
from nsi.config import resolve
from nsi.data.cohort import Cohort
from nsi.data.sources import read_any
from nsi.study.biology.associations import (
    FALSE_DISCOVERY_RATE,
    benjamini_hochberg_q_values,
    gene_test_table,
    null_distributions,
)
from nsi.study.dataset import Dataset
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings

SHUFFLES = 40


def limma_p_values(datasets: list[Dataset], folder: Path, trend: bool = False) -> np.ndarray:
    """Genes × datasets. The datasets may differ only in their outcomes."""
    first = datasets[0]
    pairs = first.pair_numbers
    intercepts = pd.get_dummies(np.zeros(len(first.trait)) if pairs is None else pairs, dtype=float)
    outcomes = pd.DataFrame(np.transpose([dataset.trait for dataset in datasets]))
    if first.kind.classes:
        outcomes = outcomes.map("class {:g}".format)
    pd.DataFrame(first.cohort.values).to_csv(folder / "x.csv")
    pd.DataFrame(np.hstack([intercepts, first.covariates])).to_csv(folder / "covariates.csv")
    outcomes.to_csv(folder / "outcomes.csv", index=False)
    measure(["Rscript", Path(__file__).parent / "peers/limma.R", folder, trend])
    return pd.read_csv(folder / "p.csv").to_numpy()


def _prepared(cohort: Cohort, **keys: Any) -> Dataset:
    (spec,) = resolve({"datasets": [{"accession": "GSE1", **keys}]})["datasets"]
    return prepare_dataset(cohort, CohortSettings.of(spec))[0]


def _studies(shared: Path) -> Iterator[tuple[str, Dataset]]:
    def series(name: str, **keys: Any) -> Cohort:
        return read_any(next(shared.glob(f"geo/series/*/{name}/matrix/*")), **keys)

    def case(name: str) -> Cohort:
        folder = shared / "cases/statistics" / name
        return read_any(folder / "values.csv", samples=str(folder / "sheet.csv"))

    colon = series("GSE4107")
    colon.samples["group"] = np.where(colon.samples["title"].str.contains("patient"), "ill", "well")
    counts = shared / "geo/series/GSE60nnn/GSE60450/suppl/GSE60450_Lactation-GenewiseCounts.txt.gz"
    mammary, joints = series("GSE60450", expression=str(counts)), series("GSE55457")
    yield (
        "GSE60450: three stages given the cell type, counts",
        _prepared(mammary, trait="developmental stage", covariates=["immunophenotype"]),
    )
    yield "GSE4107: two classes", _prepared(colon, trait="group")
    yield "bladder: 17 against 9", _prepared(case("small-study-no-gene-passes"), trait="stage")
    yield "GSE55235: three classes", _prepared(series("GSE55235"), trait="disease state")
    yield (
        "GSE55457: three classes given sex",
        _prepared(joints, trait="clinical status", covariates=["gender"]),
    )
    yield "GSE55457: age", _prepared(joints, trait="age")
    vaccine = case("equal-classes-called-unequal")
    yield "yellow fever: pairs", _prepared(vaccine, trait="Class", keep={"Class": ["g0", "g3"]})
    yield "yellow fever: three visits", _prepared(vaccine, trait="Class")


def _shuffled(dataset: Dataset, draw: np.random.Generator) -> Dataset:
    """The outcomes are shuffled within any pairs."""
    noise, pairs = draw.random(len(dataset.trait)), dataset.pair_numbers
    if pairs is None:
        return with_outcomes(dataset, noise.argsort())
    order = np.empty(len(pairs), dtype=int)
    order[pairs.argsort(kind="stable")] = np.lexsort((noise, pairs))
    return with_outcomes(dataset, order)


def _beside_limma(name: str, dataset: Dataset, folder: Path) -> dict[str, Any]:
    draw = np.random.default_rng(0)
    datasets = [dataset, *(_shuffled(dataset, draw) for _ in range(SHUFFLES))]
    ours = [gene_test_table(one, null_distributions(one))["q_value"] for one in datasets]
    p_values = limma_p_values(datasets, folder, trend="counts" in name)
    theirs = [benjamini_hochberg_q_values(column) for column in p_values.T]
    we_pass, they_pass = (np.array(q_values) <= FALSE_DISCOVERY_RATE for q_values in (ours, theirs))
    return {
        "study": name,
        "samples": len(dataset.trait),
        "limma's genes": they_pass[0].sum(),
        "ours": we_pass[0].sum(),
        "both": (we_pass[0] & they_pass[0]).sum(),
        "shuffles with a gene, limma": they_pass[1:].any(axis=1).sum(),
        "and ours": we_pass[1:].any(axis=1).sum(),
        "their genes, limma": they_pass[1:].sum(),
        "and our genes": we_pass[1:].sum(),
    }


def run(inputs: Inputs) -> Tables:
    if not has_r("limma"):
        return
    with warnings.catch_warnings(action="ignore"):
        studies = dict(_studies(inputs.cohorts.parent))
    yield (
        f"Genes at a false discovery rate of 10%, and with the outcome shuffled {SHUFFLES} times",
        [_beside_limma(name, dataset, inputs.scratch) for name, dataset in studies.items()],
    )
