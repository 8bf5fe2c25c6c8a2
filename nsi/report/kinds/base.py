"""What a kind of outcome gives the page. The wording here suits classes and survival."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import pandas as pd

from nsi.data.wording import counted
from nsi.report.html_table import Cell, estimate
from nsi.report.notation import METRICS, Finding, Strip, fixed, is_missing, model_label, stated
from nsi.report.results import Results

Figures = dict[str, Callable[[Results], Any]]


class View:
    weight_unit: ClassVar[str]
    validation_note: ClassVar[str]
    regression: ClassVar[str]  # the model of a single gene
    effect_label: ClassVar[str]
    order_caption: ClassVar[str]  # of the samples in the heat map
    chance = 0.5  # the leading metric of a model that knows nothing

    def __init__(self, results: Results) -> None:
        self.results, self.outcome = results, results.kind.outcome
        self.trait, self.leading = f'"{results.provenance["trait"]}"', results.kind.leading

    def figures(self) -> Figures:
        """Those of `captions`, "trait" and "validation". Only a page loads matplotlib for them."""
        raise NotImplementedError

    @property
    def subject(self) -> str:
        """What is predicted."""
        return self.trait

    @property
    def captions(self) -> dict[str, str]:
        """For the figures of held-out predictions."""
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
        """As `effect_label` has it."""
        return math.exp(min(coefficient, 700))

    def sample_order(self, observed: pd.DataFrame) -> Strip:
        raise NotImplementedError

    def stratified(self, by: str) -> str:
        return "" if self.results.cohorts else f"Splits and folds were stratified by {by}. "

    def details(self, error: dict[str, Any]) -> str:
        """The other metrics, in a sentence or two."""
        raise NotImplementedError

    def findings(self) -> list[Finding]:
        """Those that follow the opening answer."""
        return []

    @property
    def holds_in_every_cohort(self) -> bool:
        if not self.results.cohorts:
            return False
        return bool((self.results["cohorts"][f"{self.leading}_low"] > self.chance).all())

    @property
    def claims(self) -> bool:
        """Whether the headline says that the outcome is predicted, or gives a bare figure."""
        error = self.results.about["expected_error"]
        if error is None or is_missing(low := error[f"{self.leading}_low"]):
            return True
        return bool(low > self.chance) or self.holds_in_every_cohort

    def prediction(self) -> Finding:
        results, name = self.results, self.leading
        error, label = results.about["expected_error"], METRICS[name].label
        if error is None:
            return self._paper_prediction()
        if is_missing(error[name]):
            answer = f"This run gives no estimate of how well {self.subject} can be predicted."
            return Finding("Prediction", answer, "No test set had two outcomes to tell apart.")
        model = (
            "The model, covariates included," if results.provenance["covariates"] else "The model"
        )
        figure, chance = f"{label} {stated(error, name)}", f"{self.chance:.2f}"
        if is_missing(error[f"{name}_low"]):
            answer = f"On one held-out split, {self.subject} is predicted with {figure}."
            verdict = "Another split could give quite a different figure. "
        elif error[f"{name}_low"] <= self.chance and self.holds_in_every_cohort:
            answer = f"{model} predicts {self.subject} in each cohort that was left out: {figure}."
            answer += " They are too few, or too unlike, to promise that for other cohorts."
            verdict = ""
        elif error[f"{name}_low"] <= self.chance:
            answer = f"These samples do not show that {self.subject} can be predicted: {figure}."
            verdict = f"The interval does not lie above {chance}, which is chance. "
        else:
            answer, verdict = f"{model} predicts {self.subject} {results.tested_in}: {figure}.", ""
        return Finding(
            "Prediction", answer, f"{verdict}{self.reading} {self.details(error)} {results.basis}"
        )

    def _paper_prediction(self) -> Finding:
        results, name = self.results, self.leading
        method, screen = results.about["method"], results.reported_screen
        rows = results.scores_of("paper", method).set_index("threshold")
        return Finding(
            "Prediction",
            f"{model_label(method, screen)} predicts {self.subject} with {METRICS[name].label} "
            f"{fixed(rows.at[screen, 'value'], 2)}, a figure that is optimistic and from one "
            "split.",
            "Only the paper protocol ran, and its screen sees the test samples. Add `nested` to "
            "`protocols` for an honest estimate.",
        )

    def validation(self, row: dict[str, Any], cohort: str) -> Finding:
        name = self.leading
        if is_missing(row[name]):
            known = [own for own in ("sensitivity", "specificity") if not is_missing(row.get(own))]
            found = "".join(f" The {own} is {stated(row, own)}." for own in known)
            lack = f"{cohort} has no two outcomes to tell apart, so no {METRICS[name].label}."
            return Finding("Validation", lack + found)
        answer = (
            f'In {cohort}, the {METRICS[name].label} for "{row["trait"]}" is {stated(row, name)} '
            f"over {counted(row['samples'], 'sample')}."
        )
        shown = row[f"{name}_low"] > self.chance
        return Finding(
            "Validation", answer, "" if shown else "That is not shown to be above chance."
        )

    def validation_cells(self, row: dict[str, Any]) -> dict[str, Cell]:
        """By heading."""
        table = self.results["validation"]
        names = [name for name in table if name in METRICS and table[name].notna().any()]
        return {METRICS[n].heading: estimate(row, n, METRICS[n].decimals) for n in names}
