"""Tables with a row for each sample and feature, as Olink, qPCR software and tidyr write them.

Headings suggest the columns of samples, features and values. The rows must bear that out: most
samples meet most features, and the value changes with both.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np
import pandas as pd

from nsi.data.files.codes import blank_codes, means_not_detected
from nsi.data.files.tables import TableOptions
from nsi.data.formats.reshaping.columns import TableColumn, combined, distinct
from nsi.data.formats.reshaping.replicates import ALIKE, is_of_the_bench
from nsi.data.genes.identifiers import are_symbols, symbol_column
from nsi.data.sheet.cells import name_key, numbered
from nsi.data.sheet.numbers import MISSING_NUMBERS, decimal_mark, is_number, to_float
from nsi.data.sheet.parts import IN_SHEET, names_subjects
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes
from nsi.wording import quoted, shortened

# Each lists headings, as `name_key` gives them, from the best to the worst.
_SAMPLES = (r"(sample|specimen|library)s?(id|name|no|code)?|gsm|geoaccession|barcode",)
_FEATURES = (
    r"(assay|target|detector|analyte|(bio)?marker)s?(name)?|(gene|hgnc|hugo)?symbol|gene(name)?",
    r"(gene|protein|probe(set)?|feature|transcript|mirna|metabolite|assay|target|olink|seq|uniprot"
    r"|ensembl(gene)?|entrez(gene)?|cytokine|primer|variable)s?(id|name)?|idref",
)
_CYCLES = r"c(r?t|q|p|т)(value)?"
_LOGGED = (r"npx|npq", _CYCLES, rf"(d|δ|∆|delta)+{_CYCLES}|mean{_CYCLES}|{_CYCLES}(mean|avg)")
_VALUES = (
    *_LOGGED,
    r"(raw|read)?counts?",
    r"(log2?|norm(ali[sz]ed)?)?(values?|exprs?|expression|abundance|intensity|signal|rfu|tpm"
    r"|[fr]pkm|cpm|conc(entration)?)(level|value)?",
)
# The cells, under these headings, that mark a row as one of the assay's own controls.
_CONTROLS = {
    r"task|content|(sample|assay)?type": r"ntc|nrt|nac|standard|std(-\d+)?|\w+[ _]ctrl(-\d+)?"
    r"|(negative|plate|sample)_control",
    r"omit(ted)?": r"true",
    _SAMPLES[0]: r"ntc|h2o|water|blank",
}
_OCCASION = re.compile(r"visit|time|day|week|month|condition|treatment|tissue", re.IGNORECASE)
_WIDEST = 300  # columns; a sheet may have been joined to each row
_MOST_MEASURES = 3  # where no heading names the values, more columns of them are samples or genes
_MOST_VISITS = 50
_COMPLETE = 0.9  # the share of a sample's features that each of its visits must have
_FEWEST_UNNAMED = 5  # samples and features, where no heading names them
# By whether the values are PCR cycles, other columns could be the values, and rows were left out.
_LONG_TABLE_NOTES = {
    (False, False, False): file_notes.LONG_TABLE,
    (False, True, False): file_notes.LONG_TABLE_WITH_OTHER_VALUES,
    (False, False, True): file_notes.LONG_TABLE_WITH_ROWS_LEFT_OUT,
    (False, True, True): file_notes.LONG_TABLE_WITH_OTHER_VALUES_AND_ROWS_LEFT_OUT,
    (True, False, False): file_notes.CYCLE_TABLE,
    (True, True, False): file_notes.CYCLE_TABLE_WITH_OTHER_VALUES,
    (True, False, True): file_notes.CYCLE_TABLE_WITH_ROWS_LEFT_OUT,
    (True, True, True): file_notes.CYCLE_TABLE_WITH_OTHER_VALUES_AND_ROWS_LEFT_OUT,
}


@dataclass
class Pivoted:
    """A long table as features × samples."""

    features: list[str]
    samples: list[str]
    values: np.ndarray
    is_oriented: bool  # else no heading tells which side is which
    symbols: list[str] | None = None
    of_samples: dict[str, list[str]] = field(default_factory=dict)
    of_features: dict[str, list[str]] = field(default_factory=dict)
    unit: str = ""
    notes: list[Note] = field(default_factory=list)


def _rank(heading: str, patterns: Sequence[str]) -> int | None:
    key = name_key(re.sub(r"\s*[(\[].*", "", heading))
    return next((n for n, pattern in enumerate(patterns) if re.fullmatch(pattern, key)), None)


def _sample_rank(heading: str) -> int | None:
    return 1 if names_subjects(heading) else _rank(heading, _SAMPLES)


def may_be_long(headings: Sequence[str]) -> bool:
    """Whether the headings name both samples and features."""
    return any(_sample_rank(own) is not None for own in headings) and any(
        _rank(own, _FEATURES) is not None for own in headings
    )


def starts_like_long(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first `rows` make it worth reading the whole table as text."""
    if not 3 <= len(headings) <= _WIDEST:
        return False
    columns = [[row[i] for row in rows if i < len(row) and row[i]] for i in range(len(headings))]
    numbers = sum(sum(map(is_number, cells[:20])) > len(cells[:20]) / 2 for cells in columns)
    is_valued = any(_rank(own, _VALUES) is not None for own in headings)
    return may_be_long(headings) or is_valued or numbers <= _MOST_MEASURES


def pivot(name: str, columns: list[TableColumn], options: TableOptions) -> Pivoted | None:
    """None if the table is not a long one."""
    columns, controls = _without_controls(columns)
    if not (roles := _roles(columns, options.value_column)):
        return None
    sample, feature, measures = roles
    value = _value_column(name, measures, options.value_column)
    is_footnote = ~value.is_filled & (np.bincount(feature.codes) == 1)[feature.codes]
    is_named = sample.is_filled & feature.is_filled & ~is_footnote
    # Of the other numbers, only those with few values can be a day or a dose.
    unused = [own for own in measures if own is not value]
    idle = [own for own in unused if len(own.labels) > _MOST_VISITS]
    kept = {own: own.take(is_named) for own in columns if own not in idle}
    sample, feature, value = (kept.pop(own) for own in (sample, feature, value))
    # Two spellings are one name, unless both have a value in the same place.
    if distinct(*(tidy := (sample.respelt(), feature.respelt()))) == distinct(sample, feature):
        sample, feature = tidy
    others = list(kept.values())
    by_sample, by_feature = _splitting(sample, feature, others)
    samples, features = combined(sample, *by_sample), combined(feature, *by_feature)
    options.limits.check_cells(len(features.labels), len(samples.labels), name)
    numbers, notes = _numbers(name, value, options.decimal)
    values, averaged = _cell_means(name, numbers, samples, features)
    is_oriented = _sample_rank(sample.heading) is not None
    is_oriented |= _rank(feature.heading, _FEATURES) is not None
    found = Pivoted(features.labels, samples.labels, values, is_oriented)
    found.of_samples, found.of_features = (
        _describing(samples, others),
        _describing(features, others),
    )
    position, plain = symbol_column(list(found.of_features)), feature.by(features)
    if position is not None and not are_symbols(plain):
        found.symbols = list(found.of_features.values())[position]
    elif by_feature and are_symbols(plain):
        found.symbols = plain
    if by_sample:
        found.of_samples[IN_SHEET] = subjects = sample.by(samples)
        notes.append(
            file_notes.ROWS_WITH_UNLIKE_COLUMNS_GROUPED(
                table=name,
                shared_id=subjects[0],
                columns=[column.heading for column in by_sample],
                example=samples.labels[0],
            )
        )
    rank = _rank(value.heading, _LOGGED)
    found.unit = "" if rank is None else "log"
    choices = [column.heading for column in unused if kept.get(column) not in by_sample]
    left_out = controls + int((~is_named).sum())
    are_cycles = bool(rank)  # the first of `_LOGGED` is Olink's unit, and the others are cycles
    how_it_was_read = _LONG_TABLE_NOTES[are_cycles, bool(choices), bool(left_out)](
        table=name,
        sample_column=[sample.heading],
        feature_column=[feature.heading],
        value_column=[value.heading],
        other_columns=choices,
        left_out=left_out,
    )
    found.notes = [how_it_was_read, *notes, *averaged]
    return found


def _without_controls(columns: list[TableColumn]) -> tuple[list[TableColumn], int]:
    is_control = np.zeros(len(columns[0].codes), bool)
    for heading, cell in _CONTROLS.items():
        for own in columns:
            if re.fullmatch(heading, name_key(own.heading)):
                marked = [bool(re.fullmatch(cell, label.lower())) for label in own.labels]
                is_control |= np.array(marked, bool)[own.codes]
    return [own.take(~is_control) for own in columns], int(is_control.sum())


def _roles(
    columns: list[TableColumn], wanted: str | None
) -> tuple[TableColumn, TableColumn, list[TableColumn]] | None:
    """The samples, the features, and the columns of numbers that change with both."""
    alone = [own for own in columns if _sample_rank(own.heading) == 0 and len(own.labels) == 1]
    targets = [own for own in columns if _rank(own.heading, _FEATURES) is not None]
    cycles = [own for own in columns if own.is_numeric and _rank(own.heading, [_CYCLES]) == 0]
    if alone and targets and cycles:  # one patient's wells, where nothing need repeat
        return alone[0], targets[0], cycles
    repeating = [own for own in columns if 1 < len(own.labels) <= len(own.codes) / 1.5]
    samples = [own for own in repeating if _sample_rank(own.heading) is not None]
    samples.sort(key=lambda own: (_sample_rank(own.heading), -len(own.labels)))
    features = [own for own in repeating if _rank(own.heading, _FEATURES) is not None]
    # Symbols serve as ids, unless they would lump many probes or transcripts together.
    most = max((len(own.labels) for own in features), default=0)
    features.sort(key=lambda own: (len(own.labels) < 0.8 * most, _rank(own.heading, _FEATURES)))
    unnamed = [own for own in repeating if own not in samples + features]
    unnamed = [own for own in unnamed if not own.is_numeric or own.heading.lower().endswith("id")]
    unnamed = [own for own in unnamed if not _OCCASION.search(own.heading)]
    unnamed = [own for own in unnamed if len(own.labels) >= _FEWEST_UNNAMED]
    unnamed = sorted(unnamed, key=lambda own: -len(own.labels))[:6]
    pairs = [(one, other) for one in samples[:3] or unnamed for other in features[:3] or unnamed]
    for sample, feature in pairs if samples or features else permutations(unnamed, 2):
        met, sizes = distinct(sample, feature), (len(sample.labels), len(feature.labels))
        if sample is feature or met < max(0.2 * sizes[0] * sizes[1], 1.5 * max(sizes)):
            continue
        measures = [
            own
            for own in columns
            if own.is_numeric and not (own.follows(sample) or own.follows(feature))
            if not (is_of_the_bench(own.heading) or own.counts_rows) or own.heading == wanted
        ]
        is_valued = any(_rank(own.heading, _VALUES) is not None for own in measures)
        is_valued |= any(own.heading == wanted for own in measures)
        is_valued |= bool(samples and features and measures) and sizes[1] >= _FEWEST_UNNAMED
        if is_valued or 0 < len(measures) <= _MOST_MEASURES:
            return sample, feature, measures
    return None


def _value_column(name: str, measures: list[TableColumn], wanted: str | None) -> TableColumn:
    if wanted is not None:
        best = [own for own in measures if name_key(own.heading) == name_key(wanted)]
    else:
        ranks = [_rank(own.heading, _VALUES) for own in measures]
        first = min((rank for rank in ranks if rank is not None), default=None)
        best = [own for own, rank in zip(measures, ranks, strict=True) if rank == first]
    if len(best) != 1:
        problem = "several columns could hold its values" if best else f'none is in "{wanted}"'
        raise InputError(
            f"{name} is a long table, with a row for each sample and feature, but {problem}. Set "
            f"`value_column` to one of {quoted(own.heading for own in best or measures)}."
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
    for own in sorted(others, key=lambda own: len(own.labels)):
        samples, features = combined(sample, *by_sample), combined(feature, *by_feature)
        if (before := distinct(samples, features)) == len(sample.codes):
            break
        if is_of_the_bench(own.heading) or (after := distinct(samples, features, own)) == before:
            continue
        is_of_features = _rank(own.heading, (*_FEATURES, "panel|block")) is not None
        gained = (after - before) / before / _COMPLETE
        if not is_of_features and distinct(samples, own) / len(samples.labels) - 1 <= gained:
            by_sample.append(own)
        elif distinct(features, own) / len(features.labels) - 1 <= gained:
            by_feature.append(own)
    return by_sample, by_feature


def _numbers(name: str, column: TableColumn, decimal: str | None) -> tuple[np.ndarray, list[Note]]:
    """Each row's value; NaN where it is missing or was not detected."""
    cells = column.labels
    some = [cell for cell in cells[:20_000] if cell.lower() not in MISSING_NUMBERS]
    mark = decimal_mark(name, list(filter(is_number, some)), column.delimiter, decimal)
    is_cycles = _rank(column.heading, [_CYCLES]) is not None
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
    found = [own for own in others if own.heading and len(own.labels) > 1 and own.follows(key)]
    headings = numbered((own.heading for own in found), "{} ({})")
    return {heading: own.by(key) for heading, own in zip(headings, found, strict=True)}
