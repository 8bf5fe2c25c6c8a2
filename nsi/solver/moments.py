"""Every feature's mean, standard deviation and correlation in many sets of samples, in one pass."""

from typing import NamedTuple

import numpy as np

from nsi.solver.compiled import Floats, Weights
from nsi.solver.threads import MapFunction, chunk_slices, serial_map

# Features are summarised in chunks of about this many values, which stay in the CPU's cache.
_CELLS_IN_CACHE = 100_000
# A chunk has at least this many features, however many samples there are.
_FEWEST_FEATURES_PER_CHUNK = 64


class Moments(NamedTuple):
    """Each feature's mean, standard deviation and correlation with y, as sample sets × features.

    A missing value counts as the mean of its feature within the set.
    """

    mean: Floats
    sd: Floats  # divisor n; exactly 0 for a feature that is constant in the set
    correlation: Floats  # 0 where the feature or y is constant


def feature_moments(
    X: Floats,
    y: Floats,
    sets: Weights,
    each: MapFunction = serial_map,
    covariates: Floats | None = None,
) -> Moments:
    """Compute each feature's mean, standard deviation and correlation with y, in each sample set.

    X: samples × features.
    sets: sets × samples; each row is a mask, or the samples' weights.
    each: the `map` that shares work among threads.
    covariates: samples × columns. With them, the correlations are partial ones.
    """
    if covariates is None:
        covariates = np.empty((len(y), 0))
    set_count = len(sets)
    membership = sets.astype(np.float64)
    set_sizes = membership.sum(axis=1, keepdims=True)
    # (1 + covariates) × sets × samples
    bases = np.stack([_response_and_covariate_basis(y, covariates, row) for row in sets], axis=1)
    weights = np.vstack([membership, *bases])
    result = Moments(*np.zeros((3, set_count, X.shape[1])))

    def store_moments_of_chunk(part: slice) -> None:
        """Compute and store the means, SDs and correlations of one chunk of the features."""
        # Shifting by a typical value keeps the sums of squares from cancelling.
        shift = X[:, part].mean(axis=0)
        if np.isnan(shift).any():
            is_observed = ~np.isnan(X[:, part])
            shift = np.nansum(X[:, part], axis=0) / np.maximum(is_observed.sum(axis=0), 1)
            shifted = np.where(is_observed, X[:, part] - shift, 0.0)
            observed_weights = (weights @ is_observed).reshape(len(bases) + 1, set_count, -1)
            counts = observed_weights[0]
            basis_sums = observed_weights[1:]
        else:
            shifted = X[:, part] - shift
            counts = set_sizes
            basis_sums = np.zeros(1)  # each basis vector sums to 0 over its whole set
        totals = weights @ shifted
        sums = totals[:set_count]
        mean = sums / np.where(counts > 0, counts, 1)
        squares = membership @ np.square(shifted, out=shifted)
        centred_squares = squares - mean * sums
        norm = np.sqrt(np.where(centred_squares > 1e-12 * squares, centred_squares, 0.0))
        result.mean[:, part] = mean + shift
        result.sd[:, part] = norm / np.sqrt(set_sizes)

        products = totals[set_count:].reshape(len(bases), set_count, -1) - mean * basis_sums
        if len(products) > 1:  # take out what the covariates explain
            unexplained = norm**2 - np.sum(products[1:] ** 2, axis=0)
            norm = np.sqrt(np.where(unexplained > 1e-10 * norm**2, unexplained, 0.0))
        np.divide(products[0], norm, out=result.correlation[:, part], where=norm > 0)

    chunk_size = max(_FEWEST_FEATURES_PER_CHUNK, _CELLS_IN_CACHE // len(X))
    each(store_moments_of_chunk, chunk_slices(X.shape[1], chunk_size))
    return result


def standardise_covariates(covariates: Floats, inside: Weights) -> Floats:
    """Standardise covariates by their means and standard deviations in the samples `inside`.

    It takes samples × covariates, and returns covariates × samples. Missing values and constant
    covariates become 0.
    """
    summary = feature_moments(covariates, np.zeros(len(inside)), inside[None])
    divisor = np.where(summary.sd, summary.sd, np.inf)
    return np.nan_to_num((covariates - summary.mean) / divisor).T


def _response_and_covariate_basis(y: Floats, covariates: Floats, weights: Weights) -> Floats:
    """Orthonormal rows for partial correlations: y's residual on the covariates, then their basis.

    They are orthonormal under the samples' weights, and are returned times those weights. So they
    are 0 outside the set of samples. A row is all 0 if nothing is left for it to span.
    """
    rows = np.zeros((1 + covariates.shape[1], len(y)))
    in_set = weights > 0
    if np.ptp(y[in_set]) == 0:
        return rows
    root = np.sqrt(weights, dtype=float)
    rows[0, in_set] = (y[in_set] - np.average(y[in_set], weights=weights[in_set])) * root[in_set]
    response_norm = np.linalg.norm(rows[0])
    if covariates.size:
        standardised = standardise_covariates(covariates, weights) * root
        _, singular_values, basis = np.linalg.svd(standardised, full_matrices=False)
        basis = basis[singular_values > 1e-8]
        rows[1 : 1 + len(basis)] = basis
        rows[0] -= (basis @ rows[0]) @ basis
    residual_norm = np.linalg.norm(rows[0])
    rows[0] /= residual_norm if residual_norm > 1e-8 * response_norm else np.inf
    return rows * root
