"""Decides which notes the finished result tables call for, beyond those that the steps stored."""

from collections import Counter

from nsi.findings import Verdict
from nsi.notation import format_percent
from nsi.notes import Note, doubts_among
from nsi.notes.results import (
    FITS_NOT_CONVERGED,
    IMPOSSIBLE_FIGURES,
    KNOWN_SIGNATURE_GENES_MISSING,
    LEFT_OUT_COHORT_REVERSED,
    OUTLIERS_KEPT,
    PERFECT_SEPARATION,
    SAMPLES_LEFT_OUT_OF_ANALYSIS,
    SAMPLES_LOST,
    SIGNATURE_WEIGHT_MISSING,
    SOME_LEFT_OUT_COHORTS_REVERSED,
)
from nsi.outcomes.kind import is_outcome_probably_reversed
from nsi.study.judging.bounds import impossible_columns
from nsi.study.results import Results
from nsi.tables import TABLES

# A validation cohort that measures less of the signature's weight tests only a part of it.
ENOUGH_WEIGHT = 0.8
# With a smaller share of its genes measured, a known signature may look worse than it is.
_ENOUGH_KNOWN_GENES = 0.5
# A note on samples that were left out gives this many reasons. provenance.json has them all.
_MOST_REASONS = 5


def doubts_on_prediction(results: Results, verdict: Verdict) -> list[Note]:
    """The doubts to state beside this verdict on whether the outcome is predicted.

    If prediction is not shown, doubts that could only have flattered the result are left out.
    """
    notes = [*results.notes, *reversed_cohort_notes(results)]
    return doubts_among(notes, flattering=verdict != Verdict.NOT_SHOWN)


def reversed_cohort_notes(results: Results) -> list[Note]:
    """A doubt, if the other cohorts' model does far worse than chance in a left-out cohort.

    The check of direction before the fits weighs all genes, and misses a signal that lies in a
    few. If that check has raised the doubt already, there is no second note.
    """
    is_already_noted = any(not note.cohort for note in results.notes_with_code("outcome-reversed"))
    if not results.cohorts or is_already_noted:
        return []
    rows = results["cohorts"].to_dict("records")
    backwards = [row["cohort"] for row in rows if is_outcome_probably_reversed(results.kind, row)]
    if not backwards:
        return []
    if len(backwards) == 1 and len(rows) > 2:  # of only two cohorts, either may be the wrong one
        return [LEFT_OUT_COHORT_REVERSED(cohorts=backwards, reversed_cohort=backwards[0])]
    return [SOME_LEFT_OUT_COHORTS_REVERSED(cohorts=backwards)]


def separation_notes(results: Results) -> list[Note]:
    """A warning, if the final model's unpenalised terms separate the outcome perfectly."""
    return [PERFECT_SEPARATION()] if results.kind.separated else []


def convergence_notes(results: Results) -> list[Note]:
    """A warning, if any fit did not converge."""
    if "converged" not in results["fits"]:  # older folders do not say
        return []
    unconverged = results.where("fits", converged=False)
    if unconverged.empty:
        return []
    return [FITS_NOT_CONVERGED(count=len(unconverged), methods=unconverged["method"].unique())]


def outlier_notes(results: Results) -> list[Note]:
    """A note, if any analysed sample is an outlier in expression."""
    outliers = results.outliers
    return [OUTLIERS_KEPT(count=len(outliers), samples=outliers)] if outliers else []


def left_out_sample_notes(results: Results) -> list[Note]:
    """A note on the samples that `keep` left out, and a warning on those that were lost unasked."""
    unwanted = set(results.provenance.get("unwanted_samples", ()))
    reasons = results.provenance["dropped_samples"]
    asked = Counter(reason for sample, reason in reasons.items() if sample in unwanted)
    unasked = Counter(reason for sample, reason in reasons.items() if sample not in unwanted)
    # Older folders do not say which samples the user left out.
    if "unwanted_samples" not in results.provenance:
        asked, unasked = unasked, asked
    total = results.provenance["samples"] + len(reasons)
    notes = []
    for note, counts in ((SAMPLES_LOST, unasked), (SAMPLES_LEFT_OUT_OF_ANALYSIS, asked)):
        if counts:
            texts = [f"{reason} ({count})" for reason, count in counts.most_common()]
            if len(texts) > _MOST_REASONS:
                texts[_MOST_REASONS:] = ["and others"]
            reasons_text = "; ".join(texts) if len(counts) > 1 else next(iter(counts))
            notes.append(note(count=counts.total(), total=total, reasons=reasons_text))
    return notes


def missing_weight_notes(results: Results) -> list[Note]:
    """A warning for each validation cohort that measures too little of the signature's weight."""
    return [
        SIGNATURE_WEIGHT_MISSING(
            cohort=row["cohort"],
            share=format_percent(row["weight_found"], down=True),
            features_found=row["features_found"],
            features_used=row["features_used"],
        )
        for row in results.validation_rows().to_dict("records")
        if row["weight_found"] < ENOUGH_WEIGHT
    ]


def missing_known_gene_notes(results: Results) -> list[Note]:
    """A warning for each cohort that measures some, but too few, of a known signature's genes."""
    table = results.optional_table("known_signatures")
    if results.cohorts:  # a combination's own row repeats that of its poorest cohort
        table = table[table["cohort"] != results.provenance["name"]]
    return [
        KNOWN_SIGNATURE_GENES_MISSING(
            cohort=row["cohort"],
            signature=row["signature"],
            genes_found=row["genes_found"],
            genes=row["genes"],
        )
        for row in table.to_dict("records")
        if 0 < row["genes_found"] < _ENOUGH_KNOWN_GENES * row["genes"]
    ]


def impossible_figure_notes(results: Results) -> list[Note]:
    """A warning for each result table that has a number outside the bounds of its column."""
    notes = []
    for name in TABLES:
        if name in results and (columns := impossible_columns(name, results[name], results.kind)):
            notes.append(IMPOSSIBLE_FIGURES(subject=name, columns=columns))
    return notes
