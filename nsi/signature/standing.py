"""Telling the user of a signature how it fared in its study, and whether it is recommended."""

from nsi.findings import Verdict
from nsi.notation import format_decimals, format_interval, join_with_and
from nsi.notes import Note
from nsi.notes import calibrating as calibrating_notes
from nsi.outcomes.parts import BOTH, COVARIATES, GENES
from nsi.signature.evidence import Accuracy, Evidence
from nsi.signature.stored import Signature

_PART_PHRASES = {
    GENES: " from its genes alone",
    COVARIATES: " from the covariates alone",
    BOTH: " from genes and covariates together",
}


def evidence_of(signature: Signature) -> Evidence:
    """The evidence that a signature's file holds. Files of earlier releases have no validations."""
    about = signature.about
    return Evidence.of(signature.kind, about.get("expected_error"), about.get("validation", ()))


def describe_accuracy(signature: Signature) -> list[str]:
    """A sentence on the signature's accuracy in its test samples, and one for each validation."""
    evidence = evidence_of(signature)
    sentences = []
    for accuracy in [evidence.training, *evidence.validations]:
        if accuracy.has(accuracy.column(BOTH)) or accuracy.is_genes_only:
            place = accuracy.cohort or "the run's test samples"
            figures = _figures_text(accuracy)
            if accuracy.gene_part == BOTH and len(signature.covariates):  # of an early release
                figures += _PART_PHRASES[BOTH]
            sentences.append(f"In {place} it had {figures}.")
    return sentences


def _figures_text(accuracy: Accuracy) -> str:
    """Write a model's accuracy, such as "AUC 0.81". With covariates, each part's is given."""
    label = accuracy.kind.metrics[accuracy.metric].label
    if accuracy.gene_part == BOTH:
        return f"{label} {format_decimals(accuracy[accuracy.metric], 2)}"
    figures = [
        format_decimals(accuracy[accuracy.column(part)], 2) + phrase
        for part, phrase in _PART_PHRASES.items()
        if accuracy.has(accuracy.column(part))
    ]
    return f"{label} {join_with_and(figures)}"


def verdict_notes(signature: Signature) -> list[Note]:
    """A doubt that says why the study does not recommend this signature, if it does not."""
    evidence = evidence_of(signature)
    training = evidence.training
    if evidence.verdict != Verdict.NOT_SHOWN:
        return []
    if evidence.verdict_in_training != Verdict.NOT_SHOWN:
        cohorts = evidence.contradicted_in or [x.cohort for x in evidence.deciding_validations]
        if training.has_covariates or len(signature.covariates):
            return [calibrating_notes.GENES_NOT_SHOWN_TO_ADD_ELSEWHERE(cohorts=cohorts)]
        return [calibrating_notes.NOT_SHOWN_ELSEWHERE(cohorts=cohorts)]
    kind = signature.kind
    if not training.has_covariates or training.has_gain:
        label = kind.metrics[training.metric].label
        return [
            calibrating_notes.NOT_SHOWN_IN_TRAINING(metric=label, value=training[training.metric])
        ]
    change = format_decimals(training[training.gain_column], signed=True)
    note = calibrating_notes.GENES_NOT_SHOWN_TO_ADD(
        metric=kind.metrics[kind.comparison_metric].label,
        change=change + format_interval(training.figures, training.gain_column, 3),
    )
    return [note]
