"""RNA-seq counts to log-CPM: edgeR's steps, with the reference frozen for new samples.

TMM is from Robinson and Oshlack (2010), Genome Biology 11:R25.
"""

import math
from dataclasses import dataclass

import numpy as np

MIN_COUNT = 10  # reads at which a gene counts as seen in a sample; filterByExpr's min.count
_MIN_SAMPLE_SHARE = 0.1  # that must see a gene; low enough to keep a subtype's markers
_MIN_SAMPLES = 2  # that must see a gene, however small the cohort
_MIN_TOTAL_COUNT = 15  # of a gene over all samples; filterByExpr's min.total.count
_PRIOR_COUNT = 2  # added before the logarithm; cpm's prior.count
_RATIO_TRIM = 0.3  # the share of genes cut from each end by log ratio; TMM's logratioTrim
_ABUNDANCE_TRIM = 0.05  # the same by abundance; TMM's sumTrim


def samples_needed(samples: int) -> int:
    """In how many of a cohort's samples a gene has to be seen, to count as expressed."""
    return max(math.ceil(_MIN_SAMPLE_SHARE * samples - 1e-9), min(_MIN_SAMPLES, samples))


def mark_expressed(counts: np.ndarray, least: float = MIN_COUNT) -> np.ndarray:
    """Mark the genes (rows) that have about `least` reads in a tenth of the samples.

    From 20 samples on, this is `filterByExpr(large.n = 0, min.prop = 0.1)` with no design.
    """
    libraries = np.nansum(counts, axis=0)
    needed = samples_needed(len(libraries))
    is_seen = (counts >= least * (libraries / np.median(libraries))) & (counts > 0)
    return (is_seen.sum(axis=1) >= needed) & (np.nansum(counts, axis=1) >= _MIN_TOTAL_COUNT)


@dataclass(frozen=True)
class CountScaling:
    """What is kept of the training samples, to turn any one sample's counts into log-CPM."""

    reference: np.ndarray  # the counts of the sample that all others are compared with
    mean_factor: float  # geometric mean of the training samples' TMM factors
    mean_library: float  # mean of their effective library sizes

    @classmethod
    def fit(cls, counts: np.ndarray) -> "CountScaling":
        """Learn the scaling from counts of genes × samples, in which every sample has reads."""
        libraries = np.nansum(counts, axis=0)
        upper = np.array([np.nanquantile(sample, 0.75) for sample in counts.T]) / libraries
        if np.median(upper) > 0:
            chosen = np.argmin(np.abs(upper - upper.mean()))
        else:
            chosen = np.argmax(np.nansum(np.sqrt(counts), axis=0))
        reference = np.nan_to_num(counts[:, chosen])
        factors = np.array([_tmm_factor(np.array(sample), reference) for sample in counts.T])
        mean_factor = float(np.exp(np.log(factors).mean()))
        return cls(reference, mean_factor, float((libraries * factors).mean() / mean_factor))

    def log_cpm(self, sample: np.ndarray) -> np.ndarray:
        """One sample's log2 counts per million, after TMM scaling.

        Absent genes shrink the library and raise the factor alike, so the product holds.
        """
        library = np.nansum(sample) * _tmm_factor(sample, self.reference) / self.mean_factor
        prior = _PRIOR_COUNT * library / self.mean_library
        return np.log2((sample + prior) / (library + 2 * prior) * 1e6)


def _tmm_factor(sample: np.ndarray, reference: np.ndarray) -> float:
    """A sample's TMM factor: 2 to the trimmed, precision-weighted mean of its log ratios."""
    size, reference_size = np.nansum(sample), reference.sum()
    shared = (sample > 0) & (reference > 0)
    sample, reference = sample[shared], reference[shared]
    ratio = np.log2((sample / size) / (reference / reference_size))
    abundance = (np.log2(sample / size) + np.log2(reference / reference_size)) / 2
    variance = 1 / sample - 1 / size + 1 / reference - 1 / reference_size
    if not shared.any() or np.abs(ratio).max() < 1e-6:
        return 1.0
    central = _mark_central(ratio, _RATIO_TRIM) & _mark_central(abundance, _ABUNDANCE_TRIM)
    used = central & (variance > 0)
    return float(2 ** np.average(ratio[used], weights=1 / variance[used])) if used.any() else 1.0


def _mark_central(values: np.ndarray, trim: float) -> np.ndarray:
    """Mark the values that remain when the share `trim` is cut from each end, by mean rank."""
    _, level, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[level]
    cut = int(len(values) * trim)
    return (ranks >= cut + 1) & (ranks <= len(values) - cut)
