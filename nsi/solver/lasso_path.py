"""Lasso paths after a projection, for many folds at once.

Each path minimises (y − Zβ)ᵀM(y − Zβ)/(2n) + λ‖β‖₁ + (ridge/2)‖β‖², where M is a `Projection`. It
solves exactly on a small working set, a few λ at a time; only those columns are ever projected.
One matrix product then checks all other features for all folds, and a path that overlooked a
feature takes it in and solves the same λ again.
"""

from typing import NamedTuple

import numpy as np

from nsi.solver import active_set
from nsi.solver.compiled import Floats, Indices, Mask, cross, dot, kernel
from nsi.solver.features import Features
from nsi.solver.projection import Projection

_SINGLE_PRECISION = 1e-5  # bounds the error of a float32 product of two unit vectors, generously
_ROUNDING = 1e-20  # a projection that leaves this share of y's variance has left nothing to fit
_NEARLY = 0.95  # a feature expected to reach this share of λ joins the working set


class Problem(NamedTuple):
    """One fold's view of the shared features."""

    y: Floats
    train: Mask
    mean: Floats
    inverse_scale: Floats  # 0 keeps a feature out
    projection: Projection
    ridge: float = 0.0


class _State(NamedTuple):
    factor: Floats
    active: Indices
    size: int
    coef: Floats


class LassoPath:
    """Use `start` to make paths and `advance` to move them."""

    def __init__(self, features: Features, problem: Problem, tol: float) -> None:
        self.features, self.problem, self.tol = features, problem, tol
        self.members = np.empty(0, dtype=np.intp)  # the working set
        self.solutions: list[Floats] = []  # for each λ, over the members of that time
        self.residuals = problem.projection(problem.y)[None]  # of the latest λ, on all samples
        self.alpha_max = 0.0
        self._response = self.residuals[0]
        self._weights = problem.train / problem.train.sum()
        self.null_error = float(self._response**2 @ self._weights)
        self._unit = np.sqrt(self.null_error) or 1.0  # keeps float32 within its range
        self._gain = problem.inverse_scale * features.spread * self._unit  # 0 once a member
        if self.null_error <= _ROUNDING * problem.y[problem.train].var():
            self._gain[:] = 0.0
        self._columns = np.empty((0, len(problem.y)))
        self._gram, self._target = np.empty((0, 0)), np.empty(0)
        self._state = _State(np.empty((0, 0)), self.members, 0, np.empty(0))
        self._trial: tuple[Floats, _State]
        self._known: tuple[Floats, Floats]  # the last λ that were checked, and their gradients

    def coefficients(self, index: int) -> Floats:
        """The solution at the `index`-th λ, over all features, on the standardised scale."""
        coef = np.zeros(len(self._gain))
        coef[self.members[: len(self.solutions[index])]] = self.solutions[index]
        return coef

    def training_errors(self) -> Floats:
        return self.residuals**2 @ self._weights

    def _probes(self) -> Floats:
        return self.residuals * (self._weights / self._unit)

    def _begin(self, gradients: Floats) -> None:
        sizes = np.abs(gradients[0]) * self._gain
        near = sizes + 2 * _SINGLE_PRECISION * self._gain >= sizes.max(initial=0.0)
        if self.null_error > 0:
            self._admit(np.flatnonzero(near & (self._gain > 0))[:64])
        self.alpha_max = float(np.abs(self._target[: len(self.members)]).max(initial=0.0))
        self._known = np.array([self.alpha_max]), gradients

    def _admit(self, new: Indices) -> None:
        problem, old = self.problem, len(self.members)
        self.members = np.concatenate([self.members, new])
        self._gain[new] = 0.0
        if len(self.members) > len(self._target):
            capacity = 2 * len(self.members) + 72
            columns, gram, target = self._columns, self._gram, self._target
            self._columns = np.empty((capacity, columns.shape[1]))
            self._gram, self._target = np.empty((capacity, capacity)), np.empty(capacity)
            self._columns[:old], self._target[:old] = columns[:old], target[:old]
            self._gram[:old, :old] = gram[:old, :old]
        if len(new):
            rows = self.features.columns(new, problem.mean[new], problem.inverse_scale[new])
            _extend(
                self._columns, self._gram, self._target, old, rows, self._weights,
                *problem.projection, self._response, problem.ridge,
            )  # fmt: skip

    def _attempt(self, alphas: Floats, new: Indices) -> Floats:
        self._admit(new)
        bounds = alphas * (1 + self.tol) + 1e-13 * self.alpha_max
        solutions, self.residuals, state = _solve_block(
            self._columns[: len(self.members)], self._gram, self._target, self._response,
            bounds, alphas, *self._state,
        )  # fmt: skip
        if state[2] < 0:
            raise FloatingPointError("The lasso solver cycled; please report this with the data.")
        self._trial = solutions, _State(*state)
        return self._probes()

    def _first_attempt(self, alphas: Floats) -> Floats:
        known, gradients = self._known
        forecast = gradients[-1:]
        if len(known) > 1 and known[0] > known[-1]:  # gradients are piecewise linear in λ
            reach = np.float32((known[-1] - alphas[-1]) / (known[0] - known[-1]))
            forecast = forecast + reach * (forecast - gradients[0])
        return self._attempt(alphas, self._violators(forecast, _NEARLY * alphas[-1:], 1.0))

    def _violators(self, gradients: Floats, alphas: Floats, trigger: float) -> Indices:
        limit = 24 + len(self.members) // 4
        return _nominate(gradients, alphas, self._gain, trigger, limit)

    def _review(self, alphas: Floats, gradients: Floats) -> Floats | None:
        """Accept the attempt if no outside feature violates; otherwise try again."""
        new = self._violators(gradients, _NEARLY * alphas, 1 / _NEARLY)
        if len(new):
            return self._attempt(alphas, new)
        solutions, self._state = self._trial
        self.solutions.extend(solutions)
        recent = [max(len(alphas) - 3, 0), -1]
        self._known = alphas[recent], gradients[recent]
        return None


def start(features: Features, problems: list[Problem], tol: float = 1e-9) -> list[LassoPath]:
    """One path for each problem, at β = 0 and with its `alpha_max` known."""
    paths = [LassoPath(features, problem, tol) for problem in problems]
    gradients = _gradients(paths, [path._probes() for path in paths])
    features.each(lambda pair: pair[0]._begin(pair[1]), zip(paths, gradients, strict=True))
    return paths


def advance(paths: list[LassoPath], alphas: Floats) -> None:
    """Solve every path at these falling λ. The paths must share their features."""
    each = paths[0].features.each
    probes = each(lambda path: path._first_attempt(alphas), paths)
    while paths:
        checked = zip(paths, _gradients(paths, probes), strict=True)
        outcomes = each(lambda pair: pair[0]._review(alphas, pair[1]), checked)
        paths = [path for path, retry in zip(paths, outcomes, strict=True) if retry is not None]
        probes = [retry for retry in outcomes if retry is not None]


def _gradients(paths: list[LassoPath], probes: list[Floats]) -> list[Floats]:
    return paths[0].features.products(probes, [path.problem.mean for path in paths])


@kernel
def _extend(
    columns: Floats,
    gram: Floats,
    target: Floats,
    old: int,
    rows: Floats,
    sample_weights: Floats,
    weights: Floats,
    block: Floats,
    response: Floats,
    ridge: float,
) -> None:
    """Append new standardised columns z: their projections Mz, zᵀMZ/n and zᵀMy/n."""
    width = old + len(rows)
    fitted = cross(rows, weights)
    if len(block) == len(weights):
        fitted = fitted @ block
    for i in range(len(rows)):
        for sample in range(response.size):
            columns[old + i, sample] = rows[i, sample] - fitted[i, sample]
            rows[i, sample] *= sample_weights[sample]
        target[old + i] = dot(rows[i], response)
    products = cross(rows, columns[:width])
    for i in range(len(rows)):
        for j in range(old + i + 1):
            gram[old + i, j] = gram[j, old + i] = products[i, j]
        gram[old + i, old + i] += ridge


@kernel
def _solve_block(
    columns: Floats,
    gram: Floats,
    target: Floats,
    response: Floats,
    bounds: Floats,
    alphas: Floats,
    old_factor: Floats,
    old_active: Indices,
    size: int,
    old_coef: Floats,
) -> tuple[Floats, Floats, tuple[Floats, Indices, int, Floats]]:
    """Solve from a copy of the last accepted state; return solutions, residuals and new state."""
    width = len(columns)
    factor, active, coef = np.empty((width, width)), np.empty(width, np.intp), np.zeros(width)
    for i in range(size):
        active[i] = old_active[i]
        coef[active[i]] = old_coef[active[i]]
        source, copy = old_factor[i, i:size], factor[i, i:size]
        for j in range(copy.size):
            copy[j] = source[j]
    solutions, size = active_set.solve(gram, target, bounds, alphas, factor, active, size, coef)
    residuals = np.empty((alphas.size, response.size))
    for index in range(alphas.size):
        for sample in range(response.size):
            residuals[index, sample] = response[sample]
    used, count = np.empty(width, np.intp), 0
    for j in range(width):
        for index in range(alphas.size):
            if solutions[index, j] != 0:
                used[count], count = j, count + 1
                break
    for first in range(0, count, 4):  # four columns stay in the cache for all λ
        rows = used[first : min(first + 4, count)]
        for index in range(alphas.size):
            active_set.subtract_rows(residuals[index], columns, rows, solutions[index])
    return solutions, residuals, (factor, active, size, coef)


@kernel
def _nominate(
    gradients: Floats, levels: Floats, gain: Floats, trigger: float, limit: int
) -> Indices:
    """Up to `limit` features whose gradient is furthest above its level at any λ.

    None are returned unless one of them reaches `trigger` times its level.
    """
    excess = np.zeros(gain.size, np.float32)
    for index in range(levels.size):
        row, inverse = gradients[index], np.float32(1 / max(levels[index], 1e-30))
        for j in range(gain.size):
            excess[j] = max(excess[j], (abs(row[j]) + np.float32(_SINGLE_PRECISION)) * inverse)
    chosen, scores = np.empty(gain.size, np.intp), np.empty(gain.size)
    count, largest = 0, 0.0
    for j in range(gain.size):
        if excess[j] * gain[j] > 1:
            chosen[count], scores[count] = j, -excess[j] * gain[j]
            largest = max(largest, -scores[count])
            count += 1
    if largest <= trigger:
        return chosen[:0].copy()
    return chosen[np.argsort(scores[:count])[:limit]]
