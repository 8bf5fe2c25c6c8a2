"""The verdicts on whether any method beats a baseline, and the gap between the two protocols."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import pandas as pd

from nsi.findings import SIGNIFICANCE_LEVEL, Verdict
from nsi.study.results import Results


class ComparisonObstacle(Enum):
    """Why no method could be tested against a baseline."""

    LASSO_NOT_RUN = auto()
    TOO_FEW_SPLITS = auto()  # a paired test needs two nested splits
    NO_GENE_SCREENED_IN = auto()


@dataclass(frozen=True)
class BaselineComparison:
    """The paired tests of each method, at each screen, against one baseline.

    Its rows are those of `Results.method_accuracies`, under the nested protocol.
    """

    baseline: str  # "lasso" or "covariates"
    verdict: Verdict  # on whether any method beats the baseline
    obstacle: ComparisonObstacle | None = None  # only if the verdict is untested
    test_count: int = 0
    better: pd.DataFrame = field(default_factory=pd.DataFrame)  # the significantly better rows
    worse: pd.DataFrame = field(default_factory=pd.DataFrame)  # the significantly worse rows
    # The row that gains most, among the `better` ones if there are any. None if no row gains.
    largest_gain: dict[str, Any] | None = None


@dataclass(frozen=True)
class ProtocolGap:
    """The paper protocol's metric minus the nested one's, averaged over methods and screens."""

    from_nested_mean: float  # against the mean over all nested splits
    on_shared_split: float | None  # on the one split that both use; None if there is no other


def is_significant(p_value: Any) -> Any:
    """Whether a p-value, or each one of a column, is under the significance level."""
    return p_value < SIGNIFICANCE_LEVEL


def judge_against_lasso(results: Results) -> BaselineComparison | None:
    """Decide whether any method beats the Lasso at the same screen; None if only the Lasso ran."""
    if results.methods == ["lasso"]:
        return None
    if "lasso" not in results.methods:
        return BaselineComparison("lasso", Verdict.UNTESTED, ComparisonObstacle.LASSO_NOT_RUN)
    return judge_against_baseline(results, "lasso")


def judge_against_baseline(results: Results, baseline: str) -> BaselineComparison:
    """Decide whether any method beats a baseline, by the Holm-adjusted paired tests."""
    tested = results.method_accuracies_for("nested").dropna(subset=f"vs_{baseline}_p")
    if tested.empty:
        if results.nested_split_count < 2:
            obstacle = ComparisonObstacle.TOO_FEW_SPLITS
        else:
            obstacle = ComparisonObstacle.NO_GENE_SCREENED_IN
        return BaselineComparison(baseline, Verdict.UNTESTED, obstacle)
    gains = results.metric.better * tested[f"vs_{baseline}"]
    differs = is_significant(tested[f"vs_{baseline}_p"])
    better = tested[differs & (gains > 0)]
    candidates = tested if better.empty else better
    best_row = gains[candidates.index].idxmax()
    return BaselineComparison(
        baseline,
        Verdict.of(not better.empty),
        test_count=len(tested),
        better=better,
        worse=tested[differs & (gains < 0)],
        largest_gain=tested.loc[best_row].to_dict() if gains[best_row] > 0 else None,
    )


def measure_protocol_gap(results: Results) -> ProtocolGap | None:
    """Measure how far the paper protocol's results lie from the nested ones; None without both."""
    scores = results.method_accuracies_for("paper")
    gaps = scores["paper_minus_nested"][scores["method"].isin(results.methods)].dropna()
    if gaps.empty:
        return None
    on_shared_split = None
    if results.nested_split_count > 1:
        on_shared_split = scores["paper_minus_same_split"][gaps.index].mean()
    return ProtocolGap(gaps.mean(), on_shared_split)
