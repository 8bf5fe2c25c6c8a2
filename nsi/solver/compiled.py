"""How kernels are compiled, and the few operations that they share."""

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

from nsi.bundle import code_hash

Floats = NDArray[np.float64 | Any]  # float32 too, in the products that only nominate features
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}
_FEW_ROWS = 48  # up to which `cross` beats BLAS; timed on the stand-in for GSE102484
_COMPILING = "NSI is compiling its solver, for up to half a minute. Each part is compiled once."


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code if there is a writable folder."""
    settings: Any = numba.config
    folder, usual = _cache_folder(), settings.CACHE_DIR
    settings.CACHE_DIR = folder
    try:
        return numba.njit(cache=bool(folder), **_OPTIONS)(function)
    finally:
        settings.CACHE_DIR = usual


@cache
def _cache_folder() -> str:
    """A folder for these very sources: numba misses a change to a callee in another file.

    With the package and the user's cache read-only, a workflow's jobs share one in its working
    folder, and any other process compiles for itself.
    """
    settings: Any = numba.config
    own = Path(__file__).parent / "__pycache__"
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places = [settings.CACHE_DIR, own, Path(users, "nsi"), *Path().glob(".snakemake")]
    name = f"kernels-{code_hash('solver')}"
    for place in filter(None, places):
        folder = Path(place, name).absolute()
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for outdated in set(own.glob("kernels-*")) - {own / name}:
                shutil.rmtree(outdated, ignore_errors=True)
            return str(folder)
    return ""


class _Notice(event.Listener):
    """Explains the wait when the first kernel is not found in the cache."""

    is_due = True

    def on_start(self, compilation: Any) -> None:
        with suppress(AttributeError, LookupError):
            if self.is_due and compilation.data["dispatcher"].__module__.startswith("nsi."):
                self.is_due = False
                logging.getLogger("nsi").warning(_COMPILING)

    def on_end(self, compilation: Any) -> None:
        pass


if _cache_folder():
    event.register("numba:compile", _Notice())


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


@kernel
def cross(left: Floats, right: Floats) -> Floats:
    """left·rightᵀ. BLAS first copies `right`, which takes longer than a few rows' products."""
    if len(left) > _FEW_ROWS:
        return left @ right.T
    result = np.empty((len(left), len(right)), left.dtype)
    last, end, zero = len(left) - 1, len(right) - 1, left.dtype.type(0)
    for j in range(0, len(right), 3):  # twelve sums share each load; past the end, rows repeat
        j1, j2 = min(j + 1, end), min(j + 2, end)
        x, y, z = right[j], right[j1], right[j2]
        for i in range(0, len(left), 4):
            i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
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


def read_only(array: Floats) -> Floats:
    """Memory-mapped input is read-only; making all input so lets one compilation serve."""
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view
