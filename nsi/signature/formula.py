"""Writing a signature as a table of weights that any program can score with."""

import pandas as pd

from nsi.signature.stored import Signature


def formula_table(signature: Signature) -> pd.DataFrame:
    """Lay out a signature as the table of formula.tsv, with each term's mean, SD and weight per SD.

    The score is the intercept's weight + Σ weight · (value − mean) / sd. With more than two
    classes, each has a column of weights. A calibrated signature also lists its reference genes,
    and for Ct values what an undetected well counts as.
    """
    terms = signature.terms
    weight_columns = signature.kind.score_column_names("weight")
    weights_per_sd = signature.weights * terms[["sd"]].to_numpy()
    term_table = pd.DataFrame(weights_per_sd, terms.index, weight_columns).assign(
        term=terms["feature"],
        gene=terms["gene"],
        type=["covariate" if block == "covariate" else "gene" for block in terms["block"]],
    )
    term_table = term_table.join(terms[["mean", "sd"]])

    intercepts = signature.centre.round(12) + 0.0  # adding zero turns -0.0 into 0.0
    intercept_row = {"term": "intercept", "gene": "", "type": "intercept"}
    intercept_row |= dict(zip(weight_columns, intercepts, strict=True))
    rows = [intercept_row, *term_table.to_dict("records")]
    assay = signature.local.get("assay", {})
    for feature, gene in assay.get("references", {}).items():
        rows.append({"term": feature, "gene": gene, "type": "reference"})

    table = pd.DataFrame(rows, columns=["term", "gene", "type", "mean", "sd", *weight_columns])
    if assay.get("undetected"):
        table["undetected"] = table["term"].map(assay["undetected"])
    return table
