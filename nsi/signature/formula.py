"""A signature as a table that any program can score with."""

import pandas as pd

from nsi.signature.stored import Signature


def formula_table(signature: Signature) -> pd.DataFrame:
    """The score is the intercept's weight + Σ weight · (value − mean) / sd.

    With more than two classes, each has a column of weights. A calibrated signature also lists its
    reference genes, and for Ct values what an undetected well counts as.
    """
    terms, kind = signature.terms, signature.kind
    names = [f"weight_{label}" for label in kind.classes] if kind.intercepts else ["weight"]
    table = pd.DataFrame(signature.weights * terms[["sd"]].to_numpy(), terms.index, names)
    table = table.assign(
        term=terms["feature"],
        gene=terms["gene"],
        type=["covariate" if own == "covariate" else "gene" for own in terms["block"]],
    ).join(terms[["mean", "sd"]])
    first = {"term": "intercept", "gene": "", "type": "intercept"}
    rows = [
        first | dict(zip(names, signature.centre.round(12) + 0.0, strict=True)),
        *table.to_dict("records"),
    ]
    assay = signature.local.get("assay", {})
    for feature, gene in assay.get("references", {}).items():
        rows.append({"term": feature, "gene": gene, "type": "reference"})
    table = pd.DataFrame(rows, columns=["term", "gene", "type", "mean", "sd", *names])
    if assay.get("undetected"):
        table["undetected"] = table["term"].map(assay["undetected"])
    return table
