"""The three models of a study that has covariates: the gene score, the covariates, and both.

The gene score is the signature's score with every covariate at its mean. The covariates are fitted
again without genes: their weights beside the genes would understate them, and so credit the genes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nsi.measures.censoring import Array
from nsi.outcomes.kind import Kind

# Scores are rounded to this, so that the last digits of a constant score cannot break its ties.
_SCORE_DECIMALS = 9


class Part(NamedTuple):
    """One of the three models, with the names that it has in tables and figures."""

    label: str  # for a title or a legend
    prefix: str  # starts its columns of scores and risk groups, such as `gene_score`
    name: str  # of its column of accuracy; empty for both together, which has the metric's own

    def accuracy_column(self, kind: Kind, metric: str) -> str:
        """The column of this model's value of a metric, such as `auc_genes_alone`."""
        return metric_prefix(kind, metric) + self.name if self.name else metric

    def is_in(self, kind: Kind, predictions: pd.DataFrame) -> bool:
        """Whether a table of predictions has this model's scores for all of its rows."""
        if self.name:
            column = kind.score_column_names(f"{self.prefix}score")[0]
            return column in predictions and bool(predictions[column].notna().all())
        return not np.any(predictions.get("genes_only", False))

    def predictions(self, kind: Kind, predictions: pd.DataFrame) -> pd.DataFrame:
        """A copy of a table of predictions, with this model's in place of the signature's.

        A part alone has no risks at a horizon, so those columns stay the signature's.
        """
        if not self.name:
            return predictions
        scores = predictions[kind.score_column_names(f"{self.prefix}score")].to_numpy(float)
        if scores.shape[1] == 1:
            scores = scores[:, 0]
        columns = kind.without_horizon.wrap_scores(scores).prediction_columns()
        if f"{self.prefix}risk_group" in predictions:
            columns["risk_group"] = predictions[f"{self.prefix}risk_group"].to_numpy()
        return predictions.assign(**columns)

    def score_columns(self, kind: Kind, scores: Array) -> dict[str, Array]:
        """Name this model's scores, with the risk groups that the cut-off of `kind` gives them."""
        names = kind.score_column_names(f"{self.prefix}score")
        rounded = scores.round(_SCORE_DECIMALS).reshape(len(scores), -1)
        columns = dict(zip(names, rounded.T, strict=True))
        groups = kind.without_horizon.wrap_scores(scores).prediction_columns().get("risk_group")
        if groups is not None:
            columns[f"{self.prefix}risk_group"] = groups
        return columns


GENES = Part("Gene score alone", "gene_", "genes_alone")
COVARIATES = Part("Covariates alone", "covariate_", "covariates_alone")
BOTH = Part("Genes and covariates", "", "")
PARTS = (GENES, COVARIATES, BOTH)


def parts_in(kind: Kind, predictions: pd.DataFrame) -> list[Part]:
    """The models that a table of predictions has scores of. The first is the genes' own.

    Without covariates that is `BOTH`, the whole model. So it is in the tables of earlier releases,
    which have a gene score but neither its risk groups nor its accuracy.
    """
    if "genes_only" not in predictions and not COVARIATES.is_in(kind, predictions):
        return [BOTH]
    return [part for part in PARTS if part.is_in(kind, predictions)]


def metric_prefix(kind: Kind, metric: str) -> str:
    """What starts the columns of a part's accuracy by a metric. The leading metric has nothing."""
    return "" if metric == kind.leading_metric else f"{metric}_"
