"""Themes: groups of significant gene sets that repeat one another, and their part in the score.

The first set of a theme is its *lead*, and gives the theme its name. A set's *leading genes* are
the few that show it best.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from nsi.data.genes.gene_sets import PROGRAMME
from nsi.data.sheet.cells import numbered
from nsi.signature.stored import Signature
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.threads import chunk_slices
from nsi.study.biology import associations, gene_sets
from nsi.study.biology.associations import FALSE_DISCOVERY_RATE, NullsByContrast
from nsi.study.biology.gene_sets import DatasetGeneSets, GeneSet
from nsi.study.biology.standardising import centre_rows, standardise_rows
from nsi.study.dataset import Dataset

# The report describes and draws this many themes at most.
MOST_THEMES = 5
# A set is drawn, and compared with other sets, by this many of its genes.
LEADING_GENES = 8

# The next three were chosen by reading the themes of brca_gse96058, brca_gse4335, gastric_gse62254
# and skcm_tcga. They change no p-value.
# A set repeats another if they have this share of the smaller one's genes in common,
REPEAT_GENE_SHARE = 0.5
# or this many of their leading genes,
REPEAT_LEADING_GENES = 3
# or if the means of their leading genes have this correlation.
REPEAT_CORRELATION = 0.6

# Features are adjusted for the covariates this many at a time, to save memory.
_ADJUSTED_AT_ONCE = 256
# Likewise, the signature's score is summed over this many of its features at a time.
_SCORED_AT_ONCE = 1000
# The lead of a set that is in no theme.
_NO_LEAD = -1

_GENE_SET_COLUMNS = [
    "source",
    "set",
    "genes",
    "members",
    "statistic",
    "p_value",
    "q_value",
    "towards",
    "theme",
    "score_share",
    "contrast",
]


def theme_tables(
    dataset: Dataset, nulls: NullsByContrast, sets: DatasetGeneSets, signature: Signature | None
) -> tuple[dict[str, pd.DataFrame], float | None]:
    """Test the gene sets, and group the significant ones into themes.

    Returns the tables gene_sets and theme_expression by name, and the share of the variance of the
    signature's score that the themes in the second table explain together.
    """
    tests = sets.test_against_outcome(nulls)
    tests.loc[tests["statistic"].isna(), ["p_value", "q_value"]] = np.nan
    # From here on, a set's position is its rank by significance.
    sets = replace(sets, sets=[sets.sets[position] for position in tests.index])
    tests = tests.reset_index(drop=True)

    members = _rank_genes_within_sets(dataset, nulls, tests, sets.sets)
    lead_of_set = _ThemeFinder(dataset, nulls, tests, members).find_leading_gene_sets()
    # The leads are in the order of each theme's most significant set.
    leads = tests.loc[pd.unique(lead_of_set[lead_of_set != _NO_LEAD])]
    theme_names = dict(zip(leads.index, numbered(leads["set"], "{} #{}"), strict=True))
    # Several classes take turns, so that the most distinct of them does not fill the list.
    rank_in_contrast = leads.groupby("contrast").cumcount()
    shown_leads = rank_in_contrast.sort_values(kind="stable").index[:MOST_THEMES].to_numpy()
    score_shares, joint_share = _score_variance_explained_by_sets(
        sets, signature, tests["contrast"], shown_leads
    )

    genes = dataset.genes.to_numpy()
    table = tests.assign(
        members=[", ".join(genes[features]) for features in members],
        theme=[theme_names.get(lead, "") for lead in lead_of_set],
        score_share=score_shares,
        towards=associations.direction_labels(
            dataset.observed_outcome, tests["contrast"], tests["statistic"]
        ),
    )
    shown_themes = {theme_names[lead]: members[lead] for lead in shown_leads}
    tables = {
        "gene_sets": table[_GENE_SET_COLUMNS],
        "theme_expression": _theme_expression_table(dataset, shown_themes),
    }
    return tables, joint_share


def _rank_genes_within_sets(
    dataset: Dataset, nulls: NullsByContrast, tests: pd.DataFrame, sets: list[GeneSet]
) -> list[Indices]:
    """Each set's features, with its leading genes first. `tests` has a row for each set.

    A pathway's genes are sorted by how strongly they go with the outcome in the pathway's own
    direction. A programme's keep their order, the most central first.
    """
    values = dataset.cohort.values
    features = gene_sets.features_in_any_set([gene_set.features for gene_set in sets])
    association = {contrast: np.zeros(len(values)) for contrast in nulls}
    for part in chunk_slices(len(features), _ADJUSTED_AT_ONCE):
        rows = standardise_rows(_adjust_for_covariates(values[features[part]], nulls))
        for contrast, null in nulls.items():
            association[contrast][features[part]] = rows @ null.residual

    ranked_sets = []
    for gene_set, statistic, contrast in zip(
        sets, tests["statistic"], tests["contrast"], strict=True
    ):
        if gene_set.source == PROGRAMME:
            ranked_sets.append(gene_set.features)
        else:
            agreement = statistic * association[contrast][gene_set.features]
            ranked_sets.append(gene_set.features[np.argsort(-agreement, kind="stable")])
    return ranked_sets


def _adjust_for_covariates(rows: Floats, nulls: NullsByContrast) -> Floats:
    """The residuals of rows of expression after cohort, pair and covariates."""
    any_null = next(iter(nulls.values()))  # all contrasts have the same covariates
    return any_null.adjust_for_covariates(rows)


@dataclass
class _GeneSetBatch:
    """Some gene sets, in a form in which all can be compared with another set at once."""

    positions: Indices  # their rows in the table of tests
    membership: sparse.csr_array  # sets × features, 1 for each of a set's genes
    leading_membership: sparse.csr_array  # the same, for its leading genes only
    profiles: Floats  # sets × samples, the standardised mean of those leading genes


class _ThemeFinder:
    """Groups the significant gene sets into themes, by their shared or correlated genes."""

    def __init__(
        self, dataset: Dataset, nulls: NullsByContrast, tests: pd.DataFrame, members: list[Indices]
    ) -> None:
        """Keep the sets' test results, and their `members` with the leading genes first."""
        self._dataset = dataset
        self._nulls = nulls
        self._members = members
        self._leading_genes = [features[:LEADING_GENES] for features in members]
        self._outcome_residuals = np.column_stack([null.residual for null in nulls.values()])
        self._is_significant = tests["q_value"].to_numpy() <= FALSE_DISCOVERY_RATE
        self._is_pathway = tests["source"].to_numpy() != PROGRAMME
        self._sizes = tests["genes"].to_numpy()
        self._contrasts = tests["contrast"].to_numpy()
        self._signs = np.sign(tests["statistic"].to_numpy())

    def find_leading_gene_sets(self) -> Indices:
        """For each gene set, the position of the set that leads its theme; −1 if not significant.

        A significant set joins the first lead that it repeats, and otherwise becomes a lead itself.
        Programmes go first: their genes are correlated here, which a pathway's need not be.
        """
        lead_of_set = np.full(len(self._members), _NO_LEAD)
        significant = np.flatnonzero(self._is_significant)
        significant = significant[np.argsort(self._is_pathway[significant], kind="stable")]

        def add_to_theme(batch: _GeneSetBatch, lead: int, lead_profile: Floats) -> None:
            """Put in the theme of `lead` the batch's sets that repeat it and have no theme yet."""
            is_free = lead_of_set[batch.positions] == _NO_LEAD
            repeats_lead = self._find_redundant_gene_sets(batch, lead, lead_profile)
            lead_of_set[batch.positions[repeats_lead & is_free]] = lead

        for positions in gene_sets.split_into_batches(self._dataset, significant):
            batch = self._load_gene_set_batch(positions)
            earlier_leads = significant[lead_of_set[significant] == significant]
            for leads in gene_sets.split_into_batches(self._dataset, earlier_leads):
                for lead, profile in zip(leads, self._expression_profiles(leads), strict=True):
                    add_to_theme(batch, lead, profile)
            for position, profile in zip(positions, batch.profiles, strict=True):
                if lead_of_set[position] == _NO_LEAD:  # it starts a theme, as it repeats itself
                    add_to_theme(batch, position, profile)
        return lead_of_set

    def _load_gene_set_batch(self, positions: Indices) -> _GeneSetBatch:
        """Gather the genes and the expression profiles of the gene sets at these positions."""
        feature_count = len(self._dataset.genes)
        members = [self._members[position] for position in positions]
        leading_genes = [self._leading_genes[position] for position in positions]
        return _GeneSetBatch(
            positions,
            gene_sets.membership_matrix(members, feature_count),
            gene_sets.membership_matrix(leading_genes, feature_count),
            self._expression_profiles(positions),
        )

    def _expression_profiles(self, positions: Indices) -> Floats:
        """Sets × samples: the standardised mean of each set's leading genes, after covariates.

        The outcome is regressed out too, or all sets that follow it closely would pass for one.
        """
        leading_genes = [self._leading_genes[position] for position in positions]
        rows = gene_sets.sum_standardised_genes(self._dataset, leading_genes)
        rows = _adjust_for_covariates(rows, self._nulls)
        coefficients = np.linalg.lstsq(self._outcome_residuals, rows.T)[0]
        return standardise_rows(rows - (self._outcome_residuals @ coefficients).T)

    def _find_redundant_gene_sets(
        self, batch: _GeneSetBatch, lead: int, lead_profile: Floats
    ) -> Mask:
        """Mark the batch's gene sets that repeat the set at the position `lead`.

        Such a set shares genes with the lead or is correlated with it, and goes with the outcome
        in the same direction.
        """
        in_lead = np.zeros(len(self._dataset.genes))
        in_lead[self._leading_genes[lead]] = 1
        shares_leading_genes = batch.leading_membership @ in_lead >= REPEAT_LEADING_GENES
        in_lead[self._members[lead]] = 1
        smaller_size = np.minimum(self._sizes[batch.positions], self._sizes[lead])
        shares_genes = batch.membership @ in_lead >= REPEAT_GENE_SHARE * smaller_size
        is_correlated = batch.profiles @ lead_profile >= REPEAT_CORRELATION * len(lead_profile)

        same_sign = self._signs[batch.positions] == self._signs[lead]
        same_contrast = self._contrasts[batch.positions] == self._contrasts[lead]
        return (shares_leading_genes | shares_genes | is_correlated) & same_sign & same_contrast


def _score_variance_explained_by_sets(
    sets: DatasetGeneSets, signature: Signature | None, contrasts: pd.Series, shown_leads: Indices
) -> tuple[Floats, float | None]:
    """The R² of the signature's score on each gene set's score, and on `shown_leads` together.

    Only the genes' part of the signature's score counts. With several classes, a single set is
    compared with the score of its class in `contrasts`, and the shown sets with all the scores.
    """
    if signature is None or signature.features.empty or not sets.sets:
        return np.full(len(sets.sets), np.nan), None
    dataset = sets.dataset
    signature_scores = _gene_part_of_scores(dataset, signature)
    standardised_scores = standardise_rows(signature_scores)
    score_of_set = pd.Index(list(dataset.observed_outcome.gene_test_directions)).get_indexer(
        contrasts
    )
    shares = np.empty(len(sets.sets))
    for batch in gene_sets.split_into_batches(dataset, np.arange(len(sets.sets))):
        products = standardise_rows(sets.scores(batch)) * standardised_scores[score_of_set[batch]]
        shares[batch] = products.mean(axis=1) ** 2
    if not len(shown_leads):
        return shares, None
    theme_scores = sets.scores(shown_leads)
    explained = np.linalg.lstsq(theme_scores.T, signature_scores.T)[0].T @ theme_scores
    return shares, float(np.sum(explained**2) / np.sum(signature_scores**2))


def _gene_part_of_scores(dataset: Dataset, signature: Signature) -> Floats:
    """Each sample's signature score without the covariates, centred, as scores × samples.

    There is one row, or one for each of several classes, less the sample's mean over the classes.
    """
    terms = signature.features
    partial_scores = []
    for part in chunk_slices(len(terms), _SCORED_AT_ONCE):
        features = dataset.genes.index.get_indexer(terms.index[part])
        rows = centre_rows(dataset.cohort.values[features])
        partial_scores.append(signature.score(pd.DataFrame(rows.T), terms.iloc[part]))
    scores = np.atleast_2d(np.sum(partial_scores, axis=0).T)
    if len(scores) > 1:
        return scores - scores.mean(axis=0)
    return scores


def _theme_expression_table(dataset: Dataset, themes: dict[str, Indices]) -> pd.DataFrame:
    """The z-scores of each theme's leading genes, with a row for each gene and sample."""
    samples = dataset.trait.index
    tables = []
    for theme, features in themes.items():
        leading_genes = features[:LEADING_GENES]
        values = dataset.cohort.values[leading_genes]
        # Combined cohorts hold 0 where a value is missing.
        is_missing = np.isnan(values) if dataset.cohorts is None else values == 0
        z_scores = np.where(is_missing, np.nan, standardise_rows(values)).round(2)
        for gene, z in zip(dataset.genes.iloc[leading_genes], z_scores, strict=True):
            tables.append(pd.DataFrame({"theme": theme, "gene": gene, "sample": samples, "z": z}))
    if not tables:
        return pd.DataFrame(columns=["theme", "gene", "sample", "z"])
    return pd.concat(tables)
