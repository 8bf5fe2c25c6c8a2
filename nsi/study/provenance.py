"""provenance.json: the inputs, settings, versions, decisions and warnings of a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.bundle import installed_versions
from nsi.data.remote.cache import file_entry
from nsi.data.settings import Spec
from nsi.notes import Note, doubts_among, records
from nsi.study.dataset import Dataset, gene_names
from nsi.study.job import Job
from nsi.study.judging.metrics import ONE_GENE
from nsi.study.keys import with_paths_converted
from nsi.study.paper.method_tables import method_comparison_tables
from nsi.study.plan import Plan
from nsi.study.settings import TableSettings


def provenance(
    dataset: Dataset,
    settings: Spec,
    mse: pd.DataFrame,
    source: Spec,
    stability: Spec,
    biology: Spec | None = None,
    later_notes: Sequence[Note] = (),
) -> dict[str, Any]:
    """`settings` is the dataset's whole entry, and `mse` is mse.tsv or performance.tsv."""
    info = dataset.cohort.info
    signal = dict(biology or {})
    sets = {f"gene sets {i}": own for i, own in enumerate(signal.pop("files", ()), start=1)}
    typed = TableSettings.of(settings)
    notes = [*info["warnings"], *_warnings(dataset, typed, mse)]
    described = ("accession", "title", "platform", "organism", "kind", "source_size")
    return {
        "format_version": 1,
        "name": settings["name"],
        "simulated": dataset.simulated,
        "dataset": {key: dict(info)[key] for key in described},
        "trait": dataset.trait.name,
        "outcome": dataset.outcome,
        "samples": len(dataset.trait),
        "features": len(dataset.genes),
        **({"cohorts": info["cohorts"]} if "cohorts" in info else {}),
        "covariates": dataset.covariate_coding,
        "inputs": source["files"] | sets,
        "config": {**settings, "methods": Plan.of(dataset, typed).methods},
        "versions": installed_versions(),
        "decisions": info["decisions"],
        "dropped_features": info["dropped_features"],
        "dropped_samples": info["dropped_samples"],
        "stability": dict(stability),
        "biology": signal,
        "doubts": doubts_among(notes),
        "outcome_doubts": doubts_among(notes, flattering=False),
        "warnings": [*notes, *signal.pop("warnings", [])],
        "notes": records([*notes, *later_notes]),
    }


def _warnings(dataset: Dataset, settings: TableSettings, mse: pd.DataFrame) -> list[Note]:
    noted = mse[mse["note"] != ""].drop_duplicates(["protocol", "threshold"])
    is_copied = any(own.code == "covariate-is-outcome" for own in dataset.cohort.info["warnings"])
    # Under `widen` no one asked for these thresholds, and the final model has others.
    if settings.widen or is_copied:
        noted = noted[:0]
    sentences = [
        Note(
            "empty-screen",
            f"At threshold {', '.join(rows['threshold'])} of the {protocol} protocol, {note}.",
        )
        for (protocol, note), rows in noted.groupby(["protocol", "note"], sort=False)
    ]
    if (noted["note"] != ONE_GENE).any() and not settings.top_k:
        remedy = "Lower `thresholds`, or keep the strongest genes: `top_k: [100, 1000]`."
        sentences[-1] = sentences[-1].changed(text=f"{sentences[-1]} {remedy}")
    if absent := dataset.matching(gene_names(settings.known_genes))[1]:
        sentences.append(
            Note(
                "known-genes-absent",
                f"Not among the analysed features, of `known_genes`: {', '.join(absent)}.",
            )
        )
        sentences += dataset.gene_tables.warnings
    return sentences


def aggregate_step(job: Job) -> None:
    dataset, settings = Dataset.of(job), TableSettings.of(job.spec)
    tables = method_comparison_tables(dataset, settings, job.records("fitted"), job.table("splits"))
    job.write_tables(dataset.simulated, **tables)
    source, stability, biology = (
        job.record(f"{name}.json") for name in ("source", "stability", "biology")
    )
    later = list(map(Note.of, job.records("notes")))
    record = provenance(dataset, job.spec, tables["performance"], source, stability, biology, later)
    for other in (own["name"] for own in job.others):
        files = job.record("source.json", other)["files"]
        record["inputs"] |= {f"{other}: {role}": own for role, own in files.items()}
    for number, path in enumerate(job.spec.get("known_signatures", ()), start=1):
        record["inputs"][f"known signature {number}"] = file_entry(Path(path))
    cohorts = [own for own in (*job.sources, *job.others) if own["name"] != record["name"]]
    record["entries"] = [_with_whole_paths(own) for own in (*cohorts, record["config"])]
    job.results.write_json("provenance.json", record)


def _with_whole_paths(entry: Spec) -> dict[str, Any]:
    """So that the entry can be run from any folder."""

    def absolute_if_found(_: object, path: str) -> str:
        return str(Path(path).absolute()) if Path(path).exists() else path

    return with_paths_converted(entry, absolute_if_found)
