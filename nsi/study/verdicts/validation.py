"""The verdicts on each validation cohort, and what those cohorts do to the training cohort's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nsi.findings import SIGNIFICANCE_LEVEL, Judgement, Verdict
from nsi.notation import is_missing
from nsi.study.results import Results


@dataclass(frozen=True)
class ValidatedGain:
    """Whether the genes add to the covariates in one validation cohort."""

    verdict: Verdict
    covariates_alone: float  # the validated metric of a model of the covariates alone
    genes_alone: float  # the same metric for the genes' part of the score
    column: str  # the column of validation.tsv that holds the gain


def was_scored(row: Mapping[str, Any]) -> bool:
    """Whether the cohort in a row of validation.tsv was scored, and not refused."""
    return not is_missing(row["weight_found"])


def judge_validation(results: Results, row: Mapping[str, Any]) -> Verdict:
    """Decide whether the signature or the panel beats chance, in one row of validation.tsv."""
    metric = results.kind.validation_metric
    if not was_scored(row) or is_missing(row[metric]):
        return Verdict.UNTESTED
    return Verdict.of(row[f"{metric}_low"] > results.kind.chance_level)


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


def judge_validated_gain(results: Results, row: Mapping[str, Any]) -> ValidatedGain | None:
    """Decide whether genes add to the covariates in a row of validation.tsv; None if unmeasured."""
    metric = results.kind.validation_metric
    prefix = "" if metric == results.kind.leading_metric else f"{metric}_"
    column = f"{prefix}gain"
    if is_missing(row.get(column)):
        return None
    return ValidatedGain(
        verdict=Verdict.of(row[f"{column}_low"] > 0),
        covariates_alone=row[f"{prefix}covariates_alone"],
        genes_alone=row[f"{prefix}genes_alone"],
        column=column,
    )


def panel_validation_row(results: Results, cohort: str) -> dict[str, Any] | None:
    """The panel's row of validation.tsv for one cohort, if it needs a verdict of its own.

    It needs none if the panel is the signature, or if it was scored but the metric is undefined.
    """
    if results.signature_is_panel:
        return None
    table = results.validation_rows("panel")
    for row in table[table["cohort"] == cohort].to_dict("records"):
        if not was_scored(row) or not is_missing(row[results.kind.validation_metric]):
            return row
    return None


def contradicting_cohorts(
    results: Results, column: str, no_effect: float, claimed: float, model: str = "signature"
) -> list[str]:
    """The validation cohorts whose result in `column` contradicts the `claimed` figure.

    That takes an interval that does not lie above `no_effect`, and does lie under the claim. A
    cohort that is merely too small to tell contradicts nothing.
    """
    if "validation" not in results or f"{column}_high" not in results["validation"]:
        return []
    rows = results.validation_rows(model)
    contradicts = ~(rows[f"{column}_low"] > no_effect) & (rows[f"{column}_high"] < claimed)
    return rows["cohort"][contradicts].tolist()


def cohorts_contradicting_accuracy(
    results: Results, estimate: Mapping[str, Any], model: str = "signature"
) -> list[str]:
    """The validation cohorts that contradict an `estimate` of the leading metric."""
    kind = results.kind
    claimed = estimate.get(kind.leading_metric) or 0.0
    if (
        kind.validation_metric != kind.leading_metric
    ):  # an R² is claimed, and a correlation is validated
        claimed = max(claimed, 0) ** 0.5
    return contradicting_cohorts(results, kind.validation_metric, kind.chance_level, claimed, model)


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
