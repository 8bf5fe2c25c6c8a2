"""The tables that compare every method at every screen, under each protocol."""

from nsi.tables import columns
from nsi.tables.table import (
    FROM_ONE,
    INTERVAL_AND_P_VALUE,
    NOT_NEGATIVE,
    Column,
    ColumnType,
    ResultTable,
)

_METHOD_OR_REFERENCE = columns.METHOD.with_details(
    "The method `mean` gives all samples one prediction, and `covariates` uses no genes."
)
_COMPARISONS = [
    Column(
        "vs_lasso",
        "The method's value less the lasso's, paired.",
        details="The p-value is Holm-adjusted over methods and thresholds. The interval is not.",
        holds="difference",
        suffixes=INTERVAL_AND_P_VALUE,
    ),
    Column(
        "vs_covariates",
        "What the genes add to the covariates: the method's value less theirs, paired.",
        details="Its p-value is adjusted in the same way.",
        holds="difference",
        suffixes=INTERVAL_AND_P_VALUE,
    ),
    Column(
        "paper_minus_nested",
        "How far the paper protocol's figure is from the nested one.",
        details="Much of that is the luck of one split.",
    ),
    Column(
        "paper_minus_same_split",
        "The same difference on the split that both protocols share.",
        details="This is the effect of screening on all samples.",
    ),
    Column("repeats", "The number of splits.", ColumnType.INTEGER, FROM_ONE),
    columns.NOTE.with_details("It says if no gene, or only one, passed the screen."),
]

PERFORMANCE = ResultTable(
    "performance",
    "Each metric, by protocol, threshold and method.",
    [
        columns.PROTOCOL,
        columns.THRESHOLD,
        _METHOD_OR_REFERENCE,
        Column("metric", "The metric, named as its column of fits.tsv is.", ColumnType.TEXT),
        Column("value", "The metric's mean over the splits.", holds="metric"),
        Column("low", "The lower end of its 95% interval.", holds="metric"),
        Column("high", "The upper end of its 95% interval.", holds="metric"),
        *_COMPARISONS,
    ],
    details="Picking the best row of this table flatters it. Quote the signature's "
    "`expected_error` instead.",
    report_heading="Accuracy",
)

MSE = ResultTable(
    "mse",
    "The same as performance.tsv for a numeric trait, with a column for each metric.",
    [
        columns.PROTOCOL,
        columns.THRESHOLD,
        _METHOD_OR_REFERENCE,
        columns.MSE.with_interval(),
        columns.MSE_RAW,
        columns.R2.with_interval(),
        *_COMPARISONS,
    ],
    details="Its differences are those of `mse`. It has no rows for other kinds of outcome.",
    report_heading="Accuracy",
)

FITS = ResultTable(
    "fits",
    "Each fit's errors, size, penalty and convergence.",
    [
        *columns.FIT_KEYS,
        *columns.METRICS,
        Column(
            "cohort",
            "In a combination, the cohort that was left out.",
            ColumnType.TEXT,
            verbatim=True,
        ),
        Column(
            "remaining", "The features that passed the screen.", ColumnType.INTEGER, NOT_NEGATIVE
        ),
        Column(
            "background",
            "The features that have a shrunken weight, and do not count as selected.",
            ColumnType.INTEGER,
            NOT_NEGATIVE,
        ),
        Column("alpha", "The lasso penalty that was chosen.", bounds=NOT_NEGATIVE),
        Column("cv_error", "The mean loss in cross-validation within the training samples."),
        Column("converged", "Whether the solver reached its tolerance.", ColumnType.BOOLEAN),
    ],
)

PREDICTIONS = ResultTable(
    "predictions",
    "Each fit's test predictions.",
    columns.TEST_PREDICTIONS,
    details="Risks and survival are given at the horizon.",
)

GENE_COUNTS = ResultTable(
    "gene_counts",
    "The features that remain after each screen, and the number that each method selects.",
    [columns.PROTOCOL, columns.THRESHOLD, *columns.FEATURE_COUNTS],
    details="Counts are of features, and those of the nested protocol are means over its splits. "
    "A dense block counts as selected. The shrunken background of `adaptive_nsi` and `ridge` does "
    "not.",
    report_heading="Genes",
)

SELECTED_GENES = ResultTable(
    "selected_genes",
    "The features that each fit selected, and its covariates.",
    [
        *columns.FIT_KEYS,
        columns.FEATURE,
        columns.GENE,
        Column(
            "block", "The part of the model: `sparse`, `dense` or `covariate`.", ColumnType.TEXT
        ),
        Column(
            "coefficient",
            "The coefficient for one unit of normalised expression, or of a covariate.",
            details="With more than two classes, it is the largest of theirs.",
        ),
        columns.KNOWN,
    ],
    details="The shrunken background of `adaptive_nsi` and `ridge` is left out.",
)

REPEATED_GENES = ResultTable(
    "repeated_genes",
    "The genes that are common to the methods at two thresholds or more.",
    [columns.PROTOCOL, *columns.REPEATED_GENE],
    details="A feature is common if all of `nsi`, `bradic`, `fbs` and `lasso` select it, of those "
    "that ran. Under the nested protocol, a gene is common if it is so in half the splits or more.",
    report_heading="Genes",
)
