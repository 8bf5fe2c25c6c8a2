"""Signs that scores should not be trusted: genes or covariates that are missing or abnormal.

`features` are a signature's. `raw` and `values` are tables of samples × those features: `raw` as
they were given, and `values` on the training data's scale. `name` is what messages call the cohort.
"""

from typing import Any

import numpy as np
import pandas as pd

from nsi.data.sheet.covariates import Coding
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import scoring as scoring_notes
from nsi.wording import amount, listed

# The limits of this group were chosen on the cohorts of docs/evidence.md, which gives their false
# alarms. Distances are in training SDs.

# Genes with this share of the weight matter enough for a warning.
_NOTABLE_WEIGHT_SHARE = 0.05
# One value this far from its training mean is out of range.
_EXTREME_DISTANCE = 8.0
# A gene or a covariate is shifted if its median over many samples is this far out.
_SHIFTED_DISTANCE = 3.0
# A zero this far out is out of range too, since it may stand for a missing value.
_SUSPECT_ZERO_DISTANCE = 3.0
# It takes this many values to call a gene constant, or to judge a covariate by the whole batch.
_FEWEST_VALUES_IN_BATCH = 5
# A covariate this many times larger or smaller seems to be in another unit. Weeks are 4.3 times
# months.
_OTHER_UNIT_FACTOR = 4
# Values look like qPCR's Ct values only if their median is above this.
_LEAST_CT_MEDIAN = 18
# The 5th percentile of such values must be above this.
_LOWEST_CT = 8
# The 95th percentile of such values must be below this.
_HIGHEST_CT = 45

# A smaller share of the weight is worded as "under 1%", since it could be rounded to 0%.
_LEAST_SHARE_IN_FIGURES = 0.01
# A covariate whose median distance is greater is refused, even in a single sample.
_REFUSED_COVARIATE_DISTANCE = 3 * _EXTREME_DISTANCE
# A covariate is shifted if the mean of a batch is this far out.
_SHIFTED_BATCH_MEAN_DISTANCE = 1.8
# That mean, and the covariate's size, are of this share of the values: those nearest to the
# training mean. So a few typos are named as such, and do not pass for another unit.
_NEAREST_SHARE_OF_VALUES = 0.9
# A 0/1 indicator has the variance mean · (1 − mean). A covariate with this share of it may be one.
_INDICATOR_VARIANCE_SHARE = 0.9
# A covariate whose mean is this many SDs above zero is taken never to be negative.
_POSITIVE_MEAN_IN_SDS = 2
# A rank correlation between genes' levels here and in training is clear only if it is stronger
# than this.
_CLEAR_CORRELATION = 0.5
# A clear correlation is also this many standard errors from zero.
_CLEAR_STANDARD_ERRORS = 3
# That correlation is taken only over this many genes or more.
_FEWEST_GENES_TO_CORRELATE = 3


def weight_shares(features: pd.DataFrame) -> pd.Series:
    """Each feature's share of a signature's total weight, Σ|weight|·SD."""
    weights = (features["weight"] * features["sd"]).abs()
    return weights / weights.sum()


def genes_by_weight(features: pd.DataFrame, is_chosen: np.ndarray) -> list[str]:
    """The distinct gene symbols of the chosen features, the most heavily weighted first.

    A feature without a symbol goes by its id.
    """
    order = np.argsort(-weight_shares(features).to_numpy()[is_chosen], kind="stable")
    symbols = features[is_chosen].iloc[order]["gene"]
    return list(dict.fromkeys(symbol or feature for feature, symbol in symbols.items()))


def list_genes_by_weight(features: pd.DataFrame, which: np.ndarray, most: int = 8) -> str:
    """List for a message the genes of the features that the mask `which` picks, heaviest first."""
    return listed(genes_by_weight(features, which), most)


# Genes.


def missing_gene_notes(features: pd.DataFrame, values: pd.DataFrame, name: str) -> list[Note]:
    """Notes on the features that all samples lack, and on samples that lack much weight besides."""
    shares = weight_shares(features).to_numpy()
    is_missing = values.isna().to_numpy()
    is_absent = is_missing.all(axis=0)
    notes = []
    if is_absent.any():
        absent_share = shares[is_absent].sum()
        note_type = scoring_notes.LIGHT_GENES_MISSING
        if absent_share >= _LEAST_SHARE_IN_FIGURES:
            note_type = scoring_notes.GENES_MISSING
        genes = genes_by_weight(features, is_absent)
        count = int(is_absent.sum())
        notes.append(note_type(dataset=name, count=count, share=absent_share, genes=genes))

    lost_shares = (is_missing & ~is_absent) @ shares
    is_affected = lost_shares >= _NOTABLE_WEIGHT_SHARE
    if is_affected.any():
        samples = values.index[is_affected]
        genes = genes_by_weight(features, is_missing[is_affected].any(axis=0) & ~is_absent)
        notes.append(
            scoring_notes.GENES_MISSING_IN_SOME_SAMPLES(
                count=len(samples), samples=samples, share=lost_shares.max(), genes=genes
            )
        )
    return notes


def abnormal_gene_notes(
    features: pd.DataFrame, raw: pd.DataFrame, values: pd.DataFrame | None, name: str
) -> list[Note]:
    """Notes on heavily weighted genes that are constant, or far out of their training range.

    Without `values`, the range is not checked.
    """
    shares = weight_shares(features).to_numpy()
    is_constant = ((raw.min() == raw.max()) & (raw.count() >= _FEWEST_VALUES_IN_BATCH)).to_numpy()
    constant_share = shares[is_constant].sum()
    notes = []
    is_reported = np.zeros(len(features), dtype=bool)
    if constant_share >= _NOTABLE_WEIGHT_SHARE:
        genes = genes_by_weight(features, is_constant)
        notes.append(scoring_notes.CONSTANT_GENES(dataset=name, genes=genes, share=constant_share))
        is_reported = is_constant
    if values is not None:
        z_scores = (values - features["mean"]) / features["sd"]
        is_out_of_range = _out_of_range_mask(z_scores, raw) & ~is_reported
        notes += _out_of_range_gene_notes(features, z_scores, is_out_of_range, name)
    return notes


def _out_of_range_mask(z_scores: pd.DataFrame, raw: pd.DataFrame) -> np.ndarray:
    """Mark the values that are extreme, are a suspect zero, or are of a gene shifted as a whole."""
    distances = z_scores.abs()
    # The limit for a gene's median falls from that for one value as there are more samples.
    allowance = (_EXTREME_DISTANCE - _SHIFTED_DISTANCE) / z_scores.count().clip(lower=1)
    is_shifted_gene = z_scores.median().abs() > _SHIFTED_DISTANCE + allowance
    is_extreme = distances > _EXTREME_DISTANCE
    is_suspect_zero = (raw == 0) & (distances > _SUSPECT_ZERO_DISTANCE)
    return (is_extreme | is_suspect_zero | (is_shifted_gene & z_scores.notna())).to_numpy()


def _out_of_range_gene_notes(
    features: pd.DataFrame, z_scores: pd.DataFrame, is_out_of_range: np.ndarray, name: str
) -> list[Note]:
    """A note that names the values that are out of range, if they weigh enough to move scores."""
    shares = weight_shares(features).to_numpy()
    distances = np.where(is_out_of_range, z_scores.abs(), 0)
    # A light gene that is extreme enough moves a score as much as a heavy one that is far out.
    is_score_moved = distances @ shares >= _NOTABLE_WEIGHT_SHARE * _EXTREME_DISTANCE
    affected_shares = is_out_of_range @ shares
    if not (is_score_moved.any() or affected_shares.min() >= _NOTABLE_WEIGHT_SHARE):
        return []
    is_affected = is_score_moved | (affected_shares >= _NOTABLE_WEIGHT_SHARE)
    samples = z_scores.index[is_affected]
    note = scoring_notes.GENES_OUT_OF_RANGE(
        dataset=name,
        distance=distances[is_affected].max(),
        genes=genes_by_weight(features, is_out_of_range[is_affected].any(axis=0)),
        count=len(samples),
        samples=samples,
    )
    return [note]


# Covariates.


def check_covariates(
    terms: pd.DataFrame, values: pd.DataFrame, coding: Coding, name: str
) -> list[Note]:
    """Warn of covariates that are missing or far out of range, and refuse one in another unit.

    `terms` are the signature's covariates, and `values` their coded columns.
    """
    notes = []
    for entry in coding:
        covariate = entry["name"]
        # A categorical covariate has a column for each level, called "<covariate>=<level>".
        columns = [
            term for term in terms.index if term == covariate or term.startswith(f"{covariate}=")
        ]
        if not columns:
            continue
        lacking = values.index[values[columns[0]].isna()]
        if len(lacking):
            notes.append(
                scoring_notes.COVARIATE_MISSING(
                    covariate=covariate, count=len(lacking), samples=lacking, dataset=name
                )
            )
        if entry["kind"] == "numeric" and covariate in columns and values[covariate].notna().any():
            mean, sd = terms.loc[covariate, ["mean", "sd"]]
            notes += _check_numeric_covariate(values[covariate].dropna(), mean, sd, name)
    return notes


def has_indicator_variance(mean: Any, sd: Any) -> Any:
    """Whether a covariate varies about as much as a 0/1 indicator with its mean would.

    It takes two numbers, or two Series.
    """
    return sd**2 > _INDICATOR_VARIANCE_SHARE * mean * (1 - mean)


def is_clearly_positive(mean: Any, sd: Any) -> Any:
    """Whether a covariate's mean is so far above zero that a negative value must be wrong.

    It takes two numbers, or two Series.
    """
    return mean > _POSITIVE_MEAN_IN_SDS * sd


def _check_numeric_covariate(values: pd.Series, mean: float, sd: float, name: str) -> list[Note]:
    """Compare a numeric covariate with its training mean and SD, as a whole and value by value."""
    if 0 < mean < 1 and values.isin((0, 1)).all() and has_indicator_variance(mean, sd):
        return []  # a rare 1 is many SDs out
    distances = (values - mean).abs() / sd
    if _check_covariate_shift(values, distances, mean, sd, name):
        note = scoring_notes.COVARIATE_SHIFTED(
            covariate=values.name, median=values.median(), dataset=name, mean=mean, sd=sd
        )
        return [note]

    is_out_of_range = distances > _EXTREME_DISTANCE
    if not is_out_of_range.any() and is_clearly_positive(mean, sd):
        is_out_of_range = (values < 0) & (distances > _SHIFTED_DISTANCE)
    if not is_out_of_range.any():
        return []
    samples = values.index[is_out_of_range]
    note = scoring_notes.COVARIATE_OUT_OF_RANGE(
        covariate=values.name,
        distance=distances[is_out_of_range].max(),
        count=len(samples),
        samples=samples,
        dataset=name,
    )
    return [note]


def _check_covariate_shift(
    values: pd.Series, distances: pd.Series, mean: float, sd: float, name: str
) -> bool:
    """Tell whether a covariate as a whole is shifted from training, and refuse it if grossly so.

    `distances` are those of its `values` from the training mean, in training SDs.
    """
    is_batch = len(values) >= _FEWEST_VALUES_IN_BATCH
    limit = distances.quantile(_NEAREST_SHARE_OF_VALUES, interpolation="higher")
    nearest = values[distances <= limit]
    size_ratio = np.sqrt(np.mean(nearest**2) / (mean**2 + sd**2))  # of the root mean squares
    is_much_larger = size_ratio > _OTHER_UNIT_FACTOR
    is_much_smaller = size_ratio < 1 / _OTHER_UNIT_FACTOR and abs(mean) > sd
    is_other_size = is_batch and (is_much_larger or is_much_smaller)
    is_median_shifted = distances.median() > _SHIFTED_DISTANCE
    if distances.median() > _REFUSED_COVARIATE_DISTANCE or (is_other_size and is_median_shifted):
        raise InputError(
            f'The covariate "{values.name}" is about {amount(values.median())} in {name}, and was '
            f"{amount(mean)} (SD {amount(sd)}) in training, so the scores would mean nothing. "
            + scoring_notes.COVARIATE_UNIT_ADVICE
        )
    is_mean_shifted = is_batch and abs(nearest.mean() - mean) > _SHIFTED_BATCH_MEAN_DISTANCE * sd
    return bool(is_median_shifted or is_mean_shifted or is_other_size)


# The direction of the values.


def check_for_inverted_values(features: pd.DataFrame, raw: pd.DataFrame, name: str) -> list[Note]:
    """Warn of values that may fall as expression rises, and refuse plain qPCR Ct values."""
    is_found = raw.notna().any().to_numpy()
    if not is_found.any():
        return []
    gene_medians = raw.median()[is_found]
    correlation = _correlation_with_training_levels(features, gene_medians, is_found)
    chance_limit = _CLEAR_STANDARD_ERRORS / np.sqrt(len(gene_medians))
    is_clear = abs(correlation) > max(_CLEAR_CORRELATION, chance_limit)
    if is_clear and correlation > 0:
        return []

    is_like_ct = look_like_ct_values(raw.to_numpy())
    was_like_ct = look_like_ct_values(features["mean"].to_numpy())
    if is_like_ct and not was_like_ct:
        median = gene_medians.median()
        if correlation > 0:
            return [scoring_notes.VALUES_LIKE_CT(dataset=name, median=median)]
        raise InputError(
            f"The values of {name} lie around {median:.0f}, as qPCR's Ct values do, so its scores "
            f"would run backwards. {scoring_notes.NEGATE_CT_ADVICE} If they do rise with "
            f"expression, subtract {median:.0f} from all. Then use `--rescale cohort`."
        )
    if is_clear:
        return [scoring_notes.GENE_ORDER_REVERSED(dataset=name, correlation=correlation)]
    if was_like_ct and not is_like_ct and correlation <= 0:
        return [scoring_notes.ONLY_TRAINING_VALUES_LIKE_CT(dataset=name)]
    return []


def _correlation_with_training_levels(
    features: pd.DataFrame, gene_medians: pd.Series, is_found: np.ndarray
) -> float:
    """The rank correlation between genes' median values in new data and their training means.

    `gene_medians` are of the features that `is_found` marks. It is 0 if the genes are too few or
    too alike in level to be put in order, as centred data are.
    """
    # A model of several cohorts has no means, so its mean ranks stand in.
    if "rank_mean" in features and not features["mean"].any():
        training_means = features["rank_mean"][is_found]
        training_sds = features["rank_sd"][is_found]
    else:
        training_means = features["mean"][is_found]
        training_sds = features["sd"][is_found]
    can_be_ordered = (
        len(gene_medians) >= _FEWEST_GENES_TO_CORRELATE
        and gene_medians.nunique() > 1
        and training_means.std() > training_sds.median() / 2
    )
    if not can_be_ordered:
        return 0.0
    return np.corrcoef(gene_medians.rank(), training_means.rank())[0, 1]


def look_like_ct_values(values: np.ndarray) -> bool:
    """Whether values lie in the range that is typical of qPCR's Ct values."""
    low, median, high = np.nanquantile(values, [0.05, 0.5, 0.95])
    return bool(median > _LEAST_CT_MEDIAN and low > _LOWEST_CT and high < _HIGHEST_CT)
