"""The tables of the signature and its panel: their terms, their accuracy and their predictions."""

from nsi.tables import columns
from nsi.tables.table import (
    INTERVAL,
    NOT_NEGATIVE,
    PERCENTAGE,
    ZERO_TO_ONE,
    Column,
    ColumnType,
    ResultTable,
)

_TRAINING_MEAN = Column("mean", "The mean in the training samples.")
_TRAINING_SD = Column("sd", "The standard deviation in the training samples.", bounds=NOT_NEGATIVE)

PANEL_GENES = ResultTable(
    "panel_genes",
    "The terms of the short panel. signature_panel.json has the whole model.",
    [
        columns.FEATURE,
        columns.GENE,
        Column(
            "weight",
            "The change in the score for one unit of normalised expression, or of a covariate.",
        ),
        Column("weight_", "The weight in the score of the class {}.", followed_by="class"),
        _TRAINING_MEAN,
        _TRAINING_SD,
        Column("effect", "The weight for one SD."),
    ],
    details="This table is only a sheet of supplement.xlsx.",
    in_workbook=True,
    folder="",
)

FORMULA = ResultTable(
    "formula",
    "The panel's score is the intercept, plus weight × (value − mean) / sd for each other term.",
    [
        Column(
            "term",
            "The intercept, or the id of a gene or covariate.",
            ColumnType.TEXT,
            verbatim=True,
        ),
        columns.GENE,
        Column(
            "type",
            "Which of those it is.",
            ColumnType.TEXT,
            details="The values are `intercept`, `gene` and `covariate`. A calibrated formula "
            "also lists its `reference` genes.",
        ),
        _TRAINING_MEAN,
        _TRAINING_SD,
        Column("weight", "The change in the score for one SD."),
        Column(
            "weight_",
            "The change in the score of the class {} for one SD.",
            details="With more than two classes, these take the place of `weight`.",
            followed_by="class",
        ),
        Column(
            "undetected",
            "In a formula that was calibrated on Ct values, the Ct of an undetected well.",
        ),
    ],
    details="This is the panel's formula on the training scale. `nsi calibrate` writes the "
    "calibrated formula in the same form, with the reference samples' means and SDs.",
    in_workbook=True,
)

CUTOFFS = ResultTable(
    "cutoffs",
    "The cut-off between the two classes, and what it reaches in test samples.",
    [
        Column("model", "The signature or its panel.", ColumnType.TEXT),
        Column(
            "aim",
            "What the cut-off was chosen for; balance, unless a sensitivity or specificity was "
            "set.",
            ColumnType.TEXT,
        ),
        Column("wanted", "The value that was set.", bounds=ZERO_TO_ONE),
        Column(
            "cutoff",
            "The probability above which the positive class is called.",
            bounds=ZERO_TO_ONE,
        ),
        Column(
            "prevalence",
            "The positive class's share, for which the predictive values hold.",
            bounds=ZERO_TO_ONE,
        ),
        columns.SENSITIVITY.with_interval(),
        columns.SPECIFICITY.with_interval(),
        Column(
            "ppv",
            "The share of positive calls that are right.",
            bounds=ZERO_TO_ONE,
            suffixes=INTERVAL,
        ),
        Column(
            "npv",
            "The share of negative calls that are right.",
            bounds=ZERO_TO_ONE,
            suffixes=INTERVAL,
        ),
    ],
    details="It has rows only if the outcome is two classes.",
    in_workbook=True,
)

PANEL = ResultTable(
    "panel",
    "Held-out accuracy of panels of each size, and of the full model.",
    [
        columns.MODEL.with_details("The values are `panel` and `full`."),
        Column(
            "genes",
            "The most features in the panel; for the full model, its median number.",
            bounds=NOT_NEGATIVE,
        ),
        *columns.METRICS_WITH_INTERVALS,
        Column(
            "vs_full",
            "The leading metric, less the full model's on the same samples.",
            holds="difference",
            suffixes=INTERVAL,
        ),
        *columns.NESTED_PARTS,
    ],
    in_workbook=True,
    report_heading="Accuracy",
)

REFERENCE_GENES = ResultTable(
    "reference_genes",
    "Suggested reference genes, with which an assay can correct for the amount of RNA.",
    [
        columns.FEATURE,
        columns.GENE,
        Column(
            "level",
            "The gene's mean expression; in a combination, its mean rank within a sample.",
        ),
        Column("sd", "The standard deviation of that expression or rank.", bounds=NOT_NEGATIVE),
        Column("percentile", "The place of its level among all features.", bounds=PERCENTAGE),
        Column("correlation", "The size of its correlation with the outcome.", bounds=ZERO_TO_ONE),
    ],
)

SIGNATURE_PREDICTIONS = ResultTable(
    "signature_predictions",
    "The test predictions of the model that was chosen in each nested split.",
    [*columns.TEST_PREDICTIONS, *columns.COVARIATE_SCORES],
    details="Risks and survival are given at the horizon.",
)

PANEL_PREDICTIONS = ResultTable(
    "panel_predictions",
    "The test predictions of the panel of the model that was chosen in each nested split.",
    [*columns.TEST_PREDICTIONS, *columns.COVARIATE_SCORES],
    details="Risks and survival are given at the horizon.",
)

PREDICT = ResultTable(
    "predict",
    "What `nsi predict` gives, with a row for each new sample.",
    [
        columns.SAMPLE,
        columns.PREDICTED.with_interval(),
        columns.PREDICTED_CLASS,
        columns.CLASS_PROBABILITY.with_interval(),
        columns.RISK_GROUP,
        columns.SURVIVAL_BY_TIME.with_interval(),
        columns.RISK_BY_TIME.with_interval(),
        columns.COMPETING_RISK_BY_TIME,
        columns.GENE_SCORE,
        Column(
            "percentile",
            "For a calibrated signature, the sample's place among the reference samples.",
            bounds=PERCENTAGE,
        ),
        Column("score", "For a calibrated signature, the result of its formula."),
        Column(
            "score_",
            "For a calibrated signature of more than two classes, the score of the class {}.",
            followed_by="class",
        ),
        columns.SAMPLE_WEIGHT_FOUND,
    ],
    details="Risks and survival are given at the horizon, or at each of `--times`. Only a "
    "calibrated signature gives intervals, and a sample that it cannot answer for has a row of "
    "`NA`. Scores from ranks come without risk groups, called classes, risks and survival.",
    folder="",
)

_ALPHA = Column("alpha", "The lasso's penalty, on standardised features.", bounds=NOT_NEGATIVE)

CV_CURVE = ResultTable(
    "cv_curve",
    "The cross-validated error at each penalty, of a fit to all samples at the signature's screen.",
    [
        columns.METHOD.with_details(
            "It is `nsi` if that is the final method or you named its block, and otherwise `lasso`."
        ),
        columns.THRESHOLD,
        _ALPHA,
        Column("cv_error", "The mean squared error, or the mean negative log-likelihood."),
        Column("standard_error", "Its standard error over the folds.", bounds=NOT_NEGATIVE),
        Column("is_min", "Whether this penalty has the lowest error.", ColumnType.BOOLEAN),
        Column(
            "is_1se",
            "Whether it is the largest within a standard error of that.",
            ColumnType.BOOLEAN,
        ),
    ],
    details="It has no rows if there was no gene to select.",
)

COEFFICIENT_PATH = ResultTable(
    "coefficient_path",
    "The coefficients that are not 0, at each penalty of cv_curve.tsv.",
    [
        _ALPHA,
        columns.FEATURE,
        columns.GENE,
        Column("block", "The part of the model: `sparse` or `dense`.", ColumnType.TEXT),
        Column(
            "class", "With over two classes, the coefficient's.", ColumnType.TEXT, verbatim=True
        ),
        Column("effect", "The change in the score for one SD of the feature."),
    ],
)
