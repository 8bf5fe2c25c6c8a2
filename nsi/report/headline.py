"""The wording of the headline on whether the outcome is predicted, and of its hazard ratio."""

import math
from typing import Any

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import (
    format_decimals,
    format_duration,
    format_interval,
    format_significant_digits,
    is_missing,
    join_with_and,
    p_value_clause,
)
from nsi.outcomes.parts import BOTH, PARTS
from nsi.outcomes.registry import view_of
from nsi.report.accuracy import (
    accuracy_text,
    adjusted_effect_sentence,
    estimate_text,
    further_metric_sentence,
    gene_score_sentences,
)
from nsi.report.notation import METRICS, metric_with_interval, model_label
from nsi.study.results import Results
from nsi.study.verdicts.prediction import (
    PredictionJudgement,
    Reason,
    is_judged_by_error,
    judge_gene_score,
    judge_hazard_ratio,
    judge_prediction,
    paper_protocol_errors,
)
from nsi.wording import listed

PREDICTION = Topic(
    "prediction",
    "Prediction",
    shown="{model} predicts {subject} {where}",
    not_shown="These {units} do not show {clearly}that {subject} can be predicted: {figure}.",
)
HAZARD = Topic("hazard ratio", "Hazard ratio")
_ADD_NESTED = "Add `nested` to `protocols` for an honest estimate."
_REASONS_AGAINST_MEAN = {
    Reason.NO_BETTER_THAN_MEAN: "That is no better than predicting the mean.",
    Reason.ONE_SPLIT: "One split gives no interval: another could give quite a different figure.",
    Reason.WORSE_THAN_MEAN: "The model does worse than predicting the mean.",
    Reason.MAY_EQUAL_MEAN: "The MSE's interval includes that mean-only floor.",
    Reason.R2_BELOW_ZERO: "The interval of R² lies below 0.",
    Reason.R2_MAY_BE_ZERO: "The interval of R² includes 0.",
    Reason.FAILS_IN_A_COHORT: "One cohort falls short of that.",
}
_PART_PHRASES = ("the gene score alone", "the covariates alone", "both together")


def prediction_finding(results: Results) -> Finding:
    """Word the verdict on whether the genes predict the outcome."""
    of_gene_score = judge_gene_score(results)
    if of_gene_score is not None:
        return _gene_score_headline(results, of_gene_score)
    judged = judge_prediction(results)
    is_paper_protocol_only = Reason.PAPER_PROTOCOL_ONLY in judged.reasons
    if is_judged_by_error(results):
        if is_paper_protocol_only:
            return _mse_headline_for_paper_protocol(results, judged)
        return _mse_headline(results, judged)
    if is_paper_protocol_only:
        return _discrimination_headline_for_paper_protocol(results, judged)
    return _discrimination_headline(results, judged)


def _gene_score_headline(results: Results, judged: PredictionJudgement) -> Finding:
    """Word the headline of a study with covariates, which gives the three models side by side."""
    view, evidence = view_of(results), results.evidence()
    accuracy = evidence.training
    figures = join_with_and(
        f"{estimate_text(accuracy, accuracy.column(part))} for {phrase}"
        for part, phrase in zip(PARTS, _PART_PHRASES, strict=True)
    )
    label = METRICS[accuracy.metric].label
    if Reason.COVARIATE_IS_OUTCOME in judged.reasons:
        text = f"What the genes predict cannot be told. The {label} is {figures}."
    elif Reason.ONE_SPLIT in judged.reasons:
        text = f"On one held-out split, the {label} for {view.outcome_phrase} is {figures}."
    else:
        text = gene_score_sentences(
            accuracy, view.outcome_phrase, f" {results.tested_in}", evidence.unpooled_cohorts
        )
    sentences = [
        "The gene score is the model's score with every covariate at its mean. Its weights were "
        "fitted beside the covariates, so a run without them may get more from genes alone. The "
        f"covariates ({listed(results.covariate_names)}) were also fitted without genes.",
        adjusted_effect_sentence(accuracy),
    ]
    if not is_judged_by_error(results):
        sentences.append(view.metric_explanation)
    sentences.append(results.evaluation_method_sentence)
    text = text[0].upper() + text[1:]
    topic = Topic(PREDICTION.key, PREDICTION.heading)
    return topic.finding(judged.judgement, " ".join(filter(None, sentences)), text=text)


def _model_name(results: Results, name: str = "The model") -> str:
    """What the headline calls the model, as the subject of its sentence."""
    return f"{name}, covariates included," if results.covariate_names else name


def _discrimination_headline(results: Results, judged: PredictionJudgement) -> Finding:
    """Word the headline for classes or survival, whose metric is set against chance."""
    view = view_of(results)
    error = results.expected_error
    if Reason.NO_TWO_OUTCOMES in judged.reasons:
        return PREDICTION.finding(
            judged.judgement,
            text=f"This run gives no estimate of how well {view.outcome_phrase} can be predicted: "
            "no test set had two outcomes.",
        )
    accuracy = results.evidence().training
    figure = accuracy_text(accuracy, BOTH, results.evidence().unpooled_cohorts)
    evidence = (
        f"{view.metric_explanation} {view.other_metrics_text(error)} "
        f"{results.evaluation_method_sentence}"
    )
    if Reason.ONE_SPLIT in judged.reasons:
        return PREDICTION.finding(
            judged.judgement,
            f"Another split could give quite a different figure. {evidence}",
            text=f"On one held-out split, {view.outcome_phrase} is predicted with {figure}.",
        )
    if not accuracy.metric_above_chance(BOTH):
        chance = results.kind.chance_level
        evidence = f"The interval does not lie above {chance:.2f}, which is chance. {evidence}"
    where = f"{results.tested_in}: {figure}.{further_metric_sentence(accuracy, BOTH)}"
    if Reason.ONLY_IN_THESE_COHORTS in judged.reasons:
        where = (
            f"in each cohort that was left out: {figure}. They are too few, or too unlike, to "
            "promise that for other cohorts."
        )
    return PREDICTION.finding(
        judged.judgement,
        evidence,
        model=_model_name(results),
        subject=view.outcome_phrase,
        where=where,
        units="samples",
        clearly="",
        figure=figure,
    )


def _discrimination_headline_for_paper_protocol(
    results: Results, judged: PredictionJudgement
) -> Finding:
    """Word the headline for classes or survival, where only the paper protocol ran."""
    method, screen = results.signature_metadata["method"], results.reported_screen
    value = (
        results.method_accuracies_for("paper", method).set_index("threshold").at[screen, "value"]
    )
    model = _model_name(results, model_label(method, screen))
    return PREDICTION.finding(
        judged.judgement,
        f"Only the paper protocol ran, and its screen sees the test samples. {_ADD_NESTED}",
        text=f"{model} predicts {view_of(results).outcome_phrase} with "
        f"{METRICS[results.kind.leading_metric].label} {format_decimals(value, 2)}, a figure that "
        "is optimistic and from one split.",
    )


def _mse_headline(results: Results, judged: PredictionJudgement) -> Finding:
    """Word the headline for a number, whose error is set against that of predicting the mean."""
    error = results.expected_error
    trait = f'"{results.provenance["trait"]}"'
    evidence = results.evidence()
    r2 = accuracy_text(evidence.training, BOTH, evidence.unpooled_cohorts).replace("R²", "R² =", 1)
    if is_missing(error["r2"]):
        r2 = "R² undefined, as the trait does not vary within the test sets"
    sentences = [
        f"The standardised MSE is {metric_with_interval(error, 'mse')}, against "
        f"{format_decimals(results.mean_only_result('mse'))} for predicting the mean.",
        *(_REASONS_AGAINST_MEAN[reason] for reason in judged.reasons),
        "In the trait's units the root mean squared error is "
        f"{format_significant_digits(math.sqrt(error['mse_raw']))}; the trait's SD is "
        f"{format_significant_digits(results.signature_metadata['trait_sd'])}.",
        results.evaluation_method_sentence,
    ]
    if results.covariate_names and judged.judgement.verdict != Verdict.SHOWN:
        sentences.append("The model includes the covariates.")
    return PREDICTION.finding(
        judged.judgement,
        " ".join(sentences),
        text=f"On one held-out split, {trait} is predicted with {r2}.",
        model=_model_name(results),
        subject=trait,
        where=f"{results.tested_in} with {r2}.",
        units=f"{results.split_noun}s",
        clearly="clearly ",
        figure=r2,
    )


def _mse_headline_for_paper_protocol(results: Results, judged: PredictionJudgement) -> Finding:
    """Word the headline for a number, where only the paper protocol ran."""
    trait = f'"{results.provenance["trait"]}"'
    method, screen = results.signature_metadata["method"], results.reported_screen
    model = model_label(method, screen)
    row = paper_protocol_errors(results)
    if row is None:
        return PREDICTION.finding(
            judged.judgement,
            f"{model} has no test result. {_ADD_NESTED}",
            text=f"This run gives no estimate of how well {trait} can be predicted.",
        )
    model = _model_name(results, model)
    evidence = f"The standardised MSE is {format_decimals(row['mse'])}."
    if Reason.NO_BETTER_THAN_MEAN in judged.reasons:
        evidence += " That is no better than predicting the test samples' mean."
    return PREDICTION.finding(
        judged.judgement,
        f"{evidence} Only the paper protocol ran, and its screen sees the test samples. "
        f"{_ADD_NESTED}",
        text=f"{model} predicts {trait} with R² = {format_decimals(row['r2'], 2)}, a figure that "
        "is optimistic and from one split.",
    )


def hazard_ratio_finding(results: Results) -> Finding | None:
    """Word the verdict on the gene score's hazard ratio, if it has one."""
    judged = judge_hazard_ratio(results)
    if judged is None:
        return None
    view = view_of(results)
    if not judged.has_estimate:
        text = "The gene score has no hazard ratio: the held-out events are in perfect order."
        return HAZARD.finding(judged.judgement, view.risk_group_sentence(), text=text)
    error = results.expected_error
    unadjusted = metric_with_interval(error, "hazard_ratio")
    text = f"The {view.ratio} for one SD of the gene score is {unadjusted}"
    if results.covariate_names:
        adjusted = metric_with_interval(error, judged.metric)
        text += f", and {adjusted} adjusted for {join_with_and(results.covariate_names)}"
    text += "."
    if (error[f"{judged.metric}_high"] or 1) < 1:
        text += " So it points the wrong way: a higher score should mean a higher hazard."
    if judged.changes_over_time:
        text += f" {changing_hazard_sentence(results)}"
    return HAZARD.finding(judged.judgement, view.risk_group_sentence(), text=text)


def changing_hazard_sentence(results: Results) -> str:
    """Say that the gene score's hazard ratio changes over time, and from what to what."""
    row: Any = results.training_rows("hazard_ratios").iloc[0]
    opening = f"It changes over time ({p_value_clause(row['proportional_p'])})"
    if is_missing(row["early"]) or is_missing(row["late"]):
        return f"{opening}."
    early = format_decimals(row["early"], 2) + format_interval(row, "early", 2)
    late = format_decimals(row["late"], 2) + format_interval(row, "late", 2)
    return (
        f"{opening}: {early} up to {format_duration(row['cut'], results.kind.unit)}, and {late} "
        "after."
    )
