"""Putting a new cohort's values on the scale of the data that a signature was trained on.

There are three ways, which `RESCALING` describes. `align_features` chooses one and applies it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, rank_by_mean, species_warnings
from nsi.data.normalise.plan import normalise
from nsi.data.settings import NormaliseSettings
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import scoring as scoring_notes
from nsi.signature import trust
from nsi.signature.matching import SignatureMatch
from nsi.signature.ranks import rank_z_scores
from nsi.signature.result import MatchSummary
from nsi.signature.stored import Signature

# The share of a signature's weight that the data must hold, unless the user sets another.
MIN_WEIGHT = 0.33
# Each way of rescaling, and the words that tell the user of it.
RESCALING = {
    "frozen": "the training data's frozen normalisation, sample by sample",
    "cohort": (
        "each gene standardised within these samples, then given its training mean and SD, so "
        "scores are relative to this cohort"
    ),
    "ranks": "each gene's rank within its own sample, set against its ranks in training",
}

# Standardising genes within a cohort takes this many samples, to estimate their means and SDs.
_FEWEST_SAMPLES_TO_STANDARDISE = 10
# Values that typically lie this many training SDs from the training means get a warning. In the
# training data themselves, a typical feature lies 0.7 from its mean.
_UNUSUAL_DISTANCE = 1.5
# At this many SDs the cause is not biology, so the values are refused.
_REFUSED_DISTANCE = 4.0
# If more than this share of a cohort's genes are not in the training data, that hints at another
# platform.
_FOREIGN_SHARE_THAT_HINTS = 0.02
# If each side lacks more than this share of the other's genes, that shows another platform.
_UNSHARED_SHARE_THAT_SHOWS = 0.15
# Ids that find this share of the signature's weight are used, whatever gene symbols would find.
_ENOUGH_WEIGHT_BY_ID = 0.5
# Below that, symbols are used if they find more than this many times the weight that ids do.
_GAIN_THAT_FAVOURS_SYMBOLS = 2

_OTHER_PLATFORM_ADVICE = scoring_notes.OTHER_PLATFORM_ADVICE.format(
    fewest_samples=_FEWEST_SAMPLES_TO_STANDARDISE
)
_RETRAIN_ADVICE = "run the workflow again for a signature that can score single samples by ranks"


@dataclass(frozen=True, eq=False)
class Alignment:
    """A cohort's values for a signature's features, on the scale of its training data."""

    values: pd.DataFrame  # samples × the signature's features, NaN where missing
    weight_found: np.ndarray  # for each sample, the share of the weight that it has values for
    match: MatchSummary  # how the features were found and rescaled
    notes: list[Note]  # from aligning, without those that the cohort had already


@dataclass(frozen=True, eq=False)
class _RescaledValues:
    """The values that one way of rescaling gives, and the cohort's rows that they came from."""

    rescale: str  # a key of `RESCALING`
    values: pd.DataFrame  # samples × the signature's features
    rows: np.ndarray  # each feature's row in the cohort, or -1
    notes: list[Note]  # on values that are abnormal, or seem to run backwards


def align_features(
    signature: Signature,
    cohort: Cohort,
    rescale: str,
    min_weight: float,
    normalise_settings: NormaliseSettings | None,
    skip_samples: bool = False,
    tables: GeneTables | None = None,
) -> Alignment:
    """Find a signature's features in a cohort, and put their values on the training data's scale.

    `tables` are where genes are looked up under other names. See `nsi.predict_table` for the other
    arguments.
    """
    if signature.features.empty:
        return _alignment_without_genes(signature, cohort)
    match = SignatureMatch(signature, cohort, tables or GeneTables(), min_weight)
    rescaled = _rescale_as_requested(match, rescale, normalise_settings)
    values = rescaled.values
    is_found = values.notna().any().to_numpy()
    match.require_enough_weight(is_found, f"After normalising, {cohort.name} holds")
    weight_found, is_kept = _find_samples_with_enough_weight(match, values, skip_samples)

    notes = [*species_warnings([match.training_names, match.cohort_names]), *rescaled.notes]
    if is_kept.any():
        notes += trust.missing_gene_notes(match.features, values[is_kept], cohort.name)
    if not is_found.all():
        notes += match.tables.warnings
    summary = MatchSummary(
        matched_by="probe" if match.has_same_id(rescaled.rows)[is_found].all() else "symbol",
        rescale=rescaled.rescale,
        rescaling=RESCALING[rescaled.rescale],
        weight_found=match.weight_share(is_found),
        features_found=int(is_found.sum()),
        features_used=len(match.features),
        missing=match.features.index[~is_found].tolist(),
    )
    return Alignment(values[is_kept], weight_found[is_kept], summary, notes)


def raw_values_if_on_training_scale(
    signature: Signature, cohort: Cohort, tables: GeneTables
) -> pd.DataFrame | None:
    """A cohort's unchanged values for a signature's features, if they are on the training scale.

    It is None if they lie unusually far from the training means.
    """
    match = SignatureMatch(signature, cohort, tables, 0.0)
    rows = most_highly_expressed_rows(match.rows_by_feature, rank_by_mean(cohort.values))
    values = match.feature_values(cohort, rows)
    is_on_scale = _median_distance_in_sds(values, match.features) <= _UNUSUAL_DISTANCE
    return values if is_on_scale else None


def most_highly_expressed_rows(rows_by_gene: list[list[int]], row_ranks: np.ndarray) -> np.ndarray:
    """Choose for each gene the most highly expressed of its rows; -1 if it has none.

    `row_ranks` has each row's rank by mean expression, from 0 for the highest.
    """
    chosen = [min(rows, key=row_ranks.__getitem__, default=-1) for rows in rows_by_gene]
    return np.array(chosen, dtype=int)


def _alignment_without_genes(signature: Signature, cohort: Cohort) -> Alignment:
    """The alignment for a signature with no gene, whose scores come from any covariates alone."""
    values = pd.DataFrame(index=cohort.samples.index, columns=signature.features.index, dtype=float)
    summary = MatchSummary(
        matched_by="probe",
        rescale="frozen",
        rescaling=RESCALING["frozen"],
        weight_found=1.0,
        features_found=0,
        features_used=0,
        missing=[],
    )
    return Alignment(values, np.ones(len(values)), summary, [scoring_notes.NO_GENES()])


def _find_samples_with_enough_weight(
    match: SignatureMatch, values: pd.DataFrame, skip_samples: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Find the share of the weight that each sample has values for, and which samples to keep.

    A sample with too little is an error, unless `skip_samples` lets it be left out.
    """
    has_value = values.notna().to_numpy()
    weight_found = np.array([match.weight_share(is_present) for is_present in has_value])
    is_kept = (weight_found >= match.min_weight) | (not skip_samples)
    has_too_little = (weight_found < match.min_weight) | (weight_found == 0)
    for position in np.flatnonzero(is_kept & has_too_little):
        opening = f"The sample {values.index[position]} has values for"
        match.require_enough_weight(has_value[position], opening)
    return weight_found, is_kept


# Choosing a way of rescaling.


def _rescale_as_requested(
    match: SignatureMatch, rescale: str, settings: NormaliseSettings | None
) -> _RescaledValues:
    """Rescale a cohort in the way that `rescale` names, or for "auto" in the way that suits it."""
    if rescale == "frozen":
        return _rescale_by_frozen_recipe(match)
    if rescale == "ranks":
        return _rescale_by_ranks(match)
    if rescale == "auto":
        frozen = _normalise_as_training_if_same_platform(match)
        if frozen is not None:
            return frozen
        if not _is_large_enough_to_standardise(match.cohort) and match.signature.has_ranks:
            return _rescale_by_ranks(match)
    return _rescale_within_cohort(match, settings)


def _is_large_enough_to_standardise(cohort: Cohort) -> bool:
    """Whether a cohort has enough samples for its genes to be standardised within it."""
    return len(cohort.samples) >= _FEWEST_SAMPLES_TO_STANDARDISE


def _normalise_as_training_if_same_platform(match: SignatureMatch) -> _RescaledValues | None:
    """Apply the training data's normalisation, unless the cohort seems to be of another platform.

    It is None if so, or if the signature has no normalisation to apply.
    """
    if match.recipe is None or match.platforms_differ:
        return None
    if _lacks_features_to_normalise(match) and _is_large_enough_to_standardise(match.cohort):
        return None
    if _symbols_match_much_better_than_ids(match):
        return None
    # Probes show their platform. Ids of genes do not, but another set of genes hints at it.
    lacking_share, foreign_share = _shares_of_unpaired_features(match)
    has_foreign_genes = foreign_share > _FOREIGN_SHARE_THAT_HINTS
    has_other_ids = match.paired_inputs.translated.any()
    if match.training_names.are_genes and (has_foreign_genes or has_other_ids):
        return _try_training_normalisation(match, lacking_share, foreign_share)
    return _rescale_by_frozen_recipe(match)


def _lacks_features_to_normalise(match: SignatureMatch) -> bool:
    """Whether a cohort lacks too many features to be normalised as in training, as a panel does.

    Only quantile normalisation and the scaling of counts need many features.
    """
    recipe = match.recipe
    assert recipe
    paired_share = (match.paired_inputs.rows >= 0).mean()
    return bool(recipe.quantiles or recipe.counts) and paired_share < recipe.least_share - 1e-9


def _symbols_match_much_better_than_ids(match: SignatureMatch) -> bool:
    """Whether feature ids find little of the signature's weight, and gene symbols far more."""
    share_by_id = match.weight_share(match.paired_inputs.rows[match.positions] >= 0)
    if share_by_id >= _ENOUGH_WEIGHT_BY_ID:
        return False
    share_by_gene = match.weight_share(np.array([bool(rows) for rows in match.rows_by_feature]))
    return share_by_id < share_by_gene / _GAIN_THAT_FAVOURS_SYMBOLS


def _shares_of_unpaired_features(match: SignatureMatch) -> tuple[float, float]:
    """The share of training features that the cohort lacks, and of its features new to training."""
    assert match.recipe
    rows = match.paired_inputs.rows
    lacking_share = (rows < 0).mean()
    foreign_share = 1 - (rows >= 0).sum() / len(match.cohort_names.ids)
    if match.recipe.counts:  # its inputs are the expressed genes only, so extras are expected
        foreign_share = min(foreign_share, lacking_share)
    return lacking_share, foreign_share


def _try_training_normalisation(
    match: SignatureMatch, lacking_share: float, foreign_share: float
) -> _RescaledValues | None:
    """Try the training data's normalisation on a table whose genes or ids hint at another platform.

    It is None if many genes differ, or if the values then do not fit the training data's.
    """
    has_ranks = match.signature.has_ranks
    # A signature of format 1, which has no ranks, keeps the scores that it has always given.
    is_strict = has_ranks or match.paired_inputs.translated[match.positions].any()
    if is_strict and min(lacking_share, foreign_share) > _UNSHARED_SHARE_THAT_SHOWS:
        return None
    try:
        frozen = _rescale_by_frozen_recipe(match)
    except InputError:
        if has_ranks or _is_large_enough_to_standardise(match.cohort):
            return None
        raise  # there is no other way to try
    if (
        is_strict
        and foreign_share > _FOREIGN_SHARE_THAT_HINTS
        and _median_distance_in_sds(frozen.values, match.features) > _UNUSUAL_DISTANCE
    ):
        return None
    return frozen


# The three ways of rescaling.


def _rescale_by_frozen_recipe(match: SignatureMatch) -> _RescaledValues:
    """Normalise each sample as the training data were, and check that the values fit theirs."""
    recipe = match.recipe
    if recipe is None:
        raise InputError(
            "This signature was trained on several cohorts, so it has no normalisation to "
            "freeze. Leave out `--rescale`, or give cohort or ranks."
        )
    cohort = match.cohort
    input_rows = match.paired_inputs.rows
    rows = input_rows[match.positions]
    raw, notes = _checked_raw_values(match, rows)
    try:
        values = recipe.apply(cohort, input_rows).reindex(columns=match.features.index)
    except InputError as error:
        likely_cause = " ".join(notes) or _OTHER_PLATFORM_ADVICE
        raise InputError(f"{error} {likely_cause}") from None
    notes += recipe.doubts(cohort) + recipe.log_base_warnings(cohort, input_rows)

    distance = _median_distance_in_sds(values, match.features)
    if distance > _REFUSED_DISTANCE:
        refusal = (
            f"The values of {cohort.name} lie about {distance:.1f} SDs from the training data's, "
            "so its scores would mean nothing."
        )
        raise InputError(" ".join([refusal, *notes, _OTHER_PLATFORM_ADVICE]))
    if distance > _UNUSUAL_DISTANCE:
        shifted_note = scoring_notes.VALUES_SHIFTED(
            dataset=cohort.name, distance=distance, fewest_samples=_FEWEST_SAMPLES_TO_STANDARDISE
        )
        notes.append(shifted_note)
    # Where all genes are off, it would mislead to name a few as out of range.
    values_to_check = None if notes else values
    notes += trust.abnormal_gene_notes(match.features, raw, values_to_check, cohort.name)
    return _RescaledValues("frozen", values, rows, notes)


def _rescale_within_cohort(
    match: SignatureMatch, settings: NormaliseSettings | None
) -> _RescaledValues:
    """Normalise the cohort afresh, standardise each gene in it, and give it the training scale."""
    cohort = match.cohort
    row_ranks = rank_by_mean(cohort.values)
    _, notes = _checked_raw_values(
        match, most_highly_expressed_rows(match.rows_by_feature, row_ranks)
    )
    _require_samples_to_standardise(match.signature, cohort)

    # Normalising judges by some of the rows, which must not depend on the file's order.
    order = np.argsort(row_ranks)
    ordered = replace(cohort, values=cohort.values[order], symbols=cohort.symbols.iloc[order])
    normalised, _ = normalise(ordered, settings)
    notes += [note for note in normalised.info["warnings"] if note not in cohort.info["warnings"]]

    rows_by_feature = match.find_features(Names.of(normalised))
    normalised_rows = most_highly_expressed_rows(rows_by_feature, rank_by_mean(normalised.values))
    values = match.feature_values(normalised, normalised_rows)
    values = _in_training_units((values - values.mean()) / values.std(ddof=0), match.features)

    chosen_ids = normalised.features[normalised_rows]
    rows = np.where(normalised_rows < 0, -1, cohort.features.get_indexer(chosen_ids))
    raw = match.feature_values(cohort, rows)
    notes += trust.abnormal_gene_notes(match.features, raw, values, cohort.name)
    return _RescaledValues("cohort", values, rows, notes)


def _require_samples_to_standardise(signature: Signature, cohort: Cohort) -> None:
    """Refuse a cohort that is too small to standardise genes in, and say what to do instead."""
    if _is_large_enough_to_standardise(cohort):
        return
    if signature.is_from_weight_table:
        alternative = "add others of their platform"
    elif signature.has_ranks:
        alternative = "use `--rescale ranks`"
    else:
        alternative = _RETRAIN_ADVICE
    raise InputError(
        "Across platforms, genes are rescaled within the cohort, which takes "
        f"{_FEWEST_SAMPLES_TO_STANDARDISE} samples; {cohort.name} has {len(cohort.samples)}. Score "
        f"them with their whole series, or {alternative}."
    )


def _rescale_by_ranks(match: SignatureMatch) -> _RescaledValues:
    """Rescale each sample by itself, from how each gene ranks among all of that sample's values."""
    if not match.signature.has_ranks:
        raise InputError(
            f"This signature holds no ranks. Score {_FEWEST_SAMPLES_TO_STANDARDISE} samples or "
            f"more with `--rescale cohort`, or {_RETRAIN_ADVICE}."
        )
    cohort = match.cohort
    rows = most_highly_expressed_rows(match.rows_by_feature, rank_by_mean(cohort.values))
    raw, notes = _checked_raw_values(match, rows)
    notes += trust.abnormal_gene_notes(match.features, raw, None, cohort.name)
    z_scores = rank_z_scores(match.features, cohort, match.rows_by_feature)
    values = _in_training_units(pd.DataFrame(z_scores, raw.index, raw.columns), match.features)
    return _RescaledValues("ranks", values, rows, notes)


def _checked_raw_values(match: SignatureMatch, rows: np.ndarray) -> tuple[pd.DataFrame, list[Note]]:
    """The cohort's unchanged values in `rows`, with notes if they seem to fall as expression rises.

    It refuses rows that hold too little of the signature's weight.
    """
    cohort = match.cohort
    match.require_enough_weight(rows >= 0, f"{cohort.name} holds")
    raw = match.feature_values(cohort, rows)
    return raw, trust.check_for_inverted_values(match.features, raw, cohort.name)


def _in_training_units(z_scores: pd.DataFrame, features: pd.DataFrame) -> pd.DataFrame:
    """Give standardised values, as samples × features, each feature's training mean and SD."""
    return z_scores * features["sd"] + features["mean"]


def _median_distance_in_sds(values: pd.DataFrame, features: pd.DataFrame) -> float:
    """How many training SDs the median sample's median feature lies from its training mean."""
    z_scores = (values - features["mean"]) / features["sd"]
    return float(z_scores.abs().median(axis=1).median())
