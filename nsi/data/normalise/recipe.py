"""A fitted normalisation, which is learnt from training samples and applied to each new one."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, rank_by_mean
from nsi.data.genes.pairing import TieBreaker, pair_features
from nsi.data.normalise.counts import CountScaling
from nsi.data.normalise.logarithm import Logarithm
from nsi.data.normalise.quantiles import QuantileTarget, map_to_reference, sample_quantiles
from nsi.data.normalise.recipe_format import FORMAT_VERSION, checked_fields
from nsi.data.normalise.scale import are_per_million, detect_scale, excerpt, vary_with_depth
from nsi.data.normalise.scale_guard import ScaleGuard, evenly_spaced_slice, find_change_of_base
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import normalising as normalising_notes
from nsi.wording import counted, listed

LEAST_SHARE = 0.3  # of the input features, for ranks or library sizes to be comparable
_BATCH_CELLS = 1 << 21  # values that one thread works on, which bounds its memory
_TILE_CELLS = 1 << 15  # values that are transposed at once, so that they fit the CPU's cache
_DEEP_LIBRARY = 2e6  # reads; counts of this depth do not add up to a million by chance

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Normalisation:
    """A recipe that turns deposited values, with ids `inputs`, into the models' `features`."""

    inputs: list[str]
    outputs: np.ndarray  # positions in `inputs`
    guard: ScaleGuard
    least_share: float  # of the inputs, for which a sample needs values for quantiles or TMM
    counts: CountScaling | None = None
    logarithm: Logarithm | None = None
    quantiles: QuantileTarget | None = None

    @property
    def features(self) -> list[str]:
        """The ids of the features that the recipe puts out."""
        return [self.inputs[position] for position in self.outputs]

    def apply(self, cohort: Cohort, rows: np.ndarray | None = None) -> pd.DataFrame:
        """Normalise each sample on its own: samples × `features`, NaN for absent features.

        `rows` has each input's row in the cohort, or -1. They are found by id unless given.
        """
        if rows is None:
            names = Names(self.inputs), Names.of(cohort)
            rows = pair_features(*names, self.make_tie_breaker(cohort), GeneTables()).rows
        present = np.flatnonzero(rows >= 0)
        self._check_coverage(cohort, rows[present])
        self._check_scale(cohort, rows[present], present)
        recipe = self
        if self.quantiles and len(present) < len(rows):
            # The features at hand may be mostly high or low ones: use their part of the target.
            reference = self.quantiles.reference[np.sort(self.quantiles.ranks[present])]
            recipe = replace(self, quantiles=replace(self.quantiles, reference=reference))
        values = recipe.transform(cohort.values, rows)
        features = pd.Index(self.features, name="feature")
        return pd.DataFrame(values.T, cohort.samples.index, features, copy=False)

    def doubts(self, cohort: Cohort) -> list[Note]:
        """Warnings about values that `apply` accepts, though they may be of another kind."""
        is_deep = self.counts and not self.guard.whole and self.counts.mean_library > _DEEP_LIBRARY
        if is_deep and are_per_million(cohort.values).all():
            return [normalising_notes.PER_MILLION_FOR_COUNTS(dataset=cohort.name)]
        if self.logarithm and not self.quantiles and detect_scale(cohort).name == "counts":
            return [normalising_notes.COUNTS_NOT_SCALED(dataset=cohort.name)]
        return []

    def log_base_warnings(self, cohort: Cohort, rows: np.ndarray) -> list[Note]:
        """Warn of logarithms that `apply` accepts, though they may be to another base."""
        if self.guard.linear or self.quantiles:  # quantiles are the same in any base
            return []
        present = np.flatnonzero(rows >= 0)
        present = present[evenly_spaced_slice(len(present))]
        is_resized, size = self.guard.find_resized_samples(cohort.values[rows[present]], present)
        if not is_resized.any():
            return []
        samples = cohort.samples.index[is_resized]
        facts = {"count": len(samples), "dataset": cohort.name, "samples": samples, "ratio": size}
        if change := find_change_of_base(size):
            return [normalising_notes.VALUES_IN_ANOTHER_BASE(**facts, **change._asdict())]
        return [normalising_notes.VALUES_RESIZED(**facts)]

    def transform(self, values: np.ndarray, rows: np.ndarray, threads: int = 1) -> np.ndarray:
        """Normalise without any check, to output features × samples. `rows` is as in `apply`."""
        result = np.empty((len(self.outputs), values.shape[1]))

        def fill_result(columns: slice, samples: np.ndarray) -> None:
            """Quantile-normalise a batch of samples if the recipe does, and store its outputs."""
            if self.quantiles:
                for sample in samples:
                    sample[:] = map_to_reference(sample, self.quantiles.reference)
            for tile in _tiles(len(result), len(samples)):
                result[tile, columns] = samples.take(self.outputs[tile], axis=1).T

        list(self._map_over_batches(values, rows, fill_result, threads))
        return result

    def mean_distribution(self, values: np.ndarray, rows: np.ndarray, threads: int) -> np.ndarray:
        """The mean over samples of their sorted values, on the log scale."""

        def sum_quantiles(_: slice, samples: np.ndarray) -> tuple[np.ndarray, int]:
            """The sum of a batch's sorted samples, and the number of samples in it."""
            usable = [ordered for ordered in map(sample_quantiles, samples) if ordered is not None]
            return sum(usable, np.zeros(len(rows))), len(usable)

        total, count = np.zeros(len(rows)), 0
        for part, size in self._map_over_batches(values, rows, sum_quantiles, threads):
            total += part
            count += size
        return total / max(count, 1)

    def _map_over_batches(
        self,
        values: np.ndarray,
        rows: np.ndarray,
        action: Callable[[slice, np.ndarray], T],
        threads: int,
    ) -> Iterator[T]:
        """Call `action` on each batch of logged samples. Batches do not depend on `threads`."""
        batch = max(_BATCH_CELLS // len(rows), 8)

        def run_batch(first: int) -> T:
            """Bring the batch that starts at sample `first` to the log scale, and act on it."""
            columns = slice(first, min(first + batch, values.shape[1]))
            samples = np.empty((columns.stop - first, len(rows)))
            for tile in _tiles(len(rows), len(samples)):
                samples[:, tile] = values[rows[tile], columns].T
            samples[:, np.flatnonzero(rows < 0)] = np.nan
            if step := (self.counts.log_cpm if self.counts else self.logarithm):
                for sample in samples:
                    sample[:] = step(sample)
            return action(columns, samples)

        with ThreadPoolExecutor(max(threads, 1)) as pool:
            yield from pool.map(run_batch, range(0, values.shape[1], batch))

    def make_tie_breaker(self, cohort: Cohort, means: np.ndarray | None = None) -> TieBreaker:
        """Make the function that pairs inputs and rows of one name by their size, not by order.

        `means` are the inputs' normalised training means, NaN where unknown. They add the sign.
        """

        def settle(inputs: list[int], offered: list[int]) -> list[int]:
            """Each input's row among those offered, or -1, by least squared difference in size."""
            from scipy.optimize import linear_sum_assignment

            rows = np.array(offered)[np.argsort(rank_by_mean(cohort.values[offered]))]
            values = np.ma.masked_invalid(cohort.values[rows])
            size, training_size = np.abs(values).mean(axis=1), self.guard.typical[inputs, None]
            if self.guard.linear:
                size, training_size = np.log1p(size), np.log1p(training_size)
            cost = (size - training_size) ** 2
            if means is not None and not self.guard.linear:
                cost += np.nan_to_num(values.mean(axis=1).filled(0) - means[inputs, None]) ** 2
            chosen = np.full(len(inputs), -1)
            paired, partners = linear_sum_assignment(cost.filled(1e9))
            chosen[paired] = rows[partners]
            return chosen.tolist()

        return settle

    def _check_coverage(self, cohort: Cohort, rows: np.ndarray) -> None:
        """Raise if the cohort's `rows` are too few of the inputs for this recipe."""
        if not len(rows):
            raise InputError(
                f"{cohort.name} has none of the model's features: its ids are like "
                f"{listed(cohort.features[:3])}, the model's like {listed(self.inputs[:3])}. "
                "Give data from the same platform."
            )
        if not (self.quantiles or self.counts):
            return
        needed = self.least_share * len(self.inputs) - 1e-6
        observed = (~np.isnan(cohort.values))[rows].sum(axis=0)
        if len(rows) < needed or (observed < needed).any():
            step = "quantile normalisation" if self.quantiles else "TMM scaling"
            raise InputError(
                f"{cohort.name} has values for only {observed.min():,} of the {len(self.inputs):,} "
                f"training features in {listed(cohort.samples.index[observed < needed], 4)}. The "
                f"model's {step} needs {np.ceil(needed):,.0f}: give the whole table, not only the "
                "signature's genes."
            )

    def _check_scale(self, cohort: Cohort, rows: np.ndarray, present: np.ndarray) -> None:
        """Raise if a sample is on another scale. `rows` hold the inputs at positions `present`."""
        some = evenly_spaced_slice(len(rows))
        rescaled = bool(self.quantiles or self.counts)
        counts = _are_counts(cohort) if self.guard.whole else None
        objections = {}
        for name, sample in zip(cohort.samples.index, cohort.values[rows[some]].T, strict=True):
            if self.counts and ((sample < 0).any() or not (sample > 0).any()):
                objections[name] = "they are negative or all zero, so they are not read counts"
            elif objection := self.guard.objection(sample, present[some], rescaled, counts):
                objections[name] = objection
        if objections:
            raise InputError(
                f"The values of {counted(len(objections), 'sample')} of {cohort.name} "
                f"({listed(objections, 4)}) are on another scale than the training data: "
                f"{next(iter(objections.values()))}. Give them as the training data were deposited."
            )

    def to_dict(self) -> dict[str, Any]:
        """The recipe as plain lists and numbers, for JSON."""

        def with_lists(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            """A dataclass's fields as a dictionary, with lists in place of arrays."""
            return {key: x.tolist() if hasattr(x, "tolist") else x for key, x in pairs}

        # `asdict` would copy the ids one by one.
        content = asdict(replace(self, inputs=[]), dict_factory=with_lists)
        return {"version": FORMAT_VERSION} | content | {"inputs": list(self.inputs)}

    @classmethod
    def from_dict(cls, content: Any) -> "Normalisation":
        """Rebuild what `to_dict` gave, refusing anything else."""
        return cls(*checked_fields(content, {field.name for field in fields(cls)}))


parse_recipe = Normalisation.from_dict


def _are_counts(cohort: Cohort) -> bool | None:
    """Whether the files or the samples together show values to be counts; None if they do not."""
    unit = cohort.info.get("unit")
    if unit == "normalised" or are_per_million(cohort.values).all():
        return False
    return unit == "counts" or vary_with_depth(excerpt(cohort.values)) or None


def _tiles(features: int, samples: int) -> Iterator[slice]:
    """Slices of the features, each short enough to be transposed inside the CPU's cache."""
    step = max(_TILE_CELLS // samples, 1)
    return (slice(start, start + step) for start in range(0, features, step))
