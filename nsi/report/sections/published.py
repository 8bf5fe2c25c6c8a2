"""The paper's analysis beside the published figures. It opens the page."""

from functools import cached_property

import pandas as pd

from nsi.findings import Finding
from nsi.notation import fixed
from nsi.report.html_table import Cell, Table, method_cell
from nsi.report.paper.opening import Opening, opening_of, published_for
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.results import Results


class PublishedSection(ReportSection):
    anchor, link, title = "published", "The paper", "The paper's analysis"
    opens_page = True

    @property
    def applies(self) -> bool:
        return published_for(self.results.config) is not None

    @cached_property
    def opening(self) -> Opening:
        return opening_of(self.results)

    def findings(self) -> list[Finding | None]:
        return [self.opening.verdict]

    def tables(self) -> dict[str, Table | None]:
        return {**self.opening.tables(), "published": published(self.results)}

    def figures(self) -> Figures:
        from nsi.report.paper.figure import figure2

        return {"figure2": lambda _: figure2(self.opening)}


def published(results: Results) -> Table | None:
    if "published_comparison" not in results:
        return None
    table = results["published_comparison"]
    table = table[table["threshold"] != ""]
    groups = {
        "Features that passed the screen": ("remaining", "remaining_signed"),
        "Selected features": ("common", "selected"),
        "Standardised MSE": ("mse",),
    }
    names = {"remaining": "On |r|", "remaining_signed": "On signed r", "common": "Common"}
    thresholds = sorted(table["threshold"].unique(), key=float)
    label, rows = "simulated" if results.simulated else "ours", []
    for title, quantities in groups.items():
        rows.append([Cell(title)])
        lines = table[table["quantity"].isin(quantities)].groupby(
            ["quantity", "method"], sort=False
        )
        for (quantity, method), own in lines:
            own = own.set_index("threshold").reindex(thresholds)
            first = method_cell(method) if method else Cell(names[quantity])
            rows.append([first, *_pairs(own, label, 3 if quantity == "mse" else 0)])
    return Table("comparison", ["Threshold", *(f"#{level}" for level in thresholds)], rows)


def _pairs(rows: pd.DataFrame, label: str, decimals: int) -> list[Cell]:
    return [
        Cell(f"{label} {fixed(ours, decimals)}", detail=f"published {fixed(theirs, decimals)}")
        for ours, theirs in zip(rows["ours"], rows["published"], strict=True)
    ]
