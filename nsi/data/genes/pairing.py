"""Pairing a platform's features, one to one, with the rows of a table that may spell them anew."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, table_for
from nsi.data.genes.spelling import spelling, unnumbered

# For some features and some rows that all go by one name: which of the rows each gets, or -1.
Settle = Callable[[list[int], list[int]], Sequence[int]]


class Pairs(NamedTuple):
    rows: np.ndarray  # for each feature; -1 where it has none
    translated: np.ndarray  # the features whose row has another id, not just another spelling


def pair_features(
    wanted: Names,
    among: Names,
    settle: Settle,
    tables: GeneTables,
    needed: np.ndarray | None = None,
) -> Pairs:
    """Pair by id, then by ever looser names. The gene table is asked only for `needed` features.

    A probe is never paired by its gene, since the gene's other probes measure something else.
    """
    rows = np.full(len(wanted.ids), -1)
    free = np.ones(len(among.ids), dtype=bool)

    def pair(own: Sequence[str], theirs: Sequence[str]) -> None:
        groups: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for side, (keys, left) in enumerate(((own, rows < 0), (theirs, free))):
            for position in np.flatnonzero(left).tolist():
                groups[keys[position]][side].append(position)
        for key, (features, offered) in groups.items():
            if key and features and offered:
                is_plain = len(features) == len(offered) == 1
                rows[features] = offered if is_plain else settle(features, offered)
        free[rows[rows >= 0]] = False

    if not _are_renumbered(wanted, among):
        pair(list(map(unnumbered, wanted.ids)), list(map(unnumbered, among.ids)))
        pair(wanted.keys, among.keys)
        pair(wanted.stable, among.stable)
    pair(_own_labels(wanted), _own_labels(among))
    spelt_alike = rows >= 0
    pair(_genes(wanted, wanted.labels), _genes(among, among.labels))
    lacking = np.flatnonzero((rows < 0) & (True if needed is None else needed)).tolist()
    is_needed = all(
        any(_is_gene(side, at) and side.may_be_looked_up(at) for at in positions)
        for side, positions in ((wanted, lacking), (among, np.flatnonzero(free).tolist()))
    )
    if is_needed and (table := table_for(tables, wanted, among)):
        pair(_genes(wanted, wanted.approved(table)), _genes(among, among.approved(table)))
    return Pairs(rows, (rows >= 0) & ~spelt_alike)


def _are_renumbered(wanted: Names, among: Names) -> bool:
    """Whether the same numbers stand for other genes, as row numbers do in another order."""
    own, theirs = (
        {
            key: set(map(spelling, labels))
            for key, labels in zip(side.keys, side.labels, strict=True)
            if labels and key.isdigit()
        }
        for side in (wanted, among)
    )
    shared = own.keys() & theirs.keys()
    return sum(own[key].isdisjoint(theirs[key]) for key in shared) > len(shared) / 2


def _own_labels(names: Names) -> list[str]:
    """The symbols that are part of an id, as in `TP53|7157`."""
    return [
        spelling(labels[0]) if len(labels) == 1 and labels[0] in plain.split("|") else ""
        for labels, plain in zip(names.labels, names.plain, strict=True)
    ]


def _is_gene(names: Names, position: int) -> bool:
    labels = names.labels[position]
    return bool(names.stable[position] or names.keys[position] in map(spelling, labels))


def _genes(names: Names, symbols: list[list[str]]) -> list[str]:
    return [
        spelling("|".join(own)) if _is_gene(names, position) else ""
        for position, own in enumerate(symbols)
    ]
