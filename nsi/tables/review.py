"""The tables that answer a reviewer's questions from held-out predictions."""

from dataclasses import replace

from nsi.tables import columns
from nsi.tables.table import (
    AT_MOST_ONE,
    INTERVAL,
    INTERVAL_AND_P_VALUE,
    NOT_NEGATIVE,
    ZERO_TO_ONE,
    Column,
    ColumnType,
    ResultTable,
)

_TERM = Column(
    "term",
    "The gene score, in SDs; or a covariate, in its own units or against its first level.",
    ColumnType.TEXT,
    verbatim=True,
)

HAZARD_RATIOS = ResultTable(
    "hazard_ratios",
    "Cox models of held-out scores and the covariates.",
    [
        columns.COHORT,
        _TERM,
        Column(
            "alone",
            "The hazard ratio of the term by itself.",
            bounds=NOT_NEGATIVE,
            suffixes=INTERVAL_AND_P_VALUE,
        ),
        Column(
            "adjusted",
            "The hazard ratio with all terms in one model.",
            bounds=NOT_NEGATIVE,
            suffixes=INTERVAL_AND_P_VALUE,
        ),
        Column(
            "proportional_p",
            "The p-value of the test that the score's hazard ratio is constant over time.",
            bounds=ZERO_TO_ONE,
        ),
        Column("cut", "The median time of the events.", bounds=NOT_NEGATIVE),
        Column(
            "early",
            "The score's hazard ratio up to that time.",
            bounds=NOT_NEGATIVE,
            suffixes=INTERVAL,
        ),
        Column(
            "late", "The score's hazard ratio after it.", bounds=NOT_NEGATIVE, suffixes=INTERVAL
        ),
        Column(
            "time_unit", "The unit of that time, if it is known.", ColumnType.TEXT, verbatim=True
        ),
        columns.NOTE,
        columns.SAMPLES,
    ],
    details="It has rows only for survival: one for the gene score and one for each covariate.",
    in_workbook=True,
)

ODDS_RATIOS = ResultTable(
    "odds_ratios",
    "Logistic models of held-out scores and the covariates.",
    [
        columns.COHORT,
        Column(
            "class",
            "The class whose odds these are, against all others.",
            ColumnType.TEXT,
            verbatim=True,
        ),
        _TERM,
        Column(
            "alone",
            "The odds ratio of the term by itself.",
            bounds=NOT_NEGATIVE,
            suffixes=INTERVAL_AND_P_VALUE,
        ),
        Column(
            "adjusted",
            "The odds ratio with all terms in one model.",
            bounds=NOT_NEGATIVE,
            suffixes=INTERVAL_AND_P_VALUE,
        ),
        columns.NOTE,
        columns.SAMPLES,
    ],
    details="It has rows only for classes. Two classes have one for the gene score and one for "
    "each covariate. With more, each class has only the gene score's.",
    in_workbook=True,
)

_GROUP_FIGURES = [
    Column("low_samples", "The samples in the low-risk group.", ColumnType.INTEGER, NOT_NEGATIVE),
    Column("low_events", "The events in the low-risk group.", ColumnType.INTEGER, NOT_NEGATIVE),
    Column("high_samples", "The samples in the high-risk group.", ColumnType.INTEGER, NOT_NEGATIVE),
    Column("high_events", "The events in the high-risk group.", ColumnType.INTEGER, NOT_NEGATIVE),
    Column(
        "hazard_ratio",
        "The hazard ratio of the high-risk group against the low; cause-specific, if events "
        "compete.",
        bounds=NOT_NEGATIVE,
        suffixes=INTERVAL,
    ),
    Column(
        "log_rank_p",
        "The p-value of the log-rank test, stratified by cohort.",
        bounds=ZERO_TO_ONE,
        details="In the study's own samples, it and the interval allow for the training.",
    ),
]


def _group_figures_of_part(prefix: str, part: str) -> list[Column]:
    """The columns for the risk groups that one part of the model makes by itself."""
    return [
        replace(
            column,
            name=prefix + column.name,
            meaning=f"Like {column.name}, for the groups of {part} alone.",
            details="",
        )
        for column in _GROUP_FIGURES
    ]


RISK_GROUPS = ResultTable(
    "risk_groups",
    "Held-out patients above and below the training samples' median score. The first columns are "
    "for the whole score, with any covariates.",
    [
        columns.COHORT,
        columns.MODEL.with_details("The values are `signature` and `panel`."),
        *_GROUP_FIGURES,
        Column(
            "low_competing",
            "The competing events in the low-risk group.",
            ColumnType.INTEGER,
            NOT_NEGATIVE,
        ),
        Column(
            "high_competing",
            "The competing events in the high-risk group.",
            ColumnType.INTEGER,
            NOT_NEGATIVE,
        ),
        Column(
            "low_incidence",
            "The low-risk group's cumulative incidence at the horizon, by Aalen–Johansen.",
            bounds=ZERO_TO_ONE,
        ),
        Column("high_incidence", "The same for the high-risk group.", bounds=ZERO_TO_ONE),
        *_group_figures_of_part("gene_", "the gene score"),
        *_group_figures_of_part("covariate_", "the covariates"),
    ],
    details="It has rows only for survival, and the columns on competing events and incidence only "
    "if events compete. A score that puts all patients in one group has `NA`.",
    in_workbook=True,
)

TIME_AUC = ResultTable(
    "time_auc",
    "How well held-out scores tell who has had the event by each time.",
    [
        columns.COHORT,
        Column("horizon", "The time, in the outcome's unit.", bounds=NOT_NEGATIVE),
        Column(
            "time_auc",
            "The AUC at that time, weighted for censoring.",
            bounds=ZERO_TO_ONE,
            suffixes=INTERVAL,
        ),
        Column(
            "genes_alone",
            "The same for the gene score alone.",
            bounds=ZERO_TO_ONE,
            suffixes=INTERVAL,
        ),
        Column(
            "covariates_alone",
            "The same for the covariates alone.",
            bounds=ZERO_TO_ONE,
            suffixes=INTERVAL,
        ),
    ],
    details="It has rows only for survival, at up to three horizons. An AUC needs five patients "
    "who had the event by then, and five who had not.",
    in_workbook=True,
)

DECISION_CURVE = ResultTable(
    "decision_curve",
    "The net benefit of treating the patients whose held-out risk reaches each threshold.",
    [
        columns.COHORT,
        Column(
            "model",
            "Whose risks decide: the `signature`, or the `covariates` without genes. `all` treats "
            "everyone.",
            ColumnType.TEXT,
        ),
        Column("threshold", "The risk from which a patient is treated.", bounds=ZERO_TO_ONE),
        Column(
            "net_benefit",
            "The true positives for each patient, less the false positives weighted by the "
            "threshold's odds.",
            bounds=AT_MOST_ONE,
        ),
    ],
    details="It has rows only for two classes and for survival.",
)

CALIBRATION = ResultTable(
    "calibration",
    "Whether held-out risks can be taken at their word. Both figures are then 1.",
    [
        columns.COHORT,
        Column(
            "slope",
            "The coefficient of the score when the outcome is regressed on it. Under 1, risks are "
            "too extreme.",
            suffixes=INTERVAL,
        ),
        Column(
            "observed_expected",
            "The observed risk over the mean predicted risk.",
            bounds=NOT_NEGATIVE,
            suffixes=INTERVAL,
        ),
        columns.NOTE,
    ],
    details="It has rows only for two classes and for survival.",
    in_workbook=True,
)

SUBGROUPS = ResultTable(
    "subgroups",
    "Held-out accuracy within subgroups.",
    [
        columns.COHORT,
        Column("variable", "What the samples are divided by.", ColumnType.TEXT, verbatim=True),
        Column("level", "The subgroup.", ColumnType.TEXT, verbatim=True),
        columns.SAMPLES,
        *columns.LEADING_METRICS,
        Column(
            "interaction_p",
            "The p-value of the test that the gene score's effect is the same in all levels.",
            bounds=ZERO_TO_ONE,
        ),
        columns.NOTE,
        *columns.PARTS,
    ],
    details="It gives the leading metric within each level of each variable.",
    in_workbook=True,
)

KNOWN_SIGNATURES = ResultTable(
    "known_signatures",
    "Known signatures, on the same held-out samples as ours.",
    [
        columns.COHORT,
        Column("signature", "The known signature.", ColumnType.TEXT, verbatim=True),
        Column("genes", "Its number of genes.", ColumnType.INTEGER, NOT_NEGATIVE),
        Column("genes_found", "Those that were measured.", ColumnType.INTEGER, NOT_NEGATIVE),
        *columns.LEADING_METRICS,
        Column(
            "gain",
            "Ours, less the known signature's.",
            details="The two are paired on the same samples.",
            holds="difference",
            suffixes=INTERVAL,
        ),
        Column(
            "added",
            "The gain from putting our score beside it in one model.",
            holds="difference",
            suffixes=INTERVAL,
        ),
        Column("ours", "Our signature's figure.", bounds=AT_MOST_ONE),
        Column("method", "How it was scored.", ColumnType.TEXT),
        columns.NOTE,
    ],
    details="It gives each known signature's leading metric.",
    in_workbook=True,
)
