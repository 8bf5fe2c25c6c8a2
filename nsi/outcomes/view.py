"""What a kind of outcome gives the page. The wording here suits classes and survival."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import pandas as pd

from nsi.report.html_table import Cell, estimate
from nsi.report.notation import METRICS, Strip, fixed, is_missing, model_label, stated
from nsi.report.verdicts import Finding, Topic, Verdict
from nsi.study.results import Results
from nsi.wording import counted

Figures = dict[str, Callable[[Results], Any]]
PREDICTION = Topic(
    "prediction",
    "Prediction",
    "{model} predicts {subject} {where}",
    "These {units} do not show {clearly}that {subject} can be predicted: {figure}.",
)
TRAIT = Topic("trait", "Trait")
VALIDATION = Topic("validation", "Validation", in_terminal="with evidence")


class View:
    weight_unit: ClassVar[str]
    validation_note: ClassVar[str]
    regression: ClassVar[str]  # the model of a single gene
    effect_label: ClassVar[str]
    order_caption: ClassVar[str]  # of the samples in the heat map

    def __init__(self, results: Results) -> None:
        self.results, self.kind = results, results.kind
        self.trait, self.leading = f'"{results.outcome_name}"', results.kind.leading
        self.chance = results.kind.chance  # the leading metric of a model that knows nothing

    def figures(self) -> Figures:
        """Those of `captions`, "trait" and "validation". Only a page loads matplotlib for them."""
        raise NotImplementedError

    def volcano_axis(self, table: pd.DataFrame) -> tuple[str, str]:
        """The column of associations.tsv that it shows, and its label."""
        return "effect", f"Effect of one SD, {self.weight_unit}"

    @property
    def subject(self) -> str:
        """What is predicted."""
        return self.trait

    @property
    def captions(self) -> dict[str, str]:
        """The caption of each figure of held-out predictions, by the figure's name."""
        raise NotImplementedError

    @property
    def reading(self) -> str:
        """How to read the metric by which methods are compared."""
        raise NotImplementedError

    @property
    def trait_caption(self) -> str:
        raise NotImplementedError

    @property
    def methods(self) -> dict[str, str]:
        """Sentences for the methods text: "outcome", "screen", "models" and "metrics"."""
        raise NotImplementedError

    def direction(self, towards: str, is_up: bool) -> str:
        """What higher expression goes with, for a statistic of this sign."""
        raise NotImplementedError

    def effect(self, coefficient: float) -> float:
        """Turn a coefficient into the figure that `effect_label` names, such as an odds ratio."""
        return math.exp(min(coefficient, 700))

    def sample_order(self, observed: pd.DataFrame) -> Strip:
        raise NotImplementedError

    def stratified(self, by: str) -> str:
        return "" if self.results.cohorts else f"Splits and folds were stratified by {by}. "

    def details(self, error: dict[str, Any]) -> str:
        """The other metrics, in a sentence or two."""
        raise NotImplementedError

    def outcome(self) -> Finding:
        """What was predicted, and how it was read."""
        samples = counted(self.results.provenance["samples"], "sample")
        return TRAIT.fact(f"{self.trait}, in {samples}. {self.trait_caption}")

    def findings(self) -> list[Finding]:
        """The findings that only this kind of outcome has."""
        return []

    @property
    def holds_in_every_cohort(self) -> bool:
        if not self.results.cohorts:
            return False
        return bool((self.results["cohorts"][f"{self.leading}_low"] > self.chance).all())

    @property
    def population(self) -> str:
        """Where a net benefit holds, as the end of a sentence."""
        return ""

    @property
    def sampling_advice(self) -> str:
        return ""

    @property
    def included(self) -> str:
        return ", covariates included" * bool(self.results.provenance["covariates"])

    @property
    def model(self) -> str:
        has_covariates = self.results.provenance["covariates"]
        return "The model, covariates included," if has_covariates else "The model"

    def prediction(self) -> Finding:
        results, name = self.results, self.leading
        error, label = results.about["expected_error"], METRICS[name].label
        if error is None:
            return self._paper_prediction()
        if is_missing(error[name]):
            text = f"This run gives no estimate of how well {self.subject} can be predicted"
            return PREDICTION.finding(
                Verdict.UNTESTED, text=f"{text}: no test set had two outcomes."
            )
        figure, low = f"{label} {stated(error, name)}", error[f"{name}_low"]
        evidence = f"{self.reading} {self.details(error)} {results.basis}"
        if is_missing(low):
            text = f"On one held-out split, {self.subject} is predicted with {figure}."
            evidence = f"Another split could give quite a different figure. {evidence}"
            return PREDICTION.finding(Verdict.UNTESTED, evidence, text=text)
        verdict = Verdict.of(low > self.chance or self.holds_in_every_cohort)
        where = f"{results.tested_in}: {figure}."
        if verdict == Verdict.NOT_SHOWN:
            evidence = (
                f"The interval does not lie above {self.chance:.2f}, which is chance. {evidence}"
            )
        elif low <= self.chance:
            where = (
                f"in each cohort that was left out: {figure}. They are too few, or too unlike, to "
                "promise that for other cohorts."
            )
        parts = {"model": self.model, "subject": self.subject, "where": where, "figure": figure}
        return PREDICTION.finding(verdict, evidence, units="samples", clearly="", **parts)

    def _paper_prediction(self) -> Finding:
        results, name = self.results, self.leading
        method, screen = results.about["method"], results.reported_screen
        rows = results.scores_of("paper", method).set_index("threshold")
        return PREDICTION.finding(
            Verdict.UNTESTED,
            "Only the paper protocol ran, and its screen sees the test samples. Add `nested` to "
            "`protocols` for an honest estimate.",
            text=f"{model_label(method, screen)} predicts {self.subject} with "
            f"{METRICS[name].label} {fixed(rows.at[screen, 'value'], 2)}, a figure that is "
            "optimistic and from one split.",
        )

    def validation(self, row: dict[str, Any], cohort: str) -> Finding:
        name = self.leading
        if is_missing(row[name]):
            known = [own for own in ("sensitivity", "specificity") if not is_missing(row.get(own))]
            found = "".join(f" The {own} is {stated(row, own)}." for own in known)
            lack = f"{cohort} has no two outcomes to tell apart, so no {METRICS[name].label}."
            return VALIDATION.finding(Verdict.UNTESTED, cohort=row["cohort"], text=lack + found)
        answer = (
            f'In {cohort}, the {METRICS[name].label} for "{row["trait"]}" is {stated(row, name)} '
            f"over {counted(row['samples'], 'sample')}{self.included}."
        )
        shown = row[f"{name}_low"] > self.chance
        answer += "" if shown else " That is not shown to be above chance."
        return VALIDATION.finding(Verdict.of(shown), cohort=row["cohort"], text=answer)

    def validation_cells(self, row: dict[str, Any]) -> dict[str, Cell]:
        """The measures in a row of validation.tsv, by their headings."""
        table = self.results["validation"]
        names = [name for name in table if name in METRICS and table[name].notna().any()]
        return {METRICS[n].heading: estimate(row, n, METRICS[n].decimals) for n in names}
