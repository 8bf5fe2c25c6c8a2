"""`nsi.run`, which runs the workflow's steps one after another in this process."""

import logging
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from nsi.api.entries import RunArguments, in_memory_provenance
from nsi.api.study import Study
from nsi.commands.terminal.display import replace_control_characters
from nsi.commands.terminal.steps import PlannedJob
from nsi.data.cohort import Cohort
from nsi.data.family.outcome import CohortSheet
from nsi.data.sources import available_cores, read_objects
from nsi.data.store import Memory
from nsi.errors import InputError, name_dataset_in_errors
from nsi.report.inspection import side_by_side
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

# Unless told otherwise, a run takes no more threads than this, as one split gains little from more.
_MAX_DEFAULT_THREADS = 4
# Jobs log nothing here, since what they would log is in the study's notes.
_SILENT_LOG = logging.Logger("nsi.run", logging.CRITICAL)
# The steps that only bring a cohort's data in. They run before its outcome has been looked for.
_READING_STEPS = ("generate", "fetch", "read")
_PROGRESS_FORMAT = "{l_bar}{bar}| {elapsed}<{remaining}"
# Added to the progress bar's total, so that rounding in the sum of the steps' work cannot pass it.
_PROGRESS_MARGIN = 0.1


def run(
    source: Any = None, *, progress: bool = True, threads: int | None = None, **keys: Any
) -> Study:
    """Run a whole study in this process, from expression data to a tested gene signature.

    It takes the same steps as the Snakemake workflow, and gives the same tables. The results stay
    in memory until `Study.save` is called. Downloads are written to ``resources/``.

    Parameters
    ----------
    source : str, pathlib.Path, pandas.DataFrame, AnnData, Cohort, dict or list, optional
        The expression data: a GEO accession, a file, a DataFrame of samples × features, an AnnData
        or a `Cohort`. For a cohort with keys of its own, give a dictionary of those, with its data
        as "expression". A list of any of these is combined into one study. It can be left out if
        a key such as ``accession`` names the data.
    progress : bool, default True
        Whether to show a progress bar on standard error.
    threads : int, optional
        How many threads to use. The default is one for each available core, up to four. The
        results are the same for any number.
    **keys
        The keys of a dataset in the config, which docs/reference/settings.md lists, such as
        ``trait``, ``event`` and ``covariates``. ``samples``, the sample sheet, may be a path, a
        DataFrame, or a list with one for each source. ``validate_on`` takes one source or a list
        of them, for external validation.

    Returns
    -------
    Study
        The findings, the result tables and the signature.

    Raises
    ------
    InputError
        If a key is unknown or has a wrong value, if the data cannot be read or analysed, or if the
        outcome cannot be matched between cohorts without your help.

    Examples
    --------
    These data are simulated: 60 samples × 30 genes, and a trait that follows the gene G0. The
    other keys keep the run short, and ``gene_sets=[]`` spares it a download.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import nsi
    >>> rng = np.random.default_rng(0)
    >>> expression = pd.DataFrame(rng.normal(8, 1, (60, 30))).add_prefix("G").rename("S{}".format)
    >>> sheet = pd.DataFrame({"score": 2 * expression["G0"] + rng.normal(0, 1, 60)})
    >>> study = nsi.run(
    ...     expression, samples=sheet, trait="score", methods=["lasso"], top_k=[10], repeats=2,
    ...     stability={"pairs": 5}, gene_sets=[], progress=False,
    ... )
    >>> study.tables["associations"]["gene"][0]
    'G0'
    """
    arguments = RunArguments(source, keys)
    datasets = datasets_by_name(
        arguments.build_config()
    )  # a misspelt key stops the run before any work
    analysed_name = list(datasets)[-1]
    has_several_datasets = len(datasets) > 1
    threads = threads or min(available_cores(), _MAX_DEFAULT_THREADS)
    store = Memory()
    jobs = schedule_jobs(analysed_name, datasets)
    total_work = sum(step.duration for step, _ in jobs) + _PROGRESS_MARGIN
    with (
        open_thread_pool(1),
        tqdm(
            total=total_work, bar_format=_PROGRESS_FORMAT, disable=not progress, leave=False
        ) as progress_bar,
    ):
        _store_in_memory_cohorts(arguments, datasets, store, threads)
        is_outcome_settled = not arguments.needs_outcome_matching
        for step, wildcards in jobs:
            if not is_outcome_settled and step.name not in _READING_STEPS:
                datasets = _match_outcome_across_cohorts(arguments, store)
                is_outcome_settled = True
            planned_job = PlannedJob(0, step.name, wildcards)
            progress_bar.set_description(planned_job.describe_for_user(has_several_datasets))
            is_done = all(path.format(**wildcards) in store for path in step.makes)
            if not is_done:
                run_step(step, wildcards, datasets, store, threads)
            progress_bar.update(step.duration)
    return Study(store.within(f"results/{analysed_name}"))


def datasets_by_name(config: dict[str, Any]) -> Datasets:
    """The entries of a config's `datasets`, in their order, as a dictionary by name."""
    return {entry["name"]: entry for entry in config["datasets"]}


def run_step(
    step: Step, wildcards: dict[str, str], datasets: Datasets, store: Memory, threads: int
) -> None:
    """Run one workflow step for the dataset that `wildcards` name, on the files in `store`."""
    name = wildcards["dataset"]
    needs = input_paths(step, name, datasets, single_split_batches(datasets[name]))
    job_settings = config_for_job(step, name, datasets)
    Job(step, wildcards, store, needs, _SILENT_LOG, threads, Path(), **job_settings).run()


def _store_in_memory_cohorts(
    arguments: RunArguments, datasets: Datasets, store: Memory, threads: int
) -> None:
    """Read each cohort that was given as objects, and store it as the steps fetch and read would.

    Those steps then find their outputs in `store`, and are skipped.
    """
    for source in arguments.sources:
        if not source.is_in_memory:
            continue
        name = source.entry["name"]
        with name_dataset_in_errors(name if len(datasets) > 1 else ""):
            cohort, files = read_objects(datasets[name], source.data, source.sheet, threads)
            cohort.save(store.within(f"work/{name}/raw"))
            files = files | {"data": in_memory_provenance(cohort)}
            store.write_json(f"work/{name}/source.json", {"files": files})


def _match_outcome_across_cohorts(arguments: RunArguments, store: Memory) -> Datasets:
    """Find the outcome's columns in each cohort's sample sheet, and return the updated entries.

    A match under another name is reported on standard error. A doubtful one raises InputError.
    """
    sheets = []
    for entry in arguments.entries:
        cohort = Cohort.load(store.within(f"work/{entry['name']}/raw"))
        sheets.append(CohortSheet(entry["name"], cohort.samples))
    matching = side_by_side.match(
        arguments.entries, arguments.outcome_keys, arguments.training_count, sheets
    )
    if matching.doubts:
        advice = "To settle this, give each source as a dictionary with its own keys."
        raise InputError("\n".join([*matching.doubts, advice]))
    for sentence in matching.said:
        tqdm.write(replace_control_characters(sentence), sys.stderr)
    return datasets_by_name(arguments.build_config(matching.entries))
