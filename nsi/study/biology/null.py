"""The permutation test of programmes and pathways, and of single genes against survival.

The statistic is Σ x·r over the samples. x is the expression, and r is the outcome's residual after
the covariates, in the sample's cohort. Without an association, residuals could be permuted, but
only within a block of similar samples: those of one cohort, with a similar prediction from the
covariates. A group of samples, such as one patient's, moves as a whole, and the differences within
it could as well have had the other sign. The p-value is that of this resampling, or that of least
squares if it is larger.

A *unit* is what is resampled: a group, or a single sample if the dataset has no groups.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from nsi.outcomes.outcome import Outcome
from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import chunk_slices
from nsi.study.biology.regressions import make_gene_regression
from nsi.study.biology.standardising import CELLS_AT_ONCE, TINY, centre_rows, row_sums_of_squares
from nsi.study.biology.tails import cumulant_tables, saddlepoint_z_scores
from nsi.study.dataset import Dataset, subtract_pair_means

# Nearer to 0 than this z, no finding is at stake, and the normal curve replaces the saddlepoint.
_SADDLEPOINT_FROM_Z = 1.5
# The next three are round numbers, not tuned. A block needs enough residuals to show their
# distribution: this many where the covariates' prediction has few levels, as a category's has,
_SMALLEST_CATEGORY_BLOCK = 10
# and this many where the prediction is continuous.
_SMALLEST_CONTINUOUS_BLOCK = 25
# In a large cohort the blocks of a continuous prediction grow, so that there are about this many.
_MOST_CONTINUOUS_BLOCKS = 5
# If adjusting leaves at most this share of a row's sum of squares, what is left is rounding error.
_ROUNDING_SHARE = 1e-14
# Residuals count as constant if they vary by at most this share of their cohort's sum of squares.
_NEGLIGIBLE_SHARE = 1e-12
# A covariate is collinear with the others if it adds a singular value this small, relatively.
_COLLINEARITY_TOLERANCE = 1e-9


class AssociationResults(NamedTuple):
    """The results of testing rows of expression against the outcome, with an entry for each row."""

    t: Floats  # the t statistic; for a well-behaved gene and a numeric trait, that of least squares
    p_value: Floats  # two-sided; NaN where cohort, pairs and covariates leave nothing to test
    r: Floats  # the correlation with the outcome's residuals
    design_effect: Floats  # the factor by which groups of samples change the variance

    @property
    def z(self) -> Floats:
        """The z-score that has each row's p-value, and the sign of its association."""
        return -np.sign(self.t) * special.ndtri(self.p_value / 2)


class NullDistribution:
    """The permutation distribution of an outcome's residuals, against which genes are tested.

    It serves one `contrast` of the outcome, such as "a higher risk" or one class against the rest.
    A positive statistic means that higher expression goes with that contrast.

    Attributes:
        residual: each sample's outcome, adjusted for its cohort, its pair and the covariates.
        degrees_of_freedom: those of the t statistics.
    """

    def __init__(self, dataset: Dataset, contrast: str) -> None:
        """Compute the outcome's residuals in each cohort, and sort them into blocks."""
        observed = dataset.observed
        sample_count = len(observed)
        self._pairs = dataset.pair_numbers
        self._unit_of_sample = observed["unit"].to_numpy()
        self._unit_sizes = np.bincount(self._unit_of_sample)
        # Units × samples, 1 for a member. Multiplying by it sums each unit's samples.
        self._unit_members = sparse.csr_array(
            (np.ones(sample_count), (self._unit_of_sample, range(sample_count)))
        )

        # `_add_cohort` fills these in. They stay 0 in a cohort that has nothing to test.
        self.residual = np.zeros(sample_count)
        self._residual_within_unit = np.zeros(sample_count)
        self._variance_if_independent = np.zeros(sample_count)
        self._block_of_unit = np.zeros(len(self._unit_sizes), np.intp)
        self._sd_of_unit = np.zeros(len(self._unit_sizes))  # of the unit's mean residual
        self._block_residuals: list[Floats] = []  # the units' means, standardised in each block
        self._residual_dimensions = 0
        # For each cohort, its samples and the orthonormal basis of its covariates.
        self._cohort_bases: list[tuple[Indices | slice, Floats]] = []

        covariates = dataset.with_imputed_covariates.covariates.to_numpy(float)
        if self._pairs is not None:
            covariates = _centre_within_pairs(covariates.T, self._pairs).T
        cohort_of_sample = np.asarray(observed.get("cohort", np.zeros(sample_count)))
        for cohort in pd.unique(cohort_of_sample):
            samples = np.flatnonzero(cohort_of_sample == cohort)
            outcome = dataset.kind.outcome_from_table(observed.iloc[samples])
            self._add_cohort(samples, outcome, contrast, covariates[samples])

        self._cumulants = cumulant_tables(self._block_residuals or [np.zeros(1)])
        self._student_weight = _weight_of_student_correction(self._block_residuals)
        self.degrees_of_freedom = max(self._residual_dimensions - 1, 1)

    def _add_cohort(
        self, samples: Indices, outcome: Outcome, contrast: str, covariates: Floats
    ) -> None:
        """Compute and store the outcome's residuals in one cohort, which has these `samples`.

        A cohort whose outcome is constant, or that has too few units, keeps residuals of 0.
        """
        basis = covariate_basis(covariates)
        is_only_cohort = len(samples) == len(self.residual)  # then a slice saves copying
        self._cohort_bases.append((slice(None) if is_only_cohort else samples, basis))

        contrast_values = outcome.gene_test_directions[contrast]
        parameter_count = basis.shape[1]
        unit_count = len(set(self._unit_of_sample[samples]))
        if not np.ptp(contrast_values) > 0 or unit_count <= parameter_count + 1:
            return
        if self._pairs is None:
            model = make_gene_regression(outcome.contrast_target(contrast), covariates)
            prediction, residual = model.fit_covariates_only()
        else:
            prediction = np.zeros(len(samples))  # so all of the cohort's pairs form one block
            residual = subtract_pair_means(contrast_values[None], self._pairs[samples])[0]
        self.residual[samples] = _regress_out(residual[None], basis)[0]
        self._add_permutation_blocks(samples, prediction, parameter_count)

    def _add_permutation_blocks(
        self, samples: Indices, prediction: Floats, parameter_count: int
    ) -> None:
        """Split one cohort's residuals into unit means, to be permuted in blocks, and the rest.

        `prediction` is each sample's outcome as the covariates predict it, in a model of
        `parameter_count` coefficients.
        """
        units, unit_of_sample, unit_sizes = np.unique(
            self._unit_of_sample[samples], return_inverse=True, return_counts=True
        )
        residual = self.residual[samples]
        sum_of_squares = float(residual @ residual)
        if not sum_of_squares:
            return
        negligible = _NEGLIGIBLE_SHARE * sum_of_squares
        # Fitting the covariates has shrunk the residuals' variance by this factor.
        inflation = len(units) / (len(units) - parameter_count)
        unit_means = np.bincount(unit_of_sample, residual) / unit_sizes
        within_unit = residual - unit_means[unit_of_sample]
        self._residual_within_unit[samples] = within_unit * inflation**0.5
        self._variance_if_independent[samples] = sum_of_squares / (len(samples) - parameter_count)

        relative_sd = _relative_sd_of_unit_means(unit_means, unit_sizes, sum_of_squares)
        block_of_unit = _assign_permutation_blocks(
            np.bincount(unit_of_sample, prediction) / unit_sizes
        )
        for block in np.unique(block_of_unit):
            in_block = block_of_unit == block
            exchangeable = (unit_means / relative_sd)[in_block]
            if exchangeable.var() > negligible:
                block_sd = np.sqrt(np.mean(exchangeable**2) * inflation)
                self._block_of_unit[units[in_block]] = len(self._block_residuals)
                self._sd_of_unit[units[in_block]] = relative_sd[in_block] * block_sd
                standardised = (exchangeable - exchangeable.mean()) / exchangeable.std()
                self._block_residuals.append(standardised)

        if unit_means.var() > negligible:
            self._residual_dimensions += len(units) - parameter_count
        varying_units = np.count_nonzero(np.bincount(unit_of_sample, within_unit**2) > negligible)
        self._residual_dimensions += int(varying_units / inflation)

    @property
    def is_grouped(self) -> bool:
        """Whether any group, such as a patient, has more than one sample."""
        return bool(self._unit_sizes.max() > 1)

    def adjust_for_covariates(self, rows: Floats) -> Floats:
        """The residuals of each row of expression after cohort, pair and covariates.

        A missing value counts as its row's mean.
        """
        rows = centre_rows(rows)
        if self._pairs is not None:
            rows = _centre_within_pairs(rows, self._pairs)
        for samples, basis in self._cohort_bases:
            rows[:, samples] = _regress_out(rows[:, samples], basis)
        return rows

    def test_associations(self, rows: Floats) -> AssociationResults:
        """Test each row of a features × samples matrix for association with the outcome."""
        batch_size = max(CELLS_AT_ONCE // rows.shape[1], 1)
        batches = chunk_slices(len(rows), batch_size) or [slice(0)]
        results = [self._test_adjusted(self.adjust_for_covariates(rows[part])) for part in batches]
        return AssociationResults(*np.concatenate(results, axis=1))

    def _test_adjusted(self, rows: Floats) -> AssociationResults:
        """Test rows of expression that are already adjusted for the covariates."""
        statistic = rows @ self.residual
        # Its variance has two parts: from permuting the units, and from sign flips within units.
        unit_weights = rows
        flip_variance = np.zeros(len(rows))
        if self.is_grouped:
            unit_weights = self._sum_by_unit(rows)
            within_unit_sums = self._sum_by_unit(rows * self._residual_within_unit)
            flip_variance = row_sums_of_squares(within_unit_sums)
        unit_weights = unit_weights * self._sd_of_unit
        variance = np.maximum(row_sums_of_squares(unit_weights) + flip_variance, TINY)
        is_constant = variance <= TINY
        z = np.where(is_constant, 0.0, np.abs(statistic) / np.sqrt(variance))
        t, p_value = _student_t_test(z, self.degrees_of_freedom)

        # Far out in the tail, take the resampling p-value wherever it is the larger.
        far = np.flatnonzero(z > _SADDLEPOINT_FROM_Z)
        orientation = np.sign(statistic[far]) / np.sqrt(variance[far])
        resampling_p = self._resampling_p_values(
            z[far], unit_weights[far] * orientation[:, None], flip_variance[far] / variance[far]
        )
        is_larger = resampling_p > p_value[far]
        raised = far[is_larger]
        p_value[raised] = resampling_p[is_larger]
        matching_t = -special.stdtrit(self.degrees_of_freedom, p_value[raised] / 2)
        t[raised] = np.minimum(t[raised], matching_t)

        design_effect = np.ones(len(rows))
        with np.errstate(invalid="ignore", divide="ignore"):
            r = statistic / np.sqrt(row_sums_of_squares(rows) * (self.residual @ self.residual))
            if self.is_grouped and self._pairs is None:  # a gene's model allows for pairs itself
                design_effect = variance / (rows**2 @ self._variance_if_independent)
        p_value[np.isnan(r) | is_constant] = np.nan
        return AssociationResults(np.sign(statistic) * t, p_value, r, design_effect)

    def _sum_by_unit(self, rows: Floats) -> Floats:
        """Add up the samples of each group, turning features × samples into features × units."""
        return (self._unit_members @ rows.T).T

    def _resampling_p_values(self, z: Floats, unit_weights: Floats, flip_share: Floats) -> Floats:
        """Two-sided permutation p-values of positive z-scores, by the saddlepoint approximation.

        Each row of `unit_weights` multiplies the units' residuals in one statistic of variance 1.
        `flip_share` is the share of that variance which comes from sign flips within units.
        """
        corrected_z = saddlepoint_z_scores(
            z, np.ascontiguousarray(unit_weights), flip_share, self._block_of_unit, self._cumulants
        )
        degrees_of_freedom = (self.degrees_of_freedom + 1) / self._student_weight - 1
        _, p_values = _student_t_test(corrected_z.clip(0), degrees_of_freedom)
        return p_values


def covariate_basis(covariates: Floats) -> Floats:
    """Orthonormal columns that span the intercept and the covariates, whatever their units."""
    varying = covariates[:, np.ptp(covariates, axis=0) > 0]
    standardised = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    design = np.column_stack([np.ones(len(covariates)), standardised])
    return linalg.orth(design, _COLLINEARITY_TOLERANCE)


def _regress_out(rows: Floats, basis: Floats) -> Floats:
    """The residuals of each row after least squares on the orthonormal columns of `basis`."""
    return _clear_rounding_errors(rows - (rows @ basis) @ basis.T, rows)


def _centre_within_pairs(rows: Floats, pairs: Indices) -> Floats:
    """Subtract from each value its row's mean over the samples of the same pair."""
    return _clear_rounding_errors(subtract_pair_means(rows, pairs), rows)


def _clear_rounding_errors(residuals: Floats, original: Floats) -> Floats:
    """Set to exactly 0, in place, each row of residuals that is negligible beside its original."""
    is_rounding = row_sums_of_squares(residuals) <= _ROUNDING_SHARE * row_sums_of_squares(original)
    residuals[is_rounding] = 0.0
    return residuals


def _student_t_test(z: Floats, degrees_of_freedom: float) -> tuple[Floats, Floats]:
    """The t statistics and two-sided p-values of correlations r, given as z = |r|·√(df + 1)."""
    t = z * np.sqrt(degrees_of_freedom / np.maximum(degrees_of_freedom + 1 - z**2, 1e-12))
    return t, np.maximum(2 * special.stdtr(degrees_of_freedom, -t), TINY)


def _weight_of_student_correction(block_residuals: list[Floats]) -> float:
    """How much of Student's t correction the saddlepoint's p-values need, from 0 (none) to 1.

    The saddlepoint draws residuals with replacement, so their sum of squares varies, which it does
    not under a permutation. Student's t allows for that: in full for normal residuals, and not at
    all for two-valued ones.
    """
    if not block_residuals:
        return 1.0
    weights = [(np.var(block**2) - np.mean(block**3) ** 2) / 2 for block in block_residuals]
    return float(np.clip(np.mean(weights), 1e-6, 1))  # above 0, since it is a divisor


def _relative_sd_of_unit_means(
    unit_means: Floats, unit_sizes: Indices, sum_of_squares: float
) -> Floats:
    """The SD of each group's mean residual, as a multiple of the SD of one sample's residual.

    Means of larger groups vary less, unless the intraclass correlation is 1. `sum_of_squares` is
    that of the samples' residuals.
    """
    products_within_units = np.sum((unit_sizes * unit_means) ** 2) - sum_of_squares
    product_count = max(int(unit_sizes @ (unit_sizes - 1)), 1)
    variance = sum_of_squares / int(unit_sizes.sum())
    intraclass_correlation = np.clip(products_within_units / product_count / variance, 0, 1)
    return np.sqrt(intraclass_correlation + (1 - intraclass_correlation) / unit_sizes)


def _assign_permutation_blocks(prediction: Floats) -> Indices:
    """Give each unit the number of a permutation block, so that similar predictions share one.

    Each level of a categorical covariate is a block by itself, if it is large enough.
    """
    _, level_of_unit, level_sizes = np.unique(
        prediction.round(9), return_inverse=True, return_counts=True
    )
    unit_count = len(prediction)
    if len(level_sizes) * _SMALLEST_CATEGORY_BLOCK <= unit_count:
        smallest_block = _SMALLEST_CATEGORY_BLOCK
    else:
        smallest_block = max(_SMALLEST_CONTINUOUS_BLOCK, unit_count // _MOST_CONTINUOUS_BLOCKS)

    block_of_level = []
    block = 0
    block_size = 0
    units_left = unit_count
    for level_size in level_sizes:
        block_of_level.append(block)
        block_size += level_size
        units_left -= level_size
        if block_size >= smallest_block and units_left >= smallest_block:
            block += 1
            block_size = 0
    return np.array(block_of_level)[level_of_unit]
