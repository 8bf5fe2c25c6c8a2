"""Comparing our results on the paper's dataset with the figures that the paper published."""

from typing import NamedTuple, Self

import pandas as pd

from nsi.models.methods import PAPER_METHODS
from nsi.study.dataset import split_symbols
from nsi.study.job import Job
from nsi.study.paper.layout import PUBLISHED as PUBLISHED
from nsi.study.paper.layout import PaperTables, published_tables

# Errors are compared to as many decimals as Table 5 prints. With no dense block NSI is the Lasso,
# and rounding error must not put it ahead.
_TABLE5_DECIMALS = 4


class ReproductionCriteria(NamedTuple):
    """Whether each of the paper's three results counts as reproduced."""

    counts: bool  # the numbers of genes that pass the screen
    genes: bool  # the genes that all methods select repeatedly
    errors: bool  # that NSI's test error is lower than the Lasso's


class Reproduction(NamedTuple):
    """How closely our analysis reproduces the paper's gene counts, repeated genes and errors."""

    thresholds: int  # how many screening thresholds the paper has
    matched: int  # the thresholds at which as many genes remain as in the paper
    is_signed: bool  # that count is from screening on r, since |r| matches at fewer thresholds
    recovered_genes: list[str]  # the paper's repeated genes that ours include
    missed_genes: list[str]  # the paper's other repeated genes
    nsi_wins: int  # the thresholds at which NSI's error is under the Lasso's

    @classmethod
    def of(cls, ours: PaperTables, theirs: PaperTables, correlation: pd.Series) -> Self:
        """Compare our tables with the paper's, given each feature's correlation with the trait."""
        published_counts = theirs.table6["remaining"]
        thresholds = published_counts.index
        unsigned_matches = int(
            (
                count_features_above_thresholds(correlation.abs(), thresholds) == published_counts
            ).sum()
        )
        signed_matches = int(
            (count_features_above_thresholds(correlation, thresholds) == published_counts).sum()
        )
        recovered_genes = recovered_published_genes(ours.repeated, theirs)
        return cls(
            thresholds=len(thresholds),
            matched=max(unsigned_matches, signed_matches),
            is_signed=signed_matches > unsigned_matches,
            recovered_genes=recovered_genes,
            missed_genes=[gene for gene in theirs.repeated["gene"] if gene not in recovered_genes],
            nsi_wins=count_nsi_wins_over_lasso(ours),
        )

    @property
    def criteria_met(self) -> ReproductionCriteria:
        """Whether each of the paper's three results counts as reproduced.

        The counts do not depend on the paper's unknown split, so they must all match. The genes
        and the errors do, so half of the genes and most of the thresholds are enough.
        """
        return ReproductionCriteria(
            counts=self.matched == self.thresholds,
            genes=len(self.recovered_genes) >= len(self.missed_genes),
            errors=2 * self.nsi_wins > self.thresholds,
        )


def count_features_above_thresholds(correlation: pd.Series, thresholds: pd.Index) -> pd.Series:
    """For each screening threshold, the number of features whose correlation is above it."""
    counts = [(correlation > float(threshold)).sum() for threshold in thresholds]
    return pd.Series(counts, thresholds)


def recovered_published_genes(repeated: pd.DataFrame, theirs: PaperTables) -> list[str]:
    """The paper's repeatedly selected genes that are also in our table of `repeated` genes."""
    our_symbols = set()
    for gene in repeated["gene"]:
        our_symbols.update(split_symbols(gene))
    return [gene for gene in theirs.repeated["gene"] if gene in our_symbols]


def count_nsi_wins_over_lasso(tables: PaperTables) -> int:
    """The number of thresholds in Table 5 at which NSI has a lower test error than the Lasso."""
    errors = tables.table5.round(_TABLE5_DECIMALS)
    return int((errors["nsi"] < errors["lasso"]).sum())


class _ComparedFigure(NamedTuple):
    """One figure of the paper beside ours, as a row of published_comparison.tsv."""

    quantity: str  # what is compared, such as "mse"
    threshold: str  # of the screen; empty for a figure that covers all thresholds
    method: str  # empty for a figure that covers all methods
    published: float  # the paper's figure
    ours: float | None  # None if the run did not make that fit


def published_comparison(
    mse: pd.DataFrame, counts: pd.DataFrame, repeated: pd.DataFrame, correlation: pd.Series
) -> pd.DataFrame:
    """published_comparison.tsv: each figure of the paper's Tables 5 and 6 beside ours.

    Ours are those of the paper's protocol on GSE102484. The arguments are mse.tsv, gene_counts.tsv,
    repeated_genes.tsv and each feature's correlation with the trait. The last row counts the
    paper's repeated genes.
    """
    theirs = published_tables()
    our_mse = mse[mse["protocol"] == "paper"].set_index(["threshold", "method"])["mse"]
    our_counts = counts[counts["protocol"] == "paper"].set_index("threshold").stack()
    rows = _compare_gene_counts(theirs.table6, our_counts, correlation)
    for threshold, published in theirs.table5.iterrows():
        for method in PAPER_METHODS:
            ours = our_mse.get((threshold, method))
            rows.append(_ComparedFigure("mse", threshold, method, published[method], ours))
    recovered_genes = recovered_published_genes(repeated[repeated["protocol"] == "paper"], theirs)
    recovered = len(recovered_genes) if len(our_mse) else None
    rows.append(_ComparedFigure("repeated_genes_found", "", "", len(theirs.repeated), recovered))
    return pd.DataFrame(rows).astype({"published": float, "ours": float})


def _compare_gene_counts(
    table6: pd.DataFrame, our_counts: pd.Series, correlation: pd.Series
) -> list[_ComparedFigure]:
    """Pair each count of genes in the paper's Table 6 with ours, by threshold and column."""
    # The paper does not say whether it screened on |r| or on r.
    our_remaining = {
        "remaining": count_features_above_thresholds(correlation.abs(), table6.index),
        "remaining_signed": count_features_above_thresholds(correlation, table6.index),
    }
    rows = []
    for threshold, published in table6.iterrows():
        for quantity, counts in our_remaining.items():
            ours = counts[threshold]
            rows.append(_ComparedFigure(quantity, threshold, "", published["remaining"], ours))
        ours = our_counts.get((threshold, "common"))
        rows.append(_ComparedFigure("common", threshold, "", published["common"], ours))
        for method in PAPER_METHODS:
            ours = our_counts.get((threshold, method))
            rows.append(_ComparedFigure("selected", threshold, method, published[method], ours))
    return rows


def compare_with_paper_step(job: Job) -> None:
    """Run the workflow step that writes the paper's published figures beside ours."""
    mse = job.read_result_table("mse")
    correlation = job.read_result_table("screening")["correlation"]
    table = published_comparison(
        mse,
        job.read_result_table("gene_counts"),
        job.read_result_table("repeated_genes"),
        correlation,
    )
    is_simulated = "data" in mse  # only tables of simulated data have this column
    job.write_tables(is_simulated, published_comparison=table)
