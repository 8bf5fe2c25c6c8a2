"""Working out from a reference batch how a laboratory's values are to be read.

A `stated_scale` is the key of `SCALES` that the user gave, or None to tell it from the values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_listed_genes
from nsi.data.normalise.scale import detect_scale
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes import calibrating as calibrating_notes
from nsi.signature import trust
from nsi.signature.local.assay import (
    LAST_CYCLE,
    Assay,
    has_no_signal,
    most_expressed_rows,
    refuse_replicate_wells,
)
from nsi.signature.stored import Signature
from nsi.wording import amount, listed

# Ct values have a median above this. ΔCt values, which are corrected already, have a lower one.
_LEAST_RAW_CT_MEDIAN = 12


@dataclass(frozen=True, eq=False)
class AssayChoice:
    """The way of reading a laboratory's values that its reference batch shows."""

    assay: Assay  # the scale, the reference genes and what undetected wells count as
    rows: Array  # for each of the signature's features, its row in the batch, or -1
    notes: list[Note]  # on what was assumed, and on a lack of reference genes


def choose_assay(
    signature: Signature,
    cohort: Cohort,
    rows_by_feature: list[list[int]],
    stated_scale: str | None,
    reference_genes: Sequence[str],
    tables: GeneTables,
) -> AssayChoice:
    """Choose a reference batch's row for each gene, and how its values become log values.

    `rows_by_feature` has the cohort's rows for each of the signature's features. `tables` are
    where the reference genes are looked up under other names.
    """
    rows_by_reference = _find_reference_genes(reference_genes, cohort, tables)
    refuse_replicate_wells([*rows_by_feature, *rows_by_reference], cohort, stated_scale)
    rows = most_expressed_rows(rows_by_feature, cohort, stated_scale)
    reference_rows = most_expressed_rows(rows_by_reference, cohort, stated_scale)
    references = dict(zip(cohort.features[reference_rows], reference_genes, strict=True))
    ids_in_both = cohort.features[np.intersect1d(rows, reference_rows)]
    if len(ids_in_both):
        raise InputError(
            f"{listed(references[feature] for feature in ids_in_both)} is in the signature, so it "
            "cannot be a reference gene. Choose one from the run's reference_genes.tsv."
        )

    raw = cohort.expression.iloc[:, np.unique([*rows[rows >= 0], *reference_rows])]
    scale, notes = _choose_scale(signature, cohort, raw.to_numpy(), stated_scale)
    assay = Assay(scale, references=references)
    is_raw_ct = scale == "ct" and raw.stack().median() > _LEAST_RAW_CT_MEDIAN
    if scale == "linear":  # the logarithm is chosen as in training; see `_choose_logarithm`
        lowest = float(raw.min().min())
        assay = replace(assay, offset=1.0 if lowest <= 0 else 0.0, floor=max(lowest, 0.0))
    elif is_raw_ct:
        stand_ins = _stand_ins_for_undetected_wells(raw.drop(columns=list(references)))
        assay = replace(assay, undetected=stand_ins)
    elif scale == "ct":
        _refuse_undetected_delta_ct(raw, cohort)
        notes.append(calibrating_notes.TAKEN_AS_DELTA_CT())
    if not references and (is_raw_ct or detect_scale(cohort).name == "counts"):
        notes.append(_no_reference_genes_note(signature))
    return AssayChoice(assay, rows, notes)


def _find_reference_genes(
    reference_genes: Sequence[str], cohort: Cohort, tables: GeneTables
) -> list[list[int]]:
    """Find each reference gene's rows in a cohort. A gene that has none is an error."""
    if not reference_genes:
        return []
    rows_by_gene = find_listed_genes(list(reference_genes), Names.of(cohort), tables)
    absent = [gene for gene, rows in zip(reference_genes, rows_by_gene, strict=True) if not rows]
    if absent:
        raise InputError(
            f"{cohort.name} lacks the reference gene {listed(absent)}. Its ids are like "
            f"{listed(cohort.features[:3])}. Correct the name, or leave it out."
        )
    return rows_by_gene


def _choose_scale(
    signature: Signature, cohort: Cohort, raw: Array, stated_scale: str | None
) -> tuple[str, list[Note]]:
    """Decide whether a batch has Ct, unlogged or log values, with a note if that is in doubt.

    Ct values are never assumed: if the values look like them, the user is asked.
    """
    was_like_ct = trust.look_like_ct_values(signature.features["mean"].to_numpy())
    median = float(np.nanmedian(raw))
    if stated_scale:
        _refuse_implausible_scale(stated_scale, median, was_like_ct, cohort)
        return stated_scale, []
    if trust.look_like_ct_values(raw) and not was_like_ct:
        raise InputError(
            f"The values of {cohort.name} lie around {median:.0f}, as qPCR's Ct values do. If they "
            "are, give `--ct`. If they are logarithms that rise with expression, give `--no-log2`."
        )
    detected = detect_scale(cohort)
    if detected.name not in ("linear", "counts"):
        return "log", []
    if detected.doubtful:
        return "linear", [calibrating_notes.TAKEN_AS_UNLOGGED(reason=detected.reason)]
    return "linear", []


def _refuse_implausible_scale(
    stated_scale: str, median: float, was_like_ct: bool, cohort: Cohort
) -> None:
    """Raise an error if the scale that the user stated does not fit the batch's median value.

    `was_like_ct` says that the training values looked like Ct values, which rules out `--ct`.
    """
    if stated_scale == "ct" and was_like_ct:
        raise InputError(
            "The training values were like Ct values themselves. If they were Ct values, leave out "
            "`--ct`, which would reverse the scores. If not, negate yours and give `--no-log2`."
        )
    if stated_scale == "ct" and median >= LAST_CYCLE:
        raise InputError(
            f"The values of {cohort.name} lie around {amount(median)}, too high for Ct values. "
            "Leave out `--ct`, or check the file."
        )
    if stated_scale == "linear" and median <= 0:
        raise InputError(f"Most values of {cohort.name} have no logarithm. Leave out `--log2`.")


def _stand_ins_for_undetected_wells(ct_values: pd.DataFrame) -> dict[str, float]:
    """The Ct that an undetected well of each gene counts as: one cycle after its latest signal.

    The last cycle itself would be an outlier, which would set the gene's SD by itself.
    """
    latest_signal = ct_values.mask(has_no_signal(ct_values)).max()
    return (latest_signal + 1).clip(upper=LAST_CYCLE).fillna(LAST_CYCLE).to_dict()


def _refuse_undetected_delta_ct(raw: pd.DataFrame, cohort: Cohort) -> None:
    """Raise an error if ΔCt values include undetected wells, which only a raw Ct can stand for."""
    if (raw >= LAST_CYCLE).any(axis=None):
        raise InputError(
            f"The values of {cohort.name} are too low for Ct values, yet some wells are "
            "undetected. Give the Ct values themselves, with `--reference-gene`."
        )


def _no_reference_genes_note(signature: Signature) -> Note:
    """The warning that nothing corrects for the amount of RNA, with any genes that could."""
    suggested_genes = signature.about.get("reference_genes")
    if suggested_genes:
        return calibrating_notes.NO_REFERENCE_GENES_WITH_SUGGESTIONS(genes=suggested_genes)
    return calibrating_notes.NO_REFERENCE_GENES()
