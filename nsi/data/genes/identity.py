"""Deciding which features are the same gene, for scoring, combining cohorts and gene lists.

Names are compared by their spelling first. The gene table is asked only about what is left.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, texts
from nsi.data.genes.gene_table import HUMAN, MOUSE, RAT, GeneTable, GeneTables
from nsi.data.genes.identifiers import are_symbols, is_symbol
from nsi.data.genes.spelling import are_serial, id_parts, is_stable, spelling
from nsi.notes import Note
from nsi.notes import genes as gene_notes

_TAXA = {"Homo sapiens": HUMAN, "Mus musculus": MOUSE, "Rattus norvegicus": RAT}
_ENSEMBL_TAXA = {"ENSG": HUMAN, "ENSMUSG": MOUSE, "ENSRNOG": RAT}
_LOWEST_PROBE = 2_000_000  # of Affymetrix's numbered probe sets, among which no human gene's id is
_MOST_SPOTS = 70_000  # on most arrays; among a hundred genes, several have higher Entrez ids
_ROWS_AT_ONCE = 1024  # so that ranking the rows copies little of the matrix


class Names:
    """The ids and gene names of some features. Each list has an entry for each feature.

    bare_ids: the id without its version or its number as a repeat; `keys` is its spelling.
    stable_ids: the spelling of its Entrez, Ensembl, HGNC or MGI id; "" if it has none.
    labels: its symbols, or else the other names within its id.
    """

    def __init__(
        self,
        ids: Iterable[str],
        symbols: Iterable[str] | None = None,
        platform: str = "",
        organism: str = "",
    ) -> None:
        """Parse the ids, and `symbols`: a cell for each, in which `///` parts several genes."""
        self.ids, self.platform, self.organism = list(ids), platform, organism
        parts_by_id = id_parts(self.ids)
        self.bare_ids = ["|".join(parts) for parts in parts_by_id]
        self.keys = list(map(spelling, self.bare_ids))
        self.stable_ids = [spelling(next(filter(is_stable, parts), "")) for parts in parts_by_id]
        cells = [""] * len(self.ids) if symbols is None else symbols
        self.labels: list[list[str]] = []
        for feature, parts, cell in zip(self.ids, parts_by_id, cells, strict=True):
            names = [name.strip() for name in cell.split("///") if name.strip()]
            if not names or cell == feature:
                names = parts
            self.labels.append([name for name in names if not is_stable(name)])

    @classmethod
    def of(cls, cohort: Cohort) -> "Names":
        """The names of a cohort's features."""
        ids, symbols = texts(cohort.features), texts(cohort.symbols)
        return cls(ids, symbols, cohort.info["platform"], cohort.info["organism"])

    @cached_property
    def numbers(self) -> list[str]:
        """The plain numbers among the ids, which may be Entrez ids."""
        return list(dict.fromkeys(name for name in self.stable_ids if name.isdigit()))

    @cached_property
    def are_genes(self) -> bool:
        """Whether the ids name genes, which any platform may do, rather than probes."""
        return are_symbols(self.bare_ids) or sum(map(bool, self.stable_ids)) > len(self.ids) / 2

    def may_be_looked_up(self, position: int) -> bool:
        """Whether a gene table could know this feature. It knows no probes."""
        stable = self.stable_ids[position]
        has_id = bool(stable) and not (stable.isdigit() and self._has_serial_ids)
        return has_id or any(map(is_symbol, self.labels[position]))

    @cached_property
    def _has_serial_ids(self) -> bool:
        """Whether the numbers among the ids count rows or spots."""
        return are_serial(self.numbers)

    def shares_numbers(self, other: "Names") -> bool:
        """Whether a number is the same feature in both. Platforms reuse them for their spots."""
        first, second = set(self.numbers), set(other.numbers)
        if len({self.platform, other.platform} - {""}) > 1:
            return False
        if first == second or (self.platform and other.platform):
            return True
        is_serial = self._has_serial_ids or other._has_serial_ids
        return not is_serial and len(first & second) > min(len(first), len(second)) / 2

    def has_entrez_ids(self, table: GeneTable) -> bool:
        """Whether the numbers among the ids are Entrez ids. Their own symbols tell, if any."""
        agrees = [
            not set(map(spelling, labels)).isdisjoint(map(spelling, table.by_id[stable]))
            for stable, labels in zip(self.stable_ids, self.labels, strict=True)
            if labels and stable.isdigit() and stable in table.by_id
        ]
        return sum(agrees) > len(agrees) / 2 if agrees else table.has_numbers(self.numbers)

    def approved_symbols(self, table: GeneTable, is_list: bool = False) -> list[list[str]]:
        """Each feature's approved symbols; none where the table has no single answer.

        An approved symbol wins, then a stable id, then a name that only one gene has had. In a
        cohort, a name that stands beside that gene's approved symbol is taken for another gene.
        """
        has_entrez = is_list or self.has_entrez_ids(table)
        keys_by_feature = [list(map(spelling, labels)) for labels in self.labels]
        taken = set() if is_list else {key for keys in keys_by_feature for key in keys}
        symbols = []
        for keys, stable in zip(keys_by_feature, self.stable_ids, strict=True):
            direct = [table.approved[key] for key in keys if key in table.approved]
            by_id = table.by_id.get(stable, []) if has_entrez or not stable.isdigit() else []
            meanings = (table.of_alias(key) for key in keys if key not in table.approved)
            unambiguous = (genes[0] for genes in meanings if len(genes) == 1)
            by_alias = [gene for gene in unambiguous if spelling(gene) not in taken]
            symbols.append(direct + by_alias if direct else by_id or by_alias)
        return symbols


def _stated_taxon(sides: Sequence[Names]) -> str | None:
    """The taxon that an organism or else Ensembl ids state: None if none, "" if it has no table."""
    for side in sides:
        if side.organism:
            return next((taxon for name, taxon in _TAXA.items() if name in side.organism), "")
    for side in sides:
        for prefix in {
            name.rstrip("0123456789") for name in side.stable_ids
        } & _ENSEMBL_TAXA.keys():
            return _ENSEMBL_TAXA[prefix]
    return None


def likely_taxon(*sides: Names) -> str:
    """The features' taxon. If nothing states it, symbols like Esr1 mean mice, and others people."""
    if (taxon := _stated_taxon(sides)) is not None:
        return taxon
    human_shares = []
    for side in sides:
        symbols = (name for labels in side.labels for name in labels if is_symbol(name))
        # C3 is spelt alike in both.
        if telling := [name for name in symbols if name.upper() != name.capitalize()]:
            human_shares.append(np.mean([name != name.capitalize() for name in telling]))
    return MOUSE if human_shares and max(human_shares) < 0.5 else HUMAN


def choose_gene_table(tables: GeneTables, *sides: Names) -> GeneTable | None:
    """The gene table of the species that these features are of; None if there is none."""
    if (taxon := _stated_taxon(sides)) is not None:
        return tables.get(taxon or HUMAN) if taxon or tables.path else None
    first, second = (MOUSE, HUMAN) if likely_taxon(*sides) == MOUSE else (HUMAN, MOUSE)
    table = tables.get(first)
    # Entrez ids do not show their species, but no two species share one.
    numbers = max((side.numbers for side in sides if not side._has_serial_ids), key=len, default=[])
    if table and numbers and not any(number in table.by_id for number in numbers):
        other = tables.get(second)
        return other if other and other.has_numbers(numbers) else table
    return table


def symbols_of_ids(names: Names, table: GeneTable) -> list[str]:
    """For each Entrez or Ensembl id its symbols, joined by `///`; "" for other features."""
    has_entrez = table.has_numbers(names.numbers)
    return [
        "///".join(table.by_id.get(stable, ())) if has_entrez or not stable.isdigit() else ""
        for stable in names.stable_ids
    ]


def positions_by_spelling(keys: Iterable[Iterable[str]]) -> dict[str, list[int]]:
    """For each spelling, the positions in `keys` that have a name which is spelt so."""
    rows = defaultdict(list)
    for position, names in enumerate(keys):
        for key in dict.fromkeys(map(spelling, names)):
            if key:
                rows[key].append(position)
    return dict(rows)


def find_genes(
    wanted: Names, among: Names, tables: GeneTables, positions: Iterable[int] | None = None
) -> list[list[int]]:
    """For each wanted feature, its rows in `among`: the same feature's, or else its gene's.

    positions: those of the wanted features to look for, if not all.
    """
    positions = list(range(len(wanted.ids)) if positions is None else positions)
    by_key, by_label = positions_by_spelling(zip(among.keys)), positions_by_spelling(among.labels)
    by_stable, same_numbers = (
        positions_by_spelling(zip(among.stable_ids)),
        wanted.shares_numbers(among),
    )

    def match_by_spelling(position: int) -> list[int]:
        """The rows that have this feature's id, or else its symbol, without a gene table."""
        labels, stable = wanted.labels[position], wanted.stable_ids[position]
        of_gene = _first_match(by_label, labels)
        same = by_key.get(wanted.keys[position]) or by_stable.get(stable, [])
        if stable.isdigit():  # a number must be backed by its gene, where both sides name one
            backed = {row for name in labels for row in by_label.get(spelling(name), ())}
            same = [
                row
                for row in same
                if row in backed or (same_numbers and not (labels and among.labels[row]))
            ]
        return same or of_gene

    matches = list(map(match_by_spelling, positions))
    left = [i for i, at in enumerate(positions) if not matches[i] and wanted.may_be_looked_up(at)]
    free_rows = set(range(len(among.ids))).difference(*matches)
    needs_table = left and any(map(among.may_be_looked_up, free_rows))
    if needs_table and (table := choose_gene_table(tables, wanted, among)):
        symbols, by_gene = (
            wanted.approved_symbols(table),
            positions_by_spelling(among.approved_symbols(table)),
        )
        for i in left:
            matches[i] = _first_match(by_gene, symbols[positions[i]])
    return matches


def _first_match(rows: dict[str, list[int]], names: list[str]) -> list[int]:
    """The rows of the first of `names` whose spelling is in `rows`, if any."""
    return next((rows[key] for key in map(spelling, names) if key in rows), [])


def find_listed_genes(
    names: Sequence[str], among: Names, tables: GeneTables, numbers_are_feature_ids: bool = False
) -> list[list[int]]:
    """For each name of a list, every feature that has it as its id or is that gene.

    A number in other people's lists is an Entrez id, so it never finds a spot or a row of that
    number. `numbers_are_feature_ids` is for a list that was written for these very features.
    """
    listed = Names(names)
    has_numbers = listed.numbers and among.numbers
    hides_numbers = has_numbers and not numbers_are_feature_ids and _mimic_entrez_ids(among, tables)
    by_name = positions_by_spelling(
        labels if hides_numbers and stable.isdigit() else [feature, key, stable, *labels]
        for feature, key, stable, labels in zip(
            among.ids, among.keys, among.stable_ids, among.labels, strict=True
        )
    )
    matches = [
        _first_match(by_name, [name, key, *labels, stable])
        for name, key, labels, stable in zip(
            names, listed.keys, listed.labels, listed.stable_ids, strict=True
        )
    ]
    left = [
        i
        for i, rows in enumerate(matches)
        if not rows and (listed.stable_ids[i] or listed.labels[i])
    ]
    needs_table = left and any(map(among.may_be_looked_up, range(len(among.ids))))
    if needs_table and (table := choose_gene_table(tables, among, listed)):
        symbols, by_gene = (
            listed.approved_symbols(table, is_list=True),
            positions_by_spelling(among.approved_symbols(table)),
        )
        for i in left:
            matches[i] = _first_match(by_gene, symbols[i])
    return matches


def _mimic_entrez_ids(features: Names, tables: GeneTables) -> bool:
    """Whether the numbers among the ids are no Entrez ids, but could be mistaken for them."""
    numbers = list(map(int, features.numbers))
    if features._has_serial_ids or min(numbers) > _LOWEST_PROBE:
        return features._has_serial_ids
    if table := choose_gene_table(tables, features):
        return not features.has_entrez_ids(table)
    return len(numbers) >= 100 and max(numbers) <= _MOST_SPOTS


def rank_by_mean(values: np.ndarray) -> np.ndarray:
    """Rank the rows, from 0 for the highest mean. Ties are settled by values, not by order."""
    summary = np.empty((3, len(values)))
    ramp = np.sqrt(np.arange(1, values.shape[1] + 1))
    for start in range(0, len(values), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        filled, observed = np.nan_to_num(values[part]), (~np.isnan(values[part])).sum(axis=1)
        mean = np.where(observed > 0, filled.sum(axis=1) / np.maximum(observed, 1), -np.inf)
        summary[:, part] = (filled * ramp).sum(1), (filled**2).sum(1), mean
    return np.argsort(np.lexsort(-summary))


def gene_rows(
    cohorts: Sequence[Cohort], gene_table: GeneTables | str | Path | None = None
) -> tuple[pd.DataFrame, list[Note]]:
    """A table of genes × cohorts with each gene's row in each cohort, or -1; and warnings.

    A gene's feature with the highest mean stands for it. `gene_table` is a file, or what
    `remote.gene_tables.gene_tables` gives, which can download one.
    """
    tables = gene_table if isinstance(gene_table, GeneTables) else GeneTables(gene_table)
    sides = [Names.of(cohort) for cohort in cohorts]
    genes_by_side = _genes_by_spelling(sides)
    everywhere = set.intersection(*(set(positions_by_spelling(genes)) for genes in genes_by_side))
    sides_with_unshared_genes = sum(
        any(
            side.may_be_looked_up(row) and everywhere.isdisjoint(map(spelling, names))
            for row, names in enumerate(genes)
        )
        for side, genes in zip(sides, genes_by_side, strict=True)
    )
    if sides_with_unshared_genes > 1 and (table := choose_gene_table(tables, *sides)):
        genes_by_side = _genes_by_table(sides, genes_by_side, table)
    shown: dict[str, str] = {}
    spellings = {name for genes in genes_by_side for names in genes for name in names}
    for name in sorted(spellings, key=lambda name: (name.count("."), name.islower(), name)):
        shown.setdefault(spelling(name), name)
    columns = {}
    for number, (cohort, genes) in enumerate(zip(cohorts, genes_by_side, strict=True)):
        rank = rank_by_mean(cohort.values).tolist().__getitem__
        columns[number] = {
            shown[key]: min(rows, key=rank) for key, rows in positions_by_spelling(genes).items()
        }
    index = pd.Index(sorted(shown.values()), name="gene")
    rows = pd.DataFrame(columns, index).fillna(-1).astype(int)
    return rows, [*tables.warnings, *species_warnings(sides)]


def _genes_by_spelling(sides: Sequence[Names]) -> list[list[list[str]]]:
    """For each side and feature, its symbols, or those that another side has for its id."""
    offers = defaultdict(list)
    for number, side in enumerate(sides):
        for key, stable, labels in zip(side.keys, side.stable_ids, side.labels, strict=True):
            if labels and spelling(labels[0]) != key:
                offers[stable or key].append((labels, number, stable.isdigit()))
    for offered in offers.values():
        offered.sort()

    @cache
    def are_peers(first: int, second: int) -> bool:
        """Whether two different sides mean the same features by their numbers."""
        return first != second and sides[first].shares_numbers(sides[second])

    genes_by_side = []
    for number, side in enumerate(sides):
        has_peer = (other.numbers and are_peers(number, at) for at, other in enumerate(sides))
        is_alone = len(sides) > 1 and not any(has_peer)
        genes = []
        for plain, key, stable, labels in zip(
            side.bare_ids, side.keys, side.stable_ids, side.labels, strict=True
        ):
            if not labels or (spelling(labels[0]) == key and not is_symbol(plain)):
                name = f"{plain} (cohort {number + 1})" if plain.isdigit() and is_alone else plain
                borrowed = (
                    names
                    for names, other, is_number in offers.get(stable or key, ())
                    if (are_peers(number, other) if is_number else other != number)
                )
                labels = next(borrowed, [name])
            genes.append(labels)
        genes_by_side.append(genes)
    return genes_by_side


def _genes_by_table(
    sides: Sequence[Names], genes_by_side: list[list[list[str]]], table: GeneTable
) -> list[list[list[str]]]:
    """Replace the names from `_genes_by_spelling` by approved symbols, where the table has them.

    What is spelt alike stays together, though only one side may show which gene it is.
    """
    pairs_by_side = [
        list(zip(genes, side.approved_symbols(table), strict=True))
        for side, genes in zip(sides, genes_by_side, strict=True)
    ]
    meanings = defaultdict(set)
    for names, approved in chain.from_iterable(pairs_by_side):
        if len(names) == len(approved) == 1:
            meanings[spelling(names[0])].add(approved[0])
    agreed = {key: min(symbols) for key, symbols in meanings.items() if len(symbols) == 1}
    return [
        [
            approved or [agreed.get(spelling(name), name) for name in names]
            for names, approved in pairs
        ]
        for pairs in pairs_by_side
    ]


def species_warnings(sides: Sequence[Names]) -> list[Note]:
    """A warning if the sides state different species."""
    organisms = sorted({side.organism for side in sides if side.organism})
    if len(organisms) < 2 or all(organisms[0] in other for other in organisms):
        return []
    return [gene_notes.SEVERAL_SPECIES(organisms="; ".join(organisms))]
