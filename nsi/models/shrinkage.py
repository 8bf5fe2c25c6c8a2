"""Cross-validated lasso paths at a ladder of ridge strengths on the dense part."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from nsi.models.curve import Curve, Grid, clearly_above, cross_validate, cross_validate_in_turn
from nsi.models.dense_block import Background, BackgroundBlock, DenseBlock
from nsi.models.folds import Folds
from nsi.solver.compiled import Floats
from nsi.solver.lasso_path import Problem

# The variance of the noise over that of the dense part's signal. Infinity leaves the plain lasso.
_STRENGTHS = (np.inf, 3.0, 0.3, 0.03, 3e-3, 3e-4, 0.0)
_STEPS_PER_DECADE = 10
_MOST_CELLS = 66_000_000  # in a rung's projections, about a gigabyte; beyond it folds take turns


@dataclass
class Rung:
    strength: float
    ridge: float  # the same as `dense_alpha`, for the fit on all samples
    problem: Callable[[int], Problem]  # by position in `folds.all`
    curve: Curve


class Ladder:
    """With `automatic`, the dense part is every gene; otherwise `Folds.block` gives it."""

    def __init__(self, folds: Folds, size: int | None, automatic: bool) -> None:
        self.folds, self.automatic = folds, automatic
        self._size, self._blocks = size, dict[int, DenseBlock]()
        self.rungs: list[Rung] = []
        samples = folds.full.size
        cells = len(folds.all) * samples * min(len(self.block().members), samples)
        self._in_turn = cells > _MOST_CELLS

    def block(self, index: int = 0) -> DenseBlock:
        """In one of `folds.all`."""
        if index in self._blocks:
            return self._blocks[index]
        fold = self.folds.all[index]
        if self.automatic:
            block = _background(self.folds, index)
        else:
            block = DenseBlock(fold, self.folds.block(fold, self._size))
        return block if index and self._in_turn else self._blocks.setdefault(index, block)

    @property
    def best(self) -> Rung:
        return min(self.rungs, key=lambda rung: rung.curve.mse.min())

    @cached_property
    def floor(self) -> Floats:
        """The held-out errors of the model without genes."""
        return np.concatenate([fold.response[fold.test] for fold in self.folds.inner])

    def beats_floor(self, errors: Floats, standard_errors: float = 1.0) -> bool:
        """By so many standard errors of the paired difference in squared error."""
        return clearly_above(self.floor**2, errors**2, standard_errors)

    def climb(self) -> None:
        """Trace a few strengths, then the neighbours of the best until it has none untried."""
        room = min(fold.size - len(fold.base.block) for fold in self.folds.all)
        size = len(self.block().members)
        strengths = list(_STRENGTHS if size < room - 1 and not self.automatic else _STRENGTHS[:-1])
        pending = strengths[:2] if self.automatic else [strengths[2], strengths[-1]]
        if not size:
            strengths = pending = strengths[:1]
        while pending:
            self.rungs += map(self._trace, pending)
            for rung in self.rungs:  # pruning asks only for the best rung's and weaker ones'
                if rung.strength > self.best.strength:
                    rung.problem = partial(self._problem, rung.strength)
            if self.automatic and not self.beats_floor(
                self.best.curve.errors[self.best.curve.best]
            ):
                break
            position = strengths.index(self.best.strength)
            tried = [rung.strength for rung in self.rungs]
            neighbours = strengths[max(position - 1, 0) : position + 2]
            pending = [strength for strength in neighbours if strength not in tried][:1]

    def dense_fit(self, rung: Rung, sparse: Floats, share: float = 1.0) -> Floats:
        if np.isinf(rung.strength):
            return np.zeros_like(sparse)
        return self.block().fit(sparse, rung.ridge, share)

    def _problem(self, strength: float, index: int) -> Problem:
        if np.isinf(strength):
            return self.folds.all[index].problem()
        block = self.block(index)
        apart = () if self.automatic else block.members
        return block.fold.problem(block.projection(_ridge(strength, block)), without=apart)

    def _trace(self, strength: float) -> Rung:
        problem, ridge = partial(self._problem, strength), _ridge(strength, self.block())
        # Under a background of all genes, only the strongest need to stand out.
        ratio = 0.1 if self.automatic and strength < np.inf else 0.01
        count = round(-np.log10(ratio) * _STEPS_PER_DECADE) + 1
        grid = Grid(count, ratio, max_r2=0.99999, patience=1.55, rise=0.0, stride=3)
        if self._in_turn and strength < np.inf:
            curve = cross_validate_in_turn(self.folds, problem, grid)
            return Rung(strength, ridge, problem, curve)
        problems = self.folds.each(problem, range(len(self.folds.all)))
        curve = cross_validate(self.folds, problems, grid)
        return Rung(strength, ridge, problems.__getitem__, curve)


def _ridge(strength: float, block: DenseBlock) -> float:
    return strength * max(len(block.members), 1) / block.fold.size


def _background(folds: Folds, index: int) -> DenseBlock:
    """Every gene, with a prior variance that follows its squared correlation with y."""
    fold = folds.all[index]
    if folds.is_large and fold.wide:
        return BackgroundBlock(fold, Background(folds, index, (0, 2)))
    strength = np.abs(fold.correlation[fold.candidates])
    typical = np.linalg.norm(strength) / np.sqrt(max(len(strength), 1))
    return DenseBlock(fold, fold.candidates, strength / (typical or 1.0))
