"""subgroups.tsv: the accuracy within subgroups of patients, and tests of whether it differs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nsi.data.family.covariates import agreed
from nsi.data.sheet.cells import levels_of, name_key, natural_key
from nsi.data.sheet.covariates import respell_levels
from nsi.data.sheet.quantities import NotNumericError, read_numbers
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.outcomes.numeric.kind import Numeric
from nsi.outcomes.parts import COVARIATES, GENES
from nsi.outcomes.regression import p_value_of_added_columns
from nsi.study.review.held_out import HeldOutSet, Row, interval_cells, interval_columns
from nsi.wording import amount

# A subgroup with fewer held-out samples is too small to get a figure.
FEWEST_SAMPLES = 20
# So is one with fewer events, or fewer samples outside its largest class.
FEWEST_EVENTS = 10
# A split counts for a subgroup only if it tests this many of the subgroup's samples.
_FEWEST_IN_SPLIT = 4
# A variable with more labels is refused, since each label gets a row.
_MOST_LEVELS = 20
# A column of numbers mixed with words is taken as labels if it has no more values than this.
_MOST_MIXED_LABELS = 12


def subgroup_columns(metric: str) -> list[str]:
    """The columns of subgroups.tsv, for a study with this leading metric."""
    accuracy_columns = interval_columns(metric)
    columns = ["cohort", "variable", "level", "samples", *accuracy_columns, "interaction_p", "note"]
    return columns + interval_columns(GENES.name, COVARIATES.name)


def divide_into_subgroups(column: pd.Series, is_categorical: bool = False) -> pd.Series:
    """Give each sample's subgroup by one characteristic, as categories in their natural order.

    Labels are subgroups as they are. Numbers are cut at their median, unless `is_categorical`.
    """
    labels = levels_of(column)
    if not is_categorical and labels.nunique() > 2:
        try:
            numbers = read_numbers(column)
        except NotNumericError:
            numbers = None
        if numbers is not None and (
            not numbers.unreadable or labels.nunique() > _MOST_MIXED_LABELS
        ):
            return _cut_at_median(numbers.values, column.index)
    if labels.nunique() > _MOST_LEVELS:
        raise InputError(
            f'"{column.name}" has {labels.nunique()} labels, and subgroups take {_MOST_LEVELS} '
            "at most. Merge some, or set `subgroups` to a list without it."
        )
    return as_sorted_categories(labels)


def as_sorted_categories(labels: pd.Series) -> pd.Series:
    """Convert labels to categories that are sorted naturally, so that T2 comes before T10."""
    return labels.astype(pd.CategoricalDtype(sorted(labels.dropna().unique(), key=natural_key)))


def _cut_at_median(values: pd.Series, ids: pd.Index) -> pd.Series:
    """Label each number as below or above the median, as in "≤ 62" and "> 62"."""
    median = values.median()
    if median < values.max():
        is_high = values > median
        low_name, high_name = f"≤ {amount(median)}", f"> {amount(median)}"
    else:  # no value lies above the median, so the median itself counts as high
        is_high = values >= median
        low_name, high_name = f"< {amount(median)}", f"≥ {amount(median)}"
    sides = pd.Series(np.where(is_high, high_name, low_name), ids).where(values.notna())
    return sides.astype(pd.CategoricalDtype([low_name, high_name]))


def subgroup_rows(
    held_out: HeldOutSet, variables: Sequence[str], categorical: Sequence[str]
) -> list[Row]:
    """The rows of subgroups.tsv for one cohort: one for each level of each of the `variables`.

    `categorical` names the variables whose numbers are codes. A variable that the cohort cannot
    be divided by gets one row, whose note says why.
    """
    table = []
    for variable in variables:
        keys: Row = {"cohort": held_out.name, "variable": variable}
        try:
            subgroups = _subgroup_labels(held_out, variable, categorical)
        except InputError as error:
            table.append(keys | {"level": "", "samples": 0, "note": str(error)})
            continue
        table += [keys | row for row in _rows_for_each_subgroup(held_out, subgroups)]
    return table


def _subgroup_labels(held_out: HeldOutSet, variable: str, categorical: Sequence[str]) -> pd.Series:
    """Each sample's subgroup by one variable. A covariate keeps the levels of its training."""
    columns, _ = agreed(variable, held_out.sample_sheets)
    column = pd.concat(columns.values()).rename(variable)
    trained_levels = held_out.covariate_levels
    if variable in trained_levels:
        column = respell_levels(column, trained_levels[variable], held_out.name)[0]
    is_categorical = name_key(variable) in map(name_key, [*categorical, *trained_levels])
    return divide_into_subgroups(column, is_categorical)


def _rows_for_each_subgroup(held_out: HeldOutSet, subgroups: pd.Series) -> list[Row]:
    """A row for each of one variable's subgroups, with its accuracy and the test of interaction.

    The test is over those subgroups that are large enough for a figure.
    """
    rows = []
    large_levels = []
    for level in subgroups.cat.categories:
        samples = subgroups.index[subgroups == level]
        row: Row = {"level": level, "samples": len(samples), "note": ""}
        accuracy = _accuracy_in_subgroup(held_out, samples)
        if accuracy:
            row |= accuracy
            large_levels.append(level)
        else:
            row["note"] = "too small"
        rows.append(row)
    large_subgroups = subgroups.where(subgroups.isin(large_levels)).cat.remove_unused_categories()
    p_value = _interaction_p_value(held_out, large_subgroups)
    return [row | {"interaction_p": p_value} for row in rows]


def _accuracy_in_subgroup(held_out: HeldOutSet, samples: pd.Index) -> dict[str, float]:
    """Estimate each part's leading metric among these samples; empty if they are too few."""
    predictions = held_out.predictions[held_out.predictions["sample"].isin(samples)]
    split_sizes = predictions.groupby("repeat")["sample"].transform("size")
    predictions = predictions[split_sizes >= _FEWEST_IN_SPLIT]
    tested = predictions.drop_duplicates("sample")
    if len(tested) < FEWEST_SAMPLES:
        return {}
    if held_out.kind.outcome_from_table(tested).effective_size < FEWEST_EVENTS:
        return {}
    cells: dict[str, float] = {}
    kind = held_out.kind
    for part in held_out.parts:
        splits = held_out.measure_splits(part.predictions(kind, predictions))
        column = part.accuracy_column(kind, kind.leading_metric)
        cells |= interval_cells(column, held_out.estimate_metric(splits))
    return cells


def _interaction_p_value(held_out: HeldOutSet, subgroups: pd.Series) -> float:
    """Test whether the score's effect differs between subgroups; NaN if there are under two.

    The model allows for the subgroups' own effects, and for the covariates'.
    """
    rows = held_out.one_prediction_for_each_patient
    rows = rows[subgroups[rows["sample"]].notna().to_numpy()]
    if len(subgroups.cat.categories) < 2 or rows.empty:
        return np.nan
    indicators = pd.get_dummies(subgroups[rows["sample"]], drop_first=True).to_numpy(float)
    if "score" not in rows:
        return _multiclass_interaction_p_value(held_out, rows, indicators)
    scores = rows[["score"]].to_numpy()
    covariates = held_out.covariates.loc[rows["sample"]].to_numpy()
    main_effects = np.column_stack([scores, indicators, covariates])
    return p_value_of_added_columns(held_out.kind, rows, main_effects, indicators * scores)


def _multiclass_interaction_p_value(
    held_out: HeldOutSet, rows: pd.DataFrame, indicators: Array
) -> float:
    """The test of interaction for more than two classes, each of which has its own score.

    A slope for each class and subgroup would be too many. So it tests whether, among the samples
    of one class, the subgroup changes how far that class's score stands out. `indicators` has a
    0/1 column for each subgroup but the first.
    """
    genes = held_out.gene_predictions.loc[rows.index]
    scores = held_out.kind.predictions_from_table(genes).linear_predictor
    class_indicators = held_out.kind.outcome_from_table(rows).as_numeric_matrix
    true_class_scores = rows.assign(observed=(class_indicators * scores).sum(axis=1))
    least_squares = Numeric({"kind": "numeric"})
    return p_value_of_added_columns(least_squares, true_class_scores, class_indicators, indicators)
