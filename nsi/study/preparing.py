"""From a cohort as it was read to a dataset: its samples chosen, normalised and checked."""

from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.files.labels import natural_key
from nsi.data.normalise.plan import normalise
from nsi.data.samples.selection import Selection, select_samples
from nsi.errors import InputError
from nsi.notes import Note
from nsi.outcomes.registry import selected_outcome
from nsi.study.checks.confounding import confounders
from nsi.study.checks.design import design_notes
from nsi.study.checks.distributions import distribution_table, sample_table
from nsi.study.checks.repeats import repeated_patients
from nsi.study.dataset import FEWEST_SAMPLES, Dataset
from nsi.study.job import Job
from nsi.study.settings import CohortSettings

_FEW_SAMPLES = 50


def prepare_dataset(
    cohort: Cohort, spec: CohortSettings, threads: int = 1, alone: bool = True
) -> tuple[Dataset, dict[str, Any]]:
    """Choose the samples and normalise them. Also returns the frozen normalisation.

    A cohort that is not to be analysed `alone` gets no warning for being small.
    """
    if spec.is_own_table:
        cohort = _in_order(cohort)
    chosen = select_samples(cohort, spec)
    count = len(chosen.trait)
    if count < FEWEST_SAMPLES:
        raise InputError(
            f'{cohort.name} has too few samples: {count} with a usable "{chosen.trait_name}", and '
            f"a split with cross-validation needs {FEWEST_SAMPLES}. Choose a larger dataset."
        )
    kind, cautions = selected_outcome(chosen).kind_with_counts(spec.horizon)
    raw = cohort.subset(chosen.trait.index)
    normalised, recipe = normalise(raw, spec.normalise, threads)
    normalised.samples = normalised.samples.assign(**dict(chosen.covariate_texts.items()))
    normalised.info["dropped_samples"] |= chosen.dropped
    normalised.info["source_size"] = {
        "samples": len(cohort.samples),
        "features": len(cohort.features),
    }
    for sentence in [*chosen.warnings, *cautions * alone]:
        normalised.warn(sentence)
    if alone and count < _FEW_SAMPLES:
        normalised.warn(
            Note(
                "few-samples",
                f"With only {count} samples, errors and gene lists depend much on the split.",
            )
        )
    groups, doubts = examine(normalised, chosen)
    for sentence in [*chosen.doubts, *doubts]:
        normalised.warn(sentence)
    trait = chosen.trait.rename(chosen.trait_name)
    clinical = (chosen.covariates, chosen.covariate_coding, chosen.event, kind.outcome)
    if chosen.paired_by:
        normalised.info["paired_by"] = chosen.paired_by
    dataset = Dataset(normalised, trait, groups, *clinical)
    for note in design_notes(raw, dataset):
        normalised.warn(note)
    return dataset, recipe.to_dict()


def examine(normalised: Cohort, chosen: Selection) -> tuple[pd.Series | None, list[Note]]:
    """The groups, with repeated people joined, and what could make a finding false."""
    outcome = selected_outcome(chosen)
    explained = [chosen.trait_name, *outcome.kind.sheet_columns]
    others = normalised.samples.drop(columns=explained, errors="ignore")
    groups, doubts = repeated_patients(
        normalised, others, chosen.groups, outcome.strata, outcome.fingerprints, chosen.may_group
    )
    adjusted = [name for name in chosen.covariate_texts if name in others]
    doubts += confounders(others, outcome.as_numbers, chosen.trait_name, adjusted)
    return groups, [doubt.note for doubt in doubts]


def _in_order(cohort: Cohort) -> Cohort:
    """Sort a user's table by id, so that its order changes no result. GEO's files keep theirs."""
    samples, features = (
        sorted(range(len(ids)), key=[natural_key(str(name)) for name in ids].__getitem__)
        for ids in (cohort.samples.index, cohort.features)
    )
    if samples == sorted(samples) and features == sorted(features):
        return cohort
    values = cohort.values[np.ix_(features, samples)]
    return Cohort(values, cohort.samples.iloc[samples], cohort.symbols.iloc[features], cohort.info)


def normalise_step(job: Job) -> None:
    dataset, recipe = prepare_dataset(raw := job.raw(), job.settings(CohortSettings), job.threads)
    for decision in dataset.cohort.info["decisions"]:
        job.log.info("%(step)s: %(value)s (%(reason)s)", decision)
    for cause, count in dataset.cohort.info["dropped_features"].items():
        job.log.info("features dropped as %s: %d", cause, count)
    keep_prepared(job, dataset, recipe, distribution_table(raw, dataset))


def keep_prepared(
    job: Job, dataset: Dataset, recipe: dict[str, Any], distributions: pd.DataFrame
) -> None:
    dataset.save(job.work.within("normalised"))
    job.work.write_json("normalised/recipe.json", recipe, indent=None)
    job.write_tables(dataset.simulated, samples=sample_table(dataset), distributions=distributions)
    for sentence in dataset.account:
        job.log.info("Outcome: %s", sentence)
    job.warn(dataset.cohort.info["warnings"])
