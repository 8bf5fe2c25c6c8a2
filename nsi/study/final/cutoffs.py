"""Cut-offs between two classes that aim at a sensitivity or specificity, and what they reach."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes.study import TOO_FEW_SAMPLES_FOR_CUTOFF
from nsi.outcomes.kind import Kind
from nsi.signature.stored import Signature
from nsi.solver.compiled import Floats, Mask
from nsi.study.dataset import Dataset
from nsi.study.fitting.design import panel_design
from nsi.study.fitting.protocols import fit_final_method_at_screen
from nsi.study.judging.metrics import INTERVAL_SUFFIXES
from nsi.study.plan import FULL_MODEL, Plan
from nsi.study.settings import SignatureRule

# The folds of the cross-validation whose held-out scores place a cut-off.
_FOLD_COUNT = 5
# A score that equals the cut-off is not called positive, so a cut-off for sensitivity is lowered by
# this much.
_TIE_MARGIN = 1e-5
# A cut-off stays within these log odds. Beyond them, probabilities cannot be told apart.
_MAX_LOG_ODDS = 15.0
# Scores with a smaller SD are constant, as those of a model without genes are.
_CONSTANT_SCORE_SD = 1e-9
# A rate is taken to be at least this, so that its logarithm is finite.
_MIN_RATE = 1e-12


def requested_sensitivity_or_specificity(rule: SignatureRule) -> dict[str, float]:
    """The rate that the user wants the cut-off to reach, such as {"sensitivity": 0.9}; or {}."""
    rates = {"sensitivity": rule.sensitivity, "specificity": rule.specificity}
    return {rate: wanted for rate, wanted in rates.items() if wanted}


def check_cutoff_aim(dataset: Dataset, rule: SignatureRule) -> list[Note]:
    """Check that a cut-off can be placed for the sensitivity or specificity that the user wants.

    An outcome that is not two classes is refused. Returns a warning if the class that decides the
    rate has too few samples.
    """
    for rate, wanted in requested_sensitivity_or_specificity(rule).items():
        if not dataset.kind.is_binary:
            raise InputError(
                f"`{rate}` sets the cut-off between two classes, and this outcome is not two "
                "classes. Remove it, or set `kind: classes` and `positive`."
            )
        class_number = 1 if rate == "sensitivity" else 0
        count = int((dataset.trait == class_number).sum())
        # Even the most extreme of n samples is passed by a new one with a chance of 1/(n + 1).
        if (1 - wanted) * (count + 1) < 1:
            label = dataset.kind.classes[class_number]
            note = TOO_FEW_SAMPLES_FOR_CUTOFF(samples=count, label=label, rate=rate, wanted=wanted)
            return [note]
    return []


def choose_cutoffs(
    dataset: Dataset, plan: Plan, train: Mask, repeat: int, screen: str, threads: int
) -> dict[int, float]:
    """Choose the cut-offs that reach the wanted sensitivity or specificity, by cross-validation.

    Returns log odds by panel size: for the full model (0) and for its panel. There are none if no
    rate is wanted. Only the samples `train` are read, and `screen` is the final model's.

    The folds' models are shrunk to different degrees, so each model's held-out scores are
    standardised by the mean and SD of its own training samples' scores.
    """
    aim = requested_sensitivity_or_specificity(plan.settings.signature)
    if not aim:
        return {}
    design = panel_design(dataset, plan.settings.signature)

    def fit_and_score(fitted_on: Mask) -> Floats:
        """Fit a full model and its panel on some of the training samples, and score all of them.

        The result is samples × (the full model, the panel).
        """
        samples = train.copy()
        samples[train] = fitted_on
        full = fit_final_method_at_screen(dataset, plan, samples, repeat, screen, threads)
        (panel,) = full.distil_gene_panels(dataset, samples, [plan.panel_size], design)
        return np.column_stack(
            [
                fitted.model.linear_predictor(fitted.design_matrix_for_prediction(dataset, train))
                for fitted in (full, panel)
            ]
        )

    observed = dataset.observed[train]
    target = dataset.kind.outcome_from_table(observed).estimator_target
    held_out_scores = np.full((len(observed), 2), np.nan)
    folds = target.split_into_folds(_FOLD_COUNT, observed["unit"].to_numpy(), repeat)
    for fold_train, _ in folds:
        scores = fit_and_score(fold_train)
        means = scores[fold_train].mean(axis=0)
        sds = scores[fold_train].std(axis=0)
        # A model without genes says nothing of one with genes.
        sds[sds < _CONSTANT_SCORE_SD] = np.nan
        held_out_scores[~fold_train] = (scores[~fold_train] - means) / sds

    final_scores = fit_and_score(np.ones(len(observed), dtype=bool))
    is_positive = dataset.trait.to_numpy()[train] == 1
    cutoffs = {}
    for column, size in enumerate((FULL_MODEL, plan.panel_size)):
        in_sds = place_cutoff(held_out_scores[:, column], is_positive, aim)
        cutoff = final_scores[:, column].mean() + final_scores[:, column].std() * in_sds
        if "sensitivity" in aim:
            cutoff -= _TIE_MARGIN
        cutoffs[size] = float(np.clip(cutoff, -_MAX_LOG_ODDS, _MAX_LOG_ODDS))
    return cutoffs


def place_cutoff(scores: Floats, positive: Mask, wanted: dict[str, float]) -> float:
    """Find the standardised score at which new samples reach a wanted sensitivity or specificity.

    That is a quantile of one class's scores. Weibull's is used, since a new sample falls under the
    k-th of n with a chance of k/(n + 1). If that class has no scores, the quantile is the standard
    normal distribution's.
    """
    if "sensitivity" in wanted:
        in_class, share_below = positive, 1 - wanted["sensitivity"]
    else:
        in_class, share_below = ~positive, wanted["specificity"]
    class_scores = scores[in_class & ~np.isnan(scores)]
    if not len(class_scores):
        return float(ndtri(share_below))
    return float(np.quantile(class_scores, share_below, method="weibull"))


def reclassify_at_cutoff(kind: Kind, predictions: Any, cutoff: float) -> Any:
    """Copy a fit record, or one of its panels, with its classes called anew at these log odds."""
    scores = kind.changed(cutoff=expit(cutoff)).wrap_scores(logit(predictions["predicted"]))
    calls = {"predicted_class": scores.prediction_columns()["predicted_class"].tolist()}
    return predictions | {"columns": predictions["columns"] | calls}


def cutoff_table(models: dict[str, Signature]) -> pd.DataFrame:
    """cutoffs.tsv: each model's cut-off, with the sensitivity, specificity, PPV and NPV it reaches.

    The table has no rows unless the outcome is two classes.
    """
    columns = ["model", "aim", "wanted", "cutoff", "prevalence"]
    for rate in ("sensitivity", "specificity", "ppv", "npv"):
        columns += [rate + suffix for suffix in INTERVAL_SUFFIXES]
    rows = [
        {"model": name} | _cutoff_row(signature)
        for name, signature in models.items()
        if signature.kind.is_binary
    ]
    return pd.DataFrame(rows, columns=columns)


def _cutoff_row(signature: Signature) -> dict[str, Any]:
    """One signature's row of cutoffs.tsv. Its rates are those of the nested test samples."""
    outcome = signature.outcome
    accuracy = signature.about["expected_error"] or {}
    prevalence = outcome.get("prevalence") or outcome["counts"][1] / sum(outcome["counts"])
    aim, wanted = next(iter(outcome.get("aim", {}).items()), ("balance", np.nan))
    row = {"aim": aim, "wanted": wanted, "cutoff": outcome["cutoff"], "prevalence": prevalence}

    rates = {}
    for rate in ("sensitivity", "specificity"):
        rates[rate] = np.array([accuracy.get(rate + suffix) for suffix in INTERVAL_SUFFIXES], float)
    rates["ppv"] = predictive_value(rates["sensitivity"], rates["specificity"], prevalence)
    rates["npv"] = predictive_value(rates["specificity"], rates["sensitivity"], 1 - prevalence)
    for rate, values in rates.items():
        for suffix, value in zip(INTERVAL_SUFFIXES, values, strict=True):
            row[rate + suffix] = value
    return row


def predictive_value(recall: Floats, other_recall: Floats, share: float) -> Floats:
    """The chance that a sample which is called a class truly is of that class, by Bayes' rule.

    For the PPV, `recall` is the sensitivity, `other_recall` the specificity, and `share` the
    prevalence. Both recalls, and the result, are an estimate and then its lower and upper limits.
    On the log likelihood ratio, the distances to the two recalls' limits add in squares (Zou and
    Donner 2008).
    """
    if recall[0] == 0 and other_recall[0] == 1:  # the class is never called
        return np.full(3, np.nan)
    log_true_rate = np.log(recall.clip(_MIN_RATE))
    log_false_rate = np.log((1 - other_recall).clip(_MIN_RATE))
    distances = np.hypot(log_true_rate - log_true_rate[0], log_false_rate - log_false_rate[0])
    return expit(logit(share) + log_true_rate[0] - log_false_rate[0] + distances * [0, -1, 1])
