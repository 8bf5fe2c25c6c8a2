"""The page for classes."""

from typing import Any

import pandas as pd

from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.view import Figures, View
from nsi.report.notation import Strip, fixed, joined, percent, stated
from nsi.report.verdicts import Finding, Topic, Verdict
from nsi.study.results import Results

CLASSES = Topic("classes", "Classes", in_terminal="with evidence")


class ClassesView(View):
    kind: Classes
    weight_unit = "in log odds"
    regression = "a logistic regression (of several classes, the most distinct against the rest)"
    effect_label = "Odds ratio per SD"
    order_caption = "Samples are grouped by class."
    validation_note = (
        "The AUC holds whatever the classes' shares; the other measures also need the "
        "probabilities to carry over."
    )

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self.classes = self.kind.classes
        self.two = len(self.classes) == 2

    def figures(self) -> Figures:
        from nsi.report.figures import classes

        return {
            "trait": classes.sizes,
            "roc": classes.roc,
            "confusion": classes.confusion,
            "calibration": classes.calibration,
            "validation": classes.validation,
        }

    @property
    def population(self) -> str:
        if self.kind.prevalence:
            return f", at the given prevalence of {100 * self.kind.prevalence:.3g}%"
        share = percent(self.kind.counts[1] / sum(self.kind.counts))
        return f", but only if {share} are {self.risk_of} in real use too; if not, set `prevalence`"

    @property
    def sampling_advice(self) -> str:
        return "" if self.kind.prevalence else "If samples were chosen by class, set `prevalence`."

    @property
    def risk_of(self) -> str:
        return f'"{self.classes[1]}"'

    @property
    def captions(self) -> dict[str, str]:
        point = "The dot is the cut-off." if self.two else "Each class against the rest."
        return {
            "roc": f"The mean curve over the held-out sets. The diagonal is chance. {point}",
            "confusion": "Each observed class's calls, as mean shares over the splits.",
            "calibration": "On the diagonal, probabilities can be taken at their word. Bars are "
            "95% intervals.",
        }

    @property
    def reading(self) -> str:
        if self.two:
            return (
                f'The AUC is the chance that a sample of "{self.classes[1]}" scores above one of '
                f'"{self.classes[0]}"; guessing gives 0.5.'
            )
        return (
            "Balanced accuracy is the share called right, averaged over the classes; guessing "
            f"gives {self.chance:.2f}."
        )

    @property
    def trait_caption(self) -> str:
        sizes = zip(self.classes, self.kind.counts, strict=True)
        text = joined(f'{count:,} "{label}"' for label, count in sizes)
        return (
            f"{self.trait} has {text}." + f' The positive class is "{self.classes[1]}".' * self.two
        )

    @property
    def methods(self) -> dict[str, str]:
        limit = "a cut-off" if self.kind.outcome.get("aim") else "its share of the training samples"
        calls = (
            f"The positive class was called where its probability exceeded {limit}."
            + f" Probabilities and net benefit are for a prevalence of {self.kind.prevalence:g}."
            * bool(self.kind.prevalence)
            if self.two
            else "The most probable class was called; the AUC is the mean of each class against "
            "the rest, and the Brier score is summed over classes."
        )
        return {
            "outcome": self.trait_caption,
            "screen": "their score statistic over the root of the sample size, here called r",
            "models": f"All were penalised {'' if self.two else 'multinomial '}logistic "
            "regressions, tuned on the held-out likelihood.",
            "metrics": self.stratified("class") + calls,
        }

    def volcano_axis(self, table: pd.DataFrame) -> tuple[str, str]:
        if "log2_fold_change" not in table or table["log2_fold_change"].isna().all():
            return super().volcano_axis(table)
        sides = f"{self.classes[1]} over {self.classes[0]}" if self.two else "a class over the rest"
        return "log2_fold_change", f"log₂ fold change, {sides}"

    def direction(self, towards: str, is_up: bool) -> str:
        if is_up:
            return f'"{towards}"'
        return f'"{self.classes[0]}"' if self.two else f'classes other than "{towards}"'

    def sample_order(self, observed: pd.DataFrame) -> Strip:
        members = self.results.kind.signal(observed)
        codes, counts = members.argmax(axis=1), members.sum(axis=0)
        marks = dict(zip(counts.cumsum() - counts / 2 - 0.5, self.classes, strict=True))
        return Strip(codes.argsort(kind="stable"), codes, marks, "Class", len(counts))

    def prediction(self) -> Finding:
        finding, error = super().prediction(), self.results.about["expected_error"] or {}
        orders = (error.get("auc_low") or 0.0) > 0.5
        if self.two or finding.verdict != Verdict.NOT_SHOWN or not orders:
            return finding
        text = (
            "That judges the calls, which favour large classes. The probabilities order the "
            f"samples with a mean AUC of {stated(error, 'auc')}, where guessing gives 0.5."
        )
        return finding._replace(answer=f"{finding.answer} {text}")

    def details(self, error: dict[str, Any]) -> str:
        floor = self.results.where("performance", protocol="nested", method="mean", metric="brier")
        brier = (
            f"The Brier score is {fixed(error['brier'])}, against {fixed(floor['value'].iloc[0])} "
            "from the classes' shares alone."
        )
        if not self.two:
            return f"The mean AUC is {stated(error, 'auc')}. {brier}"
        return (
            "At a cut-off chosen on training samples, sensitivity is "
            f"{percent(error['sensitivity'])} and specificity {percent(error['specificity'])}. "
            f"{brier}"
        )

    def outcome(self) -> Finding:
        choice = "The rarer class was taken as positive; `positive` (--positive) chooses another."
        is_open = self.two and not self.kind.positive_is_evident
        return CLASSES.fact(self.trait_caption, choice * is_open)
