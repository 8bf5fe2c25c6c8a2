"""One row for each sample, from a sheet that has one for each run, treatment or diagnosis."""

import numpy as np
import pandas as pd

from nsi.data.matching.ids import Match, best_matches, choose_match
from nsi.data.sheet.cells import DISAGREEING, cell_text, is_missing, label_key
from nsi.errors import InputError
from nsi.wording import listed

# The GDC's columns, and their value in the rows of the diagnosis that a case was enrolled for.
_PRIMARY = {"diagnosis_is_primary_disease": "true", "classification_of_tumor": "primary"}


def matched_rows(sheet: pd.DataFrame, match: Match, name: str) -> pd.DataFrame:
    """The row of each matched label, indexed by the label's position.

    Several rows of one id become one. A column on which they disagree keeps all their values, and
    is refused only if it is used.
    """
    cells, ids = sheet.to_numpy(object, copy=True), np.array(match.ids)
    primary_masks = []
    for ending, value in _PRIMARY.items():
        columns = [column for column in sheet if column.endswith(ending)]
        primary_masks += [sheet[column].map(label_key).to_numpy() == value for column in columns]
    for key in match.duplicates:
        has_id = ids == key
        chosen = next((has_id & mask for mask in primary_masks if (has_id & mask).any()), has_id)
        merged = pd.Series(map(_merge_cells, cells[chosen].T), sheet.columns, object)
        cells[has_id] = merged.to_numpy()
        filled = merged.drop(match.column).dropna()
        if len(filled) and all(DISAGREEING in cell for cell in filled):
            raise InputError(
                f'{name} has duplicate sample ids in "{match.column}": {listed(match.duplicates)}. '
                "Their rows agree on nothing. Keep one row for each sample."
            )
    return pd.DataFrame(cells[list(match.rows.values())], list(match.rows), sheet.columns, object)


def _merge_cells(cells: np.ndarray) -> object:
    """One cell for those of several rows: their known value, or all that they disagree on."""
    texts = map(cell_text, dict.fromkeys(cells))
    values = {label_key(text): text for text in texts if not is_missing(text)}
    return DISAGREEING.join(values.values()) or cells[0]


def with_patients(sheet: pd.DataFrame, patients: pd.DataFrame, name: str) -> pd.DataFrame:
    """Give each sample of cBioPortal's or the GDC's sheet its patient's columns."""
    key = next((column for column in ("PATIENT_ID", "Case ID") if column in sheet), None)
    if key is None:
        raise InputError(f"{name} and the sample sheet beside it both need a column PATIENT_ID.")
    labels = sheet[key].dropna().unique().tolist()
    ids = patients[[key]] if key in patients else patients
    match = choose_match(best_matches(labels, ids), labels, ids, ("the sample sheet", name))
    added = matched_rows(patients, match, name).rename(index=dict(enumerate(labels)))
    joined = sheet.join(added[[column for column in added if column not in sheet]], on=key)
    if key not in patients:
        return joined
    # A table may name patients, and have some who lack a row among the samples.
    return pd.concat([joined, patients[~patients[key].isin(labels)]], ignore_index=True)
