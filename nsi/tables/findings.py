"""The tables of what a study found, and of the patients that it rests on."""

from nsi.tables.columns import COHORT
from nsi.tables.table import NOT_NEGATIVE, PERCENTAGE, Column, ColumnType, ResultTable

FINDINGS = ResultTable(
    "findings",
    "What the study found.",
    [
        Column("topic", "The question.", ColumnType.TEXT),
        Column(
            "verdict",
            "Shown, not shown (tested, but not borne out), or untested.",
            ColumnType.TEXT,
            details="The values are `shown`, `not shown` and `untested`.",
        ),
        Column("text", "The answer.", ColumnType.TEXT, verbatim=True),
        Column("evidence", "What the answer rests on.", ColumnType.TEXT),
        COHORT.with_details("Here it is empty, unless the finding is about a validation cohort."),
    ],
    details="This is the report's summary, with a row for each finding.",
    in_workbook=True,
    report_heading="Report",
)

PATIENTS = ResultTable(
    "patients",
    "Table 1. The analysed samples, by cohort and by outcome.",
    [
        COHORT,
        Column(
            "outcome",
            'The samples that the row describes, or "all".',
            ColumnType.TEXT,
            verbatim=True,
        ),
        Column(
            "variable",
            "A characteristic. Follow-up is by the reverse Kaplan–Meier method.",
            ColumnType.TEXT,
            verbatim=True,
        ),
        Column("level", "One of its categories.", ColumnType.TEXT, verbatim=True),
        Column(
            "samples",
            "The samples in this category; for a number, those that have a value.",
            ColumnType.INTEGER,
            NOT_NEGATIVE,
        ),
        Column("percent", "Their share of the samples that have a value.", bounds=PERCENTAGE),
        Column("missing", "The samples without a value.", ColumnType.INTEGER, NOT_NEGATIVE),
        Column("median", "The median."),
        Column("lower_quartile", "The 25th percentile."),
        Column("upper_quartile", "The 75th percentile."),
        Column("mean", "The mean."),
        Column("sd", "The standard deviation.", bounds=NOT_NEGATIVE),
    ],
    details="It describes the covariates, the subgroups, and up to 15 more characteristics.",
    in_workbook=True,
)
