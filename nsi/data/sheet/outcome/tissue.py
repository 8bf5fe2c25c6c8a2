"""Noticing normal tissue among tumours, and controls among patients."""

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.sheet.barcodes import TISSUE
from nsi.data.sheet.columns import Sheet
from nsi.data.sheet.parts import IDS, MOST_ARMS, texts_of, words_of
from nsi.data.sheet.roster import Roster
from nsi.data.sheet.synonyms import control_key
from nsi.data.sheet.words import mentions, split_words, words_without
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.notes import traits as trait_notes


def normal_tissue(sheet: Sheet) -> dict[str, pd.Series]:
    """Each column that shows normal tissue, with the labels of the samples that are normal.

    "Normal" is also a subtype and a karyotype, so the column's other labels must name tumours, or
    its own name must say that it holds tissues.
    """
    shown = {}
    for column in sheet:
        is_tissue = mentions(column.name, "tissue")
        if mentions(column.name, "subtype") or not (is_tissue or len(column.labels) <= MOST_ARMS):
            continue
        if {label.lower() for label in column.labels} in ({"t", "n"}, {"t", "nt"}):
            normal, is_tissue = [label for label in column.labels if label.lower() != "t"], True
        else:
            normal = list(filter(_names_normal_tissue, column.labels))
        is_normal = column.levels.isin(normal)
        others = column.levels[~is_normal].dropna()
        if not normal or column.disagreements or (others.empty and column.name != TISSUE):
            continue
        if is_tissue or others.map(_names_tumour).mean() > 0.5:
            shown[column.name] = column.levels[is_normal]
    return shown


def _names_normal_tissue(label: str) -> bool:
    """Whether a label speaks of normal tissue, unlike "normal-like" and "normal weight"."""
    return mentions(" ".join(words_without(label, "normal, not tissue")), "normal tissue")


def _names_tumour(label: str) -> bool:
    """Whether a label speaks of a tumour, or of a carcinoma, a glioma or the like."""
    return mentions(label, "tumour") or any(word.endswith("oma") for word in split_words(label))


def leave_out_normal_tissue(roster: Roster, kept_by: list[str], has_outcome: pd.Series) -> None:
    """Leave out normal tissue, since a patient's survival is told from the tumour.

    It stays if one of the columns that `keep` names, `kept_by`, shows it.
    """
    is_asked_for = bool(normal_tissue(Sheet(roster.everyone.table[kept_by])))
    for name, labels in normal_tissue(roster.sheet).items():
        labels = labels[labels.index.isin(roster.ids)]
        count = int(has_outcome[labels.index].sum())
        if is_asked_for or len(labels) == len(roster.ids):
            if count:
                roster.warnings.append(sample_notes.NORMAL_TISSUE_KEPT(column=name, count=count))
            return
        roster.drop(
            labels.map(lambda label, name=name: f'{name} is "{label}", not a tumour').to_dict()
        )
        if count:
            remedy = setting(keep={name: roster.everyone[name].labels})
            note = sample_notes.NORMAL_TISSUE_LEFT_OUT(column=name, count=count, setting=remedy)
            roster.warnings.append(note)


def unlisted_control_notes(roster: Roster, labels: pd.Series) -> list[Note]:
    """A doubt if each diagnosis is also given to samples that their titles call controls."""
    is_diagnosis = mentions(str(labels.name), "diagnosis")
    if not is_diagnosis or any(mentions(label, "no diagnosis") for label in labels.unique()):
        return []
    sheet = roster.sheet
    for word in words_of(texts_of(sheet, "title" if "title" in sheet else IDS)):
        is_control = word.fillna("").map(control_key) == "control"
        if is_control.groupby(labels).mean().between(0.2, 0.8).sum() < 2:
            continue
        # Untreated samples are called controls too, and then a column says so.
        factors = [column for column in sheet if len(column.labels) < MOST_ARMS]
        if not any(is_control.groupby(column.codes).nunique().max() == 1 for column in factors):
            note = trait_notes.CONTROLS_IN_CLASSES(
                count=int(is_control.sum()),
                evidence=word.name,
                column=labels.name,
                setting=setting(trait=word.name),
            )
            return [note]
    return []
