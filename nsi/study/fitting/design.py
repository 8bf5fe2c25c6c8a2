"""Which features a panel may hold, must hold, and had better hold. No outcome is looked at."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import texts
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identifiers import is_symbol
from nsi.data.genes.identity import Names, table_for
from nsi.errors import InputError
from nsi.notes import Note
from nsi.solver.compiled import Indices, Mask
from nsi.study.dataset import Dataset, gene_names, split_symbols
from nsi.study.plan import DEFAULT_PANEL
from nsi.study.settings import SignatureRule
from nsi.wording import counted, listed

# Names of clones, and of loci that have no symbol yet.
_PLACEHOLDER = re.compile(
    r"(LOC|FLJ|MGC|HCG_|IMAGE)\d+|DKFZ.*|(RP\d+|CT[A-D]|XXBAC)-.*|[A-Z]{1,2}\d{5,}\.\d+|.*RIK"
)


class PanelDesign(NamedTuple):
    """Each array has an entry for each of a dataset's features."""

    gene: Indices  # features of one gene share a number
    allowed: Mask
    required: Mask  # one feature of each of these genes is taken
    preferred: Mask
    is_given: bool = False  # by the user; a gene that the full model lacks may then stand in
    notes: tuple[Note, ...] = ()


def panel_design(dataset: Dataset, rule: SignatureRule | None = None) -> PanelDesign:
    rule = rule or SignatureRule()
    gene, preferred = _genes(dataset)
    allowed, notes = np.ones(len(gene), dtype=bool), []
    required, absent = dataset.matching(gene_names(rule.require))
    if absent:
        raise InputError(
            f"`require` names {listed(absent)}, which {dataset.cohort.name} does not measure, or "
            "too faintly to keep. Correct the name, or take it out of `require`. "
            f"{' '.join(dataset.gene_tables.warnings)}".strip()
        )
    if rule.candidates:
        allowed, absent = dataset.matching(names := gene_names(rule.candidates))
        if absent:
            text = f"{len(absent):,} of the {len(names):,} `candidates` are not measured"
            notes.append(Note("candidates-absent", f"{text}: {listed(absent)}."))
        preferred = allowed.copy()
    excluded, absent = dataset.matching(gene_names(rule.exclude))
    if absent:
        text = f"`exclude` names {listed(absent)}, which no feature is called. Check the spelling."
        notes.append(Note("excluded-absent", text))
    if (both := required & excluded).any():
        raise InputError(
            f"{listed(dataset.genes[both].unique())} is in both `require` and `exclude`. Take it "
            "out of one."
        )
    allowed = (allowed & ~excluded) | required
    if not allowed.any():
        raise InputError(
            f"`candidates` and `exclude` leave no gene of {dataset.cohort.name}, whose genes are "
            f"like {listed(dataset.genes[:3])}. List them by such names."
        )
    # A probe of several genes stands for a required one only if that has no probe of its own.
    for name in gene_names(rule.require):
        own = dataset.matching([name])[0]
        if (single := own & ~dataset.genes.str.contains("///").to_numpy()).any():
            required[own & ~single] = False
        gene[own] = gene[own].min()
    if (count := len(set(gene[required]))) > (size := rule.max_genes or DEFAULT_PANEL):
        raise InputError(
            f"`require` names {counted(count, 'gene')}, and the panel holds {size}. Name fewer, or "
            "raise `max_genes`."
        )
    return PanelDesign(gene, allowed, required, preferred, rule.designs_panel, tuple(notes))


def _genes(dataset: Dataset) -> tuple[Indices, Mask]:
    """Each feature's gene, and whether an assay could be ordered for it: it has one symbol, which
    is no placeholder, and which the user's gene table knows if there is one."""
    symbols = list(map(split_symbols, texts(dataset.genes)))
    if path := dataset.cohort.info.get("gene_table"):
        names = Names.of(dataset.cohort)
        known = names.approved(table) if (table := table_for(GeneTables(path), names)) else symbols
        symbols = [found or own for found, own in zip(known, symbols, strict=True)]
    else:
        known = symbols
    alone = [own[0] if len(own) == 1 else "" for own in known]
    fit = {own for own in set(alone) if is_symbol(own) and not _PLACEHOLDER.fullmatch(own.upper())}
    first = np.array([own[0] if own else "" for own in symbols], dtype=object)
    return pd.factorize(first)[0], np.array([own in fit for own in alone])
