"""What a kind of outcome must answer."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from nsi.data.recorded import Field, Recorded
from nsi.data.settings import Spec, StepSettings
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.measures.intervals import Scale
from nsi.measures.ranking import Measure
from nsi.models.methods import METHODS
from nsi.notes import Note

if TYPE_CHECKING:
    from nsi.models.fitted import FittedModel
    from nsi.models.targets import Target

Members = Mapping[str, tuple[Any, pd.DataFrame]]  # by cohort: its kind, and what was observed


class Metric(NamedTuple):
    label: str  # as it reads within a sentence; empty for one that only tables hold
    decimals: int = 2
    better: int = 1  # −1 where lower is better
    scale: Scale = "plain"

    @property
    def heading(self) -> str:
        return self.label[0].upper() + self.label[1:]


BRIER = Metric("Brier score", 3, -1, "log")


class Kind(Recorded):
    """Its attributes say how the outcome was read and, once `fitted`, how to read a model's score.

    A table called `observed` has a row for each sample, and the columns that `observed` gives.
    """

    cutoff = Field(0.0)  # above this, a class is called or a risk is high
    intercepts = Field[list[float]]([])  # of several classes, each one's
    separated = Field(False)  # the unpenalised columns separate the outcome

    name: ClassVar[str]
    family: ClassVar[str]  # of its estimators; a key of `FAMILIES`
    metrics: ClassVar[dict[str, Metric]]  # all that `measures`, `effects` and `agreement` judge by
    validation_columns: ClassVar[str]  # ± marks those with an interval
    learns: ClassVar[bool] = True  # whether `fitted` takes anything from the training samples
    stored_format: ClassVar[int] = 2  # the oldest whose readers give its predictions rightly
    stratifies: ClassVar[bool] = False  # its likelihood keeps cohorts apart, with no intercepts

    @property
    def leading(self) -> str:
        """The metric of the headline."""
        raise NotImplementedError

    @property
    def has_effects(self) -> bool:
        """Whether the genes get a hazard or an odds ratio. Beside covariates, predictions then hold
        the genes' part as `gene_score`."""
        return self.stratifies or len(self.classes) == 2

    @property
    def compared_by(self) -> str:
        """The metric on which methods are set against one another."""
        return self.leading

    @property
    def validated_by(self) -> str:
        """The metric that holds in a cohort of another level or scale."""
        return self.leading

    @property
    def chance(self) -> float:
        """The leading metric of a score that knows nothing."""
        return 0.5

    @property
    def meaning(self) -> str:
        """A sentence on what the predicted columns mean, if they need one."""
        return ""

    @property
    def risk_meaning(self) -> str:
        """What its risks make of competing events, if there are any."""
        return self.censors_competing * (
            "What may be competing events were counted as censored. If they are, the risks are "
            "those of a world without them, and overstate the real ones."
        )

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The columns of its tables that are text, though they may look like numbers."""
        return ()

    @property
    def timeless(self) -> Self:
        """Without whatever needs a unit of time, as the leading metric does not."""
        return self

    def estimator(
        self, method: str, options: Mapping[str, Any] | None = None, **shared: Any
    ) -> Any:
        return METHODS[method].build(options or {}, self.family, **shared)

    def observed(self, trait: pd.Series, event: pd.Series | None) -> pd.DataFrame:
        return pd.DataFrame({"observed": trait})

    def coded(self, observed: pd.DataFrame) -> tuple[pd.Series, pd.Series | None]:
        """The arguments of `observed`, from its result."""
        return observed["observed"], observed.get("event")

    def settled(
        self, observed: pd.DataFrame, settings: StepSettings | Spec
    ) -> tuple[Self, list[Note]]:
        """With the cohort's counts added, and any warnings. Refuses too little information."""
        return self, []

    def adopt(self, other: "Kind", observed: pd.DataFrame) -> tuple[Self, pd.DataFrame]:
        """Another cohort's outcome in these terms, less the samples that have none in them."""
        return self, observed

    def pairing(self, other: "Kind", observed: pd.DataFrame, name: str) -> list[Note]:
        """Notes on how the classes or the unit of the cohort `name` were matched to these."""
        return []

    def unlike_mix(self, observed: pd.DataFrame) -> list[Note]:
        """A warning, if standardising genes within these samples would shift their predictions."""
        return []

    def pooled(self, members: Members) -> tuple[Self, list[Note]]:
        """Terms that all these cohorts can be adopted in, and any warnings. Self is the first's."""
        return self, []

    def strata(self, observed: pd.DataFrame) -> Array | None:
        """Labels by which splits are stratified, such as the class or the event."""
        return None

    def fingerprints(self, observed: pd.DataFrame) -> Array | None:
        """A number for each distinct outcome, if two patients rarely share one."""
        return None

    def signal(self, observed: pd.DataFrame) -> Array:
        """Samples × columns of numbers, to test other characteristics against."""
        return observed[["observed"]].to_numpy(float)

    def contrasts(self, observed: pd.DataFrame) -> dict[str, Array]:
        """The `signal`, by what a gene that follows it points towards."""
        raise NotImplementedError

    def opposite(self, contrast: str) -> str:
        """What a gene that runs against one of the `contrasts` points towards."""
        raise NotImplementedError

    def target(self, observed: pd.DataFrame) -> "Target":
        raise NotImplementedError

    def contrast_target(self, observed: pd.DataFrame, towards: str) -> "Target":
        """The `target` of one of the `contrasts`, which a single linear predictor fits."""
        return self.target(observed)

    def loss(self, cv_error: float) -> float:
        """A model's `cv_error_` as minus a log-likelihood for each sample."""
        return cv_error

    def fitted(
        self,
        observed: pd.DataFrame,
        model: "FittedModel",
        score: Array,
        covariates: pd.DataFrame | None = None,
    ) -> Self:
        """With what a model takes from its training samples, whose linear predictor is `score`."""
        return self

    def without_genes(self, observed: pd.DataFrame) -> tuple[Self, Array]:
        """`fitted` for the model that knows nothing, and the one score that it gives."""
        raise NotImplementedError

    def columns(
        self, score: Array, times: Sequence[float] = (), covariates: pd.DataFrame | None = None
    ) -> dict[str, Array]:
        """`predicted` and its companions, from the linear predictor. Only a `timeless` kind can do
        without the samples' coded `covariates`, if the model has any."""
        return {"predicted": score}

    def linear(self, table: pd.DataFrame) -> Array:
        """The linear predictor again, from its `columns`."""
        return table["predicted"].to_numpy(float)

    def risks(self, table: pd.DataFrame) -> Array | None:
        """The predicted chance of the event that a decision would turn on, if there is one."""
        return None

    def observed_risk(self, table: pd.DataFrame) -> tuple[float, float]:
        """The share of these samples that had that event, and its variance."""
        raise NotImplementedError

    def at_prevalence(self, prevalence: float) -> tuple[Self, float]:
        """This kind for a population with this share of positives, and the shift of its score."""
        raise InputError(
            "`prevalence` is the share of the positive one of two classes, and this outcome is not "
            "two classes. Remove it, or set `kind: classes` and `positive`."
        )

    def in_population(self, table: pd.DataFrame, is_corrected: bool) -> pd.DataFrame:
        """Predictions as they would be in real use, with a `weight` if samples were chosen by
        outcome. `is_corrected`: the predictions themselves are so already."""
        return table

    def information(self, observed: pd.DataFrame) -> int:
        """The samples, the events, or the samples outside the largest class."""
        return len(observed)

    def measures(self, test: pd.DataFrame, cohort: pd.DataFrame) -> dict[str, Measure]:
        """`test` has observations and predictions; `cohort` all the observations."""
        raise NotImplementedError

    def measure(self, metric: str, test: pd.DataFrame) -> Measure:
        """The `leading` or the `validated_by` metric, in a cohort that is all test samples."""
        return self.timeless.measures(test, test.set_index("sample"))[metric]

    def runs_backwards(self, row: Mapping[str, Any]) -> bool:
        """Whether a cohort's result is below chance, by more than luck puts one in a thousand."""
        value, high = (row.get(self.validated_by + end, np.nan) for end in ("", "_high"))
        return bool(self.chance - value > 3.1 / 1.96 * (high - value))

    def effects(self, tests: pd.DataFrame, covariates: pd.DataFrame) -> dict[str, list[Measure]]:
        """Measures that take a model of their own, for each `repeat` in `tests`."""
        return {}

    def agreement(self, test: pd.DataFrame) -> dict[str, float]:
        """Further columns for validation.tsv."""
        return {}


def summed(measures: Sequence[Measure]) -> Measure:
    """The mean of those that are defined."""
    known = [measure for measure in measures if not np.isnan(measure.value)] or measures
    influence = np.mean([measure.influence for measure in known], axis=0)
    value = float(np.mean([measure.value for measure in known]))
    return Measure(value, influence, sum(measure.size for measure in known))
