"""The tables of accuracy in other cohorts: those left out of a combination, and validations."""

from nsi.tables import columns
from nsi.tables.table import (
    AT_MOST_ONE,
    INTERVAL,
    MINUS_ONE_TO_ONE,
    NOT_NEGATIVE,
    ZERO_TO_ONE,
    Column,
    ColumnType,
    ResultTable,
)

COHORTS = ResultTable(
    "cohorts",
    "Accuracy in each cohort, of a model that was trained on the others.",
    [
        columns.COHORT,
        columns.SAMPLES,
        Column("genes", "The genes that the cohort measures.", ColumnType.INTEGER, NOT_NEGATIVE),
        *columns.METRICS_WITH_INTERVALS,
        *columns.COHORT_FIGURES,
        Column(
            "within_",
            "{}, when the model is trained and tested within this cohort alone.",
            bounds=AT_MOST_ONE,
            details="It is given for the leading metric.",
            suffixes=INTERVAL,
            followed_by="metric",
        ),
        columns.NOTE,
    ],
    details="Only a combination of cohorts has this table.",
    in_workbook=True,
    report_heading="Accuracy",
)

VALIDATION = ResultTable(
    "validation",
    "Accuracy in independent cohorts, without refitting.",
    [
        columns.COHORT,
        Column("trait", "The column that held the outcome there.", ColumnType.TEXT),
        columns.SAMPLES,
        Column("matched_by", "How its genes were matched to the signature's.", ColumnType.TEXT),
        Column("rescaling", "How its values were put on the training scale.", ColumnType.TEXT),
        Column(
            "weight_found",
            "The share of the signature's weight that it measures.",
            bounds=ZERO_TO_ONE,
        ),
        Column(
            "features_found",
            "The signature's features that it measures.",
            ColumnType.INTEGER,
            NOT_NEGATIVE,
        ),
        Column("features_used", "The signature's features.", ColumnType.INTEGER, NOT_NEGATIVE),
        columns.R2.with_interval(),
        columns.MSE_RAW,
        *(metric.with_interval() for metric in columns.CLASS_AND_SURVIVAL_METRICS),
        *columns.COHORT_FIGURES,
        Column(
            "random_median",
            "The median accuracy of signatures of as many random genes.",
            bounds=MINUS_ONE_TO_ONE,
            details="Accuracy is the leading metric, or for a numeric trait Pearson's r.",
        ),
        Column("random_low", "Their 2.5th percentile.", bounds=MINUS_ONE_TO_ONE),
        Column("random_high", "Their 97.5th percentile.", bounds=MINUS_ONE_TO_ONE),
        Column(
            "random_p", "The share of them that do as well as the signature.", bounds=ZERO_TO_ONE
        ),
        Column(
            "simulated", "Whether the cohort or the signature is simulated.", ColumnType.BOOLEAN
        ),
        columns.NOTE.with_details("If the cohort was refused, the reason stands here."),
        columns.MODEL.with_details("The values are `signature` and `panel`."),
        Column(
            "covariates_alone",
            "The leading metric of the covariates, fitted without genes.",
            bounds=AT_MOST_ONE,
        ),
        Column(
            "genes_alone", "The leading metric of the genes' part of the score.", bounds=AT_MOST_ONE
        ),
        Column(
            "gain",
            "The leading metric of the whole model, less that of the covariates alone.",
            suffixes=INTERVAL,
        ),
        Column(
            "pearson_covariates_alone",
            "Like covariates_alone, for Pearson's correlation.",
            bounds=MINUS_ONE_TO_ONE,
        ),
        Column(
            "pearson_genes_alone",
            "Like genes_alone, for Pearson's correlation.",
            bounds=MINUS_ONE_TO_ONE,
        ),
        Column("pearson_gain", "Like gain, for Pearson's correlation.", suffixes=INTERVAL),
    ],
    details="Only a study with `validate_on` has this table. A cohort has two rows if the panel is "
    "not the signature itself, and the panel's rows come last. A script that expects one row for "
    "each cohort must keep those whose `model` is `signature`.",
    in_workbook=True,
    report_heading="Accuracy",
)

VALIDATION_PREDICTIONS = ResultTable(
    "validation_predictions",
    "The signature's scores in each validation cohort.",
    [
        Column("cohort", "The validation cohort.", ColumnType.TEXT, verbatim=True),
        columns.SAMPLE,
        *columns.OBSERVED_OUTCOME,
        *columns.PREDICTION,
        columns.SAMPLE_WEIGHT_FOUND,
        Column(
            "unit",
            "The number of the sample's patient or group within its cohort.",
            ColumnType.INTEGER,
            NOT_NEGATIVE,
        ),
    ],
    details="The panel has no scores here. Risks and survival are given at the horizon.",
)
