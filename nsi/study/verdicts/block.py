"""The verdict on the dense block that the user named, and how the methods that use it predict."""

from dataclasses import dataclass

import pandas as pd

from nsi.findings import SIGNIFICANCE_LEVEL, Verdict
from nsi.study.results import Results

# The methods that treat the block as dense, and then the one that they are compared with.
_COMPARED_METHODS = ["nsi", "adaptive_nsi", "lasso"]


@dataclass(frozen=True)
class BlockJudgement:
    """Whether the dense block matters, given the other genes and the covariates."""

    verdict: Verdict
    has_stand_ins: bool  # it is associated with the outcome, but only without the other genes
    passing_genes: list[str]  # those whose own coefficient passes the false discovery rate
    # The nested rows of `Results.method_accuracies` at the reported screen, by method.
    accuracies: pd.DataFrame
    against_lasso: int  # 1 if the first of those is better than the Lasso, −1 if worse, and else 0


def judge_block(results: Results) -> BlockJudgement:
    """Decide whether the block matters, from its test in provenance.json."""
    summary = results.provenance["dense_block"]
    verdict = Verdict.UNTESTED
    if "p_value" in summary:
        verdict = Verdict.of(summary["p_value"] < SIGNIFICANCE_LEVEL)
    p_value_alone = summary.get("p_value_alone")
    matters_alone = p_value_alone is not None and p_value_alone < SIGNIFICANCE_LEVEL
    table = results["dense_block"]
    passing_genes = table["gene"][table["q_value"] <= summary["rate"]].unique().tolist()
    rows = results.method_accuracies_for("nested")
    rows = rows[rows["threshold"] == results.reported_screen].set_index("method")
    accuracies = rows.reindex(_COMPARED_METHODS).dropna(subset="value")
    gain_limits = (
        results.metric.better * accuracies[["vs_lasso_low", "vs_lasso_high"]][:1].to_numpy()
    )
    return BlockJudgement(
        verdict,
        has_stand_ins=matters_alone and verdict == Verdict.NOT_SHOWN and not passing_genes,
        passing_genes=passing_genes,
        accuracies=accuracies,
        against_lasso=_sign_of_interval(gain_limits.ravel().tolist()),
    )


def _sign_of_interval(limits: list[float]) -> int:
    """1 if an interval lies above 0, −1 if below, and 0 if it holds 0 or is missing."""
    if limits and all(limit > 0 for limit in limits):
        return 1
    if limits and all(limit < 0 for limit in limits):
        return -1
    return 0
