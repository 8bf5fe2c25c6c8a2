"""provenance.json: the inputs, settings, versions, decisions and warnings of a run."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.bundle import installed_versions
from nsi.data.decisions import Decision, pinned_entry, with_given_marked
from nsi.data.remote.cache import file_entry
from nsi.data.settings import Spec
from nsi.errors import InputError
from nsi.notes import Note, doubts_among, records
from nsi.notes.study import KNOWN_GENES_ABSENT
from nsi.setting import Setting
from nsi.study.dataset import Dataset, gene_names
from nsi.study.job import Job
from nsi.study.judging.shortages import (
    GeneShortage,
    ProtocolAndScreen,
    find_gene_shortages,
    gene_shortage_notes,
)
from nsi.study.keys import with_paths_converted
from nsi.study.paper.method_tables import method_comparison_tables
from nsi.study.plan import Plan
from nsi.study.preparing import select_for_validation
from nsi.study.settings import CohortSettings, TableSettings
from nsi.tables.records import DECISIONS

# The facts of a cohort that are recorded under "dataset".
_DATASET_FACTS = ("accession", "title", "platform", "organism", "kind", "source_size")


def provenance_record(
    dataset: Dataset,
    entry: Spec,
    shortages: Mapping[ProtocolAndScreen, GeneShortage],
    source: Mapping[str, Any],
    stability: Mapping[str, Any],
    biology: Mapping[str, Any] | None = None,
    later_notes: Sequence[Note] = (),
) -> dict[str, Any]:
    """The content of provenance.json: what a study read, how it was set up, and what it warned of.

    entry: the dataset's whole entry in the config, which is recorded as it is.
    shortages: the screens that left too few genes.
    source, stability, biology: what the steps of those names recorded.
    later_notes: the notes of the steps after the fits.
    """
    info = dict[str, Any](dataset.cohort.info)
    settings = TableSettings.of(entry)
    notes = [
        *info["warnings"],
        *_screen_notes(dataset, settings, shortages),
        *_known_gene_notes(dataset, settings),
    ]
    biology_facts = dict(biology or {})
    biology_warnings = biology_facts.pop("warnings", [])
    inputs = dict(source["files"])
    for number, file in enumerate(biology_facts.pop("files", ()), start=1):
        inputs[f"gene sets {number}"] = file

    record = {
        "format_version": 1,
        "name": entry["name"],
        "simulated": dataset.simulated,
        "dataset": {key: info[key] for key in _DATASET_FACTS},
        "trait": dataset.trait.name,
        "outcome": dataset.outcome,
        "samples": len(dataset.trait),
        "features": len(dataset.genes),
    }
    if "cohorts" in info:
        record["cohorts"] = info["cohorts"]
    return record | {
        "covariates": dataset.covariate_coding,
        "inputs": inputs,
        "config": {**entry, "methods": Plan.of(dataset, settings).methods},
        "versions": installed_versions(),
        "decisions": info["decisions"],
        "dropped_features": info["dropped_features"],
        "dropped_samples": info["dropped_samples"],
        "unwanted_samples": info.get("unwanted_samples", []),
        "stability": dict(stability),
        "biology": biology_facts,
        "doubts": doubts_among(notes),
        "outcome_doubts": doubts_among(notes, flattering=False),
        "warnings": [*notes, *biology_warnings],
        "notes": records([*notes, *later_notes]),
    }


def _screen_notes(
    dataset: Dataset, settings: TableSettings, shortages: Mapping[ProtocolAndScreen, GeneShortage]
) -> list[Note]:
    """Warnings of screens that left too few genes, where the user's screens are to blame."""
    if settings.widen:  # no one asked for these thresholds, and the final model has others
        return []
    # A covariate that copies the outcome leaves nothing for any gene to correlate with.
    if any(note.code == "covariate-is-outcome" for note in dataset.cohort.info["warnings"]):
        return []
    return gene_shortage_notes(shortages, settings)


def _known_gene_notes(dataset: Dataset, settings: TableSettings) -> list[Note]:
    """Warnings of `known_genes` that the dataset lacks, and of gene tables that were missing."""
    _, absent = dataset.match_features(gene_names(settings.known_genes))
    if not absent:
        return []
    return [KNOWN_GENES_ABSENT(genes=", ".join(absent)), *dataset.gene_tables.warnings]


def aggregate_step(job: Job) -> None:
    """Run the workflow's step that writes the tables comparing the methods, and provenance.json."""
    dataset = Dataset.of(job)
    fits = job.read_records("fitted")
    settings = TableSettings.of(job.spec)
    tables = method_comparison_tables(dataset, settings, fits, job.read_result_table("splits"))
    decisions = _all_decisions(job, dataset)
    job.write_tables(dataset.simulated, decisions=decision_table(decisions), **tables)

    record = provenance_record(
        dataset,
        job.spec,
        find_gene_shortages(fit for fit in fits if fit.get("tabled", True)),
        source=job.read_record("source.json"),
        stability=job.read_record("stability.json"),
        biology=job.read_record("biology.json"),
        later_notes=[Note.of(stored) for stored in job.read_records("notes")],
    )
    if job.has_record("dense_block.json"):
        record["dense_block"] = job.read_record("dense_block.json")
    record["inputs"] |= _validation_and_known_signature_files(job)
    cohorts = [entry for entry in (*job.sources, *job.others) if entry["name"] != record["name"]]
    record["entries"] = []
    for entry in (*cohorts, record["config"]):
        made = [decision for decision in decisions if decision["cohort"] == entry["name"]]
        record["entries"].append(
            with_paths_converted(pinned_entry(entry, made), _absolute_if_found)
        )
    job.results_folder.write_json("provenance.json", record)


def _all_decisions(job: Job, dataset: Dataset) -> list[Decision]:
    """The decisions on the analysed cohorts and on the validation cohorts, each with its cohort."""
    decisions = []
    for decision in dataset.cohort.info["reading"]:
        decisions.append(decision | {"cohort": decision.get("cohort", job.spec["name"])})
    for entry in job.others:
        cohort, settings = job.load_raw_cohort(entry["name"]), CohortSettings.of(entry)
        reading = cohort.info["reading"]
        with suppress(InputError):  # which validation.tsv explains
            selection = select_for_validation(cohort, settings, dataset.kind)
            # Validation takes the positive class and the kind of outcome from the signature.
            made = [x for x in selection.decisions if x["key"] not in ("positive", "kind")]
            reading += with_given_marked(made, settings)
        decisions += [decision | {"cohort": entry["name"]} for decision in reading]
    return decisions


def decision_table(decisions: Sequence[Decision]) -> pd.DataFrame:
    """Lay decisions out as decisions.tsv."""
    return pd.DataFrame(decisions, columns=DECISIONS.column_names)


def _validation_and_known_signature_files(job: Job) -> dict[str, Any]:
    """The records of the files that validation cohorts and known signatures were read from."""
    files = {}
    for entry in job.others:
        for role, file in job.read_record("source.json", entry["name"])["files"].items():
            files[f"{entry['name']}: {role}"] = file
    for number, path in enumerate(job.spec.get("known_signatures", ()), start=1):
        files[f"known signature {number}"] = file_entry(Path(path))
    return files


def _absolute_if_found(key: Setting, path: str) -> str:
    """The absolute form of a path that a setting names, so that its config runs from any folder.

    The placeholder of data in memory is no file, and stays as it is.
    """
    return str(Path(path).absolute()) if Path(path).exists() else path
