"""A time to an event that another event, such as a death of other causes, can rule out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from nsi.data.recorded import Field
from nsi.data.samples.events import COMPETING
from nsi.measures.censoring import Array, Curve
from nsi.measures.incidence import aalen_johansen, incidence
from nsi.outcomes.survival.kind import Survival, as_curve, as_steps, competing_in, times_and_events

if TYPE_CHECKING:
    from nsi.models.fitted import FittedModel

# Of the competing log hazard ratio for one unit of the score, or one SD of a covariate. A round
# number: it is worth about one event, and keeps the weights finite where there are few.
_PRIOR_SD = 1.0


class Competing(Survival):
    """The score is that of `Survival`: the event's own hazard, with competing events censored. A
    second Cox model, of the score and the covariates, gives the competing hazard.

    `competing_model` holds its `covariates` by name; the `means`, `weights` and `covariance` of
    the score and then those; its count of `events`; and its `baseline`.
    """

    competing_model = Field[dict[str, Any]]({})

    stored_format = 3

    @property
    def horizon_column(self) -> str:
        return f"risk_{self.horizon:g}"

    @property
    def meaning(self) -> str:
        text = "`predicted` is the event's own log hazard relative to the mean training sample."
        return text + (self.horizon is not None) * (
            f" `risk_T` is the chance of the event by T {self.unit or 'time units'}, and "
            f"`competing_T` that of a competing event coming first. {self.risk_meaning}"
        )

    @property
    def risk_meaning(self) -> str:
        text = "A risk allows for a competing event coming first, which rules the event out."
        return super().risk_meaning or text

    def observed(self, trait: pd.Series, event: pd.Series | None) -> pd.DataFrame:
        assert event is not None
        marks = {"event": event == 1, "competing": event == COMPETING}
        return pd.DataFrame({"observed": trait} | {k: own.astype(int) for k, own in marks.items()})

    def coded(self, observed: pd.DataFrame) -> tuple[pd.Series, pd.Series | None]:
        return observed["observed"], observed["event"] + COMPETING * observed["competing"]

    def fitted(
        self,
        observed: pd.DataFrame,
        model: "FittedModel",
        score: Array,
        covariates: pd.DataFrame | None = None,
    ) -> Self:
        """From the held-out scores that gave the event's baseline. The training scores know who
        had the event, and so would seem to protect from the competing one."""
        rows, fair = model.details().baseline_scores or (np.arange(len(score)), score)
        kind = super().fitted(observed, model, score)
        covariates = observed[[]] if covariates is None else covariates
        return kind.with_competing_model(observed.iloc[rows], fair, covariates.iloc[rows])

    def without_genes(self, observed: pd.DataFrame) -> tuple[Self, Array]:
        kind, score = super().without_genes(observed)
        pooled = observed.drop(columns="cohort", errors="ignore")
        return kind.with_competing_model(pooled, np.zeros(len(pooled)), pooled[[]]), score

    def with_competing_model(
        self, observed: pd.DataFrame, score: Array, covariates: pd.DataFrame
    ) -> Self:
        """Each cohort has its own baseline. A new sample gets the mean of those still followed."""
        from nsi.solver.likelihood.free_part import fit_free
        from nsi.solver.likelihood.outcome import Outcome

        covariates = covariates.loc[:, covariates.std(ddof=0) > 1e-12]
        time, ended = times_and_events(observed)[0], competing_in(observed)
        cohort = pd.factorize(observed["cohort"])[0] if "cohort" in observed else 0 * ended
        means = np.append(score.mean(), covariates.mean().to_numpy(float))
        units = np.append(1.0, covariates.std(ddof=0).to_numpy(float))
        X = np.nan_to_num(np.column_stack([score, covariates.to_numpy(float)]) - means) / units
        likelihood = Outcome(ended, 2, time, cohort).of(np.arange(len(time)))
        free = fit_free(likelihood, np.ascontiguousarray(X.T), 1 / _PRIOR_SD**2 / len(time))
        at = time[likelihood.samples]
        followed = sum(at <= time[cohort == own].max() for own in np.unique(cohort))
        jumps = likelihood.hazards((X @ free.coef)[None]) / followed
        model = {
            "covariates": covariates.columns.tolist(),
            "means": means.tolist(),
            "weights": (free.coef / units).tolist(),
            "covariance": (free.inverse_information() / len(X) / np.outer(units, units)).tolist(),
            "events": int(ended.sum()),
            "baseline": as_steps(Curve.of_jumps(at, jumps)),
        }
        return self.changed(competing_model=model)

    @property
    def competing_hazard(self) -> Curve:
        return as_curve(self.competing_model["baseline"])

    def competing_terms(self, score: Array, covariates: pd.DataFrame | None) -> Array:
        """Samples × the competing model's columns, less their means. A gap counts as the mean."""
        columns = [score]
        if names := self.competing_model["covariates"]:
            assert covariates is not None
            columns.append(covariates.reindex(columns=names).to_numpy(float))
        return np.nan_to_num(np.column_stack(columns) - self.competing_model["means"])

    def competing_score(self, score: Array, covariates: pd.DataFrame | None) -> Array:
        return (self.competing_terms(score, covariates) * self.competing_model["weights"]).sum(1)

    def incidence(self, score: Array, other: Array, times: Sequence[float]) -> Array:
        """Samples × times, where `other` is the `competing_score`."""
        return incidence(score, other, self.baseline_hazard, self.competing_hazard, np.array(times))

    def chances(
        self, score: Array, times: Sequence[float], covariates: pd.DataFrame | None
    ) -> dict[str, Array]:
        other, hazards = self.competing_score(score, covariates), self.competing_hazard
        return {
            "risk": self.incidence(score, other, times),
            "competing": incidence(other, score, hazards, self.baseline_hazard, np.array(times)),
        }

    def spared(self, table: pd.DataFrame) -> Array:
        return 1 - table[self.horizon_column].to_numpy(float)

    def observed_risk(self, table: pd.DataFrame) -> tuple[float, float]:
        risk, variance = aalen_johansen(*times_and_events(table), competing_in(table))
        return float(risk.at(self.horizon)), float(variance.at(self.horizon))
