"""Finding the characteristics, and the parts of titles, that name patients or batches."""

import re

import pandas as pd

from nsi.data.files.labels import cell_text, levels_of
from nsi.data.samples.events import words

IN_TITLE = "patient in title"
IN_SHEET = "patient in sheet"  # the ids of a sheet whose rows serve several samples each

_WHO = "patient|pat|pt|subject|subj|donor|individual|participant|person|case|pair|animal|mouse"
_SUBJECT = re.compile(
    rf"(\w+ )?({_WHO}|bio ?sample) ?(id|ids|identifier|no|nr|num|number|code|name|barcode)?"
)
_NUMBERED = re.compile(rf"(?<![a-z])(?:{_WHO})[ _#:.-]*(?:id[ _:-]*)?([a-z]{{0,4}}-?\d+)", re.I)
_TECHNICAL = re.compile(
    r"\b(\w*batch\w*|plate\w*|site|cent(er|re)|hospital|institut\w+|lab|laboratory|run|lane"
    r"|flow ?cell|instrument|sequencer|scanner|platform|chip|slide|sentrix|kit|operator"
    r"|cohort|study|dataset"
    r"|(scan|hyb|process|extract|sequenc|array|experiment|librar)\w* ?(date|day|year)|^date$)\b"
)
_BIOLOGICAL = re.compile(
    r"tumou?r|biopsy|primary|anatom|metasta|body|relapse|recurr|antibody|germinal"
)
_CODE = re.compile(r"[A-Za-z]*-?\d+(-\d+)*")


def is_technical(name: str) -> bool:
    return bool(_TECHNICAL.search(words(name)) and not _BIOLOGICAL.search(words(name)))


def with_title_subjects(samples: pd.DataFrame) -> pd.DataFrame:
    """Adds the column `IN_TITLE`, where titles such as `Pt1_Pre` and `Pt1_On` share a patient."""
    if "title" not in samples or IN_TITLE in samples:
        return samples
    titles = [cell_text(title) for title in samples["title"]]
    for find in (_NUMBERED.search, _CODE.match):
        found = [find(title) for title in titles]
        codes = [match[0] if match else title for match, title in zip(found, titles, strict=True)]
        column = pd.Series(codes, samples.index, dtype=object)
        if sum(map(bool, found)) >= len(titles) / 2 and repeats_like_patients(column):
            return samples.assign(**{IN_TITLE: column})
    return samples


def repeats_like_patients(column: pd.Series) -> bool:
    """Some values repeat, and there are too many for a treatment or a tissue."""
    labels = levels_of(column).dropna()
    return max(3, len(labels) / 12) <= labels.nunique() < len(labels)


def names_subjects(name: str) -> bool:
    return bool(_SUBJECT.fullmatch(re.sub(r" ch \d$", "", words(name))))


def named_subjects(samples: pd.DataFrame) -> list[str]:
    """The columns with repeats whose name, or whose own text, says that they are patients."""
    return [
        name
        for name in samples
        if (
            samples[name].map(lambda code: bool(_NUMBERED.match(code))).mean() >= 0.5
            if name == IN_TITLE
            else names_subjects(name)
        )
        and repeats_like_patients(samples[name])
    ]
