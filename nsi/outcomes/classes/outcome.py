"""The observed classes of some samples."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes.outcomes import SMALL_CLASS
from nsi.outcomes.kind import Kind
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.scores import Scores

if TYPE_CHECKING:
    from nsi.models.targets import Target
    from nsi.outcomes.classes.kind import Classes

# A class with fewer samples gets a warning that its accuracy is measured roughly.
_SMALL_CLASS = 15


class ClassesOutcome(Outcome):
    """The class labels of some samples."""

    kind: "Classes"

    def trait_and_event(self) -> tuple[pd.Series, pd.Series | None]:
        """Each sample's class as a number, and None for the events that classes do not have."""
        return pd.Series(self.split_strata, self.table.index, float), None

    def kind_with_counts(self, horizon: float | None = None) -> tuple[Kind, list[Note]]:
        """The kind with each class's size recorded, and a warning if the smallest is small."""
        counts = self.as_numeric_matrix.sum(axis=0).astype(int).tolist()
        notes = []
        if min(counts) < _SMALL_CLASS:
            smallest = self.kind.classes[int(np.argmin(counts))]
            notes.append(SMALL_CLASS(label=smallest, samples=min(counts)))
        return self.kind.changed(counts=counts), notes

    def kind_with_cutoff(self) -> Kind:
        """The kind with its cut-off at these samples' share of positives, if it has two classes."""
        if not self.kind.is_binary:
            return self.kind
        return self.kind.changed(cutoff=float(self.split_strata.mean()))

    @property
    def split_strata(self) -> Array:
        """The number of each sample's class, by which splits are stratified."""
        return self.as_numeric_matrix.argmax(axis=1)

    @property
    def effective_size(self) -> int:
        """The number of samples outside the largest class, which limits precision."""
        return len(self.table) - int(self.as_numeric_matrix.sum(axis=0).max())

    @property
    def as_numeric_matrix(self) -> Array:
        """Samples × classes, with 1 for each sample's class and 0 for the others."""
        labels = self.table["observed"].to_numpy(object)
        return np.column_stack([labels == label for label in self.kind.classes]).astype(float)

    @property
    def gene_test_directions(self) -> dict[str, Array]:
        """Each class against the rest; of two classes, only the positive one."""
        members = dict(zip(self.kind.classes, self.as_numeric_matrix.T, strict=True))
        if self.kind.is_binary:
            del members[self.kind.classes[0]]
        return members

    def opposite_direction_name(self, contrast: str) -> str:
        """Name what is not the class `contrast`: the other of two classes, or "not …"."""
        return self.kind.classes[0] if self.kind.is_binary else f"not {contrast}"

    @property
    def estimator_target(self) -> "Target":
        """The classes in the form that logistic estimators are fitted to."""
        from nsi.models.targets import LikelihoodTarget
        from nsi.solver.likelihood.outcome import CodedResponse

        return LikelihoodTarget(CodedResponse(self.split_strata, len(self.kind.classes)))

    def contrast_target(self, contrast: str) -> "Target":
        """One class against all the rest, in the form that logistic estimators are fitted to."""
        against_the_rest = self.kind.changed(classes=[None, contrast])
        return against_the_rest.outcome_from_table(self.table).estimator_target

    def mean_only_scores(self, count: int) -> Scores:
        """Scores for `count` new samples, from a model that knows only each class's share."""
        log_shares = np.log(self.as_numeric_matrix.mean(axis=0))
        score = np.diff(log_shares) if self.kind.is_binary else log_shares[None]
        return self.kind_with_cutoff().wrap_scores(np.repeat(score, count, axis=0))

    def observed_risk(self) -> tuple[float, float]:
        """The weighted share of these samples in the positive class, and its variance."""
        is_positive = self.split_strata
        weights = np.asarray(self.table.get("weight", np.ones(len(self.table))))
        share = float(np.average(is_positive, weights=weights))
        variance = float(np.sum((weights * (is_positive - share)) ** 2) / weights.sum() ** 2)
        return share, variance

    @property
    def status_labels(self) -> pd.Series:
        """Each sample's class label, as a categorical series in the classes' order."""
        return self.table["observed"].astype(pd.CategoricalDtype(self.kind.classes))

    @property
    def table_one_column(self) -> pd.Series:
        """The class labels, as the column that Table 1 describes for the outcome."""
        return self.status_labels
