"""Validating a signature in other cohorts, and gathering their results in validation.tsv."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.joining.tables import with_features_as_characteristics
from nsi.errors import BUG_REPORT_REQUEST, InputError
from nsi.notes import Note
from nsi.notes import validating as validating_notes
from nsi.outcomes.kind import Kind
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.judging.metrics import INTERVAL_SUFFIXES
from nsi.study.preparing import select_for_validation
from nsi.study.settings import CohortSettings, ValidationSettings
from nsi.study.validating.chance import RANDOM_GENE_COLUMNS
from nsi.study.validating.one_cohort import CohortValidator
from nsi.study.validating.parts import score_part_columns

# The columns of validation.tsv that stand before the metrics.
_DESCRIPTIVE_COLUMNS = (
    "cohort",
    "trait",
    "samples",
    "matched_by",
    "rescaling",
    "weight_found",
    "features_found",
    "features_used",
)
# The columns of validation_predictions.tsv if no cohort could be scored.
_EMPTY_PREDICTION_COLUMNS = ("cohort", "sample", "observed", "predicted")


@dataclass(frozen=True, eq=False)
class ValidationResult:
    """A signature's results in all its validation cohorts."""

    table: pd.DataFrame  # validation.tsv: a row for each cohort and model
    predictions: pd.DataFrame  # validation_predictions.tsv: the signature's, a row for each sample
    notes: list[Note]  # the signature's, each with its cohort's name


@dataclass(frozen=True, eq=False)
class _CohortEntry:
    """What one cohort adds to the results of validation."""

    row: dict[str, Any]  # of validation.tsv
    predictions: pd.DataFrame | None  # None if the cohort was refused
    notes: list[Note]  # each with the cohort's name


def validate_step(job: Job) -> None:
    """The workflow's step that validates a study's signature and its panel in the other cohorts."""
    dataset = Dataset.of(job)
    settings = job.settings(ValidationSettings)
    cohorts = [(CohortSettings.of(spec), job.load_raw_cohort(spec["name"])) for spec in job.others]
    panel = None
    if not settings.signature.max_genes:  # with `max_genes`, the signature is the panel
        panel = job.load_signature("signature_panel.json")
    result = validate_signature(
        job.load_signature(),
        training_samples=dataset.trait.index,
        cohorts=cohorts,
        min_weight=settings.signature.min_weight,
        training=dataset,
        seed=settings.seed,
        panel=panel,
    )
    simulated = dataset.simulated or any(cohort.info["simulated"] for _, cohort in cohorts)
    job.write_tables(simulated, validation=result.table, validation_predictions=result.predictions)
    job.write_notes(result.notes)


def validate_signature(
    signature: Signature,
    training_samples: pd.Index,
    cohorts: Iterable[tuple[CohortSettings, Cohort]],
    min_weight: float,
    training: Dataset | None = None,
    seed: int = 1,
    panel: Signature | None = None,
) -> ValidationResult:
    """Score other cohorts with a signature, and measure its accuracy in each.

    A cohort that cannot be scored still gets a row, with the reason in `note`. The ids
    `training_samples` are left out. With the `training` data, its samples are recognised whatever
    their ids, and the signature is compared with random genes.

    A `panel` gets rows of its own, after all of the signature's. The predictions and the notes are
    the signature's alone.
    """
    cohorts = list(cohorts)
    rows = []
    prediction_tables = []
    notes = []
    for settings, cohort in cohorts:
        entry = _validate_or_refuse_cohort(
            signature, cohort, settings, training_samples, min_weight, training, seed
        )
        rows.append(entry.row)
        notes += entry.notes
        if entry.predictions is not None:
            prediction_tables.append(entry.predictions)

    table = _validation_table(rows, signature.kind)
    if panel is not None:
        of_panel = validate_signature(panel, training_samples, cohorts, min_weight, training, seed)
        table = pd.concat([table, of_panel.table.assign(model="panel")], ignore_index=True)
    if not prediction_tables:
        prediction_tables.append(pd.DataFrame(columns=list(_EMPTY_PREDICTION_COLUMNS)))
    return ValidationResult(table, pd.concat(prediction_tables), notes)


def _validate_or_refuse_cohort(
    signature: Signature,
    cohort: Cohort,
    settings: CohortSettings,
    training_samples: pd.Index,
    min_weight: float,
    training: Dataset | None,
    seed: int,
) -> _CohortEntry:
    """Validate a signature in one cohort. Any error becomes a row that says why it was refused."""
    name = settings.name
    row: dict[str, Any] = {"cohort": name, "trait": str(settings.trait), "samples": 0}
    validator = None
    try:
        cohort = with_features_as_characteristics(cohort, settings)
        selection = select_for_validation(cohort, settings, signature.kind)
        validator = CohortValidator(signature, cohort, selection, settings, training)
        row["trait"] = selection.trait_name
        accuracy = validator.validate(training_samples, min_weight, seed)
    except Exception as error:  # whatever it is, the training cohort still gets its report
        cause = str(error) if isinstance(error, InputError) else f"{error!r}. {BUG_REPORT_REQUEST}"
        row["note"] = f"refused: {cause}"
        if validator is not None:
            row["samples"] = len(validator.observed)
        refusal = validating_notes.VALIDATION_REFUSED(cohort=name, cause=cause)
        return _CohortEntry(row, None, [refusal])

    predictions = accuracy.predictions
    row |= asdict(accuracy.match) | accuracy.metrics
    row["samples"] = len(predictions)
    row["simulated"] = accuracy.simulated
    row["genes_only"] = accuracy.is_genes_only
    row["note"] = " ".join(validator.notes)
    notes = [_doubt_as_warning(note).with_cohort_prefix(name) for note in validator.notes]
    predictions = predictions.assign(cohort=name)[["cohort", *predictions.columns]]
    return _CohortEntry(row, predictions, notes)


def _doubt_as_warning(note: Note) -> Note:
    """Lower a note's severity from doubt to warning, and leave any other note as it is.

    What is in doubt in a validation cohort does not touch the training cohort's headline.
    """
    return note.with_changes(severity="warning") if note.severity == "doubt" else note


def _validation_table(rows: list[dict[str, Any]], kind: Kind) -> pd.DataFrame:
    """Lay out the cohorts' rows as validation.tsv, with every column that this kind may fill."""
    columns = [
        *_DESCRIPTIVE_COLUMNS,
        *_metric_columns(kind),
        *RANDOM_GENE_COLUMNS,
        "simulated",
        "note",
    ]
    table = pd.DataFrame(rows, columns=columns).assign(model="signature")
    adjusted = [kind.adjusted_effect + suffix for suffix in INTERVAL_SUFFIXES]
    later_columns = [*score_part_columns(kind), *adjusted, "genes_only"]
    return table.join(
        pd.DataFrame(rows, columns=later_columns).drop(columns=columns, errors="ignore")
    )


def _metric_columns(kind: Kind) -> list[str]:
    """The columns of validation.tsv for a kind's metrics, with `_low` and `_high` for intervals."""
    columns = []
    for entry in kind.validation_columns.split():
        metric = entry.removesuffix("±")
        columns.append(metric)
        if entry.endswith("±"):
            columns += [f"{metric}_low", f"{metric}_high"]
    return columns
