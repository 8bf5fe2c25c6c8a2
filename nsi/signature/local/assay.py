"""Converting a laboratory's measurements to log values that rise with expression.

Each sample is converted by itself. `raw` is a table of samples × the laboratory's own features, as
they were measured.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import rank_by_mean
from nsi.data.normalise.logarithm import Logarithm
from nsi.errors import InputError
from nsi.signature.alignment import most_highly_expressed_rows
from nsi.wording import listed

# A Ct value of this or more means that nothing was detected in the well.
LAST_CYCLE = 40.0
# Each scale that a laboratory's values may be on, and what messages call it.
SCALES = {"ct": "Ct values", "linear": "unlogged values", "log": "log values"}


@dataclass(frozen=True)
class Assay:
    """How one laboratory's measurements are converted to log values that rise with expression.

    A calibrated signature stores these fields under their names.

    Attributes:
        scale: a key of `SCALES`. Ct values are negated, and log values are left as they are.
        offset: unlogged values become log2(x + `offset`).
        floor: what stands in for zero in that logarithm.
        references: the name of each reference gene, by its feature id. Their mean is subtracted
            from all of a sample's log values.
        undetected: for Ct values, the Ct that an undetected well of each feature counts as.
        loading: the lowest and highest mean of the reference genes that gets no warning.
    """

    scale: str
    offset: float = 0.0
    floor: float = 0.0
    references: dict[str, str] = field(default_factory=dict)
    undetected: dict[str, float] = field(default_factory=dict)
    loading: list[float] = field(default_factory=list)

    def is_undetected(self, raw: pd.DataFrame) -> pd.DataFrame:
        """Mark the wells in which nothing was detected. Only an assay of Ct values has any."""
        return has_no_signal(raw) & bool(self.undetected)

    def log_values(self, raw: pd.DataFrame) -> pd.DataFrame:
        """Convert measurements to log values. A reference gene that was not detected is missing."""
        if self.scale == "log":
            return raw
        if self.scale == "linear":
            logs = Logarithm(self.offset, self.floor)(raw.to_numpy())
            is_failed_reference = (raw <= 0) & raw.columns.isin(self.references)
            return pd.DataFrame(logs, raw.index, raw.columns).mask(is_failed_reference)
        # Reference genes have no stand-in, so theirs is NaN.
        stand_ins = pd.Series(self.undetected, dtype=float).reindex(raw.columns).to_numpy()
        return -raw.mask(self.is_undetected(raw), np.broadcast_to(stand_ins, raw.shape))

    def reference_mean(self, raw: pd.DataFrame) -> pd.Series:
        """Each sample's mean log value of the reference genes, which shows its amount of RNA.

        It is NaN if any reference gene has no value, and 0 if the assay has no reference genes.
        """
        if not self.references:
            return pd.Series(0.0, raw.index)
        return self.log_values(raw)[list(self.references)].mean(axis=1, skipna=False)

    def normalised_values(self, raw: pd.DataFrame) -> pd.DataFrame:
        """Convert measurements to log values, less each sample's mean of the reference genes."""
        return self.log_values(raw).sub(self.reference_mean(raw), axis=0)


def has_no_signal(ct_values: pd.DataFrame) -> pd.DataFrame:
    """Mark the Ct values that mean that nothing was detected. Some instruments write 0 or 999."""
    return (ct_values >= LAST_CYCLE) | (ct_values == 0)


def refuse_replicate_wells(
    rows_by_gene: list[list[int]], cohort: Cohort, scale: str | None
) -> None:
    """Raise an error if a table of Ct values has several rows for one gene.

    Of several probes one can be chosen, but of several wells none is the best.
    """
    if scale != "ct":
        return
    rows = max(rows_by_gene, key=len)
    if len(rows) > 1:
        raise InputError(
            f"{cohort.name} has several rows for one gene: {listed(cohort.features[rows])}. Give "
            "the mean of its replicate wells."
        )


def most_expressed_rows(
    rows_by_gene: list[list[int]], cohort: Cohort, scale: str | None
) -> np.ndarray:
    """Choose for each gene the most highly expressed of its rows in a cohort; -1 if it has none."""
    expression = -cohort.values if scale == "ct" else cohort.values
    return most_highly_expressed_rows(rows_by_gene, rank_by_mean(expression))
