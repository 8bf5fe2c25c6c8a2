"""How kernels are compiled, and the two vector operations that they share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64 | Any]  # float32 too, in the products that only nominate features
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code wherever there is a writable folder.

    numba tries the package's folder, then the user's cache. With both read-only, a workflow's
    jobs share a cache in its working folder, and any other process compiles for itself.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        settings: Any = numba.config
        if settings.CACHE_DIR or not Path(".snakemake").is_dir():
            return numba.njit(**_OPTIONS)(function)
        settings.CACHE_DIR = str(Path(".snakemake", "kernels").resolve())
        return kernel(function)


@kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@kernel
def subtract(target: Floats, factor: float, vector: Floats) -> None:
    """target -= factor · vector, over the length of `target`."""
    for i in range(target.size):
        target[i] -= factor * vector[i]
