"""The verdicts on a reviewer's questions: known signatures, subgroups, net benefit, calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nsi.findings import SIGNIFICANCE_LEVEL, Judgement, Verdict
from nsi.measures.intervals import holm_adjusted_p_values
from nsi.notation import is_missing
from nsi.notes import Note
from nsi.outcomes.parts import BOTH
from nsi.study.results import Results
from nsi.study.verdicts.prediction import prediction_verdict
from nsi.study.verdicts.validation import (
    cohorts_contradicting_accuracy,
    judge_general_claim,
    judge_training_claim,
)

# The codes of the notes that limit what a comparison with a known signature shows.
RUNS_BACKWARDS = "known-signature-backwards"
SAW_THESE_SAMPLES = "known-signature-seen"

# A lead in net benefit is worth a sentence if it is one more true case in a hundred patients,
_MIN_NET_BENEFIT_LEAD = 0.01
# and lasts for this many consecutive risk thresholds, which is a tenth of them all.
_MIN_LEADING_THRESHOLDS = 10


@dataclass(frozen=True)
class KnownSignatureJudgement:
    """Whether our signature beats the best of the known ones."""

    judgement: Judgement
    # The signatures that ours was fairly compared with. If there are none, all that were given.
    signatures: list[str]
    any_was_scored: bool = True
    best: dict[str, Any] = field(default_factory=dict)  # its row of known_signatures.tsv, if any
    is_ours_beaten: bool = False  # the whole interval of our gain lies under 0
    caveats: Sequence[Note] = ()  # on signatures that run backwards, or saw these samples


@dataclass(frozen=True)
class SubgroupInteractions:
    """The variables between whose levels the score's effect differs significantly."""

    variables: list[str]
    largest_p_value: float  # of their tests of interaction, unadjusted
    test_count: int  # how many variables were tested in all


@dataclass(frozen=True)
class NetBenefitJudgement:
    """Whether deciding by the signature has more net benefit than every other way of deciding."""

    verdict: Verdict
    lowest_threshold: float  # of the longest run of risk thresholds at which the signature leads
    highest_threshold: float
    contradicted_in: Sequence[str] = ()  # the validation cohorts that do not bear it out


@dataclass(frozen=True)
class CalibrationJudgement:
    """Which measures of calibration show that the predicted risks are off in one cohort."""

    row: dict[str, Any]  # the cohort's row of calibration.tsv
    is_training_cohort: bool
    miscalibrated: list[str]  # the measures whose interval excludes 1, which is the ideal
    other_measures: list[str]  # the rest, if they have a value


def judge_known_signatures(results: Results) -> KnownSignatureJudgement | None:
    """Decide whether our signature beats the best known one; None if none was given."""
    rows = results.training_rows("known_signatures")
    if rows.empty:
        return None
    metric = results.kind.leading_metric
    fair_rows = _fairly_compared_rows(results, rows)
    if fair_rows.empty:
        return KnownSignatureJudgement(
            judge_training_claim(Verdict.UNTESTED),
            signatures=rows["signature"].tolist(),
            any_was_scored=bool(rows[metric].notna().any()),
        )
    best = fair_rows.sort_values(metric, ascending=False).to_dict("records")[0]
    caveats = results.notes_with_code(RUNS_BACKWARDS, SAW_THESE_SAMPLES)
    verdict = Verdict.of(best["gain_low"] > 0)
    return KnownSignatureJudgement(
        judge_general_claim(verdict, _cohorts_contradicting_advantage(results, best)),
        signatures=fair_rows["signature"].tolist(),
        best=best,
        is_ours_beaten=best["gain_high"] < 0,
        caveats=[note for note in caveats if note.cohort == best["cohort"]],
    )


def _fairly_compared_rows(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of known_signatures.tsv whose signature was scored and does not run backwards.

    A score that runs backwards has probably been misread, and beating it would show nothing.
    """
    metric, cohorts = results.kind.leading_metric, set(rows["cohort"])
    backwards_signatures = {
        note.subject for note in results.notes_with_code(RUNS_BACKWARDS) if note.cohort in cohorts
    }
    runs_backwards = rows["signature"].isin(backwards_signatures)
    is_below_chance = rows[f"{metric}_high"] < results.kind.chance_level
    return rows[rows[metric].notna() & ~runs_backwards & ~is_below_chance]


def _cohorts_contradicting_advantage(results: Results, training_row: dict[str, Any]) -> list[str]:
    """The validation cohorts that contradict our signature's gain over one known signature.

    There the gain's interval does not lie above 0, and does lie under the training data's gain.
    """
    rows = results.where("known_signatures", signature=training_row["signature"])
    rows = rows[rows["cohort"].isin(results.config["validate_on"])]
    contradicts = ~(rows["gain_low"] > 0) & (rows["gain_high"] < training_row["gain"])
    return rows["cohort"][contradicts].tolist()


def find_subgroup_interactions(results: Results) -> SubgroupInteractions | None:
    """Find the variables whose test of interaction passes Holm's correction; None if none does."""
    rows = results.training_rows("subgroups")
    if rows.empty:
        return None
    tests = rows.drop_duplicates("variable")
    significant = tests[holm_adjusted_p_values(tests["interaction_p"]) < SIGNIFICANCE_LEVEL]
    if significant.empty:
        return None
    return SubgroupInteractions(
        variables=significant["variable"].tolist(),
        largest_p_value=significant["interaction_p"].max(),
        test_count=int(tests["interaction_p"].count()),
    )


def judge_net_benefit(results: Results) -> NetBenefitJudgement | None:
    """Decide whether the signature would help a decision; None if it has no lead worth stating."""
    curve = results.training_rows("decision_curve")
    if curve.empty or not _may_claim_net_benefit(results):
        return None
    thresholds = _longest_threshold_range_with_benefit(curve)
    if len(thresholds) < _MIN_LEADING_THRESHOLDS:
        return None
    lowest, highest = thresholds[0], thresholds[-1]
    # Until the user says whether another event competes, the risks may be overstated.
    if any(note.severity == "doubt" for note in results.notes_with_code("competing-censored")):
        return NetBenefitJudgement(Verdict.UNTESTED, lowest, highest)
    contradicting = []
    validation_curves = results.optional_table("decision_curve").drop(curve.index)
    for cohort, cohort_curve in validation_curves.groupby("cohort", sort=False):
        if not _net_benefit_over_best_alternative(cohort_curve)[thresholds].mean() > 0:
            contradicting.append(cohort)
    contradicting += cohorts_contradicting_accuracy(results, BOTH)
    verdict = Verdict.of(not contradicting)
    return NetBenefitJudgement(verdict, lowest, highest, list(dict.fromkeys(contradicting)))


def _may_claim_net_benefit(results: Results) -> bool:
    """Whether the model has not failed the test of prediction, and adds to any covariates.

    Net benefit has no interval, so it is claimed only of what is shown by other means.
    """
    if prediction_verdict(results) == Verdict.NOT_SHOWN:
        return False
    if not results.covariate_names:
        return True
    return (results.expected_error.get("vs_covariates_low") or 0) > 0


def _net_benefit_over_best_alternative(curve: pd.DataFrame) -> pd.Series:
    """At each risk threshold, the signature's net benefit minus that of the best alternative.

    Treating no one, whose net benefit is 0, is among the alternatives.
    """
    benefits = curve.pivot(index="threshold", columns="model", values="net_benefit")
    best_alternative = benefits.drop(columns="signature").max(axis=1).clip(lower=0)
    return benefits["signature"] - best_alternative


def _longest_threshold_range_with_benefit(curve: pd.DataFrame) -> list[float]:
    """The longest run of consecutive risk thresholds at which the signature leads by enough."""
    leads = _net_benefit_over_best_alternative(curve) >= _MIN_NET_BENEFIT_LEAD
    run_numbers = (~leads).cumsum()  # each threshold without a lead starts a new run
    runs = [run.index.tolist() for _, run in leads[leads].groupby(run_numbers)]
    return max(runs, key=len, default=[])


def judge_calibration(results: Results) -> list[CalibrationJudgement]:
    """Decide for each cohort whether its predicted risks are miscalibrated."""
    judgements = []
    for row in results.optional_table("calibration").to_dict("records"):
        miscalibrated, other_measures = [], []
        for measure in ("slope", "observed_expected"):
            if is_missing(row[measure]):
                continue
            if row[f"{measure}_low"] > 1 or row[f"{measure}_high"] < 1:
                miscalibrated.append(measure)
            else:
                other_measures.append(measure)
        is_training = row["cohort"] == results.provenance["name"]
        judgements.append(CalibrationJudgement(row, is_training, miscalibrated, other_measures))
    return judgements
