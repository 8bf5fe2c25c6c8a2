"""Screens that leave too few genes to compare methods on, and the warnings about them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from nsi.models.methods import REFERENCE_LABELS
from nsi.notes import Note
from nsi.notes.study import (
    SCREEN_LEFT_NO_GENE,
    SCREEN_LEFT_NO_GENE_IN_SOME_SPLITS,
    SCREEN_LEFT_ONE_GENE,
)
from nsi.study.fitting.records import FitRecord
from nsi.study.settings import FitSettings

# The name of a protocol, and the label of a screen.
ProtocolAndScreen = tuple[str, str]

ONE_GENE_REMARK = "only one gene passed the screen"


@dataclass(frozen=True)
class GeneShortage:
    """A screen's failure to leave enough genes: none in some splits, or else only one in all."""

    empty_splits: int  # the splits in which no gene passed; 0 if one gene passed in every split
    splits: int  # all the splits of the protocol

    @property
    def is_always_empty(self) -> bool:
        """Whether no gene passed the screen in any split."""
        return self.empty_splits == self.splits

    @property
    def table_note_text(self) -> str:
        """The text that describes this shortage in the column `note` of performance.tsv."""
        if self.is_always_empty:
            return "no gene passed the screen"
        if self.empty_splits:
            return (
                f"no gene passed the screen in {self.empty_splits} of {self.splits} splits, which "
                "were predicted without genes"
            )
        return ONE_GENE_REMARK


def find_gene_shortages(fits: Iterable[FitRecord]) -> dict[ProtocolAndScreen, GeneShortage]:
    """Find each protocol's screens that left no gene in some split, or never more than one."""
    gene_counts: dict[ProtocolAndScreen, dict[int, int]] = defaultdict(dict)  # then by split
    for fit in fits:
        if fit["method"] not in REFERENCE_LABELS:
            count_by_split = gene_counts[fit["protocol"], fit["threshold"]]
            count_by_split.setdefault(fit["repeat"], fit["candidates"])
    shortages = {}
    for screen, count_by_split in gene_counts.items():
        counts = list(count_by_split.values())
        if min(counts) == 0 or max(counts) == 1:
            shortages[screen] = GeneShortage(empty_splits=counts.count(0), splits=len(counts))
    return shortages


def gene_shortage_notes(
    shortages: Mapping[ProtocolAndScreen, GeneShortage], settings: FitSettings
) -> list[Note]:
    """Warnings of the screens that left too few genes. A protocol's like cases share one."""
    labels_by_case = defaultdict(list)
    for (protocol, label), shortage in shortages.items():
        labels_by_case[protocol, shortage].append(label)
    notes = [
        _shortage_note(shortage, protocol, labels)
        for (protocol, shortage), labels in labels_by_case.items()
    ]
    # The advice is given once, at the end, and only where a threshold left no gene at all.
    without_advice = [note.with_changes(advice="") for note in notes]
    if settings.top_k or not any(shortage.empty_splits for shortage in shortages.values()):
        return without_advice
    return [*without_advice[:-1], notes[-1]]


def _shortage_note(shortage: GeneShortage, protocol: str, labels: list[str]) -> Note:
    """The warning that the screens with these labels left too few genes under one protocol."""
    thresholds = ", ".join(labels)
    if shortage.is_always_empty:
        return SCREEN_LEFT_NO_GENE(thresholds=thresholds, protocol=protocol)
    if shortage.empty_splits:
        return SCREEN_LEFT_NO_GENE_IN_SOME_SPLITS(
            thresholds=thresholds,
            protocol=protocol,
            empty_splits=shortage.empty_splits,
            splits=shortage.splits,
        )
    return SCREEN_LEFT_ONE_GENE(thresholds=thresholds, protocol=protocol)
