"""Lasso paths of a likelihood, for many folds at once.

As for least squares, each λ is solved on a working set, and one float32 product then checks all
other features for all folds. A coordinate is a feature in one row of η.
"""

from collections.abc import Sequence

import numpy as np

from nsi.solver.compiled import Floats, Indices, kernel
from nsi.solver.features import Features
from nsi.solver.likelihood.free_part import FreePart
from nsi.solver.likelihood.newton import combine, minimise

_ROUNDING = 1e-6  # bounds the float32 error of a standardised gradient


class Path:
    """Starts at β = 0. `inverse_scale` is 0 for the features that it keeps out."""

    is_large = False  # rough solutions are then found by coordinate descent

    def __init__(
        self,
        features: Features,
        mean: Floats,
        inverse_scale: Floats,
        free: FreePart,
        ridge: float = 0.0,
    ) -> None:
        self.features, self.mean, self.inverse_scale = features, mean, inverse_scale
        self.free, self.ridge, self.fit = free, ridge, free.fit
        self.members = np.empty(0, dtype=np.intp)  # the coordinates that are not 0
        self.coef = free.coef.copy()  # the free part, then those
        self.eta = free.predictor(free.coef)  # on all samples
        self.violation, self.steps = 0.0, 0
        self._gain = np.tile(inverse_scale * features.spread, free.likelihood.rows)
        self._gradient: Floats = np.empty(0, np.float32)
        self._tried = self.members

    @property
    def alpha_max(self) -> float:
        """Valid at the start."""
        strongest = _violators(self._gradient, self._gain, self._tried, 0.0, 8)
        inside = self._columns(strongest).take(self.free.likelihood.samples, axis=1)
        exact = np.sum(inside * self.fit.residual[strongest // len(self.mean)], axis=1)
        return float(np.abs(exact).max(initial=0.0)) / self.free.likelihood.size

    def is_saturated(self, share: float) -> bool:
        """Whether the features remove that share of the loss, or give odds beyond all meaning."""
        spread = np.ptp(self.eta[:, self.free.likelihood.samples])
        return bool(self.fit.loss <= (1 - share) * self.free.fit.loss or spread > 100)

    def coefficients(self) -> Floats:
        """Rows of η × features, on the standardised scale."""
        coef = np.zeros(len(self._gain))
        coef[self.members] = self.coef[len(self.free.coef) :]
        return coef.reshape(len(self.eta), -1)

    def _columns(self, coordinates: Indices) -> Floats:
        which = coordinates % len(self.mean)
        return self.features.columns(which, self.mean[which], self.inverse_scale[which])

    def _probes(self) -> Floats:
        probes = np.zeros(self.eta.shape, np.float32)
        probes[:, self.free.likelihood.samples] = self.fit.residual / self.free.likelihood.size
        return probes

    def _solve(self, alpha: float, level: float, tol: float, most_steps: int, again: bool) -> bool:
        """Take in what has a gradient above `level`, and solve. Say if there was anything to do."""
        kept = self._tried if again else self.members
        new = _violators(self._gradient, self._gain, kept, level, 16 + len(kept) // 2)
        if again and not len(new):
            return False
        free, count = self.free, len(self.free.coef)
        tried = self._tried = np.sort(np.concatenate([kept, new]))
        coef = np.zeros(count + len(tried))
        coef[:count] = self.coef[:count]
        coef[count + np.searchsorted(tried, self.members)] = self.coef[count:]
        columns = np.concatenate([free.columns, self._columns(tried)])
        inside = columns.take(free.likelihood.samples, axis=1)
        inside[:count] = free.inside
        rows = np.concatenate([free.rows, tried // len(self.mean)])
        ridge = np.concatenate([free.ridge, np.full(len(tried), self.ridge)])
        rough = self.is_large and tol >= 1e-3 * alpha > 0
        self.fit, self.violation, steps = minimise(
            free.likelihood.terms, inside, rows, ridge, count, alpha, coef, tol, most_steps, rough
        )
        self.steps += steps
        self.eta = combine(columns, rows, coef, len(self.eta))
        used = coef != 0
        used[:count] = True
        self.members, self.coef = tried[used[count:]], coef[used]
        return True


def check(paths: Sequence[Path]) -> None:
    """Bring every feature's gradient up to date. New paths need this first."""
    products = paths[0].features.products([p._probes() for p in paths], [p.mean for p in paths])
    for path, gradient in zip(paths, products, strict=True):
        path._gradient = gradient.ravel()


def advance(paths: Sequence[Path], alpha: float, tol: float, most_steps: int = 100) -> None:
    """Solve every path at `alpha`, with optimality conditions that hold to `tol`."""
    each, again = paths[0].features.each, False
    while paths:
        level = alpha + tol / 2 - _ROUNDING if again else 0.93 * alpha
        arguments = (alpha, level, tol, most_steps, again)
        moved = each(lambda path, own=arguments: path._solve(*own), paths)  # type: ignore[misc]
        paths, again = [path for path, did in zip(paths, moved, strict=True) if did], True
        if paths:
            check(paths)


@kernel
def _violators(gradient: Floats, gain: Floats, held: Indices, level: float, limit: int) -> Indices:
    """Up to `limit` coordinates, outside the sorted `held`, with the largest gradients."""
    chosen, sizes = np.empty(limit + 1, np.intp), np.empty(limit + 1)
    count = 0
    for start in range(0, gain.size, 64):
        slopes, gains, hits = gradient[start : start + 64], gain[start : start + 64], 0
        for i in range(gains.size):  # this loop vectorises, and most blocks end with it
            hits += abs(slopes[i]) * gains[i] > level
        for i in range(gains.size if hits else 0):
            size = abs(slopes[i]) * gains[i]
            if not (size > level and gains[i] > 0):
                continue
            known = np.searchsorted(held, start + i)
            if known < held.size and held[known] == start + i:
                continue
            place = count
            while place and sizes[place - 1] < size:
                chosen[place], sizes[place] = chosen[place - 1], sizes[place - 1]
                place -= 1
            chosen[place], sizes[place], count = start + i, size, min(count + 1, limit)
            if count == limit:
                level = max(level, sizes[limit - 1])
    return chosen[:count].copy()
