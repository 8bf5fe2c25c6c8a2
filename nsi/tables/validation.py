"""The tables of accuracy in other cohorts: those left out of a combination, and validations."""

from nsi.tables import columns
from nsi.tables.table import (
    AT_MOST_ONE,
    INTERVAL,
    MINUS_ONE_TO_ONE,
    NOT_NEGATIVE,
    ZERO_TO_ONE,
    Bounds,
    Column,
    ColumnType,
    ResultTable,
)

_GENES_ONLY = Column(
    "genes_only",
    "Whether the cohort lacks a covariate, and so was scored by the genes alone.",
    ColumnType.BOOLEAN,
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
        *columns.NESTED_PARTS,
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
        *columns.PARTS,
        Column(
            "gain",
            "The leading metric of the whole model, less that of the covariates alone.",
            holds="difference",
            suffixes=INTERVAL,
        ),
        *(
            Column(
                f"pearson_{part.name}",
                f"Like {part.name}, for Pearson's correlation.",
                bounds=MINUS_ONE_TO_ONE,
                suffixes=INTERVAL,
            )
            for part in columns.PARTS
        ),
        Column(
            "pearson_gain",
            "Like gain, for Pearson's correlation.",
            bounds=Bounds(-2, 2),
            suffixes=INTERVAL,
        ),
        *columns.AUCS_OF_PARTS,
        Column(
            "auc_gain", "Like gain, for that mean AUC.", bounds=MINUS_ONE_TO_ONE, suffixes=INTERVAL
        ),
        _GENES_ONLY.with_details(
            "The whole model then has no figures. `genes_alone`, the hazard ratio and the "
            "comparison with random genes are the gene score's."
        ),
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
        *columns.COVARIATE_SCORES,
        _GENES_ONLY,
    ],
    details="The panel has no scores here. Risks and survival are given at the horizon.",
)
