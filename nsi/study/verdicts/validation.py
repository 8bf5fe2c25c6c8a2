"""The verdicts on each validation cohort, and what those cohorts do to the training cohort's."""

from collections.abc import Mapping, Sequence
from typing import Any

from nsi.findings import SIGNIFICANCE_LEVEL, Judgement, Verdict
from nsi.notation import is_missing
from nsi.outcomes.parts import BOTH, Part
from nsi.signature.evidence import Accuracy
from nsi.study.results import Results


def was_scored(row: Mapping[str, Any]) -> bool:
    """Whether the cohort in a row of validation.tsv was scored, and not refused."""
    return not is_missing(row["weight_found"])


def validation_accuracy(results: Results, row: Mapping[str, Any]) -> Accuracy:
    """The accuracy in one row of validation.tsv."""
    return Accuracy(results.kind, row, row["cohort"], is_validation=True)


def judge_validation(results: Results, row: Mapping[str, Any]) -> Verdict:
    """Decide whether the gene score predicts, in one row of validation.tsv.

    Where the score was not measured by itself, the verdict is on the whole model.
    """
    accuracy = validation_accuracy(results, row)
    if not accuracy.is_measured:
        return Verdict.UNTESTED
    if accuracy.has_gene_score_interval:
        return Verdict.of(accuracy.gene_score_predicts)
    return Verdict.of(bool(accuracy.metric_above_chance(BOTH)))


def judge_validated_gain(accuracy: Accuracy) -> Verdict:
    """Decide whether a model's genes add in a validation cohort.

    Without the covariates, a cohort can show that the gene score fails, but not that it adds.
    """
    if not accuracy.is_measured or (accuracy.is_genes_only and accuracy.genes_add):
        return Verdict.UNTESTED
    return Verdict.of(accuracy.genes_add)


def judge_against_random_genes(row: Mapping[str, Any]) -> Verdict | None:
    """Decide whether the model in a row of validation.tsv beats signatures of random genes.

    It is untested if the model has too many genes for that. None means that the question does not
    arise: the model has no genes, or the folder is from before this test.
    """
    if "random_p" not in row or not row["features_used"]:
        return None
    if is_missing(row["random_p"]):
        return Verdict.UNTESTED
    return Verdict.of(row["random_p"] < SIGNIFICANCE_LEVEL)


def panel_validation_row(results: Results, cohort: str) -> dict[str, Any] | None:
    """The panel's row of validation.tsv for one cohort, if it needs a verdict of its own.

    It needs none if the panel is the signature, or if it was scored but the metric is undefined.
    """
    if results.signature_is_panel:
        return None
    table = results.validation_rows("panel")
    for row in table[table["cohort"] == cohort].to_dict("records"):
        if not was_scored(row) or validation_accuracy(results, row).is_measured:
            return row
    return None


def cohorts_contradicting_accuracy(results: Results, part: Part) -> list[str]:
    """The validation cohorts that contradict the accuracy of one part of the signature."""
    evidence = results.evidence()
    return [
        cohort.cohort
        for cohort in evidence.validations
        if cohort.contradicts_accuracy(evidence.training, part)
    ]


def judge_training_claim(verdict: Verdict, contradicting: Sequence[str] = ()) -> Judgement:
    """Judge a claim about the training cohort alone. Contradicting cohorts are only named."""
    contradicted_in = tuple(contradicting) if verdict == Verdict.SHOWN else ()
    return Judgement(verdict, verdict, contradicted_in)


def judge_general_claim(verdict: Verdict, contradicting: Sequence[str]) -> Judgement:
    """Judge a general claim, which is no longer shown once a validation cohort contradicts it."""
    judgement = judge_training_claim(verdict, contradicting)
    if judgement.contradicted_in:
        return judgement._replace(verdict=Verdict.NOT_SHOWN)
    return judgement
