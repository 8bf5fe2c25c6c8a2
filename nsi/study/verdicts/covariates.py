"""The verdict on whether the genes add to the clinical covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

from nsi.findings import Judgement, Verdict
from nsi.notation import is_missing
from nsi.study.results import Results
from nsi.study.verdicts.comparison import BaselineComparison, judge_against_baseline
from nsi.study.verdicts.validation import judge_general_claim, judge_training_claim


@dataclass(frozen=True)
class CovariateGainJudgement:
    """Whether the genes improve on a model of the covariates alone."""

    judgement: Judgement
    covariates_alone: float  # that model's value of the metric by which methods are compared
    outcome_copies: Sequence[str] = ()  # covariates that all but copy the outcome, and bar any test
    # Each method's test against the covariates, if the final model's gain has no interval.
    paired_tests: BaselineComparison | None = None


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
        evidence = results.evidence()
        judgement = judge_general_claim(evidence.verdict_in_training, evidence.contradicted_in)
        return CovariateGainJudgement(judgement, alone)
    tests = judge_against_baseline(results, "covariates")
    return CovariateGainJudgement(judge_training_claim(tests.verdict), alone, paired_tests=tests)
