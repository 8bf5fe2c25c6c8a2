"""A batch of reference samples: how its values are read, and whether they are fit to use."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_listed
from nsi.data.normalise.scale import detect_scale
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.signature import trust
from nsi.signature.local.assay import LAST_CYCLE, Assay, best_rows, check_replicates
from nsi.signature.local.patient import WILD
from nsi.signature.mix import narrow_batch
from nsi.signature.stored import Signature
from nsi.wording import amount, counted, listed

FEWEST_REFERENCES = 20  # fewer fix a gene's mean and SD too roughly
_RAW_CT = 12  # ΔCt values have a lower median


def require_enough(count: int, subject: str) -> None:
    if count < FEWEST_REFERENCES:
        raise InputError(
            f"{subject} {counted(count, 'sample')}, and calibrating takes {FEWEST_REFERENCES} or "
            "more. Add reference samples that were measured in the same way."
        )


def require_weight(
    signature: Signature, found: Array, cohort: Cohort, least: float, tables: GeneTables
) -> None:
    features = signature.features
    if (share := trust.weight_shares(features)[found].sum()) < least - 1e-9 or not share:
        raise InputError(
            f"{cohort.name} has no usable values for {trust.named(features, ~found)}, which leaves "
            f"{share:.0%} of the signature's weight ({least:.0%} is needed). Its ids are like "
            f"{listed(cohort.features[:2])}. If they are probes, give `--annotation`. Otherwise "
            "measure those genes, design a panel of those that you have with `nsi run "
            "--candidates`, or lower `--min-weight`."
            + "".join(f" {sentence}" for sentence in tables.warnings)
        )


def settle_assay(
    signature: Signature,
    cohort: Cohort,
    found: list[list[int]],
    scale: str | None,
    reference_genes: Sequence[str],
    tables: GeneTables,
) -> tuple[Assay, Array, list[Note]]:
    """How values are read, each feature's row or -1, and what is in doubt."""
    named = find_listed(list(reference_genes), Names.of(cohort), tables) if reference_genes else []
    if absent := [gene for gene, own in zip(reference_genes, named, strict=True) if not own]:
        raise InputError(
            f"{cohort.name} lacks the reference gene {listed(absent)}. Its ids are like "
            f"{listed(cohort.features[:3])}. Correct the name, or leave it out."
        )
    check_replicates([*found, *named], cohort, scale)
    rows, others = (best_rows(own, cohort, scale or "") for own in (found, named))
    references = dict(zip(cohort.features[others], reference_genes, strict=True))
    if both := [references[own] for own in cohort.features[np.intersect1d(rows, others)]]:
        raise InputError(
            f"{listed(both)} is in the signature, so it cannot be a reference gene. Choose one "
            "from the run's reference_genes.tsv."
        )
    raw = cohort.expression.iloc[:, np.unique([*rows[rows >= 0], *others])]
    scale, notes = _scale(signature, cohort, raw.to_numpy(), scale)
    assay, lowest = Assay(scale, references=references), float(raw.min().min())
    is_raw_ct = scale == "ct" and raw.stack().median() > _RAW_CT
    if scale == "linear":  # as in training; see `_choose_logarithm`
        assay = replace(assay, offset=float(lowest <= 0), floor=max(lowest, 0.0))
    elif is_raw_ct:
        # The last cycle would be an outlier, which would set the gene's SD by itself.
        latest = raw.where((raw < LAST_CYCLE) & (raw != 0)).max().drop(list(references))
        assay = replace(
            assay, undetected=(latest + 1).clip(upper=LAST_CYCLE).fillna(LAST_CYCLE).to_dict()
        )
    elif scale == "ct":
        if (raw >= LAST_CYCLE).any(axis=None):
            raise InputError(
                f"The values of {cohort.name} are too low for Ct values, yet some wells are "
                "undetected. Give the Ct values themselves, with `--reference-gene`."
            )
        text = "The values are too low for Ct, and were taken as ΔCt: lower for more expression."
        notes.append(Note("taken-as-delta-ct", text, "assumption"))
    if not references and (is_raw_ct or detect_scale(cohort).name == "counts"):
        genes = signature.about.get("reference_genes")
        text = (
            "Ct values and counts move with the amount of RNA, which nothing corrects here. Unless "
            "they are corrected already, calibrate again with `--reference-gene`"
        )
        notes.append(
            Note("no-reference-genes", text + (f", such as {listed(genes, 3)}." if genes else "."))
        )
    return assay, rows, notes


def _scale(
    signature: Signature, cohort: Cohort, values: Array, stated: str | None
) -> tuple[str, list[Note]]:
    was_ct = trust.are_like_ct(signature.features["mean"].to_numpy())
    middle = float(np.nanmedian(values))
    if stated == "ct" and was_ct:
        raise InputError(
            "The training values were like Ct values themselves. If they were Ct values, leave out "
            "`--ct`, which would reverse the scores. If not, negate yours and give `--no-log2`."
        )
    if stated == "ct" and middle >= LAST_CYCLE:
        raise InputError(
            f"The values of {cohort.name} lie around {amount(middle)}, too high for Ct values. "
            "Leave out `--ct`, or check the file."
        )
    if stated == "linear" and middle <= 0:
        raise InputError(f"Most values of {cohort.name} have no logarithm. Leave out `--log2`.")
    if stated:
        return stated, []
    if trust.are_like_ct(values) and not was_ct:
        raise InputError(
            f"The values of {cohort.name} lie around {middle:.0f}, as qPCR's Ct values do. If they "
            "are, give `--ct`. If they are logarithms that rise with expression, give `--no-log2`."
        )
    found = detect_scale(cohort)
    if found.name not in ("linear", "counts"):
        return "log", []
    text = f"The values were taken to be unlogged: {found.reason}. If not, give `--no-log2`."
    return "linear", [Note("taken-as-unlogged", text, "assumption")] * found.doubtful


def gene_doubts(
    signature: Signature, values: pd.DataFrame, assay: Assay, cohort: Cohort, tables: GeneTables
) -> list[Note]:
    """`values` are samples × the signature's features."""
    features, notes = signature.features, []
    if (absent := values.isna().all().to_numpy()).any():
        share = trust.weight_shares(features)[absent].sum()
        text = (
            f"The reference batch has no usable values for {trust.named(features, absent)}, with "
            f"{share:.0%} of the weight. The signature goes without, and may be less accurate."
        )
        notes.append(Note("genes-missing", text))
    # Only their order matters here, and logs that were stated to be logs are not taken for Ct.
    if not trust.are_like_ct(features["mean"].to_numpy()) and trust.reversed_values(
        features, values - values.stack().median(), ""
    ):
        remedy = (
            "If they are Ct or ΔCt values, give"
            if assay.scale != "ct"
            else "If they rise with expression, leave out"
        )
        text = (
            "The genes that were high in training are low in the reference batch, so the scores "
            f"may run backwards. {remedy} `--ct`."
        )
        notes.append(Note("values-reversed", text, "doubt"))
    text = (
        "The reference samples differ less than the training samples did, and may be all of one "
        "subtype. Trust only the order of the scores, or calibrate on a mixed batch."
    )
    return notes + [
        own.changed(text=text) for own in narrow_batch(signature, values, cohort, tables)
    ]


def odd_values(local: Signature, genes: pd.DataFrame, blank: pd.DataFrame) -> list[Note]:
    """One wrong value in a small batch would set its gene's SD, and so mute that gene."""
    notes, moved = [], genes - genes.mean()
    others = (moved**2).sum() - moved**2 * genes.count() / (genes.count() - 1)
    is_wild = (moved**2 > WILD**2 * others / (genes.count() - 2)) & ~blank
    for code, marks, text in (
        ("undetected", blank, "Undetected wells count as very low"),
        ("reference-outliers", is_wild, "Check these values, which lie far from all the others"),
    ):
        if marks.any(axis=None):
            where = listed(marks.index[marks.any(axis=1)], 4)
            notes.append(
                Note(
                    code,
                    f"{text}: {trust.named(local.features, marks.any().to_numpy())} in {where}.",
                )
            )
    return notes
