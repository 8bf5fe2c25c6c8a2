"""The feature matrix that all folds share, with the two ways in which solvers read it."""

from functools import reduce
from operator import iadd

import numpy as np
from scipy import sparse

from nsi.solver.compiled import Floats, Indices, numba_kernel, read_only_view, row_dot_products
from nsi.solver.threads import MapFunction, chunk_slices, serial_map

# The features that are copied at a time to build a samples × samples kernel, which limits memory.
_FEATURES_PER_KERNEL_PRODUCT = 3072
# The features that are transposed and converted to float32 at a time.
_FEATURES_PER_CONVERSION = 256
# A thread's task is about a quarter of the features, but no fewer than this.
_FEWEST_FEATURES_PER_TASK = 256
# Nor is it more than this.
_MOST_FEATURES_PER_TASK = 2048
# Up to this many vectors, `row_dot_products` beats BLAS in float32. Timed at 100 to 2,300 samples.
_FEW_VECTORS = 16


class FeatureMatrix:
    """A samples × features matrix, which may have missing values, shared by all folds.

    Each fold brings its own means and scales. Single columns are read exactly. Products with all
    columns use a standardised float32 copy, which is twice as fast; they only ever nominate
    features, which are then judged in float64.
    """

    def __init__(
        self, X: Floats, centre: Floats, spread: Floats, each: MapFunction = serial_map
    ) -> None:
        """Store X with a row for each feature, and make its standardised float32 copy.

        centre, spread: each feature's mean and standard deviation, which standardise the copy.
        each: the `map` that shares work among threads.
        """
        self.each = each
        self.spread = np.where(spread > 0, spread, 1.0)
        self._centre = centre
        about_a_quarter = X.shape[1] // 32 * 8 + 8  # a multiple of 8
        task_size = np.clip(about_a_quarter, _FEWEST_FEATURES_PER_TASK, _MOST_FEATURES_PER_TASK)
        self._parts = chunk_slices(X.shape[1], int(task_size))
        needs_copy = not X.flags.f_contiguous
        self._rows = np.empty(X.shape[::-1]) if needs_copy else X.T
        self._rows_float32 = np.empty(self._rows.shape, dtype=np.float32)

        def convert_features(part: slice) -> sparse.csr_array | None:
            """Fill in both copies of some features. Return the mask of missing values, if any."""
            has_missing = False
            for piece in chunk_slices(part.stop, _FEATURES_PER_CONVERSION, part.start):
                if needs_copy:
                    self._rows[piece] = X.T[piece]
                rows = read_only_view(self._rows[piece])
                has_missing |= _standardise_to_float32(
                    rows, centre[piece], self.spread[piece], self._rows_float32[piece]
                )
            return sparse.csr_array(np.isnan(self._rows[part])) if has_missing else None

        self._missing_by_part = each(convert_features, self._parts)
        self._rows = read_only_view(self._rows)

    def standardised_columns(
        self, which: Indices, mean: Floats, factors: Floats, precision: type = np.float64
    ) -> Floats:
        """Copy the features `which`, centred and scaled, into an array of features × samples.

        Each has its `mean` subtracted and is multiplied by its entry in `factors`. Missing values
        become 0.
        """
        result: Floats = np.empty((which.size, self._rows.shape[1]), precision)
        _copy_standardised_rows(self._rows, which, mean, factors, result)
        return result

    def linear_predictor(self, coef: Floats, mean: Floats) -> Floats:
        """Each sample's linear predictor, Σ coef·(feature − mean), without copying the features."""
        return _weighted_sum_of_centred_rows(
            self._rows, np.ascontiguousarray(coef), np.ascontiguousarray(mean)
        )

    def rows_scaled_to_variances(self, which: Indices, variances: Floats) -> Floats:
        """The features `which` as float32 rows, scaled to the given variances over all samples."""
        rows = self._rows_float32[which]
        rows *= np.sqrt(variances, dtype=np.float32)[:, None]
        return rows

    def linear_kernel_matrix(self, which: Indices, variances: Floats) -> Floats:
        """The samples × samples linear kernel of the features `which`: Z·diag(variances)·Zᵀ."""
        parts = chunk_slices(len(which), _FEATURES_PER_KERNEL_PRODUCT) or [slice(0)]
        scaled_parts = (
            self.rows_scaled_to_variances(which[part], variances[part]) for part in parts
        )
        return reduce(iadd, (rows.T @ rows for rows in scaled_parts))

    def dot_with_all_features(self, vectors: list[Floats], means: list[Floats]) -> list[Floats]:
        """The float32 dot products of some vectors, such as residuals, with every feature.

        The features are divided by `spread`. Every vector must sum to zero, unless the centre is
        zero.

        vectors: stacks of vectors × samples, one for each fold. All go through one matrix product.
        means: for each stack, the features' means, which stand in for missing values.
        Returns an array of vectors × features for each stack.
        """
        stacked = np.concatenate(vectors, dtype=np.float32)
        result = np.empty((len(stacked), len(self._rows)), dtype=np.float32)
        stack_ends = np.cumsum([len(stack) for stack in vectors[:-1]])
        result_by_stack: list[Floats] = np.split(result, stack_ends)

        def multiply_by_features(part_index: int) -> None:
            """Fill in the products with one chunk of the features."""
            part = self._parts[part_index]
            if 1 < len(stacked) <= _FEW_VECTORS:
                result[:, part] = row_dot_products(stacked, self._rows_float32[part])
            else:
                np.matmul(stacked, self._rows_float32[part].T, out=result[:, part])
            is_missing = self._missing_by_part[part_index]
            if is_missing is not None:
                for stack, mean, stack_result in zip(vectors, means, result_by_stack, strict=True):
                    imputed = (mean[part] - self._centre[part]) / self.spread[part]
                    stack_result[:, part] += (is_missing @ stack.T).T * imputed

        self.each(multiply_by_features, range(len(self._parts)))
        return result_by_stack


# In the kernels, `value == value` is false only for NaN.


@numba_kernel
def _copy_standardised_rows(
    rows: Floats, which: Indices, mean: Floats, factors: Floats, result: Floats
) -> None:
    """Fill `result` with (rows[which] − mean)·factors, and with 0 for missing values."""
    for i in range(which.size):
        source = rows[which[i]]
        target = result[i]
        for sample in range(target.size):
            value = (source[sample] - mean[i]) * factors[i]
            target[sample] = value if value == value else 0.0


@numba_kernel
def _weighted_sum_of_centred_rows(rows: Floats, coef: Floats, mean: Floats) -> Floats:
    """The sum of coef·(row − mean) over the rows. A missing value adds nothing."""
    result = np.zeros(rows.shape[1])
    for i in range(coef.size):
        source = rows[i]
        weight = coef[i]
        centre = mean[i]
        if weight == 0:
            continue
        for sample in range(result.size):
            value = (source[sample] - centre) * weight
            result[sample] += value if value == value else 0.0
    return result


@numba_kernel
def _standardise_to_float32(rows: Floats, mean: Floats, sd: Floats, result: Floats) -> bool:
    """Standardise `rows` into the float32 array `result`, and return whether any value is missing.

    Missing values become 0.
    """
    missing_count = 0
    for i in range(len(rows)):
        source = rows[i]
        target = result[i]
        inverse_sd = 1 / sd[i]
        for sample in range(target.size):
            value = (source[sample] - mean[i]) * inverse_sd
            target[sample] = value if value == value else 0.0
            missing_count += value != value
    return missing_count > 0
