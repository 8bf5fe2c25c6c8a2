"""Removing a dense block from other columns, by least squares or by ridge.

Vectors are rows with one entry for every sample. A projection is fitted on the training samples
and subtracted from all, so the held-out entries of a projected response are prediction errors.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nsi.solver.compiled import Floats, Mask


class Projection(NamedTuple):
    """v ↦ v − (v·weightsᵀ)·block. Both are rank × samples; `weights` is 0 on held-out samples."""

    weights: Floats
    block: Floats

    def __call__(self, vectors: Floats) -> Floats:
        return vectors - (vectors @ self.weights.T) @ self.block

    def then(self, other: "Projection") -> "Projection":
        """Both in turn, where `other` was built from columns that this one has projected."""
        return Projection(
            np.vstack([self.weights, other.weights]), np.vstack([self.block, other.block])
        )


def project_out(block: Floats, train: Mask, ridge: float = 0.0) -> Projection:
    """The weights are (WᵀW + nρI)⁻¹Wᵀ, so that `weights @ v` gives the block's coefficients."""
    inside = block * train
    gram = inside @ inside.T
    gram[np.diag_indices_from(gram)] += train.sum() * ridge
    inverse = _invert(gram)
    if inverse is not None:
        return Projection(inverse @ inside, block)
    # Nearly dependent columns: the minimum-norm solution, without squaring the condition number.
    left, singular, right = np.linalg.svd(inside, full_matrices=False)
    kept = singular > 1e-9 * max(singular[0], 1.0)
    gains = singular[kept] / (singular[kept] ** 2 + train.sum() * ridge)
    return Projection(((left[:, kept] * gains) @ right[kept]) * train, block)


def project_out_wide(kernel_matrix: Floats, train: Mask, ridge: float) -> Projection:
    """The same ridge for a block wider than it is tall, from its samples × samples kernel WWᵀ.

    The block's coefficients are Wᵀa, with a = `weights @ v` on the training samples.
    """
    rows = kernel_matrix[train]
    gram = rows[:, train]
    gram[np.diag_indices_from(gram)] += len(rows) * ridge
    inverse = _invert(gram)
    weights = np.zeros_like(rows)
    weights[:, train] = np.linalg.pinv(gram, 1e-12, hermitian=True) if inverse is None else inverse
    return Projection(weights, rows)


def degrees_of_freedom(projection: Projection) -> float:
    """The trace of the hat matrix: the block's rank when there is no ridge."""
    return float(np.vdot(projection.weights, projection.block))


def _invert(gram: Floats) -> Floats | None:
    """The inverse by Cholesky, or None if it would lose more than about seven digits."""
    if not len(gram):
        return gram
    factor, failed = lapack.dpotrf(gram.T, lower=True)
    if failed:
        return None
    root, failed = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    inverse = root.T @ root
    return None if failed or (inverse.diagonal() * gram.diagonal()).max() > 1e6 else inverse
