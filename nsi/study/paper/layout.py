"""Tables 5 and 6 and the repeated genes, laid out as in the paper: ours, and the published ones."""

from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from nsi.models.methods import METHODS, PAPER_METHODS
from nsi.study.tables import read_table

# The folder that holds the paper's own figures.
PUBLISHED = Path(__file__).parent / "published"


class PaperTables(NamedTuple):
    """The results of comparing methods, in the layout of the paper's Tables 5 and 6.

    Both tables have a row for each screening threshold, the strictest first.
    """

    table5: pd.DataFrame  # the test error, with a column for each method
    table6: pd.DataFrame  # counts of genes: `remaining`, `common`, and a column for each method
    repeated: pd.DataFrame  # a row for each `gene` that all methods select at several thresholds
    protocol: str = "paper"  # by which the methods were tested
    metric: str = "mse"  # of Table 5

    @classmethod
    def of(
        cls, scores: pd.DataFrame, counts: pd.DataFrame, repeated: pd.DataFrame, metric: str
    ) -> Self:
        """Lay out our results as the paper's tables.

        `scores` are one metric's rows of performance.tsv, `counts` is gene_counts.tsv, and
        `repeated` is repeated_genes.tsv. The nested protocol stands in where the paper's did not
        run, and so do the methods that ran where one of the paper's four did not.
        """
        protocol = "paper" if "paper" in set(scores["protocol"]) else "nested"
        scores = _rows_of_protocol(scores, protocol)
        counts = _rows_of_protocol(counts, protocol)
        repeated = _rows_of_protocol(repeated, protocol)
        methods = [name for name in METHODS if name in counts]
        if set(PAPER_METHODS) <= set(methods):
            methods = list(PAPER_METHODS)

        count_columns = ["remaining"]
        # Without any of the paper's methods, "common" is 0 by default, not by disagreement.
        if set(methods) & set(PAPER_METHODS):
            count_columns.append("common")
        table6 = counts.set_index("threshold")[[*count_columns, *methods]]
        table6 = table6.loc[sorted(table6.index, key=_strictest_first_key)]
        values = scores.pivot(index="threshold", columns="method", values="value")
        table5 = values.reindex(index=table6.index, columns=methods).rename_axis(columns=None)
        return cls(table5.astype(float), table6, repeated, protocol, metric)

    def tables_by_file_name(self) -> dict[str, pd.DataFrame]:
        """The three tables as they are written to disk, by file name.

        A further column tells of any departure from the paper's protocol or metric.
        """
        protocol = {} if self.protocol == "paper" else {"protocol": self.protocol}
        metric = {} if self.metric == "mse" else {"metric": self.metric}
        return {
            "table5": self.table5.reset_index().assign(**metric, **protocol),
            "table6": self.table6.reset_index().assign(**protocol),
            "repeated_genes": self.repeated.assign(**protocol),
        }


def _rows_of_protocol(table: pd.DataFrame, protocol: str) -> pd.DataFrame:
    """One protocol's rows of a result table, without the columns `protocol` and `data`."""
    return table[table["protocol"] == protocol].drop(columns=["protocol", "data"], errors="ignore")


def _strictest_first_key(threshold: str) -> float:
    """The key that sorts screens from the strictest to the loosest.

    Thresholds on |r| come first, from the highest. Screens such as "top100" follow, and last comes
    "0", which keeps every gene.
    """
    if threshold.startswith("top"):
        return int(threshold.removeprefix("top"))
    if float(threshold) == 0:
        return float("inf")
    return -float(threshold)


def published_tables() -> PaperTables:
    """Read the paper's own Tables 5 and 6 and repeated genes, which come with the package."""
    table5 = read_table(PUBLISHED / "mse.tsv").set_index("threshold")
    table6 = read_table(PUBLISHED / "gene_counts.tsv").set_index("threshold")
    genes = (PUBLISHED / "repeated_genes.txt").read_text().split()
    return PaperTables(table5, table6, pd.DataFrame({"gene": genes}))
