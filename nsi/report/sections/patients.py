"""The section on who was studied: the outcome as it was read, and Table 1."""

from typing import Any

import pandas as pd

from nsi.data.sheet.cells import natural_key
from nsi.findings import Finding
from nsi.notation import MISSING, format_significant_digits, is_missing
from nsi.report.html_table import HtmlTable, Row, numeric_headings
from nsi.report.sections.base import ReportSection
from nsi.study.results import Results
from nsi.wording import counted

_ALL_OUTCOMES = "all"  # the `outcome` of the rows of patients.tsv that are about a whole cohort


class PatientsSection(ReportSection):
    """The section that describes the outcome, and the patients' characteristics."""

    anchor = "patients"
    link = "Patients"
    title = "Patients"

    def findings(self) -> list[Finding]:
        """The statement of what was predicted, with the number of samples that were left out."""
        finding = self.view.outcome_finding()
        left_out_count = len(self.results.provenance["dropped_samples"])
        if not left_out_count:
            return [finding]
        verb = "was" if left_out_count == 1 else "were"
        answer = f"{finding.answer} {counted(left_out_count, 'other sample')} {verb} left out."
        return [finding._replace(answer=answer)]

    def tables(self) -> dict[str, HtmlTable | None]:
        """A Table 1 under each cohort's name. Several cohorts also get a joint one, under ""."""
        cohorts = list(self.results.optional_table("patients")["cohort"].unique())
        tables: dict[str, HtmlTable | None] = {}
        if len(cohorts) > 1:
            tables[""] = table_one(self.results)
        for cohort in cohorts:
            tables[cohort] = table_one(self.results, cohort)
        return tables


def table_one(results: Results, cohort: str = "") -> HtmlTable:
    """A paper's Table 1, of patients' characteristics, with a column for each outcome of a cohort.

    If no cohort is named, it has a column for each cohort instead.
    """
    if cohort:
        split_by, patients = "outcome", results.where("patients", cohort=cohort)
    else:
        split_by, patients = "cohort", results.where("patients", outcome=_ALL_OUTCOMES)
    columns = list(patients[split_by].unique())
    rows = []
    for variable, variable_rows in patients.groupby("variable", sort=False):
        label = results.outcome_name if variable == "outcome" else str(variable)
        rows += _characteristic_rows(label, variable_rows, split_by, columns)
    name = f"patients-{patients.index[0]}-by-{split_by}"
    return HtmlTable(name, ["Characteristic", *numeric_headings(*columns)], rows)


def _characteristic_rows(
    label: str, patients: pd.DataFrame, split_by: str, columns: list[str]
) -> list[Row]:
    """Table 1's rows for one characteristic: one for each level, and one for any missing values.

    `patients` holds its rows of patients.tsv, and `columns` the values of their column `split_by`.
    """
    rows: list[Row] = []
    levels = list(patients["level"].unique())
    if patients["cohort"].nunique() > 1:  # each cohort's are in order, but it may lack some
        levels.sort(key=natural_key)
    for level in levels:
        level_rows = patients[patients["level"] == level]
        texts = {row[split_by]: _summary_text(row) for row in level_rows.to_dict("records")}
        heading = f"{label}: {level}" if level else label
        rows.append([heading, *(texts.get(column, "") for column in columns)])
    if patients["missing"].any():
        counts = patients.groupby(split_by)["missing"].first().map("{:,.0f}".format)
        rows.append([f"{label}: missing", *(counts.get(column, "") for column in columns)])
    return rows


def _summary_text(row: dict[str, Any]) -> str:
    """Write a row of patients.tsv as a median with its quartiles, or as a count with its share."""
    if not is_missing(row["lower_quartile"]):
        quartiles = (
            f"{format_significant_digits(row['lower_quartile'])} to "
            f"{format_significant_digits(row['upper_quartile'])}"
        )
        return f"{format_significant_digits(row['median'])} ({quartiles})"
    if row["variable"].startswith("follow-up"):  # it has a median, but no quartiles
        return format_significant_digits(row["median"])
    if not is_missing(row["percent"]):
        return f"{row['samples']:,} ({row['percent']:.0f}%)"
    return f"{row['samples']:,}" if row["samples"] else MISSING
