"""Released functions on fits and provenance that the package no longer needs."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.data.settings import Spec
from nsi.notes import Note
from nsi.study.dataset import Dataset
from nsi.study.fitting.records import FitRecord
from nsi.study.judging.shortages import ONE_GENE_REMARK, GeneShortage
from nsi.study.provenance import provenance_record


def read_fits(paths: Iterable[str]) -> list[FitRecord]:
    """Read the records of fits from the JSON files that the fitting step wrote."""
    fits = []
    for path in paths:
        fits += json.loads(Path(path).read_bytes())
    return fits


def provenance_from_table(
    dataset: Dataset,
    settings: Spec,
    mse: pd.DataFrame,
    source: Spec,
    stability: Spec,
    biology: Spec | None = None,
    later_notes: Sequence[Note] = (),
) -> dict[str, Any]:
    """The content of provenance.json, given mse.tsv or performance.tsv in place of the fits."""
    remarked = mse[mse["note"] != ""].drop_duplicates(["protocol", "threshold"])
    shortages = {
        (row.protocol, row.threshold): _parse_gene_shortage_remark(row.note)
        for row in remarked.itertuples()
    }
    return provenance_record(dataset, settings, shortages, source, stability, biology, later_notes)


def _parse_gene_shortage_remark(remark: str) -> GeneShortage:
    """Recover a screen's shortage of genes from a table's `note`, its only trace in that table.

    Where the text has no numbers of splits, the warning needs none either.
    """
    counts = re.search(r"(\d+) of (\d+) splits", remark)
    if counts:
        return GeneShortage(empty_splits=int(counts[1]), splits=int(counts[2]))
    return GeneShortage(empty_splits=0 if remark == ONE_GENE_REMARK else 1, splits=1)
