"""The wording of a model's accuracy and of its parts', which several findings share."""

from collections.abc import Sequence

from nsi.notation import format_decimals, format_range, join_with_and
from nsi.outcomes.parts import BOTH, COVARIATES, GENES, Part
from nsi.report.notation import METRICS
from nsi.signature.evidence import Accuracy


def estimate_text(accuracy: Accuracy, column: str, decimals: int = 2, signed: bool = False) -> str:
    """Write one figure with its interval, if it has one."""
    value = format_decimals(accuracy[column], decimals, signed)
    limits = format_range(accuracy[f"{column}_low"], accuracy[f"{column}_high"], decimals)
    return f"{value} (95% interval {limits})" if limits else value


def accuracy_text(accuracy: Accuracy, part: Part = BOTH, cohorts: Sequence[Accuracy] = ()) -> str:
    """Write a part's accuracy after the metric's name. With `cohorts`, each one's stands first."""
    label, column = METRICS[accuracy.metric].label, accuracy.column(part)
    if not cohorts:
        return f"{label} {estimate_text(accuracy, column)}"
    each = join_with_and(
        f"{estimate_text(cohort, column)} in {cohort.cohort}" for cohort in cohorts
    )
    return f"{label} {each}, with a mean of {estimate_text(accuracy, column)}"


def further_metric_sentence(accuracy: Accuracy, part: Part) -> str:
    """Say that a part beats chance by another metric than its leading one; empty unless so."""
    metric = accuracy.metric_above_chance(part)
    if metric in ("", accuracy.metric):
        return ""
    kind = accuracy.kind
    figure = estimate_text(accuracy, part.accuracy_column(kind, metric))
    sentence = (
        f" Its calls are not shown to beat chance, but its probabilities are: their mean "
        f"{METRICS[metric].label} is {figure}, where guessing gives "
        f"{kind.further_tests_of_chance[metric]:g}."
    )
    return sentence + kind.remark_on_calls


def gene_score_sentences(
    accuracy: Accuracy, subject: str, place: str = "", cohorts: Sequence[Accuracy] = ()
) -> str:
    """Say whether the gene score predicts `subject`, then give the three models' accuracy.

    The first sentence has no capital, so that it can follow an opening. `place` says where the
    accuracy was measured. `cohorts` are any that are too few to pool.
    """
    alone = accuracy_text(accuracy, GENES, cohorts)
    predicts_alone = bool(accuracy.metric_above_chance(GENES))
    is_shown = accuracy.gene_score_predicts and not accuracy.is_contradicted_by(cohorts)
    if is_shown and predicts_alone:
        text = f"the gene score alone predicts {subject}{place}: {alone}."
        text += further_metric_sentence(accuracy, GENES)
    elif is_shown:
        text = (
            f"the gene score helps the covariates to predict {subject}{place}. Alone it has "
            f"{alone}."
        )
    elif predicts_alone and not accuracy.gene_score_predicts:
        text = (
            f"the gene score is not shown to predict {subject} beyond the covariates. Alone it has "
            f"{alone}, but it may only follow them."
        )
    else:
        text = f"the gene score is not shown to predict {subject}: alone it has {alone}."
    if not accuracy.has_covariates:
        return text
    return (
        f"{text} The covariates alone have {estimate_text(accuracy, accuracy.column(COVARIATES))}, "
        f"and both together {estimate_text(accuracy, accuracy.column(BOTH))}."
    )


def gain_clause(accuracy: Accuracy) -> str:
    """Write what the genes do to the covariates' accuracy: "they change the AUC by +0.010 (…)"."""
    metric = accuracy.metric if accuracy.is_validation else accuracy.kind.comparison_metric
    change = estimate_text(accuracy, accuracy.gain_column, decimals=3, signed=True)
    clause = f"they change the {METRICS[metric].label} by {change}"
    if accuracy.has_gain and not accuracy.genes_add:
        clause += ", but the whole model is not shown to beat chance"
    elif accuracy.has_gain and _covariates_are_under_chance(accuracy, metric):
        clause += ", partly because the covariates alone fall below chance"
    elif accuracy.has_loss:
        clause += ", which is for the worse"
    return clause


def _covariates_are_under_chance(accuracy: Accuracy, metric: str) -> bool:
    """Whether the covariates' figure for this metric, as it is printed, lies under chance."""
    figure = round(accuracy[accuracy.column(COVARIATES)], 2)
    return metric == accuracy.metric and figure < round(accuracy.kind.chance_level, 2)


def adjusted_effect_sentence(accuracy: Accuracy) -> str:
    """Give the gene score's effect with the covariates held fixed; empty if it has none."""
    metric = accuracy.kind.adjusted_effect
    if not accuracy.has(metric):
        return ""
    return (
        f"With the covariates held fixed, the gene score's {METRICS[metric].label} is "
        f"{estimate_text(accuracy, metric)}."
    )
