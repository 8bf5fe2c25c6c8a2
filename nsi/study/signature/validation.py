"""Testing a signature on other cohorts."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.samples.selection import select_samples
from nsi.errors import InputError
from nsi.study.dataset import Settings
from nsi.study.signature.scoring import predict
from nsi.study.signature.stored import Signature

_COLUMNS = (
    "cohort trait samples matched_by rescaling weight_found features_found features_used "
    "pearson pearson_low pearson_high spearman mse_raw r2 simulated note"
)


def validate(
    signature: Signature,
    training_samples: pd.Index,
    others: Iterable[tuple[Settings, Cohort]],
    min_weight: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each cohort, and the scores. One that cannot be scored is refused in `note`."""
    rows, tables = [], []
    for spec, cohort in others:
        chosen = select_samples(cohort, {**spec, "covariates": [], "group": None})
        # GEO reuses samples across series, under the same GSM. Other ids may just coincide.
        same_file = cohort.name == signature.about["accession"]
        reused = [
            s
            for s in chosen.trait.index
            if s in training_samples and (same_file or s.startswith("GSM"))
        ]
        observed = chosen.trait.drop(reused)
        row: dict[str, Any] = {
            "cohort": spec["name"],
            "trait": chosen.trait_name,
            "samples": len(observed),
        }
        row["note"] = f"{len(reused)} samples of the training data were left out." if reused else ""
        try:
            if len(observed) < 4 or observed.nunique() == 1:
                raise InputError(
                    f"Too few samples remain to validate on; {len(reused)} were trained on."
                )
            scores = _score(signature, cohort.subset(observed.index), spec, min_weight)
        except InputError as error:
            rows.append(row | {"note": f"refused: {error}"})
            continue
        doubts = scores.attrs["warnings"][len(cohort.info["warnings"]) :]
        row["note"] = " ".join([row["note"], *doubts]).strip()
        rows.append(row | scores.attrs | _agreement(observed, scores))
        columns = {
            "sample": scores.index,
            "observed": observed.to_numpy(),
            "predicted": scores.to_numpy(),
        }
        tables.append(pd.DataFrame({"cohort": spec["name"], **columns}))
    empty = pd.DataFrame(columns=["cohort", "sample", "observed", "predicted"])
    return pd.DataFrame(rows, columns=_COLUMNS.split()), pd.concat(tables or [empty])


def _score(signature: Signature, cohort: Cohort, spec: Settings, min_weight: float) -> pd.Series:
    options: dict[str, Any] = {
        "min_weight": min_weight,
        "normalise_settings": spec.get("normalise"),
    }
    try:
        return predict(signature, cohort, **options)
    except InputError:  # the same ids on another scale; the table says which rescaling was used
        return predict(signature, cohort, rescale="cohort", **options)


def _agreement(observed: pd.Series, scores: pd.Series) -> dict[str, float]:
    raw = float(np.mean((observed - scores) ** 2))
    result = {"mse_raw": raw, "r2": 1 - raw / observed.var(ddof=0)}
    if scores.nunique() > 1:
        r = float(observed.corr(scores))
        centre, half = np.arctanh(np.clip(r, -0.999999, 0.999999)), 1.96 / np.sqrt(len(scores) - 3)
        result |= {
            "pearson": r,
            "pearson_low": np.tanh(centre - half),
            "pearson_high": np.tanh(centre + half),
            "spearman": observed.rank().corr(scores.rank()),
        }
    return result
