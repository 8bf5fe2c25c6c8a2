"""Released functions of the checks and the paper's tables that the package no longer needs."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from nsi.data.cohort import Cohort
from nsi.measures.censoring import Array
from nsi.notes import Note, Severity
from nsi.outcomes.numeric.kind import Numeric
from nsi.study.checks.confounding import confounding_notes
from nsi.study.checks.repeats import group_repeated_patients
from nsi.study.fitting.records import FitRecord
from nsi.study.judging.metrics import (
    FIT_KEY_COLUMNS,
    measure_each_split,
    performance_table,
    summarise_metrics,
)
from nsi.study.judging.predictions import gather_predictions
from nsi.study.paper.mse_table import ESTIMATE_COLUMNS, mse_table_from_performance

OfRows = Callable[[Array], Array]  # a function of some rows of a matrix

_NUMERIC = Numeric({"kind": "numeric"})


class Doubt(NamedTuple):
    """A note on repeated patients or confounding, in the form that released functions return."""

    finding: str  # what was found
    remedy: str  # what to do about it in a training cohort
    inflates: bool = True  # it may have made the headline too good, and stands beside it
    code: str = "repeated-patients"  # as a note's

    @classmethod
    def from_note(cls, note: Note) -> Self:
        """Convert a note to a doubt with the same sentences."""
        return cls(note.finding, note.advice, note.flatters, note.code)

    @property
    def sentence(self) -> str:
        """The finding and the remedy as one text."""
        return f"{self.finding} {self.remedy}"

    @property
    def note(self) -> Note:
        """This doubt as a `Note`."""
        severity: Severity = "doubt" if self.inflates else "assumption"
        return Note(self.code, self.finding, severity, flatters=self.inflates, advice=self.remedy)


def confounding_doubts(
    samples: pd.DataFrame, signal: Array, trait: str, covariates: Iterable[str] = ()
) -> list[Doubt]:
    """Find the batches that confound an outcome, as `confounding_notes` does, but return doubts."""
    return [Doubt.from_note(note) for note in confounding_notes(samples, signal, trait, covariates)]


def group_patients_with_doubts(
    cohort: Cohort,
    samples: pd.DataFrame,
    groups: pd.Series | None,
    strata: Array | None,
    outcomes: Array | None = None,
    may_group: bool = True,
) -> tuple[pd.Series | None, list[Doubt]]:
    """Group each patient's samples, as `group_repeated_patients` does, but return doubts."""
    groups, notes = group_repeated_patients(cohort, samples, groups, strata, outcomes, may_group)
    return groups, [Doubt.from_note(note) for note in notes]


def number_connected_samples(linked: Array) -> Array:
    """Number the connected sets of samples, given a samples × samples matrix of links."""
    return connected_components(linked, directed=False)[1]


def prediction_table(fits: list[FitRecord], splits: pd.DataFrame, trait: pd.Series) -> pd.DataFrame:
    """Gather every fit's predictions of a numeric trait in its test samples into one table."""
    return gather_predictions(fits, splits, _NUMERIC, _NUMERIC.outcome_columns(trait, None))


def split_errors(predictions: pd.DataFrame, trait: pd.Series) -> pd.DataFrame:
    """Each fit's test MSE, that MSE over the training variance, and R² about the test mean."""
    errors = measure_each_split(predictions, _NUMERIC, _NUMERIC.outcome_columns(trait, None))
    test_sizes = errors["units"].map(len)
    errors = errors.assign(test_to_train=test_sizes / (len(trait) - test_sizes))
    return errors[[*FIT_KEY_COLUMNS, "mse", "mse_raw", "r2", "test_to_train", "measures", "units"]]


def summarise_split_errors(errors: pd.DataFrame) -> dict[str, float]:
    """The mean MSE and R² over the splits in `errors`, with intervals if there are several."""
    estimates = summarise_metrics(errors)
    return {
        name: estimates[name] if len(errors) > 1 or name in errors else np.nan
        for name in ESTIMATE_COLUMNS
    }


def mse_table(fits: list[FitRecord], errors: pd.DataFrame) -> pd.DataFrame:
    """mse.tsv: a row for each protocol, threshold and method, which is NA if no gene passed."""
    return mse_table_from_performance(performance_table(fits, errors))
