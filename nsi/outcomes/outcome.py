"""The observed outcomes of some samples."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from nsi.measures.censoring import Array
from nsi.notes import Note

if TYPE_CHECKING:  # a kind makes its outcomes, and only a fit loads the estimators
    from nsi.models.targets import Target
    from nsi.outcomes.kind import Kind
    from nsi.outcomes.scores import Scores


@dataclass(frozen=True, eq=False)
class Outcome:
    """The observed outcomes of some samples.

    `table` has a row for each sample and at least the outcome's `columns`. It may also have each
    sample's `cohort`, its `unit` (the number of its patient or group), a `weight`, and predictions.
    """

    kind: "Kind"
    table: pd.DataFrame

    columns: ClassVar[tuple[str, ...]] = ("observed",)

    def __len__(self) -> int:
        """The number of samples."""
        return len(self.table)

    def subset(self, rows: Any) -> Self:
        """The outcomes of the samples that a mask picks."""
        return type(self)(self.kind, self.table[rows])

    def trait_and_event(self) -> tuple[pd.Series, pd.Series | None]:
        """The coded trait and events, as a dataset stores them. Undoes `Kind.outcome_columns`."""
        return self.table["observed"], None

    def kind_with_counts(self, horizon: float | None = None) -> tuple["Kind", list[Note]]:
        """The kind with these samples' counts recorded, and warnings if they are few or skewed.

        It refuses samples too few to analyse. `horizon` is the user's, if the kind has times.
        """
        return self.kind, []

    def horizon_notes(self) -> list[Note]:
        """A warning if these samples are too few on one side of the horizon, if there is one."""
        return []

    # For splitting the samples, and checking their design.

    @property
    def split_strata(self) -> Array | None:
        """Each sample's class or event as a number, to stratify splits by; None for a number."""
        return None

    @property
    def patient_fingerprints(self) -> Array | None:
        """A code for each sample's outcome, to recognise a patient by; None if many share one."""
        return None

    @property
    def effective_size(self) -> int:
        """The count that limits precision: samples, events, or samples in the smaller classes."""
        return len(self.table)

    # For testing genes, and fitting models.

    @property
    def as_numeric_matrix(self) -> Array:
        """The outcome as a samples × columns matrix, to correlate other variables with."""
        return self.table[["observed"]].to_numpy(float)

    @property
    def gene_test_directions(self) -> dict[str, Array]:
        """The directions in which genes are tested, such as "a higher risk", each as a vector."""
        raise NotImplementedError

    def opposite_direction_name(self, contrast: str) -> str:
        """The name of the direction that runs against one of the `contrasts`."""
        raise NotImplementedError

    @property
    def estimator_target(self) -> "Target":
        """The outcome in the form that the estimators are fitted to."""
        raise NotImplementedError

    def contrast_target(self, contrast: str) -> "Target":
        """The `target` for one of the `contrasts`, which a single linear predictor can fit."""
        return self.estimator_target

    def mean_only_scores(self, count: int) -> "Scores":
        """Scores for `count` new samples, from a model that has only these outcomes to go by."""
        raise NotImplementedError

    # For describing the samples.

    def observed_risk(self) -> tuple[float, float]:
        """The share of these samples that had the event or the positive class, and its variance."""
        raise NotImplementedError

    @property
    def status_labels(self) -> pd.Series | None:
        """Each sample's class or status as a label; None if the outcome is a number."""
        return None

    @property
    def table_one_column(self) -> pd.Series | None:
        """The outcome as one column for Table 1 to describe; None if it has `table_one_rows`."""
        return self.table["observed"].astype(float)

    def table_one_rows(self) -> list[dict[str, object]]:
        """Rows of Table 1 that sum the outcome up, such as the number of events."""
        return []
