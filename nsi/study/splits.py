"""Random splits of the samples. A group is never divided."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsi.errors import InputError
from nsi.study.dataset import Dataset, Settings

_FEWEST = {"test": 2, "train": 5}


def units(dataset: Dataset) -> NDArray[np.intp]:
    """For each sample, the number of its group; without groups, each sample is one."""
    if dataset.groups is None:
        return np.arange(len(dataset.trait))
    return pd.factorize(dataset.groups)[0]


def training_mask(dataset: Dataset, settings: Settings, repeat: int) -> NDArray[np.bool_]:
    """The split depends on the seed and `repeat` alone, so the protocols share their first."""
    unit = units(dataset)
    count = int(unit.max()) + 1
    held_out = math.ceil(round(settings["test_fraction"] * count, 9))
    order = np.random.default_rng([settings["seed"], repeat]).permutation(count)
    train = ~np.isin(unit, order[:held_out])
    if (~train).sum() < _FEWEST["test"] or train.sum() < _FEWEST["train"] or count - held_out < 3:
        groups = "" if dataset.groups is None else f" in {count} groups"
        raise InputError(
            f"{dataset.cohort.name} has too few samples for this split: {len(unit)}{groups} give "
            f"{train.sum()} to train on and {(~train).sum()} to test. It needs {_FEWEST['train']} "
            f"(from 3 groups) and {_FEWEST['test']}. Change `test_fraction` or `group`."
        )
    if dataset.trait[train].nunique() == 1:
        raise InputError(
            f'"{dataset.trait.name}" has one value in all training samples of split {repeat}: too '
            "few samples differ from the rest. Choose a trait that varies more."
        )
    return train


def split_table(dataset: Dataset, settings: Settings) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {
                "protocol": protocol,
                "repeat": repeat,
                "sample": dataset.trait.index,
                "set": np.where(training_mask(dataset, settings, repeat), "train", "test"),
            }
        )
        for protocol in settings["protocols"]
        for repeat in range(1, (settings["repeats"] if protocol == "nested" else 1) + 1)
    )


def stored_mask(splits: pd.DataFrame, protocol: str, repeat: int) -> NDArray[np.bool_]:
    """The training samples of one split of `split_table`, in the dataset's order."""
    rows = splits[(splits["protocol"] == protocol) & (splits["repeat"] == repeat)]
    return (rows["set"] == "train").to_numpy()
