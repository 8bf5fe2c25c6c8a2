"""What a study needs of a fitted model, be it an estimator or a panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from nsi.measures.censoring import Curve
from nsi.solver.compiled import Floats, Indices, Mask


@dataclass(frozen=True)
class Details:
    """What only some methods have to say. The defaults suit one that says nothing."""

    alpha: float | None = None  # the lasso penalty that was chosen
    converged: bool = True
    separated: bool = False  # the unpenalised columns separate the outcome
    dense: Mask | None = None  # the columns in the dense block
    background: Mask | None = None  # those of them that are shrunken and that no one named
    baselines: Sequence[Curve] = ()  # for survival, each stratum's cumulative hazard
    baseline_scores: tuple[Indices, Floats] | None = None  # the rows and scores that gave those


class FittedModel(Protocol):
    coef_: Floats  # by column, in its own units; with several classes, a row for each
    intercept_: Any  # with several classes, one for each
    mean_: Floats  # of each column in training, which stands in for a gap
    screened_: Mask  # the candidates: genes that passed the screen or were named
    cv_error_: float

    def linear_predictor(self, X: Floats) -> Floats: ...

    def details(self) -> Details: ...
