"""Our figures for GSE102484 beside the paper's."""

import pandas as pd

from nsi.report.html_table import Cell, Table, method_cell
from nsi.report.notation import fixed
from nsi.report.results import Results
from nsi.report.sections.base import ReportSection


class PublishedSection(ReportSection):
    anchor, link, title = "published", "Published", "Beside the published figures"

    def tables(self) -> dict[str, Table | None]:
        return {"published": published(self.results)}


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
