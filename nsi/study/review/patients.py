"""patients.tsv: a paper's Table 1, which describes the patients by cohort and by outcome."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from nsi.data.family.covariates import agreed
from nsi.data.sheet.cells import levels_of, name_key
from nsi.data.sheet.columns import FREE_TEXT, Sheet
from nsi.data.sheet.dates import holds_dates
from nsi.data.sheet.offers.design import Design
from nsi.data.sheet.quantities import NotNumericError, read_numbers
from nsi.data.sheet.words import mentions, split_words
from nsi.errors import InputError
from nsi.study.review.held_out import HeldOutSet, Row
from nsi.study.review.subgroups import as_sorted_categories, divide_into_subgroups
from nsi.study.settings import CohortSettings
from nsi.tables.findings import PATIENTS

COLUMNS = PATIENTS.column_names
EVERYONE = "all"  # the `outcome` of the rows that describe a whole cohort

# Beside the variables that the user named, the table describes this many at most.
_MOST_FURTHER_VARIABLES = 15
# A column with more distinct values than this is not described as categories, unless it was named.
_MOST_LEVELS = 10
# Numbers with no more distinct values than this are codes, such as grades, and so are categories.
_MOST_CODES = 5

Sheets = dict[str, pd.DataFrame]  # by cohort: the rows of its analysed samples
CohortColumns = dict[str, pd.Series]  # one variable's column, by the cohorts that have it


def patient_rows(
    held_out_sets: Sequence[HeldOutSet], variables: Sequence[str], categorical: Sequence[str]
) -> list[Row]:
    """The rows of Table 1, for every cohort of the study and then of its validations.

    The named `variables` come first, then other characteristics that half the cohorts or more
    have. `categorical` names the variables whose numbers are codes.
    """
    sheets: Sheets = {}
    for held_out in held_out_sets:
        sheets |= held_out.sample_sheets
    columns = {name: _columns_of_variable(name, sheets) for name in dict.fromkeys(variables)}
    columns |= _choose_extra_characteristics(held_out_sets, sheets, named=columns)
    categorical_keys = set(map(name_key, [*categorical, *held_out_sets[0].covariate_levels]))
    table = []
    for held_out in held_out_sets:
        for cohort, sheet in held_out.sample_sheets.items():
            characteristics = {
                name: _as_numbers_or_categories(column[cohort], name_key(name) in categorical_keys)
                for name, column in columns.items()
                if cohort in column
            }
            rows = _table_one_rows_for_cohort(held_out, sheet.index, characteristics)
            table += [{"cohort": cohort} | row for row in rows]
    return table


def _table_one_rows_for_cohort(
    held_out: HeldOutSet, samples: pd.Index, characteristics: dict[str, pd.Series]
) -> list[Row]:
    """Describe one cohort's outcome and characteristics: for all samples, then by outcome."""
    observed = held_out.observed.loc[samples]
    table: list[Row] = []
    for group, members in _outcome_groups(held_out, observed).items():
        rows = _outcome_rows(held_out, observed.loc[members], is_everyone=group == EVERYONE)
        for name, column in characteristics.items():
            rows += _describe_variable(name, column[members])
        table += [{"outcome": group, "level": ""} | row for row in rows]
    return table


def _columns_of_variable(name: str, sheets: Sheets) -> CohortColumns:
    """A named variable's column in each cohort that has it, with the same labels in all.

    If the cohorts' labels or units cannot be matched, each cohort keeps its own.
    """
    with suppress(InputError):
        return agreed(name, sheets)[0]
    columns: CohortColumns = {}
    for cohort, sheet in sheets.items():
        with suppress(InputError):
            columns |= agreed(name, {cohort: sheet})[0]
    return columns


def _choose_extra_characteristics(
    held_out_sets: Sequence[HeldOutSet], sheets: Sheets, named: dict[str, CohortColumns]
) -> dict[str, CohortColumns]:
    """Choose the characteristics to describe beside the `named` ones, and give their columns.

    A characteristic must be in half the cohorts or more, and the most widely shared are taken.
    """
    named_keys = set(map(name_key, named))
    first_spellings: dict[str, str] = {}  # of each name, by its key
    candidates: dict[str, CohortColumns] = {}
    for held_out in held_out_sets:
        for source in held_out.sources:
            cohort = source.settings.name
            described = [levels_of(column[cohort]) for column in named.values() if cohort in column]
            for name, column in _patient_characteristics(sheets[cohort], source.settings).items():
                # A named variable may be this column under another name.
                if name_key(name) in named_keys or any(map(column.equals, described)):
                    continue
                spelling = first_spellings.setdefault(name_key(name), name)
                candidates.setdefault(spelling, {})[cohort] = column

    cohort_counts: Counter[str] = Counter()
    for name, columns in candidates.items():
        if 2 * len(columns) >= len(sheets):
            cohort_counts[name] = len(columns)
    chosen = dict(cohort_counts.most_common(_MOST_FURTHER_VARIABLES))
    for name in chosen:  # a cohort in which all patients are alike has it too
        for cohort, sheet in sheets.items():
            if name in sheet and levels_of(sheet[name]).nunique() == 1:
                candidates[name].setdefault(cohort, levels_of(sheet[name]))
    return {name: columns for name, columns in candidates.items() if name in chosen}


def _patient_characteristics(sheet: pd.DataFrame, settings: CohortSettings) -> dict[str, pd.Series]:
    """The columns of a sample sheet that describe patients, and not the outcome or the design."""
    design = Design(Sheet(sheet), None)
    excluded = [settings.trait, settings.event, settings.follow_up, settings.origin, settings.group]
    excluded += [*FREE_TEXT, *design.technical_columns, *design.person_columns]
    excluded_keys = {name_key(str(name)) for name in excluded if name}
    return {
        column.name: column.levels
        for column in design.varied
        if name_key(column.name) not in excluded_keys
        and _is_worth_describing(column.name, column.levels)
    }


def _is_worth_describing(name: str, labels: pd.Series) -> bool:
    """Whether a column that the user did not name belongs in Table 1.

    It does not if it is mostly missing, or holds dates, many labels, a numbering or an endpoint.
    """
    if labels.count() < len(labels) / 2 or holds_dates(labels):
        return False
    values = _as_numbers_or_categories(labels, is_categorical=False)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return labels.nunique() <= min(_MOST_LEVELS, len(labels) / 2)
    if "age" in split_words(name):  # even if it looks like a numbering
        return True
    is_numbering = values.is_unique and not (values.dropna() % 1).any()
    # The plain median of censored times means nothing.
    return not is_numbering and not mentions(name, "time to an event")


def _as_numbers_or_categories(column: pd.Series, is_categorical: bool) -> pd.Series:
    """Convert a column of text to numbers, or else to sorted categories.

    A few distinct numbers, such as grades, are categories too.
    """
    labels = levels_of(column)
    if not is_categorical and labels.nunique() > _MOST_CODES:
        with suppress(NotNumericError, InputError):
            numbers = read_numbers(column)
            if not numbers.unreadable or labels.nunique() > _MOST_LEVELS:
                return numbers.values
    return as_sorted_categories(labels)


def _outcome_groups(held_out: HeldOutSet, observed: pd.DataFrame) -> dict[str, pd.Index]:
    """The groups of samples that Table 1 describes, as the ids in each by the group's name.

    The first is everyone. Then comes each class, each side of the median, or each status.
    """
    categories = held_out.kind.outcome_from_table(observed).status_labels
    if categories is None:
        categories = divide_into_subgroups(observed["observed"].map(repr))
    groups = {EVERYONE: observed.index}
    for category, members in observed.groupby(categories, observed=True):
        name = str(category)
        if name == EVERYONE:  # a class may be called that too
            name = f'"{name}"'
        groups[name] = members.index
    return groups


def _outcome_rows(held_out: HeldOutSet, observed: pd.DataFrame, is_everyone: bool) -> list[Row]:
    """The rows that open a group's part of Table 1: its size, and a description of its outcome."""
    rows: list[Row] = [{"variable": "samples", "samples": len(observed)}]
    if held_out.observed["unit"].duplicated().any():
        rows.append({"variable": "patients or groups", "samples": observed["unit"].nunique()})
    outcome = held_out.kind.outcome_from_table(observed)
    if is_everyone:
        rows += outcome.table_one_rows()
    # Within one class the outcome is just that class, so it is not described.
    if outcome.table_one_column is not None and (is_everyone or outcome.status_labels is None):
        rows += _describe_variable("outcome", outcome.table_one_column)
    return rows


def _describe_variable(name: str, column: pd.Series) -> list[Row]:
    """Describe one variable: a row of counts for each category, or one row for a number.

    Percentages are of the samples that have a value. Quartiles are those of R's `quantile`.
    """
    variable: Row = {"variable": name, "missing": column.isna().sum()}
    value_count = column.count()
    if isinstance(column.dtype, pd.CategoricalDtype):
        rows = []
        for level, count in column.value_counts(sort=False).items():
            percent = 100 * count / value_count if value_count else None
            rows.append(variable | {"level": level, "samples": count, "percent": percent})
        return rows
    median, lower_quartile, upper_quartile = column.quantile([0.5, 0.25, 0.75])
    figures = {
        "samples": value_count,
        "median": median,
        "lower_quartile": lower_quartile,
        "upper_quartile": upper_quartile,
        "mean": column.mean(),
        "sd": column.std(),
    }
    return [variable | figures]
