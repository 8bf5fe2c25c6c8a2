"""The section that sets the paper's analysis beside the published figures. It opens the page."""

from functools import cached_property

import pandas as pd

from nsi.findings import Finding
from nsi.notation import format_decimals
from nsi.report.html_table import Cell, HtmlTable, method_cell, numeric_headings
from nsi.report.paper.opening import PaperOpening, build_paper_opening
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.results import Results
from nsi.study.verdicts.reproduction import published_tables_for

# The groups of rows in the table, each with its values of `quantity` in published_comparison.tsv.
_QUANTITIES_BY_GROUP = {
    "Features that passed the screen": ("remaining", "remaining_signed"),
    "Selected features": ("common", "selected"),
    "Standardised MSE": ("mse",),
}
# The labels of the rows that are not about one method.
_QUANTITY_LABELS = {"remaining": "On |r|", "remaining_signed": "On signed r", "common": "Common"}


class PublishedSection(ReportSection):
    """The section that compares our results with those of Yu and Yang (2023)."""

    anchor = "published"
    link = "The paper"
    title = "The paper's analysis"
    opens_page = True

    @property
    def applies_to_study(self) -> bool:
        """Whether this study is the paper's analysis, or the simulated example of it."""
        return published_tables_for(self.results.config) is not None

    @cached_property
    def opening(self) -> PaperOpening:
        """Our results laid out as in the paper, with the published ones."""
        return build_paper_opening(self.results)

    def findings(self) -> list[Finding | None]:
        """The finding on whether the paper's results are reproduced."""
        return [self.opening.finding]

    def tables(self) -> dict[str, HtmlTable | None]:
        """The paper's Tables 5 and 6, and one table that holds both."""
        return {**self.opening.tables(), "published": published_comparison_table(self.results)}

    def figures(self) -> Figures:
        """The paper's Figure 2."""
        from nsi.report.paper.figure import draw_paper_figure2

        return {"figure2": lambda _: draw_paper_figure2(self.opening)}


def published_comparison_table(results: Results) -> HtmlTable | None:
    """Lay out published_comparison.tsv with a column for each threshold; None if it is absent."""
    if not results.has_published_comparison:
        return None
    table = results["published_comparison"]
    table = table[table["threshold"] != ""]
    thresholds = sorted(table["threshold"].unique(), key=float)
    our_label = "simulated" if results.simulated else "ours"
    rows = []
    for title, quantities in _QUANTITIES_BY_GROUP.items():
        rows.append([Cell(title)])
        group = table[table["quantity"].isin(quantities)]
        for (quantity, method), figures in group.groupby(["quantity", "method"], sort=False):
            label = method_cell(method) if method else Cell(_QUANTITY_LABELS[quantity])
            by_threshold = figures.set_index("threshold").reindex(thresholds)
            decimals = 3 if quantity == "mse" else 0
            rows.append([label, *_ours_and_published_cells(by_threshold, our_label, decimals)])
    return HtmlTable("comparison", ["Threshold", *numeric_headings(*thresholds)], rows)


def _ours_and_published_cells(rows: pd.DataFrame, our_label: str, decimals: int) -> list[Cell]:
    """A cell for each row of published_comparison.tsv, with our figure above the published one."""
    return [
        Cell(
            f"{our_label} {format_decimals(ours, decimals)}",
            detail=f"published {format_decimals(theirs, decimals)}",
        )
        for ours, theirs in zip(rows["ours"], rows["published"], strict=True)
    ]
