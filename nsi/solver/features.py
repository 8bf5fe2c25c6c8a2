"""The feature matrix that all folds share, with the two ways in which solvers read it."""

import numpy as np
from scipy import sparse

from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import Map, chunks, serial


class Features:
    """Samples × features, gaps allowed. Each fold brings its own means and scales.

    Single columns are read exactly. Products with all columns use a float32 copy, which is twice
    as fast; they only ever nominate features, which are then judged in float64.
    """

    def __init__(self, X: Floats, centre: Floats, spread: Floats, each: Map = serial) -> None:
        self.values = X
        self.each = each
        self._centre = centre
        self.spread = np.where(spread > 0, spread, 1.0)
        self._parts = chunks(X.shape[1], int(np.clip(X.shape[1] // 16 * 8 + 8, 256, 2048)))
        converted = each(self._convert, self._parts)
        self._single = [block for block, _ in converted]
        self._gaps = [gaps for _, gaps in converted]

    def _convert(self, part: slice) -> tuple[Floats, sparse.csc_array | None]:
        block = np.empty_like(self.values[:, part], dtype=np.float32)
        for piece in chunks(block.shape[1], 256):
            centred = self.values[:, part][:, piece] - self._centre[part][piece]
            np.divide(centred, self.spread[part][piece], out=block[:, piece], casting="same_kind")
        gaps = np.isnan(block)
        if not gaps.any():
            return block, None
        block[gaps] = 0.0
        return block, sparse.csc_array(gaps)

    def columns(self, which: Indices, mean: Floats, inverse_scale: Floats) -> Floats:
        """Standardised columns as rows, with gaps at the mean."""
        rows = self.values.T[which]
        rows -= mean[which, None]
        rows *= inverse_scale[which, None]
        if any(gaps is not None for gaps in self._gaps):
            rows[np.isnan(rows)] = 0.0
        return rows

    def products(self, vectors: list[Floats], means: list[Floats]) -> list[Floats]:
        """For each stack of vectors, its products with all columns divided by `spread`.

        Every vector must sum to zero, unless the centre is zero. All stacks go through one matrix
        product; a stack's entry in `means` fills the gaps for it.
        """
        stacked = np.concatenate(vectors, dtype=np.float32)
        result = np.empty((len(stacked), self.values.shape[1]), dtype=np.float32)
        results = np.split(result, np.cumsum([len(stack) for stack in vectors[:-1]]))

        def multiply(index: int) -> None:
            part, gaps = self._parts[index], self._gaps[index]
            np.matmul(stacked, self._single[index], out=result[:, part])
            if gaps is not None:
                for stack, mean, rows in zip(vectors, means, results, strict=True):
                    fill = (mean[part] - self._centre[part]) / self.spread[part]
                    rows[:, part] += (stack @ gaps) * fill

        self.each(multiply, range(len(self._parts)))
        return results
