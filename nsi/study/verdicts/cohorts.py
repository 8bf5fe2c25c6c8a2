"""How accuracy varies between the cohorts of a combination, when each is left out in turn."""

from dataclasses import dataclass
from typing import Any

from nsi.outcomes.parts import GENES
from nsi.study.results import Results

# The report gives these means to two decimals, so a smaller difference is lost in rounding.
_NEGLIGIBLE_DIFFERENCE = 0.005


@dataclass(frozen=True)
class WithinAndAcrossCohorts:
    """The leading metric's plain means over the cohorts that were also analysed by themselves."""

    within: float  # trained and tested within each cohort
    across: float  # trained on the other cohorts

    @property
    def is_within_optimistic(self) -> bool:
        """Whether an estimate from within one cohort promises more than another cohort gives."""
        return self.within > self.across + _NEGLIGIBLE_DIFFERENCE


@dataclass(frozen=True)
class AccuracyByCohort:
    """The range of the genes' leading metric over the left-out cohorts."""

    column: str  # of cohorts.tsv: the metric's own, or with covariates that of the gene score
    worst: dict[str, Any]  # that cohort's row of cohorts.tsv
    best: dict[str, Any]
    # The mean of the metric that ignores a cohort's level; None if the leading one does so too.
    validated_metric_mean: float | None
    means: WithinAndAcrossCohorts | None  # None if no cohort could be analysed by itself


def summarise_left_out_cohorts(results: Results) -> AccuracyByCohort | None:
    """Summarise the accuracy in the left-out cohorts; None if no left-out cohort has any."""
    if not results.cohorts:
        return None
    metric, validated_metric = results.kind.leading_metric, results.kind.validation_metric
    column = GENES.name if GENES.name in results["cohorts"] else metric
    table = results["cohorts"].dropna(subset=column).sort_values(column)
    if table.empty:
        return None
    validated_metric_mean = None
    if validated_metric != metric and column == metric and validated_metric in table:
        validated_metric_mean = table[validated_metric].mean()
    means = None
    with_both = table.dropna(subset=f"within_{metric}")
    if not with_both.empty:
        within, across = with_both[f"within_{metric}"].mean(), with_both[metric].mean()
        means = WithinAndAcrossCohorts(within, across)
    rows = table.to_dict("records")
    return AccuracyByCohort(column, rows[0], rows[-1], validated_metric_mean, means)
