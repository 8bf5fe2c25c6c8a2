"""The saddlepoint approximation to the far tail of a resampled statistic, Σ weight·residual.

A false discovery rate over thousands of genes rests on p-values near 10⁻⁵. Resampling that often is
out of reach, and the normal curve is far off where a skewed gene meets a few events. So the tail
comes from the saddlepoint of the residuals' own cumulant generating function K (Barndorff-Nielsen's
r*; compare Bi et al. 2020). Residuals are taken to be drawn with replacement within their blocks.
"""

from collections.abc import Sequence

import numpy as np

from nsi.solver.compiled import Floats, Indices, numba_kernel

# K(θ) is tabulated at this many nodes on each side of 0. They are evenly spaced in θ/(1 + |θ|),
# so that they cover every θ.
_NODES_PER_SIDE = 256
# t·√K″ falls to 0 at the largest possible sum. At this floor, the tail is Chernoff's bound.
_CHERNOFF_FLOOR = (2 * np.pi) ** -0.5
# The search for a saddlepoint gives up after this many Newton steps.
_MOST_NEWTON_STEPS = 40
# It has converged once a further step would change the squared z-score by less than this.
_TOLERANCE = 1e-4


def cumulant_tables(blocks: Sequence[Floats]) -> Floats:
    """Tabulate the cumulant generating function K of each block of standardised residuals.

    Returns blocks × nodes × (θ, K, K′, K″).
    """
    grid = np.arange(-_NODES_PER_SIDE, _NODES_PER_SIDE + 1) / (_NODES_PER_SIDE + 1)
    theta = grid / (1 - np.abs(grid))
    tables = []
    for residuals in blocks:
        exponents = np.outer(theta, residuals)
        largest = exponents.max(axis=1)  # taken out, so that exp cannot overflow
        tilted = np.exp(exponents - largest[:, None])
        total = tilted.sum(axis=1)
        cumulant = largest + np.log(total / len(residuals))
        mean = tilted @ residuals / total
        variance = np.maximum(tilted @ residuals**2 / total - mean**2, 0)
        tables.append([theta, cumulant, mean, variance])
    return np.ascontiguousarray(np.transpose(tables, (0, 2, 1)))


@numba_kernel
def saddlepoint_z_scores(
    sums: Floats, weights: Floats, normal_share: Floats, block_of_unit: Indices, tables: Floats
) -> Floats:
    """For each positive sum Σ weight·residual, the z-score with the same upper tail probability.

    `weights` has a row for each sum, and a column for each residual. Each sum has variance 1, of
    which `normal_share` comes from a further, normal term. `tables` are from `cumulant_tables`.
    """
    z_scores = np.empty(len(sums))
    for row in range(len(sums)):
        row_weights = weights[row]
        # Solve K′(t) = sum by Newton's method, with bisection where a step leaves the bracket.
        t = sums[row]
        low = 0.0
        high = np.inf
        log_likelihood_ratio = 0.0
        curvature = 0.0
        for _ in range(_MOST_NEWTON_STEPS):
            cumulant = normal_share[row] * t * t / 2  # K(t)
            slope = normal_share[row] * t  # K′(t)
            curvature = normal_share[row]  # K″(t)
            for i in range(row_weights.size):
                # Each residual's K comes from a Taylor expansion about the nearest node.
                theta = t * row_weights[i]
                node = int((_NODES_PER_SIDE + 1) * theta / (1 + abs(theta)) + _NODES_PER_SIDE + 0.5)
                nearest = tables[block_of_unit[i], min(max(node, 0), 2 * _NODES_PER_SIDE)]
                offset = theta - nearest[0]
                cumulant += nearest[1] + offset * (nearest[2] + offset * nearest[3] / 2)
                slope += row_weights[i] * (nearest[2] + offset * nearest[3])
                curvature += row_weights[i] * row_weights[i] * nearest[3]
            shortfall = sums[row] - slope
            log_likelihood_ratio = t * sums[row] - cumulant
            step = shortfall / max(curvature, 1e-12)
            if shortfall * step < _TOLERANCE:
                break
            if shortfall > 0:
                low = t
            else:
                high = t
            t = min(t + step, 3 * t) if low < t + step < high else (low + high) / 2
        # r* = r + log(t·√K″ / r) / r
        r = np.sqrt(2 * max(log_likelihood_ratio, 1e-12))
        z_scores[row] = r + np.log(max(t * np.sqrt(curvature), _CHERNOFF_FLOOR) / r) / r
    return z_scores
