"""The verdicts on the short panel of genes, and on a cut-off that was set for a stated aim."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from nsi.findings import Judgement, Verdict
from nsi.notation import is_missing
from nsi.study.plan import DEFAULT_PANEL_SIZE
from nsi.study.results import Results
from nsi.study.verdicts.prediction import prediction_verdict
from nsi.study.verdicts.validation import cohorts_contradicting_accuracy, judge_training_claim


class PanelRole(Enum):
    """How the panel is related to the signature."""

    REQUESTED = auto()  # `max_genes` asked for the signature to be a panel
    SHORT_SIGNATURE = auto()  # the signature is short enough to be the panel too
    BESIDE_SIGNATURE = auto()  # a panel of the default size stands beside the full model


@dataclass(frozen=True)
class PanelJudgement:
    """Whether the panel predicts the outcome."""

    role: PanelRole
    judgement: Judgement
    size: int  # its number of features, or the most that it was allowed
    # The rows of panel.tsv for the panel and for the full model; empty if they were not compared.
    accuracy: dict[str, Any] = field(default_factory=dict)
    full_model_accuracy: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class CutoffJudgement:
    """Whether a cut-off reaches the sensitivity or specificity that it was set for."""

    verdict: Verdict
    row: dict[str, Any]  # the signature's row of cutoffs.tsv
    was_measured: bool  # only the nested protocol measures what a cut-off reaches
    falls_short: bool  # the whole interval lies under the aim


def judge_panel(results: Results) -> PanelJudgement | None:
    """Decide whether the panel predicts; None if it has no genes, or its metric is undefined.

    Where the signature is the panel, the verdict is that on the signature.
    """
    requested_size = results.signature_metadata.get("max_genes")
    if requested_size:
        return _judge_requested_panel(results, requested_size)
    size = int((results.panel_terms["block"] != "covariate").sum())
    if not size:
        return None
    if results.signature_is_panel:
        judgement = judge_training_claim(prediction_verdict(results))
        return PanelJudgement(PanelRole.SHORT_SIGNATURE, judgement, size)
    return _judge_default_panel(results)


def _judge_requested_panel(results: Results, size: int) -> PanelJudgement:
    """Judge a signature that `max_genes` limits to `size` features."""
    if not results.nested_split_count:
        return PanelJudgement(PanelRole.REQUESTED, judge_training_claim(Verdict.UNTESTED), size)
    return PanelJudgement(
        PanelRole.REQUESTED,
        judge_training_claim(prediction_verdict(results)),
        size,
        accuracy=_panel_table_row(results, model="panel", genes=size),
        full_model_accuracy=_panel_table_row(results, model="full"),
    )


def _judge_default_panel(results: Results) -> PanelJudgement | None:
    """Judge the panel that stands beside the full model: its interval must lie above chance."""
    if not results.nested_split_count:
        untested = judge_training_claim(Verdict.UNTESTED)
        return PanelJudgement(PanelRole.BESIDE_SIGNATURE, untested, DEFAULT_PANEL_SIZE)
    metric = results.kind.leading_metric
    accuracy = _panel_table_row(results, model="panel", genes=DEFAULT_PANEL_SIZE)
    if is_missing(accuracy[metric]):
        return None
    if results.nested_split_count == 1:
        # One split's intervals are those of one panel, and not of the rule that chooses panels.
        accuracy |= {column: math.nan for column in accuracy if column.endswith(("_low", "_high"))}
        verdict = Verdict.UNTESTED
    else:
        verdict = Verdict.of(accuracy[f"{metric}_low"] > results.kind.chance_level)
    return PanelJudgement(
        PanelRole.BESIDE_SIGNATURE,
        judge_training_claim(verdict, cohorts_contradicting_accuracy(results, accuracy, "panel")),
        DEFAULT_PANEL_SIZE,
        accuracy=accuracy,
        full_model_accuracy=_panel_table_row(results, model="full"),
    )


def _panel_table_row(results: Results, **values: object) -> dict[str, Any]:
    """The one row of panel.tsv whose columns have these values."""
    (row,) = results.where("panel", **values).to_dict("records")
    return row


def judge_cutoff(results: Results) -> CutoffJudgement | None:
    """Decide whether the cut-off meets its aim in test samples; None if no aim was set.

    Unless it clearly falls short, the verdict is that on whether the signature predicts.
    """
    if not results.kind.outcome.get("aim"):
        return None
    row = results["cutoffs"].to_dict("records")[0]
    if not results.nested_split_count:
        return CutoffJudgement(Verdict.UNTESTED, row, was_measured=False, falls_short=False)
    falls_short = row[f"{row['aim']}_high"] < row["wanted"]
    verdict = Verdict.NOT_SHOWN if falls_short else prediction_verdict(results)
    return CutoffJudgement(verdict, row, was_measured=True, falls_short=falls_short)
