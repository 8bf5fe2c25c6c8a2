"""A trait that is a number: its outcomes, its measures of accuracy, and its matching."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from nsi.measures.censoring import Array
from nsi.measures.correlation import partial_correlation
from nsi.measures.ranking import Measure
from nsi.notes import Note
from nsi.notes.outcomes import SKEWED_TRAIT, TRAIT_SPREADS_DIFFER
from nsi.outcomes.kind import PARTIAL_CORRELATION, Kind, Metric
from nsi.outcomes.matcher import Matcher
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.predictions import Predictions
from nsi.outcomes.scores import Scores

if TYPE_CHECKING:
    from nsi.models.targets import Target

# A trait is called very skewed above this, which is the skewness of an exponential distribution.
_VERY_SKEWED = 2.0
# Cohorts whose SDs of the trait differ by more than this factor may have other units.
_OTHER_UNIT_FACTOR = 3


class Numeric(Kind):
    """A trait that is a number, which models predict by least squares."""

    name = family = "numeric"
    metrics: ClassVar = {
        "mse": Metric("standardised MSE", 3, -1, "log"),
        "mse_raw": Metric("", 3, -1, "log"),
        "r2": Metric("R²", scale="r2"),
        "pearson": Metric("Pearson r", scale="correlation"),
        "partial_correlation": PARTIAL_CORRELATION,
    }
    validation_columns = "pearson± spearman mse_raw r2±"
    learns = False

    @property
    def leading_metric(self) -> str:
        """The name of the metric that the report's headline gives: R²."""
        return "r2"

    @property
    def comparison_metric(self) -> str:
        """The name of the metric on which methods are compared: the standardised MSE."""
        return "mse"

    @property
    def validation_metric(self) -> str:
        """The name of the metric that holds in a cohort of other units: Pearson's r."""
        return "pearson"

    @property
    def chance_level(self) -> float:
        """The R², or the correlation, of a score that carries no information."""
        return 0.0

    def log_loss(self, cv_error: float) -> float:
        """Convert a mean squared error to minus the normal log-likelihood for each sample."""
        return float(np.log(max(cv_error, 1e-300)) / 2)

    def outcome_from_table(self, table: pd.DataFrame) -> "NumericOutcome":
        """The trait's observed values in a table that has the column `observed`."""
        return NumericOutcome(self, table)

    def predictions_from_table(self, table: pd.DataFrame) -> "NumericPredictions":
        """The predicted and the observed values in a table of predictions."""
        return NumericPredictions(self, table)

    @property
    def cohort_outcome_converter(self) -> "NumericMatcher":
        """The object that checks whether several cohorts give the trait in one unit."""
        return NumericMatcher(self)


class NumericOutcome(Outcome):
    """The trait's values in some samples."""

    def kind_with_counts(self, horizon: float | None = None) -> tuple[Kind, list[Note]]:
        """The kind as it is, and a warning if the trait is so skewed that it might be logged."""
        trait = self.table["observed"]
        could_be_logged = trait.min() >= 0 and trait.nunique() > len(trait) / 2
        if trait.skew() > _VERY_SKEWED and could_be_logged:
            return self.kind, [SKEWED_TRAIT(median=trait.median(), largest=trait.max())]
        return self.kind, []

    @property
    def gene_test_directions(self) -> dict[str, Array]:
        """The one direction in which genes are tested: towards a higher value of the trait."""
        return {"a higher value": self.as_numeric_matrix[:, 0]}

    def opposite_direction_name(self, contrast: str) -> str:
        """The name of the direction that runs against "a higher value"."""
        return "a lower value"

    @property
    def estimator_target(self) -> "Target":
        """The trait's values in the form that least-squares estimators are fitted to."""
        from nsi.models.targets import LeastSquaresTarget

        return LeastSquaresTarget(self.table["observed"].to_numpy())

    def mean_only_scores(self, count: int) -> Scores:
        """Scores for `count` new samples, each of which is the mean of these samples."""
        return self.kind.wrap_scores(np.full(count, self.table["observed"].mean()))


class NumericPredictions(Predictions):
    """Predicted values of a trait."""

    def accuracy_measures(self, cohort: pd.DataFrame) -> dict[str, Measure]:
        """Measure the mean squared error (MSE), its standardised form, and R².

        `mse` is divided by the variance of the cohort's other samples, and `r2` is about the mean
        of these.
        """
        observed = self.table["observed"].to_numpy(float)
        everyone = cohort["observed"].to_numpy(float)
        others = np.delete(everyone, cohort.index.get_indexer(self.table["sample"]))
        squares = (observed - self.linear_predictor) ** 2
        total_squares = (observed - observed.mean()) ** 2 * (np.ptp(observed) > 0)
        unexplained = Measure.from_ratio_of_sums(squares, total_squares)
        # Over the splits, the variance that standardises the error comes from the same samples.
        variance_shares = (observed - everyone.mean()) ** 2 / everyone.var()
        variance = others.var(ddof=1) if len(others) > 1 else np.nan
        influence = (squares - squares.mean() * variance_shares) / variance
        return {
            "mse": Measure(squares.mean() / variance, influence - influence.mean(), len(observed)),
            "mse_raw": Measure.from_sample_mean(squares),
            "r2": Measure(1 - unexplained.value, -unexplained.influence, len(observed)),
        }

    def measure_metric(self, metric: str, cohort: pd.DataFrame | None = None) -> Measure:
        """Measure one metric, such as Pearson's r, with each sample's influence on it."""
        if metric != "pearson":
            return super().measure_metric(metric, cohort)
        observed, predicted = np.hsplit(self.table[["observed", "predicted"]].to_numpy(float), 2)
        return partial_correlation(predicted, observed, covariates=observed[:, :0])

    def extra_cohort_statistics(self) -> dict[str, float]:
        """Pearson's correlation, with its interval by Fisher's z, and Spearman's."""
        observed = self.table["observed"]
        predicted = self.table["predicted"]
        if predicted.nunique() < 2:
            return {}
        r = float(observed.corr(predicted))
        fisher_z = np.arctanh(np.clip(r, -0.999999, 0.999999))
        half_width = 1.96 / np.sqrt(len(predicted) - 3)
        return {
            "pearson": r,
            "pearson_low": np.tanh(fisher_z - half_width),
            "pearson_high": np.tanh(fisher_z + half_width),
            "spearman": observed.rank().corr(predicted.rank()),
        }


class NumericMatcher(Matcher):
    """Takes every cohort's numbers as they are, and warns if their units seem to differ."""

    def common_kind(self, cohorts: Mapping[str, Outcome]) -> tuple[Kind, list[Note]]:
        """The kind for a combination of cohorts, with a warning if their SDs differ widely."""
        sds = pd.Series({name: cohort.table["observed"].std() for name, cohort in cohorts.items()})
        if not sds.max() > _OTHER_UNIT_FACTOR * sds.min():
            return self.kind, []
        note = TRAIT_SPREADS_DIFFER(
            largest=sds.max(), widest=sds.idxmax(), smallest=sds.min(), narrowest=sds.idxmin()
        )
        return self.kind, [note]
