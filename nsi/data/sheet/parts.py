"""The ways in which a sheet could name people: its columns, and the parts of its ids and titles.

These are only candidates. `design/people.py` asks the values which of them is true.
"""

import re
from collections.abc import Iterable, Iterator

import pandas as pd

from nsi.data.sheet.cells import cell_text, levels_of, name_key
from nsi.data.sheet.outcome.events import words

IN_TITLE, IN_ID = "patient in title", "patient in id"
IDS = "id"  # stands for the samples' ids, in `word 2 of id`
IN_SHEET = "patient in sheet"  # the ids of a sheet whose rows serve several samples each

_WHO = "patient|pat|pt|subject|subj|donor|individual|participant|person|case|pair|animal|mouse"
_SUBJECT = re.compile(
    rf"(\w+ )?({_WHO}|bio ?sample) ?(id|ids|identifier|no|nr|num|number|code|name|barcode)?"
)
_TECHNICAL = re.compile(
    r"\b(\w*batch\w*|plate\w*|site|cent(er|re)|hospital|institut\w+|lab|laboratory|run|lane"
    r"|flow ?cell|instrument|sequencer|scanner|platform|chip|slide|sentrix|kit|operator"
    r"|cohort|study|dataset"
    r"|(scan|hyb|process|extract|sequenc|array|experiment|librar)\w* ?(date|day|year)|^date$)\b"
)
_BIOLOGICAL = re.compile(
    r"tumou?r|biopsy|primary|anatom|metasta|body|relapse|recurr|antibody|germinal"
)
_RUN = re.compile(r"[^\W\d_]+|\d+")  # `No1pre` is No, 1 and pre
_WORD = re.compile(r"[^\W_]+")
_AMOUNT = r"(?i)\d+(h|hrs?|min|d|days?|w|wks?|y|[numµ][mg]|gy)"
_STEP = "day|week|hour|dose|batch|plate"
_WELL = r"R\d\dC\d\d|[A-H](0\d|1[0-2])"
_MOST_RUNS = 12  # of a long text, so many at either end are tried
# Round numbers. Fewer people, or fewer who repeat, cannot be told from arms or from chance.
FEWEST_PEOPLE, FEWEST_REPEATED = 5, 4
_MOST_VISITS = 24


def is_technical(name: str) -> bool:
    return bool(_TECHNICAL.search(words(name)) and not _BIOLOGICAL.search(words(name)))


def names_subjects(name: str) -> bool:
    return bool(_SUBJECT.fullmatch(re.sub(r" ch \d$", "", words(name))))


def repeats_like_patients(column: pd.Series) -> bool:
    """Some values repeat, and there are too many for a treatment or a tissue."""
    sizes = levels_of(column).value_counts()
    return could_be_people(sizes) or max(3, sizes.sum() / 12) <= len(sizes) < sizes.sum()


def could_be_people(sizes: pd.Series) -> bool:
    """Whether groups of these sizes could be people: there are several, and none is large."""
    is_spread = len(sizes) >= FEWEST_PEOPLE and sizes.max() <= sizes.sum() / 4
    return bool(is_spread and (sizes > 1).sum() >= FEWEST_REPEATED)


def named_subjects(samples: pd.DataFrame) -> list[str]:
    """The columns with repeats whose name says that they are patients."""
    return [own for own in samples if names_subjects(own) and repeats_like_patients(samples[own])]


def parts_of(texts: pd.Series) -> Iterator[pd.Series]:
    """The texts' starts, their ends, each word, each number, and the texts less one word.

    A text that has no such part stays whole.
    """
    cells = [cell_text(text) for text in texts]
    runs = [[found.span() for found in _RUN.finditer(cell)] for cell in cells]
    split = [_WORD.findall(cell) for cell in cells]
    numbers = [re.findall(r"[^\W\d_]*\d+", cell) for cell in cells]

    def column(parts: Iterator[str]) -> pd.Series:
        found = [part or cell or None for part, cell in zip(parts, cells, strict=True)]
        return pd.Series(found, texts.index, object)

    for at in range(min(max(map(len, runs), default=0), _MOST_RUNS)):
        pairs = list(zip(cells, runs, strict=True))
        yield column(cell[: own[at][1]] if own[at:] else "" for cell, own in pairs)
        yield column(cell[own[~at][0] :] if own[at:] else "" for cell, own in pairs)
        for items in (split, numbers):
            yield column(own[at] if own[at:] else "" for own in items)
            yield column(own[~at] if own[at:] else "" for own in items)
        yield column(" ".join(own[:at] + own[at + 1 :]) for own in split)


def words_of(samples: pd.DataFrame, name: str) -> pd.DataFrame:
    """A column for each word of a characteristic or of the ids, named like `word 2 of title`."""
    texts = samples.get(name, samples.index)
    split = [_WORD.findall(cell_text(text))[:_MOST_RUNS] for text in texts]
    table = pd.DataFrame([dict(enumerate(own)) for own in split], samples.index, dtype=object)
    return table.rename(columns=lambda at: f"word {at + 1} of {name}")


def with_parts(samples: pd.DataFrame, names: Iterable[object]) -> pd.DataFrame:
    """Adds those of `names` that are made from other columns, such as `word 2 of title`."""
    for name in map(str, names):
        found = re.fullmatch(r"word \d+ of (.+)", name)
        if name_key(name) in map(name_key, (IN_TITLE, IN_ID)):
            samples = with_title_subjects(samples)
        elif found and name not in samples and (found[1] in samples or found[1] == IDS):
            samples = samples.join(words_of(samples, found[1]).filter([name]))
    return samples


def with_title_subjects(samples: pd.DataFrame) -> pd.DataFrame:
    """Adds `IN_TITLE` and `IN_ID`, where titles or ids read like `Pt1_Pre` and `Pt1_On`."""
    texts = {IN_TITLE: samples.get("title"), IN_ID: samples.index.to_series()}
    for name, own in texts.items():
        if own is not None and name not in samples and (found := _codes_in(own)) is not None:
            samples = samples.assign(**{name: found})
    return samples


def _codes_in(texts: pd.Series) -> pd.Series | None:
    """The start that texts share up to a number, if they then go on in one of a few ways.

    Or else the number that follows a word such as "donor". Any other number at the end may count
    the replicates of each arm, as in `control_1` and `treated_1`.
    """
    cells = texts.map(cell_text)
    for pieces in ([list(own.finditer(cell)) for cell in cells] for own in (_WORD, _RUN)):
        for at in range(min(max(map(len, pieces), default=0), _MOST_RUNS)):
            last = pd.Series([own[at][0] if own[at:] else "" for own in pieces], texts.index)
            is_code = last.str.contains(r"\d") & ~last.str.fullmatch(_AMOUNT)
            if is_code.mean() < 0.8 or last.nunique() < FEWEST_PEOPLE:
                continue
            starts = [own[at].string[: own[at].end()] if own[at:] else None for own in pieces]
            codes = pd.Series(starts, texts.index, object).fillna(cells)
            are_times = codes.str.contains(rf"(?i)(?<![a-z])(?:{_STEP})\W?\d+$").mean() > 0.5
            if (
                not are_times
                and could_be_people(codes.value_counts())
                and _go_on_as_visits(cells, codes)
            ):
                return codes
    named = cells.str.extract(rf"(?i)(?<![a-z])((?:{_WHO})\D{{0,9}}\d+)")[0]
    codes = named.str.lower().fillna(cells).astype(object)
    return codes if named.count() >= len(cells) / 2 and repeats_like_patients(codes) else None


def _go_on_as_visits(cells: pd.Series, codes: pd.Series) -> bool:
    shared = codes.duplicated(keep=False)
    rests = cells[shared].combine(codes[shared], str.removeprefix)
    visits = rests.map(lambda rest: "".join(_WORD.findall(rest)[:1]))
    # In `WT_6h_1` and `WT_12h_1`, what follows the number is its unit.
    is_unit = ("0" + visits).str.fullmatch(_AMOUNT).all()
    is_place = visits.str.fullmatch(_WELL).all() and visits.str[:3].nunique() > 3
    return visits.nunique() <= min(_MOST_VISITS, len(visits) / 3) and not is_unit and not is_place
