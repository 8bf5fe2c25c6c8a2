"""Using the reference samples' outcomes to correct a signature's level, and to test the signature.

The level is the average prediction: the intercept, or the baseline hazard.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.settings import SampleSettings
from nsi.data.sheet.selection import Selection, select_samples
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.measures.intervals import pooled_metric_interval
from nsi.notes import Note
from nsi.notes import calibrating as calibrating_notes
from nsi.notes.outcomes import COMPETING_UNMATCHED, UNLIKE_MIX_IN_BATCH
from nsi.outcomes.kind import Kind, is_outcome_probably_reversed
from nsi.outcomes.level import Spread
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.registry import level_of, selected_outcome
from nsi.outcomes.regression import fit_regression
from nsi.signature.local.batch import require_enough_samples
from nsi.signature.stored import Signature, shift_intercepts

# The calibration slope is estimated only with this many events, or samples outside the largest
# class.
_FEWEST_FOR_SLOPE = 5
# If more than this share of a batch was trained on, its errors understate a new patient's.
_MOSTLY_TRAINED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class LevelledSignature:
    """A signature whose level is settled: corrected by local outcomes, or kept from training."""

    signature: Signature  # with any new intercept, cut-off or baseline hazard
    spread: Spread  # the variances that its intervals are made from
    notes: list[Note]  # those that hold for every later answer
    outcome_count: int = 0  # how many reference samples had a usable outcome
    performance: dict[str, float] = field(default_factory=dict)  # a metric in them, with its limits
    account: list[str] = field(default_factory=list)  # sentences on what was done
    reading_notes: list[Note] = field(default_factory=list)  # these may name samples


@dataclass(frozen=True)
class _LocalAccuracy:
    """How well a signature orders the reference samples that have outcomes."""

    metric: str  # its name in tables, such as "c_index"
    label: str  # its name in a sentence
    value: float  # NaN if these outcomes cannot show it
    low: float  # the lower limit of its 95% interval
    high: float  # the upper limit, which is 1 at most

    @property
    def record(self) -> dict[str, float]:
        """The value and its limits by name, as a signature stores them; empty if there is none."""
        if np.isnan(self.value):
            return {}
        name = self.metric
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    @property
    def text(self) -> str:
        """The metric in words, such as "AUC 0.81 (95% interval 0.70 to 0.89)"."""
        return f"{self.label} {self.value:.2f} (95% interval {self.low:.2f} to {self.high:.2f})"


def recalibrate_with_outcomes(
    signature: Signature,
    cohort: Cohort,
    score_matrix: Array,
    covariates: pd.DataFrame,
    spread: Spread,
    settings: SampleSettings,
    trained_share: float | None,
) -> LevelledSignature:
    """Refit a signature's intercept or baseline hazard to a reference batch, and test it there.

    `score_matrix` and `covariates` have a row for each sample of `cohort`. `spread` has the
    variances from training, and `settings` name the outcome. `trained_share` is the share of the
    batch that was trained on, or None if that is not known.
    """
    selection = _select_samples_with_outcome(signature.kind, cohort, settings)
    local_outcome = selected_outcome(selection)
    outcome = level_of(signature.kind).convert_outcome(local_outcome)
    kind, observed = outcome.kind, outcome.table
    require_enough_samples(len(observed), f"With a usable outcome, {cohort.name} has")
    notes = _conversion_notes(signature.kind, local_outcome, kind)

    score_matrix = score_matrix[cohort.samples.index.get_indexer(observed.index)]
    linear_predictor = score_matrix if kind.intercepts else score_matrix[:, 0]
    scores = kind.wrap_scores(linear_predictor, covariates.loc[observed.index])
    correction = level_of(kind).fit_to_local_outcomes(scores, outcome, signature.about)
    notes += correction.notes
    new_spread = spread | correction.spread

    predictions = observed.assign(
        **kind.without_horizon.wrap_scores(linear_predictor).prediction_columns()
    )
    accuracy = _measure_accuracy(kind, predictions, selection.groups)
    notes += _check_accuracy(kind, accuracy)
    slope_problem = _check_calibration_slope(kind, predictions, score_matrix)
    if slope_problem is not None:
        slope_note, slope_variance = slope_problem
        notes.append(slope_note)
        new_spread["slope"] = np.maximum(spread["slope"], slope_variance)
    # A spread with a "quantile" gives prediction intervals, whose "level" is the patients' scatter.
    if trained_share and trained_share > _MOSTLY_TRAINED_SHARE and "quantile" in spread:
        new_spread["level"] = np.maximum(new_spread["level"], spread["level"])
    common_class = kind.cohort_outcome_converter.overrepresented_class(outcome)
    if common_class:
        notes.append(UNLIKE_MIX_IN_BATCH(**common_class))

    corrected = replace(signature, outcome=correction.kind.outcome)
    return LevelledSignature(
        signature=shift_intercepts(corrected, correction.shift),
        spread=new_spread,
        notes=notes,
        outcome_count=len(observed),
        performance=accuracy.record,
        account=[correction.text, *_describe_accuracy(accuracy, len(observed), trained_share)],
        reading_notes=[*selection.warnings, *selection.doubts],
    )


def _select_samples_with_outcome(kind: Kind, cohort: Cohort, settings: SampleSettings) -> Selection:
    """Read a reference batch's outcome as the signature's kind, in the samples that have one."""
    if kind.has_times != bool(settings.event):
        if settings.event:
            remedy = "Leave out `--event`"
        else:
            remedy = "Give `--event`, with the time as `--trait`"
        raise InputError(f"The signature's kind of outcome is {kind.name}. {remedy}.")
    return select_samples(cohort, replace(settings, kind=kind.name), fewest_in_class=1)


def _conversion_notes(
    trained_kind: Kind, local_outcome: Outcome, converted_kind: Kind
) -> list[Note]:
    """Notes on how a reference batch's classes or unit of time were matched to the signature's."""
    # An empty baseline hazard is fitted afresh in the batch's own unit, so nothing was converted.
    if not converted_kind.outcome.get("baseline", True):
        return []
    notes = trained_kind.cohort_outcome_converter.conversion_notes(
        local_outcome, "the reference batch"
    )
    # Nothing is judged by its risks here, and the level says what it made of competing events.
    return [note for note in notes if note.code != COMPETING_UNMATCHED.code]


def _measure_accuracy(
    kind: Kind, predictions: pd.DataFrame, groups: pd.Series | None
) -> _LocalAccuracy:
    """Measure how well predictions order the observed outcomes, with a 95% interval.

    `groups` has each sample's patient, if some patients gave several samples.
    """
    name = kind.validation_metric
    metric = kind.metrics[name]
    if groups is None:
        units = np.arange(len(predictions))
    else:
        units, _ = pd.factorize(groups[predictions.index])
    measure = kind.predictions_from_table(
        predictions.rename_axis("sample").reset_index()
    ).measure_metric(name)
    estimate = pooled_metric_interval([measure], [units], metric.scale)
    return _LocalAccuracy(name, metric.label, estimate.mean, estimate.low, min(estimate.high, 1.0))


def _check_accuracy(kind: Kind, accuracy: _LocalAccuracy) -> list[Note]:
    """Warn if a signature does not beat chance in the batch, and refuse one that runs backwards."""
    if is_outcome_probably_reversed(kind, accuracy.record):
        raise InputError(
            f"The signature orders these patients backwards: {accuracy.text}. Check the outcome's "
            "labels, and give `--ct` if and only if the values fall as expression rises."
        )
    if np.isnan(accuracy.value) or accuracy.low > kind.chance_level:
        return []
    note = calibrating_notes.NOT_SHOWN_LOCALLY(
        metric=accuracy.label, value=accuracy.value, low=accuracy.low, high=accuracy.high
    )
    return [note]


def _check_calibration_slope(
    kind: Kind, predictions: pd.DataFrame, score_matrix: Array
) -> tuple[Note, float] | None:
    """Test whether the calibration slope, that of the outcome on the score, clearly differs from 1.

    If it does, this returns a note, and a variance of the slope that lets intervals reach as far
    as these outcomes show. It is None if not, or with several scores or too few events.
    """
    has_several_scores = score_matrix.shape[1] > 1
    if (
        has_several_scores
        or kind.outcome_from_table(predictions).effective_size < _FEWEST_FOR_SLOPE
    ):
        return None
    slope, low, high = fit_regression(kind, predictions, score_matrix).interval(0)
    if not (low > 1 or high < 1):
        return None
    if slope < 1:
        note = calibrating_notes.ANSWERS_TOO_EXTREME(slope=slope, low=low, high=high)
    else:
        note = calibrating_notes.ANSWERS_TOO_MODERATE(slope=slope, low=low, high=high)
    return note, (1 - slope) ** 2 / 2


def _describe_accuracy(
    accuracy: _LocalAccuracy, patient_count: int, trained_share: float | None
) -> list[str]:
    """Sentences on the accuracy in a reference batch, and on training samples that flatter it."""
    if np.isnan(accuracy.value):
        sentences = ["These outcomes cannot show how well it orders patients."]
    else:
        sentences = [f"It orders these {patient_count} patients with {accuracy.text}."]
    if trained_share is None:
        sentences.append("That is flattered if any of them were trained on.")
    elif trained_share > 0:
        sentences.append(
            f"{trained_share:.0%} of them have the ids of training samples. If they are the same "
            "patients, that figure is flattered: go by the run's report."
        )
    return sentences
