"""cohorts.tsv: the final model's accuracy in each cohort, when that was left out of training."""

from dataclasses import replace
from typing import Any

import pandas as pd

from nsi.errors import InputError
from nsi.study.cohorts.consistency import consistent_genes
from nsi.study.dataset import Dataset
from nsi.study.final.nested_accuracy import (
    expected_error,
    final_model_predictions,
    summarise_accuracy,
    with_requested_cutoffs,
    with_requested_panels,
)
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.records import FitRecord
from nsi.study.fitting.splits import draw_split_table, stored_training_mask
from nsi.study.job import Job
from nsi.study.judging.metrics import INTERVAL_SUFFIXES
from nsi.study.plan import Plan
from nsi.study.settings import LeftOutSettings

# Each cohort is also split and fitted by itself, at most this many times, since that only gives a
# figure to compare with.
MAX_SPLITS_WITHIN_COHORT = 5


def left_out_cohort_table(
    dataset: Dataset,
    settings: LeftOutSettings,
    fits: list[FitRecord],
    splits: pd.DataFrame,
    threads: int = 1,
) -> pd.DataFrame:
    """cohorts.tsv: each cohort's accuracy under a model that was trained on the other cohorts.

    The columns that start with `within_` compare that with training and testing on the cohort
    alone. `fits` are the records of the nested splits in `splits`, which each leave a cohort out.
    """
    kind = dataset.kind
    plan = Plan.of(dataset, settings)
    if plan.max_genes:
        fits = with_requested_panels(dataset, plan, fits, splits, threads)
    fits = with_requested_cutoffs(dataset, plan, fits, splits, threads)
    all_predictions = final_model_predictions(dataset, plan, fits, splits)

    rows = []
    for name, predictions in all_predictions.groupby("cohort", sort=False):
        rows.append(
            {
                "cohort": name,
                "samples": len(predictions),
                "genes": dataset.gene_is_measured[name].sum(),
            }
            | summarise_accuracy(dataset, predictions)
            | kind.predictions_from_table(predictions).extra_cohort_statistics()
            | _accuracy_within_cohort(dataset.member_dataset(str(name)), settings, threads)
        )
    table = pd.DataFrame(rows)
    last_columns = [
        *(f"within_{kind.leading_metric}{suffix}" for suffix in INTERVAL_SUFFIXES),
        "note",
    ]
    first_columns = table.columns.difference(last_columns, sort=False)
    return table.reindex(columns=[*first_columns, *last_columns])


def _accuracy_within_cohort(
    cohort: Dataset, settings: LeftOutSettings, threads: int
) -> dict[str, Any]:
    """The accuracy that a study of this cohort alone would claim, as columns of cohorts.tsv.

    If the cohort cannot be split or fitted by itself, there is only a `note` that says why.
    """
    if not cohort.observed_outcome.as_numeric_matrix.any(axis=0).all():
        return {"note": "no estimate within it, as it lacks an outcome"}
    settings = replace(settings, repeats=min(settings.repeats, MAX_SPLITS_WITHIN_COHORT))
    plan = Plan.of(cohort, settings)
    panel_sizes = [plan.max_genes] if plan.max_genes else []
    fits = []
    try:
        splits = draw_split_table(cohort, settings)
        for repeat in range(1, settings.repeats + 1):
            train = stored_training_mask(splits, "nested", repeat)
            # No methods are compared here, so only the final model's candidates are fitted.
            fits += fit_and_predict_split(
                cohort, plan, train, repeat, threads=threads, levels={}, sizes=panel_sizes
            )
    except InputError as error:
        return {"note": f"no estimate within it: {error}"}
    accuracy = expected_error(cohort, plan, fits, splits) or {}
    names = [cohort.kind.leading_metric + suffix for suffix in INTERVAL_SUFFIXES]
    return {f"within_{name}": accuracy[name] for name in names} | {"note": ""}


def cohorts_step(job: Job) -> None:
    """Run the workflow's step that writes a combination's cohorts.tsv and consistent_genes.tsv."""
    dataset = Dataset.of(job)
    settings = job.settings(LeftOutSettings)
    table = left_out_cohort_table(
        dataset, settings, job.read_records("fitted"), job.read_result_table("splits"), job.threads
    )
    job.write_tables(dataset.simulated, cohorts=table, consistent_genes=consistent_genes(dataset))
