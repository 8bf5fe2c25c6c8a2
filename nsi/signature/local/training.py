"""What a run stores in its signature, so that the signature can be calibrated later."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from nsi.outcomes.kind import Kind
from nsi.outcomes.registry import level_of
from nsi.signature.stored import Signature

# So many hexadecimal digits of an id's hash are stored.
_HASH_LENGTH = 8


def hashed_ids(ids: Iterable[object]) -> list[str]:
    """Short hashes of sample ids, by which training samples are recognised but not named."""
    return sorted(hashlib.sha256(str(sample).encode()).hexdigest()[:_HASH_LENGTH] for sample in ids)


def training_facts_for_calibration(
    kind: Kind, training: pd.DataFrame, held_out: pd.DataFrame
) -> dict[str, Any]:
    """Gather what calibrating needs from training: hashed sample ids, and variances for intervals.

    `training` has all samples' outcomes, and `held_out` the final model's nested predictions.
    """
    facts: dict[str, Any] = {"samples": hashed_ids(training.index)}
    if len(held_out):
        facts["spread"] = level_of(kind).measure_calibration_variances(held_out, training)
    return facts


def share_of_training_samples(signature: Signature, ids: pd.Index) -> float | None:
    """The share of these sample ids that a signature was trained on; None if it stored no ids."""
    training_hashes = signature.about.get("held_out", {}).get("samples")
    if not training_hashes:
        return None
    return float(np.isin(hashed_ids(ids), training_hashes).mean())
