"""The interface through which a study reads a fitted model, be it an estimator or a gene panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from nsi.measures.censoring import StepCurve
from nsi.solver.compiled import Floats, Indices, Mask


@dataclass(frozen=True)
class FitDetails:
    """The facts about a fit that only some methods have, such as a penalty or a dense block.

    The defaults suit a method that has none of them.
    """

    alpha: float | None = None  # the lasso penalty that was chosen
    converged: bool = True  # the solver reached its tolerance
    separated: bool = False  # the unpenalised columns separate the outcome
    dense: Mask | None = None  # the columns in the dense block
    background: Mask | None = None  # those of them that are shrunken and that no one named
    baselines: Sequence[StepCurve] = ()  # for survival, each stratum's cumulative hazard
    baseline_scores: tuple[Indices, Floats] | None = None  # the rows and scores that gave those


@dataclass(frozen=True)
class Penalty:
    """What a fitted model penalises and how: all that is needed to trace its path again."""

    alphas: Floats  # those that it tried, largest first, or only the one that it was given
    candidates: Mask  # the columns that passed the screen
    block: Mask | None = None  # those of them that are spared the lasso's penalty
    is_tuned: bool = True
    is_lasso: bool = True  # otherwise `alphas` are ridge penalties
    dense_alpha: float = 0.0  # the ridge on the block
    ridge: float = 0.0  # that of an elastic net, on the other columns
    centre: bool = True  # whether there is an intercept
    scale: bool = True  # whether the penalties apply to standardised columns


class FittedModel(Protocol):
    """The attributes and methods that a study needs from any fitted linear model."""

    coef_: Floats  # by column, in that column's units; with several classes, a row for each
    intercept_: Any  # with several classes, one for each
    mean_: Floats  # of each column in training, which replaces a missing value
    screened_: Mask  # the candidates: genes that passed the screen or were named
    cv_error_: float  # the mean loss on held-out samples

    def linear_predictor(self, X: Floats) -> Floats:
        """Compute `intercept_ + X @ coef_.T` for each sample."""

    def details(self) -> FitDetails:
        """Collect the facts about the fit that only some methods have, such as the penalty."""
