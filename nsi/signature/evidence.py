"""What a model's accuracy in new samples shows of its genes, and whether the model is recommended.

The rules stand here, and not with the study's other verdicts, because a signature's file carries
its evidence into `nsi predict` and `nsi calibrate`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nsi.findings import Verdict
from nsi.measures.intervals import FEWEST_COHORTS_TO_POOL
from nsi.outcomes.kind import Kind
from nsi.outcomes.parts import BOTH, GENES, Part, metric_prefix

# A gain in MSE is on another scale than a validation cohort's gain in correlation. So that cohort
# contradicts it only if its interval lies under this gain in correlation, which is next to none.
_NEGLIGIBLE_CORRELATION_GAIN = 0.05


@dataclass(frozen=True)
class Accuracy:
    """One model's accuracy in samples that it was not trained on, and what that shows."""

    kind: Kind
    figures: Mapping[str, Any]  # an `expected_error`, or a row of a table of accuracy
    cohort: str = ""  # if they are of one cohort that was left out, or of a validation cohort
    is_validation: bool = False

    def __getitem__(self, column: str) -> float:
        """One of the figures; NaN if it was not measured."""
        value = self.figures.get(column)
        return math.nan if value is None else value

    def has(self, column: str) -> bool:
        """Whether this figure was measured."""
        return not math.isnan(self[column])

    @property
    def metric(self) -> str:
        """The name of the metric that the model is judged by in these samples."""
        return self.kind.validation_metric if self.is_validation else self.kind.leading_metric

    def column(self, part: Part) -> str:
        """The name of the figure that has one part's value of `metric`."""
        return part.accuracy_column(self.kind, self.metric)

    @property
    def gain_column(self) -> str:
        """The name of the figure that says what the genes add to the covariates."""
        if self.is_validation:
            return f"{metric_prefix(self.kind, self.metric)}gain"
        return "vs_covariates"

    @property
    def has_covariates(self) -> bool:
        """Whether the model was set against the covariates alone."""
        return self.has(self.gain_column)

    @property
    def is_genes_only(self) -> bool:
        """Whether the samples lacked a covariate, so that only the gene score was tested."""
        return self.figures.get("genes_only") is True

    @property
    def gene_part(self) -> Part:
        """The part whose figures are the genes' own. Without covariates, that is the whole."""
        return GENES if self.has_covariates or self.is_genes_only else BOTH

    @property
    def has_gene_score_interval(self) -> bool:
        """Whether the gene score alone has limits. Validations of earlier releases gave it none."""
        return self.has(f"{self.column(GENES)}_low")

    @property
    def is_measured(self) -> bool:
        """Whether the genes' accuracy has a value. It has none in a cohort of one class."""
        return self.has(self.column(self.gene_part))

    def metric_above_chance(self, part: Part) -> str:
        """The first metric whose whole interval lies above chance for a part; empty if none."""
        chances = {self.metric: self.kind.chance_level} | self.kind.further_tests_of_chance
        for metric, chance in chances.items():
            if self[f"{part.accuracy_column(self.kind, metric)}_low"] > chance:
                return metric
        return ""

    @property
    def _gain_limits(self) -> list[float]:
        """The limits of the genes' gain in rising order, turned so that higher is better."""
        direction = (
            1 if self.is_validation else self.kind.metrics[self.kind.comparison_metric].better
        )
        return sorted(direction * self[f"{self.gain_column}_{end}"] for end in ("low", "high"))

    @property
    def has_gain(self) -> bool:
        """Whether the whole interval of the genes' gain over the covariates is a gain."""
        return self._gain_limits[0] > 0

    @property
    def has_loss(self) -> bool:
        """Whether the whole of that interval is a loss."""
        return self._gain_limits[1] < 0

    @property
    def genes_add(self) -> bool:
        """Whether the genes are shown to add: to the covariates, or without any, to chance.

        Covariates that say nothing score below chance in held-out samples, and to undo that is no
        gain. So the whole model must beat chance too.
        """
        if self.has_covariates:
            return self.has_gain and bool(self.metric_above_chance(BOTH))
        return bool(self.metric_above_chance(self.gene_part))

    @property
    def gene_score_predicts(self) -> bool:
        """Whether the gene score is shown to predict, and not merely to follow the covariates.

        It does if the genes add. It also does if it beats chance alone, and still goes with the
        outcome when the covariates are held fixed.
        """
        if self.genes_add:
            return True
        holds_when_adjusted = self[f"{self.kind.adjusted_effect}_low"] > self.kind.no_effect
        return holds_when_adjusted and bool(self.metric_above_chance(GENES))

    def contradicts_accuracy(self, claim: "Accuracy", part: Part | None = None) -> bool:
        """Whether this cohort contradicts the claimed accuracy of a part, by default the genes'.

        That takes an interval that does not lie above chance, and does lie under the claim. A
        cohort that is merely too small to tell contradicts nothing.
        """
        claimed = claim[claim.column(part or claim.gene_part)]
        if self.metric != claim.metric:  # an R² is claimed, and a correlation is validated
            claimed = max(claimed, 0.0) ** 0.5
        part = part or self.gene_part
        return not self.metric_above_chance(part) and self[f"{self.column(part)}_high"] < claimed

    def is_contradicted_by(self, cohorts: Sequence["Accuracy"], part: Part | None = None) -> bool:
        """Whether any of these cohorts contradicts this accuracy: see `contradicts_accuracy`."""
        return any(cohort.contradicts_accuracy(self, part) for cohort in cohorts)

    def contradicts_gain(self, claim: "Accuracy") -> bool:
        """Whether this cohort contradicts the claimed gain of the genes, in the same sense."""
        comparison = self.kind.comparison_metric
        claimed = self.kind.metrics[comparison].better * claim[claim.gain_column]
        if self.is_validation and self.metric != comparison:
            claimed = _NEGLIGIBLE_CORRELATION_GAIN
        return not self.has_gain and self._gain_limits[1] < claimed


@dataclass(frozen=True)
class Evidence:
    """All that a study measured of one model, and the verdict on that model."""

    training: Accuracy  # over the nested splits, or over the cohorts that were left out
    validations: Sequence[Accuracy]  # in the validation cohorts that could be judged

    @classmethod
    def of(
        cls, kind: Kind, expected_error: Mapping[str, Any] | None, validation: Sequence[Any]
    ) -> "Evidence":
        """Gather a model's evidence from its `expected_error` and its rows of validation.tsv."""
        cohorts = [Accuracy(kind, row, row["cohort"], is_validation=True) for row in validation]
        judged = [cohort for cohort in cohorts if cohort.is_measured]
        return cls(Accuracy(kind, expected_error or {}), judged)

    @property
    def left_out_cohorts(self) -> list[Accuracy]:
        """The accuracy in each cohort of a combination. Earlier releases did not store it."""
        by_cohort = self.training.figures.get("cohorts", {})
        return [Accuracy(self.training.kind, row, name) for name, row in by_cohort.items()]

    @property
    def unpooled_cohorts(self) -> list[Accuracy]:
        """The `left_out_cohorts` if they are too few to pool, and otherwise none."""
        cohorts = self.left_out_cohorts
        return cohorts if len(cohorts) < FEWEST_COHORTS_TO_POOL else []

    @property
    def contradicted_in(self) -> list[str]:
        """The validation cohorts and unpooled cohorts that contradict what the genes add."""
        names = []
        for cohort in [*self.unpooled_cohorts, *self.validations]:
            contradicts = (
                cohort.contradicts_gain if cohort.has_covariates else cohort.contradicts_accuracy
            )
            if contradicts(self.training):
                names.append(cohort.cohort)
        return names

    @property
    def verdict_in_training(self) -> Verdict:
        """Whether the genes add in the study's own held-out samples. One split cannot tell."""
        if not self.training.has(f"{self.training.metric}_low"):
            return Verdict.UNTESTED
        return Verdict.of(self.training.genes_add)

    @property
    def deciding_validations(self) -> Sequence[Accuracy]:
        """The validation cohorts that can confirm the model.

        One that lacks a covariate cannot tell the gene score from a proxy of it. So it counts only
        if no cohort has the covariates.
        """
        complete = [cohort for cohort in self.validations if not cohort.is_genes_only]
        return complete or self.validations

    @property
    def verdict(self) -> Verdict:
        """Whether the model is recommended.

        Its genes must add in training. If there are validation cohorts, one at least must show
        that too. No cohort may contradict it.
        """
        cohorts = self.deciding_validations
        is_confirmed = not cohorts or any(cohort.genes_add for cohort in cohorts)
        if self.contradicted_in or not is_confirmed:
            return Verdict.NOT_SHOWN
        return self.verdict_in_training
