"""The columns that several result tables share."""

from nsi.models.methods import METHODS
from nsi.tables.table import (
    AT_MOST_ONE,
    FROM_ONE,
    MINUS_ONE_TO_ONE,
    NOT_NEGATIVE,
    ZERO_TO_ONE,
    Bounds,
    Column,
    ColumnType,
)

# What a row is about.

COHORT = Column(
    "cohort",
    "The cohort, or the study's own name for its held-out samples.",
    ColumnType.TEXT,
    verbatim=True,
)
SAMPLE = Column("sample", "The sample's id.", ColumnType.TEXT, verbatim=True)
FEATURE = Column("feature", "The id of a probe, gene or covariate.", ColumnType.TEXT, verbatim=True)
GENE = Column(
    "gene", "The gene's symbol, or the feature's id if it has none.", ColumnType.TEXT, verbatim=True
)
KNOWN = Column("known", "Whether the gene is among the config's `known_genes`.", ColumnType.BOOLEAN)
MODEL = Column("model", "The full signature, or a short panel.", ColumnType.TEXT)
NOTE = Column(
    "note", "Why a figure is missing, or what to know of it.", ColumnType.TEXT, verbatim=True
)
SAMPLES = Column("samples", "The number of samples.", ColumnType.INTEGER, NOT_NEGATIVE)
EVENTS = Column("events", "The number of events.", ColumnType.INTEGER, NOT_NEGATIVE)

# Which fit a row is about.

PROTOCOL = Column(
    "protocol",
    "The protocol: `paper` screens on all samples, and `nested` on training samples only.",
    ColumnType.TEXT,
)
REPEAT = Column("repeat", "The number of the split.", ColumnType.INTEGER, FROM_ONE)
THRESHOLD = Column(
    "threshold",
    "The screen: a cut on |r|, `top200` for the top 200 features, or `0` for no screen.",
    ColumnType.TEXT,
    verbatim=True,
)
METHOD = Column("method", "The method that was fitted.", ColumnType.TEXT)
FIT_KEYS = [PROTOCOL, REPEAT, THRESHOLD, METHOD]

# Tests of genes and of gene sets.

STATISTIC = Column(
    "statistic",
    "The test's statistic, as a z-score.",
    details="It is positive for the `contrast`.",
)
P_VALUE = Column("p_value", "The p-value, not adjusted.", bounds=ZERO_TO_ONE)
Q_VALUE = Column(
    "q_value", "The lowest false discovery rate at which it passes.", bounds=ZERO_TO_ONE
)
CONTRAST = Column(
    "contrast", "What a positive statistic or effect points to.", ColumnType.TEXT, verbatim=True
)
TOWARDS = Column("towards", "What higher expression goes with.", ColumnType.TEXT, verbatim=True)

# Metrics. Where the report names one, its meaning is the label that its kind of outcome gives it.

R2 = Column(
    "r2",
    "R².",
    bounds=AT_MOST_ONE,
    details="It is taken about the test samples' mean. It leads the report of a numeric trait.",
)
MSE = Column(
    "mse",
    "Standardised MSE.",
    bounds=NOT_NEGATIVE,
    details="This is the mean squared error over the training variance, with the divisor n − 1.",
)
MSE_RAW = Column("mse_raw", "The mean squared error, in the trait's units.", bounds=NOT_NEGATIVE)
AUC = Column(
    "auc",
    "AUC.",
    bounds=ZERO_TO_ONE,
    details="It leads the report of two classes. With more classes, it is the mean of each class "
    "against the rest.",
)
BALANCED_ACCURACY = Column(
    "balanced_accuracy",
    "Balanced accuracy.",
    bounds=ZERO_TO_ONE,
    details="It leads the report of more than two classes.",
)
SENSITIVITY = Column(
    "sensitivity", "Sensitivity.", bounds=ZERO_TO_ONE, details="It is given for two classes."
)
SPECIFICITY = Column(
    "specificity", "Specificity.", bounds=ZERO_TO_ONE, details="It is given for two classes."
)
BRIER = Column(
    "brier",
    "Brier score.",
    bounds=Bounds(0, 2),
    details="With more than two classes it is summed over them, and only then can it exceed 1. For "
    "survival it is taken at the horizon.",
)
LOG_LOSS = Column("log_loss", "Log loss.", bounds=NOT_NEGATIVE, details="It is given for classes.")
C_INDEX = Column(
    "c_index",
    "C-index.",
    bounds=ZERO_TO_ONE,
    details="This is Harrell's. It leads the report of survival.",
)
UNO_C = Column("uno_c", "Uno's C.", bounds=ZERO_TO_ONE, details="It is taken at the horizon.")
TIME_AUC = Column("time_auc", "AUC at the horizon.", bounds=ZERO_TO_ONE)

# A table has only the metrics of its study's kind of outcome.
CLASS_AND_SURVIVAL_METRICS = [
    AUC,
    BALANCED_ACCURACY,
    SENSITIVITY,
    SPECIFICITY,
    BRIER,
    LOG_LOSS,
    C_INDEX,
    UNO_C,
    TIME_AUC,
]
METRICS = [R2, MSE, MSE_RAW, *CLASS_AND_SURVIVAL_METRICS]
METRICS_WITH_INTERVALS = [metric.with_interval() for metric in METRICS]
# The metric that leads the report, of which a table has one.
LEADING_METRICS = [metric.with_interval() for metric in (R2, AUC, BALANCED_ACCURACY, C_INDEX)]

# The accuracy of a model's parts, if it has covariates.
PARTS = [
    Column(
        "genes_alone", "The leading metric of the gene score alone.", holds="metric"
    ).with_interval(),
    Column(
        "covariates_alone",
        "The leading metric of the covariates, fitted without genes.",
        holds="metric",
    ).with_interval(),
]
AUCS_OF_PARTS = [
    Column(
        f"auc_{part.name}",
        f"Like {part.name}, for the mean AUC of more than two classes.",
        bounds=ZERO_TO_ONE,
    ).with_interval()
    for part in PARTS
]
NESTED_PARTS = [
    *PARTS,
    *AUCS_OF_PARTS,
    Column(
        "vs_covariates",
        "What the genes add: the whole model's figure less that of the covariates alone.",
        holds="difference",
        details="It is in the leading metric, or for a numeric trait in the standardised MSE.",
    ).with_interval(),
]
# What is measured in a whole cohort, besides the metrics.
COHORT_FIGURES = [
    Column(
        "pearson",
        "Pearson r.",
        bounds=MINUS_ONE_TO_ONE,
        details="This is the correlation of the score with a numeric trait.",
    ).with_interval(),
    Column(
        "spearman", "Spearman's correlation of the score with the outcome.", bounds=MINUS_ONE_TO_ONE
    ),
    EVENTS,
    Column(
        "hazard_ratio",
        "Hazard ratio per SD.",
        bounds=NOT_NEGATIVE,
        details="It is for one SD of the genes' part of the score.",
    ).with_interval(),
    Column(
        "adjusted_hazard_ratio",
        "Adjusted hazard ratio.",
        bounds=NOT_NEGATIVE,
        details="This is the hazard ratio with the covariates in the same model.",
    ).with_interval(),
    Column(
        "partial_correlation",
        "Partial correlation.",
        bounds=MINUS_ONE_TO_ONE,
        details="This is the gene score's correlation with a class or a number, given the "
        "covariates.",
    ).with_interval(),
]

# Observed outcomes, and predictions.

EVENT = Column(
    "event", "For survival, 1 if the sample had the event.", ColumnType.INTEGER, ZERO_TO_ONE
)
COMPETING_EVENT = Column(
    "competing",
    "With competing events, 1 if the sample had one of those.",
    ColumnType.INTEGER,
    ZERO_TO_ONE,
)
OBSERVED_OUTCOME = [
    Column("observed", "The sample's value, class or follow-up time.", ColumnType.NUMBER_OR_CLASS),
    EVENT,
    COMPETING_EVENT,
]
PREDICTED = Column(
    "predicted",
    "The value of a numeric trait, the positive class's probability, the most probable of more "
    "than two classes, or for survival the log relative hazard.",
    ColumnType.NUMBER_OR_CLASS,
)
PREDICTED_CLASS = Column(
    "predicted_class", "Of two classes, the one that is called.", ColumnType.TEXT, verbatim=True
)
CLASS_PROBABILITY = Column(
    "probability_", "The probability of the class {}.", bounds=ZERO_TO_ONE, followed_by="class"
)
RISK_GROUP = Column("risk_group", "For survival, `high` or `low` risk.", ColumnType.TEXT)
SURVIVAL_BY_TIME = Column(
    "survival_",
    "The chance of no event by the time {}.",
    bounds=ZERO_TO_ONE,
    details="With competing events there is no such column.",
    followed_by="time",
)
RISK_BY_TIME = Column(
    "risk_",
    "The chance of the event by the time {}.",
    bounds=ZERO_TO_ONE,
    details="It is given with competing events, and by a calibrated signature.",
    followed_by="time",
)
COMPETING_RISK_BY_TIME = Column(
    "competing_",
    "The chance that a competing event comes first, by the time {}.",
    bounds=ZERO_TO_ONE,
    followed_by="time",
)
GENE_SCORE = Column(
    "gene_score",
    "The genes' part of the score.",
    details="It is given if the model has covariates; by `nsi predict`, for two classes and for "
    "survival.",
)
GENE_SCORES = [
    GENE_SCORE,
    Column("gene_score_", "The same for the class {}, of more than two.", followed_by="class"),
    Column("gene_risk_group", "The risk group by the gene score alone.", ColumnType.TEXT),
]
COVARIATE_SCORES = [
    Column("covariate_score", "The score of the covariates, fitted without genes."),
    Column("covariate_score_", "The same for the class {}, of more than two.", followed_by="class"),
    Column("covariate_risk_group", "The risk group by the covariates alone.", ColumnType.TEXT),
]
PREDICTION = [
    PREDICTED,
    PREDICTED_CLASS,
    CLASS_PROBABILITY,
    RISK_GROUP,
    SURVIVAL_BY_TIME,
    RISK_BY_TIME,
    COMPETING_RISK_BY_TIME,
    *GENE_SCORES,
]
SAMPLE_COHORT = Column(
    "cohort", "In a combination, the sample's cohort.", ColumnType.TEXT, verbatim=True
)
TEST_PREDICTIONS = [*FIT_KEYS, SAMPLE, *OBSERVED_OUTCOME, SAMPLE_COHORT, *PREDICTION]
SAMPLE_WEIGHT_FOUND = Column(
    "weight_found",
    "The share of the signature's weight that the sample has values for.",
    bounds=ZERO_TO_ONE,
)

# Counts of features. They are means over the splits, so they need not be whole.

FEATURE_COUNTS = [
    Column("remaining", "The features that remain after the screen.", bounds=NOT_NEGATIVE),
    Column(
        "common",
        "The features that all of `nsi`, `bradic`, `fbs` and `lasso` select, of those that ran.",
        bounds=NOT_NEGATIVE,
    ),
    *(
        Column(name, f"The features that {method.label} selects.", bounds=NOT_NEGATIVE)
        for name, method in METHODS.items()
    ),
]
REPEATED_GENE = [
    GENE,
    Column("features", "The gene's features that are common.", ColumnType.TEXT, verbatim=True),
    Column(
        "thresholds",
        "The number of thresholds at which the gene is common.",
        ColumnType.INTEGER,
        Bounds(lowest=2),
    ),
    KNOWN,
]
