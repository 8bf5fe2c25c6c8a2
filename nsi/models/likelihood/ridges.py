"""Ridge fits for classes and survival, from the strongest penalty to the weakest.

A ridge is treated as a normal prior on the genes' coefficients. Its strength is given as the total
prior variance: the sum over the genes, and so the prior variance of the linear predictor. The
larger that is, the weaker the penalty. Arguments named `spreads` hold such totals.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from nsi.models.dense_block import BackgroundPrior, DenseBlock
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.paths import SparseCoefficients
from nsi.solver.compiled import Floats, Indices
from nsi.solver.likelihood.newton import linear_predictor
from nsi.solver.likelihood.ridge import minimise_ridge_loss
from nsi.solver.threads import chunk_slices

_NO_GENES = SparseCoefficients(np.empty(0, np.intp), np.empty(0))
# The loss of held-out log-likelihood at which weaker penalties, the slow ones, are given up.
# AdaptiveNSI gives no weight to a model that far behind.
_LOSS_RISE_TO_STOP = 14.0
# The gain in log-likelihood after which Newton steps end, under a float32 prior in a large cohort's
# folds. The next step would gain about a thousandth of that.
_LARGE_FOLD_TOLERANCE = 2.0
# The same under a float32 prior on all samples.
_FLOAT32_FINAL_TOLERANCE = 0.01
# From this many genes, kernels take most of a fit's time unless the folds share them.
_GENES_TO_SHARE_KERNELS = 8000
# A large cohort shares them too, unless it has this many samples for each gene. With far fewer
# genes than samples, the best penalty may be too weak for float32.
_SAMPLES_PER_GENE_TO_KEEP_FLOAT64 = 4
# A gene whose prior variance is at most this share of the mean is left out, to save time.
_MIN_RELATIVE_VARIANCE = 1e-3
# Genes are read this many at a time, which bounds the memory that their copy takes.
_COLUMNS_AT_ONCE = 2048
# Each fit starts from the last one's dual coefficients, times the ratio of the last prior variance
# to the new one to this power. A power of 1 would keep the predictions, and 0 the duals.
_WARM_START_POWER = 0.7
# A fit is saturated once its training loss is below this share of the null model's.
_SATURATED_LOSS_SHARE = 0.003
# The powers of ten between which the total prior variance is tried. This is the lowest.
_MIN_LOG_VARIANCE = -2.5
# The highest for classes, which can be all but separable.
_MAX_LOG_VARIANCE_FOR_CLASSES = 4
# The highest for survival with no more genes than samples.
_MAX_LOG_VARIANCE_FOR_NARROW_SURVIVAL = 3
# The highest for survival with more genes: a hazard is nearly certain only with few genes.
_MAX_LOG_VARIANCE_FOR_WIDE_SURVIVAL = 2


class _ExplicitColumns(NamedTuple):
    """The columns that have a coefficient of their own: the null model's, then any sparse genes."""

    columns: Floats  # columns × all samples
    training_columns: Floats  # columns × training samples, in the likelihood's order
    predictor_rows: Indices  # the row of the linear predictor that each column adds to
    ridge: Floats  # the penalty on each column


class _RidgeFit(NamedTuple):
    """A ridge fit at one total prior variance, in its dual form."""

    eta: Floats  # the linear predictor of all samples
    dual: Floats  # a weight for each training sample, times the total prior variance
    sparse_coef: Floats  # the further coefficients of the sparse genes


class RidgePrior:
    """A normal prior on the coefficients of all genes in one fold, and the ridge fits under it.

    `members` are the genes' positions, and `shares` their shares of the total prior variance.

    The fitting methods take those totals as `spreads`, in rising order. `apart` are sparse genes
    that get a second coefficient each, as in lava, with the prior variance `apart.coef`. Newton
    steps end once one gains less than `tol` in log-likelihood.
    """

    def __init__(
        self, folds: LikelihoodFolds, index: int, shares: Floats | BackgroundPrior
    ) -> None:
        """Build the prior covariance of the predictions in the fold at `index` in `folds.all`.

        `shares` are the features' relative prior variances, or a background prior, which works in
        float32. The covariance is held as a samples × samples kernel, or, if there are few genes,
        as its factor: the scaled genes themselves.
        """
        fold = folds.all[index]
        self.fold = fold
        self.null = folds.nulls[index]
        self._uses_float32 = isinstance(shares, BackgroundPrior)
        self._solves_roughly = self._uses_float32 and folds.has_many_samples
        if isinstance(shares, BackgroundPrior):
            self.members = shares.members
            self.shares = shares.variances
            self._is_factored = len(self.members) < fold.training_size
            if self._is_factored:
                matrix = fold.features.rows_scaled_to_variances(self.members, self.shares)
            else:
                matrix = shares.kernel()
        else:
            shares = shares[fold.candidate_features]
            kept = shares > _MIN_RELATIVE_VARIANCE * shares.sum() / max(len(shares), 1)
            self.members = fold.candidate_features[kept]
            self.shares = shares[kept] / shares.sum()
            self._is_factored = 2 * len(self.members) < fold.training_size
            if self._is_factored:
                matrix = fold.columns(self.members, np.sqrt(self.shares))
            else:
                matrix = DenseBlock(fold, self.members, np.sqrt(self.shares)).kernel
        training_samples = self.null.likelihood.samples
        # Both have a row for each gene if factored, and otherwise for each training sample.
        self._prediction_matrix = matrix if self._is_factored else matrix[training_samples]
        self._training_matrix = self._prediction_matrix.take(training_samples, axis=1)

    @classmethod
    def from_variances_and_scores(
        cls, folds: LikelihoodFolds, index: int, powers: tuple[int, int]
    ) -> Self:
        """Make a prior that shrinks a gene less the larger its variance or its score statistic.

        For the `powers` (p, q), its prior variance follows (its variance)^p · (its statistic)^q.
        """
        gene_count = len(folds.full.candidate_features)
        tolerates_float32 = (
            _SAMPLES_PER_GENE_TO_KEEP_FLOAT64 * gene_count > folds.full.training_size
        )
        if (folds.has_many_samples and tolerates_float32) or gene_count >= _GENES_TO_SHARE_KERNELS:
            return cls(folds, index, BackgroundPrior(folds, index, powers))
        fold = folds.all[index]
        variance_power, score_power = powers
        variance = np.where(fold.inverse_scale > 0, fold.inverse_scale, np.inf) ** -2.0
        return cls(folds, index, variance**variance_power * fold.correlation**score_power)

    def fit_linear_predictors(
        self, spreads: Floats, apart: SparseCoefficients = _NO_GENES, tol: float = 0.01
    ) -> Floats:
        """Fit the ridge at each total prior variance, and stack all samples' linear predictors."""
        return np.array(list(self.iterate_linear_predictors(spreads, apart, tol)))

    def iterate_linear_predictors(
        self, spreads: Floats, apart: SparseCoefficients = _NO_GENES, tol: float = 0.01
    ) -> Iterator[Floats]:
        """Yield all samples' linear predictor at each total prior variance, fitting on demand."""
        if self._solves_roughly:
            tol = _LARGE_FOLD_TOLERANCE
        return (fit.eta for fit in self._fit_ridge_path(spreads, apart, tol))

    def fit_models(
        self, spreads: Floats, apart: SparseCoefficients = _NO_GENES, tol: float = 1e-6
    ) -> list[tuple[Solution, Floats]]:
        """Fit the ridge at each total prior variance, and return the models with coefficients.

        Each model is paired with the sparse part of its coefficients, which is that of `apart`.
        """
        if self._uses_float32:
            tol = _FLOAT32_FINAL_TOLERANCE
        fits = list(self._fit_ridge_path(spreads, apart, tol))
        duals = np.array([fit.dual for fit in fits])
        model_count, row_count = duals.shape[:2]
        sparse_coefs = np.zeros((model_count, row_count, len(self.fold.mean)))
        sparse_coefs.reshape(model_count, -1)[:, apart.members] = [fit.sparse_coef for fit in fits]
        dense_coefs = (
            self._products_with_genes(duals.reshape(-1, self.fold.training_size)) * self.shares
        )
        coefs = sparse_coefs.copy()
        coefs[..., self.members] += dense_coefs.reshape(model_count, row_count, -1)
        return [
            (Solution(coef, fit.eta), sparse_coef)
            for coef, fit, sparse_coef in zip(coefs, fits, sparse_coefs, strict=True)
        ]

    def _products_with_genes(self, duals: Floats) -> Floats:
        """Multiply vectors over the training samples by each standardised gene: vectors × genes."""
        fold = self.fold
        vectors = np.zeros((len(duals), len(fold.y)))
        vectors[:, self.null.likelihood.samples] = duals
        if self._uses_float32:
            return fold.features.dot_with_all_features([vectors], [fold.mean])[0][:, self.members]
        parts = chunk_slices(len(self.members), _COLUMNS_AT_ONCE) or [slice(0)]
        return np.hstack([vectors @ fold.columns(self.members[part]).T for part in parts])

    def _stack_explicit_columns(self, sparse_genes: SparseCoefficients) -> _ExplicitColumns:
        """Stack the intercept, the covariates and the sparse genes, each with its ridge penalty."""
        null = self.null
        width = max(len(self.fold.mean), 1)
        gene_columns = self.fold.columns(sparse_genes.members % width)
        training_gene_columns = gene_columns.take(null.likelihood.samples, axis=1)
        return _ExplicitColumns(
            columns=np.vstack([null.columns, gene_columns]),
            training_columns=np.vstack([null.inside, training_gene_columns]),
            predictor_rows=np.append(null.rows, sparse_genes.members // width),
            ridge=np.append(null.ridge, 1 / (null.likelihood.size * sparse_genes.coef)),
        )

    def _fit_ridge_path(
        self, total_variances: Floats, sparse_genes: SparseCoefficients, tol: float
    ) -> Iterator[_RidgeFit]:
        """Yield the ridge fit at each total prior variance, starting each from the one before.

        Once a fit is saturated, it stands for all weaker penalties, as on a lasso path.
        """
        null = self.null
        likelihood = null.likelihood
        columns, training_columns, rows, ridge = self._stack_explicit_columns(sparse_genes)
        coef = np.append(null.coef, np.zeros(len(sparse_genes.members)))
        sparse = slice(len(null.coef), None)
        # A few sparse genes are best eliminated exactly, as free columns. Many join the prior.
        free = slice(None)
        genes_in_prior = None
        if self._uses_float32:
            free = slice(len(null.coef))
            scaled_genes = training_columns[sparse] * np.sqrt(sparse_genes.coef)[:, None]
            genes_in_prior = (scaled_genes, rows[sparse])

        dual = np.zeros((likelihood.rows, likelihood.size))
        fitted_variance = 0.0
        is_saturated = False
        # The kernels' loss is divided by the mean weight, so the penalty and `tol` must be too.
        tol /= likelihood.mean_weight
        for variance in total_variances * likelihood.mean_weight:
            if not is_saturated:
                dual *= (fitted_variance / variance) ** _WARM_START_POWER
                # This updates `dual` and `coef` in place.
                minimise_ridge_loss(
                    likelihood.terms, self._training_matrix, self._is_factored, float(variance),
                    training_columns[free], rows[free], ridge[free], dual.ravel(), coef[free], tol,
                    genes_in_prior,
                )  # fmt: skip
                if genes_in_prior is not None:
                    products = np.einsum("ij,ij->i", training_columns[sparse], dual[rows[sparse]])
                    coef[sparse] = sparse_genes.coef * products
                explicit_part = linear_predictor(columns, rows, coef, likelihood.rows)
                eta = self._predict_from_dual(variance * dual) + explicit_part
                training_loss = likelihood.evaluate_at(eta.take(likelihood.samples, axis=1)).loss
                is_saturated = training_loss < _SATURATED_LOSS_SHARE * null.fit.loss
                fitted_variance = variance
            yield _RidgeFit(eta, fitted_variance * dual, coef[sparse].copy())

    def _predict_from_dual(self, dual: Floats) -> Floats:
        """Compute the ridge's part of every sample's linear predictor from its dual weights."""
        weights = dual.astype(self._prediction_matrix.dtype)
        if self._is_factored:
            weights = weights @ self._training_matrix.T
        return weights @ self._prediction_matrix


def cross_validate_ridge(
    folds: LikelihoodFolds, fold_predictors: list[Iterator[Floats]]
) -> tuple[Floats, Floats]:
    """Cross-validate ever weaker ridge penalties, until the held-out loss has clearly risen.

    `fold_predictors` yields, for each cross-validation fold, its linear predictor at each penalty.
    Returns the held-out samples' linear predictors and their losses, both stacked by penalty.
    """
    held_out: list[Floats] = []
    losses: list[Floats] = []
    while True:
        etas = folds.each(lambda predictors: next(predictors, None), fold_predictors)
        if etas[0] is None:
            break
        held_out.append(folds.pool_held_out_predictions(etas))
        losses.append(folds.held_out_likelihood.sample_losses(held_out[-1]))
        totals = np.array(losses) @ folds.held_out.weights
        if totals[-1] > totals.min() + _LOSS_RISE_TO_STOP:
            break
    return np.array(held_out), np.array(losses)


def prior_variance_grid(folds: LikelihoodFolds, per_decade: int) -> Floats:
    """List the total prior variances that a ridge tries, `per_decade` for each factor of ten.

    They rise, so the strongest penalty comes first.
    """
    if folds.outcome.time is None:
        highest = _MAX_LOG_VARIANCE_FOR_CLASSES
    elif folds.full.has_more_features_than_samples:
        highest = _MAX_LOG_VARIANCE_FOR_WIDE_SURVIVAL
    else:
        highest = _MAX_LOG_VARIANCE_FOR_NARROW_SURVIVAL
    steps = np.arange(_MIN_LOG_VARIANCE * per_decade, highest * per_decade + 0.5)
    return 10.0 ** (steps / per_decade)
