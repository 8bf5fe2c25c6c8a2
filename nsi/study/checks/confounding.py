"""The check for an outcome that is confounded with a batch, a plate, a site or a date."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from nsi.data.config_text import setting
from nsi.data.sheet.cells import levels_of
from nsi.data.sheet.columns import Sheet
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes import checks as check_notes

# The significance level of a check of the design. It is strict, since a run makes several of them.
DESIGN_CHECK_LEVEL = 0.002
# A batch is reported only if it explains this share of the outcome's variation. In a large cohort
# even a trivial share is significant.
_LEAST_EXPLAINED_SHARE = 0.05
# Dates are made coarser until their batches have this many samples on average.
_FEWEST_SAMPLES_PER_BATCH = 3
# A column holds dates if more than this share of its values can be read as one.
_SHARE_OF_DATES = 0.9
# The ways to write a date as a day, a month and a year, which are tried in that order.
_DATE_FORMATS = ("%F", "%Y-%m", "%Y")
# An outcome's column is collinear with the others if it adds a singular value this small,
# relatively. One of the classes' indicators always is.
_COLLINEARITY_TOLERANCE = 1e-9


def confounding_notes(
    samples: pd.DataFrame,
    outcome: Array,
    trait: str,
    covariates: Iterable[str] = (),
    groups: pd.Series | None = None,
) -> list[Note]:
    """A note for each batch, plate, site or date in a sample sheet that confounds the outcome.

    `outcome` is a matrix of samples × numeric columns, and `trait` is its name. Columns among the
    `covariates` are not reported, since the models adjust for them. Samples of one of the `groups`
    count once if they share their batch and their outcome.
    """
    notes = []
    seen_groupings = {_grouping_key(_batch_labels(samples[name])) for name in covariates}
    for column in [column.name for column in Sheet(samples) if column.is_batch]:
        labels = _batch_labels(samples[column])
        grouping = _grouping_key(labels)
        if grouping in seen_groupings:  # one batch under two names
            continue
        seen_groupings.add(grouping)
        has_label = labels.notna().to_numpy()
        if groups is not None:
            facts = pd.DataFrame(outcome).assign(group=groups.to_numpy(), batch=labels.to_numpy())
            has_label = has_label & ~facts.duplicated().to_numpy()
        batches = pd.factorize(labels[has_label])[0]
        share, p_value = variance_explained_by_groups(batches, outcome[has_label])
        if share >= _LEAST_EXPLAINED_SHARE and p_value < DESIGN_CHECK_LEVEL:
            note = check_notes.CONFOUNDED(
                trait=trait,
                column=column,
                share=share,
                covariates_setting=setting(covariates=[column]),
                categorical_setting=setting(categorical=[column]),
            )
            notes.append(note)
    return notes


def _grouping_key(labels: pd.Series) -> bytes:
    """A key that two columns share if they divide the samples alike, whatever their labels."""
    return pd.factorize(labels)[0].tobytes()


def _batch_labels(column: pd.Series) -> pd.Series:
    """Each sample's batch, from a column of the sample sheet.

    Dates that few samples share are pooled by day, by month or by year.
    """
    labels = levels_of(column)
    most_batches = labels.count() / _FEWEST_SAMPLES_PER_BATCH
    if labels.nunique() <= most_batches:
        return labels
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(labels, errors="coerce", format="mixed", utc=True)
    if dates.count() > _SHARE_OF_DATES * labels.count():
        for date_format in _DATE_FORMATS:
            periods = dates.dt.strftime(date_format)
            if periods.nunique() <= most_batches:
                return periods
    return labels


def variance_explained_by_groups(groups: Array, outcome: Array) -> tuple[float, float]:
    """The share of an outcome's variation that groups explain beyond chance, and its p-value.

    `groups` numbers each sample's group from 0, and `outcome` is samples × columns. Both results
    come from Pillai's trace. They are 0 and 1 if nothing varies, or if the groups average fewer
    than two samples.
    """
    sample_count = len(groups)
    group_count = len(set(groups))
    if not 2 <= group_count <= sample_count / 2:
        return 0.0, 1.0
    basis, singular_values, _ = np.linalg.svd(outcome - outcome.mean(axis=0), full_matrices=False)
    basis = basis[:, singular_values > _COLLINEARITY_TOLERANCE * max(singular_values[0], 1e-300)]
    if not basis.size:
        return 0.0, 1.0
    group_sizes = np.bincount(groups)
    trace = sum(float(np.sum(np.bincount(groups, axis) ** 2 / group_sizes)) for axis in basis.T)
    degrees_of_freedom = basis.shape[1] * (group_count - 1)
    largest_trace = min(basis.shape[1], group_count - 1)
    trace_by_chance = degrees_of_freedom / (sample_count - 1)
    share = (trace - trace_by_chance) / (largest_trace - trace_by_chance)
    return share, float(special.chdtrc(degrees_of_freedom, (sample_count - 1) * trace))
