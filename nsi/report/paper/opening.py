"""Words our results beside those of Yu and Yang (2023), to open the page and the terminal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from nsi.data.settings import Spec
from nsi.findings import Finding, Topic
from nsi.notation import format_count, format_decimals, join_with_and
from nsi.report.html_table import Cell, HtmlTable, numeric_headings
from nsi.report.notation import METRICS, method_label
from nsi.study.paper.beside_published import (
    Reproduction,
    count_features_above_thresholds,
    count_nsi_wins_over_lasso,
)
from nsi.study.paper.layout import PaperTables
from nsi.study.results import Results
from nsi.study.verdicts.reproduction import (
    ReproductionJudgement,
    ReproductionObstacle,
    judge_reproduction,
    published_tables_for,
)
from nsi.wording import listed

REPRODUCTION = Topic(
    "reproduction",
    "The paper's results",
    shown="The paper's results are reproduced: {checks}.",
    not_shown="The paper's results are not {fully}reproduced: {checks}.",
    untested="No verdict on the paper's results is possible: {reason}.",
    in_terminal="nothing",  # the terminal opens with it already
)
_OBSTACLE_CLAUSES = {
    ReproductionObstacle.SIMULATED_DATA: "these data are simulated",
    ReproductionObstacle.NO_PAPER_PROTOCOL: "the paper protocol was not run",
    ReproductionObstacle.TRAIT_NOT_NUMERIC: "the score was not taken as a number",
    ReproductionObstacle.METHODS_MISSING: "not all of the paper's four methods were run",
    ReproductionObstacle.OTHER_THRESHOLDS: "the thresholds are not the paper's",
}
# The columns of Table 6 that are not methods.
_COUNT_HEADINGS = {"remaining": "Remaining", "common": "Common"}
_MAX_NAMED_GENES = 30  # a few lines of the terminal
_TABLE_5_DECIMALS = 4  # as the paper prints it


@dataclass
class PaperOpening:
    """A study's results laid out as in Yu and Yang (2023), beside any published counterparts."""

    ours: PaperTables
    theirs: PaperTables | None  # the published tables, if this is the paper's analysis
    correlation: pd.Series  # of each feature with the trait, on all samples
    config: Spec  # the dataset's whole entry
    simulated: bool  # whether our data are simulated

    @property
    def label(self) -> str:
        """What our figures are called beside the published ones: "ours" or "simulated"."""
        return "simulated" if self.simulated else "ours"

    @cached_property
    def finding(self) -> Finding | None:
        """The finding on whether the paper is reproduced; None for any other analysis."""
        if self.theirs is None:
            return None
        judged = judge_reproduction(
            self.ours, self.theirs, self.correlation, self.config, self.simulated
        )
        if judged.checks is None:
            return REPRODUCTION.finding(judged.verdict, reason=_why_not_comparable_clause(judged))
        rule = (
            "Reproduced means all of the counts, half of the genes, and NSI ahead at most "
            f"thresholds; in the paper it is ahead at {count_nsi_wins_over_lasso(self.theirs)}. "
            "The paper gives neither its split nor its dense block, so only the counts can match "
            "exactly. One split does not show that a method is better."
        )
        return REPRODUCTION.finding(
            judged.verdict,
            rule,
            checks=_describe_reproduced_results(judged.checks),
            fully="fully " if judged.is_partly_reproduced else "",
        )

    @property
    def captions(self) -> dict[str, str]:
        """The captions of Tables 5 and 6, by the tables' names."""
        splits = ""
        if self.ours.protocol != "paper":
            splits = ", as means over the nested protocol's splits"
        return {
            "table5": f"Table 5. {METRICS[self.ours.metric].heading} in test samples{splits}",
            "table6": f"Table 6. Numbers of selected genes{splits}",
        }

    def tables(self) -> dict[str, HtmlTable]:
        """Our Tables 5 and 6, by name. Each cell's second line is any published figure."""
        published_errors = published_counts = pd.DataFrame()
        if self.theirs:
            published_counts = self.theirs.table6
            if self.theirs.metric == self.ours.metric:
                published_errors = self.theirs.table5
        format_error = partial(format_decimals, decimals=_TABLE_5_DECIMALS)
        return {
            "table5": _ours_and_published_table(
                "table5", self.ours.table5, published_errors, format_error
            ),
            "table6": _ours_and_published_table(
                "table6", self.ours.table6, published_counts, format_count
            ),
        }

    def remarks(self) -> list[str]:
        """The sentences under the tables, on the repeated genes and on the paper's screen."""
        our_genes = listed(self.ours.repeated["gene"], _MAX_NAMED_GENES) or "none"
        sentences = [f"Repeated genes, common at two thresholds or more: {our_genes}."]
        if self.theirs:
            signed_counts = count_features_above_thresholds(
                self.correlation, self.theirs.table6.index
            )
            sentences += [
                f"The paper's repeated genes: {', '.join(self.theirs.repeated['gene'])}.",
                "We screen on |r|. The paper may have used signed r, which leaves "
                f"{join_with_and(map(format_count, signed_counts))} genes at its thresholds.",
            ]
        return sentences

    def for_terminal(self) -> dict[str, Any]:
        """The title, finding, tables and remarks as plain data, which JSON can hold."""
        title = "the paper's analysis"
        if self.simulated:
            title += ", on simulated data"
        lead = [self.finding.answer, self.finding.evidence] if self.finding else []
        legend = f": {self.label} (published)" if self.theirs else ""
        return {
            "title": title,
            "lead": [text for text in lead if text],
            "tables": [
                (self.captions[name] + legend, _table_as_text_rows(table))
                for name, table in self.tables().items()
            ],
            "remarks": self.remarks(),
        }


def build_paper_opening(results: Results) -> PaperOpening:
    """Lay out a finished study's results as in the paper."""
    metric = results.kind.comparison_metric
    ours = PaperTables.of(
        results.method_accuracies, results["gene_counts"], results["repeated_genes"], metric
    )
    return PaperOpening(
        ours=ours,
        theirs=published_tables_for(results.config),
        correlation=results["screening"]["correlation"],
        config=results.config,
        simulated=results.simulated,
    )


def _why_not_comparable_clause(judged: ReproductionJudgement) -> str:
    """The clause that says why this run cannot be compared with the paper's."""
    if judged.obstacle in _OBSTACLE_CLAUSES:
        return _OBSTACLE_CLAUSES[judged.obstacle]
    settings = join_with_and(f"`{key}`" for key in judged.extra_settings)
    return f"this run sets {settings}, and the paper does not"


def _describe_reproduced_results(checks: Reproduction) -> str:
    """Say how far each of the paper's three results came back, as the end of a sentence."""
    screen = " (on signed r; our fits screened on |r|)" if checks.is_signed else ""
    genes = f" ({', '.join(checks.recovered_genes)})" if checks.recovered_genes else ""
    published_gene_count = len(checks.recovered_genes) + len(checks.missed_genes)
    return (
        f"{checks.matched} of the {checks.thresholds} counts of remaining genes match{screen}, "
        f"{len(checks.recovered_genes)} of the {published_gene_count} repeated genes came "
        f"back{genes}, and NSI has a lower error than the Lasso at {checks.nsi_wins} of "
        f"{checks.thresholds} thresholds"
    )


def _ours_and_published_table(
    name: str, ours: pd.DataFrame, published: pd.DataFrame, format_value: Callable[[float], str]
) -> HtmlTable:
    """Lay out one of our tables by threshold, with each published figure in brackets under ours."""
    rows = []
    for threshold in ours.index:
        cells = [Cell(_threshold_label(threshold))]
        for column in ours:
            detail = ""
            if threshold in published.index and column in published:
                detail = f"({format_value(published.loc[threshold, column])})"
            cells.append(Cell(format_value(ours.loc[threshold, column]), detail=detail))
        rows.append(cells)
    headings = [_COUNT_HEADINGS.get(column) or method_label(column) for column in ours]
    return HtmlTable(name, ["Threshold", *numeric_headings(*headings)], rows)


def _threshold_label(threshold: str) -> str:
    """A screen's name for the column "Threshold": "0.4", "top 100" or "none"."""
    return "none" if threshold == "0" else threshold.replace("top", "top ")


def _table_as_text_rows(table: HtmlTable) -> list[list[str]]:
    """A table's headings and rows as text. Published figures are padded, so ours stay in line."""
    widths = []
    for column in zip(*table.cells, strict=True):
        widths.append(max(len(cell.detail) for cell in column))
    rows = [[heading for heading, _ in table.columns]]
    for row in table.cells:
        cells = zip(row, widths, strict=True)
        rows.append([f"{cell.text} {cell.detail:>{width}}".rstrip() for cell, width in cells])
    return rows
