"""The page that answers for one patient. Its script is given the model as plain data."""

from collections.abc import Sequence

from nsi import __version__
from nsi.errors import InputError
from nsi.outcomes.level import Z
from nsi.outcomes.registry import level_of
from nsi.report.render import rendered
from nsi.signature.local import patient
from nsi.signature.local.assay import LAST_CYCLE, SCALES
from nsi.signature.local.wells import UNDETECTED
from nsi.signature.stored import Signature


def calculator_page(signature: Signature, times: Sequence[float] = ()) -> str:
    local, kind, level = signature.local, signature.kind, level_of(signature.kind)
    if len(times) and not kind.has_times:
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
        "risks": level.calculator_risks(local["spread"], times),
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
        meaning=f"{level.interval_meaning} {kind.risk_meaning}".strip(),
        version=__version__,
    )
