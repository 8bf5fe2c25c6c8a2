"""The report's words for survival with competing events."""

from nsi.findings import Finding, Topic
from nsi.measures.censoring import kaplan_meier
from nsi.notation import format_percent
from nsi.outcomes.competing.outcome import CompetingOutcome
from nsi.outcomes.survival.outcome import SurvivalOutcome
from nsi.outcomes.survival.view import SurvivalView
from nsi.wording import counted

RISK = Topic("risk", "Risk", in_terminal="with evidence")


class CompetingView(SurvivalView):
    """The report's words for a time to an event that another event can rule out."""

    weight_unit = "in the event's own log hazard: a positive one means a higher rate"
    regression = "a cause-specific Cox model"
    ratio = "cause-specific hazard ratio"
    effect_label = "Cause-specific hazard ratio per SD"

    @property
    def event_counts(self) -> str:
        """A phrase that counts the events and the competing events."""
        competing = int(self.results.outcome.table["competing"].sum())
        return f"{super().event_counts} and {counted(competing, 'competing event')}"

    @property
    def methods_text_sentences(self) -> dict[str, str]:
        """Survival's sentences of the methods text, and how competing events were handled."""
        methods = super().methods_text_sentences
        return methods | {
            "models": f"{methods['models']} They model the event's own hazard, with competing "
            "events censored. A second Cox model, of the held-out score and the covariates, gave "
            "the competing hazard; a normal prior of SD 1 shrank its log hazard ratios, for one "
            "unit of the score and one SD of a covariate. The two hazards gave each patient's "
            "cumulative incidence.",
            "metrics": f"{methods['metrics']} Hazard ratios, log-rank tests, C-indices and the "
            "calibration slope are cause-specific. Observed risks, for curves, calibration and "
            "net benefit, are by the Aalen–Johansen method. For the AUC and the Brier score, a "
            "patient with a competing event has not had the event.",
        }

    @property
    def figure_captions(self) -> dict[str, str]:
        """The captions of the figures of held-out predictions, which speak of incidence."""
        return super().figure_captions | {
            "kaplan_meier": "The share that has had the event, by the Aalen–Johansen method, and "
            "dashed, a competing event. Risk is high above the median score of the training "
            "samples. Bands are 95% intervals, and ticks mark censoring. The hazard ratio (HR) is "
            "of the high-risk group against the low, among those still free of both events.",
            "roc": f"{super().figure_captions['roc']} Those with a competing event count as not "
            "having had the event.",
            "calibration": "Samples are grouped by their predicted risk, which allows for "
            "competing events. On the diagonal, it can be taken at its word. Bars are 95% "
            "intervals.",
        }

    @property
    def metric_explanation(self) -> str:
        """A sentence that tells the reader what a cause-specific C-index means."""
        return (
            "The C-index (Harrell's, cause-specific) is the chance that, of two patients still "
            "free of both events, the one with the higher score has the event first; guessing "
            "gives 0.5."
        )

    @property
    def horizon_status_phrase(self) -> str:
        """The phrase for what a risk group's share at the horizon counts."""
        return f"had the event by {self.horizon_text}"

    def share_at_horizon(self, group: SurvivalOutcome) -> float:
        """The share of a risk group that has had the event by the horizon."""
        return group.observed_risk()[0]

    def descriptive_findings(self) -> list[Finding]:
        """The mean predicted risk, beside the observed one and what censoring would give."""
        held_out = self.results.held_out
        risks = None if held_out.empty else self.kind.predictions_from_table(held_out).risks
        if risks is None:
            return []
        outcome = CompetingOutcome(self.kind, held_out)
        competing = outcome.competing_incidence().at(self.kind.horizon)
        if_censored = 1 - kaplan_meier(outcome.time, outcome.event).at(self.kind.horizon)
        return [
            RISK.descriptive_finding(
                f"By {self.horizon_text}, the mean predicted risk of held-out samples is "
                f"{format_percent(risks.mean())}, and "
                f"{format_percent(self.share_at_horizon(outcome))} had the event.",
                f"Another {format_percent(float(competing))} had a competing event first. Counting "
                f"those as censored would give {format_percent(float(if_censored))}.",
            )
        ]
