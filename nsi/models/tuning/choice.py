"""The cross-validated error along a series of penalties, and the rules that choose one of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsi.errors import InputError
from nsi.solver.compiled import Floats, Indices


@dataclass(frozen=True, eq=False)
class HeldOutSamples:
    """The held-out samples of all folds together, in the order in which their losses are listed."""

    fold: Indices  # the number of the fold that held each one out
    weights: Floats
    events: Floats | None = None  # for survival, 1 for each sample that had the event

    def mean(self, losses: Floats) -> Floats:
        """The weighted mean of some losses, which have the samples in their last axis."""
        return np.sum(losses * self.weights, axis=-1) / self.weights.sum()

    def standard_error(self, losses: Floats) -> Floats:
        """The standard error of each model's mean loss, from its spread over folds, as in glmnet.

        `losses` is models × samples. In a Cox model, a fold's loss grows with its number of events
        whatever the model, so that part is taken out first.
        """
        if self.events is not None:
            loss_per_event = self.mean(losses) / (self.mean(self.events) or 1.0)
            losses = losses - np.outer(loss_per_event, self.events)
        weights_by_fold = (self.fold[:, None] == np.unique(self.fold)) * self.weights[:, None]
        fold_weights = weights_by_fold.sum(axis=0)
        if len(fold_weights) < 2:
            return np.full(len(losses), np.nan)
        deviations = losses @ weights_by_fold / fold_weights - self.mean(losses)[:, None]
        variance = np.average(deviations**2, axis=1, weights=fold_weights)
        return np.sqrt(variance / (len(fold_weights) - 1))


def choose_penalty(errors: Floats, standard_errors: Floats, rule: str) -> int:
    """The position of the penalty that a rule chooses, among penalties listed from the largest.

    "min" takes the lowest error, and "1se" the largest penalty within a standard error of that.
    """
    best = int(np.argmin(errors))
    if rule == "min":
        return best
    if rule != "1se":
        raise InputError(f"rule must be one of min, 1se, not {rule!r}.")
    if np.isnan(standard_errors[best]):
        raise InputError('rule="1se" needs two or more folds, and `cv` gives one.')
    return int(np.argmax(errors <= errors[best] + standard_errors[best]))


def record_curve_and_choose(
    estimator: Any, alphas: Floats, losses: Floats, held_out: HeldOutSamples, rule: str
) -> int:
    """Record a cross-validation curve on `estimator`, and return the chosen penalty's position.

    `losses` is penalties × held-out samples.
    """
    estimator.alphas_ = alphas
    estimator.cv_errors_ = held_out.mean(losses)
    estimator.cv_errors_se_ = held_out.standard_error(losses)
    chosen = choose_penalty(estimator.cv_errors_, estimator.cv_errors_se_, rule)
    estimator.alpha_ = float(alphas[chosen])
    estimator.cv_error_ = float(estimator.cv_errors_[chosen])
    return chosen


def curve_table(model: Any) -> pd.DataFrame:
    """A tuned model's cross-validation curve, with a mark at the penalty that each rule chooses."""
    errors, standard_errors = model.cv_errors_, model.cv_errors_se_
    table = pd.DataFrame(
        {"alpha": model.alphas_, "cv_error": errors, "standard_error": standard_errors}
    )
    table["is_min"] = table.index == choose_penalty(errors, standard_errors, "min")
    table["is_1se"] = False
    if np.isfinite(standard_errors).all():
        table["is_1se"] = table.index == choose_penalty(errors, standard_errors, "1se")
    return table
