"""Removing a dense block from other columns, by least squares or by ridge.

Vectors are rows with one entry for every sample. A projection is fitted on the training samples
and subtracted from all, so the held-out entries of a projected response are prediction errors.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from nsi.solver.compiled import Floats, Mask


class Projection(NamedTuple):
    """v ↦ v − (v·weightsᵀ)·block. Both are rank × samples; `weights` is 0 on held-out samples.

    At full rank one product is cheaper than two: `weights` is the hat matrix, and `block` is empty.
    """

    weights: Floats
    block: Floats

    @property
    def is_hat(self) -> bool:
        return len(self.block) < len(self.weights)

    def __call__(self, vectors: Floats) -> Floats:
        fitted = vectors @ self.weights.T
        return vectors - (fitted if self.is_hat else fitted @ self.block)

    def then(self, other: "Projection") -> "Projection":
        """Both in turn, where `other` was built from columns that this one has projected."""
        if other.is_hat:
            hat = blas.dgemm(1.0, self.weights.T, self.block, 1.0, other.weights.T).T
            return Projection(hat, other.block)
        return Projection(
            np.vstack([self.weights, other.weights]), np.vstack([self.block, other.block])
        )


def project_out(block: Floats, train: Mask, ridge: float = 0.0) -> Projection:
    """With WᵀW + nρI = LLᵀ, the hat matrix is QᵀQ for Q = L⁻¹Wᵀ."""
    inside = block * train
    root = _block_root(inside, train, ridge)
    if root is None:
        return Projection(_pseudo_inverse(inside, train.sum() * ridge) * train, block)
    basis = blas.dtrmm(1.0, root, block.T, side=1, lower=1, trans_a=1).T if len(block) else block
    return Projection(np.multiply(basis, train, out=inside), basis)


def regress(block: Floats, train: Mask, y: Floats, ridge: float = 0.0) -> Floats:
    """(WᵀW + nρI)⁻¹Wᵀy on the training samples; the shortest solution if there are many."""
    inside = block * train
    root = _block_root(inside, train, ridge)
    if root is None:
        return _pseudo_inverse(inside, train.sum() * ridge) @ (y * train)
    return root.T @ (root @ (inside @ y))


def project_out_wide(kernel_matrix: Floats, train: Mask, ridge: float) -> Projection:
    """The same ridge for a block wider than it is tall, from its samples × samples kernel WWᵀ.

    The block's coefficients are Wᵀa, with a = (WWᵀ + nρI)⁻¹v on the training samples. There, the
    fit is v − nρ·a.
    """
    inside = np.flatnonzero(train)
    columns, shift = kernel_matrix.take(inside, axis=1), len(inside) * ridge
    gram = columns[inside]
    if (root := _inverse_root(gram, shift)) is None:
        columns = columns @ np.linalg.pinv(gram, 1e-12, hermitian=True)
    else:
        inverse = lapack.dlauum(root, lower=True, overwrite_c=True)[0]
        inverse += np.tril(inverse, -1).T
        columns[~train] = columns[~train] @ inverse
        columns[inside] = np.multiply(inverse, -shift, out=inverse)
        columns[inside, np.arange(len(inside))] += 1.0
    hat = np.zeros_like(kernel_matrix)
    hat[:, inside] = columns
    return Projection(hat, np.empty((0, len(train))))


def regress_wide(kernel_matrix: Floats, train: Mask, y: Floats, ridge: float) -> Floats:
    """The a of `project_out_wide` for one y, without an inverse. It is 0 on held-out samples."""
    gram, dual = kernel_matrix[train].compress(train, axis=1), np.zeros(len(y))
    gram[np.diag_indices_from(gram)] += len(gram) * ridge
    factor, solution, failed = lapack.dposv(gram.T, y[train], lower=True)
    if failed or (gram.diagonal() / factor.diagonal() ** 2).max() > 1e6:
        solution = np.linalg.pinv(gram, 1e-12, hermitian=True) @ y[train]
    dual[train] = solution
    return dual


def degrees_of_freedom(projection: Projection) -> float:
    """The trace of the hat matrix: the block's rank when there is no ridge."""
    weights, block = projection
    return float(weights.trace() if projection.is_hat else np.vdot(weights, block))


def _block_root(inside: Floats, train: Mask, ridge: float) -> Floats | None:
    """None also for a block wider than the samples, whose Gram matrix could be huge."""
    wide = len(inside) > train.sum()
    return None if wide else _inverse_root(inside @ inside.T, train.sum() * ridge)


def _inverse_root(gram: Floats, shift: float) -> Floats | None:
    """Add `shift` to the diagonal, and return L⁻¹; None if that would lose over six digits."""
    if not len(gram):
        return gram
    gram[np.diag_indices_from(gram)] += shift
    factor, failed = lapack.dpotrf(gram.T, lower=True)
    if failed:
        return None
    root, failed = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    inflation = np.einsum("ij,ij->j", root, root) * gram.diagonal()
    return None if failed or inflation.max() > 1e6 else root


def _pseudo_inverse(inside: Floats, shift: float) -> Floats:
    """(WᵀW + shift·I)⁺Wᵀ for nearly dependent columns, without squaring the condition number."""
    left, singular, right = np.linalg.svd(inside, full_matrices=False)
    kept = singular > 1e-9 * max(singular[0], 1.0)
    return (left[:, kept] * (singular[kept] / (singular[kept] ** 2 + shift))) @ right[kept]
