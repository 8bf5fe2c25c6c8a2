"""The tables that are laid out as in Yu and Yang's paper, and those of its simulation study."""

from nsi.models.methods import METHODS
from nsi.tables import columns
from nsi.tables.table import (
    FROM_ONE,
    NOT_NEGATIVE,
    ZERO_TO_ONE,
    Bounds,
    Column,
    ColumnType,
    ResultTable,
)

_OTHER_PROTOCOL = Column(
    "protocol",
    "It reads `nested` where the paper protocol did not run, as in a combination.",
    ColumnType.TEXT,
    details="The table then holds the nested protocol's means. Otherwise it has no such column.",
)
_LAYOUT = (
    "The strictest threshold comes first. It shows the paper's four methods if all four ran, and "
    "otherwise those that did."
)

TABLE_5 = ResultTable(
    "paper/table5",
    "The paper's Table 5: each method's standardised test MSE at each threshold.",
    [
        columns.THRESHOLD,
        *(
            Column(name, f"The test result of {method.label}.", bounds=NOT_NEGATIVE)
            for name, method in METHODS.items()
        ),
        Column(
            "metric",
            "For classes and survival, the metric that the table holds in place of the MSE.",
            ColumnType.TEXT,
        ),
        _OTHER_PROTOCOL,
    ],
    details=_LAYOUT,
)

TABLE_6 = ResultTable(
    "paper/table6",
    "The paper's Table 6: the features that remain after each screen, and those that are selected.",
    [columns.THRESHOLD, *columns.FEATURE_COUNTS, _OTHER_PROTOCOL],
    details=_LAYOUT,
)

PAPER_REPEATED_GENES = ResultTable(
    "paper/repeated_genes",
    "The genes that are common at two thresholds or more, under the protocol of Tables 5 and 6.",
    [*columns.REPEATED_GENE, _OTHER_PROTOCOL],
)

PUBLISHED_COMPARISON = ResultTable(
    "published_comparison",
    "The paper's figures beside ours.",
    [
        Column(
            "quantity",
            "What is compared: `remaining`, `remaining_signed`, `common`, `selected`, `mse` or "
            "`repeated_genes_found`.",
            ColumnType.TEXT,
            details="The paper does not say whether it screened on |r| or on r, so `remaining` "
            "counts by the first and `remaining_signed` by the second.",
        ),
        columns.THRESHOLD,
        columns.METHOD,
        Column("published", "The paper's figure.", bounds=NOT_NEGATIVE),
        Column("ours", "Our figure, under the paper protocol.", bounds=NOT_NEGATIVE),
    ],
    details="Only a study of the 18-gene score of GSE102484 has this table.",
    report_heading="Accuracy",
)

# The simulation study.

_SETTING = Column(
    "setting", "The setting's place in the config's list.", ColumnType.INTEGER, FROM_ONE
)
_SIMULATED_METHOD = columns.METHOD.with_details(
    "`true_support` is least squares on the true support."
)
_SIMULATION_METRICS = [
    Column("l2", "The L2 norm of the coefficients' errors.", bounds=NOT_NEGATIVE),
    Column("l1", "The L1 norm of the coefficients' errors.", bounds=NOT_NEGATIVE),
    Column("fpr", "The share of the zero coefficients that are selected.", bounds=ZERO_TO_ONE),
    Column("tpr", "The share of the non-zero coefficients that are selected.", bounds=ZERO_TO_ONE),
    Column("nz", "The number of coefficients that are selected.", bounds=NOT_NEGATIVE),
]
_SUMMARY_COLUMNS = [
    Column(
        "table",
        "The number of the paper's table that has this setting, or 0 for a setting of your own.",
        ColumnType.INTEGER,
        Bounds(0, 4),
    ),
    Column("n", "The number of samples.", ColumnType.INTEGER, FROM_ONE),
    Column("p", "The number of features in the sparse block.", ColumnType.INTEGER, FROM_ONE),
    Column("q", "The number of features in the dense block.", ColumnType.INTEGER, NOT_NEGATIVE),
    Column(
        "rho", "The off-diagonal of the tridiagonal precision matrix.", bounds=Bounds(-0.5, 0.5)
    ),
    _SIMULATED_METHOD,
    *_SIMULATION_METRICS,
    *(
        Column(f"{metric.name}_sd", f"The SD of `{metric.name}`.", bounds=NOT_NEGATIVE)
        for metric in _SIMULATION_METRICS
    ),
    _SETTING,
    Column(
        "nonzero",
        "The number of non-zero coefficients in the sparse block.",
        ColumnType.INTEGER,
        NOT_NEGATIVE,
    ),
    Column("beta", "The value of those coefficients."),
    Column("gamma", "The value of the dense coefficients."),
    Column(
        "random_gamma",
        "Whether the dense coefficients are drawn from a normal with mean 0 and SD `gamma`.",
        ColumnType.BOOLEAN,
    ),
    Column("noise", "The SD of the errors.", bounds=NOT_NEGATIVE),
    Column("repetitions", "The repetitions that gave a result.", ColumnType.INTEGER, NOT_NEGATIVE),
    columns.NOTE,
    Column("published_", "The paper's figure for {}.", bounds=NOT_NEGATIVE, followed_by="column"),
]

SIMULATION_SUMMARY = ResultTable(
    "simulation/summary",
    "The mean and SD of each of the paper's metrics, for each setting and method.",
    _SUMMARY_COLUMNS,
    details="Means and SDs are over the repetitions. The published figures stand beside them.",
    report_heading="Accuracy",
    folder="results",
)


def _summary_part(number: int) -> ResultTable:
    """Declare the part of summary.tsv that stands for the paper's table with this number."""
    description = f"The rows of summary.tsv for the paper's Table {number}."
    return ResultTable(f"simulation/table{number}", description, _SUMMARY_COLUMNS, folder="results")


SIMULATION_TABLE_1 = _summary_part(1)
SIMULATION_TABLE_2 = _summary_part(2)
SIMULATION_TABLE_3 = _summary_part(3)
SIMULATION_TABLE_4 = _summary_part(4)

SIMULATION_REPETITIONS = ResultTable(
    "simulation/repetitions",
    "The paper's metrics in every repetition, for each setting and method.",
    [
        _SETTING,
        Column("repetition", "The number of the repetition.", ColumnType.INTEGER, FROM_ONE),
        _SIMULATED_METHOD,
        *_SIMULATION_METRICS,
        columns.NOTE,
    ],
    folder="results",
)
