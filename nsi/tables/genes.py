"""The tables of genes, programmes and pathways that go with the outcome."""

from nsi.tables import columns
from nsi.tables.table import (
    MINUS_ONE_TO_ONE,
    NOT_NEGATIVE,
    ZERO_TO_ONE,
    Bounds,
    Column,
    ColumnType,
    ResultTable,
)

ASSOCIATIONS = ResultTable(
    "associations",
    "Each feature by itself, given any covariates; the most significant first.",
    [
        columns.FEATURE,
        columns.GENE,
        Column("effect", "The change for one SD, in the trait's units, log odds or log hazard."),
        Column("low", "The lower end of the effect's 95% interval."),
        Column("high", "Its upper end."),
        columns.P_VALUE,
        columns.Q_VALUE,
        columns.STATISTIC,
        columns.TOWARDS,
        Column("separates", "Whether the feature sorts the outcome perfectly.", ColumnType.BOOLEAN),
        columns.CONTRAST,
        Column(
            "firth",
            "Whether effects have Firth's penalty.",
            ColumnType.BOOLEAN,
            details="They have it if any gene separates the outcome.",
        ),
        Column(
            "log2_fold_change",
            "The class's mean log2 expression, less that of the rest, given any covariates.",
            details="It is given for classes.",
        ),
    ],
    details="A gene that could not be tested has `NA`.",
    in_workbook=True,
    report_heading="Genes",
)

DENSE_BLOCK = ResultTable(
    "dense_block",
    "Each feature of the block that `dense` names, given all other features and any covariates.",
    [
        columns.FEATURE,
        columns.GENE,
        Column(
            "coefficient",
            "The debiased change for one unit of normalised expression, in the trait's units, log "
            "odds or log hazard.",
        ),
        Column("standard_error", "Its standard error.", bounds=NOT_NEGATIVE),
        Column("low", "The lower end of its 95% interval."),
        Column("high", "The upper end of its 95% interval."),
        columns.P_VALUE,
        columns.Q_VALUE,
        Column("block_p_value", "The p-value that all coefficients are 0.", bounds=ZERO_TO_ONE),
    ],
    details="The most significant feature comes first. What could not be estimated is `NA`, and "
    "the finding `dense block` says why.",
    in_workbook=True,
    report_heading="Genes",
)

GENE_SETS = ResultTable(
    "gene_sets",
    "Programmes of co-expressed genes, and pathways.",
    [
        Column(
            "source", '"programme", or the collection of pathways.', ColumnType.TEXT, verbatim=True
        ),
        Column("set", "Its name.", ColumnType.TEXT, verbatim=True),
        Column("genes", "Its measured genes, in number.", ColumnType.INTEGER, NOT_NEGATIVE),
        Column("members", "Those genes, the leading ones first.", ColumnType.TEXT, verbatim=True),
        columns.STATISTIC,
        columns.P_VALUE,
        columns.Q_VALUE,
        columns.TOWARDS,
        Column(
            "theme", "The passing set that it repeats, or itself.", ColumnType.TEXT, verbatim=True
        ),
        Column(
            "score_share",
            "The share of the gene score's variance that follows it.",
            bounds=ZERO_TO_ONE,
            details="This is the R² of the set's score with the signature's gene score.",
        ),
        columns.CONTRAST,
    ],
    details="Each row has one set's test.",
    in_workbook=True,
    report_heading="Genes",
)

THEME_EXPRESSION = ResultTable(
    "theme_expression",
    "The values of the report's heat map: each theme's leading genes, in each sample.",
    [
        Column("theme", "The theme, as gene_sets.tsv names it.", ColumnType.TEXT, verbatim=True),
        columns.GENE,
        columns.SAMPLE,
        Column("z", "The gene's standardised expression in the sample."),
    ],
)

CONSISTENT_GENES = ResultTable(
    "consistent_genes",
    "Each gene's correlation with the outcome, across cohorts.",
    [
        columns.GENE,
        Column(
            "consistent",
            "Whether it has one sign in all of them, and passes a false discovery rate of 5%.",
            ColumnType.BOOLEAN,
        ),
        columns.TOWARDS,
        Column("r", "The random-effects mean of its correlations.", bounds=MINUS_ONE_TO_ONE),
        columns.P_VALUE,
        columns.Q_VALUE,
        Column(
            "cohorts",
            "The number of cohorts that measure it.",
            ColumnType.INTEGER,
            Bounds(lowest=2),
        ),
        Column(
            "agreeing",
            "Those in which it has the sign of the mean.",
            ColumnType.INTEGER,
            NOT_NEGATIVE,
        ),
        Column("r_", "Its correlation in {}.", bounds=MINUS_ONE_TO_ONE, followed_by="cohort"),
        columns.CONTRAST,
    ],
    details="Only a combination of cohorts has this table.",
    in_workbook=True,
    report_heading="Genes",
)

STABILITY = ResultTable(
    "stability",
    "The features that a lasso picked in any random half of the samples, the stable ones first.",
    [
        columns.FEATURE,
        columns.GENE,
        Column("frequency", "The share of the halves that picked it.", bounds=ZERO_TO_ONE),
        Column(
            "sign",
            "The sign that its coefficient most often had, or 0 for a tie.",
            ColumnType.INTEGER,
            MINUS_ONE_TO_ONE,
        ),
        Column(
            "sign_agreement",
            "Of the halves that picked it, the share with that sign.",
            bounds=Bounds(0.5, 1),
        ),
        Column(
            "group",
            "The most frequent feature that it is a stand-in for, or itself.",
            ColumnType.TEXT,
            verbatim=True,
        ),
        Column(
            "group_frequency",
            "The share of the halves that picked any feature of that group.",
            bounds=ZERO_TO_ONE,
        ),
        Column(
            "stable",
            "Whether it was picked often enough, counting its stand-ins.",
            ColumnType.BOOLEAN,
        ),
        Column(
            "stand_ins",
            "The closely correlated genes that take turns with it.",
            ColumnType.TEXT,
            verbatim=True,
        ),
        columns.KNOWN,
    ],
    report_heading="Genes",
)

SCREENING = ResultTable(
    "screening",
    "Each feature's correlation with the trait, on all samples.",
    [
        columns.FEATURE,
        columns.GENE,
        Column(
            "correlation",
            "What the feature adds to any covariates, on the scale of a correlation.",
            bounds=MINUS_ONE_TO_ONE,
        ),
    ],
)
