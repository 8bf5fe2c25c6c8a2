"""Our figures beside the paper's."""

from typing import NamedTuple

import pandas as pd

from nsi.models.methods import PAPER_METHODS
from nsi.study.dataset import split_symbols
from nsi.study.job import Job
from nsi.study.paper.layout import PUBLISHED as PUBLISHED
from nsi.study.paper.layout import PaperTables, published_tables


class Reproduction(NamedTuple):
    """How far each of the paper's three results came back."""

    thresholds: int  # how many the paper has
    matched: int  # those at which as many genes remain as in the paper
    is_signed: bool  # whether that is on r, where |r| matches at fewer
    found: list[str]  # of the paper's repeated genes, those that ours include
    missed: list[str]
    ahead: int  # the thresholds at which NSI's error is under the Lasso's

    @classmethod
    def of(cls, ours: PaperTables, theirs: PaperTables, correlation: pd.Series) -> "Reproduction":
        published = theirs.table6["remaining"]
        unsigned, signed = (
            int((remaining(r, published.index) == published).sum())
            for r in (correlation.abs(), correlation)
        )
        found = found_again(ours.repeated, theirs)
        missed = [gene for gene in theirs.repeated["gene"] if gene not in found]
        matched, is_signed = max(unsigned, signed), signed > unsigned
        return cls(len(published), matched, is_signed, found, missed, nsi_ahead(ours))

    @property
    def held(self) -> tuple[bool, bool, bool]:
        """The counts do not depend on the paper's unknown split, so they must all match. The genes
        and the errors do, so half of the genes and most of the thresholds are enough."""
        return (
            self.matched == self.thresholds,
            len(self.found) >= len(self.missed),
            2 * self.ahead > self.thresholds,
        )


def remaining(correlation: pd.Series, thresholds: pd.Index) -> pd.Series:
    return pd.Series([(correlation > float(own)).sum() for own in thresholds], thresholds)


def found_again(repeated: pd.DataFrame, theirs: PaperTables) -> list[str]:
    ours = {symbol for gene in repeated["gene"] for symbol in split_symbols(gene)}
    return [gene for gene in theirs.repeated["gene"] if gene in ours]


def nsi_ahead(tables: PaperTables) -> int:
    """Errors are compared as Table 5 prints them: with no dense block, NSI is the Lasso."""
    errors = tables.table5.round(4)
    return int((errors["nsi"] < errors["lasso"]).sum())


def published_comparison(
    mse: pd.DataFrame, counts: pd.DataFrame, repeated: pd.DataFrame, correlation: pd.Series
) -> pd.DataFrame:
    """Tables 5 and 6 and the repeated genes, against our paper protocol on GSE102484."""
    our_mse = mse[mse["protocol"] == "paper"].set_index(["threshold", "method"])["mse"]
    our_counts = counts[counts["protocol"] == "paper"].set_index("threshold").stack()
    rows: list[tuple[object, ...]] = []
    theirs = published_tables()
    for level, row in theirs.table6.iterrows():
        # The paper does not say whether it screened on |r| or on r.
        for quantity, r in (("remaining", correlation.abs()), ("remaining_signed", correlation)):
            rows.append((quantity, level, "", row["remaining"], (r > float(level)).sum()))
        rows.append(("common", level, "", row["common"], our_counts.get((level, "common"))))
        for method in PAPER_METHODS:
            rows.append(("selected", level, method, row[method], our_counts.get((level, method))))
    for level, row in theirs.table5.iterrows():
        rows += [
            ("mse", level, name, row[name], our_mse.get((level, name))) for name in PAPER_METHODS
        ]
    found = found_again(repeated[repeated["protocol"] == "paper"], theirs)
    ours = len(found) if len(our_mse) else None
    rows.append(("repeated_genes_found", "", "", len(theirs.repeated), ours))
    table = pd.DataFrame(rows, columns=["quantity", "threshold", "method", "published", "ours"])
    return table.astype({"published": float, "ours": float})


def compare_step(job: Job) -> None:
    mse, counts, repeated = map(job.table, ("mse", "gene_counts", "repeated_genes"))
    table = published_comparison(mse, counts, repeated, job.table("screening")["correlation"])
    job.write_tables("data" in mse, published_comparison=table)
