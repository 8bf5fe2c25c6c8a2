"""Strict reading of a stored normalisation: a damaged one must not give numbers."""

from dataclasses import fields
from typing import Any

import numpy as np

from nsi.data.normalise.counts import CountScaling
from nsi.data.normalise.logarithm import Logarithm
from nsi.data.normalise.quantiles import QuantileTarget
from nsi.data.normalise.scale_guard import ScaleGuard
from nsi.errors import InputError

FORMAT_VERSION = 1


def checked_fields(top: Any, names: set[str]) -> tuple[Any, ...]:
    """Check a stored normalisation, and give the arguments for its `Normalisation`.

    top: the parsed JSON. names: the fields that it must have.
    """
    _require(isinstance(top, dict) and type(top.get("version")) is int, "version")
    if top["version"] != FORMAT_VERSION:
        raise InputError(
            f"The stored normalisation has format {top['version']}, and this version of NSI "
            f"reads format {FORMAT_VERSION}. Use the version that wrote it, or a newer one."
        )
    _require(set(top) == {"version", *names}, "keys")
    inputs = top["inputs"]
    _require(isinstance(inputs, list) and all(isinstance(name, str) for name in inputs), "inputs")
    size = len(inputs)
    _require(len(set(inputs)) == size > 0, "inputs")
    least_share = _read_number(top["least_share"], "least_share")
    _require(0 <= least_share <= 1, "least_share")
    _require(top["counts"] is None or top["logarithm"] is None, "logarithm")
    return (
        inputs,
        _read_positions(top["outputs"], size, "outputs"),
        _read_guard(top["guard"], size),
        least_share,
        None if top["counts"] is None else _read_count_scaling(top["counts"], size),
        None if top["logarithm"] is None else _read_logarithm(top["logarithm"]),
        None if top["quantiles"] is None else _read_quantile_target(top["quantiles"], size),
    )


def _read_guard(content: Any, size: int) -> ScaleGuard:
    """Read the stored `ScaleGuard` of `size` features."""
    part = _read_section(content, ScaleGuard, "guard")
    typical = _read_numbers(part["typical"], size, "guard")
    lowest, highest = _read_number(part["lowest"], "guard"), _read_number(part["highest"], "guard")
    flags = part["linear"], part["whole"]
    _require(typical.min() >= 0 and lowest <= 0 <= highest, "guard")
    _require(all(isinstance(flag, bool) for flag in flags), "guard")
    return ScaleGuard(typical, lowest, highest, *flags)


def _read_count_scaling(content: Any, size: int) -> CountScaling:
    """Read the stored `CountScaling` of `size` genes."""
    part = _read_section(content, CountScaling, "counts")
    reference = _read_numbers(part["reference"], size, "counts")
    means = [_read_number(part[key], "counts") for key in ("mean_factor", "mean_library")]
    _require(reference.min() >= 0 and reference.max() > 0 and min(means) > 0, "counts")
    return CountScaling(reference, *means)


def _read_logarithm(content: Any) -> Logarithm:
    """Read the stored `Logarithm`."""
    part = _read_section(content, Logarithm, "logarithm")
    offset = _read_number(part["offset"], "logarithm")
    floor = _read_number(part["floor"], "logarithm")
    _require(min(offset, floor) >= 0 and offset + floor > 0, "logarithm")
    return Logarithm(offset, floor)


def _read_quantile_target(content: Any, size: int) -> QuantileTarget:
    """Read the stored `QuantileTarget` of `size` features."""
    part = _read_section(content, QuantileTarget, "quantiles")
    reference = _read_numbers(part["reference"], size, "quantiles")
    ranks = _read_positions(part["ranks"], size, "quantiles")
    _require(len(ranks) == size > 1 and bool((np.diff(reference) >= -1e-9).all()), "quantiles")
    return QuantileTarget(reference, ranks)


def _require(condition: bool, where: str) -> None:
    """Raise unless `condition` holds, naming the damaged key `where`."""
    if not condition:
        raise InputError(
            f"The stored normalisation is damaged (at `{where}`). Copy or build it again."
        )


def _read_section(content: Any, kind: type, where: str) -> dict[str, Any]:
    """Read a dictionary that has exactly the fields of the dataclass `kind`."""
    names = {field.name for field in fields(kind)}
    _require(isinstance(content, dict) and set(content) == names, where)
    return content


def _read_numbers(content: Any, size: int, where: str) -> np.ndarray:
    """Read a list of `size` finite numbers."""
    _require(isinstance(content, list) and len(content) == size, where)
    _require(all(type(x) in (int, float) and abs(x) < 1e308 for x in content), where)
    return np.array(content, dtype=float)


def _read_number(content: Any, where: str) -> float:
    """Read one finite number."""
    return float(_read_numbers([content], 1, where)[0])


def _read_positions(content: Any, size: int, where: str) -> np.ndarray:
    """Read one or more distinct positions among `size` features."""
    _require(isinstance(content, list), where)
    _require(all(type(x) is int and 0 <= x < size for x in content), where)
    _require(len(set(content)) == len(content) > 0, where)
    return np.array(content, dtype=np.intp)
