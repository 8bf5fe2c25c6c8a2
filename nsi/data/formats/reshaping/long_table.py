"""Tables with a row for each sample and feature, as Olink, qPCR software and tidyr write them.

Headings suggest the columns of samples, features and values. The rows must bear that out: most
samples meet most features, and the value changes with both.
"""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from nsi.data.config_text import setting
from nsi.data.decisions import Basis, decided
from nsi.data.files.codes import blank_codes
from nsi.data.files.tables import TableOptions
from nsi.data.formats.reshaping.columns import TableColumn, columns_of_frame, combined, distinct
from nsi.data.formats.reshaping.replicates import ALIKE, is_of_the_bench
from nsi.data.formats.table import ExpressionTable
from nsi.data.genes.identifiers import are_symbols
from nsi.data.sheet.cells import cell_text, name_key, numbered
from nsi.data.sheet.columns import names_subjects
from nsi.data.sheet.numbers import decimal_mark, is_number, means_not_detected, to_float, usual_mark
from nsi.data.sheet.parts import IN_SHEET
from nsi.data.sheet.words import is_term, mentions
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes
from nsi.wording import shortened

# The vocabulary's topics for the headings of each role, from the best to the worst.
_SAMPLES = ("sample heading",)
_FEATURES = ("long.gene", "long.feature")
_CYCLES = ("long.cycles", "long.other cycles")
_VALUES = ("long.protein", *_CYCLES, "long.counts", "long.values")
_WIDEST = 300  # columns; a sheet may have been joined to each row
_MOST_MEASURES = 3  # where no heading names the values, more columns of them are samples or genes
_MOST_VISITS = 50
_COMPLETE = 0.9  # the share of a sample's features that each of its visits must have
_FEWEST_UNNAMED = 5  # samples and features, where no heading names them


def _rank(heading: str, topics: Sequence[str]) -> int | None:
    """The place of the first of these topics that has a heading, less any unit in brackets."""
    name = heading.partition("(")[0].partition("[")[0]
    return next((place for place, topic in enumerate(topics) if is_term(name, topic)), None)


def _sample_rank(heading: str) -> int | None:
    """0 for a heading that names samples, 1 for one that names people, and otherwise None."""
    return 1 if names_subjects(heading) else _rank(heading, _SAMPLES)


def may_be_long(headings: Sequence[str]) -> bool:
    """Whether the headings name both samples and features."""
    return any(_sample_rank(column) is not None for column in headings) and any(
        _rank(column, _FEATURES) is not None for column in headings
    )


def starts_like_long(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first `rows` make it worth reading the whole table as text."""
    if not 3 <= len(headings) <= _WIDEST:
        return False
    columns = [[row[i] for row in rows if i < len(row) and row[i]] for i in range(len(headings))]
    numbers = sum(sum(map(is_number, cells[:20])) > len(cells[:20]) / 2 for cells in columns)
    is_valued = any(_rank(column, _VALUES) is not None for column in headings)
    return may_be_long(headings) or is_valued or numbers <= _MOST_MEASURES


def pivot_frame(name: str, frame: pd.DataFrame, options: TableOptions) -> ExpressionTable | None:
    """Pivot a data frame; None unless it has a row for each sample and feature."""
    first_rows = [list(map(cell_text, row)) for row in frame.iloc[:20, :500].to_numpy(object)]
    if frame.empty or not starts_like_long(list(map(str, frame.columns)), first_rows):
        return None
    return pivot(name, columns_of_frame(frame), options)


def pivot(name: str, columns: list[TableColumn], options: TableOptions) -> ExpressionTable | None:
    """Turn a long table into one of features × samples; None if it is not a long one."""
    columns, control_count = _without_controls(columns)
    if not (roles := _roles(columns, options.value_column)):
        return None
    sample, feature, measures = roles
    value = _value_column(name, measures, options.value_column)
    is_footnote = ~value.is_filled & (np.bincount(feature.codes) == 1)[feature.codes]
    is_named = sample.is_filled & feature.is_filled & ~is_footnote
    # Of the other numbers, only those with few values can be a day or a dose.
    unused = [column for column in measures if column is not value]
    idle = [column for column in unused if len(column.labels) > _MOST_VISITS]
    kept = {column: column.take(is_named) for column in columns if column not in idle}
    sample, feature, value = (kept.pop(column) for column in (sample, feature, value))
    # Two spellings are one name, unless both have a value in the same place.
    if distinct(sample.respelt(), feature.respelt()) == distinct(sample, feature):
        sample, feature = sample.respelt(), feature.respelt()
    others = list(kept.values())
    by_sample, by_feature = _splitting(sample, feature, others)
    samples, features = combined(sample, *by_sample), combined(feature, *by_feature)
    options.limits.check_cells(len(features.labels), len(samples.labels), name)
    numbers, notes = _numbers(name, value, options.decimal)
    values, averaging_notes = _cell_means(name, numbers, samples, features)

    table = ExpressionTable(name, "", features.labels, samples.labels, values)
    table.is_oriented = may_be_long([sample.heading, "gene"]) or may_be_long(
        ["sample", feature.heading]
    )
    table.characteristics, annotation = _describing(samples, others), _describing(features, others)
    table.set_aside = {} if table.is_oriented else annotation
    if not are_symbols(names := feature.by(features)):
        table.take_symbols(annotation)
    elif by_feature:
        table.symbols = names
    if by_sample:
        table.characteristics[IN_SHEET] = subjects = sample.by(samples)
        headings = [column.heading for column in by_sample]
        facts = {"shared_id": subjects[0], "columns": headings, "example": samples.labels[0]}
        notes.append(file_notes.ROWS_WITH_UNLIKE_COLUMNS_GROUPED(table=name, **facts))
    are_cycles = _rank(value.heading, _CYCLES) is not None
    table.unit = "log" if are_cycles or _rank(value.heading, ["long.protein"]) == 0 else ""
    wording = file_notes.CYCLE_TABLE if are_cycles else file_notes.LONG_TABLE
    table.warnings.append(
        wording(table=name, samples=sample.heading, features=feature.heading, values=value.heading)
    )
    if choices := [column.heading for column in unused if kept.get(column) not in by_sample]:
        table.warnings.append(file_notes.OTHER_VALUE_COLUMNS(columns=choices))
    if left_out := control_count + int((~is_named).sum()):
        table.warnings.append(file_notes.LONG_ROWS_LEFT_OUT(table=name, count=left_out))
    table.warnings += notes + averaging_notes
    evidence = f'it changes with both "{sample.heading}" and "{feature.heading}"'
    basis: Basis = "name" if choices else "values"
    table.decisions.append(
        decided(
            "column of values", f'"{value.heading}"', basis, evidence, "value_column", value.heading
        )
    )
    return table.without_totals()


def _without_controls(columns: list[TableColumn]) -> tuple[list[TableColumn], int]:
    """The columns without the assay's own controls and omitted wells, and their count."""
    is_control = np.zeros(len(columns[0].codes), bool)
    for column in columns:
        if is_term(column.heading, "long.task"):
            marks = [mentions(label, "long.control task") for label in column.labels]
        elif is_term(column.heading, "long.omitted"):
            marks = [label.lower() == "true" for label in column.labels]
        elif is_term(column.heading, "sample heading"):
            marks = [is_term(label, "long.control sample") for label in column.labels]
        else:
            continue
        is_control |= np.array(marks, bool)[column.codes]
    return [column.take(~is_control) for column in columns], int(is_control.sum())


def _roles(
    columns: list[TableColumn], wanted: str | None
) -> tuple[TableColumn, TableColumn, list[TableColumn]] | None:
    """The samples, the features, and the columns of numbers that change with both."""
    alone = [
        column
        for column in columns
        if _sample_rank(column.heading) == 0 and len(column.labels) == 1
    ]
    targets = [column for column in columns if _rank(column.heading, _FEATURES) is not None]
    cycles = [
        column for column in columns if column.is_numeric and _rank(column.heading, _CYCLES) == 0
    ]
    if alone and targets and cycles:  # one patient's wells, where nothing need repeat
        return alone[0], targets[0], cycles
    repeating = [column for column in columns if 1 < len(column.labels) <= len(column.codes) / 1.5]
    samples = [column for column in repeating if _sample_rank(column.heading) is not None]
    samples.sort(key=lambda column: (_sample_rank(column.heading), -len(column.labels)))
    features = [column for column in repeating if _rank(column.heading, _FEATURES) is not None]
    # Symbols serve as ids, unless they would lump many probes or transcripts together.
    most = max((len(column.labels) for column in features), default=0)
    features.sort(
        key=lambda column: (len(column.labels) < 0.8 * most, _rank(column.heading, _FEATURES))
    )
    unnamed = [column for column in repeating if column not in samples + features]
    unnamed = [
        column
        for column in unnamed
        if not column.is_numeric or column.heading.lower().endswith("id")
    ]
    unnamed = [column for column in unnamed if not mentions(column.heading, "occasion")]
    unnamed = [column for column in unnamed if len(column.labels) >= _FEWEST_UNNAMED]
    unnamed = sorted(unnamed, key=lambda column: -len(column.labels))[:6]
    pairs = [(one, other) for one in samples[:3] or unnamed for other in features[:3] or unnamed]
    for sample, feature in pairs if samples or features else permutations(unnamed, 2):
        met, sizes = distinct(sample, feature), (len(sample.labels), len(feature.labels))
        if sample is feature or met < max(0.2 * sizes[0] * sizes[1], 1.5 * max(sizes)):
            continue
        measures = [
            column
            for column in columns
            if column.is_numeric and not (column.follows(sample) or column.follows(feature))
            if not (is_of_the_bench(column.heading) or column.counts_rows)
            or column.heading == wanted
        ]
        is_valued = any(_rank(column.heading, _VALUES) is not None for column in measures)
        is_valued |= any(column.heading == wanted for column in measures)
        is_valued |= bool(samples and features and measures) and sizes[1] >= _FEWEST_UNNAMED
        if is_valued or 0 < len(measures) <= _MOST_MEASURES:
            return sample, feature, measures
    return None


def _value_column(name: str, measures: list[TableColumn], wanted: str | None) -> TableColumn:
    """Choose the `wanted` column of values, or else the one with the best heading, or ask."""
    if wanted is not None:
        best = [column for column in measures if name_key(column.heading) == name_key(wanted)]
    else:
        ranks = [_rank(column.heading, _VALUES) for column in measures]
        first = min((rank for rank in ranks if rank is not None), default=None)
        best = [column for column, rank in zip(measures, ranks, strict=True) if rank == first]
    if len(best) != 1:
        problem = "several columns could hold its values" if best else f'none is in "{wanted}"'
        answers = " or ".join(setting(value_column=column.heading) for column in best or measures)
        raise InputError(
            f"{name} is a long table, with a row for each sample and feature, but {problem}. Set "
            f"{answers}."
        )
    return best[0]


def _splitting(
    sample: TableColumn, feature: TableColumn, others: list[TableColumn]
) -> tuple[list[TableColumn], list[TableColumn]]:
    """The columns that tell apart the rows of one sample and feature: a visit, or a panel.

    A visit has all of its sample's features, and a panel's assay has all samples. A flag or a well
    has neither, so rows that differ in only those are replicates.
    """
    by_sample: list[TableColumn] = []
    by_feature: list[TableColumn] = []
    for column in sorted(others, key=lambda column: len(column.labels)):
        samples, features = combined(sample, *by_sample), combined(feature, *by_feature)
        if (before := distinct(samples, features)) == len(sample.codes):
            break
        if (
            is_of_the_bench(column.heading)
            or (after := distinct(samples, features, column)) == before
        ):
            continue
        is_of_features = _rank(column.heading, (*_FEATURES, "long.panel")) is not None
        gained = (after - before) / before / _COMPLETE
        if not is_of_features and distinct(samples, column) / len(samples.labels) - 1 <= gained:
            by_sample.append(column)
        elif distinct(features, column) / len(features.labels) - 1 <= gained:
            by_feature.append(column)
    return by_sample, by_feature


def _numbers(name: str, column: TableColumn, decimal: str | None) -> tuple[np.ndarray, list[Note]]:
    """Each row's value; NaN where it is missing or was not detected."""
    cells = column.labels
    some = list(filter(is_number, cells[:20_000]))
    mark = decimal_mark(name, some, decimal, usual_mark(some, column.delimiter))
    is_cycles = _rank(column.heading, _CYCLES) == 0
    numbers, absent = np.full(len(cells), np.nan), []
    for position, cell in enumerate(cells):
        number = to_float(cell, mark)
        if means_not_detected(cell) if number is None else is_cycles and number <= 0:
            absent.append(position)
        elif number is None:
            raise InputError(
                f'{name}: "{shortened(cell, 40)}" in column "{column.heading}" is not a number. '
                "Correct it, or leave the cell empty if the value is missing."
            )
        else:
            numbers[position] = number
    numbers, count = numbers[column.codes], int(np.isin(column.codes, absent).sum())
    codes = [cells[position] for position in absent]
    notes = [file_notes.NOT_DETECTED(table=name, codes=codes, count=count)] if absent else []
    return numbers, notes + blank_codes(numbers, name)


def _cell_means(
    name: str, numbers: np.ndarray, samples: TableColumn, features: TableColumn
) -> tuple[np.ndarray, list[Note]]:
    """Make the matrix of features × samples. Several rows for one cell are averaged."""
    shape = len(features.labels), len(samples.labels)
    cells, values = features.codes * shape[1] + samples.codes, np.full(shape, np.nan)
    if not (extra := len(cells) - distinct(samples, features)):
        values.flat[cells] = numbers
        return values, []
    by_cell = pd.Series(numbers).groupby(cells)
    means = by_cell.mean()
    values.flat[means.index.to_numpy()] = means.to_numpy()
    spread = pd.Series(numbers).groupby(features.codes).var().mean()
    if extra > len(means) / 2 and by_cell.var().mean() > ALIKE * spread:
        return values, [file_notes.UNLIKE_LONG_ROWS_AVERAGED(table=name, count=extra)]
    return values, [file_notes.LONG_ROWS_AVERAGED(table=name, count=extra)]


def _describing(key: TableColumn, others: list[TableColumn]) -> dict[str, list[str]]:
    """The columns that say one thing of each of the key's labels, and not the same of all."""
    found = [
        column
        for column in others
        if column.heading and len(column.labels) > 1 and column.follows(key)
    ]
    headings = numbered((column.heading for column in found), "{} ({})")
    return {heading: column.by(key) for heading, column in zip(headings, found, strict=True)}
