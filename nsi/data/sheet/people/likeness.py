"""How alike two samples are in what is personal, once tissue, class and batch are played down."""

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Floats = NDArray[np.float64]

# A smaller matrix says nothing of who is who.
FEWEST_FEATURES = 10
_FEWEST_SAMPLES = 8
# So many of the features that vary most are used, out of at most six times as many.
_FEATURES = 2000


def likeness(values: Floats) -> Floats | None:
    """How alike each two samples are, in SDs of the pairs of strangers; None for a small matrix.

    It is the correlation over the standardised features that vary most, after the leading singular
    values are capped at the median of the upper half. The diagonal is 0.
    """
    rows = np.array(values[:: -(-len(values) // (6 * _FEATURES)) or 1], float)
    if np.isfinite(rows).all():  # the usual case needs no further copy
        rows -= rows.mean(axis=1, keepdims=True)
    else:
        rows = rows[np.isfinite(rows).mean(axis=1) > 0.5]
        rows = np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True))
    spread = np.sqrt(np.einsum("ij,ij->i", rows, rows) / max(rows.shape[1], 1))
    chosen = np.argsort(-spread, kind="stable")[: min(_FEATURES, int(np.sum(spread > 1e-9)))]
    if len(chosen) < FEWEST_FEATURES or values.shape[1] < _FEWEST_SAMPLES:
        return None
    profiles = (rows[chosen] / spread[chosen, None]).T.astype(np.float32)  # twice as fast
    with threadpool_limits(1):
        is_wide = profiles.shape[0] <= profiles.shape[1]
        power, axes = np.linalg.eigh(profiles @ profiles.T if is_wide else profiles.T @ profiles)
        power = power.clip(1e-12)
        capped = np.minimum(power, np.quantile(power, 0.75))
        scores = axes * np.sqrt(capped) if is_wide else profiles @ axes * np.sqrt(capped / power)
        scores /= np.linalg.norm(scores, axis=1, keepdims=True).clip(1e-12)
        alike = scores @ scores.T
    low, middle, high = np.quantile(alike[np.triu_indices(len(alike), 1)], [0.16, 0.5, 0.84])
    alike = (alike - middle) / max((high - low) / 2, 1e-6)
    np.fill_diagonal(alike, 0.0)
    return alike
