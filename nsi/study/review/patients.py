"""patients.tsv: a paper's Table 1, by cohort and by outcome."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

import pandas as pd

from nsi.data.design.roles import Design
from nsi.data.family.covariates import agreed
from nsi.data.files.labels import levels_of, name_key, natural_key
from nsi.data.geo.characteristics import DESCRIPTIVE
from nsi.data.samples.dates import holds_dates
from nsi.data.samples.events import words
from nsi.data.samples.traits import NotNumericError, read_numbers
from nsi.errors import InputError
from nsi.study.review.subgroups import levels
from nsi.study.review.trials import Trial

EVERYONE = "all"
COLUMNS = ["cohort", "outcome", "variable", "level", "samples", "percent", "missing"]
COLUMNS += ["median", "lower_quartile", "upper_quartile", "mean", "sd"]
_MOST_UNASKED, _MOST_LEVELS, _MOST_CODES = 15, 10, 5
# The plain median of censored times means nothing, so other endpoints' times are not described.
_ENDPOINT = re.compile(r"\b(time|surv\w*|follow\w*|fu|[a-z]{0,2}fs|os|dss|days to|months to)\b")
_AGE = re.compile(r"\bage\b")

Row = dict[str, object]
Sheets = dict[str, pd.DataFrame]  # by cohort: the rows of its analysed samples


def patient_table(
    trials: Sequence[Trial], variables: Sequence[str], categorical: Sequence[str]
) -> list[Row]:
    """`variables` come first. Then follow the other characteristics of half the cohorts or more."""
    sheets = {name: sheet for trial in trials for name, sheet in trial.sheets.items()}
    labelled = {name_key(name) for name in (*categorical, *trials[0].levels)}
    columns = {name: _in_common_terms(name, sheets) for name in dict.fromkeys(variables)}
    columns |= _unasked(trials, sheets, columns)
    table: list[Row] = []
    for trial in trials:
        for cohort, sheet in trial.sheets.items():
            observed = trial.observed.loc[sheet.index]
            given = {
                name: _typed(own[cohort], name_key(name) in labelled)
                for name, own in columns.items()
                if cohort in own
            }
            for outcome, inside in _by_outcome(trial, observed).items():
                rows = list(_outcome(trial, observed.loc[inside], outcome == EVERYONE))
                rows += [
                    row for name, own in given.items() for row in _described(name, own[inside])
                ]
                table += [{"cohort": cohort, "outcome": outcome, "level": ""} | row for row in rows]
    return table


def _in_common_terms(name: str, sheets: Sheets) -> dict[str, pd.Series]:
    """Where cohorts' terms cannot be matched, each keeps its own."""
    with suppress(InputError):
        return agreed(name, sheets)[0]
    found: dict[str, pd.Series] = {}
    for cohort, sheet in sheets.items():
        with suppress(InputError):
            found |= agreed(name, {cohort: sheet})[0]
    return found


def _unasked(
    trials: Sequence[Trial], sheets: Sheets, asked: dict[str, dict[str, pd.Series]]
) -> dict[str, dict[str, pd.Series]]:
    found: dict[str, dict[str, pd.Series]] = {}
    names, taken = dict[str, str](), {name_key(name) for name in asked}
    for source in (source for trial in trials for source in trial.sources):
        own, sheet = source.settings, sheets[source.settings.name]
        design = Design(sheet, None)
        others = [own.trait, own.event, own.follow_up, own.origin, own.group, *DESCRIPTIVE.values()]
        others += [*design.batches, *design.persons]
        skipped = taken | {name_key(str(name)) for name in others if name}
        for name, labels in design.labels.items():
            if name_key(name) not in skipped and _is_characteristic(name, labels):
                found.setdefault(names.setdefault(name_key(name), name), {})[own.name] = labels
    shared = Counter({name: len(own) for name, own in found.items() if 2 * len(own) >= len(sheets)})
    kept = dict(shared.most_common(_MOST_UNASKED))
    return {name: own for name, own in found.items() if name in kept}


def _is_characteristic(name: str, labels: pd.Series) -> bool:
    if labels.count() < len(labels) / 2 or holds_dates(labels):
        return False
    typed = _typed(labels, False)
    if isinstance(typed.dtype, pd.CategoricalDtype):
        return labels.nunique() <= min(_MOST_LEVELS, len(labels) / 2)
    is_numbering = typed.is_unique and not (typed.dropna() % 1).any()
    return bool(_AGE.search(words(name))) or not (is_numbering or _ENDPOINT.search(words(name)))


def _typed(column: pd.Series, is_labelled: bool) -> pd.Series:
    """A column as numbers, or as ordered categories. A few numbers, such as grades, are codes."""
    labels = levels_of(column)
    if not is_labelled and labels.nunique() > _MOST_CODES:
        with suppress(NotNumericError, InputError):
            if not (numbers := read_numbers(column)).unreadable or labels.nunique() > _MOST_LEVELS:
                return numbers.values
    return labels.astype(pd.CategoricalDtype(sorted(labels.dropna().unique(), key=natural_key)))


def _by_outcome(trial: Trial, observed: pd.DataFrame) -> dict[str, pd.Index]:
    """Everyone; then each class, each side of the median, or those with and without the event."""
    labels = trial.kind.outcome_in(observed).categories
    if labels is None:
        labels = levels(observed["observed"].map(repr))
    groups = {str(name): own.index for name, own in observed.groupby(labels, observed=True)}
    renamed = {f'"{name}"' if name == EVERYONE else name: own for name, own in groups.items()}
    return {EVERYONE: observed.index} | renamed


def _outcome(trial: Trial, observed: pd.DataFrame, is_everyone: bool) -> Iterator[Row]:
    yield {"variable": "samples", "samples": len(observed)}
    if trial.observed["unit"].duplicated().any():
        yield {"variable": "patients or groups", "samples": observed["unit"].nunique()}
    outcome = trial.kind.outcome_in(observed)
    if is_everyone:
        yield from outcome.tallies()
    # Within one class, the outcome is that class.
    if outcome.as_characteristic is not None and (is_everyone or outcome.categories is None):
        yield from _described("outcome", outcome.as_characteristic)


def _described(name: str, column: pd.Series) -> Iterator[Row]:
    """Percentages are of the samples that have a value. Quartiles are those of R's `quantile`."""
    start: Row = {"variable": name, "missing": column.isna().sum()}
    if isinstance(column.dtype, pd.CategoricalDtype):
        for level, count in column.value_counts(sort=False).items():
            share = 100 * count / column.count() if column.count() else None
            yield start | {"level": level, "samples": count, "percent": share}
        return
    figures = [*column.quantile([0.5, 0.25, 0.75]), column.mean(), column.std()]
    yield start | {"samples": column.count()} | dict(zip(COLUMNS[-5:], figures, strict=True))
