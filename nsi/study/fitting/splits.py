"""Random splits of the samples into training and test sets. A group is never divided."""

import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.settings import SplitSettings

# A single test sample has no variance, and no other to be ranked against.
_FEWEST_TEST_SAMPLES = 2
# The training samples are cross-validated, which takes this many.
_FEWEST_TRAINING_SAMPLES = 5
# They must come from this many groups, since no fold divides a group.
_FEWEST_TRAINING_GROUPS = 3
# The size of the test set is rounded to these decimals before it is rounded up, so that a product
# such as 0.07 × 100 = 7.000000000000001 gives 7.
_TEST_SIZE_DECIMALS = 9


def group_numbers(dataset: Dataset) -> NDArray[np.intp]:
    """The number of each sample's group, such as its patient. Without groups, each has its own."""
    return dataset.observed["unit"].to_numpy()


def draw_training_mask(dataset: Dataset, settings: SplitSettings, repeat: int) -> NDArray[np.bool_]:
    """Draw the split with the number `repeat`, and return the mask of its training samples."""
    return next(islice(_draw_training_masks(dataset, settings), repeat - 1, None))


def _draw_training_masks(dataset: Dataset, settings: SplitSettings) -> Iterator[NDArray[np.bool_]]:
    """Draw one split after another, and yield the mask of each one's training samples.

    A split is stratified by class or event. It first holds out groups that no earlier split has, so
    that every patient soon gets a held-out prediction. The number of splits changes none of them,
    and the two protocols share the first. A combination leaves out each of its cohorts in turn.
    """
    if dataset.cohorts is not None:
        for cohort in dataset.cohorts.unique():
            yield (dataset.cohorts != cohort).to_numpy()
        return

    group_of_sample = group_numbers(dataset)
    group_count = int(group_of_sample.max()) + 1
    test_count = math.ceil(round(settings.test_fraction * group_count, _TEST_SIZE_DECIMALS))
    strata = dataset.observed_outcome.split_strata
    was_tested = np.zeros(group_count, dtype=bool)
    for repeat in count(1):
        shuffled = np.random.default_rng([settings.seed, repeat]).permutation(group_count)
        untested_first = shuffled[np.argsort(was_tested[shuffled], kind="stable")]
        if strata is None:
            tested = untested_first[:test_count]
        else:
            tested = _stratified_test_groups(group_of_sample, untested_first, strata, test_count)
        was_tested[tested] = True
        train = ~np.isin(group_of_sample, tested)
        _check_split_sizes(dataset, train, group_count, test_count)
        _check_training_outcomes(dataset, train, strata, repeat)
        yield train


def _stratified_test_groups(
    group_of_sample: Array, shuffled_groups: Array, strata: Array, test_count: int
) -> Array:
    """Choose about `test_count` groups to test on, giving each stratum its proportional share.

    `strata` has each sample's class or event. A group belongs to the rarest stratum among its
    samples. A stratum of two groups or more has some in the training set and some in the test set.
    """
    rarity_rank = np.argsort(np.argsort(np.bincount(strata), kind="stable"))
    stratum_of_group = np.full(len(shuffled_groups), len(rarity_rank))
    np.minimum.at(stratum_of_group, group_of_sample, rarity_rank[strata])
    groups_by_stratum = [
        shuffled_groups[stratum_of_group[shuffled_groups] == stratum]
        for stratum in np.unique(stratum_of_group)
    ]

    sizes = np.array([len(groups) for groups in groups_by_stratum])
    quotas = sizes * test_count / sizes.sum()
    counts = np.minimum(np.maximum(quotas.astype(int), 1), sizes - 1)
    # Each place that is left goes to the stratum that is furthest below its quota.
    while counts.sum() < test_count:
        can_spare_a_group = counts < sizes - 1
        if not can_spare_a_group.any():
            break
        counts[np.argmax(np.where(can_spare_a_group, quotas - counts, -np.inf))] += 1
    return np.concatenate(
        [groups[:count] for groups, count in zip(groups_by_stratum, counts, strict=True)]
    )


def _check_split_sizes(
    dataset: Dataset, train: NDArray[np.bool_], group_count: int, test_group_count: int
) -> None:
    """Refuse a split that has too few samples to train on or to test on."""
    if (
        (~train).sum() < _FEWEST_TEST_SAMPLES
        or train.sum() < _FEWEST_TRAINING_SAMPLES
        or group_count - test_group_count < _FEWEST_TRAINING_GROUPS
    ):
        in_groups = "" if dataset.groups is None else f" in {group_count} groups"
        raise InputError(
            f"{dataset.cohort.name} has too few samples for this split: {len(train)}{in_groups} "
            f"give {train.sum()} to train on and {(~train).sum()} to test. It needs "
            f"{_FEWEST_TRAINING_SAMPLES} (from {_FEWEST_TRAINING_GROUPS} groups) and "
            f"{_FEWEST_TEST_SAMPLES}. Change `test_fraction` or `group`."
        )


def _check_training_outcomes(
    dataset: Dataset, train: NDArray[np.bool_], strata: Array | None, repeat: int
) -> None:
    """Refuse a split whose training samples lack a class or an event, or all have one value."""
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


def draw_split_table(dataset: Dataset, settings: SplitSettings) -> pd.DataFrame:
    """Draw all of a study's splits, as splits.tsv: whether each sample trains or tests in each."""
    nested_count = settings.repeats if dataset.cohorts is None else dataset.cohorts.nunique()
    tables = []
    for protocol in settings.protocols:
        split_count = nested_count if protocol == "nested" else 1
        masks = islice(_draw_training_masks(dataset, settings), split_count)
        for repeat, train in enumerate(masks, start=1):
            columns = {
                "protocol": protocol,
                "repeat": repeat,
                "sample": dataset.trait.index,
                "set": np.where(train, "train", "test"),
            }
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def stored_training_mask(splits: pd.DataFrame, protocol: str, repeat: int) -> NDArray[np.bool_]:
    """The mask of one split's training samples, read from splits.tsv, in the dataset's order."""
    rows = splits[(splits["protocol"] == protocol) & (splits["repeat"] == repeat)]
    return (rows["set"] == "train").to_numpy()


def split_step(job: Job) -> None:
    """Run the workflow's step that draws the training and test sets, and writes splits.tsv."""
    dataset = Dataset.of(job)
    splits = draw_split_table(dataset, job.settings(SplitSettings))
    job.write_tables(dataset.simulated, splits=splits)
