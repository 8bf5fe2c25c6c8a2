"""The verdicts on whether the model and its gene score predict, and on the hazard ratio."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from nsi.findings import SIGNIFICANCE_LEVEL, Judgement, Verdict
from nsi.notation import is_missing
from nsi.outcomes.parts import BOTH, GENES
from nsi.study.results import Results
from nsi.study.verdicts.validation import cohorts_contradicting_accuracy, judge_training_claim


class Reason(Enum):
    """Why prediction is untested or not shown, or what limits it where it is shown."""

    PAPER_PROTOCOL_ONLY = auto()
    NO_TWO_OUTCOMES = auto()  # in any test set
    ONE_SPLIT = auto()
    ONLY_IN_THESE_COHORTS = auto()  # each one beats chance, but their mean's interval does not
    FAILS_IN_A_COHORT = auto()  # of cohorts too few to pool, one contradicts their mean
    COVARIATE_IS_OUTCOME = auto()

    # For an outcome that is judged by its error, against that of predicting the mean.
    NO_BETTER_THAN_MEAN = auto()  # on the one split
    WORSE_THAN_MEAN = auto()
    MAY_EQUAL_MEAN = auto()
    R2_BELOW_ZERO = auto()
    R2_MAY_BE_ZERO = auto()


@dataclass(frozen=True)
class PredictionJudgement:
    """Whether the final model predicts the outcome, and the reasons for that verdict."""

    judgement: Judgement
    reasons: list[Reason]


@dataclass(frozen=True)
class HazardJudgement:
    """Whether the gene score's hazard ratio is above 1."""

    judgement: Judgement
    metric: str  # the ratio that was judged: the adjusted one, if there are covariates
    has_estimate: bool  # it has none if the scores put the held-out events in perfect order
    changes_over_time: bool  # the ratio is shown, but its hazards are not proportional


def is_judged_by_error(results: Results) -> bool:
    """Whether accuracy is an error to keep low, as for numbers, and not an order of the samples."""
    return results.metric.better < 0


def judge_prediction(results: Results) -> PredictionJudgement:
    """Decide whether the final model, with any covariates, predicts the outcome in new samples."""
    error = results.signature_metadata["expected_error"]
    if error is None:
        verdict, reasons = _untested_verdict_for_paper_protocol(results)
    elif is_judged_by_error(results):
        verdict, reasons = _judge_error_against_mean_model(error, results.mean_only_result("mse"))
    else:
        verdict, reasons = _judge_against_chance(results, error)
    evidence = results.evidence()
    if verdict == Verdict.SHOWN and evidence.training.is_contradicted_by(
        evidence.unpooled_cohorts, BOTH
    ):
        verdict, reasons = Verdict.NOT_SHOWN, [Reason.FAILS_IN_A_COHORT]
    contradicting = cohorts_contradicting_accuracy(results, BOTH)
    return PredictionJudgement(judge_training_claim(verdict, contradicting), reasons)


def judge_gene_score(results: Results) -> PredictionJudgement | None:
    """Decide whether the gene score predicts beyond the covariates.

    The result is None without covariates, or where the gene score was not measured by itself.
    """
    evidence = results.evidence()
    accuracy = evidence.training
    if not accuracy.has(accuracy.column(GENES)):
        return None
    reasons = []
    if results.notes_with_code("covariate-is-outcome"):
        verdict, reasons = Verdict.UNTESTED, [Reason.COVARIATE_IS_OUTCOME]
    elif not accuracy.has(f"{accuracy.column(GENES)}_low"):
        verdict, reasons = Verdict.UNTESTED, [Reason.ONE_SPLIT]
    else:
        is_contradicted = accuracy.is_contradicted_by(evidence.unpooled_cohorts)
        verdict = Verdict.of(accuracy.gene_score_predicts and not is_contradicted)
    contradicting = cohorts_contradicting_accuracy(results, GENES)
    return PredictionJudgement(judge_training_claim(verdict, contradicting), reasons)


def prediction_verdict(results: Results) -> Verdict:
    """The verdict on whether the outcome is predicted, without its reasons."""
    return judge_prediction(results).judgement.verdict


def paper_protocol_errors(results: Results) -> dict[str, Any] | None:
    """The row of mse.tsv for the signature's method and screen; None if it has no test result."""
    rows = results.where(
        "mse", method=results.signature_metadata["method"], threshold=results.reported_screen
    )
    records = rows.dropna(subset="mse").to_dict("records")
    return records[0] if records else None


def _untested_verdict_for_paper_protocol(results: Results) -> tuple[Verdict, list[Reason]]:
    """Judge a run of the paper protocol alone. It is untested: the screen saw the test samples."""
    reasons = [Reason.PAPER_PROTOCOL_ONLY]
    if is_judged_by_error(results):
        errors = paper_protocol_errors(results)
        if errors is not None and errors["r2"] <= 0:
            reasons.append(Reason.NO_BETTER_THAN_MEAN)
    return Verdict.UNTESTED, reasons


def _judge_error_against_mean_model(
    error: Mapping[str, Any], mean_only: float
) -> tuple[Verdict, list[Reason]]:
    """Judge an error: its interval must lie under the `mean_only` one, and that of R² above 0."""
    if is_missing(error["mse_low"]):
        no_better = [Reason.NO_BETTER_THAN_MEAN] if error["mse"] >= mean_only else []
        return Verdict.UNTESTED, [*no_better, Reason.ONE_SPLIT]
    reasons = []
    if error["mse_low"] > mean_only:
        reasons.append(Reason.WORSE_THAN_MEAN)
    elif error["mse_high"] >= mean_only:
        reasons.append(Reason.MAY_EQUAL_MEAN)
    if not is_missing(error["r2_low"]) and error["r2_low"] <= 0:
        reasons.append(Reason.R2_BELOW_ZERO if error["r2_high"] < 0 else Reason.R2_MAY_BE_ZERO)
    return Verdict.of(not reasons), reasons


def _judge_against_chance(
    results: Results, error: Mapping[str, Any]
) -> tuple[Verdict, list[Reason]]:
    """Judge an AUC, a C-index or an accuracy: its interval must lie above chance."""
    metric = results.kind.leading_metric
    if is_missing(error[metric]):
        return Verdict.UNTESTED, [Reason.NO_TWO_OUTCOMES]
    if is_missing(error[f"{metric}_low"]):
        return Verdict.UNTESTED, [Reason.ONE_SPLIT]
    if results.evidence().training.metric_above_chance(BOTH):
        return Verdict.SHOWN, []
    if beats_chance_in_every_cohort(results):
        return Verdict.SHOWN, [Reason.ONLY_IN_THESE_COHORTS]
    return Verdict.NOT_SHOWN, []


def beats_chance_in_every_cohort(results: Results) -> bool:
    """Whether this is a combination whose model beats chance in each cohort that is left out."""
    if not results.cohorts:
        return False
    lower_limits = results["cohorts"][f"{results.kind.leading_metric}_low"]
    return bool((lower_limits > results.kind.chance_level).all())


def judge_hazard_ratio(results: Results) -> HazardJudgement | None:
    """Decide whether the gene score's hazard ratio is above 1; None if it has none."""
    error = results.expected_error
    if "hazard_ratio" not in error:  # this is not survival, or no split's model had a gene
        return None
    metric = "adjusted_hazard_ratio" if results.covariate_names else "hazard_ratio"
    if is_missing(error["hazard_ratio"]) or is_missing(error[metric]):
        untested = judge_training_claim(Verdict.UNTESTED)
        return HazardJudgement(untested, metric, has_estimate=False, changes_over_time=False)
    low = error[f"{metric}_low"]
    verdict = Verdict.UNTESTED if is_missing(low) else Verdict.of(low > 1)
    contradicting = [
        cohort.cohort
        for cohort in results.evidence().validations
        if cohort[f"{metric}_low"] <= 1 and cohort[f"{metric}_high"] < error[metric]
    ]
    return HazardJudgement(
        judge_training_claim(verdict, contradicting),
        metric,
        has_estimate=True,
        changes_over_time=verdict == Verdict.SHOWN and hazard_ratio_changes(results),
    )


def hazard_ratio_changes(results: Results) -> bool:
    """Whether the test of proportional hazards rejects a constant ratio for the gene score."""
    rows = results.training_rows("hazard_ratios")
    return not rows.empty and bool(rows.iloc[0]["proportional_p"] < SIGNIFICANCE_LEVEL)
