"""Predictions beside the observed outcomes, and the measures of their accuracy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from nsi.measures.censoring import Array
from nsi.measures.correlation import partial_correlation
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

    def measure_metric(self, metric: str, cohort: pd.DataFrame | None = None) -> Measure:
        """Measure one metric that needs no unit of time. Without `cohort`, these are all of it."""
        if cohort is None:
            cohort = self.table.set_index("sample")
        without_horizon = self.kind.without_horizon.predictions_from_table(self.table)
        return without_horizon.accuracy_measures(cohort)[metric]

    def gene_score_effects(self, covariates: pd.DataFrame) -> dict[str, list[Measure]]:
        """Effect sizes of the gene score, with one for each `repeat`.

        Among them is the kind's `adjusted_effect`, if there are covariates. Unless a kind has a
        better one, that is the score's correlation with the outcome, given the covariates.
        """
        score_columns = self.kind.score_column_names("gene_score")
        if score_columns[0] not in self.table or covariates.empty:
            return {}
        correlations = []
        for _, split in self.table.groupby("repeat", sort=False):
            outcome = self.kind.outcome_from_table(split).gene_test_directions.values()
            correlations.append(
                partial_correlation(
                    split[score_columns].to_numpy(float),
                    np.column_stack(list(outcome)),
                    covariates.loc[split["sample"]].to_numpy(float),
                )
            )
        return {"partial_correlation": correlations}

    def extra_cohort_statistics(self) -> dict[str, float]:
        """Further columns for a cohort's row of validation.tsv or cohorts.tsv."""
        return {}
