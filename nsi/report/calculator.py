"""The calculator: a web page that answers for one patient with a calibrated signature."""

from collections.abc import Sequence
from typing import Any

from nsi import __version__
from nsi.outcomes.level import Z
from nsi.outcomes.registry import level_of
from nsi.report.render import render_template
from nsi.signature.local import patient_checks
from nsi.signature.local.assay import LAST_CYCLE, SCALES
from nsi.signature.local.patient import calibration_notes
from nsi.signature.local.wells import UNDETECTED
from nsi.signature.scoring import refuse_times_without_survival
from nsi.signature.standing import verdict_notes
from nsi.signature.stored import Signature


def calculator_page(signature: Signature, times: Sequence[float] = ()) -> str:
    """Make the HTML page that computes one patient's prediction from values typed into it.

    `signature` must be calibrated. For survival, the page gives the risks at `times`.
    """
    refuse_times_without_survival(signature, times)
    kind = signature.kind
    verdicts = verdict_notes(signature)
    return render_template(
        "calculator.html",
        ("calculator.css", "calculator.js"),
        model=_model_for_script(signature, times),
        about=signature.about,
        outcome=kind.event_column or signature.about["trait"],
        events=kind.event_values,
        account=signature.local["account"],
        verdicts=verdicts,
        caveats=[note for note in calibration_notes(signature) if note not in verdicts],
        meaning=f"{level_of(kind).explain_interval} {kind.risk_meaning}".strip(),
        version=__version__,
    )


def _model_for_script(signature: Signature, times: Sequence[float]) -> dict[str, Any]:
    """A calibrated signature and the limits of its checks, as plain data for calculator.js."""
    local = signature.local
    kind = signature.kind
    return {
        "assay": local["assay"],
        "ranked": local["ranked"],
        "ranks_covariates": local["ranks_covariates"],
        "kind": kind.name,
        "classes": kind.classes,
        "cutoff": kind.cutoff,
        "trait": str(signature.about["trait"]),
        "centre": signature.centre.tolist(),
        "terms": _term_records(signature),
        "covariates": signature.coding_in_use,
        "spread": {"quantile": Z} | local["spread"],
        "risks": level_of(kind).risk_data_for_web_calculator(local["spread"], times),
        "scale": SCALES[local["assay"]["scale"]],
        "undetected": UNDETECTED,
        "limits": {
            "shifted": patient_checks.SHIFTED_DISTANCE,
            "other_unit": patient_checks.OTHER_UNIT_DISTANCE,
            "wild": patient_checks.EXTREME_DISTANCE,
            "least_weight": patient_checks.MIN_PATIENT_WEIGHT,
            "tie": patient_checks.TIE_TOLERANCE,
            "last_cycle": LAST_CYCLE,
        },
    }


def _term_records(signature: Signature) -> list[dict[str, Any]]:
    """A record for each gene or covariate, with its label, weights, mean, SD and usual range."""
    terms = signature.terms.assign(weights=signature.weights.tolist())
    terms["label"] = terms["gene"].where(terms["gene"] != "", terms["feature"])
    terms["is_gene"] = terms["block"] != "covariate"
    columns = ["feature", "label", "is_gene", "weight", "weights", "mean", "sd", "low", "high"]
    return terms[columns].to_dict("records")
