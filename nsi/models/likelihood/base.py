"""What a classifier and a survival model make of y, and of their linear predictor."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets

from nsi.errors import InputError
from nsi.measures.censoring import Curve, survival
from nsi.measures.ranking import concordance
from nsi.models.base import Tuned, require_choice, validated
from nsi.models.folds import SharedSplits, split_masks
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.solver.compiled import Floats
from nsi.solver.likelihood.outcome import Likelihood, Outcome
from nsi.solver.threads import workers


@dataclass(eq=False, repr=False, kw_only=True)
class LikelihoodModel(Tuned):
    """A kind of outcome gives `fit`, and a penalty gives `_tune`."""

    _ranks_genes: ClassVar[bool] = False

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        raise NotImplementedError

    def _splits(self, outcome: Outcome, groups: Any) -> list[Any]:
        return split_masks(self.cv, outcome.labels, groups, self.random_state, stratify=True)

    def _scaling(self, outcome: Outcome) -> dict[str, bool]:
        return {}

    def _fit(self, X: Floats, outcome: Outcome, groups: Any) -> tuple[Likelihood, Floats]:
        """Returns the fairest sample of predictions at hand: held-out ones, if there are any."""
        roles, splits = self._roles(), self._splits(outcome, groups)
        shared = SharedSplits.of(self.cv)
        ranked = self._ranks_genes or self.screen is not None or shared is self.cv
        options = {"centre": True, "scale": True, "ranked": ranked} | self._scaling(outcome)
        with workers(self._threads()) as each:
            folds = shared.folds(
                (roles[1].tobytes(), len(splits), *options.values()),
                each,
                lambda: LikelihoodFolds(
                    X, outcome, splits, *roles, each, strengths=shared.strengths, **options
                ),
            )
            self.separated_ = folds.nulls[0].separated
            coef, eta, held_out = self._tune(folds)
            if len(eta) > 1:  # a shift of all classes changes nothing
                eta = eta - eta.mean(axis=0) + _gene_part(folds, coef.mean(axis=0))
            coefs, intercepts = zip(*map(folds.unscale, coef, eta), strict=True)
        self.coef_ = np.array(coefs) if len(coefs) > 1 else coefs[0]
        self.intercept_ = np.array(intercepts) if len(coefs) > 1 else intercepts[0]
        self.mean_, self.screened_ = folds.means, folds.spread_out(folds.full.inverse_scale > 0)
        if self.separated_:
            warnings.warn(
                "The unpenalised columns separate the outcome perfectly, so their likelihood has "
                "no maximum. A weak prior keeps their coefficients finite.",
                SeparationWarning,
                stacklevel=3,
            )
        if held_out is None:
            return folds.nulls[0].likelihood, eta
        self.cv_error_ = float(folds.held.losses(held_out).mean())
        return folds.held, held_out


class SeparationWarning(UserWarning):
    """The model's `separated_` says the same."""


def _gene_part(folds: LikelihoodFolds, coef: Floats) -> Floats:
    return folds.features.combine(coef * folds.full.inverse_scale, folds.full.mean)


@dataclass(eq=False, repr=False, kw_only=True)
class Classifier(ClassifierMixin, LikelihoodModel):
    """Logistic for two classes: `coef_` is a vector, towards `classes_[1]`.

    Multinomial for more: `coef_` has a row for each class.
    """

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Samples with the same entry in `groups` stay in one fold."""
        if np.ndim(np.asarray(y)) and pd.isna(np.asarray(y)).any():
            raise InputError("Input y contains NaN. Leave out the samples that have no label.")
        X, y = validated(self, X, y, gaps=self.impute, ensure_min_samples=2)
        try:
            check_classification_targets(y)
        except (ValueError, TypeError) as error:
            raise InputError(str(error)) from None
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError(f'y has only one class, "{self.classes_[0]}". It needs two or more.')
        self._fit(X, Outcome(labels, len(self.classes_)), groups)
        return self

    def decision_function(self, X: Any) -> Floats:
        return self.linear_predictor(X)

    def predict_proba(self, X: Any) -> Floats:
        eta = self.linear_predictor(X)
        return softmax(eta, axis=1) if eta.ndim > 1 else expit(np.column_stack([-eta, eta]))

    def predict(self, X: Any) -> Any:
        eta = self.linear_predictor(X)
        return self.classes_[eta.argmax(axis=1) if eta.ndim > 1 else (eta > 0).astype(int)]


@dataclass(eq=False, repr=False, kw_only=True)
class Survival(LikelihoodModel):
    """Cox's model. ties: "efron" or "breslow".

    y is a DataFrame with the columns `time` and `event`, or scikit-survival's structured array.
    `baseline_hazard_` holds the cumulative hazard of each stratum at a prediction of 0. A tuned
    model takes it from held-out predictions, since those of training samples are too good.
    `baseline_scores_` holds the rows and the predictions that it was taken from.
    """

    ties: str = "efron"

    def fit(self, X: Any, y: Any, strata: Any = None, groups: Any = None) -> Self:
        """Each of `strata` has its own baseline hazard. Each of `groups` stays in one fold."""
        require_choice("ties", self.ties, ("efron", "breslow"))
        X = validated(self, X, gaps=self.impute, ensure_min_samples=2)
        time, event = _times_and_events(y, len(X))
        if not event.any():
            raise InputError("y has no events: every time is censored, so there is nothing to fit.")
        codes, names = np.zeros(len(X), np.intp), [None]
        if strata is not None:
            codes, names = pd.factorize(np.asarray(strata).ravel())
            if len(codes) != len(X) or codes.min() < 0:
                raise InputError(f"`strata` needs a label for each of the {len(X)} samples.")
        outcome = Outcome(event, 2, time, codes, self.ties == "efron")
        likelihood, eta = self._fit(X, outcome, groups)
        jumps, samples = likelihood.hazards(eta), likelihood.samples
        self.baseline_scores_ = samples, likelihood.arranged(eta)[0]
        self.baseline_hazard_ = {
            name: Curve.of_jumps(time[samples][own], jumps[own])
            for code, name in enumerate(names)
            for own in [codes[samples] == code]
        }
        return self

    def predict(self, X: Any) -> Floats:
        """The log hazard, relative to the mean training sample."""
        return self.linear_predictor(X)

    def predict_survival(self, X: Any, times: Any, strata: Any = None) -> Floats:
        """Samples × times. After the last event, a curve stays level."""
        risk, times = self.linear_predictor(X), np.atleast_1d(times).astype(float)
        if not (times >= 0).all():
            raise InputError(f"`times` must be numbers of 0 or more, not {times.tolist()}.")
        known = self.baseline_hazard_
        labels = [next(iter(known))] * len(risk) if strata is None else np.ravel(strata).tolist()
        if (
            len(labels) != len(risk)
            or set(labels) - set(known)
            or (strata is None) & (len(known) > 1)
        ):
            raise InputError(f"`strata` must give each sample one of those fitted: {list(known)}.")
        hazards = {name: curve.at(times) for name, curve in known.items()}
        return survival(risk, np.array([hazards[label] for label in labels]))

    def score(self, X: Any, y: Any) -> float:
        """Harrell's C."""
        risk = self.linear_predictor(X)
        return concordance(*_times_and_events(y, len(risk)), risk).value

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _times_and_events(y: Any, count: int) -> tuple[Floats, Any]:
    fields = list(getattr(getattr(y, "dtype", None), "names", None) or ())
    if {"time", "event"} <= {*fields, *getattr(y, "columns", ())}:
        columns = y["time"], y["event"]
    elif len(fields) == 2 and y.dtype[0].kind == "b":
        columns = y[fields[1]], y[fields[0]]
    else:
        raise InputError(
            "y must be a DataFrame with the columns `time` and `event`, or scikit-survival's "
            "structured array."
        )
    time, event = (pd.to_numeric(pd.Series(c), errors="coerce").to_numpy(float) for c in columns)
    if len(time) != count:
        raise InputError(f"y has {len(time)} rows, and X has {count}.")
    if not (np.isfinite(time) & (time >= 0)).all():
        raise InputError("Every `time` must be a number of 0 or more. Leave the other samples out.")
    if not np.isin(event, (0, 1)).all():
        raise InputError(
            "Every `event` must be 1 or True for an event, and 0 or False if censored."
        )
    return time, event.astype(np.intp)
