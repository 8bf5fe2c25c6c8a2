"""Pairing a model's features, one to one, with the rows of a table that may name them otherwise."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, choose_gene_table
from nsi.data.genes.spelling import spelling, unnumbered

# For some features and some rows that all go by one name: which of the rows each gets, or -1.
TieBreaker = Callable[[list[int], list[int]], Sequence[int]]


class Pairs(NamedTuple):
    """The rows of a table that were paired with the wanted features."""

    rows: np.ndarray  # for each feature; -1 where it has none
    translated: np.ndarray  # the features whose row has another id, not just another spelling


def pair_features(
    wanted: Names,
    among: Names,
    settle: TieBreaker,
    tables: GeneTables,
    needed: np.ndarray | None = None,
) -> Pairs:
    """Pair each wanted feature with its own row of `among`: by id, then by ever looser names.

    `settle` decides among several of one name. The gene table is asked only for `needed` features.
    A probe is never paired by its gene, since the gene's other probes measure something else.
    """
    rows = np.full(len(wanted.ids), -1)
    is_free = np.ones(len(among.ids), dtype=bool)

    def pair(feature_keys: Sequence[str], row_keys: Sequence[str]) -> None:
        """Pair the features and the rows that are still free and have the same key."""
        groups: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for side, (keys, is_left) in enumerate(((feature_keys, rows < 0), (row_keys, is_free))):
            for position in np.flatnonzero(is_left).tolist():
                groups[keys[position]][side].append(position)
        for key, (features, offered) in groups.items():
            if key and features and offered:
                is_one_to_one = len(features) == len(offered) == 1
                rows[features] = offered if is_one_to_one else settle(features, offered)
        is_free[rows[rows >= 0]] = False

    if not _are_renumbered(wanted, among):
        pair(list(map(unnumbered, wanted.ids)), list(map(unnumbered, among.ids)))
        pair(wanted.keys, among.keys)
        pair(wanted.stable_ids, among.stable_ids)
    pair(_symbols_within_ids(wanted), _symbols_within_ids(among))
    spelt_alike = rows >= 0
    pair(_gene_keys(wanted, wanted.labels), _gene_keys(among, among.labels))
    lacking = np.flatnonzero((rows < 0) & (True if needed is None else needed)).tolist()
    needs_table = all(
        any(_is_gene(side, at) and side.may_be_looked_up(at) for at in positions)
        for side, positions in ((wanted, lacking), (among, np.flatnonzero(is_free).tolist()))
    )
    if needs_table and (table := choose_gene_table(tables, wanted, among)):
        pair(
            _gene_keys(wanted, wanted.approved_symbols(table)),
            _gene_keys(among, among.approved_symbols(table)),
        )
    return Pairs(rows, (rows >= 0) & ~spelt_alike)


def _are_renumbered(wanted: Names, among: Names) -> bool:
    """Whether the same numbers stand for other genes, as row numbers do in another order."""
    first, second = (
        {
            key: set(map(spelling, labels))
            for key, labels in zip(side.keys, side.labels, strict=True)
            if labels and key.isdigit()
        }
        for side in (wanted, among)
    )
    shared = first.keys() & second.keys()
    return sum(first[key].isdisjoint(second[key]) for key in shared) > len(shared) / 2


def _symbols_within_ids(names: Names) -> list[str]:
    """For each feature, the spelling of the symbol in its id, as in `TP53|7157`; "" if none."""
    return [
        spelling(labels[0]) if len(labels) == 1 and labels[0] in plain.split("|") else ""
        for labels, plain in zip(names.labels, names.bare_ids, strict=True)
    ]


def _is_gene(names: Names, position: int) -> bool:
    """Whether a feature's id names a gene, by a stable id or a symbol, rather than a probe."""
    labels = names.labels[position]
    return bool(names.stable_ids[position] or names.keys[position] in map(spelling, labels))


def _gene_keys(names: Names, symbols: list[list[str]]) -> list[str]:
    """For each feature, the spelling of its `symbols` as one key; "" for a probe."""
    return [
        spelling("|".join(feature_symbols)) if _is_gene(names, position) else ""
        for position, feature_symbols in enumerate(symbols)
    ]
