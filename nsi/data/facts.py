"""What a cohort knows of itself, beside its values. It is saved as JSON, so it is a typed dict."""

from typing import Any, NotRequired, TypedDict

from nsi.data.decisions import Decision
from nsi.notes import Note


class NormalisingChoice(TypedDict):
    """One automatic choice in normalising, for provenance.json and the report."""

    step: str
    value: Any
    reason: str
    cohort: NotRequired[str]  # in a combination


class Facts(TypedDict, total=False):
    """The keys of `Cohort.info`."""

    # Every cohort has these. Text is empty where it is not known.
    accession: str
    title: str
    platform: str  # several are joined by commas
    organism: str
    source: str  # the file that it was read from, or its name in the config
    kind: str  # of assay, such as "sequencing"; else "unknown"
    simulated: bool
    warnings: list[Note]
    dropped_samples: dict[str, str]  # each with the reason
    controls: list[str]  # the control probes that only the annotation shows
    reading: list[Decision]  # how its files and its sheet were read

    # From reading.
    platforms: list[str]  # all those of the series
    supplements: list[dict[str, Any]]  # the series' supplementary files
    values_from: str  # which file gave the values
    source_reason: str  # and why that one
    unit: str  # of the values, where their file says it
    gene_table: str | None  # the user's own
    sample_names: dict[str, dict[str, str]]  # GEO's other names; only until the values are joined
    matched_by: str  # which of those matched; likewise
    symbols_from: str  # the table's column of symbols; only until the features are named

    # From normalising.
    scale: str
    decisions: list[NormalisingChoice]
    dropped_features: dict[str, int]  # how many, by cause

    # From preparing a dataset.
    source_size: dict[str, int]  # samples and features, before any were dropped
    unwanted_samples: list[str]  # those of `dropped_samples` that the user's `keep` left out
    log2_units: list[list[float]]  # of a combination: each cohort's SD of each gene, in log2
    paired_by: str  # the covariate that named subjects, and became the groups
    cohorts: list[dict[str, Any]]  # of a combination: what each is
    ranks: dict[str, list[float]]  # of a combination: each gene's `rank_mean` and `rank_sd`


def blank_facts() -> Facts:
    """The facts of a cohort of which nothing is known."""
    return Facts(
        accession="",
        title="",
        platform="",
        organism="",
        source="",
        kind="unknown",
        simulated=False,
        warnings=[],
        dropped_samples={},
        controls=[],
        reading=[],
    )
