"""Which way round a table is, when no sample sheet shows it."""

import re
from collections.abc import Collection

import pandas as pd

from nsi.data.files.labels import name_key
from nsi.data.genes.identifiers import are_probes, are_symbols
from nsi.data.settings import SourceSettings, Spec
from nsi.data.tabular.expression_table import FEATURE_CORNER, SAMPLE_CORNER, ExpressionTable
from nsi.errors import InputError
from nsi.notes import Note

ORIENTATIONS = ("samples_in_columns", "samples_in_rows")


def stated_orientation(spec: SourceSettings | Spec) -> bool | None:
    """True for samples in rows, False for samples in columns, None if it is not stated."""
    spec = SourceSettings.of(spec)
    stated = spec.orientation or "auto"
    if stated not in ("auto", *ORIENTATIONS):
        raise InputError(f'`orientation` is "{stated}". Use auto, {" or ".join(ORIENTATIONS)}.')
    return None if stated == "auto" else stated == "samples_in_rows"


def guess_samples_in_rows(table: ExpressionTable, known_features: Collection[str] = ()) -> bool:
    """Tell the orientation without a sample sheet, and warn if only the shape speaks for it."""
    if table.is_oriented:
        return False
    known = pd.Index([str(feature).lower() for feature in known_features])

    def signs(labels: list[str], other: list[str], corner: re.Pattern[str]) -> tuple[float, ...]:
        """The evidence, strongest first, that `labels` are the features."""
        return (
            int(pd.Index([label.lower() for label in labels]).isin(known).sum()),
            sum(label.upper().startswith("GSM") for label in other) > len(other) / 2,
            are_probes(labels),
            bool(corner.search(name_key(table.corner))),
            len(labels) >= 10 and are_symbols(labels),
        )

    in_rows = signs(table.rows, table.columns, FEATURE_CORNER)
    in_columns = signs(table.columns, table.rows, SAMPLE_CORNER)
    if in_rows != in_columns:
        return in_columns > in_rows
    samples_in_rows = len(table.columns) > len(table.rows)
    table.warnings.append(
        Note(
            "orientation-by-shape",
            f"The labels of {table.name} do not show which way round it is. Its "
            f"{'rows' if samples_in_rows else 'columns'}, being fewer, were taken as the samples; "
            f"otherwise set `orientation: {ORIENTATIONS[not samples_in_rows]}`.",
            "assumption",
        )
    )
    return samples_in_rows
