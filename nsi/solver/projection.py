"""Regressing a dense block of features out of other vectors, by least squares or by ridge.

Vectors are rows with one entry for every sample. A projection is fitted on the training samples
and subtracted from all, so the held-out entries of a projected response are prediction errors.

In the formulas, W is the block as samples × features (the argument `block` is Wᵀ), ρ is the ridge,
D is the diagonal matrix of the weights `train`, and n is their sum.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from nsi.solver.compiled import Floats, Weights

# Above this variance inflation factor, a Cholesky factor would lose over six digits, so a
# pseudo-inverse takes its place.
_LARGEST_INFLATION = 1e6


class Projection(NamedTuple):
    """A linear map that takes vectors to their residuals from a regression on a block of features.

    It is v ↦ v − (v·weightsᵀ)·block. At full rank one product is cheaper than two: `weights` is
    then the hat matrix, and `block` is empty.
    """

    weights: Floats  # rank × samples; 0 on held-out samples
    block: Floats  # rank × samples

    @property
    def is_stored_as_hat_matrix(self) -> bool:
        """Whether the projection is stored as one samples × samples hat matrix, not two factors."""
        return len(self.block) < len(self.weights)

    def __call__(self, vectors: Floats) -> Floats:
        """The residuals of each vector, on all samples, after regressing it on the block."""
        fitted = vectors @ self.weights.T
        if not self.is_stored_as_hat_matrix:
            fitted = fitted @ self.block
        return vectors - fitted

    def followed_by(self, other: "Projection") -> "Projection":
        """Combine two projections into one that applies this one first and `other` second.

        `other` must have been built from columns that this one has already projected.
        """
        if other.is_stored_as_hat_matrix:
            hat = blas.dgemm(1.0, self.weights.T, self.block, 1.0, other.weights.T).T
            return Projection(hat, other.block)
        return Projection(
            np.vstack([self.weights, other.weights]), np.vstack([self.block, other.block])
        )


def residual_projection(block: Floats, train: Weights, ridge: float = 0.0) -> Projection:
    """Build the projection that regresses out a block of features, fitted on the samples `train`.

    With WᵀDW + nρI = LLᵀ, the hat matrix is QᵀQD for Q = L⁻¹Wᵀ.
    """
    root = np.sqrt(train, dtype=float)
    training_block = block * root
    inverse_factor = _inverse_cholesky_of_block(training_block, train, ridge)
    if inverse_factor is None:
        weights = _ridge_pseudo_inverse(training_block, train.sum() * ridge) * root
        return Projection(weights, block)
    basis = block
    if len(block):
        basis = blas.dtrmm(1.0, inverse_factor, block.T, side=1, lower=1, trans_a=1).T
    return Projection(np.multiply(basis, train, out=training_block), basis)


def regress(block: Floats, train: Weights, y: Floats, ridge: float = 0.0) -> Floats:
    """The least-squares or ridge coefficients of y on a block of features, on the samples `train`.

    They are (WᵀDW + nρI)⁻¹WᵀDy, or the shortest solution if there are many.
    """
    root = np.sqrt(train, dtype=float)
    training_block = block * root
    inverse_factor = _inverse_cholesky_of_block(training_block, train, ridge)
    if inverse_factor is None:
        return _ridge_pseudo_inverse(training_block, train.sum() * ridge) @ (y * root)
    return inverse_factor.T @ (inverse_factor @ (training_block @ (y * root)))


def kernel_residual_projection(kernel_matrix: Floats, train: Weights, ridge: float) -> Projection:
    """Build the projection that regresses out, by ridge, a block with more features than samples.

    It needs only the block's samples × samples kernel WWᵀ. The block's coefficients are Wᵀa, with
    a = (WWᵀ + nρD⁻¹)⁻¹v on the training samples. There, the fit is v − nρD⁻¹a.
    """
    training_samples = np.flatnonzero(train)
    columns = kernel_matrix.take(training_samples, axis=1)  # these become the hat matrix's
    shift = train.sum() * ridge / train[training_samples]
    gram = columns[training_samples]
    inverse_factor = _inverse_cholesky(gram, shift)
    if inverse_factor is None:
        columns = columns @ np.linalg.pinv(gram, 1e-12, hermitian=True)
    else:
        inverse = lapack.dlauum(inverse_factor, lower=True, overwrite_c=True)[0]
        inverse += np.tril(inverse, -1).T
        is_held_out = train == 0
        columns[is_held_out] = columns[is_held_out] @ inverse
        columns[training_samples] = np.multiply(inverse, -shift[:, None], out=inverse)
        columns[training_samples, np.arange(len(training_samples))] += 1.0
    hat = np.zeros_like(kernel_matrix)
    hat[:, training_samples] = columns
    return Projection(hat, np.empty((0, len(train))))


def kernel_ridge_dual_coefficients(
    kernel_matrix: Floats, train: Weights, y: Floats, ridge: float
) -> Floats:
    """The dual coefficients of a kernel ridge regression of y, one for each sample.

    They are a = (WWᵀ + nρD⁻¹)⁻¹y, solved without an inverse, and are 0 on held-out samples.
    """
    is_training = train > 0
    gram = kernel_matrix[is_training].compress(is_training, axis=1)
    gram[np.diag_indices_from(gram)] += train.sum() * ridge / train[is_training]
    factor, solution, failed = lapack.dposv(gram.T, y[is_training], lower=True)
    if failed or (gram.diagonal() / factor.diagonal() ** 2).max() > _LARGEST_INFLATION:
        solution = np.linalg.pinv(gram, 1e-12, hermitian=True) @ y[is_training]
    dual = np.zeros(len(y))
    dual[is_training] = solution
    return dual


def degrees_of_freedom(projection: Projection) -> float:
    """The effective number of parameters that a projection fits: the trace of its hat matrix.

    Without a ridge, that is the rank of the block.
    """
    weights, block = projection
    return float(weights.trace() if projection.is_stored_as_hat_matrix else np.vdot(weights, block))


def _inverse_cholesky_of_block(
    training_block: Floats, train: Weights, ridge: float
) -> Floats | None:
    """The inverse Cholesky factor of a block's Gram matrix plus its ridge, WᵀDW + nρI.

    It is None if that matrix is ill-conditioned, and for a block with more features than training
    samples, whose Gram matrix could be huge.
    """
    if len(training_block) > np.count_nonzero(train):
        return None
    return _inverse_cholesky(training_block @ training_block.T, train.sum() * ridge)


def _inverse_cholesky(gram: Floats, shift: Floats | float) -> Floats | None:
    """The inverse L⁻¹ of the lower Cholesky factor of a shifted matrix, or None if ill-conditioned.

    The shift is added to the diagonal of `gram`, in place.
    """
    if not len(gram):
        return gram
    gram[np.diag_indices_from(gram)] += shift
    factor, failed = lapack.dpotrf(gram.T, lower=True)
    if failed:
        return None
    inverse_factor, failed = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    inflation = np.einsum("ij,ij->j", inverse_factor, inverse_factor) * gram.diagonal()
    if failed or inflation.max() > _LARGEST_INFLATION:
        return None
    return inverse_factor


def _ridge_pseudo_inverse(training_block: Floats, shift: float) -> Floats:
    """The matrix (WᵀW + shift·I)⁺Wᵀ, which takes a response to its ridge coefficients.

    It is for nearly dependent features: an SVD of W does not square the condition number.
    """
    left, singular, right = np.linalg.svd(training_block, full_matrices=False)
    kept = singular > 1e-9 * max(singular[0], 1.0)
    return (left[:, kept] * (singular[kept] / (singular[kept] ** 2 + shift))) @ right[kept]
