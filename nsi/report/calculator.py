"""The page that answers for one patient. Its script is given the model as plain data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nsi import __version__
from nsi.data.samples.endpoints import DAYS
from nsi.errors import InputError
from nsi.measures.incidence import hazard_jumps
from nsi.outcomes.level import CompetingLevel, SurvivalLevel, Z, level_of
from nsi.outcomes.survival.kind import Survival
from nsi.report.render import rendered
from nsi.signature.local import patient
from nsi.signature.local.assay import LAST_CYCLE, SCALES
from nsi.signature.local.wells import UNDETECTED
from nsi.signature.stored import Signature

# Risks are tabled at these scores. A cubic through four of them is right to about 1e-7.
_FIRST_SCORE, _STEP, _SCORES = -20.0, 0.04, 1001
_YEARS = (1, 2, 3, 5, 10)


def calculator_page(signature: Signature, times: Sequence[float] = ()) -> str:
    local, kind, level = signature.local, signature.kind, level_of(signature.kind)
    if len(times) and not isinstance(kind, Survival):
        raise InputError(f"Times go with survival; this signature's kind is {kind.name}.")
    terms = signature.terms.assign(weights=signature.weights.tolist())
    terms["label"] = terms["gene"].where(terms["gene"] != "", terms["feature"])
    terms["is_gene"] = terms["block"] != "covariate"
    columns = ["feature", "label", "is_gene", "weight", "weights", "mean", "sd", "low", "high"]
    model = {key: local[key] for key in ("assay", "ranked", "ranks_covariates")} | {
        "kind": kind.name,
        "classes": kind.classes,
        "cutoff": kind.cutoff,
        "trait": str(signature.about["trait"]),
        "centre": signature.centre.tolist(),
        "terms": terms[columns].to_dict("records"),
        "covariates": signature.covariate_coding if len(signature.covariates) else [],
        "spread": {"quantile": Z} | local["spread"],
        "risks": _risks(level, local["spread"], times)
        if isinstance(level, SurvivalLevel)
        else None,
        "scale": SCALES[local["assay"]["scale"]],
        "undetected": UNDETECTED,
        "limits": {
            "shifted": patient.SHIFTED,
            "other_unit": patient.OTHER_UNIT,
            "wild": patient.WILD,
            "least_weight": patient.LEAST_WEIGHT,
            "tie": patient.TIE,
            "last_cycle": LAST_CYCLE,
        },
    }
    return rendered(
        "calculator.html",
        ("calculator.css", "calculator.js"),
        model=model,
        about=signature.about,
        outcome=kind.event_column or signature.about["trait"],
        events=kind.event_values,
        account=local["account"],
        caveats=patient.caveats(signature),
        meaning=f"{level.meaning} {kind.risk_meaning}".strip(),
        version=__version__,
    )


def _risks(level: SurvivalLevel, spread: dict[str, Any], times: Sequence[float]) -> dict[str, Any]:
    """For each time, the risk at a grid of scores. With competing events it takes two scores, so
    the script is given both hazards instead."""
    kind = level.kind
    kind.columns(np.zeros(1), times, pd.DataFrame(index=[0]))  # refuses times that it does not know
    if kind.horizon is None:
        return {"times": []}
    if early := [own for own in times if own < spread["times"][0]]:
        raise InputError(
            f"No event was seen by {early[0]:g}, so the calculator has no risk to give for it. The "
            f"first is at {spread['times'][0]:g}: give later `--times`."
        )
    years = [float(f"{y * 365.25 / DAYS[kind.unit]:.4g}") for y in _YEARS] if kind.unit else []
    usual = [own for own in years if spread["times"][0] <= own <= spread["times"][-1]]
    shown = sorted({*times} or {*usual, kind.horizon})
    risks = {
        "times": shown,
        "leading": shown.index(kind.horizon) if kind.horizon in shown else 0,
        "labels": [_duration(own, kind.unit) for own in shown],
        "levels": level.level_at(spread, shown).tolist(),
    }
    if isinstance(level, CompetingLevel):
        steps, jumps = hazard_jumps(kind.baseline_hazard, level.kind.competing_hazard)
        model = {key: own for key, own in level.kind.competing_model.items() if key != "baseline"}
        model["jumps"] = np.column_stack([steps, *jumps])[steps <= shown[-1]].tolist()
        model["levels"] = level.competing_level_at(spread, shown).tolist()
        return risks | {"competing": model}
    scores = _FIRST_SCORE + _STEP * np.arange(_SCORES)
    return risks | {
        "first": _FIRST_SCORE,
        "step": _STEP,
        "table": (1 - kind.event_free(scores, shown)).T.round(9).tolist(),
    }


def _duration(time: float, unit: str) -> str:
    years = time * DAYS[unit] / 365.25 if unit else 0.0
    if round(years) and abs(years - round(years)) < 0.01:
        return f"{round(years)} year{'s' * (round(years) > 1)}"
    return f"{time:g} {unit}" if unit else f"time {time:g}"
