"""What the paper's analysis opens with, in the terminal and on the page."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from nsi.data.settings import Spec
from nsi.findings import Finding, Topic, Verdict
from nsi.models.methods import PAPER_METHODS
from nsi.notation import count, fixed, joined
from nsi.report.html_table import Cell, Table
from nsi.report.notation import METRICS, method_label
from nsi.study.paper.beside_published import Reproduction, nsi_ahead, remaining
from nsi.study.paper.layout import PaperTables, published_tables
from nsi.study.results import Results
from nsi.study.steps import has_the_papers_trait, is_the_papers
from nsi.wording import listed

REPRODUCTION = Topic(
    "reproduction",
    "The paper's results",
    "The paper's results are reproduced: {checks}.",
    "The paper's results are not {fully}reproduced: {checks}.",
    "No verdict on the paper's results is possible: {reason}.",
    in_terminal="nothing",  # the opening has it
)
_HEADINGS = {"remaining": "Remaining", "common": "Common"}
_MOST_GENES = 30


@dataclass
class Opening:
    ours: PaperTables
    theirs: PaperTables | None  # the published ones, if this is the paper's analysis
    correlation: pd.Series  # of each feature with the trait, on all samples
    config: Spec
    simulated: bool

    @property
    def label(self) -> str:
        return "simulated" if self.simulated else "ours"

    @cached_property
    def verdict(self) -> Finding | None:
        if self.theirs is None:
            return None
        if reason := self._obstacle(self.theirs):
            return REPRODUCTION.finding(Verdict.UNTESTED, reason=reason)
        own = Reproduction.of(self.ours, self.theirs, self.correlation)
        rule = (
            "Reproduced means all of the counts, half of the genes, and NSI ahead at most "
            f"thresholds; in the paper it is ahead at {nsi_ahead(self.theirs)}. The paper gives "
            "neither its split nor its dense block, so only the counts can match exactly. One "
            "split does not show that a method is better."
        )
        fully = "fully " * any(own.held)
        return REPRODUCTION.finding(
            Verdict.of(all(own.held)), rule, checks=_checks(own), fully=fully
        )

    def _obstacle(self, theirs: PaperTables) -> str:
        if self.simulated:
            return "these data are simulated"
        if self.ours.protocol != "paper":
            return "the paper protocol was not run"
        if self.ours.metric != "mse":
            return "the score was not taken as a number"
        if tuple(self.ours.table5) != PAPER_METHODS:
            return "not all of the paper's four methods were run"
        if set(self.ours.table5.index) != set(theirs.table5.index):
            return "the thresholds are not the paper's"
        changed = [f"`{key}`" for key in ("keep", "covariates") if self.config.get(key)]
        return f"this run sets {joined(changed)}, and the paper does not" if changed else ""

    @property
    def captions(self) -> dict[str, str]:
        splits = ", as means over the nested protocol's splits" * (self.ours.protocol != "paper")
        return {
            "table5": f"Table 5. {METRICS[self.ours.metric].heading} in test samples{splits}",
            "table6": f"Table 6. Numbers of selected genes{splits}",
        }

    def tables(self) -> dict[str, Table]:
        """A cell's detail is the published figure."""
        theirs, nothing = self.theirs, pd.DataFrame()
        errors = theirs.table5 if theirs and theirs.metric == self.ours.metric else nothing
        return {
            "table5": _beside("table5", self.ours.table5, errors, lambda value: fixed(value, 4)),
            "table6": _beside(
                "table6", self.ours.table6, theirs.table6 if theirs else nothing, count
            ),
        }

    def remarks(self) -> list[str]:
        """The repeated genes, and what else the tables leave unsaid."""
        ours = listed(self.ours.repeated["gene"], _MOST_GENES) or "none"
        said = [f"Repeated genes, common at two thresholds or more: {ours}."]
        if self.theirs:
            signed = remaining(self.correlation, self.theirs.table6.index)
            said += [
                f"The paper's repeated genes: {', '.join(self.theirs.repeated['gene'])}.",
                "We screen on |r|. The paper may have used signed r, which leaves "
                f"{joined(map(count, signed))} genes at its thresholds.",
            ]
        return said

    def as_text(self) -> dict[str, Any]:
        """As plain data, for the terminal."""
        lead = [self.verdict.answer, self.verdict.evidence] if self.verdict else []
        key = f": {self.label} (published)" * bool(self.theirs)
        return {
            "title": "the paper's analysis" + ", on simulated data" * self.simulated,
            "lead": list(filter(None, lead)),
            "tables": [
                (self.captions[name] + key, _rows(table)) for name, table in self.tables().items()
            ],
            "remarks": self.remarks(),
        }


def published_for(config: Spec) -> PaperTables | None:
    """The simulated example has the paper's trait, and shows what its analysis looks like."""
    is_example = "example" in config and has_the_papers_trait(config)
    return published_tables() if is_example or is_the_papers(config) else None


def opening_of(results: Results) -> Opening:
    tables = (results.scores, results["gene_counts"], results["repeated_genes"])
    ours, config = PaperTables.of(*tables, results.kind.compared_by), results.config
    correlation = results["screening"]["correlation"]
    return Opening(ours, published_for(config), correlation, config, results.simulated)


def _checks(own: Reproduction) -> str:
    screen = " (on signed r; our fits screened on |r|)" * own.is_signed
    genes = f" ({', '.join(own.found)})" * bool(own.found)
    return (
        f"{own.matched} of the {own.thresholds} counts of remaining genes match{screen}, "
        f"{len(own.found)} of the {len(own.found + own.missed)} repeated genes came back{genes}, "
        f"and NSI has a lower error than the Lasso at {own.ahead} of {own.thresholds} thresholds"
    )


def _beside(
    name: str, ours: pd.DataFrame, theirs: pd.DataFrame, written: Callable[[float], str]
) -> Table:
    def cell(threshold: str, column: str) -> Cell:
        is_published = threshold in theirs.index and column in theirs
        detail = f"({written(theirs.loc[threshold, column])})" if is_published else ""
        return Cell(written(ours.loc[threshold, column]), detail=detail)

    headings = [f"#{_HEADINGS.get(column) or method_label(column)}" for column in ours]
    rows = [
        [Cell(_screen(threshold)), *(cell(threshold, column) for column in ours)]
        for threshold in ours.index
    ]
    return Table(name, ["Threshold", *headings], rows)


def _screen(threshold: str) -> str:
    return "none" if threshold == "0" else threshold.replace("top", "top ")


def _rows(table: Table) -> list[list[str]]:
    """Published figures are padded, so that ours stay in line."""
    widths = [max(len(cell.detail) for cell in own) for own in zip(*table.cells, strict=True)]
    rows = [
        [
            f"{cell.text} {cell.detail:>{width}}".rstrip()
            for cell, width in zip(row, widths, strict=True)
        ]
        for row in table.cells
    ]
    return [[heading for heading, _ in table.columns], *rows]
