"""The last step of reading: sound feature ids, finite values, and a symbol for each feature."""

from dataclasses import replace

import numpy as np

from nsi.data.cohort import Cohort, symbol_series, texts
from nsi.data.decisions import decided
from nsi.data.files.codes import blank_codes
from nsi.data.genes.annotation import Annotation
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identifiers import are_symbols, is_control, spreadsheet_dates
from nsi.data.genes.identity import Names, choose_gene_table, symbols_of_ids
from nsi.data.sheet.cells import numbered, repeated
from nsi.notes import files as file_notes
from nsi.notes import genes as gene_notes
from nsi.wording import counted

_ROWS_AT_ONCE = 1024
_PROBED = 2000  # so many ids show cheaply that the rest are probes too


def finish_features(
    cohort: Cohort, annotations: list[Annotation], tables: GeneTables | None = None
) -> Cohort:
    """Name the genes: by the first of `annotations` that knows a feature, else by its id."""
    cohort = _without_unnamed(cohort)
    _blank_infinities(cohort)
    for note in blank_codes(cohort.values, cohort.name):
        cohort.warn(note)
    ids = texts(cohort.features)
    symbols = _find_symbols(cohort, annotations, tables or GeneTables())
    if dates := spreadsheet_dates(list(filter(None, symbols))):
        cohort.warn(gene_notes.DATES_IN_DATASET(dataset=cohort.name, dates=dates))
        symbols = ["" if symbol in dates else symbol for symbol in symbols]
    if ids and not any(symbols):
        cohort.warn(gene_notes.NO_SYMBOLS(dataset=cohort.name, examples=ids[:3]))
    marked = set().union(*(annotation.controls for annotation in annotations))
    cohort.info["controls"] = [name for name in ids if name in marked and not is_control(name)]
    if not cohort.features.is_unique:
        cohort.warn(gene_notes.REPEATED_FEATURES(dataset=cohort.name, features=repeated(ids)))
        ids = numbered(ids, "{}#{}")
    return replace(cohort, symbols=symbol_series(ids, symbols))


def _find_symbols(cohort: Cohort, annotations: list[Annotation], tables: GeneTables) -> list[str]:
    """Find each feature's symbols in the first source that has some, and record the sources."""
    ids, symbols = texts(cohort.features), [""] * len(cohort.features)
    counts: dict[str, int] = {}

    def add(source: str, names: list[str]) -> None:
        """Give the features that have no symbol yet those of `names`."""
        if count := sum(bool(new) and not old for old, new in zip(symbols, names, strict=True)):
            counts[source] = count
            symbols[:] = [old or new for old, new in zip(symbols, names, strict=True)]

    add(cohort.info.pop("symbols_from", "the table"), texts(cohort.symbols))
    for annotation in annotations:
        add(annotation.source, annotation.look_up(ids))
        for note in annotation.warnings:
            cohort.warn(note)
    if sum(counts.values()) < len(ids) / 10 and are_symbols(ids):
        add("the ids, most of which have their form", ids)
    if sum(counts.values()) < len(ids) / 2:
        add("within the ids, or looked up by them", _symbols_from_ids(cohort, tables))
    if ids:
        evidence = f"{sum(counts.values()):,} of {counted(len(ids), 'feature')} have one"
        value = "; ".join(counts) or "none"
        cohort.info["reading"].append(
            decided("gene symbols", value, "values", evidence, "annotation")
        )
    return symbols


def _symbols_from_ids(cohort: Cohort, tables: GeneTables) -> list[str]:
    """The symbols within ids such as `TP53|7157`, or else those of Entrez and Ensembl ids."""
    some = Names(cohort.features[:: len(cohort.features) // _PROBED + 1])
    if len(cohort.features) > _PROBED and not any(some.stable_ids):
        return [""] * len(cohort.features)
    names = Names(cohort.features, organism=cohort.info["organism"])
    with_ids = [row for row, stable in enumerate(names.stable_ids) if stable]
    if len(with_ids) <= len(names.ids) / 2:
        return [""] * len(names.ids)
    within = [labels[0] if labels else "" for labels in names.labels]
    if are_symbols(within):
        return within
    table = choose_gene_table(tables, names) if any(map(names.may_be_looked_up, with_ids)) else None
    for sentence in tables.warnings:
        cohort.warn(sentence)
    return symbols_of_ids(names, table) if table else [""] * len(names.ids)


def _without_unnamed(cohort: Cohort) -> Cohort:
    """The cohort without the features that have no id, with a warning."""
    named = np.asarray(cohort.features != "")
    if named.all():
        return cohort
    cohort.warn(gene_notes.FEATURES_WITHOUT_ID(count=int((~named).sum()), dataset=cohort.name))
    return replace(cohort, values=cohort.values[named], symbols=cohort.symbols[named])


def _blank_infinities(cohort: Cohort) -> None:
    """Make NaN of infinite values, in place and with a warning."""
    found = 0
    for start in range(0, len(cohort.values), _ROWS_AT_ONCE):
        rows = cohort.values[start : start + _ROWS_AT_ONCE]
        if (infinite := np.isinf(rows)).any():
            rows[infinite] = np.nan
            found += int(infinite.sum())
    if found:
        cohort.warn(file_notes.INFINITE_VALUES(dataset=cohort.name, count=found))
