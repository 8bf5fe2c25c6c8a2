"""The step that answers all of a reviewer's questions, and the step that checks its inputs early.

Each question is answered for the nested test samples, and for each validation cohort.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

import pandas as pd

from nsi.data.family.covariates import agreed
from nsi.data.genes.gene_sets import read_gene_sets
from nsi.data.settings import Spec
from nsi.data.sheet.cells import name_key
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes.review import QUESTION_FAILED, QUESTION_REFUSED
from nsi.outcomes.kind import Kind
from nsi.study.dataset import Dataset
from nsi.study.final.nested_accuracy import covariate_model_predictions
from nsi.study.fitting.given_columns import fit_covariates_alone
from nsi.study.fitting.records import FitRecord
from nsi.study.job import Job
from nsi.study.review import curves, decisions, hazards, odds, patients
from nsi.study.review.held_out import HeldOutSet, Row, SourceCohort, held_out_validation_cohort
from nsi.study.review.known import read_known_signatures
from nsi.study.review.labels import mislabelled_sample_notes
from nsi.study.review.rivals import compare_known_signatures, known_signature_columns
from nsi.study.review.subgroups import divide_into_subgroups, subgroup_columns, subgroup_rows
from nsi.study.settings import CheckSettings, CohortSettings, ReviewSettings

AnswerPart = TypeVar("AnswerPart")  # what an answer is a list of, such as a table's rows


class EarlierResults(NamedTuple):
    """The results of earlier steps, from which a reviewer's questions are answered."""

    kind: Kind  # the signature's kind of outcome
    predictions: pd.DataFrame  # signature_predictions.tsv
    fits: list[FitRecord]  # of the nested splits; only those of the covariates alone are used
    splits: pd.DataFrame  # splits.tsv
    validation: pd.DataFrame | None = None  # validation_predictions.tsv
    panel: pd.DataFrame | None = None  # panel_predictions.tsv


@dataclass(frozen=True)
class ReviewAnswers:
    """The answers to all of a reviewer's questions."""

    tables: dict[str, pd.DataFrame]  # by name, such as "subgroups"
    notes: list[Note]  # on doubtful labels, on known signatures, and on questions that failed


@dataclass
class _QuestionRunner:
    """Answers questions cohort by cohort, so that one that fails costs only its own answer."""

    held_out_sets: Sequence[HeldOutSet]  # the cohorts that a question is usually answered for
    failure_notes: list[Note] = field(default_factory=list)  # one for each failure so far

    def answer_for_each_cohort(
        self,
        question: str,
        answer_for: Callable[[HeldOutSet], list[AnswerPart]],
        held_out_sets: Sequence[HeldOutSet] | None = None,
    ) -> list[AnswerPart]:
        """Call `answer_for` on each cohort, or on the given ones, and join the lists it returns.

        Where it fails, a note is recorded, in which `question` names what could not be had.
        """
        if held_out_sets is None:
            held_out_sets = self.held_out_sets
        parts = []
        for held_out in held_out_sets:
            try:
                parts += answer_for(held_out)
            except (ValueError, ArithmeticError, LookupError) as error:
                self.failure_notes.append(_failure_note(question, held_out.name, error))
        return parts


def _failure_note(question: str, cohort: str, error: Exception) -> Note:
    """The note that a question could not be answered: for bad input, or through a fault of ours."""
    if isinstance(error, InputError):
        return QUESTION_REFUSED(cohort=cohort, subject=question, reason=str(error))
    return QUESTION_FAILED(cohort=cohort, subject=question, error=repr(error))


def answer_review_questions(
    dataset: Dataset,
    settings: ReviewSettings,
    earlier: EarlierResults,
    sources: Sequence[SourceCohort],
    others: Sequence[SourceCohort] = (),
) -> ReviewAnswers:
    """Make every table that a reviewer asks for, from the predictions of the `earlier` steps.

    `sources` are the cohorts that the dataset was read from, and `others` its validation cohorts.
    """
    nested = HeldOutSet(
        name=settings.name,
        kind=earlier.kind,
        predictions=earlier.predictions.reset_index(drop=True),
        observed=dataset.observed,
        covariates=dataset.covariates,
        sources=sources,
        coding=dataset.covariate_coding,
    )
    validations = _scored_validation_cohorts(dataset, earlier, others)
    # Without the nested protocol, the study's own samples have no held-out predictions.
    held_out_sets = [nested, *validations] if len(nested.predictions) else validations
    panel_sets = []
    if earlier.panel is not None and len(earlier.panel):
        panel_sets.append(replace(nested, predictions=earlier.panel))
    covariates = [entry["name"] for entry in dataset.covariate_coding]
    variables = covariates if settings.subgroups is None else settings.subgroups
    signatures = read_known_signatures(
        settings.known_signatures, settings.weight_columns, settings.limits
    )

    runner = _QuestionRunner(held_out_sets)
    comparisons = runner.answer_for_each_cohort(
        "known signatures",
        lambda _: compare_known_signatures(dataset, held_out_sets, nested, signatures),
        [nested],
    )
    subgroups = runner.answer_for_each_cohort(
        "subgroups", lambda held_out: subgroup_rows(held_out, variables, settings.categorical)
    )
    net_benefits = runner.answer_for_each_cohort(
        "net benefit", partial(_net_benefit_rows, dataset, earlier)
    )
    calibration = runner.answer_for_each_cohort("calibration", decisions.calibration_rows)
    hazard_ratios = runner.answer_for_each_cohort("hazard ratios", _hazard_rows_as_in_summary)
    odds_ratios = runner.answer_for_each_cohort("odds ratios", odds.odds_ratio_rows)
    risk_groups = runner.answer_for_each_cohort("risk groups", curves.risk_group_rows)
    risk_groups += runner.answer_for_each_cohort(
        "the panel's risk groups", partial(curves.risk_group_rows, model="panel"), panel_sets
    )
    time_aucs = runner.answer_for_each_cohort("AUCs", curves.time_auc_rows)
    table_one = runner.answer_for_each_cohort(
        "Table 1",
        lambda _: patients.patient_rows(
            [nested, *validations], [*covariates, *variables], settings.categorical
        ),
        [nested],
    )
    notes = runner.answer_for_each_cohort("the check of labels", mislabelled_sample_notes)
    for comparison in comparisons:
        notes += comparison.notes

    metric = earlier.kind.leading_metric
    known_rows = [comparison.row for comparison in comparisons]
    tables = {
        "subgroups": pd.DataFrame(subgroups, columns=subgroup_columns(metric)),
        "decision_curve": pd.DataFrame(net_benefits, columns=decisions.CURVE_COLUMNS),
        "calibration": pd.DataFrame(calibration, columns=decisions.CALIBRATION_COLUMNS),
        "hazard_ratios": pd.DataFrame(hazard_ratios, columns=hazards.COLUMNS),
        "odds_ratios": pd.DataFrame(odds_ratios, columns=odds.COLUMNS),
        "risk_groups": pd.DataFrame(risk_groups, columns=curves.risk_group_columns(held_out_sets)),
        "time_auc": pd.DataFrame(time_aucs, columns=curves.AUC_COLUMNS),
        "patients": pd.DataFrame(table_one, columns=patients.COLUMNS),
        "known_signatures": pd.DataFrame(known_rows, columns=known_signature_columns(metric)),
    }
    return ReviewAnswers(tables, notes + runner.failure_notes)


def _scored_validation_cohorts(
    dataset: Dataset, earlier: EarlierResults, sources: Sequence[SourceCohort]
) -> list[HeldOutSet]:
    """Gather the data of each validation cohort that has predictions. A refused one has none."""
    if earlier.validation is None:
        return []
    cohorts = []
    for source in sources:
        rows = earlier.validation[earlier.validation["cohort"] == source.settings.name]
        if len(rows):
            cohorts.append(held_out_validation_cohort(dataset, earlier.kind, source, rows))
    return cohorts


def _hazard_rows_as_in_summary(held_out: HeldOutSet) -> list[Row]:
    """One cohort's rows of hazard_ratios.tsv, with the summary's figures for the gene score."""
    rows = hazards.hazard_ratio_rows(held_out)
    if rows:
        rows[0] |= hazards.summary_hazard_ratio_cells(held_out)
    return rows


def _net_benefit_rows(dataset: Dataset, earlier: EarlierResults, held_out: HeldOutSet) -> list[Row]:
    """One cohort's rows of decision_curve.tsv, with a curve for the covariates if there are any."""
    has_covariates = held_out.covariates.shape[1] > 0
    if (
        not has_covariates
        or held_out.kind.predictions_from_table(held_out.predictions).risks is None
    ):
        covariate_predictions = None
    elif held_out.is_external:
        covariate_predictions = _predict_from_covariates(dataset, held_out)
    else:
        covariate_predictions = covariate_model_predictions(dataset, earlier.fits, earlier.splits)
    return decisions.decision_curve_rows(held_out, covariate_predictions)


def _predict_from_covariates(dataset: Dataset, validation: HeldOutSet) -> pd.DataFrame:
    """Predict a validation cohort without genes, by a model of the study's covariates."""
    fit = fit_covariates_alone(dataset)
    covariates = validation.covariates.loc[validation.predictions["sample"]]
    scores = fit.score_covariates(covariates)
    return validation.predictions.assign(
        **fit.kind.wrap_scores(scores, covariates).prediction_columns()
    )


def check_review_inputs(settings: ReviewSettings, sources: Sequence[SourceCohort]) -> None:
    """Raise `InputError` if a known signature cannot be read, or the subgroups cannot be made."""
    read_known_signatures(settings.known_signatures, settings.weight_columns, settings.limits)
    for variable in settings.subgroups or ():
        columns, _ = agreed(
            variable, {source.settings.name: source.sample_sheet for source in sources}
        )
        column = pd.concat(columns.values(), ignore_index=True).rename(variable)
        is_categorical = name_key(variable) in map(name_key, settings.categorical)
        divide_into_subgroups(column, is_categorical)


def _load_raw_cohorts(job: Job, entries: Sequence[Spec]) -> list[SourceCohort]:
    """Load the cohorts of these entries of the config, as they were read."""
    return [
        SourceCohort(CohortSettings.of(entry), job.load_raw_cohort(entry["name"]))
        for entry in entries
    ]


def check_review_inputs_step(job: Job) -> None:
    """Check the gene sets, the known signatures and the subgroups before any model is fitted.

    A bad file or a misspelt name then stops the run early, rather than after the fits.
    """
    settings = job.settings(CheckSettings)
    for path in settings.gene_sets:
        read_gene_sets(path, limits=settings.limits)
    check_review_inputs(settings, _load_raw_cohorts(job, job.sources))
    job.work_folder.write("review_checked", b"")


def review_step(job: Job) -> None:
    """Answer a reviewer's questions for one dataset, and write the tables and their notes."""
    dataset = Dataset.of(job)
    kind = job.load_signature().kind
    validation = None
    if job.others:
        validation = job.read_result_table("validation_predictions", kind.label_columns)
    earlier = EarlierResults(
        kind=kind,
        predictions=job.read_result_table("signature_predictions", kind.label_columns),
        fits=job.read_records("fitted") if dataset.covariates.shape[1] else [],
        splits=job.read_result_table("splits"),
        validation=validation,
        panel=job.read_result_table("panel_predictions", kind.label_columns),
    )
    sources = _load_raw_cohorts(job, job.sources)
    others = _load_raw_cohorts(job, job.others)
    settings = job.settings(ReviewSettings)
    answers = answer_review_questions(dataset, settings, earlier, sources, others)
    job.write_tables(dataset.simulated, **answers.tables)
    job.write_notes(answers.notes)
