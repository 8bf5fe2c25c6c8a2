"""From what a laboratory measures to log values that rise with expression, sample by sample."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import standing
from nsi.data.normalise.logarithm import Logarithm
from nsi.errors import InputError
from nsi.signature.alignment import highest
from nsi.wording import listed

LAST_CYCLE = 40.0  # a Ct from here on means that nothing was detected
SCALES = {"ct": "Ct values", "linear": "unlogged values", "log": "log values"}


@dataclass(frozen=True)
class Assay:
    """Tables are samples × the laboratory's own features, as they were measured.

    scale: a key of `SCALES`. Ct values are negated, and unlogged ones get log2(x + `offset`), with
        `floor` in place of zero.
    references: the genes, by feature, whose mean is then taken from every value.
    undetected: for Ct values, what an undetected well of each feature counts as.
    loading: the lowest and highest mean of the reference genes that gives no cause for a warning.
    """

    scale: str
    offset: float = 0.0
    floor: float = 0.0
    references: dict[str, str] = field(default_factory=dict)
    undetected: dict[str, float] = field(default_factory=dict)
    loading: list[float] = field(default_factory=list)

    def blank_wells(self, raw: pd.DataFrame) -> pd.DataFrame:
        """Some instruments write 0 or 999 for a well in which nothing was detected."""
        return ((raw >= LAST_CYCLE) | (raw == 0)) & bool(self.undetected)

    def logged(self, raw: pd.DataFrame) -> pd.DataFrame:
        """An undetected reference gene is a gap."""
        if self.scale == "linear":
            own = raw.columns.isin(self.references)
            values = Logarithm(self.offset, self.floor)(raw.to_numpy())
            return pd.DataFrame(values, raw.index, raw.columns).mask((raw <= 0) & own)
        if self.scale == "log":
            return raw
        stand_ins = pd.Series(self.undetected, dtype=float).reindex(raw.columns).to_numpy()
        return -raw.mask(self.blank_wells(raw), np.broadcast_to(stand_ins, raw.shape))

    def amount(self, raw: pd.DataFrame) -> pd.Series:
        """The reference genes' mean, which is NaN if any of them failed."""
        if not self.references:
            return pd.Series(0.0, raw.index)
        return self.logged(raw)[list(self.references)].mean(axis=1, skipna=False)

    def values(self, raw: pd.DataFrame) -> pd.DataFrame:
        return self.logged(raw).sub(self.amount(raw), axis=0)


def check_replicates(found: list[list[int]], cohort: Cohort, scale: str | None) -> None:
    """`found` has each gene's rows. Of probes one can be chosen, but of wells none is the best."""
    if scale == "ct" and (rows := max(found, key=len))[1:]:
        raise InputError(
            f"{cohort.name} has several rows for one gene: {listed(cohort.features[rows])}. Give "
            "the mean of its replicate wells."
        )


def best_rows(found: list[list[int]], cohort: Cohort, scale: str) -> np.ndarray:
    """Of a gene's features, the most expressed; -1 if it has none."""
    return highest(found, standing(-cohort.values if scale == "ct" else cohort.values))
