"""Which features a panel may hold, must hold, and should prefer. No outcome is looked at."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import texts
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identifiers import is_symbol
from nsi.data.genes.identity import Names, choose_gene_table
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes.study import CANDIDATES_ABSENT, EXCLUDED_GENES_ABSENT
from nsi.solver.compiled import Indices, Mask
from nsi.study.dataset import SYMBOL_SEPARATOR, Dataset, gene_names, split_symbols
from nsi.study.plan import DEFAULT_PANEL_SIZE
from nsi.study.settings import SignatureRule
from nsi.wording import counted, listed

# Names of clones, and of loci that have no symbol yet.
_PLACEHOLDER = re.compile(
    r"(LOC|FLJ|MGC|HCG_|IMAGE)\d+|DKFZ.*|(RP\d+|CT[A-D]|XXBAC)-.*|[A-Z]{1,2}\d{5,}\.\d+|.*RIK"
)


class PanelDesign(NamedTuple):
    """The constraints on choosing a panel's genes. Each array has an entry for every feature."""

    gene: Indices  # features of one gene share a number, and a panel takes at most one of them
    allowed: Mask  # a panel holds no other feature
    required: Mask  # a panel takes one feature of each of these genes
    preferred: Mask  # the user's `candidates`, or else the genes that an assay can be ordered for
    is_set_by_user: bool = False  # a gene that the full model lacks may then enter the panel
    notes: tuple[Note, ...] = ()  # on genes that the user named and the dataset lacks


def panel_design(dataset: Dataset, rule: SignatureRule | None = None) -> PanelDesign:
    """The constraints that the settings `candidates`, `require` and `exclude` put on a panel.

    Settings that no panel could meet are refused. Without a `rule`, every feature is allowed.
    """
    rule = rule or SignatureRule()
    gene, preferred = _gene_numbers_and_orderable_features(dataset)
    required = _match_required_genes(dataset, rule)
    allowed = np.ones(len(gene), dtype=bool)
    notes = []
    if rule.candidates:
        candidates = gene_names(rule.candidates)
        allowed, absent = dataset.match_features(candidates)
        if absent:
            notes.append(
                CANDIDATES_ABSENT(absent=len(absent), candidates=len(candidates), genes=absent)
            )
        preferred = allowed.copy()

    excluded, absent = dataset.match_features(gene_names(rule.exclude))
    if absent:
        notes.append(EXCLUDED_GENES_ABSENT(genes=absent))
    if (required & excluded).any():
        raise InputError(
            f"{listed(dataset.genes[required & excluded].unique())} is in both `require` and "
            "`exclude`. Take it out of one."
        )
    allowed = (allowed & ~excluded) | required
    if not allowed.any():
        raise InputError(
            f"`candidates` and `exclude` leave no gene of {dataset.cohort.name}, whose genes are "
            f"like {listed(dataset.genes[:3])}. List them by such names."
        )

    for name in gene_names(rule.require):
        matches, _ = dataset.match_features([name])
        gene[matches] = gene[matches].min()
        # A probe of several genes stands for a required gene only if that has no probe to itself.
        has_several_genes = dataset.genes.str.contains(SYMBOL_SEPARATOR).to_numpy()
        if (matches & ~has_several_genes).any():
            required[matches & has_several_genes] = False
    _check_required_genes_fit(len(set(gene[required])), rule)
    return PanelDesign(gene, allowed, required, preferred, rule.designs_panel, tuple(notes))


def _match_required_genes(dataset: Dataset, rule: SignatureRule) -> Mask:
    """Find the features of the genes that `require` names, and refuse a gene that has none."""
    required, absent = dataset.match_features(gene_names(rule.require))
    if absent:
        raise InputError(
            f"`require` names {listed(absent)}, which {dataset.cohort.name} does not measure, or "
            "too faintly to keep. Correct the name, or take it out of `require`. "
            f"{' '.join(dataset.gene_tables.warnings)}".strip()
        )
    return required


def _check_required_genes_fit(required_count: int, rule: SignatureRule) -> None:
    """Refuse settings that require more genes than the panel has room for."""
    size = rule.max_genes or DEFAULT_PANEL_SIZE
    if required_count > size:
        raise InputError(
            f"`require` names {counted(required_count, 'gene')}, and the panel holds {size}. Name "
            "fewer, or raise `max_genes`."
        )


def _gene_numbers_and_orderable_features(dataset: Dataset) -> tuple[Indices, Mask]:
    """A number for each feature's gene, and a mask of the features that a lab can order assays for.

    Such a feature has exactly one gene symbol. That symbol is no placeholder like LOC100129, and
    is in the user's gene table if there is one.
    """
    annotated = [split_symbols(annotation) for annotation in texts(dataset.genes)]
    approved = annotated
    gene_table_path = dataset.cohort.info.get("gene_table")
    if gene_table_path:
        names = Names.of(dataset.cohort)
        table = choose_gene_table(GeneTables(gene_table_path), names)
        if table:
            approved = names.approved_symbols(table)

    first_symbols = []
    for approved_symbols, annotated_symbols in zip(approved, annotated, strict=True):
        symbols = approved_symbols or annotated_symbols
        first_symbols.append(symbols[0] if symbols else "")
    gene_numbers = pd.factorize(np.array(first_symbols, dtype=object))[0]

    sole_symbols = [symbols[0] if len(symbols) == 1 else "" for symbols in approved]
    orderable = {
        symbol
        for symbol in set(sole_symbols)
        if is_symbol(symbol) and not _PLACEHOLDER.fullmatch(symbol.upper())
    }
    return gene_numbers, np.array([symbol in orderable for symbol in sole_symbols])
