"""The report's words for classes."""

from typing import Any, ClassVar

import pandas as pd

from nsi.findings import Finding, Topic
from nsi.notation import format_decimals, format_percent, join_with_and
from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.view import Strip, View

CLASSES = Topic("classes", "Classes", in_terminal="with evidence")


class ClassesView(View):
    """The report's words and figures for a trait that is one of several classes."""

    kind: Classes
    drawings: ClassVar = {
        "trait": "classes:draw_class_sizes",
        "roc": "classes:draw_roc_curves",
        "confusion": "classes:draw_confusion_matrix",
        "calibration": "classes:draw_class_calibration",
        "validation": "classes:draw_validation_roc_curves",
    }
    weight_unit = "in log odds"
    regression = "a logistic regression (of several classes, the most distinct against the rest)"
    effect_label = "Odds ratio per SD"
    order_caption = "Samples are grouped by class."
    validation_note = (
        "The AUC holds whatever the classes' shares; the other measures also need the "
        "probabilities to carry over."
    )

    @property
    def trait_caption(self) -> str:
        """A sentence that gives the number of samples in each class."""
        sizes = zip(self.kind.classes, self.kind.counts, strict=True)
        classes = join_with_and(f'{count:,} "{label}"' for label, count in sizes)
        caption = f"{self.trait} has {classes}."
        if self.kind.is_binary:
            caption += f" The positive class is {self.risk_of}."
        return caption

    def outcome_finding(self) -> Finding:
        """The report's statement of which classes were predicted, and how they were read."""
        if self.kind.is_binary and not self.kind.positive_is_evident:
            are_equal = len(set(self.kind.counts)) == 1
            taken = "last in the alphabet" if are_equal else "rarer class"
            return CLASSES.descriptive_finding(
                self.trait_caption,
                f"The {taken} was taken as positive; `positive` (--positive) chooses another.",
            )
        return CLASSES.descriptive_finding(self.trait_caption)

    @property
    def methods_text_sentences(self) -> dict[str, str]:
        """The sentences of the methods text that are particular to classes, by topic."""
        model = "logistic" if self.kind.is_binary else "multinomial logistic"
        return {
            "outcome": self.trait_caption,
            "screen": "their score statistic over the root of the sample size, here called r",
            "models": f"All were penalised {model} regressions, tuned on the held-out likelihood.",
            "metrics": self.stratification_sentence("class") + self._calling_method(),
        }

    def _calling_method(self) -> str:
        """The methods' sentences on how a class was called from the probabilities."""
        if not self.kind.is_binary:
            return (
                "The most probable class was called; the AUC is the mean of each class against "
                "the rest, and the Brier score is summed over classes."
            )
        limit = "a cut-off" if self.kind.aim else "its share of the training samples"
        text = f"The positive class was called where its probability exceeded {limit}."
        if prevalence := self.kind.prevalence:
            text += f" Probabilities and net benefit are for a prevalence of {prevalence:g}."
        return text

    @property
    def figure_captions(self) -> dict[str, str]:
        """The captions of the ROC curve, the confusion matrix and the calibration plot."""
        key = "The dot is the cut-off." if self.kind.is_binary else "Each class against the rest."
        return {
            "roc": f"The mean curve over the held-out sets. The diagonal is chance. {key}",
            "confusion": "Each observed class's calls, as mean shares over the splits.",
            "calibration": "On the diagonal, probabilities can be taken at their word. Bars are "
            "95% intervals.",
        }

    @property
    def metric_explanation(self) -> str:
        """A sentence that tells the reader what the AUC or the balanced accuracy means."""
        if self.kind.is_binary:
            negative, positive = self.kind.classes
            return (
                f'The AUC is the chance that a sample of "{positive}" scores above one of '
                f'"{negative}"; guessing gives 0.5.'
            )
        return (
            "Balanced accuracy is the share called right, averaged over the classes; guessing "
            f"gives {self.kind.chance_level:.2f}."
        )

    def other_metrics_text(self, error: dict[str, Any]) -> str:
        """Sentences on the held-out metrics in `error` that the headline leaves out."""
        brier = (
            f"The Brier score is {format_decimals(error['brier'])}, against "
            f"{format_decimals(self.results.mean_only_result('brier'))} from the classes' shares "
            "alone."
        )
        if not self.kind.is_binary:
            return f"The mean AUC is {self.format_metric(error, 'auc')}. {brier}"
        return (
            "At a cut-off chosen on training samples, sensitivity is "
            f"{format_percent(error['sensitivity'])} and specificity "
            f"{format_percent(error['specificity'])}. {brier}"
        )

    @property
    def risk_of(self) -> str:
        """What a predicted risk is the risk of: the positive class."""
        return f'"{self.kind.classes[1]}"'

    @property
    def net_benefit_population_clause(self) -> str:
        """The end of a sentence on net benefit, which says at what share of positives it holds."""
        if self.kind.prevalence:
            return f", at the given prevalence of {100 * self.kind.prevalence:.3g}%"
        share = format_percent(self.kind.positive_share)
        return f", but only if {share} are {self.risk_of} in real use too; if not, set `prevalence`"

    @property
    def sampling_advice(self) -> str:
        """Advice to set `prevalence`, in case the samples were chosen by class."""
        return "" if self.kind.prevalence else "If samples were chosen by class, set `prevalence`."

    def name_direction(self, contrast: str, is_up: bool) -> str:
        """Name the class that higher expression goes with, given the sign of a gene's test."""
        if is_up:
            return f'"{contrast}"'
        if self.kind.is_binary:
            return f'"{self.kind.classes[0]}"'
        return f'classes other than "{contrast}"'

    def volcano_axis(self, associations: pd.DataFrame) -> tuple[str, str]:
        """The column for the volcano plot's x axis, and its label: any fold change."""
        column = "log2_fold_change"
        if column not in associations or associations[column].isna().all():
            return super().volcano_axis(associations)
        if not self.kind.is_binary:
            return column, "log₂ fold change, a class over the rest"
        negative, positive = self.kind.classes
        return column, f"log₂ fold change, {positive} over {negative}"

    def heat_map_outcome_strip(self) -> Strip:
        """Order the samples by class, and label the band that shows this above the heat map."""
        members = self.results.outcome.as_numeric_matrix
        codes = members.argmax(axis=1)
        counts = members.sum(axis=0)
        middles = counts.cumsum() - counts / 2 - 0.5
        marks = dict(zip(middles, self.kind.classes, strict=True))
        return Strip(codes.argsort(kind="stable"), codes, marks, "Class", len(counts))
