"""A saved gene signature: a linear model with all that it takes to score a new sample."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.files.atomic import write_text
from nsi.data.files.text import read_text
from nsi.errors import InputError
from nsi.outcomes.kind import Kind
from nsi.outcomes.registry import kind_of
from nsi.study.job import Job

FORMAT, VERSION = "nsi-signature", 3
_TERM_COLUMNS = ["feature", "gene", "block", "weight", "mean", "sd"]


@dataclass
class Signature:
    """The score is `intercept` + Σ weight · value, where a missing value takes its `mean`.

    terms: one row for each feature or covariate; `mean` and `sd` are of the training samples.
        `rank_mean` and `rank_sd`, which format 1 lacks, are from `with_ranks`. `score_r`, which
        only newer signatures of classes have, is from `with_score_correlations`.
    normalisation: the frozen recipe, as `Normalisation.to_dict` gives it; empty for a model of
        several cohorts.
    about: the trait, the training data, how the model was chosen, and its expected error.
    outcome: its kind, and what turns a score into a prediction: the classes and the cut-off, or
        the baseline hazard. With more than two classes there is a score for each, from
        `outcome["intercepts"]` and the terms' `class_weights`; `weight` is the largest of those.
    local: what `nsi calibrate` learnt of a laboratory; see `local/calibrating.py`. The genes'
        terms are then in that laboratory's ids and units. This takes format 3, as do competing
        events.
    """

    intercept: float
    terms: pd.DataFrame
    normalisation: dict[str, Any]
    covariate_coding: Any
    about: dict[str, Any]
    outcome: dict[str, Any] = field(default_factory=lambda: {"kind": "numeric"})
    local: dict[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> Kind:
        return kind_of(self.outcome)

    @property
    def has_ranks(self) -> bool:
        """Whether it can score a sample by ranks."""
        return "rank_sd" in self.terms or self.features.empty

    def score(self, values: pd.DataFrame, terms: pd.DataFrame) -> np.ndarray:
        """What some terms add to the score, or to each class's."""
        filled = np.where(values.isna(), terms["mean"].to_numpy(), values.to_numpy(float))
        if not (intercepts := self.kind.intercepts):
            return (np.ascontiguousarray(filled) * terms["weight"].to_numpy()).sum(axis=1)
        weights = np.array(terms["class_weights"].tolist()).reshape(-1, len(intercepts))
        return np.column_stack(
            [(np.ascontiguousarray(filled) * own).sum(axis=1) for own in weights.T]
        )

    @property
    def weights(self) -> np.ndarray:
        """Terms × scores."""
        own = self.terms["class_weights" if self.kind.intercepts else "weight"]
        return np.array(own.tolist()).reshape(-1, len(self.kind.intercepts) or 1)

    @property
    def centre(self) -> np.ndarray:
        """Each score, where every term is at its mean."""
        start = np.array(self.kind.intercepts or [self.intercept])
        return start + self.terms["mean"].to_numpy() @ self.weights

    @property
    def features(self) -> pd.DataFrame:
        return self.terms[self.terms["block"] != "covariate"].set_index("feature")

    @property
    def covariates(self) -> pd.DataFrame:
        return self.terms[self.terms["block"] == "covariate"].set_index("feature")

    def save(self, path: str | Path) -> None:
        write_text(path, self.text())

    def text(self) -> str:
        content = {
            "format": FORMAT,
            "version": VERSION if self.local else self.kind.stored_format,
            "about": self.about,
            "intercept": self.intercept,
            "outcome": self.outcome,
            "features": self.terms.astype(object).to_dict("records"),
            "covariate_coding": self.covariate_coding,
            "normalisation": self.normalisation,
            **({"local": self.local} if self.local else {}),
        }
        lines = ",\n".join(
            f"{json.dumps(key)}: {json.dumps(item, allow_nan=False)}"
            for key, item in content.items()
        )
        checksum = _checksum(f"{{{lines}}}")
        return f'{{\n{lines},\n"sha256": "{checksum}"\n}}\n'

    @classmethod
    def load(cls, path: str | Path) -> "Signature":
        return cls.parse(read_text(path), path)

    @classmethod
    def of(cls, job: Job, name: str = "signature.json") -> "Signature":
        return cls.parse(job.store.read(job.needed(name)).decode(), name)

    @classmethod
    def parse(cls, text: str, path: str | Path) -> "Signature":
        """`path` is what a message calls it."""
        remedy = "Restore it from a copy, or run the workflow again."
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is damaged or not a signature: {error}. {remedy}") from None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError(f"{path} is not an NSI signature. Give a run's signature.json.")
        version = content.get("version")
        if isinstance(version, int) and version > VERSION:
            raise InputError(
                f"{path} has format version {version}, from a newer release; this one reads up to "
                f"{VERSION}. Upgrade nsi."
            )
        if version not in range(1, VERSION + 1) or content.get("sha256") != _checksum(text):
            raise InputError(f"{path} is damaged: it does not match its checksum. {remedy}")
        try:
            rows = content["features"]
            terms = pd.DataFrame(
                rows, columns=list(dict.fromkeys([*_TERM_COLUMNS, *(rows or [()])[0]]))
            )
            terms = terms.astype(dict.fromkeys(_TERM_COLUMNS[3:], float))
            if not np.isfinite(terms[_TERM_COLUMNS[3:]].to_numpy()).all():
                raise ValueError("a weight is missing")
            parts = [content[key] for key in ("normalisation", "covariate_coding", "about")]
            outcome = content["outcome"] if version != 1 else {"kind": "numeric"}
            if "intercepts" in outcome and not rows:
                terms["class_weights"] = []
            return cls(
                float(content["intercept"]),
                terms,
                parts[0],
                parts[1],
                parts[2],
                kind_of(outcome).outcome,
                content.get("local", {}),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged: {error}. {remedy}") from None


def _checksum(text: str) -> str:
    """Of the values, so that indenting or re-encoding the file does no harm."""
    values = json.loads(text, parse_int=float)
    values.pop("sha256", None)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
