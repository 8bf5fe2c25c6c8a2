"""Random splits of the samples. A group is never divided."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.settings import SplitSettings

_FEWEST = {"test": 2, "train": 5}


def units(dataset: Dataset) -> NDArray[np.intp]:
    """For each sample, the number of its group; without groups, each sample is one."""
    return dataset.observed["unit"].to_numpy()


def _held_out(unit: Array, order: Array, strata: Array | None, count: int) -> Array:
    """The first `count` groups of `order`, or each stratum's share of them.

    A group belongs to the rarest stratum that it holds. A stratum of two groups or more is on
    both sides.
    """
    if strata is None:
        return order[:count]
    rarity = np.argsort(np.argsort(np.bincount(strata), kind="stable"))
    stratum = np.full(len(order), len(rarity))
    np.minimum.at(stratum, unit, rarity[strata])
    members = [order[stratum[order] == own] for own in np.unique(stratum)]
    sizes = np.array([len(groups) for groups in members])
    due = sizes * count / sizes.sum()
    taken = np.minimum(np.maximum(due.astype(int), 1), sizes - 1)
    while taken.sum() < count and (room := taken < sizes - 1).any():
        taken[np.argmax(np.where(room, due - taken, -np.inf))] += 1
    return np.concatenate([groups[:own] for groups, own in zip(members, taken, strict=True)])


def draw_training_mask(dataset: Dataset, settings: SplitSettings, repeat: int) -> NDArray[np.bool_]:
    """The split depends on the seed and `repeat` alone, so the protocols share their first.

    A combination leaves out each of its cohorts in turn.
    """
    if dataset.cohorts is not None:
        return (dataset.cohorts != dataset.cohorts.unique()[repeat - 1]).to_numpy()
    unit = units(dataset)
    count = int(unit.max()) + 1
    held_out = math.ceil(round(settings.test_fraction * count, 9))
    order = np.random.default_rng([settings.seed, repeat]).permutation(count)
    strata = dataset.observed_outcome.strata
    train = ~np.isin(unit, _held_out(unit, order, strata, held_out))
    if (~train).sum() < _FEWEST["test"] or train.sum() < _FEWEST["train"] or count - held_out < 3:
        groups = "" if dataset.groups is None else f" in {count} groups"
        raise InputError(
            f"{dataset.cohort.name} has too few samples for this split: {len(unit)}{groups} give "
            f"{train.sum()} to train on and {(~train).sum()} to test. It needs {_FEWEST['train']} "
            f"(from 3 groups) and {_FEWEST['test']}. Change `test_fraction` or `group`."
        )
    if strata is not None and len(set(strata[train])) < len(set(strata)):
        raise InputError(
            f'In split {repeat}, one outcome of "{dataset.trait.name}" is in no training sample: '
            "it comes from too few groups. Leave it out with `keep`, or change `group`."
        )
    if dataset.trait[train].nunique() == 1:
        raise InputError(
            f'"{dataset.trait.name}" has one value in all training samples of split {repeat}: too '
            "few samples differ from the rest. Choose a trait that varies more."
        )
    return train


def draw_split_table(dataset: Dataset, settings: SplitSettings) -> pd.DataFrame:
    repeats = settings.repeats if dataset.cohorts is None else dataset.cohorts.nunique()
    return pd.concat(
        pd.DataFrame(
            {
                "protocol": protocol,
                "repeat": repeat,
                "sample": dataset.trait.index,
                "set": np.where(draw_training_mask(dataset, settings, repeat), "train", "test"),
            }
        )
        for protocol in settings.protocols
        for repeat in range(1, (repeats if protocol == "nested" else 1) + 1)
    )


def stored_mask(splits: pd.DataFrame, protocol: str, repeat: int) -> NDArray[np.bool_]:
    """The training samples of one split of `draw_split_table`, in the dataset's order."""
    rows = splits[(splits["protocol"] == protocol) & (splits["repeat"] == repeat)]
    return (rows["set"] == "train").to_numpy()


def split_step(job: Job) -> None:
    dataset = Dataset.of(job)
    job.write_tables(
        dataset.simulated, splits=draw_split_table(dataset, job.settings(SplitSettings))
    )
