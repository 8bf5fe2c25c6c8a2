"""A laboratory's batch of reference samples: reading it, and checking that it is fit to use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_genes, species_warnings
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes import calibrating as calibrating_notes
from nsi.signature import trust
from nsi.signature.local.assay import Assay
from nsi.signature.local.choosing_assay import choose_assay
from nsi.signature.local.patient import read_local_samples
from nsi.signature.local.patient_checks import EXTREME_DISTANCE
from nsi.signature.mix import low_score_variance_notes
from nsi.signature.reading import gene_tables_for
from nsi.signature.stored import Signature
from nsi.wording import counted, listed

# Calibrating takes this many reference samples. Fewer fix a gene's mean and SD too roughly.
FEWEST_REFERENCES = 20
# A gene is used if it has values in this many reference samples: half of the smallest batch.
_FEWEST_VALUES_OF_GENE = FEWEST_REFERENCES / 2
# A round number of SDs: how far past the reference samples' range a patient's gene, or its mean
# of the reference genes, may lie without a warning.
GENE_MARGIN_IN_SDS = 2.0


@dataclass(frozen=True, eq=False)
class ReferenceBatch:
    """A laboratory's reference samples, with their values for a signature's genes."""

    cohort: Cohort  # without the samples in which a reference gene has no value
    assay: Assay  # how its measurements become normalised log values
    raw: pd.DataFrame  # samples × its ids of the signature's and the reference genes, as measured
    values: pd.DataFrame  # the same, normalised by the assay
    local_ids: pd.Series  # by the signature's id, the batch's id of each feature that is usable
    notes: list[Note]  # on the assay and the genes, which hold for every later answer


def read_reference_batch(
    signature: Signature,
    data: Any,
    stated_scale: str | None,
    reference_genes: Sequence[str],
    min_weight: float,
    reading: dict[str, Any],
) -> ReferenceBatch:
    """Read a laboratory's reference samples, find a signature's genes in them, and normalise them.

    It refuses too few samples, and genes that hold less than `min_weight` of the weight.
    `stated_scale` is a key of `SCALES`, or None to tell it from the values.
    """
    cohort = read_local_samples(signature, data, reading, stated_scale == "ct", reference_genes)
    require_enough_samples(len(cohort.samples), f"{cohort.name} has")
    tables = gene_tables_for(signature, cohort, reading)
    features = signature.features
    organism = signature.about.get("organism", "")
    training_names = Names(features.index, features["gene"], signature.about["platform"], organism)
    cohort_names = Names.of(cohort)
    rows_by_feature = find_genes(training_names, cohort_names, tables)
    is_found = np.array([bool(rows) for rows in rows_by_feature])
    require_enough_weight(signature, is_found, cohort, min_weight, tables)

    choice = choose_assay(signature, cohort, rows_by_feature, stated_scale, reference_genes, tables)
    local_ids = pd.Series(cohort.features[choice.rows], features.index).where(choice.rows >= 0)
    needed_ids = list(dict.fromkeys([*local_ids.dropna(), *choice.assay.references]))
    cohort, raw = _drop_samples_without_references(cohort, needed_ids, choice.assay)
    assay = _with_reference_gene_range(choice.assay, raw)

    values = assay.normalised_values(raw)
    is_varying = (raw.nunique() > 1) & (values.std() > 1e-9)
    is_usable = is_varying & (values.count() >= _FEWEST_VALUES_OF_GENE)
    local_ids = local_ids.where(local_ids.isin(values.columns[is_usable]))
    require_enough_weight(signature, local_ids.notna().to_numpy(), cohort, min_weight, tables)

    feature_values = values.reindex(columns=local_ids).set_axis(features.index, axis=1)
    notes = [
        *species_warnings([training_names, cohort_names]),
        *choice.notes,
        *batch_gene_notes(signature, feature_values, assay, cohort, tables),
    ]
    return ReferenceBatch(cohort, assay, raw, values, local_ids.dropna(), notes)


def require_enough_samples(count: int, opening: str) -> None:
    """Refuse a reference batch of too few samples to calibrate on.

    `opening` starts the error's sentence, such as "batch.csv has".
    """
    if count < FEWEST_REFERENCES:
        raise InputError(
            f"{opening} {counted(count, 'sample')}, and calibrating takes {FEWEST_REFERENCES} or "
            "more. Add reference samples that were measured in the same way."
        )


def require_enough_weight(
    signature: Signature, is_present: Array, cohort: Cohort, min_weight: float, tables: GeneTables
) -> None:
    """Refuse a reference batch if the features that it has hold too little of the weight."""
    features = signature.features
    share = trust.weight_shares(features)[is_present].sum()
    if share < min_weight - 1e-9 or share == 0:
        absent_genes = trust.list_genes_by_weight(features, ~is_present)
        message = (
            f"{cohort.name} has no usable values for {absent_genes}, which leaves {share:.0%} of "
            f"the signature's weight ({min_weight:.0%} is needed). Its ids are like "
            f"{listed(cohort.features[:2])}. If they are probes, give `--annotation`. Otherwise "
            "measure those genes, design a panel of those that you have with `nsi run "
            "--candidates`, or lower `--min-weight`."
        )
        raise InputError(" ".join([message, *tables.warnings]))


def _drop_samples_without_references(
    cohort: Cohort, ids: list[str], assay: Assay
) -> tuple[Cohort, pd.DataFrame]:
    """Leave out the samples in which a reference gene has no value.

    Returns the cohort of the others, and their measurements of the features `ids`.
    """
    raw = cohort.expression[ids]
    has_failed = assay.reference_mean(raw).isna()
    if not has_failed.any():
        return cohort, raw
    cohort.note_dropped(raw.index[has_failed].tolist(), "a reference gene has no value")
    raw = raw[~has_failed]
    require_enough_samples(len(raw), f"With values for all reference genes, {cohort.name} has")
    return cohort.subset(raw.index), raw


def _with_reference_gene_range(assay: Assay, raw: pd.DataFrame) -> Assay:
    """Give an assay its `loading`: the range of the reference genes' mean that gets no warning."""
    if not assay.references:
        return assay
    reference_means = assay.reference_mean(raw)
    margin = GENE_MARGIN_IN_SDS * reference_means.std()
    return replace(assay, loading=[reference_means.min() - margin, reference_means.max() + margin])


def batch_gene_notes(
    signature: Signature, values: pd.DataFrame, assay: Assay, cohort: Cohort, tables: GeneTables
) -> list[Note]:
    """Notes on a reference batch that lacks genes, seems to run backwards, or is of one subtype.

    `values` are normalised, as samples × the signature's features.
    """
    features = signature.features
    notes = []
    is_absent = values.isna().all().to_numpy()
    if is_absent.any():
        genes = trust.genes_by_weight(features, is_absent)
        share = trust.weight_shares(features)[is_absent].sum()
        notes.append(calibrating_notes.GENES_MISSING(genes=genes, share=share))
    if _is_gene_order_reversed(features, values):
        if assay.scale == "ct":
            notes.append(calibrating_notes.REVERSED_WITH_CT())
        else:
            notes.append(calibrating_notes.REVERSED_WITHOUT_CT())
    if low_score_variance_notes(signature, values, cohort, tables):
        notes.append(calibrating_notes.NARROW_BATCH())
    return notes


def _is_gene_order_reversed(features: pd.DataFrame, values: pd.DataFrame) -> bool:
    """Whether the genes that were highly expressed in training are low in a reference batch."""
    if trust.look_like_ct_values(features["mean"].to_numpy()):
        return False
    # Only the genes' order matters here. Once centred, log values are not taken for Ct values.
    centred = values - values.stack().median()
    return bool(trust.check_for_inverted_values(features, centred, ""))


def abnormal_value_notes(signature: Signature, batch: ReferenceBatch) -> list[Note]:
    """Notes that name a reference batch's undetected wells, and its outlying values.

    One wrong value in a small batch would set its gene's SD, and so mute that gene. `signature` is
    in the batch's ids already.
    """
    features = signature.features
    is_undetected = batch.assay.is_undetected(batch.raw)[features.index]
    is_outlier = _is_far_from_other_samples(batch.values[features.index]) & ~is_undetected
    notes = []
    for note_type, is_marked in (
        (calibrating_notes.UNDETECTED_IN_BATCH, is_undetected),
        (calibrating_notes.OUTLIERS_IN_BATCH, is_outlier),
    ):
        if is_marked.any(axis=None):
            genes = trust.genes_by_weight(features, is_marked.any().to_numpy())
            notes.append(note_type(genes=genes, samples=is_marked.index[is_marked.any(axis=1)]))
    return notes


def _is_far_from_other_samples(values: pd.DataFrame) -> pd.DataFrame:
    """Mark the values that lie extremely far from their gene's mean, in the other samples' SDs."""
    counts = values.count()
    squares = (values - values.mean()) ** 2
    # Each gene's sum of squares about its mean, with each sample left out in turn.
    others_sum_of_squares = squares.sum() - squares * counts / (counts - 1)
    return squares > EXTREME_DISTANCE**2 * others_sum_of_squares / (counts - 2)
