"""The report's words for survival."""

from collections import defaultdict
from typing import Any, ClassVar

import pandas as pd

from nsi.data.sheet.outcome.account import describe_time_columns
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.findings import Finding, Topic
from nsi.measures.censoring import kaplan_meier
from nsi.notation import format_decimals, format_duration, format_percent, is_missing, join_with_and
from nsi.outcomes.parts import GENES, parts_in
from nsi.outcomes.survival.kind import Survival
from nsi.outcomes.survival.outcome import SurvivalOutcome
from nsi.outcomes.view import Strip, View
from nsi.wording import amount, counted, quoted

EVENTS = Topic("events", "Events", in_terminal="with evidence")


class SurvivalView(View):
    """The report's words and figures for a time to an event."""

    kind: Survival
    drawings: ClassVar = {
        "trait": "survival:draw_cohort_survival_curve",
        "kaplan_meier": "survival:draw_risk_group_curves",
        "panel_kaplan_meier": "survival:draw_panel_risk_group_curves",
        "roc": "survival:draw_time_dependent_roc_curves",
        "calibration": "survival:draw_survival_calibration",
        "validation": "survival:draw_validation_survival_curves",
    }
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
    patients_remark = " Follow-up is the median by the reverse Kaplan–Meier method."

    @property
    def outcome_phrase(self) -> str:
        """What is predicted, as the object of a sentence: the time to the event."""
        has_one_name = len({cohort["trait"] for cohort in self.results.cohorts}) < 2
        return f"the outcome {self.trait}" if has_one_name else f"the {self.results.outcome_name}"

    @property
    def horizon_text(self) -> str:
        """The horizon in words, such as "60 months"."""
        return format_duration(self.kind.horizon or 0, self.kind.unit)

    @property
    def risk_of(self) -> str:
        """What a predicted risk is the risk of: the event by the horizon."""
        return f"the event by {self.horizon_text}"

    @property
    def event_counts(self) -> str:
        """The number of events in words, such as "76 events"."""
        return counted(self.kind.events, "event")

    @property
    def trait_caption(self) -> str:
        """A sentence that gives the number of events and the length of follow-up."""
        text = f"{self.event_counts} in {counted(self.results.provenance['samples'], 'sample')}"
        if self.kind.median_follow_up is None:
            return f"{text}."
        median = format_duration(self.kind.median_follow_up, self.kind.unit)
        if not self.kind.unit:
            median = f"{amount(self.kind.median_follow_up)} (unit unknown)"
        return f"{text}, with a median follow-up of {median}."

    def _cohorts_by_coding(self) -> dict[str, list[str]]:
        """Each way in which events were read, in words, with the cohorts that were read so."""
        records = {cohort["name"]: Recorded(cohort["outcome"]) for cohort in self.results.cohorts}
        cohorts = defaultdict(list)
        for name, record in (records or {"": self.kind}).items():
            cohorts[_describe_event_coding(record)].append(name)
        return cohorts

    @property
    def event_coding_sentences(self) -> str:
        """Sentences on which statuses were taken as events, and which as censored."""
        codings = self._cohorts_by_coding()
        if len(codings) == 1:
            return f"In {next(iter(codings))}"
        return " ".join(f"For {join_with_and(names)}: in {text}" for text, names in codings.items())

    def outcome_finding(self) -> Finding:
        """The report's statement of which event was predicted, and how it was read."""
        text = self.trait_caption
        if not self.kind.unit:
            text += " The unit of time is not known; `time_unit` (--time-unit) sets it."
        finding = EVENTS.descriptive_finding(text, self.event_coding_sentences)
        if len(self._cohorts_by_coding()) > 1:  # too long for the terminal
            return finding._replace(in_terminal="answer")
        return finding

    @property
    def methods_text_sentences(self) -> dict[str, str]:
        """The sentences of the methods text that are particular to survival, by topic."""
        at_horizon = ""
        if self.kind.horizon is not None:
            at_horizon = (
                "Uno's C (Uno et al. 2011), the time-dependent AUC and the Brier score (Graf et "
                f"al. 1999) are for the horizon {self.horizon_text}, weighted for censoring. "
            )
        model = "a Cox model stratified by split"
        if self.results.cohorts:
            model = (
                "a Cox model of each cohort, and their logarithms were weighted by their own "
                "variances"
            )
        return {
            "outcome": f"{self.event_coding_sentences} There were {self.trait_caption} "
            "Follow-up is by the reverse Kaplan–Meier method.",
            "screen": "their Cox score statistic over the root of the sample size, here called r",
            "models": "All were penalised Cox models (Cox 1972) with Efron's rule for ties, tuned "
            "on the partial likelihood of pooled held-out predictions, which also gave the "
            "baseline hazard.",
            "metrics": f"{self.stratification_sentence('event')}The C-index is Harrell's "
            f"(Harrell et al. 1982). {at_horizon}Hazard ratios are for one SD of the genes' "
            f"held-out score, from {model}. Risk groups were cut at the training samples' median, "
            "and compared by a Cox model and the log-rank test, with each patient's first held-out "
            "score.",
        }

    @property
    def figure_captions(self) -> dict[str, str]:
        """The captions of the survival curves, the ROC curves and the calibration plot."""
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
    def metric_explanation(self) -> str:
        """A sentence that tells the reader what the C-index means."""
        return (
            "The C-index (Harrell's) is the chance that, of two patients, the one with the higher "
            "score has the event first; guessing gives 0.5."
        )

    def other_metrics_text(self, error: dict[str, Any]) -> str:
        """A sentence on the held-out metrics at the horizon, which the headline leaves out."""
        if is_missing(error.get("time_auc")):
            return ""
        return (
            f"At {self.horizon_text}, the AUC is {self.format_metric(error, 'time_auc')}, and the "
            f"Brier score {format_decimals(error['brier'])} against "
            f"{format_decimals(self.results.mean_only_result('brier'))} for "
            "one curve for all."
        )

    def risk_group_sentence(self) -> str:
        """A sentence on how the held-out groups of high and low risk fared by the horizon."""
        held_out = self.results.held_out
        part = parts_in(self.kind, held_out)[0]
        groups = dict(list(part.predictions(self.kind, held_out).groupby("risk_group")))
        if len(groups) < 2 or self.kind.horizon is None:
            return ""
        low = format_percent(self.share_at_horizon(self.kind.outcome_from_table(groups["low"])))
        high = format_percent(self.share_at_horizon(self.kind.outcome_from_table(groups["high"])))
        text = (
            f"Of held-out samples, {low} of the low-risk group and {high} of the high-risk group "
            f"{self.horizon_status_phrase}."
        )
        if self.results.provenance["covariates"]:
            basis = "the gene score alone" if part == GENES else "the covariates too"
            text += f" These groups rest on {basis}."
        return text

    @property
    def horizon_status_phrase(self) -> str:
        """The end of a sentence on the patients that `share_at_horizon` counts."""
        return f"were free of the event at {self.horizon_text}"

    def share_at_horizon(self, group: SurvivalOutcome) -> float:
        """The share of a risk group that the report gives: those still free of the event."""
        return float(kaplan_meier(group.time, group.event).at(self.kind.horizon))

    def name_direction(self, contrast: str, is_up: bool) -> str:
        """Say whether higher expression goes with a higher or a lower risk."""
        return "a higher risk" if is_up else "a lower risk"

    def heat_map_outcome_strip(self) -> Strip:
        """Order the samples by their outcome, and label the band above the heat map."""
        table = self.results.outcome.table
        cohorts = table.assign(cohort=table.get("cohort", "")).groupby("cohort")
        residuals = pd.concat(
            pd.Series(self.kind.outcome_from_table(rows).as_numeric_matrix[:, 0], rows.index)
            for _, rows in cohorts
        )
        marks = {0.1 * len(table): "Long without an event", 0.93 * len(table): "Early events"}
        order = residuals.sort_index().to_numpy().argsort(kind="stable")
        return Strip(order, table["event"].to_numpy(float), marks, "Event")


def _describe_event_coding(record: Recorded) -> str:
    """Say how a cohort's events were read, as the rest of a sentence that starts with "In"."""
    text = f'"{record.event_column}", {quoted(record.event_values)} was taken as the event, '
    if record.competing_values:
        text += f"{quoted(record.competing_values)} as competing with it, "
    text += f"and {quoted(record.censored_values) or 'nothing'} as censored."
    if record.follow_up_column or record.origin_column:
        text += f" The time is {describe_time_columns(record.outcome)}."
    return text
