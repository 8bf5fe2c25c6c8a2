"""The page for survival."""

from typing import Any

import pandas as pd

from nsi.data.samples.account import time_source
from nsi.data.wording import counted, quoted
from nsi.measures.censoring import kaplan_meier
from nsi.report.kinds.base import Figures, View
from nsi.report.notation import Finding, Strip, duration, fixed, is_missing, joined, percent, stated
from nsi.report.review.text import changing_hazard
from nsi.study.kinds.survival import times_and_events


class SurvivalView(View):
    weight_unit = "in log hazard: a positive one means a higher risk"
    regression = "a Cox model"
    effect_label = "Hazard ratio per SD"
    order_caption = (
        "Samples run from the best outcome to the worst, by martingale residual; dark marks an "
        "event."
    )
    validation_note = (
        "Measures at the horizon need one unit of time; a note says where that was assumed."
    )

    def figures(self) -> Figures:
        from nsi.report.figures import survival

        return {
            "trait": survival.everyone,
            "kaplan_meier": survival.risk_groups,
            "calibration": survival.calibration,
            "validation": survival.validation,
        }

    @property
    def subject(self) -> str:
        return f"the outcome {self.trait}"

    @property
    def horizon(self) -> str:
        return duration(self.outcome["horizon"], self.outcome["unit"])

    @property
    def risk_of(self) -> str:
        return f"the event by {self.horizon}"

    @property
    def captions(self) -> dict[str, str]:
        return {
            "kaplan_meier": "Risk is high above the median score of the training samples. Bands "
            "are 95% intervals, and ticks mark censoring.",
            "calibration": "Samples are grouped by their predicted chance of being free of the "
            "event. On the diagonal, it can be taken at its word. Bars are 95% intervals.",
        }

    @property
    def reading(self) -> str:
        return (
            "The C-index (Harrell's) is the chance that, of two patients, the one with the higher "
            "score has the event first; guessing gives 0.5."
        )

    @property
    def trait_caption(self) -> str:
        outcome, samples = self.outcome, self.results.provenance["samples"]
        text = f"{counted(outcome['events'], 'event')} in {counted(samples, 'sample')}"
        if outcome["median_follow_up"] is None:
            return f"{text}."
        median = duration(outcome["median_follow_up"], outcome["unit"])
        return f"{text}, with a median follow-up of {median}."

    @property
    def coding(self) -> str:
        owners = {f" of {own['name']}": own["outcome"] for own in self.results.cohorts}
        return " ".join(
            f'In "{outcome["event"]}"{owner}, {quoted(outcome["event_values"])} was taken as the '
            f"event, and {quoted(outcome['censored_values']) or 'nothing'} as censored."
            + f" The time is {time_source(outcome)}."
            * bool({"follow_up", "origin"} & set(outcome))
            for owner, outcome in (owners or {"": self.outcome}).items()
        )

    @property
    def methods(self) -> dict[str, str]:
        timed = (
            ""
            if self.outcome["horizon"] is None
            else "Uno's C (Uno et al. 2011), the time-dependent AUC and the Brier score (Graf et "
            f"al. 1999) are for the horizon {self.horizon}, weighted for censoring. "
        )
        model = (
            "a Cox model of each cohort, and their logarithms were weighted by their own variances"
            if self.results.cohorts
            else "a Cox model stratified by split"
        )
        return {
            "outcome": f"{self.coding} There were {self.trait_caption} Follow-up is by the reverse "
            "Kaplan–Meier method.",
            "screen": "their Cox score statistic over the root of the sample size, here called r",
            "models": "All were penalised Cox models (Cox 1972) with Efron's rule for ties, tuned "
            "on the partial likelihood of pooled held-out predictions, which also gave the "
            "baseline hazard.",
            "metrics": f"{self.stratified('event')}The C-index is Harrell's "
            f"(Harrell et al. 1982). {timed}Hazard ratios are for one SD of the genes' held-out "
            f"score, from {model}. Risk groups were "
            "cut at the training samples' median.",
        }

    def direction(self, towards: str, is_up: bool) -> str:
        return "a higher risk" if is_up else "a lower risk"

    def sample_order(self, observed: pd.DataFrame) -> Strip:
        cohorts = observed.groupby("cohort")
        signal = self.results.kind.signal
        excess = pd.concat(pd.Series(signal(own)[:, 0], own.index) for _, own in cohorts)
        marks = {0.1 * len(observed): "Long without an event", 0.93 * len(observed): "Early events"}
        order = excess.sort_index().to_numpy().argsort(kind="stable")
        return Strip(order, observed["event"].to_numpy(float), marks, "Event")

    def details(self, error: dict[str, Any]) -> str:
        if is_missing(error.get("time_auc")):
            return ""
        floor = self.results.where("performance", protocol="nested", method="mean", metric="brier")
        return (
            f"At {self.horizon}, the AUC is {stated(error, 'time_auc')}, and the Brier score "
            f"{fixed(error['brier'])} against {fixed(floor['value'].iloc[0])} for one curve for "
            "all."
        )

    def findings(self) -> list[Finding]:
        found, error = [], self.results.about["expected_error"] or {}
        if not is_missing(error.get("hazard_ratio")):
            answer = (
                f"The hazard ratio for one SD of the gene score is {stated(error, 'hazard_ratio')}"
            )
            if names := [entry["name"] for entry in self.results.provenance["covariates"]]:
                answer += (
                    f", and {stated(error, 'adjusted_hazard_ratio')} adjusted for {joined(names)}"
                )
            found.append(
                Finding("Hazard ratio", f"{answer}.{changing_hazard(self.results)}", self._groups())
            )
        return [*found, Finding("Events", self.trait_caption, self.coding)]

    def _groups(self) -> str:
        groups = self.results.held_out.groupby("risk_group")
        curves = [kaplan_meier(*times_and_events(rows)) for _, rows in groups]
        if len(curves) < 2 or self.outcome["horizon"] is None:
            return ""
        high, low = (percent(float(curve.at(self.outcome["horizon"]))) for curve in curves)
        return (
            f"Of held-out samples, {low} of the low-risk group and {high} of the high-risk group "
            f"were free of the event at {self.horizon}."
            + " These groups rest on the covariates too."
            * bool(self.results.provenance["covariates"])
        )
