"""The normalise step: a cohort's samples are chosen, normalised and checked, to make a dataset."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.decisions import with_given_marked
from nsi.data.joining.tables import with_features_as_characteristics
from nsi.data.normalise.decisions import normalising_decisions
from nsi.data.normalise.plan import normalise
from nsi.data.sheet.cells import natural_key
from nsi.data.sheet.selection import Selection, select_samples
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import checks as check_notes
from nsi.outcomes.kind import Kind
from nsi.outcomes.registry import selected_outcome
from nsi.study.checks.confounding import confounding_notes
from nsi.study.checks.design import design_notes
from nsi.study.checks.distributions import distribution_table, sample_table
from nsi.study.checks.repeats import group_repeated_patients
from nsi.study.dataset import FEWEST_SAMPLES, Dataset
from nsi.study.job import OUTCOME_PREFIX, Job
from nsi.study.settings import CohortSettings

# With fewer samples than this, the user is warned that the results depend much on the split.
_SMALL_COHORT = 50


def prepare_dataset(
    cohort: Cohort, spec: CohortSettings, threads: int = 1, alone: bool = True
) -> tuple[Dataset, dict[str, Any]]:
    """Choose a cohort's usable samples, normalise them and check their design.

    Returns the dataset, and the frozen normalisation that new samples will go through. A cohort
    that is not to be analysed `alone`, but combined with others, gets no warning for being small.
    """
    if spec.is_own_table:  # GEO's files keep their order
        cohort = _sort_by_id(cohort)
    cohort = with_features_as_characteristics(cohort, spec)
    selection = select_samples(cohort, spec)
    sample_count = len(selection.trait)
    if sample_count < FEWEST_SAMPLES:
        raise InputError(
            f"{cohort.name} has too few samples: {sample_count} with a usable "
            f'"{selection.trait_name}", and a split with cross-validation needs {FEWEST_SAMPLES}. '
            "Choose a larger dataset."
        )
    kind, outcome_notes = selected_outcome(selection).kind_with_counts(spec.horizon)
    raw = cohort.subset(selection.trait.index)
    normalised, recipe = normalise(raw, spec.normalise, threads)
    _record_selection(normalised, selection, source=cohort)
    groups, sample_notes = check_repeats_and_confounding(normalised, selection)
    normalised.info["reading"] += normalising_decisions(normalised.info["decisions"])
    normalised.info["reading"] = with_given_marked(normalised.info["reading"], spec)
    dataset = Dataset(
        cohort=normalised,
        trait=selection.trait.rename(selection.trait_name),
        groups=groups,
        covariates=selection.covariates,
        covariate_coding=selection.covariate_coding,
        event=selection.event,
        outcome=kind.outcome,
    )

    notes = list(selection.warnings)
    if alone:
        notes += outcome_notes
        if sample_count < _SMALL_COHORT:
            notes.append(check_notes.FEW_SAMPLES(samples=sample_count))
    notes += [*selection.doubts, *sample_notes, *design_notes(raw, dataset)]
    for note in notes:
        normalised.warn(note)
    return dataset, recipe.to_dict()


def select_for_validation(cohort: Cohort, settings: CohortSettings, kind: Kind) -> Selection:
    """Read a validation cohort's outcome, as this `kind` unless its settings give another."""
    name = kind.name if settings.kind == "auto" else settings.kind
    return select_samples(cohort, replace(settings, kind=name, covariates=()), fewest_in_class=1)


def _record_selection(normalised: Cohort, selection: Selection, source: Cohort) -> None:
    """Store in a normalised cohort its covariates, and how it was selected from `source`."""
    normalised.samples = normalised.samples.assign(**dict(selection.covariate_texts.items()))
    normalised.info["dropped_samples"] |= selection.dropped
    normalised.info["unwanted_samples"] = sorted(selection.unwanted)
    normalised.info["reading"] += selection.decisions
    normalised.info["source_size"] = {
        "samples": len(source.samples),
        "features": len(source.features),
    }
    if selection.paired_by:
        normalised.info["paired_by"] = selection.paired_by


def check_repeats_and_confounding(
    normalised: Cohort, chosen: Selection
) -> tuple[pd.Series | None, list[Note]]:
    """Check the chosen samples for repeated patients, and for batches that confound the outcome.

    Returns each sample's group, with one person's samples joined, and notes on what was found.
    The decision on the groups is added to the cohort's `info`.
    """
    outcome = selected_outcome(chosen)
    outcome_columns = [chosen.trait_name, *outcome.kind.sheet_columns]
    sheet = normalised.samples.drop(columns=outcome_columns, errors="ignore")
    groups, notes = group_repeated_patients(
        normalised,
        sheet,
        chosen.groups,
        outcome.split_strata,
        outcome.patient_fingerprints,
        chosen.may_group,
    )
    covariates = [name for name in chosen.covariate_texts if name in sheet]
    notes += confounding_notes(
        sheet, outcome.as_numeric_matrix, chosen.trait_name, covariates, groups
    )
    return groups, notes


def _sort_by_id(cohort: Cohort) -> Cohort:
    """Sort a cohort's samples and features by id, so that a table's order changes no result."""
    samples = _natural_order(cohort.samples.index)
    features = _natural_order(cohort.features)
    if samples == sorted(samples) and features == sorted(features):
        return cohort
    values = cohort.values[np.ix_(features, samples)]
    return Cohort(values, cohort.samples.iloc[samples], cohort.symbols.iloc[features], cohort.info)


def _natural_order(ids: pd.Index) -> list[int]:
    """The positions that sort ids with their numbers in numeric order, so S2 comes before S10."""
    keys = [natural_key(str(name)) for name in ids]
    return sorted(range(len(ids)), key=lambda position: keys[position])


def normalise_step(job: Job) -> None:
    """Run the workflow step that turns a cohort, as it was read, into a dataset ready to model."""
    raw = job.load_raw_cohort()
    dataset, recipe = prepare_dataset(raw, job.settings(CohortSettings), job.threads)
    for decision in dataset.cohort.info["decisions"]:
        job.log.info("%(step)s: %(value)s (%(reason)s)", decision)
    for cause, count in dataset.cohort.info["dropped_features"].items():
        job.log.info("features dropped as %s: %d", cause, count)
    save_prepared_dataset(job, dataset, recipe, distribution_table(raw, dataset))


def save_prepared_dataset(
    job: Job, dataset: Dataset, recipe: dict[str, Any], distributions: pd.DataFrame
) -> None:
    """Save a prepared dataset and its frozen normalisation for the later steps.

    It also writes samples.tsv and distributions.tsv, and logs the outcome and the warnings.
    """
    dataset.save(job.work_folder.within("normalised"))
    job.work_folder.write_json("normalised/recipe.json", recipe, indent=None)
    job.write_tables(dataset.simulated, samples=sample_table(dataset), distributions=distributions)
    for sentence in dataset.outcome_description:
        job.log.info("%s%s", OUTCOME_PREFIX, sentence)
    job.warn(dataset.cohort.info["warnings"])
