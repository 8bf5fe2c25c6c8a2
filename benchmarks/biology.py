"""Genes, programmes and pathways on real cohorts: how often they are found, and found falsely."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.families import FAMILIES, entries
from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import has_r, measure
from nsi.commands.engine.warm_up import compile_kernels_for_family
from nsi.config import resolve
from nsi.data.cohort import Cohort
from nsi.data.genes.gene_sets import PROGRAMME, Collection, read_gene_sets
from nsi.data.sources import read_any
from nsi.study.biology.associations import (
    FALSE_DISCOVERY_RATE,
    association_table,
    gene_test_table,
    null_distributions,
)
from nsi.study.biology.findings import biology_tables
from nsi.study.biology.gene_sets import DatasetGeneSets, representative_features
from nsi.study.cohorts.combining import combine_cohorts
from nsi.study.dataset import Dataset
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import BiologySettings, CohortSettings, CombineSettings
from nsi.study.simulation.cohort import simulate_cohort
from nsi.study.tables import write_table

SHUFFLES = 8
_BESIDE_R = ["brca_gse96058 age", "brca_gse1992 ER", "brca_gse4335 OS", "ov_gse51088 OS"]
_AGE = {"name": "brca_gse96058", "kind": "numeric", "label": "age", "column": "age_at_diagnosis"}
Draw = np.random.Generator
Design = Callable[[Dataset, Draw], Dataset]


def _read(entry: dict[str, Any]) -> Cohort:
    with warnings.catch_warnings(action="ignore"):
        files = {key: entry.get(key) for key in ("samples", "annotation")}
        return read_any(entry["expression"], **files)


def real_tasks(root: Path, table: Path) -> Iterator[tuple[str, Dataset]]:
    """Each cohort's first task of each kind."""
    tasks = pd.read_csv(root / "tasks.tsv", sep="\t", dtype=str, keep_default_na=False)
    tasks = pd.concat([tasks, pd.DataFrame([_AGE])]).fillna("")
    for task in tasks.drop_duplicates(["name", "kind"]).itertuples():
        folder, values = root / task.name, task.event_or_positive_value.split("|")
        entry: dict[str, Any] = {"trait": task.time_column or task.column}
        for key, file in {"expression": ".tsv.gz", "samples": ".tsv", "annotation": ".tsv"}.items():
            if (path := folder / (key + file)).is_file():
                entry[key] = str(path)
        if task.kind == "survival":
            entry |= {"event": task.column, "event_values": values}
        elif task.kind != "numeric":
            entry |= {"kind": "classes"} | ({"positive": values} if task.kind == "binary" else {})
        if task.classes_used:
            entry["keep"] = {task.column: task.classes_used.split("|")}
        (spec,) = resolve({"datasets": [entry]})["datasets"]
        dataset = prepare_dataset(_read(entry), CohortSettings.of(spec))[0]
        dataset.cohort.info["gene_table"] = str(table)
        yield f"{task.name} {task.label}", dataset


def real_families(root: Path, table: Path) -> Iterator[tuple[str, Dataset]]:
    for family in FAMILIES:
        config = {"datasets": entries(root, family), "gene_table": str(table)}
        *members, spec = resolve(config)["datasets"]
        yield (
            family,
            combine_cohorts(
                ((CohortSettings.of(own), _read(own)) for own in members), CombineSettings.of(spec)
            ).dataset,
        )


def with_outcomes(dataset: Dataset, order: np.ndarray) -> Dataset:
    event = (
        None if dataset.event is None else dataset.event.iloc[order].set_axis(dataset.trait.index)
    )
    return replace(
        dataset, trait=dataset.trait.iloc[order].set_axis(dataset.trait.index), event=event
    )


def shuffled(dataset: Dataset, draw: Draw) -> Dataset:
    """In a combination, within each cohort: the outcome then differs only between them."""
    codes = 0 * dataset.trait if dataset.cohorts is None else pd.factorize(dataset.cohorts)[0]
    return with_outcomes(dataset, np.lexsort((draw.random(len(codes)), codes)))


def confounded(dataset: Dataset, draw: Draw) -> Dataset:
    """The outcome follows only a covariate: the first component of the genes, or its top third."""
    rows = np.nan_to_num(
        dataset.cohort.values[:500] - dataset.cohort.values[:500].mean(axis=1)[:, None]
    )
    covariate = np.linalg.svd(rows, full_matrices=False)[2][0]
    if draw.random() < 0.5:
        covariate = (covariate > np.quantile(covariate, 2 / 3)).astype(float)
    pull = covariate / covariate.std() + draw.standard_normal(len(covariate))
    signal = next(iter(dataset.observed_outcome.gene_test_directions.values()))
    order = np.lexsort((draw.random(len(signal)), signal))[pull.argsort().argsort()]
    covariates = pd.DataFrame({"covariate": covariate}, dataset.trait.index)
    return replace(with_outcomes(dataset, order), covariates=covariates)


def repeated(dataset: Dataset) -> Dataset:
    """Each patient gives one to four samples, which differ by noise of half a gene's SD."""
    draw, cohort = np.random.default_rng(0), dataset.cohort
    patient = np.repeat(np.arange(len(dataset.trait)), draw.integers(1, 5, len(dataset.trait)))
    ids, values = pd.Index(map(str, range(len(patient)))), cohort.values[:, patient]
    values += np.nanstd(values, axis=1)[:, None] * draw.standard_normal(values.shape) / 2
    cohort = replace(cohort, values=values, samples=cohort.samples.iloc[patient].set_axis(ids))
    event = None if dataset.event is None else dataset.event.iloc[patient].set_axis(ids)
    trait, groups = dataset.trait.iloc[patient].set_axis(ids), pd.Series(patient, ids)
    return Dataset(cohort, trait, groups, pd.DataFrame(index=ids), [], event, dataset.outcome)


def shuffled_patients(dataset: Dataset, draw: Draw) -> Dataset:
    _, first, patient = np.unique(
        np.asarray(dataset.groups), return_index=True, return_inverse=True
    )
    return with_outcomes(dataset, draw.permutation(first)[patient])


def findings(dataset: Dataset, sets: DatasetGeneSets) -> dict[str, int]:
    nulls = null_distributions(dataset)
    table = sets.test_against_outcome(nulls)
    passed, own = table["q_value"] <= FALSE_DISCOVERY_RATE, table["source"] == PROGRAMME
    found = {"genes": (gene_test_table(dataset, nulls)["q_value"] <= FALSE_DISCOVERY_RATE).sum()}
    found |= {"programmes": passed[own].sum()} if own.any() else {}
    return found | ({"pathways": passed[~own].sum()} if not own.all() else {})


def false_findings(
    datasets: dict[str, Dataset], design: Design, hallmark: Collection, runs: int = SHUFFLES
) -> pd.DataFrame:
    rows = []
    for number, (name, dataset) in enumerate(datasets.items()):
        sets, draw = DatasetGeneSets.of(dataset, [hallmark]), np.random.default_rng(number)
        rows += [{"task": name} | findings(design(dataset, draw), sets) for _ in range(runs)]
    return pd.DataFrame(rows).set_index("task").clip(upper=1)


def against_r(dataset: Dataset, sets: DatasetGeneSets, folder: Path) -> dict[str, float]:
    """500 genes' effects and p-values, and Spearman's correlation with camera over the pathways."""
    genes, nulls = np.unique(representative_features(dataset)), null_distributions(dataset)
    (signal,) = dataset.observed_outcome.gene_test_directions.values()
    pd.DataFrame(dataset.cohort.values[genes]).to_csv(folder / "x.csv")
    outcome = {"y": dataset.trait, "event": dataset.event, "signal": signal}
    pd.DataFrame(outcome).assign(kind=dataset.kind.name).to_csv(folder / "y.csv")
    lines = (" ".join(map(str, genes.searchsorted(own.features) + 1)) for own in sets.sets)
    (folder / "sets.txt").write_text("\n".join(lines) + "\n")
    measure(["Rscript", Path(__file__).parent / "peers/associations.R", folder])
    theirs, camera = (pd.read_csv(folder / f"{name}.csv") for name in ("genes", "sets"))
    ours = association_table(dataset, nulls).loc[genes[:500]].reset_index()
    tests = sets.test_against_outcome(nulls).query("source != @PROGRAMME")
    signed = -np.log(camera["PValue"]) * camera["Direction"].map({"Up": 1, "Down": -1})
    return {
        "largest_gap_in_effect": (ours["effect"] - theirs["effect"])[~ours["separates"]]
        .abs()
        .max(),
        "spearman_of_p": ours["p_value"].corr(theirs["p"], method="spearman"),
        "camera_statistic": tests["statistic"].corr(signed, method="spearman"),
        "camera_p": tests["p_value"].corr(camera["PValue"], method="spearman"),
    }


def cost(folder: Path) -> dict[str, float]:
    """Of the job's work, with its tables written. Sets draw on 11,000 genes, as Reactome's do."""
    dataset, draw = simulate_cohort(700, 55_000).as_dataset(), np.random.default_rng(0)
    genes, sizes = dataset.genes.unique()[:11_000], np.geomspace(10, 200, 2500).astype(int)
    lines = ("\t".join([f"s{i}", "", *draw.choice(genes, size)]) for i, size in enumerate(sizes))
    (folder / "sets.gmt").write_text("\n".join(lines))
    compile_kernels_for_family(folder / "kernels.lock")
    start = time.process_time()
    for name, table in biology_tables(
        dataset, BiologySettings.of({"gene_sets": [folder / "sets.gmt"]})
    )[0].items():
        write_table(table, folder / f"{name}.tsv")
    return {"cpu_seconds": time.process_time() - start}


def run(inputs: Inputs) -> Tables:
    yield "Simulated, 700 × 55,000 with 2,500 sets", [cost(inputs.scratch)]
    shared = inputs.cohorts.parent
    places = shared / "outcomes", shared / "geo/gene_info/Homo_sapiens.gene_info.gz"
    hallmark = read_gene_sets(shared / "knowledge/gene_sets/h.all.v7.0.symbols.gmt")
    tasks, families = dict(real_tasks(*places)), dict(real_families(*places))
    rows = [
        {"task": name, "kind": own.kind.name} | findings(own, DatasetGeneSets.of(own, [hallmark]))
        for name, own in tasks.items()
    ]
    yield "Findings at a false discovery rate of 10%", rows
    table = pd.DataFrame(rows).set_index(["kind", "task"]).clip(upper=1)
    counts = table.assign(any=table.max(axis=1)).groupby("kind").agg(["sum", "count"])
    yield (
        "Tasks with a finding, of those that have that family",
        [
            {"kind": kind} | {name: "{:.0f} of {:.0f}".format(*row[name]) for name, _ in row.index}
            for kind, row in counts.iterrows()
        ],
    )
    if has_r("survival", "limma"):
        yield (
            "Beside lm, glm, coxph and camera",
            [
                {"task": name}
                | against_r(
                    tasks[name], DatasetGeneSets.of(tasks[name], [hallmark]), inputs.scratch
                )
                for name in _BESIDE_R
            ],
        )
    small = {name: own for name, own in tasks.items() if len(own.trait) <= 130}
    designs = {
        "shuffled": (tasks, shuffled, SHUFFLES),
        "follows a covariate": (tasks, confounded, SHUFFLES),
        "patients repeat": (
            {n: repeated(own) for n, own in small.items()},
            shuffled_patients,
            SHUFFLES,
        ),
        "differs between cohorts": (families, shuffled, 5 * SHUFFLES),
    }
    rates = []
    for name, (datasets, design, runs) in designs.items():
        found = false_findings(datasets, design, hallmark, runs)
        rates.append({"outcome": name, "runs": len(found), **found.mean()})
    yield "Share of runs with a false finding: real genes, simulated outcomes", rates
