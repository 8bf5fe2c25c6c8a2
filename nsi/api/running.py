"""`nsi.run`: the workflow's own steps, one after another in this process."""

import logging
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from nsi.api.entries import Entries, fingerprint
from nsi.api.study import Study
from nsi.commands.terminal.display import replace_control_characters
from nsi.commands.terminal.steps import PlannedJob
from nsi.data.cohort import Cohort
from nsi.data.family import side_by_side
from nsi.data.family.outcome import Sheet
from nsi.data.sources import available_cores, read_objects
from nsi.data.store import Memory
from nsi.errors import InputError, name_dataset_in_errors
from nsi.solver.threads import open_thread_pool
from nsi.study.job import Job
from nsi.study.steps import Step
from nsi.study.wiring import (
    Datasets,
    config_for_job,
    input_paths,
    schedule_jobs,
    single_split_batches,
)

_MOST_THREADS = 4  # one split gains little from more
_SILENT = logging.Logger("nsi.run", logging.CRITICAL)  # what jobs would log is in the study's notes


def run(
    source: Any = None, *, progress: bool = True, threads: int | None = None, **keys: Any
) -> Study:
    """Run a whole study in this process. Only downloads are written to disk, in `resources/`.

    source: an accession, a path, a DataFrame of samples × features, an AnnData or a `Cohort`. A
        list of them is combined. For a cohort with keys of its own, give a dictionary of those,
        with its data as `expression`.
    keys: those of a dataset in the config, such as `trait`, `event` and `covariates`. `samples` may
        be a DataFrame, or a list with one sheet for each source. `validate_on` takes sources.
    progress: whether to show a bar on standard error.
    threads: how many to use. The results are the same for any number.
    """
    entries, store = Entries(source, keys), Memory()
    datasets = _by_name(entries.config())  # a misspelt key stops the run before any work
    name, threads = list(datasets)[-1], threads or min(available_cores(), _MOST_THREADS)
    jobs = schedule_jobs(name, datasets)
    total, bar = sum(step.duration for step, _ in jobs), "{l_bar}{bar}| {elapsed}<{remaining}"
    with (
        open_thread_pool(1),
        tqdm(total=total + 0.1, bar_format=bar, disable=not progress, leave=False) as shown,
    ):
        for own, (data, sheet) in entries.held.items():
            with name_dataset_in_errors(own if len(datasets) > 1 else ""):
                _hold(store, own, *read_objects(datasets[own], data, sheet, threads))
        is_matched = not entries.need_matching
        for step, wildcards in jobs:
            if not is_matched and step.name not in ("generate", "fetch", "read"):
                datasets, is_matched = _matched(entries, store), True
            shown.set_description(
                PlannedJob(0, step.name, wildcards).describe_for_user(len(datasets) > 1)
            )
            if not all(path.format(**wildcards) in store for path in step.makes):
                _do(step, wildcards, datasets, store, threads)
            shown.update(step.duration)
    return Study(store.within(f"results/{name}"))


def _by_name(config: dict[str, Any]) -> Datasets:
    return {spec["name"]: spec for spec in config["datasets"]}


def _do(
    step: Step, wildcards: dict[str, str], datasets: Datasets, store: Memory, threads: int
) -> None:
    name = wildcards["dataset"]
    needs = input_paths(step, name, datasets, single_split_batches(datasets[name]))
    given = config_for_job(step, name, datasets)
    Job(step, wildcards, store, needs, _SILENT, threads, Path(), **given).run()


def _hold(store: Memory, name: str, cohort: Cohort, files: dict[str, Any]) -> None:
    """Put a cohort where the steps that fetch and read it would have."""
    cohort.save(store.within(f"work/{name}/raw"))
    store.write_json(f"work/{name}/source.json", {"files": files | {"data": fingerprint(cohort)}})


def _matched(entries: Entries, store: Memory) -> Datasets:
    """The datasets' entries, after finding the outcome's column in each cohort."""
    names = [own["name"] for own in entries.members]
    sheets = [Sheet(own, Cohort.load(store.within(f"work/{own}/raw")).samples) for own in names]
    members, said, doubts = side_by_side.match(
        entries.members, entries.outcome, entries.trained, sheets
    )
    if doubts:
        advice = "To settle this, give each source as a dictionary with its own keys."
        raise InputError("\n".join([*doubts, advice]))
    for sentence in said:
        tqdm.write(replace_control_characters(sentence), sys.stderr)
    return _by_name(entries.config(members))
