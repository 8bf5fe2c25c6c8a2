"""Finding a signature's features in new data, and putting them on the training data's scale."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_genes, species_warnings, standing
from nsi.data.genes.pairing import Pairs, pair_features
from nsi.data.normalise.plan import normalise
from nsi.data.normalise.recipe import Normalisation
from nsi.data.settings import NormaliseSettings
from nsi.errors import InputError
from nsi.notes import Note
from nsi.signature import trust
from nsi.signature.ranks import standard_ranks
from nsi.signature.stored import Signature
from nsi.study.dataset import FEWEST_SAMPLES
from nsi.wording import listed

MIN_WEIGHT = 0.33  # the share of a signature that the data must hold, unless it is set
RESCALING = {
    "frozen": "the training data's frozen normalisation, sample by sample",
    "cohort": (
        "each gene standardised within these samples, then given its training mean and SD, so "
        "scores are relative to this cohort"
    ),
    "ranks": "each gene's rank within its own sample, set against its ranks in training",
}
# In training SDs. A typical feature lies 0.7 from its mean; at 4 the cause is not biology.
_UNUSUAL, _FAR = 1.5, 4.0
# The shares of genes, on one side only, that hint at another platform and that show one.
_FEW, _MANY = 0.02, 0.15
_ELSEWHERE = (
    "If they come from another platform or pipeline, score them with `--rescale cohort`, or "
    f"fewer than {FEWEST_SAMPLES} samples with `--rescale ranks`."
)
_RETRAIN = "run the workflow again for a signature that can score single samples by ranks"


class Aligned(NamedTuple):
    values: pd.DataFrame  # samples × the signature's features, NaN where missing
    weight_found: np.ndarray  # for each sample
    facts: dict[str, Any]  # how they were matched and rescaled, and any warnings


class _Found(NamedTuple):
    rescale: str
    values: pd.DataFrame
    rows: np.ndarray  # each feature's row in the cohort, or -1
    doubts: list[Note]


def align(
    signature: Signature,
    cohort: Cohort,
    rescale: str,
    min_weight: float,
    normalise_settings: NormaliseSettings | None,
    skip_samples: bool = False,
    tables: GeneTables | None = None,
) -> Aligned:
    """See `predict_table` for the arguments."""
    if signature.features.empty:  # every sample gets the mean, or what its covariates give
        facts: dict[str, Any] = {
            "matched_by": "probe",
            "rescale": "frozen",
            "rescaling": RESCALING["frozen"],
            "weight_found": 1.0,
        }
        facts |= {"features_found": 0, "features_used": 0, "missing": []}
        facts["warnings"] = [
            *cohort.info["warnings"],
            Note("no-genes", "The signature holds no gene."),
        ]
        values = pd.DataFrame(
            index=cohort.samples.index, columns=signature.features.index, dtype=float
        )
        return Aligned(values, np.ones(len(values)), facts)
    match = _Match(signature, cohort, tables or GeneTables(), min_weight)
    found = match.frozen() if rescale == "frozen" else match.own() if rescale == "auto" else None
    if not found:
        is_few = len(cohort.samples) < FEWEST_SAMPLES
        by_ranks = rescale == "ranks" or (rescale == "auto" and is_few and signature.has_ranks)
        found = match.by_ranks() if by_ranks else match.within_cohort(normalise_settings)
    values, features = found.values, match.features
    is_found = values.notna().any().to_numpy()
    match.require(is_found, f"After normalising, {cohort.name} holds")
    weights = np.array([match.share(seen) for seen in values.notna().to_numpy()])
    kept = (weights >= min_weight) | (not skip_samples)
    for sample, seen in values[kept & ((weights < min_weight) | (weights == 0))].notna().iterrows():
        match.require(seen.to_numpy(), f"The sample {sample} has values for")
    lacks = trust.missing_genes(features, values[kept], cohort.name) if kept.any() else []
    own_keys = np.array(match.wanted.keys, dtype=object)[match.positions]
    is_same = own_keys == np.array(match.among.keys, dtype=object)[found.rows]
    facts = {
        "matched_by": "probe" if is_same[is_found].all() else "symbol",
        "rescale": found.rescale,
        "rescaling": RESCALING[found.rescale],
        "weight_found": match.share(is_found),
        "features_found": int(is_found.sum()),
        "features_used": len(features),
        "missing": features.index[~is_found].tolist(),
        "warnings": [
            *cohort.info["warnings"],
            *species_warnings([match.wanted, match.among]),
            *found.doubts,
            *lacks,
            *(sentence for sentence in match.tables.warnings if not is_found.all()),
        ],
    }
    return Aligned(values[kept], weights[kept], facts)


def as_given(signature: Signature, cohort: Cohort, tables: GeneTables) -> pd.DataFrame | None:
    """The features' values without any rescaling, if they lie on the training data's scale."""
    match = _Match(signature, cohort, tables, 0.0)
    rows = highest(match._genes, standing(cohort.values))
    found = _Found("", match._table(cohort, rows), rows, [])
    return found.values if match._distance(found) <= _UNUSUAL else None


class _Match:
    """A signature and a cohort, and the ways to bring them together."""

    def __init__(
        self, signature: Signature, cohort: Cohort, tables: GeneTables, min_weight: float
    ) -> None:
        self.signature, self.cohort, self.tables = signature, cohort, tables
        self.features, self.min_weight = signature.features, min_weight
        stored = signature.normalisation
        self.recipe = Normalisation.from_dict(stored) if stored else None
        # All the training ids show better than a few what kind of ids they are.
        ids = pd.Index(self.recipe.inputs if self.recipe else self.features.index)
        symbols = self.features["gene"].reindex(ids, fill_value="").tolist()
        about = signature.about
        self.wanted = Names(ids.tolist(), symbols, about["platform"], about.get("organism", ""))
        self.among, self.positions = Names.of(cohort), ids.get_indexer(self.features.index)
        self._weights = (self.features["weight"] * self.features["sd"]).abs().to_numpy()

    def share(self, found: np.ndarray) -> float:
        return float(self._weights[found].sum() / self._weights.sum()) if len(found) else 1.0

    def require(self, found: np.ndarray, subject: str) -> None:
        if (share := self.share(found)) >= self.min_weight and share > 0:
            return
        raise InputError(
            f"{subject} only {share:.0%} of the signature's weight, too little to score "
            f"({self.min_weight:.0%} is needed). It lacks {trust.named(self.features, ~found, 4)}. "
            f"Its ids are like {listed(self.cohort.features[:2])}, and the signature's like "
            f"{listed(self.features.index[:2])}. If they are probes of another platform, give gene "
            "symbols with `annotation`; to accept less, lower `min_weight`."
            + "".join(f" {sentence}" for sentence in self.tables.warnings)
        )

    @cached_property
    def _pairs(self) -> Pairs:
        assert self.recipe
        means = self.features["mean"].reindex(self.recipe.inputs).to_numpy()
        needs_all = bool(self.recipe.quantiles or self.recipe.counts)
        settle = self.recipe.by_level(self.cohort, means)
        return pair_features(
            self.wanted, self.among, settle, self.tables, needs_all | ~np.isnan(means)
        )

    @cached_property
    def _genes(self) -> list[list[int]]:
        return find_genes(self.wanted, self.among, self.tables, self.positions.tolist())

    def own(self) -> _Found | None:
        """The frozen values, unless the cohort is of another platform."""
        if not self.recipe or len({self.wanted.platform, self.among.platform} - {""}) > 1:
            return None
        rows, translated = self._pairs
        needs_many = self.recipe.quantiles or self.recipe.counts
        is_panel = needs_many and (rows >= 0).mean() < self.recipe.least_share - 1e-9
        if is_panel and len(self.cohort.samples) >= FEWEST_SAMPLES:
            return None
        paired = self.share(rows[self.positions] >= 0)
        if paired < 0.5 and paired < self.share(np.array(list(map(bool, self._genes)))) / 2:
            return None
        # Probes show their platform. Ids of genes do not, but another set of genes hints at it.
        lacking, foreign = (rows < 0).mean(), 1 - (rows >= 0).sum() / len(self.among.ids)
        if self.recipe.counts:  # its inputs are the expressed genes only
            foreign = min(foreign, lacking)
        if not self.wanted.are_genes or not (foreign > _FEW or translated.any()):
            return self.frozen()
        # Format 1 keeps the scores that it has always given.
        is_strict = self.signature.has_ranks or translated[self.positions].any()
        if is_strict and min(lacking, foreign) > _MANY:
            return None
        try:
            found = self.frozen()
        except InputError:
            if self.signature.has_ranks or len(self.cohort.samples) >= FEWEST_SAMPLES:
                return None
            raise
        return None if is_strict and foreign > _FEW and self._distance(found) > _UNUSUAL else found

    def frozen(self) -> _Found:
        if not self.recipe:
            raise InputError(
                "This signature was trained on several cohorts, so it has no normalisation to "
                "freeze. Leave out `--rescale`, or give cohort or ranks."
            )
        cohort, inputs = self.cohort, self._pairs.rows
        rows = inputs[self.positions]
        raw, doubts = self._inspected(rows)
        try:
            values = self.recipe.apply(cohort, inputs).reindex(columns=self.features.index)
        except InputError as error:
            raise InputError(f"{error} {' '.join(doubts) or _ELSEWHERE}") from None
        doubts += self.recipe.doubts(cohort) + self.recipe.resized(cohort, inputs)
        found = _Found("frozen", values, rows, doubts)
        distance = self._distance(found)
        finding = (
            f"The values of {cohort.name} lie about {distance:.1f} SDs from the training data's"
        )
        if distance > _FAR:
            refusal = f"{finding}, so its scores would mean nothing."
            raise InputError(" ".join([refusal, *found.doubts, _ELSEWHERE]))
        if distance > _UNUSUAL:
            found.doubts.append(
                Note("values-shifted", f"{finding}, so scores may be shifted. {_ELSEWHERE}")
            )
        # Where all genes are off, it would mislead to name a few.
        judged = None if found.doubts else values
        found.doubts.extend(trust.odd_genes(self.features, raw, judged, cohort.name))
        return found

    def within_cohort(self, settings: NormaliseSettings | None) -> _Found:
        cohort, places = self.cohort, standing(self.cohort.values)
        _, doubts = self._inspected(highest(self._genes, places))
        if len(cohort.samples) < FEWEST_SAMPLES:
            other = "use `--rescale ranks`" if self.signature.has_ranks else _RETRAIN
            other = (
                "add others of their platform" if "weights_from" in self.signature.about else other
            )
            raise InputError(
                f"Across platforms, genes are rescaled within the cohort, which takes "
                f"{FEWEST_SAMPLES} samples; {cohort.name} has {len(cohort.samples)}. Score them "
                f"with their whole series, or {other}."
            )
        # Normalising judges by some of the rows, which must not depend on the file's order.
        order = np.argsort(places)
        ordered = replace(cohort, values=cohort.values[order], symbols=cohort.symbols.iloc[order])
        normalised, _ = normalise(ordered, settings)
        genes = find_genes(self.wanted, Names.of(normalised), self.tables, self.positions.tolist())
        own = highest(genes, standing(normalised.values))
        values = self._table(normalised, own)
        values = self._in_training_units((values - values.mean()) / values.std(ddof=0))
        rows = np.where(own < 0, -1, cohort.features.get_indexer(normalised.features[own]))
        doubts += normalised.info["warnings"][len(cohort.info["warnings"]) :]
        doubts += trust.odd_genes(self.features, self._table(cohort, rows), values, cohort.name)
        return _Found("cohort", values, rows, doubts)

    def by_ranks(self) -> _Found:
        if not self.signature.has_ranks:
            raise InputError(
                f"This signature holds no ranks. Score {FEWEST_SAMPLES} samples or more with "
                f"`--rescale cohort`, or {_RETRAIN}."
            )
        rows = highest(self._genes, standing(self.cohort.values))
        raw, doubts = self._inspected(rows)
        doubts += trust.odd_genes(self.features, raw, None, self.cohort.name)
        standard = standard_ranks(self.features, self.cohort, self._genes) if len(rows) else raw
        values = self._in_training_units(pd.DataFrame(standard, raw.index, raw.columns))
        return _Found("ranks", values, rows, doubts)

    def _inspected(self, rows: np.ndarray) -> tuple[pd.DataFrame, list[Note]]:
        """These rows as they were given, if they are enough, and any doubt of their direction."""
        self.require(rows >= 0, f"{self.cohort.name} holds")
        raw = self._table(self.cohort, rows)
        return raw, trust.reversed_values(self.features, raw, self.cohort.name)

    def _table(self, cohort: Cohort, rows: np.ndarray) -> pd.DataFrame:
        values = np.where(rows >= 0, cohort.values[rows].T, np.nan)
        return pd.DataFrame(values, cohort.samples.index, self.features.index)

    def _in_training_units(self, standard: pd.DataFrame) -> pd.DataFrame:
        return standard * self.features["sd"] + self.features["mean"]

    def _distance(self, found: _Found) -> float:
        standard = (found.values - self.features["mean"]) / self.features["sd"]
        return float(standard.abs().median(axis=1).median())


def highest(genes: list[list[int]], places: np.ndarray) -> np.ndarray:
    """A gene's highest probe speaks for it."""
    return np.array([min(rows, key=places.__getitem__, default=-1) for rows in genes], dtype=int)
