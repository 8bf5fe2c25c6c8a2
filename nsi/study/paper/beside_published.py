"""Our figures beside the paper's."""

from pathlib import Path

import pandas as pd

from nsi.models.methods import PAPER_METHODS
from nsi.study.dataset import split_symbols
from nsi.study.job import Job
from nsi.study.tables import read_table

PUBLISHED = Path(__file__).parent / "published"


def published_comparison(
    mse: pd.DataFrame, counts: pd.DataFrame, repeated: pd.DataFrame, correlation: pd.Series
) -> pd.DataFrame:
    """Tables 5 and 6 and the repeated genes, against our paper protocol on GSE102484."""
    our_mse = mse[mse["protocol"] == "paper"].set_index(["threshold", "method"])["mse"]
    our_counts = counts[counts["protocol"] == "paper"].set_index("threshold").stack()
    rows: list[tuple[object, ...]] = []
    for _, row in read_table(PUBLISHED / "gene_counts.tsv").iterrows():
        level = row["threshold"]
        # The paper does not say whether it screened on |r| or on r.
        for quantity, r in (("remaining", correlation.abs()), ("remaining_signed", correlation)):
            rows.append((quantity, level, "", row["remaining"], (r > float(level)).sum()))
        rows.append(("common", level, "", row["common"], our_counts.get((level, "common"))))
        for method in PAPER_METHODS:
            rows.append(("selected", level, method, row[method], our_counts.get((level, method))))
    for _, row in read_table(PUBLISHED / "mse.tsv").iterrows():
        level = row["threshold"]
        rows += [
            ("mse", level, name, row[name], our_mse.get((level, name))) for name in PAPER_METHODS
        ]
    theirs = (PUBLISHED / "repeated_genes.txt").read_text().split()
    ours = repeated["gene"][repeated["protocol"] == "paper"]
    shared = set(theirs) & {symbol for gene in ours for symbol in split_symbols(gene)}
    rows.append(
        ("repeated_genes_found", "", "", len(theirs), len(shared) if len(our_mse) else None)
    )
    table = pd.DataFrame(rows, columns=["quantity", "threshold", "method", "published", "ours"])
    return table.astype({"published": float, "ours": float})


def compare_step(job: Job) -> None:
    mse, counts, repeated = map(job.table, ("mse", "gene_counts", "repeated_genes"))
    table = published_comparison(mse, counts, repeated, job.table("screening")["correlation"])
    job.write_tables("data" in mse, published_comparison=table)
