"""Who was studied: the outcome as it was read, and Table 1."""

from typing import Any

from nsi.findings import Finding
from nsi.notation import MISSING, is_missing, significant
from nsi.report.html_table import Cell, Table
from nsi.report.sections.base import ReportSection
from nsi.study.results import Results
from nsi.wording import counted

_EVERYONE = "all"


class PatientsSection(ReportSection):
    anchor, link, title = "patients", "Patients", "Patients"

    def findings(self) -> list[Finding]:
        own, lost = self.view.outcome_finding(), len(self.results.provenance["dropped_samples"])
        more = f" {counted(lost, 'other sample')} {'was' if lost == 1 else 'were'} left out."
        return [own._replace(answer=own.answer + more * bool(lost))]

    def tables(self) -> dict[str, Table | None]:
        rows = self.results.rows_of("patients")
        cohorts = list(rows["cohort"].unique())
        return {name: table_one(self.results, name) for name in [""] * bool(cohorts[1:]) + cohorts}


def table_one(results: Results, cohort: str = "") -> Table:
    """One cohort by its outcome; or, with none named, the cohorts side by side."""
    by = "outcome" if cohort else "cohort"
    rows = results.where("patients", **({"cohort": cohort} if cohort else {"outcome": _EVERYONE}))
    columns, lines = list(rows[by].unique()), list[list[Cell | str]]()
    for variable, own in rows.groupby("variable", sort=False):
        name = results.outcome_name if variable == "outcome" else str(variable)
        for level, some in own.groupby("level", sort=False):
            cells = {row[by]: _cell(row) for row in some.to_dict("records")}
            label = f"{name}: {level}" if level else name
            lines.append([label, *(cells.get(column, "") for column in columns)])
        if own["missing"].any():
            missing = own.groupby(by)["missing"].first().map("{:,.0f}".format)
            lines.append([f"{name}: missing", *(missing.get(column, "") for column in columns)])
    name = f"patients-{rows.index[0]}-by-{by}"
    return Table(name, ["Characteristic", *(f"#{column}" for column in columns)], lines)


def _cell(row: dict[str, Any]) -> str:
    if not is_missing(row["lower_quartile"]):
        ends = " to ".join(significant(row[f"{end}_quartile"]) for end in ("lower", "upper"))
        return f"{significant(row['median'])} ({ends})"
    if row["variable"].startswith("follow-up"):
        return significant(row["median"])
    if not is_missing(row["percent"]):
        return f"{row['samples']:,} ({row['percent']:.0f}%)"
    return f"{row['samples']:,}" if row["samples"] else MISSING
