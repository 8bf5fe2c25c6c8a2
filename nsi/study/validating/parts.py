"""What the covariates and the genes each give in a validation cohort, and what the genes add."""

import numpy as np
import pandas as pd

from nsi.measures.censoring import Array
from nsi.measures.intervals import paired_difference_interval
from nsi.outcomes.kind import Kind
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset
from nsi.study.fitting.plain import plain_fit


def part_columns(kind: Kind) -> list[str]:
    """For the leading metric; then, under its name, for the one that holds in other units."""
    names = ("covariates_alone", "genes_alone", "gain", "gain_low", "gain_high")
    return [start + name for start in _starts(kind).values() for name in names]


def _starts(kind: Kind) -> dict[str, str]:
    return {kind.validated_by: f"{kind.validated_by}_"} | {kind.leading: ""}


def parts_of_score(
    signature: Signature,
    training: Dataset | None,
    test: pd.DataFrame,
    covariates: pd.DataFrame,
    units: Array,
) -> dict[str, float]:
    """`test` has the signature's predictions, and `covariates` the same samples' coded ones.

    The covariates are fitted again without genes. Their weights beside the genes would understate
    them, and the genes would get the credit.
    """
    kind, terms = signature.kind.timeless, signature.covariates
    tables = {"whole": test, "genes": test}
    if len(terms):
        values = covariates[terms.index]
        shift = signature.score(values, terms) - signature.score(values * np.nan, terms)
        genes = kind.predictions_in(test).linear_predictor - shift
        tables["genes"] = test.assign(**kind.scores(genes.round(9)).columns())
    if len(terms) and training:
        everyone = np.ones(len(training.trait), dtype=bool)
        fit = plain_fit(training, everyone, np.empty((len(everyone), 0)))
        scores = fit(np.empty((len(test), 0)), covariates)
        tables["covariates"] = test.assign(**fit.kind.timeless.scores(scores).columns())
    found = {}
    for metric, start in _starts(kind).items():
        own = {part: kind.predictions_in(table).measure(metric) for part, table in tables.items()}
        found[f"{start}genes_alone"] = own["genes"].value
        if "covariates" in own:
            gain = paired_difference_interval([own["whole"]], [own["covariates"]], [units], False)
            found[f"{start}covariates_alone"] = own["covariates"].value
            found |= zip((f"{start}gain{end}" for end in ("", "_low", "_high")), gain, strict=False)
    return found
