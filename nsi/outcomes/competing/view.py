"""The page for survival with competing events."""

import pandas as pd

from nsi.measures.censoring import kaplan_meier
from nsi.measures.incidence import aalen_johansen
from nsi.outcomes.survival.kind import competing_in, times_and_events
from nsi.outcomes.survival.view import SurvivalView
from nsi.report.notation import percent
from nsi.report.verdicts import Finding, Topic
from nsi.wording import counted

RISK = Topic("risk", "Risk", in_terminal="with evidence")


class CompetingView(SurvivalView):
    weight_unit = "in the event's own log hazard: a positive one means a higher rate"
    regression = "a cause-specific Cox model"
    ratio = "cause-specific hazard ratio"
    effect_label = "Cause-specific hazard ratio per SD"

    @property
    def captions(self) -> dict[str, str]:
        return super().captions | {
            "kaplan_meier": "The share that has had the event, by the Aalen–Johansen method, and "
            "dashed, a competing event. Risk is high above the median score of the training "
            "samples. Bands are 95% intervals, and ticks mark censoring. The hazard ratio (HR) is "
            "of the high-risk group against the low, among those still free of both events.",
            "roc": f"{super().captions['roc']} Those with a competing event count as not having "
            "had the event.",
            "calibration": "Samples are grouped by their predicted risk, which allows for "
            "competing events. On the diagonal, it can be taken at its word. Bars are 95% "
            "intervals.",
        }

    @property
    def reading(self) -> str:
        return (
            "The C-index (Harrell's, cause-specific) is the chance that, of two patients still "
            "free of both events, the one with the higher score has the event first; guessing "
            "gives 0.5."
        )

    @property
    def event_counts(self) -> str:
        others = int(competing_in(self.results["samples"]).sum())
        return f"{super().event_counts} and {counted(others, 'competing event')}"

    @property
    def methods(self) -> dict[str, str]:
        said = super().methods
        return said | {
            "models": f"{said['models']} They model the event's own hazard, with competing events "
            "censored. A second Cox model, of the held-out score and the covariates, gave the "
            "competing hazard; a normal prior of SD 1 shrank its log hazard ratios, for one unit "
            "of the score and one SD of a covariate. The two hazards gave each patient's "
            "cumulative incidence.",
            "metrics": f"{said['metrics']} Hazard ratios, log-rank tests, C-indices and the "
            "calibration slope are cause-specific. Observed risks, for curves, calibration and "
            "net benefit, are by the Aalen–Johansen method. For the AUC and the Brier score, a "
            "patient with a competing event has not had the event.",
        }

    def findings(self) -> list[Finding]:
        return [*super().findings(), *self._risk()]

    def _risk(self) -> list[Finding]:
        rows, horizon = self.results.held_out, self.kind.horizon
        if rows.empty or (risks := self.kind.risks(rows)) is None:
            return []
        time, event = times_and_events(rows)
        other = aalen_johansen(time, competing_in(rows), event)[0].at(horizon)
        net = 1 - kaplan_meier(time, event).at(horizon)
        return [
            RISK.fact(
                f"By {self.horizon}, the mean predicted risk of held-out samples is "
                f"{percent(risks.mean())}, and {self._incidence(rows)} had the event.",
                f"Another {percent(float(other))} had a competing event first. Counting those as "
                f"censored would give {percent(float(net))}.",
            )
        ]

    def _incidence(self, rows: pd.DataFrame) -> str:
        return percent(self.kind.observed_risk(rows)[0])

    def _groups(self) -> str:
        groups = [rows for _, rows in self.results.held_out.groupby("risk_group")]
        if len(groups) < 2 or self.kind.horizon is None:
            return ""
        high, low = map(self._incidence, groups)
        return (
            f"Of held-out samples, {low} of the low-risk group and {high} of the high-risk group "
            f"had the event by {self.horizon}."
            + " These groups rest on the covariates too."
            * bool(self.results.provenance["covariates"])
        )
