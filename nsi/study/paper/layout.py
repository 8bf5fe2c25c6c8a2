"""Tables 5 and 6 and the repeated genes, laid out as in the paper: ours, and the published ones."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from nsi.models.methods import METHODS, PAPER_METHODS
from nsi.study.tables import read_table

PUBLISHED = Path(__file__).parent / "published"


class PaperTables(NamedTuple):
    """Both tables have a row for each threshold, the strictest first."""

    table5: pd.DataFrame  # a column for each method
    table6: pd.DataFrame  # `remaining` and `common`, then likewise
    repeated: pd.DataFrame  # a `gene` in each row
    protocol: str = "paper"
    metric: str = "mse"

    @classmethod
    def of(
        cls, scores: pd.DataFrame, counts: pd.DataFrame, repeated: pd.DataFrame, metric: str
    ) -> "PaperTables":
        """From a metric's rows of performance.tsv, gene_counts.tsv and repeated_genes.tsv.

        The nested protocol stands in where the paper's did not run, and so do the methods that ran
        where one of the paper's four did not.
        """
        protocol = "paper" if "paper" in set(scores["protocol"]) else "nested"
        scores, counts, repeated = (
            own[own["protocol"] == protocol].drop(columns=["protocol", "data"], errors="ignore")
            for own in (scores, counts, repeated)
        )
        methods = [name for name in METHODS if name in counts]
        methods = list(PAPER_METHODS) if set(PAPER_METHODS) <= set(methods) else methods
        # Without any of the paper's methods, "common" is 0 by default, not by disagreement.
        common = ["common"] * bool(set(methods) & set(PAPER_METHODS))
        table6 = counts.set_index("threshold")[["remaining", *common, *methods]]
        table6 = table6.loc[sorted(table6.index, key=_looseness)]
        values = scores.pivot(index="threshold", columns="method", values="value")
        table5 = values.reindex(index=table6.index, columns=methods).rename_axis(columns=None)
        return cls(table5.astype(float), table6, repeated, protocol, metric)

    def files(self) -> dict[str, pd.DataFrame]:
        """By name. A further column tells of any departure from the paper's protocol or metric."""
        protocol = {} if self.protocol == "paper" else {"protocol": self.protocol}
        metric = {} if self.metric == "mse" else {"metric": self.metric}
        return {
            "table5": self.table5.reset_index().assign(**metric, **protocol),
            "table6": self.table6.reset_index().assign(**protocol),
            "repeated_genes": self.repeated.assign(**protocol),
        }


def _looseness(threshold: str) -> float:
    """Cuts on |r| from the highest, then the top so many genes, then all of them."""
    if threshold.startswith("top"):
        return int(threshold.removeprefix("top"))
    return -float(threshold) or float("inf")


def published_tables() -> PaperTables:
    table5, table6 = (
        read_table(PUBLISHED / f"{name}.tsv").set_index("threshold")
        for name in ("mse", "gene_counts")
    )
    genes = (PUBLISHED / "repeated_genes.txt").read_text().split()
    return PaperTables(table5, table6, pd.DataFrame({"gene": genes}))
