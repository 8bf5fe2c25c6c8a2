"""The dense block of features within one fold, and its fit under any strength of ridge."""

from functools import cached_property

import numpy as np

from nsi.models.folds import Fold, Folds, strongest_correlation_positions
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.projection import (
    Projection,
    kernel_residual_projection,
    kernel_ridge_dual_coefficients,
    regress,
    residual_projection,
)
from nsi.solver.threads import chunk_slices

# A block is read this many features at a time. A background that is wider than this is shrunk far
# beyond float32's rounding, so its kernel is computed in float32, in half the time.
_COLUMNS_AT_ONCE = 2048
# A background that only serves to tune uses float32 above this many features, if it also has over
# twice as many features as samples.
_COLUMNS_TO_TUNE_IN_FLOAT32 = 512
# Rounding leaves a trace of the covariates in a float32 kernel. A ridge of less than this for each
# feature would fit that trace, and leave a gene that follows a covariate a negative variance.
_WEAK_RIDGE = 0.01
# How many genes of a large cohort's background prior follow their own correlation with the outcome.
# Checked on the subtypes of GSE96058's cut, and on simulated cohorts with its covariance.
_LEADING_GENE_COUNT = 2000
# With up to this many times that number of genes, all follow their own: sharing would save little.
_MIN_GENES_PER_LEADING_GENE = 1.5


class DenseBlock:
    """A set of features in one fold that is fitted by least squares or ridge, and not by the lasso.

    `members` are the features' positions. `prior` holds each one's relative prior standard
    deviation: the larger it is, the less the ridge shrinks that feature. A block with more features
    than training samples is fitted through its samples × samples kernel.
    """

    def __init__(self, fold: Fold, members: Indices, prior: Floats | None = None) -> None:
        """Note the block's features, and choose the floating-point type of its kernel."""
        self.fold = fold
        self.members = members
        self._prior_sd = np.ones(len(members)) if prior is None else prior
        self._parts = chunk_slices(len(members), _COLUMNS_AT_ONCE)
        is_very_wide = len(members) > max(2 * fold.training_size, _COLUMNS_TO_TUNE_IN_FLOAT32)
        is_only_for_tuning = fold.test.any()
        tolerates_rounding = (is_only_for_tuning and is_very_wide) or len(self._parts) > 1
        uses_float32 = prior is not None and tolerates_rounding
        self._kernel_dtype: type = np.float32 if uses_float32 else np.float64

    @cached_property
    def _scaled_columns(self) -> Floats:
        """The block's standardised features as rows, each times its prior standard deviation."""
        return self.fold.columns(self.members, self._prior_sd)

    @cached_property
    def kernel(self) -> Floats:
        """The samples × samples matrix of inner products over the block's scaled features."""
        total = np.zeros((len(self.fold.y), len(self.fold.y)))
        for part in self._parts:
            rows = self.fold.columns(self.members[part], self._prior_sd[part], self._kernel_dtype)
            total += rows.T @ rows
        return total

    def _is_fitted_by_kernel(self, ridge: float) -> bool:
        """Whether to fit through the kernel: there is a ridge, and more features than samples."""
        return ridge > 0 and len(self.members) > self.fold.training_size

    def projection(self, ridge: float) -> Projection:
        """Build the projection that subtracts the block's ridge fit from any vector."""
        if not self._is_fitted_by_kernel(ridge):
            return residual_projection(self._scaled_columns, self.fold.weights, ridge)
        kernel, has_covariates = self.kernel, len(self.fold.base.block) > 1
        is_weak = ridge * self.fold.training_size < _WEAK_RIDGE * len(self.members)
        if is_weak and has_covariates and self._kernel_dtype is np.float32:
            kernel = _without_base(kernel, self.fold)
        return kernel_residual_projection(kernel, self.fold.weights, ridge)

    def fit(self, sparse: Floats, ridge: float, share: float = 1.0) -> Floats:
        """Fit the block by ridge to what the sparse coefficients leave of the outcome.

        The outcome is `share`·y. Like `sparse`, the result has a coefficient for every feature;
        those outside the block are 0.
        """
        used = np.flatnonzero(sparse)
        residual = share * self.fold.response - sparse[used] @ self.fold.columns(used)
        coef = np.zeros_like(sparse)
        if self._is_fitted_by_kernel(ridge):
            dual = kernel_ridge_dual_coefficients(self.kernel, self.fold.weights, residual, ridge)
            for part in self._parts:
                rows = self.fold.columns(self.members[part], self._prior_sd[part] ** 2)
                coef[self.members[part]] = rows @ dual
        else:
            scaled_coef = regress(self._scaled_columns, self.fold.weights, residual, ridge)
            coef[self.members] = self._prior_sd * scaled_coef
        return coef


class BackgroundPrior:
    """A normal prior on the coefficients of all genes in a fold, made cheap for large cohorts.

    A gene's prior variance follows (its own variance)^p · |r|^q, where r is its correlation with
    the outcome and (p, q) are the `powers`. All but the leading genes take their mean |r|^q. So the
    kernel is one that all folds share, which knows no outcome, plus that of a few genes. Genes are
    standardised on all the folds' samples together.

    `members` are the genes' positions, and `variances` their prior variances, which sum to 1.
    """

    def __init__(self, folds: Folds, index: int, powers: tuple[int, int]) -> None:
        """Compute the genes' prior variances for the fold at `index` in `folds.all`."""
        variance_power, correlation_power = powers
        fold = folds.all[index]
        self._folds = folds
        self._variance_power = variance_power
        self.members = fold.candidate_features
        variance_factors = folds.features.spread[self.members] ** (2 * variance_power)
        correlation_factors = np.abs(fold.correlation[self.members]) ** correlation_power

        gene_count = len(self.members)
        has_many_genes = gene_count > _MIN_GENES_PER_LEADING_GENE * _LEADING_GENE_COUNT
        shared_factor = 0.0  # the |r|^q that is given to every gene that does not lead
        if gene_count and (correlation_power == 0 or has_many_genes):
            others = np.ones(gene_count, dtype=bool)
            if correlation_power:
                others[_genes_most_boosted_by_prior(variance_factors, correlation_factors)] = False
            shared_factor = np.average(
                correlation_factors[others], weights=variance_factors[others]
            )
            correlation_factors[others] = shared_factor

        total = variance_factors @ correlation_factors or 1.0
        self.variances = variance_factors * correlation_factors / total
        self._excess_variances = variance_factors * (correlation_factors - shared_factor) / total
        self._shared_kernel_weight = shared_factor / total

    def kernel(self) -> Floats:
        """Compute the prior covariance of the predictions: samples × samples, in float32."""
        features = self._folds.features
        if not self._shared_kernel_weight:
            return features.linear_kernel_matrix(self.members, self.variances)
        in_every_fold, shared_kernel = _kernel_shared_by_folds(self._folds, self._variance_power)
        total = shared_kernel * np.float32(self._shared_kernel_weight)
        unshared = np.where(in_every_fold[self.members], self._excess_variances, self.variances)
        has_unshared = unshared > 0
        if has_unshared.any():
            total += features.linear_kernel_matrix(
                self.members[has_unshared], unshared[has_unshared]
            )
        return total


def _genes_most_boosted_by_prior(variance_factors: Floats, correlation_factors: Floats) -> Indices:
    """Find the genes whose prior variance gains most from their own correlation with the outcome.

    The gain is over what the mean correlation factor would give them, and must be positive.
    """
    mean_factor = variance_factors @ correlation_factors / variance_factors.sum()
    gains = variance_factors * np.maximum(correlation_factors - mean_factor, 0.0)
    if not gains.any():
        return np.empty(0, dtype=np.intp)
    largest = strongest_correlation_positions(gains / gains.max(), _LEADING_GENE_COUNT)
    return largest[gains[largest] != 0]


class BackgroundBlock(DenseBlock):
    """A dense block of all genes for least squares, which takes its kernel from a background prior.

    The prior variances are rescaled to a mean of 1.
    """

    def __init__(self, fold: Fold, background: BackgroundPrior) -> None:
        """Take the block's genes and their prior standard deviations from `background`."""
        self._background = background
        prior_sd = np.sqrt(background.variances * len(background.members))
        super().__init__(fold, background.members, prior_sd)

    @cached_property
    def kernel(self) -> Floats:
        """The prior's kernel, with the intercept and the covariates projected out on both sides."""
        return _without_base(self._background.kernel() * np.float64(len(self.members)), self.fold)


def _without_base(kernel: Floats, fold: Fold) -> Floats:
    """A kernel with a fold's intercept and covariates projected out on both sides."""
    # With H = BᵀW, (I − H)K(I − H)ᵀ = K − BᵀF − FᵀB, where F = WK − (WKWᵀ)B/2.
    weights, basis = fold.base
    fitted = weights @ kernel
    fitted -= (fitted @ weights.T) @ basis / 2
    return kernel - np.vstack([basis, fitted]).T @ np.vstack([fitted, basis])


def _kernel_shared_by_folds(folds: Folds, variance_power: int) -> tuple[Mask, Floats]:
    """Return a mask of the genes that every fold keeps, and their kernel, which is computed once.

    Each gene is weighted by its variance to the power `variance_power`.
    """
    in_every_fold = np.all([fold.inverse_scale > 0 for fold in folds.all], axis=0)
    with folds.lock:
        if variance_power not in folds.kernels:
            variances = folds.features.spread[in_every_fold] ** (2 * variance_power)
            genes = np.flatnonzero(in_every_fold)
            folds.kernels[variance_power] = folds.features.linear_kernel_matrix(genes, variances)
    return in_every_fold, folds.kernels[variance_power]
