"""The verdicts on each validation cohort, and what those cohorts do to the training cohort's."""

from collections.abc import Mapping, Sequence
from typing import Any

from nsi.findings import Judgement, Verdict
from nsi.notation import is_missing
from nsi.study.results import Results


def judge_validation(results: Results, row: Mapping[str, Any]) -> Verdict:
    """Whether the signature or the panel beats chance, in one row of validation.tsv."""
    metric = results.kind.validated_by
    if is_missing(row["weight_found"]) or is_missing(row[metric]):
        return Verdict.UNTESTED
    return Verdict.of(row[f"{metric}_low"] > results.kind.chance)


def contradicting_cohorts(
    results: Results, column: str, no_effect: float, claimed: float, model: str = "signature"
) -> list[str]:
    """The validation cohorts whose result in `column` contradicts the `claimed` figure.

    That takes an interval that does not lie above `no_effect`, and does lie under the claim. A
    cohort that is merely too small to tell contradicts nothing.
    """
    if "validation" not in results or f"{column}_high" not in results["validation"]:
        return []
    rows = results.validated(model)
    contradicts = ~(rows[f"{column}_low"] > no_effect) & (rows[f"{column}_high"] < claimed)
    return rows["cohort"][contradicts].tolist()


def cohorts_contradicting_accuracy(
    results: Results, estimate: Mapping[str, Any], model: str = "signature"
) -> list[str]:
    """The validation cohorts that contradict an `estimate` of the leading metric."""
    kind = results.kind
    claimed = estimate.get(kind.leading) or 0.0
    if kind.validated_by != kind.leading:  # an R² is claimed, and a correlation is validated
        claimed = max(claimed, 0) ** 0.5
    return contradicting_cohorts(results, kind.validated_by, kind.chance, claimed, model)


def qualified_by(verdict: Verdict, contradicting: Sequence[str]) -> Judgement:
    """Judge a claim about the training cohort alone. Contradicting cohorts are only named."""
    return Judgement(verdict, verdict, tuple(contradicting) if verdict == Verdict.SHOWN else ())


def withdrawn_by(verdict: Verdict, contradicting: Sequence[str]) -> Judgement:
    """Judge a general claim, which is no longer shown once a validation cohort contradicts it."""
    judgement = qualified_by(verdict, contradicting)
    if judgement.contradicted_in:
        return judgement._replace(verdict=Verdict.NOT_SHOWN)
    return judgement
