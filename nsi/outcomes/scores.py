"""A model's scores for some samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from nsi.measures.censoring import Array
from nsi.outcomes.outcome import Outcome

if TYPE_CHECKING:  # a kind makes its scores, and only a fit loads the estimators
    from nsi.models.fitted import FittedModel
    from nsi.outcomes.kind import Kind


@dataclass(frozen=True, eq=False)
class Scores:
    """A model's linear predictor for some samples, with their covariates.

    Attributes:
        kind: it holds what the model learnt, such as the cut-off.
        values: one for each sample; with more than two classes, samples × classes.
        covariates: the same samples' coded covariates, which a kind with a horizon needs.
    """

    kind: "Kind"
    values: Array
    covariates: pd.DataFrame | None = None

    # How those `columns` start that are valid only for scores on the training data's scale.
    calibrated_columns: ClassVar[tuple[str, ...]] = ()

    @property
    def matrix(self) -> Array:
        """The values as samples × scores, even if there is only one score."""
        return self.values[:, None] if self.values.ndim == 1 else self.values

    def prediction_columns(self, times: Sequence[float] = ()) -> dict[str, Array]:
        """The predictions that result tables show: `predicted`, and any probabilities or risks."""
        return {"predicted": self.values}

    def kind_with_fitted_baseline(self, outcome: Outcome, model: "FittedModel") -> "Kind":
        """A copy of the kind, with a cut-off or baseline hazard fitted to these scores."""
        return self.kind
