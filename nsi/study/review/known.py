"""Reads the known signatures that the user names, and scores a cohort with each of them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_listed_genes, rank_by_mean
from nsi.data.genes.weight_table import check_stated, read_weight_table
from nsi.data.settings import Limits
from nsi.data.sheet.cells import numbered
from nsi.errors import InputError
from nsi.outcomes.kind import Kind
from nsi.signature.alignment import most_highly_expressed_rows
from nsi.signature.from_table import is_signature_file
from nsi.signature.scoring import ScoringOptions, score_samples
from nsi.signature.stored import Signature
from nsi.wording import listed

# One or two endings of a file's name, such as ".json" or ".tsv.gz".
_FILE_ENDINGS = re.compile(r"(\.\w{2,7}){1,2}$")

# A signature's training cohort is recognised by the means of its first features, this many.
_COMPARED_FEATURE_COUNT = 50
# With fewer features, the means could agree by chance.
_FEWEST_COMPARED_FEATURES = 3
# Means with no larger SD say nothing of the cohort: centred genes all have the mean 0.
_SMALLEST_SD_OF_MEANS = 1e-3
# Means that differ by no larger share are the same but for rounding.
_SAME_MEAN_TOLERANCE = 1e-7


class KnownScores(NamedTuple):
    """What a known signature gives for the samples of one cohort."""

    # By sample: its score, its score for each class, or the genes of a list without weights.
    predictors: pd.DataFrame
    genes_found: int  # how many of its genes the cohort measures


@dataclass(frozen=True, eq=False)
class PublishedSignature:
    """A known signature that was given as a table of genes, with or without weights."""

    name: str
    weights: pd.Series  # by gene; all NaN in a list without weights
    weights_from: str  # words on which column of the table the weights came from

    @property
    def gene_count(self) -> int:
        """The number of genes in the table."""
        return len(self.weights)

    @property
    def lacks_weights(self) -> bool:
        """Whether it is only a list of genes, whose weights must be fitted."""
        return bool(self.weights.isna().all())

    @property
    def scoring_method_label(self) -> str:
        """How it is scored, as the column `method` of known_signatures.tsv says it."""
        weights_from = self.weights_from.replace('"', "")
        if not self.lacks_weights:
            return f"standardised genes, weighted by {weights_from}"
        method = "its genes, fitted by ridge on the training samples"
        return f"{method} ({weights_from})" if self.weights_from else method

    def score_cohort(
        self, raw: Cohort, logged: Cohort, gene_tables: GeneTables, kind: Kind
    ) -> KnownScores:
        """Sum the genes of the `logged` cohort by their weights, after standardising each gene.

        A gene that is absent counts as average. A list without weights gives the standardised
        genes themselves. `raw` and `kind` serve only the other sort of known signature.
        """
        rows = self._feature_rows(logged, gene_tables)
        is_found = rows >= 0
        if not is_found.any():
            raise InputError(
                f"None of its genes was found. They are like {listed(self.weights.index[:2])}, and "
                f"the cohort's like {listed(logged.features[:2])}."
            )
        values = np.where(is_found, logged.values[rows].T, np.nan)
        genes = pd.DataFrame(values, logged.samples.index)
        sds = genes.std(ddof=0)
        genes = ((genes - genes.mean()) / sds.where(sds > 0)).fillna(0.0)
        predictors = genes if self.lacks_weights else (genes @ self.weights.to_numpy()).to_frame()
        return KnownScores(predictors, int(is_found.sum()))

    def _feature_rows(self, cohort: Cohort, gene_tables: GeneTables) -> np.ndarray:
        """For each gene, the row of its most highly expressed feature in a cohort; −1 if none."""
        rows_by_gene = find_listed_genes(self.weights.index.tolist(), Names.of(cohort), gene_tables)
        matched_rows = sorted(set().union(*rows_by_gene))
        ranks = np.zeros(len(cohort.features), dtype=int)
        ranks[matched_rows] = rank_by_mean(cohort.values[matched_rows])
        return most_highly_expressed_rows(rows_by_gene, ranks)

    def was_trained_on(self, name: str, normalised: Cohort, trait: pd.Series | None) -> bool:
        """Always False, since a table of genes does not say which cohort it was trained on."""
        return False


@dataclass(frozen=True, eq=False)
class EarlierRunSignature:
    """A known signature that was given as the signature.json of another run of NSI."""

    name: str
    signature: Signature

    lacks_weights = False
    scoring_method_label = "its own score, as `nsi predict` gives it"

    @property
    def gene_count(self) -> int:
        """The number of features in the signature."""
        return len(self.signature.features)

    def score_cohort(
        self, raw: Cohort, logged: Cohort, gene_tables: GeneTables, kind: Kind
    ) -> KnownScores:
        """Score the `raw` cohort as `nsi predict` does, in the direction of the study's `kind`.

        `logged` and `gene_tables` serve only the other sort of known signature.
        """
        try:
            result = score_samples(self.signature, raw)
        except InputError:  # the cohort may have the same ids on another scale
            result = score_samples(self.signature, raw, ScoringOptions(rescale="cohort"))
        scores = self.signature.kind.predictions_from_table(result.table).linear_predictor
        if kind.is_binary and self.signature.kind.classes == kind.classes[::-1]:
            scores = -scores  # the same two classes, with the other one called positive
        return KnownScores(pd.DataFrame(scores, result.table.index), result.match.features_found)

    def was_trained_on(self, name: str, normalised: Cohort, trait: pd.Series | None) -> bool:
        """Whether the signature was trained on this cohort.

        That shows in the cohort's name or accession, in the size and mean of its `trait` if that
        is given, or in the means of its features.
        """
        about = self.signature.about
        accession = normalised.info["accession"] or None
        if name in about.get("cohorts", ()) or about["accession"] == accession:
            return True
        if trait is not None:
            has_same_size = len(trait) == about["samples"]
            if has_same_size and float(trait.mean()) == about["trait_mean"]:
                return True
        return self._has_training_means(normalised)

    def _has_training_means(self, normalised: Cohort) -> bool:
        """Whether the signature's features have exactly their training means in this cohort."""
        training_means = self.signature.features["mean"][:_COMPARED_FEATURE_COUNT]
        rows = normalised.features.get_indexer(training_means.index)
        if len(rows) < _FEWEST_COMPARED_FEATURES or (rows < 0).any():
            return False
        if not training_means.std() > _SMALLEST_SD_OF_MEANS:
            return False
        means = np.nanmean(normalised.values[rows], axis=1)
        return bool(np.allclose(means, training_means, rtol=_SAME_MEAN_TOLERANCE))


KnownSignature = PublishedSignature | EarlierRunSignature


def read_known_signatures(
    paths: Sequence[str],
    weight_columns: Mapping[str, str] | None = None,
    limits: Limits | None = None,
) -> list[KnownSignature]:
    """Read each file as a signature.json or as a table of genes, and name it after the file.

    `weight_columns` is the user's statement of what the tables' columns hold.
    """
    signatures: list[KnownSignature] = []
    tables = []
    names = numbered([_name_from_path(Path(path)) for path in paths], "{} ({})")
    for path, name in zip(paths, names, strict=True):
        if is_signature_file(path):
            signatures.append(EarlierRunSignature(name, Signature.load(path)))
        else:
            table = read_weight_table(path, weight_columns, limits)
            tables.append(table)
            signatures.append(PublishedSignature(name, table.weights, table.source))
    check_stated(weight_columns if tables else None, tables)
    return signatures


def _name_from_path(path: Path) -> str:
    """Name a known signature after its file, and its folder too if the file's name says little."""
    stem = _FILE_ENDINGS.sub("", path.name)
    if stem.startswith("signature"):
        return f"{path.resolve().parent.name} {stem}"
    return stem
