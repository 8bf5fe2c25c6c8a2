"""cohorts.tsv: the final model in each cohort that was left out, beside that cohort's own."""

from dataclasses import replace
from typing import Any

import pandas as pd

from nsi.errors import InputError
from nsi.study.cohorts.consistency import consistent_genes
from nsi.study.dataset import Dataset
from nsi.study.final.final_model import (
    chosen_fits,
    expected_error,
    held_out_predictions,
    with_cutoffs,
    with_panel,
)
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.records import Fit
from nsi.study.fitting.splits import draw_split_table, stored_mask
from nsi.study.job import Job
from nsi.study.judging.metrics import split_measures, summary, with_effects
from nsi.study.plan import Plan
from nsi.study.settings import LeftOutSettings

WITHIN_SPLITS = 5
_ENDS = ("", "_low", "_high")


def left_out_cohort_table(
    dataset: Dataset,
    settings: LeftOutSettings,
    fits: list[Fit],
    splits: pd.DataFrame,
    threads: int = 1,
) -> pd.DataFrame:
    kind, observed, rows = dataset.kind, dataset.observed, []
    plan = Plan.of(dataset, settings)
    if plan.max_genes:
        fits = with_panel(dataset, plan, fits, splits, threads)
    fits = with_cutoffs(dataset, plan, fits, splits, threads)
    tests = held_out_predictions(dataset, chosen_fits(dataset, plan, fits), splits)
    for name, test in tests.groupby("cohort", sort=False):
        measured = split_measures(test, kind, observed)
        rows.append(
            {"cohort": name, "samples": len(test), "genes": dataset.measured[name].sum()}
            | summary(with_effects(measured, test, kind, dataset.covariates))
            | kind.predictions_in(test).extra_figures()
            | _within(dataset.member(str(name)), settings, threads)
        )
    table = pd.DataFrame(rows)
    last = [*(f"within_{kind.leading}{end}" for end in _ENDS), "note"]
    return table.reindex(columns=[*table.columns.difference(last, sort=False), *last])


def _within(dataset: Dataset, settings: LeftOutSettings, threads: int) -> dict[str, Any]:
    """What the same rule would claim, if it were trained and tested on this cohort alone."""
    name, repeats = dataset.kind.leading, min(settings.repeats, WITHIN_SPLITS)
    settings = replace(settings, repeats=repeats)
    if not dataset.observed_outcome.as_numbers.any(axis=0).all():
        return {"note": "no estimate within it, as it lacks an outcome"}
    plan = Plan.of(dataset, settings)
    fits, sizes = [], list({plan.max_genes} - {0})
    try:
        splits = draw_split_table(dataset, settings)
        for repeat in range(1, repeats + 1):
            train = stored_mask(splits, "nested", repeat)
            fits += fit_and_predict_split(dataset, plan, train, repeat, None, threads, {}, sizes)
    except InputError as error:
        return {"note": f"no estimate within it: {error}"}
    found = expected_error(dataset, plan, fits, splits) or {}
    return {f"within_{name}{end}": found[name + end] for end in _ENDS} | {"note": ""}


def cohorts_step(job: Job) -> None:
    dataset, settings = Dataset.of(job), job.settings(LeftOutSettings)
    table = left_out_cohort_table(
        dataset, settings, job.records("fitted"), job.table("splits"), job.threads
    )
    job.write_tables(dataset.simulated, cohorts=table, consistent_genes=consistent_genes(dataset))
