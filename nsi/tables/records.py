"""The tables that record a run: its notes, its checklist, and its samples and their splits."""

from nsi.tables import columns
from nsi.tables.table import NOT_NEGATIVE, ZERO_TO_ONE, Column, ColumnType, ResultTable

NOTES = ResultTable(
    "notes",
    "The run's warnings, doubts and assumptions.",
    [
        Column("code", "The kind of note.", ColumnType.TEXT, details="Search by it."),
        Column(
            "severity",
            "A doubt of the headline, a warning, or an assumption.",
            ColumnType.TEXT,
            details="The values are `doubt`, `warning` and `assumption`. A doubt means that the "
            "headline may be wrong.",
        ),
        Column("text", "The note.", ColumnType.TEXT, verbatim=True),
        columns.COHORT.with_details("Here it is empty, unless the note is about one cohort."),
    ],
    details="It has every note, and not only those that stand by the report's summary.",
    in_workbook=True,
)

DECISIONS = ResultTable(
    "decisions",
    "Every decision on how the input was read, and what it rests on.",
    [
        Column("decision", "What had to be decided.", ColumnType.TEXT),
        Column("value", "What was decided.", ColumnType.TEXT),
        Column(
            "basis",
            "What it rests on: `given`, `format`, `values` or `name`.",
            ColumnType.TEXT,
            details="It was given by you, or follows from the file's format, or was checked on "
            "the values, or is only what a name suggests.",
        ),
        Column("evidence", "What was seen.", ColumnType.TEXT),
        Column("key", "The key of the config that overrides it.", ColumnType.TEXT, verbatim=True),
        columns.COHORT,
    ],
)

CHECKLIST = ResultTable(
    "checklist",
    "Each item of the reporting guidelines REMARK and TRIPOD+AI, and where the results answer it.",
    [
        Column("remark", "The item's numbers in REMARK.", ColumnType.TEXT),
        Column("tripod_ai", "The item's numbers in TRIPOD+AI.", ColumnType.TEXT),
        Column("item", "What the item asks for.", ColumnType.TEXT),
        Column(
            "status",
            "Whether it is `answered`, answered `in part`, `not done`, or left to the `authors`.",
            ColumnType.TEXT,
        ),
        Column("where", "The files that answer it.", ColumnType.TEXT),
        Column("authors_supply", "What the authors must add.", ColumnType.TEXT),
    ],
)

SAMPLES = ResultTable(
    "samples",
    "Each analysed sample's outcome and principal components, and whether it is an outlier.",
    [
        columns.SAMPLE,
        Column("trait", "The sample's value, its follow-up time, or its class's number from 0."),
        Column(
            "group",
            "Its patient or group, if the samples are grouped.",
            ColumnType.TEXT,
            verbatim=True,
        ),
        Column("pc1", "Its score on the first principal component."),
        Column("pc2", "Its score on the second principal component."),
        Column("pc1_share", "The first component's share of the variance.", bounds=ZERO_TO_ONE),
        Column("pc2_share", "The second component's share of the variance.", bounds=ZERO_TO_ONE),
        Column(
            "distance",
            "The root mean square of its differences from the median sample.",
            bounds=NOT_NEGATIVE,
        ),
        Column("outlier", "Whether that distance is far above the others'.", ColumnType.BOOLEAN),
        columns.EVENT,
        columns.COMPETING_EVENT,
        columns.SAMPLE_COHORT,
    ],
)

DISTRIBUTIONS = ResultTable(
    "distributions",
    "The percentiles of each sample's values, before and after normalising.",
    [
        Column("stage", "Whether the row is from `before` or `after` it.", ColumnType.TEXT),
        columns.SAMPLE,
        Column("p5", "The 5th percentile."),
        Column("p25", "The 25th percentile."),
        Column("p50", "The median."),
        Column("p75", "The 75th percentile."),
        Column("p95", "The 95th percentile."),
        columns.SAMPLE_COHORT,
    ],
)

SPLITS = ResultTable(
    "splits",
    "Each split's training and test samples.",
    [
        columns.PROTOCOL,
        columns.REPEAT,
        columns.SAMPLE,
        Column(
            "set",
            "The sample's side of the split: `train` or `test`.",
            ColumnType.TEXT,
            verbatim=True,
        ),
    ],
)
