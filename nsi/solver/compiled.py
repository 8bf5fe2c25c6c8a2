"""Compiling and caching numba kernels, and the few vector operations that kernels share."""

import logging
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from nsi.bundle import COMPILING_NOTICE, hash_package_folders

Floats = NDArray[np.float64 | Any]  # float32 too, in the products that only nominate features
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Weights = Floats  # each sample's weight, 0 if it is left out; a mask serves for weights of 1

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_NUMBA_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}
# Up to this many rows, `row_dot_products` beats BLAS. Timed on the stand-in for GSE102484.
_FEW_ROWS = 48


def numba_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Decorate a function so that numba compiles it on first use.

    The machine code is kept on disk if there is a writable folder.
    """
    settings: Any = numba.config
    folder = _cache_folder()
    usual_folder = settings.CACHE_DIR
    settings.CACHE_DIR = folder
    try:
        return numba.njit(cache=bool(folder), **_NUMBA_OPTIONS)(function)
    finally:
        settings.CACHE_DIR = usual_folder


@cache
def _cache_folder() -> str:
    """Find or create a writable folder for compiled kernels. Returns "" if there is none.

    Its name holds a hash of the solver's sources, because numba misses a change to a callee in
    another file. Folders of other versions are deleted from the package's own cache.

    With the package and the user's cache read-only, a workflow's jobs share a folder in its working
    folder, and any other process compiles for itself.
    """
    settings: Any = numba.config
    package_cache = Path(__file__).parent / "__pycache__"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places = [
        settings.CACHE_DIR,
        package_cache,
        Path(user_cache, "nsi"),
        *Path().glob(".snakemake"),
    ]
    name = f"kernels-{hash_package_folders('solver')}"
    for place in filter(None, places):
        folder = Path(place, name).absolute()
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for outdated in set(package_cache.glob("kernels-*")) - {package_cache / name}:
                shutil.rmtree(outdated, ignore_errors=True)
            return str(folder)
    return ""


class _CompilationNotice(event.Listener):
    """A numba listener that tells the user, once, to expect a wait while kernels compile."""

    was_shown = False

    def on_start(self, compilation: Any) -> None:
        """Log the notice if this is the first of NSI's kernels that was not in the cache."""
        if self.was_shown:
            return
        with suppress(AttributeError, LookupError):
            if compilation.data["dispatcher"].__module__.startswith("nsi."):
                self.was_shown = True
                logging.getLogger("nsi").warning(COMPILING_NOTICE)

    def on_end(self, compilation: Any) -> None:
        """Do nothing when a compilation ends. Numba requires the method."""


if _cache_folder():
    event.register("numba:compile", _CompilationNotice())


@numba_kernel
def dot(left: Floats, right: Floats) -> float:
    """The dot product of two vectors, over the length of `left`."""
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@numba_kernel
def subtract_scaled_vector(target: Floats, factor: float, vector: Floats) -> None:
    """Subtract `factor` times `vector` from `target` in place, over the length of `target`."""
    for i in range(target.size):
        target[i] -= factor * vector[i]


@numba_kernel
def row_dot_products(left: Floats, right: Floats) -> Floats:
    """The dot product of every row of `left` with every row of `right`: left·rightᵀ.

    A few rows are multiplied here, because BLAS first copies `right`, which takes longer.
    """
    if len(left) > _FEW_ROWS:
        return left @ right.T
    result = np.empty((len(left), len(right)), left.dtype)
    last_left = len(left) - 1
    last_right = len(right) - 1
    zero = left.dtype.type(0)
    for j in range(0, len(right), 3):  # twelve sums share each load; past the end, rows repeat
        j1, j2 = min(j + 1, last_right), min(j + 2, last_right)
        x, y, z = right[j], right[j1], right[j2]
        for i in range(0, len(left), 4):
            i1, i2, i3 = min(i + 1, last_left), min(i + 2, last_left), min(i + 3, last_left)
            a, b, c, d = left[i], left[i1], left[i2], left[i3]
            ax = ay = az = bx = by = bz = cx = cy = cz = dx = dy = dz = zero
            for k in range(a.size):
                ax, ay, az = ax + a[k] * x[k], ay + a[k] * y[k], az + a[k] * z[k]
                bx, by, bz = bx + b[k] * x[k], by + b[k] * y[k], bz + b[k] * z[k]
                cx, cy, cz = cx + c[k] * x[k], cy + c[k] * y[k], cz + c[k] * z[k]
                dx, dy, dz = dx + d[k] * x[k], dy + d[k] * y[k], dz + d[k] * z[k]
            result[i, j], result[i, j1], result[i, j2] = ax, ay, az
            result[i1, j], result[i1, j1], result[i1, j2] = bx, by, bz
            result[i2, j], result[i2, j1], result[i2, j2] = cx, cy, cz
            result[i3, j], result[i3, j1], result[i3, j2] = dx, dy, dz
    return result


def read_only_view(array: Floats) -> Floats:
    """A read-only view of an array, so that numba need not compile a kernel twice.

    Numba treats read-only arrays as another type, and memory-mapped input is always read-only.
    """
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view
