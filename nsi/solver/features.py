"""The feature matrix that all folds share, with the two ways in which solvers read it."""

from functools import reduce
from operator import iadd

import numpy as np
from scipy import sparse

from nsi.solver.compiled import Floats, Indices, cross, kernel, read_only
from nsi.solver.threads import Map, chunks, serial

_ROWS_AT_ONCE = 3072
_FEW_VECTORS = 16  # up to which `cross` beats BLAS in float32; timed at 100 to 2,300 samples


class Features:
    """Samples × features, gaps allowed. Each fold brings its own means and scales.

    Single columns are read exactly. Products with all columns use a float32 copy, which is twice
    as fast; they only ever nominate features, which are then judged in float64.
    """

    def __init__(self, X: Floats, centre: Floats, spread: Floats, each: Map = serial) -> None:
        self.each = each
        self.spread = np.where(spread > 0, spread, 1.0)
        self._centre = centre
        self._parts = chunks(X.shape[1], int(np.clip(X.shape[1] // 32 * 8 + 8, 256, 2048)))
        in_place = X.flags.f_contiguous
        self._rows = X.T if in_place else np.empty(X.shape[::-1])
        self._single = np.empty(self._rows.shape, dtype=np.float32)

        def convert(part: slice) -> sparse.csr_array | None:
            any_gap = False
            for piece in chunks(part.stop, 256, part.start):
                if not in_place:
                    self._rows[piece] = X.T[piece]
                rows = read_only(self._rows[piece])
                any_gap |= _narrow(rows, centre[piece], self.spread[piece], self._single[piece])
            return sparse.csr_array(np.isnan(self._rows[part])) if any_gap else None

        self._gaps = each(convert, self._parts)
        self._rows = read_only(self._rows)

    def columns(
        self, which: Indices, mean: Floats, factors: Floats, precision: type = np.float64
    ) -> Floats:
        """The columns `which` as rows, less their `mean` and times `factors`. Gaps become 0."""
        result: Floats = np.empty((which.size, self._rows.shape[1]), precision)
        _gather(self._rows, which, mean, factors, result)
        return result

    def combine(self, coef: Floats, mean: Floats) -> Floats:
        """Σ coef·(column − mean), without a copy of the columns."""
        return _combine(self._rows, np.ascontiguousarray(coef), np.ascontiguousarray(mean))

    def root(self, which: Indices, variances: Floats) -> Floats:
        """Rows of the float32 copy, each with the given variance over all samples."""
        rows = self._single[which]
        rows *= np.sqrt(variances, dtype=np.float32)[:, None]
        return rows

    def kernel(self, which: Indices, variances: Floats) -> Floats:
        """rootᵀ·root, samples × samples."""
        parts = chunks(len(which), _ROWS_AT_ONCE) or [slice(0)]
        roots = (self.root(which[part], variances[part]) for part in parts)
        return reduce(iadd, (rows.T @ rows for rows in roots))

    def products(self, vectors: list[Floats], means: list[Floats]) -> list[Floats]:
        """For each stack of vectors, its products with all columns divided by `spread`.

        Every vector must sum to zero, unless the centre is zero. All stacks go through one matrix
        product; a stack's entry in `means` fills the gaps for it.
        """
        stacked = np.concatenate(vectors, dtype=np.float32)
        result = np.empty((len(stacked), len(self._rows)), dtype=np.float32)
        results: list[Floats] = np.split(result, np.cumsum([len(stack) for stack in vectors[:-1]]))

        def multiply(index: int) -> None:
            part, gaps = self._parts[index], self._gaps[index]
            if 1 < len(stacked) <= _FEW_VECTORS:
                result[:, part] = cross(stacked, self._single[part])
            else:
                np.matmul(stacked, self._single[part].T, out=result[:, part])
            if gaps is not None:
                for stack, mean, rows in zip(vectors, means, results, strict=True):
                    fill = (mean[part] - self._centre[part]) / self.spread[part]
                    rows[:, part] += (gaps @ stack.T).T * fill

        self.each(multiply, range(len(self._parts)))
        return results


@kernel
def _gather(rows: Floats, which: Indices, mean: Floats, factors: Floats, result: Floats) -> None:
    for i in range(which.size):
        source, target = rows[which[i]], result[i]
        for sample in range(target.size):
            value = (source[sample] - mean[i]) * factors[i]
            target[sample] = value if value == value else 0.0


@kernel
def _combine(rows: Floats, coef: Floats, mean: Floats) -> Floats:
    result = np.zeros(rows.shape[1])
    for i in range(coef.size):
        source, weight, centre = rows[i], coef[i], mean[i]
        for sample in range(result.size if weight else 0):
            value = (source[sample] - centre) * weight
            result[sample] += value if value == value else 0.0
    return result


@kernel
def _narrow(rows: Floats, centre: Floats, spread: Floats, single: Floats) -> bool:
    """Standardise `rows` into the float32 array `single`; say whether there was a gap."""
    gaps = 0
    for i in range(len(rows)):
        source, target, inverse = rows[i], single[i], 1 / spread[i]
        for sample in range(target.size):
            value = (source[sample] - centre[i]) * inverse
            target[sample] = value if value == value else 0.0
            gaps += value != value
    return gaps > 0
