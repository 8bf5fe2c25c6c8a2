"""The page for survival."""

from collections import defaultdict
from functools import partial
from typing import Any

import pandas as pd

from nsi.data.recorded import Recorded
from nsi.data.samples.account import time_source
from nsi.measures.censoring import kaplan_meier
from nsi.outcomes.survival.kind import Survival, times_and_events
from nsi.outcomes.view import Figures, View
from nsi.report.notation import (
    Strip,
    duration,
    fixed,
    interval,
    is_missing,
    joined,
    p_stated,
    percent,
    stated,
)
from nsi.report.verdicts import LEVEL, Finding, Topic, Verdict
from nsi.study.results import Results
from nsi.wording import counted, quoted

HAZARD = Topic("hazard ratio", "Hazard ratio")
EVENTS = Topic("events", "Events", in_terminal="with evidence")


class SurvivalView(View):
    kind: Survival
    weight_unit = "in log hazard: a positive one means a higher risk"
    regression = "a Cox model"
    ratio = "hazard ratio"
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
            "panel_kaplan_meier": partial(survival.risk_groups, model="panel"),
            "roc": survival.roc,
            "calibration": survival.calibration,
            "validation": survival.validation,
        }

    @property
    def subject(self) -> str:
        is_named = len({own["trait"] for own in self.results.cohorts}) < 2
        return f"the outcome {self.trait}" if is_named else f"the {self.results.outcome_name}"

    @property
    def horizon(self) -> str:
        return duration(self.kind.horizon or 0, self.kind.unit)

    @property
    def risk_of(self) -> str:
        return f"the event by {self.horizon}"

    @property
    def captions(self) -> dict[str, str]:
        return {
            "kaplan_meier": "Risk is high above the median score of the training samples. Bands "
            "are 95% intervals, and ticks mark censoring. The hazard ratio (HR) is of the "
            "high-risk group against the low.",
            "roc": "The mean curves over the held-out sets, weighted for censoring. The diagonal "
            "is chance.",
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
    def event_counts(self) -> str:
        return counted(self.kind.events, "event")

    @property
    def trait_caption(self) -> str:
        samples = self.results.provenance["samples"]
        text = f"{self.event_counts} in {counted(samples, 'sample')}"
        if self.kind.median_follow_up is None:
            return f"{text}."
        median = duration(self.kind.median_follow_up, self.kind.unit)
        return f"{text}, with a median follow-up of {median}."

    @property
    def _codings(self) -> dict[str, list[str]]:
        """Each way in which events were read, with the cohorts that were read that way."""
        found = defaultdict(list)
        owners = {own["name"]: Recorded(own["outcome"]) for own in self.results.cohorts}
        for owner, own in (owners or {"": self.kind}).items():
            found[event_coding(own)].append(owner)
        return found

    @property
    def coding(self) -> str:
        if len(codings := self._codings) == 1:
            return f"In {next(iter(codings))}"
        return " ".join(f"For {joined(names)}: in {text}" for text, names in codings.items())

    @property
    def methods(self) -> dict[str, str]:
        timed = (
            ""
            if self.kind.horizon is None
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
            f"score, from {model}. Risk groups were cut at the training samples' median, and "
            "compared by a Cox model and the log-rank test, with each patient's first held-out "
            "score. That test takes patients as independent, though each helped to train the "
            "others' models.",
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

    def outcome(self) -> Finding:
        unknown = " The unit of time is not known; `time_unit` (--time-unit) sets it."
        found = EVENTS.fact(self.trait_caption + unknown * (not self.kind.unit), self.coding)
        return found._replace(in_terminal="answer") if len(self._codings) > 1 else found

    def findings(self) -> list[Finding]:
        error = self.results.about["expected_error"] or {}
        if "hazard_ratio" not in error:  # no split's model had a gene
            return []
        names = [entry["name"] for entry in self.results.provenance["covariates"]]
        judged = "adjusted_hazard_ratio" if names else "hazard_ratio"
        if is_missing(error["hazard_ratio"]) or is_missing(error[judged]):
            text = "The gene score has no hazard ratio: the held-out events are in perfect order."
            return [HAZARD.finding(Verdict.UNTESTED, self._groups(), text=text)]
        text = f"The {self.ratio} for one SD of the gene score is {stated(error, 'hazard_ratio')}"
        if names:
            text += f", and {stated(error, judged)} adjusted for {joined(names)}"
        low = error[f"{judged}_low"]
        verdict = Verdict.UNTESTED if is_missing(low) else Verdict.of(low > 1)
        changing = changing_hazard(self.results) if verdict == Verdict.SHOWN else ""
        finding = HAZARD.finding(verdict, self._groups(), text=f"{text}.{changing}")
        against = self.results.contradicting(judged, 1, error[judged])
        return [finding.unless_in(against, withdraws=False)]

    def _groups(self) -> str:
        groups = self.results.held_out.groupby("risk_group")
        curves = [kaplan_meier(*times_and_events(rows)) for _, rows in groups]
        if len(curves) < 2 or self.kind.horizon is None:
            return ""
        high, low = (percent(float(curve.at(self.kind.horizon))) for curve in curves)
        return (
            f"Of held-out samples, {low} of the low-risk group and {high} of the high-risk group "
            f"were free of the event at {self.horizon}."
            + " These groups rest on the covariates too."
            * bool(self.results.provenance["covariates"])
        )


def changing_hazard(results: Results) -> str:
    """What to say beside the hazard ratio, if it does not hold over time."""
    rows = results.own_rows("hazard_ratios")
    if rows.empty or not (row := rows.iloc[0])["proportional_p"] < LEVEL:
        return ""
    if is_missing(row["early"]) or is_missing(row["late"]):
        return f" It changes over time ({p_stated(row['proportional_p'])})."
    early, late = (fixed(row[name], 2) + interval(row, name, 2) for name in ("early", "late"))
    return (
        f" It changes over time ({p_stated(row['proportional_p'])}): {early} up to "
        f"{duration(row['cut'], results.kind.unit)}, and {late} after."
    )


def event_coding(own: Recorded) -> str:
    """The rest of a sentence that starts with "In"."""
    text = (
        f'"{own.event_column}", {quoted(own.event_values)} was taken as the event, '
        + f"{quoted(own.competing_values)} as competing with it, " * bool(own.competing_values)
        + f"and {quoted(own.censored_values) or 'nothing'} as censored."
    )
    is_derived = own.follow_up_column or own.origin_column
    return f"{text} The time is {time_source(own.outcome)}." if is_derived else text
