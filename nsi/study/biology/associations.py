"""associations.tsv: each feature's effect on the outcome, adjusted for the covariates only."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special, stats

from nsi.outcomes.outcome import Outcome
from nsi.solver.compiled import Floats
from nsi.study.biology.fold_changes import (
    fold_changes,
    varies_beyond_covariates,
)
from nsi.study.biology.moderated import moderated_test_table
from nsi.study.biology.null import NullDistribution
from nsi.study.biology.regressions import GeneEffects, make_gene_regression
from nsi.study.biology.standardising import TINY, batch_by_missingness, standardise_rows
from nsi.study.checks.log_scale import log2_scale_factors
from nsi.study.dataset import Dataset

# The false discovery rate at which the report names genes, programmes and pathways.
FALSE_DISCOVERY_RATE = 0.1
# In a cohort of more samples than this, Firth's estimate differs only for strong effects.
_LARGE_COHORT = 200
# A log odds or log hazard ratio for one SD that is strong in that sense. It is a round number, and
# changes no p-value.
_STRONG_EFFECT = 1.0
# Beyond this size, the interval of such a ratio is taken on the scale of its logarithm.
_LOG_SCALE_EFFECT = 2 * _STRONG_EFFECT
# On that scale an interval reaches at most this far each way, which is a factor of 20.
_LARGEST_LOG_HALF_WIDTH = 3
# Where contrasts are ranked by p-value or by −|r|, this puts an untested one last.
_RANK_OF_UNTESTED = 2.0

_COLUMNS = [
    "feature",
    "gene",
    "effect",
    "low",
    "high",
    "p_value",
    "q_value",
    "statistic",
    "towards",
    "separates",
    "contrast",
    "firth",
]

NullsByContrast = dict[str, NullDistribution]


def null_distributions(dataset: Dataset) -> NullsByContrast:
    """Build the null distribution for each contrast of the outcome, such as a class or a risk."""
    contrasts = dataset.observed_outcome.gene_test_directions
    return {contrast: NullDistribution(dataset, contrast) for contrast in contrasts}


def strongest_contrast_table(
    nulls: NullsByContrast, run_test: Callable[[NullDistribution], pd.DataFrame]
) -> pd.DataFrame:
    """Test genes or gene sets against every contrast of the outcome, and keep each one's strongest.

    `run_test` returns a table with `p_value` and `r`. The result also has `contrast` and `q_value`,
    and its p-values have Bonferroni's correction for the choice of contrast.
    """
    tables = [run_test(null).assign(contrast=contrast) for contrast, null in nulls.items()]
    # Within groups, a class can have the least p-value merely by differing steadily from another.
    if any(null.is_grouped for null in nulls.values()):
        rankings = [-table["r"].abs() for table in tables]
    else:
        rankings = [table["p_value"] for table in tables]
    best = np.argmin([ranking.fillna(_RANK_OF_UNTESTED) for ranking in rankings], axis=0)
    best_rows = pd.concat(table[best == number] for number, table in enumerate(tables)).sort_index()
    p_values = np.minimum(best_rows["p_value"].to_numpy() * len(tables), 1.0)
    return best_rows.assign(p_value=p_values, q_value=benjamini_hochberg_q_values(p_values))


def benjamini_hochberg_q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's adjusted p-values. A missing p-value is skipped, and stays NaN."""
    adjusted = np.full(len(p_values), np.nan)
    is_tested = ~np.isnan(p_values)
    if is_tested.any():
        adjusted[is_tested] = stats.false_discovery_control(p_values[is_tested])
    return adjusted


def direction_labels(outcome: Outcome, contrasts: pd.Series, statistics: pd.Series) -> list[str]:
    """For each test, the outcome that higher expression goes with, such as "a higher risk".

    That is the test's contrast if its statistic is positive, and otherwise the opposite. It is
    empty where the statistic is missing.
    """
    directions = []
    for contrast, statistic in zip(contrasts, statistics, strict=True):
        if np.isnan(statistic):
            directions.append("")
        elif statistic >= 0:
            directions.append(contrast)
        else:
            directions.append(outcome.opposite_direction_name(contrast))
    return directions


def gene_test_table(dataset: Dataset, nulls: NullsByContrast) -> pd.DataFrame:
    """Test every feature for association with the outcome. The rows are in the dataset's order.

    Classes and numbers get limma's moderated tests. Survival gets the permutation test of `nulls`,
    as does an outcome that the covariates leave nothing of, which it reports as untested.
    """
    testable = [contrast for contrast, null in nulls.items() if null.residual.any()]
    if testable and not dataset.kind.has_times:
        table = moderated_test_table(dataset, testable)
        return table.assign(q_value=benjamini_hochberg_q_values(table["p_value"].to_numpy()))

    def test_all_features(null: NullDistribution) -> pd.DataFrame:
        """Test every feature against one contrast of the outcome."""
        results = null.test_associations(dataset.cohort.values)
        table = pd.DataFrame(results._asdict())
        return table.assign(statistic=results.z, degrees_of_freedom=null.degrees_of_freedom)

    return strongest_contrast_table(nulls, test_all_features)


def association_table(dataset: Dataset, nulls: NullsByContrast | None = None) -> pd.DataFrame:
    """Each feature's effect on the outcome, with its interval and p-value, most significant first.

    A feature that could not be tested has NaN throughout.
    """
    tests = gene_test_table(dataset, nulls or null_distributions(dataset))
    effects, log2_fold_changes = _estimate_effects(dataset, tests.dropna(subset="p_value"))
    # Near separation, ordinary odds say more of the distance between two samples than of the gene.
    # Then all genes get Firth's, so that they stay in order.
    uses_firth = bool(effects.is_extreme.any())
    if uses_firth:
        _replace_with_firth_estimates(effects, dataset, tests)
    low, high = _confidence_limits(effects, tests, uses_firth)
    p_values = tests["p_value"].where(~np.isnan(effects.effect)).to_numpy()
    statistics = tests["statistic"].where(~np.isnan(p_values))
    table = tests.assign(
        feature=dataset.genes.index,
        gene=dataset.genes.to_numpy(),
        effect=effects.effect,
        low=low,
        high=high,
        p_value=p_values,
        q_value=benjamini_hochberg_q_values(p_values),
        statistic=statistics,
        towards=direction_labels(dataset.observed_outcome, tests["contrast"], statistics),
        separates=effects.separates,
        firth=uses_firth,
    )[_COLUMNS]
    if dataset.kind.classes:
        table = table.assign(log2_fold_change=log2_fold_changes)
    return table.sort_values("p_value", kind="stable")


def _replace_with_firth_estimates(
    effects: GeneEffects, dataset: Dataset, tests: pd.DataFrame
) -> None:
    """Refit the genes with Firth's penalty, and overwrite their effects and standard errors.

    In a large cohort only the strong effects are refitted, since the others would hardly change.
    """
    smallest_refitted = _STRONG_EFFECT if len(dataset.trait) > _LARGE_COHORT else 0.0
    is_refitted = np.abs(effects.effect) > smallest_refitted - 1e-9  # an effect of 0 counts too
    firth_effects, _ = _estimate_effects(dataset, tests[is_refitted], firth=True)
    effects.effect[is_refitted] = firth_effects.effect[is_refitted]
    effects.standard_error[is_refitted] = firth_effects.standard_error[is_refitted]


def _confidence_limits(
    effects: GeneEffects, tests: pd.DataFrame, uses_firth: bool
) -> tuple[Floats, Floats]:
    """The lower and upper 95% confidence limits of each effect.

    The interval is Wald's, adjusted to agree with the test: it holds 0 exactly when the test does
    not reject 0. Wald's standard error grows with a large log odds ratio, which makes its interval
    reach too far towards 0. For such an effect, the interval is taken on the scale of the effect's
    logarithm.
    """
    size = np.abs(effects.effect).clip(TINY)
    t = tests["t"].abs().to_numpy()
    critical_t = special.stdtrit(tests["degrees_of_freedom"].to_numpy(), 0.975)
    is_significant = t > critical_t

    standard_error = effects.standard_error * np.sqrt(tests["design_effect"].to_numpy())
    wald_half_width = standard_error * critical_t
    test_half_width = size / np.maximum(t, 1) * critical_t
    half_width = np.maximum(wald_half_width, test_half_width)
    # The limits of the effect's absolute value: one towards 0, and one away from it.
    inner = size - half_width
    outer = size + half_width

    log_scale_factor = np.exp(np.minimum(wald_half_width / size, _LARGEST_LOG_HALF_WIDTH))
    log_scale_inner = np.minimum(size / log_scale_factor, size - test_half_width)
    log_scale_outer = np.maximum(size * log_scale_factor, outer)
    is_large = uses_firth & (size > _LOG_SCALE_EFFECT)
    inner = np.where(is_significant & (is_large | (inner <= 0)), log_scale_inner, inner)
    outer = np.where(is_significant & is_large, log_scale_outer, outer)

    sign = np.where(effects.effect < 0, -1, 1)
    low, high = np.sort(sign * np.array([inner, outer]), axis=0)
    return low, high


def _estimate_effects(
    dataset: Dataset, tests: pd.DataFrame, firth: bool = False
) -> tuple[GeneEffects, Floats]:
    """Regress the outcome on each feature in `tests`, and return effects and log2 fold changes.

    A feature is fitted for its strongest contrast, on the samples in which it was measured. Both
    results have an entry for every feature of the dataset, which is NaN if it was not fitted. Fold
    changes are only for classes, and are left out with `firth`.
    """
    effects = GeneEffects.all_missing(len(dataset.genes))
    log2_fold_changes = np.full(len(dataset.genes), np.nan)
    sample_count = len(dataset.trait)
    outcome = dataset.observed_outcome
    covariates = dataset.with_imputed_covariates.unpenalised_columns(
        np.ones(sample_count, dtype=bool)
    )
    to_log2 = log2_scale_factors(dataset) if dataset.kind.classes and not firth else None
    cohort_of_sample = np.zeros(sample_count, dtype=int)
    if dataset.cohorts is not None:
        cohort_of_sample = pd.factorize(dataset.cohorts)[0]

    for contrast, contrast_tests in tests.groupby("contrast"):
        contrast_values = outcome.gene_test_directions[contrast]
        model = make_gene_regression(
            outcome.contrast_target(contrast), covariates, dataset.pair_numbers
        )
        for features, samples in batch_by_missingness(dataset, contrast_tests.index.to_numpy()):
            if len(samples) <= len(model.predictors) + 1:
                continue
            pairs = None if dataset.pair_numbers is None else dataset.pair_numbers[samples]
            if not varies_beyond_covariates(contrast_values[samples], covariates[samples], pairs):
                continue
            genes = dataset.cohort.values[features].take(samples, axis=1)
            # The effect is for one SD, whose variance is taken over n − 1 as in R.
            standardised = standardise_rows(genes) * np.sqrt(1 - 1 / len(samples))
            effects.fill_in(features, model.fit_each_gene(standardised, samples, firth))
            if to_log2 is not None:
                log2_values = genes * to_log2[features][:, cohort_of_sample[samples]]
                log2_fold_changes[features] = fold_changes(
                    log2_values, contrast_values[samples], covariates[samples], pairs
                )
    return effects, log2_fold_changes
