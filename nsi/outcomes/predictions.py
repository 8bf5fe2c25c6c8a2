"""Predictions beside the observed outcomes, and the measures of their accuracy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import pandas as pd

from nsi.measures.censoring import Array
from nsi.measures.ranking import Measure
from nsi.outcomes.outcome import Outcome

if TYPE_CHECKING:  # a kind makes its predictions
    from nsi.outcomes.kind import Kind


@dataclass(frozen=True, eq=False)
class Predictions:
    """Predictions for some samples, as rows of predictions.tsv.

    `table` has the columns of `Scores.prediction_columns`. To be judged, it also needs `sample`
    and the observed outcome.
    """

    kind: "Kind"
    table: pd.DataFrame

    @property
    def outcome(self) -> Outcome:
        """The outcomes that were observed in these samples."""
        return self.kind.outcome_from_table(self.table)

    @property
    def linear_predictor(self) -> Array:
        """The scores that these predictions were made from."""
        return self.table["predicted"].to_numpy(float)

    @property
    def risks(self) -> Array | None:
        """The predicted chance of the event or the positive class; None if there is no such one."""
        return None

    def reweighted_to_prevalence(self, is_corrected: bool) -> Self:
        """These predictions, weighted to the user's `prevalence` if a case-control study has one.

        The table then has a `weight` for each sample. `is_corrected` says that the predictions
        themselves are for that population already.
        """
        return self

    def accuracy_measures(self, cohort: pd.DataFrame) -> dict[str, Measure]:
        """Measure the accuracy by each metric. `cohort` has all samples' outcomes, by sample."""
        raise NotImplementedError

    def measure_metric(self, metric: str) -> Measure:
        """Measure the leading or the validation metric, where these are the whole cohort."""
        without_horizon = self.kind.without_horizon.predictions_from_table(self.table)
        return without_horizon.accuracy_measures(self.table.set_index("sample"))[metric]

    def gene_score_effects(self, covariates: pd.DataFrame) -> dict[str, list[Measure]]:
        """Effect sizes of the gene score, such as hazard ratios, with one for each `repeat`."""
        return {}

    def extra_cohort_statistics(self) -> dict[str, float]:
        """Further columns for a cohort's row of validation.tsv or cohorts.tsv."""
        return {}
