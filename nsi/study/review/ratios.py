"""The usual table of ratios: the gene score and each covariate, alone and adjusted."""

import numpy as np
import pandas as pd

from nsi.measures.censoring import Array
from nsi.outcomes.kind import Kind
from nsi.outcomes.regression import Regression, regress
from nsi.study.review.trials import Trial, with_ends

SCORE = "gene score"
FEWEST_EVENTS = 10
ENDLESS = (
    "A level without events, or a term that puts the outcomes in perfect order, leaves this ratio "
    "without an estimate."
)


def with_covariates(trial: Trial, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows' score, then their covariates, with the mean in any gap."""
    terms = trial.covariates.loc[rows["sample"]].reset_index(drop=True)
    terms = terms.fillna(terms.mean()).fillna(0.0).copy()  # in one block, or pandas warns
    terms.insert(0, SCORE, rows["score"].to_numpy(), allow_duplicates=True)
    return terms


def ratio_rows(
    trial: Trial, kind: Kind, rows: pd.DataFrame, terms: pd.DataFrame
) -> list[dict[str, object]]:
    """A row for each term. A covariate's levels are fitted together, each against the first."""
    X, table = terms.to_numpy(float), []
    together = regress(kind, rows, X)
    owners = np.array(["", *map(trial.covariate_of, terms.columns[1:])])
    alone = {name: regress(kind, rows, X[:, owners == name]) for name in dict.fromkeys(owners)}
    for number, (term, owner) in enumerate(zip(terms, owners, strict=True)):
        place = int((owners[:number] == owner).sum())
        row = _ratio("alone", alone[owner], place)
        row |= _ratio("adjusted", together, number) if len(owners) > 1 else {}
        is_endless = alone[owner].is_endless(place) or together.is_endless(number)
        table.append({"cohort": trial.name, "term": term, **row, "note": ENDLESS * is_endless})
        table[-1]["samples"] = len(rows)
    return table


def as_ratios(logs: Array) -> list[float]:
    return np.exp(logs.clip(-50, 50)).tolist()


def _ratio(name: str, fit: Regression, column: int) -> dict[str, float]:
    return with_ends(name, as_ratios(fit.interval(column))) | {f"{name}_p": fit.p_value(column)}
