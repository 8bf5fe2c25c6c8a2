"""Whether the signature holds in every kind of patient."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nsi.data.family.covariates import agreed
from nsi.data.files.labels import levels_of, name_key, natural_key
from nsi.data.samples.covariates import relabelled
from nsi.data.samples.traits import NotNumericError, read_numbers
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.outcomes.numeric.kind import Numeric
from nsi.outcomes.regression import added_p_value
from nsi.study.review.trials import Trial, interval_columns, with_ends
from nsi.wording import amount

FEWEST_SAMPLES, FEWEST_EVENTS = 20, 10  # in a level that gets a figure
_FEWEST_IN_SPLIT = 4
_MOST_LEVELS = 20


def subgroup_columns(metric: str) -> list[str]:
    estimate = interval_columns(metric)
    return ["cohort", "variable", "level", "samples", *estimate, "interaction_p", "note"]


def levels(column: pd.Series, is_categorical: bool = False) -> pd.Series:
    """Labels as they are, and numbers cut at their median. The categories are in order."""
    labels = levels_of(column)
    try:
        numbers = None if is_categorical or labels.nunique() <= 2 else read_numbers(column)
    except NotNumericError:
        numbers = None
    if numbers is None or (numbers.unreadable and labels.nunique() <= 12):
        if labels.nunique() > _MOST_LEVELS:
            raise InputError(
                f'"{column.name}" has {labels.nunique()} labels, and subgroups take {_MOST_LEVELS} '
                "at most. Merge some, or set `subgroups` to a list without it."
            )
        return labels.astype(pd.CategoricalDtype(sorted(labels.dropna().unique(), key=natural_key)))
    values, median = numbers.values, numbers.values.median()
    is_high, signs = (values > median, "≤>") if median < values.max() else (values >= median, "<≥")
    names = [f"{sign} {amount(median)}" for sign in signs]
    cut = pd.Series(np.where(is_high, names[1], names[0]), column.index).where(values.notna())
    return cut.astype(pd.CategoricalDtype(names))


def subgroup_table(
    trial: Trial, variables: Sequence[str], categorical: Sequence[str]
) -> list[dict[str, object]]:
    table: list[dict[str, object]] = []
    for variable in variables:
        where: dict[str, object] = {"cohort": trial.name, "variable": variable}
        try:
            column = pd.concat(agreed(variable, trial.sheets)[0].values()).rename(variable)
            if variable in trial.levels:
                column = relabelled(column, trial.levels[variable], trial.name)[0]
            labelled = [*categorical, *trial.levels]
            own = levels(column, name_key(variable) in map(name_key, labelled))
        except InputError as error:
            table.append(where | {"level": "", "samples": 0, "note": str(error)})
            continue
        rows = {level: _accuracy(trial, own.index[own == level]) for level in own.cat.categories}
        large = [level for level, row in rows.items() if not row["note"]]
        p_value = _interaction(trial, own.where(own.isin(large)).cat.remove_unused_categories())
        table += [
            where | {"level": key} | row | {"interaction_p": p_value} for key, row in rows.items()
        ]
    return table


def _accuracy(trial: Trial, samples: pd.Index) -> dict[str, object]:
    tests = trial.tests[trial.tests["sample"].isin(samples)]
    tests = tests[tests.groupby("repeat")["sample"].transform("size") >= _FEWEST_IN_SPLIT]
    seen = tests.drop_duplicates("sample")
    if len(seen) < FEWEST_SAMPLES or trial.kind.outcome_in(seen).effective_size < FEWEST_EVENTS:
        return {"samples": len(samples), "note": "too small"}
    found = with_ends(trial.kind.leading, trial.estimate(trial.measured(tests)))
    return {"samples": len(samples), **found, "note": ""}


def _interaction(trial: Trial, own: pd.Series) -> float:
    """Whether the score's effect differs between levels, given their own and the covariates'."""
    rows = trial.first[own[trial.first["sample"]].notna().to_numpy()]
    if len(own.cat.categories) < 2 or rows.empty:
        return np.nan
    marks = pd.get_dummies(own[rows["sample"]], drop_first=True).to_numpy(float)
    clinical = trial.covariates.loc[rows["sample"]].to_numpy()
    scores = (
        rows[["score"]].to_numpy()
        if "score" in rows
        else trial.kind.predictions_in(rows).linear_predictor
    )
    if scores.shape[1] > 1:
        return _interaction_of_classes(trial, rows, scores, marks)
    return added_p_value(
        trial.kind, rows, np.column_stack([scores, marks, clinical]), marks * scores
    )


def _interaction_of_classes(trial: Trial, rows: pd.DataFrame, scores: Array, marks: Array) -> float:
    """A slope for each class and level would be too many. So: whether, among samples of one class,
    the level changes how far that class's score stands out."""
    truth = trial.kind.outcome_in(rows).as_numbers
    margins = rows.assign(observed=(truth * scores).sum(axis=1))
    return added_p_value(Numeric({"kind": "numeric"}), margins, truth, marks)
