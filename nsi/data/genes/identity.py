"""Which features are the same gene: the one answer for scoring, combining and gene lists.

Names are compared by their spelling first. The gene table is asked only about what is left.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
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


class Names:
    """What some features are called. Each list has an entry for each feature.

    plain: the id without its version or its number as a repeat; `keys` is its spelling.
    stable: the spelling of its Entrez, Ensembl, HGNC or MGI id; "" if it has none.
    labels: its symbols, or else the other names within its id.
    """

    def __init__(
        self,
        ids: Iterable[str],
        symbols: Iterable[str] | None = None,
        platform: str = "",
        organism: str = "",
    ) -> None:
        self.ids, self.platform, self.organism = list(ids), platform, organism
        parts = id_parts(self.ids)
        self.plain = ["|".join(own) for own in parts]
        self.keys = list(map(spelling, self.plain))
        self.stable = [spelling(next(filter(is_stable, own), "")) for own in parts]
        cells = [""] * len(parts) if symbols is None else symbols
        self.labels: list[list[str]] = []
        for feature, own, cell in zip(self.ids, parts, cells, strict=True):
            given = [name.strip() for name in cell.split("///") if name.strip()]
            if not given or cell == feature:
                given = own
            self.labels.append([name for name in given if not is_stable(name)])

    @classmethod
    def of(cls, cohort: Cohort) -> "Names":
        info = cohort.info
        ids, symbols = texts(cohort.features), texts(cohort.symbols)
        return cls(ids, symbols, info["platform"], info["organism"])

    @cached_property
    def numbers(self) -> list[str]:
        """The plain numbers among the ids, which may be Entrez ids."""
        return list(dict.fromkeys(name for name in self.stable if name.isdigit()))

    @cached_property
    def are_genes(self) -> bool:
        """Whether the ids name genes, which any platform may do, rather than probes."""
        return are_symbols(self.plain) or sum(map(bool, self.stable)) > len(self.ids) / 2

    def may_be_looked_up(self, position: int) -> bool:
        """Whether a gene table could know this feature. It knows no probes."""
        stable = self.stable[position]
        has_id = bool(stable) and not (stable.isdigit() and self._are_serial)
        return has_id or any(map(is_symbol, self.labels[position]))

    @cached_property
    def _are_serial(self) -> bool:
        return are_serial(self.numbers)

    def shares_numbers(self, other: "Names") -> bool:
        """Whether a number is the same feature in both. Platforms reuse them for their spots."""
        own, theirs = set(self.numbers), set(other.numbers)
        if len({self.platform, other.platform} - {""}) > 1:
            return False
        if own == theirs or (self.platform and other.platform):
            return True
        is_counted = self._are_serial or other._are_serial
        return not is_counted and len(own & theirs) > min(len(own), len(theirs)) / 2

    def has_entrez_ids(self, table: GeneTable) -> bool:
        """Whether the numbers among the ids are Entrez ids. Their own symbols tell, if any."""
        agrees = [
            not set(map(spelling, labels)).isdisjoint(map(spelling, table.by_id[stable]))
            for stable, labels in zip(self.stable, self.labels, strict=True)
            if labels and stable.isdigit() and stable in table.by_id
        ]
        return sum(agrees) > len(agrees) / 2 if agrees else table.has_numbers(self.numbers)

    def approved(self, table: GeneTable, is_list: bool = False) -> list[list[str]]:
        """Each feature's approved symbols; none where the table has no single answer.

        An approved symbol wins, then a stable id, then a name that only one gene has had. In a
        cohort, a name that stands beside that gene's approved symbol is taken for another gene.
        """
        has_entrez = is_list or self.has_entrez_ids(table)
        keys = [list(map(spelling, own)) for own in self.labels]
        taken = set() if is_list else {key for own in keys for key in own}
        found = []
        for own, stable in zip(keys, self.stable, strict=True):
            direct = [table.approved[key] for key in own if key in table.approved]
            by_id = table.by_id.get(stable, []) if has_entrez or not stable.isdigit() else []
            others = (table.of_alias(key) for key in own if key not in table.approved)
            sure = [one[0] for one in others if len(one) == 1 and spelling(one[0]) not in taken]
            found.append(direct + sure if direct else by_id or sure)
        return found


def _stated_taxon(sides: Sequence[Names]) -> str | None:
    """By the organism, or else by Ensembl ids. It is "" for a species that has no table."""
    for side in sides:
        if side.organism:
            return next((taxon for name, taxon in _TAXA.items() if name in side.organism), "")
    for side in sides:
        for prefix in {name.rstrip("0123456789") for name in side.stable} & _ENSEMBL_TAXA.keys():
            return _ENSEMBL_TAXA[prefix]
    return None


def likely_taxon(*sides: Names) -> str:
    """Where nothing states the species, symbols like Esr1 are of mice, and others of people."""
    if (taxon := _stated_taxon(sides)) is not None:
        return taxon
    symbols = [[name for own in side.labels for name in own if is_symbol(name)] for side in sides]
    # C3 is spelt alike in both.
    symbols = [[name for name in own if name.upper() != name.capitalize()] for own in symbols]
    capitals = [np.mean([name != name.capitalize() for name in own]) for own in symbols if own]
    return MOUSE if capitals and max(capitals) < 0.5 else HUMAN


def table_for(tables: GeneTables, *sides: Names) -> GeneTable | None:
    """The table of the species that these features are of."""
    if (taxon := _stated_taxon(sides)) is not None:
        return tables.get(taxon or HUMAN) if taxon or tables.path else None
    first, second = (MOUSE, HUMAN) if likely_taxon(*sides) == MOUSE else (HUMAN, MOUSE)
    table = tables.get(first)
    # Entrez ids do not show their species, but no two species share one.
    numbers = max((side.numbers for side in sides if not side._are_serial), key=len, default=[])
    if table and numbers and not any(number in table.by_id for number in numbers):
        other = tables.get(second)
        return other if other and other.has_numbers(numbers) else table
    return table


def symbols_of_ids(names: Names, table: GeneTable) -> list[str]:
    """For each Entrez or Ensembl id its symbols, joined by `///`; "" for other features."""
    has_entrez = table.has_numbers(names.numbers)
    return [
        "///".join(table.by_id.get(stable, ())) if has_entrez or not stable.isdigit() else ""
        for stable in names.stable
    ]


def rows_by(keys: Iterable[Iterable[str]]) -> dict[str, list[int]]:
    """The positions at which each name's spelling occurs."""
    rows = defaultdict(list)
    for position, own in enumerate(keys):
        for key in dict.fromkeys(map(spelling, own)):
            if key:
                rows[key].append(position)
    return dict(rows)


def find_genes(
    wanted: Names, among: Names, tables: GeneTables, positions: Iterable[int] | None = None
) -> list[list[int]]:
    """Find each wanted feature in `among`: the same feature if it is there, or else its gene's."""
    positions = list(range(len(wanted.ids)) if positions is None else positions)
    by_key, by_label = rows_by(zip(among.keys)), rows_by(among.labels)
    by_stable, same_numbers = rows_by(zip(among.stable)), wanted.shares_numbers(among)

    def by_spelling(position: int) -> list[int]:
        labels, stable = wanted.labels[position], wanted.stable[position]
        of_gene = _first(by_label, labels)
        same = by_key.get(wanted.keys[position]) or by_stable.get(stable, [])
        if stable.isdigit():  # a number must be backed by its gene, where both sides name one
            backed = {row for name in labels for row in by_label.get(spelling(name), ())}
            same = [
                row
                for row in same
                if row in backed or (same_numbers and not (labels and among.labels[row]))
            ]
        return same or of_gene

    found = list(map(by_spelling, positions))
    left = [i for i, at in enumerate(positions) if not found[i] and wanted.may_be_looked_up(at)]
    free = set(range(len(among.ids))).difference(*found)
    is_needed = left and any(map(among.may_be_looked_up, free))
    if is_needed and (table := table_for(tables, wanted, among)):
        own, by_gene = wanted.approved(table), rows_by(among.approved(table))
        for i in left:
            found[i] = _first(by_gene, own[positions[i]])
    return found


def _first(rows: dict[str, list[int]], names: list[str]) -> list[int]:
    return next((rows[key] for key in map(spelling, names) if key in rows), [])


def find_listed(
    names: Sequence[str], among: Names, tables: GeneTables, is_own: bool = False
) -> list[list[int]]:
    """For each name of a list, every feature that has it as its id or is that gene.

    A number in other people's lists is an Entrez id, so it never finds a spot or a row of that
    number. In a list that `is_own`, written for these features, it is first a feature's id.
    """
    listed = Names(names)
    has_numbers = listed.numbers and among.numbers
    hides_numbers = has_numbers and not is_own and _pass_for_entrez(among, tables)
    by_name = rows_by(
        labels if hides_numbers and stable.isdigit() else [feature, key, stable, *labels]
        for feature, key, stable, labels in zip(
            among.ids, among.keys, among.stable, among.labels, strict=True
        )
    )
    found = [
        _first(by_name, [name, key, *labels, stable])
        for name, key, labels, stable in zip(
            names, listed.keys, listed.labels, listed.stable, strict=True
        )
    ]
    left = [
        i for i, rows in enumerate(found) if not rows and (listed.stable[i] or listed.labels[i])
    ]
    is_needed = left and any(map(among.may_be_looked_up, range(len(among.ids))))
    if is_needed and (table := table_for(tables, among, listed)):
        own, by_gene = listed.approved(table, is_list=True), rows_by(among.approved(table))
        for i in left:
            found[i] = _first(by_gene, own[i])
    return found


def _pass_for_entrez(features: Names, tables: GeneTables) -> bool:
    """Whether the numbers among their ids are no Entrez ids, but could be mistaken for them."""
    numbers = list(map(int, features.numbers))
    if features._are_serial or min(numbers) > _LOWEST_PROBE:
        return features._are_serial
    if table := table_for(tables, features):
        return not features.has_entrez_ids(table)
    return len(numbers) >= 100 and max(numbers) <= _MOST_SPOTS


def standing(values: np.ndarray) -> np.ndarray:
    """Each row's place, from 0 for the highest mean. Ties are settled by values, not by order."""
    summary = np.empty((3, len(values)))
    ramp = np.sqrt(np.arange(1, values.shape[1] + 1))
    for start in range(0, len(values), 1024):
        rows = values[start : start + 1024]
        filled, seen = np.nan_to_num(rows), (~np.isnan(rows)).sum(axis=1)
        level = np.where(seen > 0, filled.sum(axis=1) / np.maximum(seen, 1), -np.inf)
        summary[:, start : start + 1024] = (filled * ramp).sum(1), (filled**2).sum(1), level
    return np.argsort(np.lexsort(-summary))


def gene_rows(
    cohorts: Sequence[Cohort], gene_table: GeneTables | str | Path | None = None
) -> tuple[pd.DataFrame, list[Note]]:
    """By gene, the position of the feature that stands for it in each cohort, or -1; and warnings.

    A gene's feature with the highest mean stands for it. `gene_table` is a file, or what
    `remote.gene_tables.gene_tables` gives, which can download one.
    """
    tables = gene_table if isinstance(gene_table, GeneTables) else GeneTables(gene_table)
    sides = [Names.of(cohort) for cohort in cohorts]
    genes = _genes_by_spelling(sides)
    everywhere = set.intersection(*(set(rows_by(own)) for own in genes))
    lacking = sum(
        any(
            side.may_be_looked_up(row) and everywhere.isdisjoint(map(spelling, names))
            for row, names in enumerate(own)
        )
        for side, own in zip(sides, genes, strict=True)
    )
    if lacking > 1 and (table := table_for(tables, *sides)):
        genes = _genes_by_table(sides, genes, table)
    shown: dict[str, str] = {}
    spellings = {name for own in genes for names in own for name in names}
    for name in sorted(spellings, key=lambda name: (name.count("."), name.islower(), name)):
        shown.setdefault(spelling(name), name)
    columns = {}
    for number, (cohort, own) in enumerate(zip(cohorts, genes, strict=True)):
        place: Callable[[int], int] = standing(cohort.values).tolist().__getitem__
        columns[number] = {shown[key]: min(rows, key=place) for key, rows in rows_by(own).items()}
    index = pd.Index(sorted(shown.values()), name="gene")
    rows = pd.DataFrame(columns, index).fillna(-1).astype(int)
    return rows, [*tables.warnings, *species_warnings(sides)]


def _genes_by_spelling(sides: Sequence[Names]) -> list[list[list[str]]]:
    """For each side and feature, its symbols, or those that another side has for its id."""
    offers = defaultdict(list)
    for number, side in enumerate(sides):
        for key, stable, labels in zip(side.keys, side.stable, side.labels, strict=True):
            if labels and spelling(labels[0]) != key:
                offers[stable or key].append((labels, number, stable.isdigit()))
    for offered in offers.values():
        offered.sort()

    @cache
    def are_peers(first: int, second: int) -> bool:
        return first != second and sides[first].shares_numbers(sides[second])

    found = []
    for number, side in enumerate(sides):
        has_peer = (own.numbers and are_peers(number, at) for at, own in enumerate(sides))
        is_alone = len(sides) > 1 and not any(has_peer)
        own = []
        for plain, key, stable, labels in zip(
            side.plain, side.keys, side.stable, side.labels, strict=True
        ):
            if not labels or (spelling(labels[0]) == key and not is_symbol(plain)):
                name = f"{plain} (cohort {number + 1})" if plain.isdigit() and is_alone else plain
                lent = (
                    names
                    for names, other, is_number in offers.get(stable or key, ())
                    if (are_peers(number, other) if is_number else other != number)
                )
                labels = next(lent, [name])
            own.append(labels)
        found.append(own)
    return found


def _genes_by_table(
    sides: Sequence[Names], genes: list[list[list[str]]], table: GeneTable
) -> list[list[list[str]]]:
    """What is spelt alike stays together, though only one side may show which gene it is."""
    approved = [side.approved(table) for side in sides]
    meanings = defaultdict(set)
    for own, symbols in zip(genes, approved, strict=True):
        for names, found in zip(own, symbols, strict=True):
            if len(names) == len(found) == 1:
                meanings[spelling(names[0])].add(found[0])
    agreed = {key: min(found) for key, found in meanings.items() if len(found) == 1}
    return [
        [
            found or [agreed.get(spelling(name), name) for name in names]
            for names, found in zip(own, symbols, strict=True)
        ]
        for own, symbols in zip(genes, approved, strict=True)
    ]


def species_warnings(sides: Sequence[Names]) -> list[Note]:
    organisms = sorted({side.organism for side in sides if side.organism})
    if len(organisms) < 2 or all(organisms[0] in other for other in organisms):
        return []
    return [gene_notes.SEVERAL_SPECIES(organisms="; ".join(organisms))]
