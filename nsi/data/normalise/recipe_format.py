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
    """The arguments of the `Normalisation` that `top` describes, whose fields are `names`."""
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
    least_share = _number(top["least_share"], "least_share")
    _require(0 <= least_share <= 1, "least_share")
    _require(top["counts"] is None or top["logarithm"] is None, "logarithm")
    return (
        inputs,
        _positions(top["outputs"], size, "outputs"),
        _guard(top["guard"], size),
        least_share,
        None if top["counts"] is None else _counts(top["counts"], size),
        None if top["logarithm"] is None else _logarithm(top["logarithm"]),
        None if top["quantiles"] is None else _quantiles(top["quantiles"], size),
    )


def _guard(content: Any, size: int) -> ScaleGuard:
    part = _section(content, ScaleGuard, "guard")
    typical = _numbers(part["typical"], size, "guard")
    lowest, highest = _number(part["lowest"], "guard"), _number(part["highest"], "guard")
    flags = part["linear"], part["whole"]
    _require(typical.min() >= 0 and lowest <= 0 <= highest, "guard")
    _require(all(isinstance(flag, bool) for flag in flags), "guard")
    return ScaleGuard(typical, lowest, highest, *flags)


def _counts(content: Any, size: int) -> CountScaling:
    part = _section(content, CountScaling, "counts")
    reference = _numbers(part["reference"], size, "counts")
    means = _number(part["mean_factor"], "counts"), _number(part["mean_library"], "counts")
    _require(reference.min() >= 0 and reference.max() > 0 and min(means) > 0, "counts")
    return CountScaling(reference, *means)


def _logarithm(content: Any) -> Logarithm:
    part = _section(content, Logarithm, "logarithm")
    offset, floor = _number(part["offset"], "logarithm"), _number(part["floor"], "logarithm")
    _require(min(offset, floor) >= 0 and offset + floor > 0, "logarithm")
    return Logarithm(offset, floor)


def _quantiles(content: Any, size: int) -> QuantileTarget:
    part = _section(content, QuantileTarget, "quantiles")
    reference = _numbers(part["reference"], size, "quantiles")
    ranks = _positions(part["ranks"], size, "quantiles")
    _require(len(ranks) == size > 1 and bool((np.diff(reference) >= -1e-9).all()), "quantiles")
    return QuantileTarget(reference, ranks)


def _require(condition: bool, where: str) -> None:
    if not condition:
        raise InputError(
            f"The stored normalisation is damaged (at `{where}`). Copy or build it again."
        )


def _section(content: Any, kind: type, where: str) -> dict[str, Any]:
    _require(isinstance(content, dict) and set(content) == {f.name for f in fields(kind)}, where)
    return content


def _numbers(content: Any, size: int, where: str) -> np.ndarray:
    _require(isinstance(content, list) and len(content) == size, where)
    _require(all(type(x) in (int, float) and abs(x) < 1e308 for x in content), where)
    return np.array(content, dtype=float)


def _number(content: Any, where: str) -> float:
    return float(_numbers([content], 1, where)[0])


def _positions(content: Any, size: int, where: str) -> np.ndarray:
    _require(isinstance(content, list), where)
    _require(all(type(x) is int and 0 <= x < size for x in content), where)
    _require(len(set(content)) == len(content) > 0, where)
    return np.array(content, dtype=np.intp)
