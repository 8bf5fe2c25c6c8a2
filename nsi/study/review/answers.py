"""All of a reviewer's tables, for the nested test samples and for each validation cohort."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from nsi.data.family.covariates import agreed
from nsi.data.files.labels import name_key
from nsi.data.genes.gene_sets import read_gene_sets
from nsi.data.settings import Spec
from nsi.errors import BUG_REPORT_REQUEST, InputError
from nsi.notes import Note
from nsi.outcomes.kind import Kind
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset
from nsi.study.fitting.plain import plain_fit
from nsi.study.fitting.records import Fit
from nsi.study.job import Job
from nsi.study.judging.predictions import gather_predictions
from nsi.study.review import curves, decisions, hazards, odds, patients
from nsi.study.review.known import read_known
from nsi.study.review.labels import mislabelled
from nsi.study.review.rivals import known_columns, known_notes, known_table
from nsi.study.review.subgroups import levels, subgroup_columns, subgroup_table
from nsi.study.review.trials import Source, Trial, external_trial
from nsi.study.settings import CheckSettings, CohortSettings, ReviewSettings


class HeldOut(NamedTuple):
    """What earlier steps left."""

    kind: Kind  # the signature's
    predictions: pd.DataFrame  # signature_predictions.tsv
    fits: list[Fit]
    splits: pd.DataFrame
    validation: pd.DataFrame | None = None  # validation_predictions.tsv
    panel: pd.DataFrame | None = None  # panel_predictions.tsv


def check_inputs(settings: ReviewSettings, sources: Sequence[Source]) -> None:
    """Refuse a bad file or a misspelt name now, rather than after the fits."""
    read_known(list(settings.known_signatures), settings.weight_columns, settings.limits)
    for variable in settings.subgroups or ():
        columns, _ = agreed(variable, {own.settings.name: own.sheet for own in sources})
        is_categorical = name_key(variable) in map(name_key, settings.categorical)
        levels(pd.concat(columns.values(), ignore_index=True).rename(variable), is_categorical)


def answer_review_questions(
    dataset: Dataset,
    settings: ReviewSettings,
    held_out: HeldOut,
    sources: Sequence[Source],
    others: Sequence[Source] = (),
) -> dict[str, pd.DataFrame]:
    """`sources` are what the dataset was read from, and `others` its validation cohorts.

    The notes of all the answers are in `attrs["notes"]` of the table of known signatures.
    """
    kind = held_out.kind
    tests = held_out.predictions.reset_index(drop=True)
    coding = dataset.covariate_coding
    own = Trial(settings.name, kind, tests, dataset.observed, dataset.covariates, sources, coding)
    trials = [own] * bool(len(tests))
    scored = (
        {} if held_out.validation is None else dict(list(held_out.validation.groupby("cohort")))
    )
    for source in others:
        if (rows := scored.get(source.settings.name)) is not None:
            trials.append(external_trial(dataset, kind, source, rows))
    covariates = [entry["name"] for entry in coding]
    variables = covariates if settings.subgroups is None else settings.subgroups
    everyone = [own, *(trial for trial in trials if trial.is_external)]
    described = ([*covariates, *variables], settings.categorical)
    has_panel = held_out.panel is not None and len(held_out.panel)
    panel = [replace(own, tests=cast(pd.DataFrame, held_out.panel))] if has_panel else []
    known = read_known(list(settings.known_signatures), settings.weight_columns, settings.limits)
    notes: list[Note] = []

    def answered(
        question: str, answer: Callable[[Trial], list[Any]], of: Sequence[Trial] = trials
    ) -> list[Any]:
        """A side question that fails costs only its own answer."""
        rows = []
        for trial in of:
            try:
                rows += answer(trial)
            except (ValueError, ArithmeticError, LookupError) as error:
                cause = (
                    error if isinstance(error, InputError) else f"{error!r}. {BUG_REPORT_REQUEST}"
                )
                text = f"For {trial.name}, {question} could not be had: {cause}"
                notes.append(Note("question-unanswered", text, cohort=trial.name, subject=question))
        return rows

    rivals = answered("known signatures", lambda _: known_table(dataset, trials, own, known), [own])
    found = {
        "subgroups": pd.DataFrame(
            answered(
                "subgroups", lambda trial: subgroup_table(trial, variables, settings.categorical)
            ),
            columns=subgroup_columns(kind.leading),
        ),
        "decision_curve": pd.DataFrame(
            answered(
                "net benefit",
                lambda trial: decisions.decision_curve(trial, _alone(dataset, trial, held_out)),
            ),
            columns=decisions.CURVE_COLUMNS,
        ),
        "calibration": pd.DataFrame(
            answered("calibration", decisions.calibration), columns=decisions.CALIBRATION_COLUMNS
        ),
        "hazard_ratios": pd.DataFrame(
            answered(
                "hazard ratios",
                lambda trial: hazards.with_summary_ratios(hazards.hazard_table(trial), trial),
            ),
            columns=hazards.COLUMNS,
        ),
        "odds_ratios": pd.DataFrame(answered("odds ratios", odds.odds_table), columns=odds.COLUMNS),
        "risk_groups": pd.DataFrame(
            answered("risk groups", curves.risk_groups)
            + answered(
                "the panel's risk groups", partial(curves.risk_groups, model="panel"), panel
            ),
            columns=curves.group_columns(trials),
        ),
        "time_auc": pd.DataFrame(answered("AUCs", curves.time_aucs), columns=curves.AUC_COLUMNS),
        "patients": pd.DataFrame(
            answered("Table 1", lambda _: patients.patient_table(everyone, *described), [own]),
            columns=patients.COLUMNS,
        ),
        "known_signatures": pd.DataFrame(rivals, columns=known_columns(kind.leading)),
    }
    suspects = answered("the check of labels", mislabelled)
    found["known_signatures"].attrs["notes"] = [*suspects, *known_notes(rivals), *notes]
    return found


def _alone(dataset: Dataset, trial: Trial, held_out: HeldOut) -> pd.DataFrame | None:
    """What the covariates predict without genes, for the trial's test samples."""
    if not dataset.covariates.shape[1] or trial.kind.predictions_in(trial.tests).risks is None:
        return None
    if trial.is_external:
        everyone = np.ones(len(dataset.trait), dtype=bool)
        fit = plain_fit(dataset, everyone, np.empty((len(everyone), 0)))
        clinical = trial.covariates.loc[trial.tests["sample"]]
        scores = fit(np.empty((len(clinical), 0)), clinical)
        return trial.tests.assign(**fit.kind.scores(scores, clinical).columns())
    fits = {
        fit["repeat"]: fit
        for fit in held_out.fits
        if (fit["protocol"], fit["method"]) == ("nested", "covariates")
    }
    table = gather_predictions(list(fits.values()), held_out.splits, dataset.kind, dataset.observed)
    return table[table["method"] == "covariates"]


def _sources(job: Job, specs: Sequence[Spec]) -> list[Source]:
    return [Source(CohortSettings.of(spec), job.raw(spec["name"])) for spec in specs]


def check_step(job: Job) -> None:
    settings = job.settings(CheckSettings)
    for path in settings.gene_sets:
        read_gene_sets(path, limits=settings.limits)
    check_inputs(settings, _sources(job, job.sources))
    job.work.write("review_checked", b"")


def review_step(job: Job) -> None:
    dataset, kind = Dataset.of(job), Signature.of(job).kind
    held_out = HeldOut(
        kind,
        job.table("signature_predictions", kind.label_columns),
        job.records("fitted") if dataset.covariates.shape[1] else [],
        job.table("splits"),
        job.table("validation_predictions", kind.label_columns) if job.others else None,
        job.table("panel_predictions", kind.label_columns),
    )
    cohorts = (_sources(job, job.sources), _sources(job, job.others))
    tables = answer_review_questions(dataset, job.settings(ReviewSettings), held_out, *cohorts)
    job.write_tables(dataset.simulated, **tables)
    job.write_notes(tables["known_signatures"].attrs["notes"])
