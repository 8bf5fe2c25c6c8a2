"""The few distinct themes among the sets that pass, and their part in the signature's score."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from nsi.data.files.labels import numbered
from nsi.data.genes.gene_sets import PROGRAMME
from nsi.signature.stored import Signature
from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import chunk_slices
from nsi.study.biology import associations, gene_sets
from nsi.study.biology.associations import FINDING_RATE, Nulls
from nsi.study.biology.gene_sets import GeneSet, Sets
from nsi.study.biology.null import filled, standardised
from nsi.study.dataset import Dataset

MOST_THEMES, LEADING_GENES = 5, 8  # of those that are described and drawn
# A set repeats another if they share this much of the smaller, or this many leading genes,
# or if their leading genes' means correlate this much. Chosen by reading the themes of
# brca_gse96058, brca_gse4335, gastric_gse62254 and skcm_tcga; they change no p-value.
SAME_GENES, SAME_LEADING, SAME_SCORE = 0.5, 3, 0.6
_COLUMNS = "source set genes members statistic p_value q_value towards theme score_share contrast"


def theme_tables(
    dataset: Dataset, nulls: Nulls, found: Sets, signature: Signature | None
) -> tuple[dict[str, pd.DataFrame], float | None]:
    """gene_sets and theme_expression, and the share of the score that the latter's themes have."""
    table, genes = found.tests(nulls), dataset.genes.to_numpy()
    table.loc[table["statistic"].isna(), ["p_value", "q_value"]] = np.nan
    ordered = _leading_first(dataset, nulls, table, [found.sets[i] for i in table.index])
    found = replace(found, sets=[found.sets[i] for i in table.index])
    table = table.reset_index(drop=True)
    lead = _theme_leads(dataset, nulls, table, ordered)
    leads = table.loc[pd.unique(lead[lead >= 0])]  # in the order of each theme's strongest set
    names = dict(zip(leads.index, numbered(leads["set"], "{} #{}"), strict=True))
    # Several classes take turns, so that the most distinct of them does not fill the list.
    shown = leads.groupby("contrast").cumcount().sort_values(kind="stable").index[:MOST_THEMES]
    shares, together = _shares(dataset, signature, found, table["contrast"], shown.to_numpy())
    table = table.assign(
        members=[", ".join(genes[features]) for features in ordered],
        theme=[names.get(own, "") for own in lead],
        score_share=shares,
        towards=associations.towards(
            dataset.observed_outcome, table["contrast"], table["statistic"]
        ),
    )
    expression = _expression(dataset, {names[i]: ordered[i] for i in shown})
    return {"gene_sets": table[_COLUMNS.split()], "theme_expression": expression}, together


def _theme_leads(
    dataset: Dataset, nulls: Nulls, table: pd.DataFrame, sets: list[Indices]
) -> Indices:
    """For each set that passes, the first that it repeats, or itself. For the others, -1.

    Programmes come first: their genes move together here, which a pathway's need not.
    """
    lead, passed = np.full(len(sets), -1), np.flatnonzero(table["q_value"] <= FINDING_RATE)
    if not len(passed):
        return lead
    passed = passed[np.argsort(table["source"].to_numpy()[passed] != PROGRAMME, kind="stable")]
    leading = [own[:LEADING_GENES] for own in sets]
    outcome = np.column_stack([null.residual for null in nulls.values()])
    sizes, towards = table["genes"].to_numpy(), table["contrast"].to_numpy()
    signs = np.sign(table["statistic"].to_numpy())

    def profiles(at: Indices) -> Floats:
        """Less the outcome, or all sets that follow it closely would pass for one."""
        rows = gene_sets.summed_genes(dataset, [leading[i] for i in at])
        rows = next(iter(nulls.values())).adjusted(rows)
        return standardised(rows - (outcome @ np.linalg.lstsq(outcome, rows.T)[0]).T)

    for at in gene_sets.batches(dataset, passed):
        members = gene_sets.membership([sets[i] for i in at], len(dataset.genes))
        firsts = gene_sets.membership([leading[i] for i in at], len(dataset.genes))
        rows, earlier = profiles(at), gene_sets.batches(dataset, passed[lead[passed] == passed])
        offered = chain.from_iterable(zip(own, profiles(own), strict=True) for own in earlier)
        for own, row in chain(offered, zip(at, rows, strict=True)):
            if lead[own] in (-1, own):
                inside = np.zeros(len(dataset.genes))
                inside[leading[own]] = 1
                alike = firsts @ inside >= SAME_LEADING
                inside[sets[own]] = 1
                alike |= members @ inside >= SAME_GENES * np.minimum(sizes[at], sizes[own])
                alike |= rows @ row >= SAME_SCORE * len(row)
                alike &= (signs[at] == signs[own]) & (towards[at] == towards[own])
                lead[at[alike & (lead[at] < 0)]] = own
    return lead


def _leading_first(
    dataset: Dataset, nulls: Nulls, table: pd.DataFrame, sets: list[GeneSet]
) -> list[Indices]:
    """A pathway's genes, by how far they go its way. A programme's stay as they were found."""
    values = dataset.cohort.values
    used = np.unique(np.concatenate([np.empty(0, int), *(own.features for own in sets)]))
    strength = {towards: np.zeros(len(values)) for towards in nulls}
    for part in chunk_slices(len(used), 256):
        rows = standardised(next(iter(nulls.values())).adjusted(values[used[part]]))
        for towards, null in nulls.items():
            strength[towards][used[part]] = rows @ null.residual
    return [
        own.features
        if own.source == PROGRAMME
        else own.features[np.argsort(-statistic * strength[towards][own.features], kind="stable")]
        for own, statistic, towards in zip(sets, table["statistic"], table["contrast"], strict=True)
    ]


def _shares(
    dataset: Dataset,
    signature: Signature | None,
    found: Sets,
    towards: pd.Series,
    shown: Indices,
) -> tuple[Floats, float | None]:
    """The R² of the genes' part of the signature's score on each set's score, and on the `shown`
    together. With several classes, a set meets the score of its own class, and they meet all."""
    if signature is None or signature.features.empty or not found.sets:
        return np.full(len(found.sets), np.nan), None
    terms, parts = signature.features, []
    for part in chunk_slices(len(terms), 1000):
        rows = filled(dataset.cohort.values[dataset.genes.index.get_indexer(terms.index[part])])
        parts.append(signature.score(pd.DataFrame(rows.T), terms.iloc[part]))
    own = np.atleast_2d(np.sum(parts, axis=0).T)
    own = own - own.mean(axis=0) if len(own) > 1 else own
    contrast = pd.Index(list(dataset.observed_outcome.contrasts)).get_indexer(towards)
    shares = np.empty(len(contrast))
    for at in gene_sets.batches(dataset, np.arange(len(contrast))):
        products = standardised(found.scores(at)) * standardised(own)[contrast[at]]
        shares[at] = products.mean(axis=1) ** 2
    if not len(shown):
        return shares, None
    scores = found.scores(shown)
    fitted = np.linalg.lstsq(scores.T, own.T)[0].T @ scores
    return shares, float(np.sum(fitted**2) / np.sum(own**2))


def _expression(dataset: Dataset, themes: dict[str, Indices]) -> pd.DataFrame:
    """The standardised leading genes of these themes, with a row for each gene and sample."""
    tables = []
    for theme, features in themes.items():
        own, samples = features[:LEADING_GENES], dataset.trait.index
        values = dataset.cohort.values[own]
        gaps = np.isnan(values) if dataset.cohorts is None else values == 0
        values = np.where(gaps, np.nan, standardised(values)).round(2)
        for gene, row in zip(dataset.genes.iloc[own], values, strict=True):
            tables.append(pd.DataFrame({"theme": theme, "gene": gene, "sample": samples, "z": row}))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["theme", "gene", "sample", "z"])
