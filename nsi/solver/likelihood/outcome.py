"""An outcome over all samples, from which any subset's likelihood can be taken."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsi.solver.compiled import Floats, Indices
from nsi.solver.likelihood.terms import COX, LOGISTIC, MULTINOMIAL, Fit, Terms, evaluate


@dataclass(frozen=True, eq=False)
class Outcome:
    labels: Indices  # the class, or 1 for an event
    classes: int = 2
    time: Floats | None = None
    strata: Indices | None = None
    efron: bool = True

    @property
    def rows(self) -> int:
        """Of the linear predictor."""
        return self.classes if self.classes > 2 else 1

    def of(self, samples: Indices) -> "Likelihood":
        return Likelihood(self, samples)


class Likelihood:
    """Of some samples, which may repeat. The kernels take them in the order `samples`."""

    def __init__(self, outcome: Outcome, samples: Indices) -> None:
        self.rows, self.size = outcome.rows, len(samples)
        self._order = np.arange(self.size)
        bounds, opens, fraction = np.zeros(1, np.intp), np.zeros(0, bool), np.zeros(self.size)
        labels = outcome.labels[samples]
        if outcome.time is None:
            family = LOGISTIC if self.rows == 1 else MULTINOMIAL
        else:
            strata = 0 * labels if outcome.strata is None else outcome.strata[samples]
            family, time = COX, outcome.time[samples]
            self._order = np.lexsort((-labels, -time, strata))
            labels, time, strata = labels[self._order], time[self._order], strata[self._order]
            new_stratum = np.diff(strata, prepend=-1) != 0
            starts = np.flatnonzero(new_stratum | (np.diff(time, prepend=np.inf) != 0))
            events = np.add.reduceat(labels, starts)
            if outcome.efron:
                tie = np.repeat(np.arange(len(starts)), np.diff(starts, append=self.size))
                fraction = labels * (np.arange(self.size) - starts[tie]) / events[tie].clip(1)
            starts = starts[new_stratum[starts] | (np.roll(events, 1) > 0)]
            bounds, opens = np.append(starts, self.size), new_stratum[starts]
        y = labels[None] if self.rows == 1 else labels == np.arange(self.rows)[:, None]
        self.samples = samples[self._order]
        self.terms = Terms(family, y.astype(float), bounds.astype(np.uintp), opens, fraction)

    def at(self, eta: Floats) -> Fit:
        """`eta` is in the kernels' order."""
        return evaluate(self.terms, eta, np.empty(self.size))

    def losses(self, eta: Floats) -> Floats:
        """Each sample's loss, in the kernels' order, for an `eta` in the order first given."""
        losses = np.empty(self.size)
        evaluate(self.terms, eta.take(self._order, axis=1), losses)
        return losses

    def hazards(self, eta: Floats) -> Floats:
        """What each sample adds to the cumulative hazard at η = 0. Orders are as in `losses`."""
        return self.at(self.arranged(eta)).inverse * np.exp(min(-eta.max(), 300))

    def arranged(self, columns: Floats) -> Floats:
        """Columns in the order first given, in the kernels' order."""
        return columns.take(self._order, axis=-1)

    @cached_property
    def information(self) -> int:
        """The events, or the samples outside the largest class: what bounds a model's size."""
        counts = self.terms.y.sum(axis=1)
        if self.terms.family == COX:
            return int(counts[0])
        return int(self.size - max(counts.max(), self.size - counts.sum()))
