"""Known signatures: their files, and their scores in a cohort."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.files.labels import numbered
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_listed, standing
from nsi.data.genes.weight_table import check_stated, read_weight_table
from nsi.data.settings import Limits
from nsi.errors import InputError
from nsi.outcomes.kind import Kind
from nsi.signature.alignment import highest
from nsi.signature.from_table import is_signature_file
from nsi.signature.scoring import predict_table
from nsi.signature.stored import Signature
from nsi.wording import listed

UNTOLD = "Whether it was trained on these samples cannot be told."


class Scored(NamedTuple):
    columns: pd.DataFrame  # by sample: its score or scores, or the genes of a bare list
    found: int


@dataclass(frozen=True, eq=False)
class Listed:
    """A table from a paper."""

    name: str
    weights: pd.Series  # NaN in a bare list
    source: str

    @property
    def genes(self) -> int:
        return len(self.weights)

    @property
    def is_bare(self) -> bool:
        return bool(self.weights.isna().all())

    @property
    def method(self) -> str:
        if self.is_bare:
            unused = f" ({self.source})".replace('"', "") if self.source else ""
            return f"its genes, fitted by ridge on the training samples{unused}"
        return f"standardised genes, weighted by {self.source}".replace('"', "")

    def score(self, raw: Cohort, logged: Cohort, tables: GeneTables, kind: Kind) -> Scored:
        """A gene's highest feature stands for it, and one that is absent counts as average."""
        genes = find_listed(self.weights.index.tolist(), Names.of(logged), tables)
        held = sorted({row for rows in genes for row in rows})
        places = np.zeros(len(logged.features), dtype=int)
        places[held] = standing(logged.values[held])
        rows = highest(genes, places)
        if (rows < 0).all():
            raise InputError(
                f"None of its genes was found. They are like {listed(self.weights.index[:2])}, and "
                f"the cohort's like {listed(logged.features[:2])}."
            )
        values = pd.DataFrame(
            np.where(rows >= 0, logged.values[rows].T, np.nan), logged.samples.index
        )
        values = ((values - values.mean()) / values.std(ddof=0).where(lambda sd: sd > 0)).fillna(
            0.0
        )
        columns = values if self.is_bare else (values @ self.weights.to_numpy()).to_frame()
        return Scored(columns, int((rows >= 0).sum()))

    def has_seen(self, name: str, normalised: Cohort, trait: pd.Series | None) -> bool:
        return False


@dataclass(frozen=True, eq=False)
class Stored:
    """One of our own signature.json."""

    name: str
    signature: Signature
    is_bare = False
    method = "its own score, as `nsi predict` gives it"

    @property
    def genes(self) -> int:
        return len(self.signature.features)

    def score(self, raw: Cohort, logged: Cohort, tables: GeneTables, kind: Kind) -> Scored:
        own = self.signature.kind
        try:
            table = predict_table(self.signature, raw)
        except InputError:  # the same ids on another scale
            table = predict_table(self.signature, raw, rescale="cohort")
        scores, ours = own.predictions_in(table).linear_predictor, kind.classes
        if own.classes == ours[::-1] and len(ours) == 2:
            scores = -scores  # the same two classes, with the other called positive
        return Scored(pd.DataFrame(scores, table.index), table.attrs["features_found"])

    def has_seen(self, name: str, normalised: Cohort, trait: pd.Series | None) -> bool:
        """Whether it was trained on this cohort, judged by accession, name, or identical means."""
        about, features = self.signature.about, self.signature.features
        if name in about.get("cohorts", ()) or about["accession"] == (
            normalised.info["accession"] or None
        ):
            return True
        if trait is not None and (len(trait), float(trait.mean())) == (
            about["samples"],
            about["trait_mean"],
        ):
            return True
        rows = normalised.features.get_indexer(features.index[:50])
        means = np.nanmean(normalised.values[rows], axis=1)
        is_telling = len(rows) > 2 and (rows >= 0).all() and features["mean"][:50].std() > 1e-3
        return bool(is_telling and np.allclose(means, features["mean"][:50], rtol=1e-7))


Known = Listed | Stored


def read_known(
    paths: list[str], stated: Mapping[str, str] | None = None, limits: Limits | None = None
) -> list[Known]:
    """`stated` is the user's `weight_columns`."""
    found: list[Known] = []
    tables = []
    stems = [re.sub(r"(\.\w{2,7}){1,2}$", "", Path(path).name) for path in paths]
    names = [
        f"{Path(path).resolve().parent.name} {stem}" if stem.startswith("signature") else stem
        for path, stem in zip(paths, stems, strict=True)
    ]
    for path, name in zip(paths, numbered(names, "{} ({})"), strict=True):
        if is_signature_file(path):
            found.append(Stored(name, Signature.load(path)))
        else:
            tables.append(table := read_weight_table(path, stated, limits))
            found.append(Listed(name, table.weights, table.source))
    check_stated(stated if tables else None, tables)
    return found
