"""The words and figures that a kind of outcome gives the report. A view decides no verdict."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import format_decimals, format_interval, format_range, is_missing
from nsi.outcomes.kind import Kind
from nsi.outcomes.outcome import Outcome
from nsi.wording import counted

TRAIT = Topic("trait", "Trait")
# The largest exponent that a float can hold is a little above this.
_LARGEST_EXPONENT = 700


class DescribedStudy(Protocol):
    """What a view reads of a study's results. `nsi.study.results.Results` provides it."""

    @property
    def kind(self) -> Kind:
        """The kind of outcome, as the signature records it."""

    @property
    def outcome_name(self) -> str:
        """The outcome's name in the user's words."""

    @property
    def provenance(self) -> dict[str, Any]:
        """The content of provenance.json: the run's inputs, settings and decisions."""

    @property
    def signature_metadata(self) -> dict[str, Any]:
        """The signature's record of how it was chosen, and of its expected error."""

    @property
    def cohorts(self) -> list[dict[str, Any]]:
        """A description of each cohort that was combined for training."""

    @property
    def outcome(self) -> Outcome:
        """The observed outcomes of all analysed samples."""

    @property
    def held_out(self) -> pd.DataFrame:
        """The final model's predictions for test samples, with one row for each sample."""

    def mean_only_result(self, metric: str) -> float:
        """The value of a metric for the model that gives all samples one prediction."""


class Strip(NamedTuple):
    """The outcome as it is shown along the top of a heat map."""

    order: np.ndarray  # of the samples, from left to right
    values: np.ndarray  # for each sample, a number to shade it by, or the number of a class
    marks: dict[float, str]  # labels, by their place along the strip
    label: str
    classes: int = 0  # how many there are, if the values are classes


class ShownMeasure(NamedTuple):
    """One measure, ready for a cell of a table."""

    value: float
    text: str
    interval: str = ""


class View:
    """The words and figures that the report uses for one study's outcome.

    The defaults suit an outcome whose samples are put in order, as classes and survival are.
    """

    # Its own figures, by their files' names, each as "module:function" under `nsi.report.figures`.
    # They are "trait", "validation", and those that have `captions`.
    drawings: ClassVar[dict[str, str]]
    weight_unit: ClassVar[str]  # ends the sentence "Weights are …"
    regression: ClassVar[str]  # the model that gives a single gene's effect
    effect_label: ClassVar[str]  # the heading of that effect
    order_caption: ClassVar[str]  # how the heat map's samples are ordered
    validation_note: ClassVar[str]  # stands under the table of validation cohorts
    ratio: ClassVar[str] = "hazard ratio"  # what the gene score's is called, if it has one
    screening_remark: ClassVar[str] = (
        " Here r is a feature's score statistic on the scale of a correlation."
    )
    patients_remark: ClassVar[str] = ""  # stands above Table 1

    def __init__(self, results: DescribedStudy) -> None:
        self.results = results
        self.kind = results.kind
        self.trait = f'"{results.outcome_name}"'

    def format_metric(self, row: Mapping[str, Any], metric: str) -> str:
        """Write a metric's value with its interval, for a sentence."""
        decimals = self.kind.metrics[metric].decimals
        return format_decimals(row[metric], decimals) + format_interval(row, metric, decimals)

    # The outcome.

    @property
    def outcome_phrase(self) -> str:
        """What is predicted, as the object of a sentence."""
        return self.trait

    @property
    def trait_caption(self) -> str:
        """A sentence on the outcome's distribution, such as the size of each class."""
        raise NotImplementedError

    def outcome_finding(self) -> Finding:
        """The report's finding that names the outcome, and gives its distribution and coding."""
        samples = counted(self.results.provenance["samples"], "sample")
        return TRAIT.descriptive_finding(f"{self.trait}, in {samples}. {self.trait_caption}")

    @property
    def methods_text_sentences(self) -> dict[str, str]:
        """Sentences for the methods text, under "outcome", "screen", "models" and "metrics"."""
        raise NotImplementedError

    def stratification_sentence(self, by: str) -> str:
        """The sentence that splits were stratified; empty where whole cohorts were left out."""
        if self.results.cohorts:
            return ""
        return f"Splits and folds were stratified by {by}. "

    # The predictions.

    @property
    def figure_captions(self) -> dict[str, str]:
        """The caption of each figure of held-out predictions, by the figure's name."""
        raise NotImplementedError

    @property
    def metric_explanation(self) -> str:
        """A sentence on how to read the metric by which methods are compared."""
        raise NotImplementedError

    def other_metrics_text(self, error: dict[str, Any]) -> str:
        """A sentence or two on the metrics of the expected `error` that the headline leaves out."""
        raise NotImplementedError

    def risk_group_sentence(self) -> str:
        """A sentence on how the held-out risk groups fared; empty if there are none."""
        return ""

    def descriptive_findings(self) -> list[Finding]:
        """Statements on the predictions that only this kind of outcome has."""
        return []

    @property
    def net_benefit_population_clause(self) -> str:
        """The end of a sentence on net benefit, which says in which population it holds."""
        return ""

    @property
    def sampling_advice(self) -> str:
        """What to do if the net benefit fails elsewhere because samples were chosen by outcome."""
        return ""

    # The validation.

    @property
    def covariates_clause(self) -> str:
        """The end of a sentence on accuracy, if the model has covariates."""
        return ", covariates included" if self.results.provenance["covariates"] else ""

    def validation_sentences(
        self, row: dict[str, Any], cohort: str, verdict: Verdict
    ) -> tuple[str, str]:
        """The answer and the evidence for a row of validation.tsv, given the verdict on it."""
        metric = self.kind.leading_metric
        label = self.kind.metrics[metric].label
        if verdict == Verdict.UNTESTED:
            answer = f"{cohort} has no two outcomes to tell apart, so no {label}."
            for rate in ("sensitivity", "specificity"):
                if not is_missing(row.get(rate)):
                    answer += f" The {rate} is {self.format_metric(row, rate)}."
            return answer, ""
        answer = (
            f'In {cohort}, the {label} for "{row["trait"]}" is {self.format_metric(row, metric)} '
            f"over {counted(row['samples'], 'sample')}{self.covariates_clause}."
        )
        if verdict == Verdict.NOT_SHOWN:
            answer += " That is not shown to be above chance."
        return answer, ""

    def validation_measures(
        self, row: dict[str, Any], table: pd.DataFrame
    ) -> dict[str, ShownMeasure]:
        """The measures in one `row` of the `table` validation.tsv, by their headings."""
        return {
            self.kind.metrics[name].heading: self.format_metric_for_table(row, name)
            for name in table
            if name in self.kind.metrics and table[name].notna().any()
        }

    def format_metric_for_table(self, row: Mapping[str, Any], metric: str) -> ShownMeasure:
        """Write a metric's value and its interval, for a table."""
        decimals = self.kind.metrics[metric].decimals
        limits = format_range(row[f"{metric}_low"], row[f"{metric}_high"], decimals)
        return ShownMeasure(row[metric], format_decimals(row[metric], decimals), limits)

    # The genes.

    def name_direction(self, contrast: str, is_up: bool) -> str:
        """Name what higher expression goes with, given the sign of a gene's statistic."""
        raise NotImplementedError

    def effect_size(self, coefficient: float) -> float:
        """Turn a coefficient into the figure that `effect_label` names, such as an odds ratio."""
        return math.exp(min(coefficient, _LARGEST_EXPONENT))

    def volcano_axis(self, associations: pd.DataFrame) -> tuple[str, str]:
        """The column of associations.tsv for the volcano plot's x axis, and that axis's label."""
        return "effect", f"Effect of one SD, {self.weight_unit}"

    def heat_map_outcome_strip(self) -> Strip:
        """Order the samples by their outcome, for the heat map."""
        raise NotImplementedError
