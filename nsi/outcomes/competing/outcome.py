"""The observed times of some samples, each ending in the event, a competing one, or neither."""

from typing import Any

import numpy as np
import pandas as pd

from nsi.data.sheet.outcome.events import COMPETING
from nsi.measures.censoring import Array, StepCurve
from nsi.measures.incidence import aalen_johansen, incidence_confidence_band
from nsi.measures.ranking import inverse_censoring_weights
from nsi.outcomes.scores import Scores
from nsi.outcomes.survival.baseline import hazard_as_record
from nsi.outcomes.survival.outcome import CurveWords, SurvivalOutcome

# The prior SD of the competing log hazard ratio, for one unit of the score or one SD of a
# covariate. A round number: it is worth about one event, and keeps the weights finite where there
# are few.
_PRIOR_SD = 1.0


class CompetingOutcome(SurvivalOutcome):
    """Follow-up times that may also end in a competing event."""

    columns = (*SurvivalOutcome.columns, "competing")
    group_columns = ("competing", "incidence")
    words = CurveWords(
        curve="Cumulative incidence",
        method="Aalen–Johansen",
        axis="Cumulative incidence",
        at_horizon="Risk of the event by",
        statuses=("censored", "event", "competing"),
        ratio_heading="Cause-specific:",
        ratio_caveat=(
            "All ratios are cause-specific: of rates among those still free of both events."
        ),
    )

    @property
    def competing(self) -> Array:
        """1 for each sample whose follow-up ended in a competing event, and 0 for the others."""
        return self.table["competing"].to_numpy(np.intp)

    @property
    def uncensored(self) -> Array:
        """1 for each sample that had the event or a competing one, and 0 if it was censored."""
        return self.event + self.competing

    def trait_and_event(self) -> tuple[pd.Series, pd.Series]:
        """The times, and each sample's status as one code, as a dataset stores them."""
        return self.table["observed"], self.table["event"] + COMPETING * self.table["competing"]

    def mean_only_scores(self, count: int) -> Scores:
        """Scores for `count` new samples, from both hazards of these samples with no predictor."""
        scores = super().mean_only_scores(count)
        pooled = CompetingOutcome(self.kind, self.table.drop(columns="cohort", errors="ignore"))
        model = pooled.fit_competing_model(self.kind.wrap_scores(np.zeros(len(self))))
        return scores.kind.changed(competing_model=model).wrap_scores(scores.values)

    def fit_competing_model(self, scores: Scores) -> dict[str, Any]:
        """Fit a Cox model of the competing event to the score and the covariates.

        Each cohort has its own baseline, and a new sample gets the mean of those still followed.
        The result holds the `covariates` by name; the `means`, `weights` and `covariance` of the
        score and then those; the count of `events`; and the `baseline`.
        """
        from nsi.solver.likelihood.free_part import fit_unpenalised_columns
        from nsi.solver.likelihood.outcome import CodedResponse

        covariates = self.table[[]] if scores.covariates is None else scores.covariates
        covariates = covariates.loc[:, covariates.std(ddof=0) > 1e-12]
        time, size = self.time, len(self)
        cohort = np.zeros(size, np.intp)
        if "cohort" in self.table:
            cohort = pd.factorize(self.table["cohort"])[0]
        means = np.append(scores.values.mean(), covariates.mean().to_numpy(float))
        units = np.append(1.0, covariates.std(ddof=0).to_numpy(float))
        predictors = np.column_stack([scores.values, covariates.to_numpy(float)])
        X = np.nan_to_num(predictors - means) / units
        likelihood = CodedResponse(self.competing, 2, time, cohort).likelihood_of_samples(
            np.arange(size)
        )
        fit = fit_unpenalised_columns(
            likelihood, np.ascontiguousarray(X.T), 1 / _PRIOR_SD**2 / size
        )
        times = time[likelihood.samples]
        cohorts_followed = sum(times <= time[cohort == code].max() for code in np.unique(cohort))
        jumps = likelihood.baseline_hazard_jumps((X @ fit.coef)[None]) / cohorts_followed
        return {
            "covariates": covariates.columns.tolist(),
            "means": means.tolist(),
            "weights": (fit.coef / units).tolist(),
            "covariance": (fit.inverse_information() / size / np.outer(units, units)).tolist(),
            "events": int(self.competing.sum()),
            "baseline": hazard_as_record(StepCurve.from_jumps(times, jumps)),
        }

    def case_control_weights(self, censoring: StepCurve, horizon: float) -> tuple[Array, Array]:
        """Each sample's weight as a case and as a control. A competing event makes a control."""
        cases, controls = super().case_control_weights(censoring, horizon)
        had_competing, _ = inverse_censoring_weights(self.time, self.competing, censoring, horizon)
        return cases, controls + had_competing

    def observed_risk(self) -> tuple[float, float]:
        """The Aalen–Johansen cumulative incidence of the event by the horizon, and its variance."""
        risk, variance = aalen_johansen(self.time, self.event, self.competing)
        return float(risk.at(self.kind.horizon)), float(variance.at(self.kind.horizon))

    def curve_with_band(self) -> tuple[StepCurve, StepCurve, StepCurve]:
        """The event's cumulative incidence curve, then its lower and upper 95% limits."""
        risk, variance = aalen_johansen(self.time, self.event, self.competing)
        return risk, *incidence_confidence_band(risk, variance)

    def competing_incidence(self) -> StepCurve:
        """The cumulative incidence of competing events, by the Aalen–Johansen method."""
        return aalen_johansen(self.time, self.competing, self.event)[0]

    def competing_event_curves(self) -> dict[str, StepCurve]:
        """The cumulative incidence of competing events, which figures draw dashed."""
        return {"Competing event": self.competing_incidence()}

    def risk_group_statistics(self, has_risks: bool) -> dict[str, float]:
        """A risk group's count of competing events, and with risks its cumulative incidence."""
        figures = {"competing": self.table["competing"].sum()}
        if has_risks:
            figures["incidence"] = self.observed_risk()[0]
        return figures

    @property
    def event_indicators(self) -> dict[str, pd.Series]:
        """For "events" and for "competing events": 1 for each sample that had one."""
        return super().event_indicators | {"competing events": self.table["competing"]}

    @property
    def status_labels(self) -> pd.Series:
        """Each sample's status as a label: "no event", "event" or "competing event"."""
        return super().status_labels.mask(self.competing == 1, "competing event")
