"""A trait that is a number."""

from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd

from nsi.data.settings import Spec, StepSettings
from nsi.measures.censoring import Array
from nsi.measures.ranking import Measure
from nsi.notes import Note
from nsi.outcomes.kind import Kind, Members, Metric
from nsi.wording import amount

if TYPE_CHECKING:
    from nsi.models.targets import Target

_SKEWED = 2.0  # the skewness of an exponential distribution


class Numeric(Kind):
    name = family = "numeric"
    metrics: ClassVar = {
        "mse": Metric("standardised MSE", 3, -1, "log"),
        "mse_raw": Metric("", 3, -1, "log"),
        "r2": Metric("R²", scale="r2"),
        "pearson": Metric("Pearson r"),
    }
    validation_columns = "pearson± spearman mse_raw r2±"
    learns = False

    @property
    def leading(self) -> str:
        return "r2"

    @property
    def compared_by(self) -> str:
        return "mse"

    @property
    def validated_by(self) -> str:
        return "pearson"

    @property
    def chance(self) -> float:
        return 0.0

    def settled(
        self, observed: pd.DataFrame, settings: StepSettings | Spec
    ) -> tuple[Self, list[Note]]:
        trait = observed["observed"]
        if not (trait.skew() > _SKEWED and trait.min() >= 0 and trait.nunique() > len(trait) / 2):
            return self, []
        text = (
            f"The trait is very skewed: its median is {amount(trait.median())} and its largest "
            f"value {amount(trait.max())}. So a few samples decide the errors, and R² swings "
            "between splits. If ratios matter more than differences, give its logarithm instead."
        )
        return self, [Note("trait-skewed", text)]

    def pooled(self, members: Members) -> tuple[Self, list[Note]]:
        spread = pd.Series({name: own["observed"].std() for name, (_, own) in members.items()})
        warning = Note(
            "trait-spreads-differ",
            f"The trait's SD is {spread.max():.3g} in {spread.idxmax()} and {spread.min():.3g} in "
            f"{spread.idxmin()}. If their units differ, convert one: numbers are taken as they "
            "are.",
        )
        return self, [warning] * bool(spread.max() > 3 * spread.min())

    def contrasts(self, observed: pd.DataFrame) -> dict[str, Array]:
        return {"a higher value": self.signal(observed)[:, 0]}

    def opposite(self, contrast: str) -> str:
        return "a lower value"

    def measure(self, metric: str, test: pd.DataFrame) -> Measure:
        if metric != "pearson":
            return super().measure(metric, test)
        x, y = (
            (own - own.mean()) / max(own.std(), 1e-12)
            for own in test[["observed", "predicted"]].to_numpy(float).T
        )
        r = float(np.mean(x * y))
        return Measure(r, x * y - r * (x**2 + y**2) / 2, len(x))

    def target(self, observed: pd.DataFrame) -> "Target":
        from nsi.models.targets import Squares

        return Squares(observed["observed"].to_numpy())

    def loss(self, cv_error: float) -> float:
        return float(np.log(max(cv_error, 1e-300)) / 2)

    def without_genes(self, observed: pd.DataFrame) -> tuple[Self, Array]:
        return self, np.array([observed["observed"].mean()])

    def measures(self, test: pd.DataFrame, cohort: pd.DataFrame) -> dict[str, Measure]:
        """`mse` is over the variance of the other samples, and `r2` is about the test mean."""
        y, everyone = test["observed"].to_numpy(float), cohort["observed"].to_numpy(float)
        squares = (y - test["predicted"].to_numpy(float)) ** 2
        others = np.delete(everyone, cohort.index.get_indexer(test["sample"]))
        unexplained = Measure.ratio(squares, (y - y.mean()) ** 2 * (np.ptp(y) > 0))
        # Over the splits, the variance that standardises the error comes from the same samples.
        spread = (y - everyone.mean()) ** 2 / everyone.var()
        variance = others.var(ddof=1) if len(others) > 1 else np.nan
        influence = (squares - squares.mean() * spread) / variance
        return {
            "mse": Measure(squares.mean() / variance, influence - influence.mean(), len(y)),
            "mse_raw": Measure.mean(squares),
            "r2": Measure(1 - unexplained.value, -unexplained.influence, len(y)),
        }

    def agreement(self, test: pd.DataFrame) -> dict[str, float]:
        observed, scores = test["observed"], test["predicted"]
        if scores.nunique() < 2:
            return {}
        r = float(observed.corr(scores))
        centre, half = np.arctanh(np.clip(r, -0.999999, 0.999999)), 1.96 / np.sqrt(len(scores) - 3)
        return {
            "pearson": r,
            "pearson_low": np.tanh(centre - half),
            "pearson_high": np.tanh(centre + half),
            "spearman": observed.rank().corr(scores.rank()),
        }
