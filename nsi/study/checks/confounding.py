"""Whether the trait follows a batch, a plate, a site or a date."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from nsi.data.config_text import setting
from nsi.data.files.labels import levels_of
from nsi.data.samples.subjects import is_technical
from nsi.measures.censoring import Array
from nsi.notes import Note, Severity

_LEVEL, _SHARE = 0.002, 0.05


class Doubt(NamedTuple):
    finding: str
    remedy: str  # for a training cohort
    inflates: bool = True  # it may have made the headline too good, and stands beside it
    code: str = "repeated-patients"

    @property
    def sentence(self) -> str:
        return f"{self.finding} {self.remedy}"

    @property
    def note(self) -> Note:
        severity: Severity = "doubt" if self.inflates else "assumption"
        return Note(self.code, self.finding, severity, flatters=self.inflates, advice=self.remedy)


def confounders(
    samples: pd.DataFrame, signal: Array, trait: str, covariates: Iterable[str] = ()
) -> list[Doubt]:
    """`signal` is the outcome as samples × columns of numbers. `covariates` are allowed for."""
    doubts, seen = [], {pd.factorize(_batches(samples[own]))[0].tobytes() for own in covariates}
    for name in filter(is_technical, samples):
        labels = _batches(samples[name])
        if (key := pd.factorize(labels)[0].tobytes()) in seen:  # one batch under two names
            continue
        seen.add(key)
        known = labels.notna().to_numpy()
        share, p_value = association(pd.factorize(labels[known])[0], signal[known])
        if share >= _SHARE and p_value < _LEVEL:
            doubts.append(
                Doubt(
                    f'"{trait}" is confounded with "{name}", which explains {share:.0%} of its '
                    "variation.",
                    f"To see what genes add to that, set {setting(covariates=[name])} and "
                    f"{setting(categorical=[name])}.",
                    code="confounded",
                )
            )
    return doubts


def _batches(column: pd.Series) -> pd.Series:
    """Dates that few samples share are taken by day, month or year."""
    labels = levels_of(column)
    if labels.nunique() > labels.count() / 3:
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(labels, errors="coerce", format="mixed", utc=True)
        for pattern in ("%F", "%Y-%m", "%Y") if dates.count() > 0.9 * labels.count() else ():
            if (coarse := dates.dt.strftime(pattern)).nunique() <= labels.count() / 3:
                return coarse
    return labels


def association(batch: Array, signal: Array) -> tuple[float, float]:
    """The share of variation beyond chance, and its p-value, from Pillai's trace."""
    count, levels = len(batch), len(set(batch))
    if not 2 <= levels <= count / 2:
        return 0.0, 1.0
    basis, sizes, _ = np.linalg.svd(signal - signal.mean(axis=0), full_matrices=False)
    basis = basis[:, sizes > 1e-9 * max(sizes[0], 1e-300)]
    if not basis.size:
        return 0.0, 1.0
    trace = sum(float(np.sum(np.bincount(batch, own) ** 2 / np.bincount(batch))) for own in basis.T)
    freedom, most = basis.shape[1] * (levels - 1), min(basis.shape[1], levels - 1)
    chance = freedom / (count - 1)
    return (trace - chance) / (most - chance), float(special.chdtrc(freedom, (count - 1) * trace))
