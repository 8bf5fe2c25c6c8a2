"""What a run stores in its signature, so that the signature can be calibrated later."""

import hashlib
from collections.abc import Iterable
from typing import Any

import pandas as pd

from nsi.outcomes.kind import Kind
from nsi.outcomes.registry import level_of


def hashed_ids(ids: Iterable[object]) -> list[str]:
    """Short hashes of sample ids, by which training samples are recognised but not named."""
    return sorted(hashlib.sha256(str(sample).encode()).hexdigest()[:8] for sample in ids)


def calibration_facts(kind: Kind, training: pd.DataFrame, held_out: pd.DataFrame) -> dict[str, Any]:
    """The training samples' hashed ids, and the variances that intervals are made from.

    `training` has all samples' outcomes, and `held_out` the final model's nested predictions.
    """
    facts: dict[str, Any] = {"samples": hashed_ids(training.index)}
    if len(held_out):
        facts["spread"] = level_of(kind).measured_spread(held_out, training)
    return facts
