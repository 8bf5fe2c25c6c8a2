"""Signs that scores should not be trusted: genes or covariates that are missing or odd.

Tables here are samples × the signature's features. `raw` holds the values as they were given.
"""

import numpy as np
import pandas as pd

from nsi.data.samples.covariates import Coding
from nsi.errors import InputError
from nsi.notes import Note
from nsi.wording import amount, counted, listed

# Limits chosen on the cohorts of docs/evidence.md, which gives their false alarms.
_HEAVY = 0.05  # a share of the weight
_WILD, _SHIFTED, _ZEROED = 8.0, 3.0, 3.0  # in training SDs: one value, a gene's median, a zero
_FEWEST_FOR_CONSTANT = 5
_OTHER_UNIT = 4  # a factor on a covariate's size; weeks are 4.3 times months
_CT_MEDIAN, _CT_RANGE = 18, (8, 45)


def weight_shares(features: pd.DataFrame) -> pd.Series:
    """Each feature's share of Σ|weight|·SD."""
    weights = (features["weight"] * features["sd"]).abs()
    return weights / weights.sum()


def named(features: pd.DataFrame, which: np.ndarray, most: int = 8) -> str:
    """These features by their genes, the heaviest first."""
    order = np.argsort(-weight_shares(features).to_numpy()[which], kind="stable")
    chosen = features[which].iloc[order]
    return listed(dict.fromkeys(gene or name for name, gene in chosen["gene"].items()), most)


def missing_genes(features: pd.DataFrame, values: pd.DataFrame, name: str) -> list[Note]:
    """Warnings of the features that all samples lack, and of heavy gaps in some."""
    shares, gaps = weight_shares(features).to_numpy(), values.isna().to_numpy()
    absent, sentences = gaps.all(axis=0), []
    if absent.any():
        sentences.append(
            Note(
                "genes-missing",
                f"{name} has no usable values for {counted(int(absent.sum()), 'feature')}, with "
                f"{_percent(shares[absent].sum())} of the weight: {named(features, absent)}.",
            )
        )
    lost = (gaps & ~absent) @ shares
    if (hit := lost >= _HEAVY).any():
        sentences.append(
            Note(
                "gaps-in-genes",
                f"Gaps cost {_samples(values.index[hit])} up to {lost.max():.0%} of the weight, in "
                f"{named(features, gaps[hit].any(axis=0) & ~absent, 4)}. See the column "
                "`weight_found`.",
            )
        )
    return sentences


def odd_genes(
    features: pd.DataFrame, raw: pd.DataFrame, values: pd.DataFrame | None, name: str
) -> list[Note]:
    """Warnings of heavy genes that are constant, or whose `values` are far out of range."""
    shares = weight_shares(features).to_numpy()
    remedy = "Correct such values, or blank them so that they count as missing."
    dead = ((raw.min() == raw.max()) & (raw.count() >= _FEWEST_FOR_CONSTANT)).to_numpy()
    sentences = []
    if shares[dead].sum() >= _HEAVY:
        sentences.append(
            Note(
                "constant-genes",
                f"{name} has one value in all samples for {named(features, dead)}, with "
                f"{shares[dead].sum():.0%} of the weight, as if not measured. Scores may be "
                "shifted. " + remedy,
            )
        )
    if values is None:
        return sentences
    z = (values - features["mean"]) / features["sd"]
    is_shifted = z.median().abs() > _SHIFTED + (_WILD - _SHIFTED) / z.count().clip(lower=1)
    is_odd = (z.abs() > _WILD) | ((raw == 0) & (z.abs() > _ZEROED)) | (is_shifted & z.notna())
    odd = is_odd.to_numpy() & ~(dead & bool(sentences))
    far = np.where(odd, z.abs(), 0)
    # A light gene that is wild enough moves a score as much as a heavy one that is far out.
    if (hit := far @ shares >= _HEAVY * _WILD).any() or (odd @ shares).min() >= _HEAVY:
        hit |= odd @ shares >= _HEAVY
        sentences.append(
            Note(
                "genes-out-of-range",
                f"{name} has values far out of the training range, by up to {far[hit].max():.1f} "
                f"SDs, for {named(features, odd[hit].any(axis=0), 4)} in "
                f"{_samples(values.index[hit])}. Their scores are not to be trusted. {remedy}",
            )
        )
    return sentences


def odd_covariates(
    terms: pd.DataFrame, values: pd.DataFrame, coding: Coding, name: str
) -> list[Note]:
    """Warn of covariates that are missing or far out of range, and refuse one in another unit.

    `terms` are the signature's covariates, and `values` their coded columns.
    """
    sentences = []
    for entry in coding:
        label = entry["name"]
        own = [term for term in terms.index if term == label or term.startswith(f"{label}=")]
        if own and (gaps := values[own[0]].isna()).any():
            sentences.append(
                Note(
                    "covariate-missing",
                    f'The covariate "{label}" is missing in {_samples(values.index[gaps])} of '
                    f"{name}, and counts as its training mean there.",
                    "assumption",
                )
            )
        if entry["kind"] == "numeric" and label in own and values[label].notna().any():
            mean, sd = terms.loc[label, ["mean", "sd"]]
            sentences += _out_of_range(values[label].dropna(), mean, sd, name)
    return sentences


def _out_of_range(values: pd.Series, mean: float, sd: float, name: str) -> list[Note]:
    if 0 < mean < 1 and values.isin((0, 1)).all() and sd**2 > 0.9 * mean * (1 - mean):
        return []  # a rare 1 is many SDs out
    z, is_batch = (values - mean).abs() / sd, len(values) >= _FEWEST_FOR_CONSTANT
    # Without the few furthest values, which are named below.
    usual = values[z <= z.quantile(0.9, interpolation="higher")]
    size = np.sqrt(np.mean(usual**2) / (mean**2 + sd**2))
    is_rescaled = size > _OTHER_UNIT or (size < 1 / _OTHER_UNIT and abs(mean) > sd)
    finding = (
        f'The covariate "{values.name}" is about {amount(values.median())} in {name}, and was '
        f"{amount(mean)} (SD {amount(sd)}) in training"
    )
    remedy = "If it is in another unit or coding, convert it."
    if z.median() > 3 * _WILD or (is_batch and is_rescaled and z.median() > _SHIFTED):
        raise InputError(f"{finding}, so the scores would mean nothing. {remedy}")
    is_shifted = z.median() > _SHIFTED or (is_batch and abs(usual.mean() - mean) > 1.8 * sd)
    if is_shifted or (is_batch and is_rescaled):
        return [Note("covariate-shifted", f"{finding}, so the scores may be shifted. {remedy}")]
    if (far := z > _WILD).any() or (far := (values < 0) & (z > _SHIFTED) & (mean > 2 * sd)).any():
        return [
            Note(
                "covariate-out-of-range",
                f'The covariate "{values.name}" is up to {z[far].max():.0f} SDs out of its '
                f"training range in {_samples(values.index[far])} of {name}. Their scores are not "
                "to be trusted. Correct such values, or blank them so that they count as missing.",
            )
        ]
    return []


def reversed_values(features: pd.DataFrame, raw: pd.DataFrame, name: str) -> list[Note]:
    """Refuse what are plainly qPCR's Ct values, and warn of others that may run backwards."""
    found = raw.notna().any().to_numpy()
    if not found.any():
        return []
    # A model of several cohorts has no means, and centred data have none that tell genes apart.
    by_rank = "rank_mean" in features and not features["mean"].any()
    usual, spread = (features[f"{'rank_' * by_rank}{part}"][found] for part in ("mean", "sd"))
    own = raw.median()[found]
    is_varied = len(own) > 2 and own.nunique() > 1 and usual.std() > spread.median() / 2
    agreement = np.corrcoef(own.rank(), usual.rank())[0, 1] if is_varied else 0.0
    is_clear = abs(agreement) > max(0.5, 3 / np.sqrt(len(own)))
    is_ct, was_ct = are_like_ct(raw.to_numpy()), are_like_ct(features["mean"].to_numpy())
    remedy = "Ct and ΔCt values fall as expression rises: negate them first."
    if is_clear and agreement > 0:
        return []
    if is_ct and not was_ct:
        finding = f"The values of {name} lie around {own.median():.0f}, as qPCR's Ct values do"
        if agreement > 0:
            return [
                Note(
                    "values-reversed", f"{finding}. If they are, the scores run backwards. {remedy}"
                )
            ]
        raise InputError(
            f"{finding}, so its scores would run backwards. {remedy} If they do rise with "
            f"expression, subtract {own.median():.0f} from all. Then use `--rescale cohort`."
        )
    if is_clear:
        return [
            Note(
                "values-reversed",
                f"The genes that were high in training are low in {name} (rank correlation "
                f"{agreement:.2f}), so the scores may run backwards. {remedy}",
            )
        ]
    if was_ct and not is_ct and agreement <= 0:
        return [
            Note(
                "values-reversed",
                f"The training values were like qPCR's Ct values, and those of {name} are not. If "
                "they rise with expression, the scores run backwards: negate them first.",
            )
        ]
    return []


def are_like_ct(values: np.ndarray) -> bool:
    low, median, high = np.nanquantile(values, [0.05, 0.5, 0.95])
    return bool(median > _CT_MEDIAN and _CT_RANGE[0] < low and high < _CT_RANGE[1])


def _samples(ids: pd.Index) -> str:
    return f"{counted(len(ids), 'sample')} ({listed(ids, 4)})"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"
