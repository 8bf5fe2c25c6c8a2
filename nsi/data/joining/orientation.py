"""Which way round a table is, when no sample sheet shows it."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from nsi.data.formats.clinical import names_trait
from nsi.data.formats.headings import is_property
from nsi.data.formats.wide_table import FEATURE_CORNER, SAMPLE_CORNER, ExpressionTable
from nsi.data.genes.identifiers import are_probes, are_symbols
from nsi.data.settings import SourceSettings, Spec
from nsi.data.sheet.cells import is_missing, name_key
from nsi.data.sheet.parts import names_subjects
from nsi.errors import InputError
from nsi.notes import files as file_notes

ORIENTATIONS = ("samples_in_columns", "samples_in_rows")
_MOST_CLASSES = 12  # of a trait
_CLEARLY_MORE = 3  # times the variance. Genes' levels differ far more than samples' do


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

    def signs(labels: list[str], other: list[str], corner: bool, traits: bool) -> tuple[float, ...]:
        """The evidence, strongest first, that `labels` are the features."""
        return (
            int(pd.Index([label.lower() for label in labels]).isin(known).sum()),
            sum(label.upper().startswith("GSM") for label in other) > len(other) / 2,
            are_probes(labels),
            corner,
            traits,
            len(labels) >= 10 and are_symbols(labels),
        )

    classes = [name for name, cells in table.set_aside.items() if _are_classes(name, cells)]
    contrast = _contrast_of_levels(table.values) if classes else 1.0
    # Genes have classes too, so a trait is one by its name, or by the values beside it.
    has_traits = contrast > _CLEARLY_MORE or (
        any(map(names_trait, classes)) and contrast > 1 / _CLEARLY_MORE
    )
    key = name_key(table.corner)
    heads_samples = bool(SAMPLE_CORNER.search(key)) or names_subjects(table.corner)
    in_rows = signs(table.rows, table.columns, bool(FEATURE_CORNER.search(key)), False)
    in_columns = signs(table.columns, table.rows, heads_samples, has_traits)
    if in_rows != in_columns:
        return in_columns > in_rows
    samples_in_rows = len(table.columns) > len(table.rows)
    if samples_in_rows:
        table.warnings.append(file_notes.ROWS_TAKEN_AS_SAMPLES(table=table.name))
    else:
        table.warnings.append(file_notes.COLUMNS_TAKEN_AS_SAMPLES(table=table.name))
    return samples_in_rows


def _are_classes(heading: str, cells: list[str]) -> bool:
    levels = {cell for cell in set(cells) if not is_missing(cell)}
    return 1 < len(levels) <= min(_MOST_CLASSES, len(cells) / 2) and not is_property(heading)


def _contrast_of_levels(values: np.ndarray) -> float:
    """How many times more of the variance of ranks lies between columns than between rows."""
    some = values[:: len(values) // 300 + 1, :: values.shape[1] // 300 + 1]
    ranks = pd.DataFrame(pd.Series(some.ravel()).rank().to_numpy().reshape(some.shape))
    # Noise alone makes means differ, and more so along the longer side. That share is taken off.
    noise, floor = np.nanvar(ranks.to_numpy()) if ranks.count().any() else 0.0, 0.02
    columns, rows = (
        max(ranks.mean(axis=axis).var() / (noise or 1) - 1 / some.shape[axis], floor)
        for axis in (0, 1)
    )
    return float(np.nan_to_num(columns / rows, nan=1.0))
