"""The far tail of a sum Σ weight·residual, when residuals are drawn again within their blocks.

A false discovery rate over thousands of genes rests on p-values near 10⁻⁵. Drawing that often is
out of reach, and the normal curve is far off where a skewed gene meets a few events. So the tail
comes from the saddlepoint of the residuals' own cumulant generating function K (Barndorff-Nielsen's
r*; compare Bi et al. 2020).
"""

from collections.abc import Sequence

import numpy as np

from nsi.solver.compiled import Floats, Indices, numba_kernel

_NODES = 256  # on each side of 0, evenly spaced in θ/(1 + |θ|)
# t·√K″ falls to 0 at the largest possible sum. At this floor, the tail is Chernoff's bound.
_FLOOR = (2 * np.pi) ** -0.5


def cumulant_tables(blocks: Sequence[Floats]) -> Floats:
    """Blocks × nodes × (θ, K, K′, K″), for residuals of mean 0 and variance 1."""
    even = np.arange(-_NODES, _NODES + 1) / (_NODES + 1)
    theta, tables = even / (1 - np.abs(even)), []
    for residuals in blocks:
        powers = np.outer(theta, residuals)
        top = powers.max(axis=1)
        tilted = np.exp(powers - top[:, None])
        total = tilted.sum(axis=1)
        mean = tilted @ residuals / total
        variance = np.maximum(tilted @ residuals**2 / total - mean**2, 0)
        tables.append([theta, top + np.log(total / len(residuals)), mean, variance])
    return np.ascontiguousarray(np.transpose(tables, (0, 2, 1)))


@numba_kernel
def normal_deviates(
    sums: Floats, weights: Floats, smooth: Floats, block: Indices, tables: Floats
) -> Floats:
    """For each row of `weights`, the z whose normal tail is that beyond its positive sum.

    Each sum has variance 1, of which the share `smooth` is a further, normal term.
    """
    result = np.empty(len(sums))
    for row in range(len(sums)):
        t, low, high, own = sums[row], 0.0, np.inf, weights[row]
        gain = curvature = 0.0
        for _ in range(40):
            value, slope, curvature = smooth[row] * t * t / 2, smooth[row] * t, smooth[row]
            for i in range(own.size):
                theta = t * own[i]
                node = int((_NODES + 1) * theta / (1 + abs(theta)) + _NODES + 0.5)
                near = tables[block[i], min(max(node, 0), 2 * _NODES)]
                step = theta - near[0]
                value += near[1] + step * (near[2] + step * near[3] / 2)
                slope += own[i] * (near[2] + step * near[3])
                curvature += own[i] * own[i] * near[3]
            gap = sums[row] - slope
            gain, move = t * sums[row] - value, gap / max(curvature, 1e-12)
            if gap * move < 1e-4:
                break
            low, high = (t, high) if gap > 0 else (low, t)
            t = min(t + move, 3 * t) if low < t + move < high else (low + high) / 2
        root = np.sqrt(2 * max(gain, 1e-12))
        result[row] = root + np.log(max(t * np.sqrt(curvature), _FLOOR) / root) / root
    return result
