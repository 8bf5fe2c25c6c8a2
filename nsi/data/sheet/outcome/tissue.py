"""Noticing normal tissue among tumours, and controls among patients."""

import re

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.sheet.barcodes import TISSUE
from nsi.data.sheet.cells import levels_of
from nsi.data.sheet.outcome.events import words
from nsi.data.sheet.parts import IDS, words_of
from nsi.data.sheet.quantities import disagreements
from nsi.data.sheet.roster import Roster
from nsi.data.sheet.synonyms import control_key
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.notes import traits as trait_notes

_NORMAL = re.compile(
    r"\b(normal(?! (like|breast like|karyo|cyto|weight|range))|healthy|adjacent"
    r"|(non|para|peri) ?(tumou?r|cancer|malignant|neoplastic)\w*)\b"
)
_TUMOUR = re.compile(r"tumou?r|cancer|oma\b|malignan|primary|metasta|recurren|leuka?emia")
_TISSUE = re.compile(r"\b(tissue|specimen|sample type|source name)\b")
_SUBTYPE = re.compile(r"subtype|pam ?50|cluster|karyo|cytogen")
DIAGNOSIS = re.compile(r"diagnos|disease|disorder|illness|^dx$")
_CONTROL = re.compile(r"\b(control|ctrl|healthy|normal|non?|not|none|unaffected)\b")
_MOST_LABELS = 12


def normal_tissue(samples: pd.DataFrame) -> dict[str, pd.Series]:
    """Each column that shows normal tissue, with the labels of those samples.

    "Normal" is also a subtype and a karyotype, so the column's other labels must name tumours, or
    its own name must say that it holds tissues.
    """
    found = {}
    for name in samples:
        labels = levels_of(samples[name])
        texts = {label: words(label) for label in labels.dropna().unique()}
        is_tissue = bool(_TISSUE.search(words(name)))
        if _SUBTYPE.search(words(name)) or disagreements(samples[name]):
            continue
        if set(texts.values()) in ({"t", "n"}, {"t", "nt"}):
            normal, is_tissue = [label for label, text in texts.items() if text != "t"], True
        else:
            normal = [label for label, text in texts.items() if _NORMAL.search(text)]
        rest = labels[~labels.isin(normal)].dropna().map(texts).astype(str)
        are_tumours = len(texts) <= _MOST_LABELS and rest.map(_TUMOUR.search).notna().mean() > 0.5
        if normal and (name == TISSUE or (len(rest) and (is_tissue or are_tumours))):
            found[name] = labels[labels.isin(normal)]
    return found


def leave_out_normal_tissue(roster: Roster, kept_by: list[str], has_outcome: pd.Series) -> None:
    """A patient's survival is told from the tumour, unless `keep` asks for other tissue.

    kept_by: the columns that `keep` names.
    """
    shown = normal_tissue(roster.samples)
    asked = normal_tissue(roster.everyone[kept_by])
    for name, labels in shown.items():
        labels = labels[labels.index.isin(roster.samples.index)]
        timed = int(has_outcome[labels.index].sum())
        if asked or len(labels) == len(roster.samples):
            if timed:
                roster.warnings.append(sample_notes.NORMAL_TISSUE_KEPT(column=name, count=timed))
            return
        roster.drop({s: f'{name} is "{label}", not a tumour' for s, label in labels.items()})
        if timed:
            every = levels_of(roster.everyone[name]).dropna().unique().tolist()
            roster.warnings.append(
                sample_notes.NORMAL_TISSUE_LEFT_OUT(
                    column=name, count=timed, setting=setting(keep={name: every})
                )
            )


def unlisted_controls(samples: pd.DataFrame, labels: pd.Series) -> list[Note]:
    """A diagnosis that is also given to the samples which their titles call controls."""
    if not DIAGNOSIS.search(words(str(labels.name))):
        return []
    patients = labels.index[[not _CONTROL.search(words(label)) for label in labels]]
    parts = words_of(samples, "title" if "title" in samples else IDS)
    for name in parts:
        is_control = parts[name].fillna("").map(control_key) == "control"
        shares = is_control[patients].groupby(labels).mean()
        if not (shares.between(0.2, 0.8).sum() >= 2 and len(patients) == len(labels)):
            continue
        # Untreated samples are called controls too, and then a column says so.
        crossed = (is_control.groupby(samples[own].fillna("")).nunique() for own in samples)
        if not any(len(own) <= _MOST_LABELS and own.max() == 1 for own in crossed):
            return [
                trait_notes.CONTROLS_IN_CLASSES(
                    count=int(is_control.sum()),
                    evidence=name,
                    column=labels.name,
                    setting=setting(trait=name),
                )
            ]
    return []
