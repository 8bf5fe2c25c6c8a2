"""A cut-off for a wanted sensitivity or specificity, and what a cut-off reaches in test samples."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from nsi.errors import InputError
from nsi.notes import Note
from nsi.outcomes.kind import Kind
from nsi.signature.stored import Signature
from nsi.solver.compiled import Floats, Mask
from nsi.study.dataset import Dataset
from nsi.study.fitting.design import panel_design
from nsi.study.fitting.protocols import fit_scheduled_methods
from nsi.study.plan import Plan
from nsi.study.settings import SignatureRule
from nsi.wording import counted

_FOLDS = 5
_TIE = 1e-5  # a score that equals the cut-off is not called, so one for sensitivity lies just under
_SUREST = 15.0  # log odds beyond which probabilities cannot be told apart
_ENDS = ("", "_low", "_high")
_RATES = ("sensitivity", "specificity")
_COLUMNS = ["model", "aim", "wanted", "cutoff", "prevalence"]
_COLUMNS += [name + end for name in (*_RATES, "ppv", "npv") for end in _ENDS]


def aim(rule: SignatureRule) -> dict[str, float]:
    given = zip(_RATES, (rule.sensitivity, rule.specificity), strict=True)
    return {name: value for name, value in given if value}


def checked(dataset: Dataset, rule: SignatureRule) -> list[Note]:
    """Refuse an aim that the outcome cannot have, and warn of one that its size cannot settle."""
    for name, wanted in aim(rule).items():
        if len(classes := dataset.kind.classes) != 2:
            raise InputError(
                f"`{name}` sets the cut-off between two classes, and this outcome is not two "
                "classes. Remove it, or set `kind: classes` and `positive`."
            )
        own = int(name == "sensitivity")
        if (1 - wanted) * ((count := int((dataset.trait == own).sum())) + 1) < 1:
            text = (
                f'With {counted(count, "sample")} of "{classes[own]}", no cut-off can be placed '
                f"for a {name} of {wanted:g}. It lies at the last of them, and may reach less."
            )
            return [Note("cutoff-unsure", text)]
    return []


def chosen(
    dataset: Dataset, plan: Plan, train: Mask, repeat: int, screen: str, threads: int
) -> dict[int, float]:
    """The cut-off as log odds, for the full model (0) and for the panel's size; none without an
    aim. The samples `train` are each predicted by a model of the others, and no other is read.

    Those models are shrunk to different degrees, so each one's scores are counted in the SDs of
    its own training samples' scores.
    """
    if not (wanted := aim(plan.settings.signature)):
        return {}
    observed, design = dataset.observed[train], panel_design(dataset, plan.settings.signature)
    schedule, positive = {screen: plan.final_schedule[screen]}, dataset.trait.to_numpy()[train] == 1

    def scores(inside: Mask) -> Floats:
        """Of all training samples: by the full model of those `inside`, and by its panel."""
        own = train.copy()
        own[train] = inside
        *_, full = fit_scheduled_methods(
            dataset, plan, own, repeat, threads=threads, schedule=schedule
        )
        both = (full, *full.panels(dataset, own, [plan.panel_size], design))
        return np.column_stack(
            [f.model.linear_predictor(f.new_samples(dataset, train)) for f in both]
        )

    held_out = np.full((len(positive), 2), np.nan)
    folds = dataset.kind.outcome_in(observed).target.split_into_folds(
        _FOLDS, observed["unit"].to_numpy(), repeat
    )
    for inside, _ in folds:
        found = scores(inside)
        spread = found[inside].std(axis=0)
        spread[spread < 1e-9] = np.nan  # a model without genes says nothing of one with them
        held_out[~inside] = (found[~inside] - found[inside].mean(axis=0)) / spread
    limits = {}
    for size, own, final in zip(
        (0, plan.panel_size), held_out.T, scores(train[train]).T, strict=True
    ):
        limit = final.mean() + final.std() * placed(own, positive, wanted)
        limit -= _TIE * ("sensitivity" in wanted)
        limits[size] = float(np.clip(limit, -_SUREST, _SUREST))
    return limits


def placed(scores: Floats, positive: Mask, wanted: dict[str, float]) -> float:
    """A new sample falls under the k-th of n with a chance of k/(n + 1): Weibull's quantile.

    With no scores to go by, those of a normal distribution that knows nothing stand in.
    """
    is_positive = "sensitivity" in wanted
    share = 1 - wanted["sensitivity"] if is_positive else wanted["specificity"]
    own = scores[(positive == is_positive) & ~np.isnan(scores)]
    return float(np.quantile(own, share, method="weibull") if len(own) else ndtri(share))


def called(kind: Kind, predictions: Any, cutoff: float) -> Any:
    """A `Fit`, or one of its panels, with the classes called at these log odds."""
    columns = kind.changed(cutoff=expit(cutoff)).scores(logit(predictions["predicted"])).columns()
    calls = {"predicted_class": columns["predicted_class"].tolist()}
    return predictions | {"columns": predictions["columns"] | calls}


def table(models: dict[str, Signature]) -> pd.DataFrame:
    """cutoffs.tsv, which has rows for two classes only."""
    rows = []
    for model, signature in models.items():
        if len(signature.kind.classes) != 2:
            continue
        outcome, error = signature.outcome, signature.about["expected_error"] or {}
        share = outcome.get("prevalence") or outcome["counts"][1] / sum(outcome["counts"])
        name, wanted = next(iter(outcome.get("aim", {}).items()), ("balance", np.nan))
        row = dict(zip(_COLUMNS, (model, name, wanted, outcome["cutoff"], share), strict=False))
        found, cleared = (np.array([error.get(r + end) for end in _ENDS], float) for r in _RATES)
        rates = {
            "sensitivity": found,
            "specificity": cleared,
            "ppv": predictive_value(found, cleared, share),
            "npv": predictive_value(cleared, found, 1 - share),
        }
        for name, values in rates.items():
            row |= {name + end: value for end, value in zip(_ENDS, values, strict=True)}
        rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS)


def predictive_value(own: Floats, other: Floats, share: float) -> Floats:
    """Bayes' rule, from a class's recall, the other's, and its share; each with its limits.

    The two limits' reaches on the log likelihood ratio add in squares (Zou and Donner 2008).
    """
    if own[0] == 0 and other[0] == 1:  # the class is never called
        return np.full(3, np.nan)
    hits, false = np.log(own.clip(1e-12)), np.log((1 - other).clip(1e-12))
    reach = np.hypot(hits - hits[0], false - false[0]) * [0, -1, 1]
    return expit(logit(share) + hits[0] - false[0] + reach)
