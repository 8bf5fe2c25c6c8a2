"""Bringing a covariate of several cohorts to one name, one set of labels and one scale."""

from collections.abc import Mapping
from contextlib import suppress

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.sheet.cells import levels_of
from nsi.data.sheet.columns import NoColumnError
from nsi.data.sheet.covariates import covariate_column, respell_levels
from nsi.data.sheet.quantities import NotNumericError, read_numbers
from nsi.data.sheet.synonyms import are_ranks
from nsi.errors import InputError, name_dataset_in_errors
from nsi.notes import Note
from nsi.wording import amount, listed, quoted

_MOST_LEVELS = 12  # with more, numbers are measurements
_OTHER_UNIT = 4  # a factor between cohorts' medians
_COMMON = 0.1  # a level's share of a cohort


def agreed(
    name: str, sheets: Mapping[str, pd.DataFrame]
) -> tuple[dict[str, pd.Series], list[Note]]:
    """Bring a covariate to common terms in all cohorts, or refuse it. Also says what was matched.

    Otherwise a level would mean one cohort, the covariate would predict nothing in the next, and
    genes would seem to add what it knows.
    """
    columns, sentences = {}, []
    for cohort, samples in sheets.items():
        try:
            columns[cohort], said = covariate_column(samples, name, cohort)
        except NoColumnError as error:
            raise InputError(
                f"{error} If one of those is it, give {cohort} "
                f"{setting(covariate_map={name: 'COLUMN'})}."
            ) from None
        sentences += said
    numbers = {cohort: _numbers(cohort, column) for cohort, column in columns.items()}
    measured = {cohort: column for cohort, column in numbers.items() if column is not None}
    if len(measured) == len(columns) and max(column.nunique() for column in measured.values()) > 2:
        _require_one_scale(name, measured)
        return columns, sentences
    levels: list[str] = []
    # Words first: they say more than codes, so theirs is the spelling to keep.
    for cohort in sorted(columns, key=measured.__contains__):
        columns[cohort], said = respell_levels(columns[cohort], levels, cohort)
        levels += [x for x in levels_of(columns[cohort]).dropna().unique() if x not in levels]
        sentences += said
    _require_shared_levels(name, columns)
    return columns, sentences


def _numbers(cohort: str, column: pd.Series) -> pd.Series | None:
    """A column's numbers; None if it holds labels."""
    with name_dataset_in_errors(cohort), suppress(NotNumericError):
        numbers = read_numbers(column)
        if not numbers.unreadable or levels_of(column).nunique() > _MOST_LEVELS:
            return numbers.values.dropna()
    return None


def _require_one_scale(name: str, numbers: Mapping[str, pd.Series]) -> None:
    """Raise an error if two cohorts' values lie as far apart as those in other units do."""
    quartiles = pd.DataFrame(
        {key: column.quantile([0.25, 0.5, 0.75]) for key, column in numbers.items()}
    )
    lower, median, upper = (row.dropna() for _, row in quartiles.iterrows())
    low, high = median.idxmin(), median.idxmax()
    if 0 < _OTHER_UNIT * median[low] < median[high] and 2 * upper[low] < lower[high]:
        raise InputError(
            f'The covariate "{name}" is about {amount(median[low])} in {low} and '
            f"{amount(median[high])} in {high}, as if in other units. Convert it in one sheet, or "
            "take it out of `covariates`."
        )


def _require_shared_levels(name: str, columns: Mapping[str, pd.Series]) -> None:
    """Raise an error if a cohort seems to have labels of its own for the others' levels."""
    shares = pd.DataFrame(
        {
            cohort: levels_of(column).value_counts(normalize=True)
            for cohort, column in columns.items()
        }
    ).dropna(axis=1, how="all")
    shares = shares.fillna(0.0)
    for cohort, column in shares.items() if shares.shape[1] > 1 else ():
        others = shares.drop(columns=cohort)
        lone = column[(column > 0) & (others.max(axis=1) == 0)]
        lacking = others.index[(others.max(axis=1) >= _COMMON) & (column == 0)]
        # A cohort may well have a stage that no other has, but not a word of its own for one.
        is_misspelt = len(lacking) and lone.sum() >= _COMMON and not are_ranks(shares.index)
        are_codes = len(lone) and len(lacking) and shares.astype(bool).sum().max() == 2
        if lone.sum() > 0.999 or is_misspelt or are_codes:
            theirs = others.index[others.max(axis=1) > 0]
            remedy = setting(covariate_map={name: {"labels": {"ITS LABEL": "THEIRS"}}})
            raise InputError(
                f'The levels of the covariate "{name}" cannot be matched: {cohort} has '
                f"{quoted(column.index[column > 0])}, against {quoted(theirs)} in "
                f"{listed(others.columns)}. Give {cohort} {remedy}, or take it out of `covariates`."
            )
