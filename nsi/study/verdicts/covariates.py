"""The verdict on whether the genes add to the clinical covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

from nsi.findings import Judgement, Verdict
from nsi.notation import is_missing
from nsi.study.results import Results
from nsi.study.verdicts.comparison import BaselineComparison, judge_against_baseline
from nsi.study.verdicts.prediction import prediction_verdict
from nsi.study.verdicts.validation import (
    contradicting_cohorts,
    judge_general_claim,
    judge_training_claim,
)

# A gain in MSE is on another scale than a validation cohort's gain in correlation. So that cohort
# contradicts it only if its interval lies under this gain in correlation, which is next to none.
_NEGLIGIBLE_CORRELATION_GAIN = 0.05


@dataclass(frozen=True)
class CovariateGainJudgement:
    """Whether the genes improve on a model of the covariates alone."""

    judgement: Judgement
    covariates_alone: float  # that model's value of the metric by which methods are compared
    outcome_copies: Sequence[str] = ()  # covariates that all but copy the outcome, and bar any test
    # Each method's test against the covariates, if the final model's gain has no interval.
    paired_tests: BaselineComparison | None = None
    gains_without_predicting: bool = False  # the genes gain, but the model does not beat chance


def judge_gain_over_covariates(results: Results) -> CovariateGainJudgement | None:
    """Decide whether the genes add to the covariates; None if the study has no covariates."""
    if not results.covariate_names:
        return None
    alone = results.method_accuracies_for(results.protocols[0], "covariates").iloc[0]["value"]
    copies = [note.subject for note in results.notes_with_code("covariate-is-outcome")]
    if copies:
        untested = judge_training_claim(Verdict.UNTESTED)
        return CovariateGainJudgement(untested, alone, outcome_copies=copies)
    # One test, of the model that is used, is stronger than many that must be adjusted.
    if not is_missing(results.expected_error.get("vs_covariates_low")):
        return _judge_final_model_gain(results, alone)
    tests = judge_against_baseline(results, "covariates")
    return CovariateGainJudgement(judge_training_claim(tests.verdict), alone, paired_tests=tests)


def _judge_final_model_gain(results: Results, covariates_alone: float) -> CovariateGainJudgement:
    """Judge the final model's gain over the covariates: its whole interval must be a gain."""
    error, direction = results.expected_error, results.metric.better
    limits = [direction * error["vs_covariates_low"], direction * error["vs_covariates_high"]]
    gains = min(limits) > 0
    # Covariates that say nothing score below chance in held-out samples, which is no gain.
    predicts = prediction_verdict(results) != Verdict.NOT_SHOWN
    return CovariateGainJudgement(
        judge_general_claim(Verdict.of(gains and predicts), _cohorts_contradicting_gain(results)),
        covariates_alone,
        gains_without_predicting=gains and not predicts,
    )


def _cohorts_contradicting_gain(results: Results) -> list[str]:
    """The validation cohorts that contradict the final model's gain over the covariates."""
    kind = results.kind
    if kind.comparison_metric == kind.validation_metric:
        column, claimed = "gain", results.expected_error["vs_covariates"]
    else:
        column, claimed = f"{kind.validation_metric}_gain", _NEGLIGIBLE_CORRELATION_GAIN
    return contradicting_cohorts(results, column, no_effect=0, claimed=claimed)
