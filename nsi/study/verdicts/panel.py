"""The verdicts on the short panel of genes, and on a cut-off that was set for a stated aim."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from nsi.findings import Verdict
from nsi.signature.evidence import Evidence
from nsi.study.plan import DEFAULT_PANEL_SIZE
from nsi.study.results import Results
from nsi.study.verdicts.prediction import prediction_verdict


class PanelRole(Enum):
    """How the panel is related to the signature."""

    REQUESTED = auto()  # `max_genes` asked for the signature to be a panel
    SHORT_SIGNATURE = auto()  # the signature is short enough to be the panel too
    BESIDE_SIGNATURE = auto()  # a panel of the default size stands beside the full model


@dataclass(frozen=True)
class PanelJudgement:
    """Whether the panel is recommended. The verdict is that of its `evidence`."""

    role: PanelRole
    size: int  # its number of features, or the most that it was allowed
    evidence: Evidence


@dataclass(frozen=True)
class CutoffJudgement:
    """Whether a cut-off reaches the sensitivity or specificity that it was set for."""

    verdict: Verdict
    row: dict[str, Any]  # the signature's row of cutoffs.tsv
    was_measured: bool  # only the nested protocol measures what a cut-off reaches
    falls_short: bool  # the whole interval lies under the aim


def judge_panel(results: Results) -> PanelJudgement | None:
    """Gather the evidence on the panel; None if it has no genes, or its metric is undefined."""
    evidence = results.evidence("panel")
    requested_size = results.signature_metadata.get("max_genes")
    if requested_size:
        return PanelJudgement(PanelRole.REQUESTED, requested_size, evidence)
    size = int((results.panel_terms["block"] != "covariate").sum())
    if not size or (
        results.nested_split_count and not evidence.training.has(results.kind.leading_metric)
    ):
        return None
    if results.signature_is_panel:
        return PanelJudgement(PanelRole.SHORT_SIGNATURE, size, evidence)
    return PanelJudgement(PanelRole.BESIDE_SIGNATURE, DEFAULT_PANEL_SIZE, evidence)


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
