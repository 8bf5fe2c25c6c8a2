"""The parts of ids, titles and file names, and those among them that may name people.

These are only candidates. `people/finding.py` asks the values which of them is true.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import pandas as pd

from nsi.data.sheet.cells import cell_text, name_key
from nsi.data.sheet.columns import Column, Sheet
from nsi.data.sheet.dates import holds_dates
from nsi.data.sheet.words import FIELD, WORD, is_term, mentions, split_words, subtopic_of

IDS = "id"  # stands for the samples' ids, as in `word 2 of id`
IN_TITLE, IN_ID = "patient in title", "patient in id"
IN_SHEET = "patient in sheet"  # the ids of a sheet whose rows serve several samples each

# Round numbers. Fewer people, or fewer who repeat, cannot be told from arms or from chance.
FEWEST_PEOPLE = 5
FEWEST_REPEATED = 4
# So many labels without digits may well be treatments.
MOST_ARMS = 12
# A word with more different values than this marks no visit.
_MOST_VISITS = 24
# Of a long text, so many words at either end are tried.
_MOST_WORDS = 12
# A number with so many digits is a chip's or a date, and no person's.
_DIGITS_OF_A_BARCODE = 8
# A chip holds so many samples or more. Files that recur twice as often are rather a cartridge's.
_FEWEST_PLACES_ON_A_CHIP = 4


def texts_of(sheet: Sheet, source: str) -> pd.Series:
    """A column's labels, or for `IDS` the samples' ids, as text under the name `source`."""
    cells = sheet[source].levels if source in sheet else sheet.table.index.to_series()
    return cells.map(cell_text).rename(source)


def words_of(texts: pd.Series) -> list[pd.Series]:
    """A column for each word of some texts, named like `word 2 of title`; NaN if there is none."""
    words = [dict(enumerate(FIELD.findall(text)[:_MOST_WORDS], start=1)) for text in texts]
    table = pd.DataFrame(words, texts.index, dtype=object)
    return [table[place].rename(f"word {place} of {texts.name}") for place in table]


def parts_of(texts: pd.Series) -> Iterator[pd.Series]:
    """Yield each way to cut a part from all texts, under a name that `group` takes."""
    parts = pd.DataFrame([_parts_of_text(text) for text in texts], texts.index, dtype=object)
    for name, part in parts.items():
        # A text without such a part stands for itself, and so is a group of its own.
        labels = [
            x if isinstance(x, str) and x else y or None for x, y in zip(part, texts, strict=True)
        ]
        spellings: dict[str, str] = {}  # Pt1 and Pt01 are one
        labels = [x and spellings.setdefault(_without_zeros(x), x) for x in labels]
        yield pd.Series(labels, texts.index, object, f"{name} of {texts.name}")


@lru_cache(maxsize=1 << 14)
def _without_zeros(label: str) -> str:
    """A label without the zeros that pad its numbers."""
    return WORD.sub(lambda word: word[0].lstrip("0") or "0", label)


def repeated_parts(texts: pd.Series) -> list[pd.Series]:
    """The distinct parts of some texts that divide the samples into groups like people's."""
    distinct: dict[tuple[str, ...], pd.Series] = {}
    for part in parts_of(texts):
        distinct.setdefault(tuple(part), part)
    return [part for part in distinct.values() if could_be_people(part.value_counts())]


def _parts_of_text(text: str) -> dict[str, str]:
    """One text's parts by name. A field is `No1pre`, and its pieces are `No`, `1` and `pre`."""
    fields, pieces = list(FIELD.finditer(text)), list(WORD.finditer(text))
    words = [field[0] for field in fields]
    numbers = [piece[0] for piece in pieces if piece[0].isdecimal()]
    parts = {}
    for count, field in enumerate(fields[:_MOST_WORDS], start=1):
        parts[f"first {count} fields"] = text[: field.end()]
    for count, piece in enumerate(pieces[:_MOST_WORDS], start=1):
        parts[f"first {count} pieces"] = text[: piece.end()]
    for piece in reversed(pieces):
        before = split_words(text[: piece.start()])[-2:]
        if piece[0].isdecimal() and mentions(" ".join(before), "person"):
            parts["person number"] = f"{before[-1]} {piece[0]}"
    for place in range(min(len(words), _MOST_WORDS)):
        parts[f"all but field {place + 1}"] = " ".join(words[:place] + words[place + 1 :])
    for count, piece in enumerate(pieces[::-1][:_MOST_WORDS], start=1):
        parts[f"last {count} pieces"] = text[piece.start() :]
    for kind, items in (("field", words), ("number", numbers)):
        for place in range(min(len(items), _MOST_WORDS)):
            parts[f"{kind} {place + 1}"] = items[place]
            parts[f"{kind} {place + 1} from the end"] = items[-place - 1]
    return parts


def with_parts(sheet: Sheet, names: Iterable[object]) -> Sheet:
    """The sheet with those of `names` that are made from its texts, such as `word 2 of title`."""
    for name in map(str, names):
        source = name.partition(" of ")[2]
        if name_key(name) in map(name_key, (IN_TITLE, IN_ID)):
            sheet = with_patients_in_names(sheet)
        elif name not in sheet and (source in sheet or source == IDS):
            texts = texts_of(sheet, source)
            parts = words_of(texts) if name.startswith("word ") else parts_of(texts)
            sheet = sheet.with_columns([part for part in parts if part.name == name])
    return sheet


def with_patients_in_names(sheet: Sheet) -> Sheet:
    """The sheet with `IN_TITLE` and `IN_ID`, where titles or ids read like `Pt1_Pre`, `Pt1_On`."""
    added = []
    for name, source in ((IN_TITLE, "title"), (IN_ID, IDS)):
        if name not in sheet and (source in sheet or source == IDS):
            parts = [part for part in visit_parts(texts_of(sheet, source)) if not part.may_count]
            added += [part.labels.rename(name) for part in parts[:1]]
    return sheet.with_columns(added)


def could_be_people(sizes: pd.Series) -> bool:
    """Whether groups of these sizes could be people: there are several, and none is large."""
    is_spread = len(sizes) >= FEWEST_PEOPLE and sizes.max() <= sizes.sum() / 4
    return bool(is_spread and (sizes > 1).sum() >= FEWEST_REPEATED)


def repeats_like_patients(column: Column) -> bool:
    """Whether some of a column's labels repeat, and they are too many for arms or tissues."""
    sizes = column.sizes
    return could_be_people(sizes) or max(3, sizes.sum() / MOST_ARMS) <= len(sizes) < sizes.sum()


@dataclass(frozen=True)
class RepeatedPart:
    """A part that several `texts` share, such as the `AMC_5` of `AMC_5.1` and `AMC_5.2`."""

    labels: pd.Series
    texts: pd.Series

    @cached_property
    def rests(self) -> pd.Series:
        """What is left of each text that shares its part."""
        is_shared = self.labels.duplicated(keep=False) & self.labels.notna()
        rests = []
        for text, label in zip(self.texts[is_shared], self.labels[is_shared], strict=True):
            for field in FIELD.findall(label):
                text = text.replace(field, " ", 1)
            rests.append(text)
        return pd.Series(rests, self.labels.index[is_shared], object)

    @cached_property
    def marks(self) -> pd.Series:
        """The `rests`, less any fields with many values, such as a serial number."""
        rows = [dict(enumerate(FIELD.findall(rest))) for rest in self.rests]
        fields = pd.DataFrame(rows, self.rests.index).fillna("")
        few_valued = fields.loc[:, fields.nunique() <= min(_MOST_VISITS, len(fields) / 3)]
        return pd.Series([" ".join(row) for row in few_valued.to_numpy()], fields.index)

    @property
    def _rests_are_times(self) -> bool:
        """Whether the `rests` are dates, or days that differ from person to person: `day91`."""
        are_days = [
            len(words) == 2 and is_term(words[0], "occasion")
            for words in map(split_words, self.rests)
        ]
        return all(are_days) or holds_dates(self.rests.str.strip(" _-."))

    @cached_property
    def starts_texts(self) -> bool:
        """Whether each text that shares its part starts with it."""
        shared = self.marks.index
        return all(map(str.startswith, self.texts[shared], self.labels[shared]))

    @cached_property
    def names_people(self) -> bool:
        """Whether most labels hold a word such as "donor"."""
        return bool(self.labels.dropna().map(lambda label: mentions(label, "person")).mean() > 0.5)

    @cached_property
    def marks_name_visits(self) -> bool:
        """Whether most of the `marks` hold a word such as "pre" or "day", and those words vary."""
        marks = self.marks.unique()
        common = set.intersection(*(set(FIELD.findall(mark)) for mark in marks))
        varying = [" ".join(set(FIELD.findall(mark)) - common) for mark in marks]
        return sum(mentions(mark, "visit") for mark in varying) >= max(len(marks) / 2, 1)

    @property
    def repeats_like_visits(self) -> bool:
        """Whether the labels are codes, and the `marks` tell the samples of each code apart."""
        labels = self.labels.dropna().unique()
        are_initials = len(labels) > MOST_ARMS and self.marks_name_visits
        if (
            sum(_is_code(label, self.starts_texts) for label in labels) < 0.8 * len(labels)
            and not are_initials
        ):
            return False
        if all(map(_is_unit, self.marks)) or _are_wells(self.marks.unique()):
            return False
        if not self.names_people and (self._are_chips or self._recur_by_chance):
            return False
        is_repeat = pd.DataFrame({"label": self.labels, "mark": self.marks}).dropna().duplicated()
        return (
            self.names_people
            or bool(is_repeat.mean() < 0.2)
            or (self.starts_texts and self._rests_are_times)
        )

    @property
    def _are_chips(self) -> bool:
        """Whether the labels are like barcodes of chips, or cartridges in names of files."""
        shared = self.labels[self.marks.index]
        numbers = [word for label in shared for word in split_words(label) if word.isdecimal()]
        has_barcode = max(map(len, numbers), default=0) >= _DIGITS_OF_A_BARCODE
        size = shared.value_counts().median()
        are_cartridges = self.texts.name == "file name" and size >= 2 * _FEWEST_PLACES_ON_A_CHIP
        are_chips = has_barcode and size >= _FEWEST_PLACES_ON_A_CHIP
        return (are_chips or are_cartridges) and not self.marks_name_visits

    @property
    def _recur_by_chance(self) -> bool:
        """Whether only some numbers recur, after the names of sites or batches: `Oslo_14`."""
        if self.starts_texts or len(self.marks) >= 0.75 * len(self.labels):
            return False
        are_bare = self.labels[self.marks.index].str.isdecimal().all()
        return bool(self.marks.nunique() > 3 or (are_bare and not self.marks_name_visits))

    @property
    def may_count(self) -> bool:
        """Whether its numbers may only count each arm's replicates: `control_1`, `treated_1`."""
        ends = [split_words(label)[-1] for label in self.labels[self.marks.index]]
        if self.starts_texts or self.names_people or self.marks_name_visits:
            return False
        numbers = {int(end) for end in ends if end.isdecimal()}
        return bool(numbers) and max(numbers) <= 1.25 * len(numbers) + 1


def visit_parts(texts: pd.Series) -> list[RepeatedPart]:
    """The parts of some texts that repeat as a person's code does over visits, the best first."""
    parts = [RepeatedPart(part, texts) for part in repeated_parts(texts)]
    parts = [part for part in parts if part.repeats_like_visits]
    return sorted(parts, key=lambda part: (part.may_count, not part.marks_name_visits))


def _is_code(label: str, starts_text: bool) -> bool:
    """Whether a label's last field has a number that is no amount or step, unlike `6h`."""
    last_field = split_words((FIELD.findall(label) or [""])[-1])
    words = split_words(label)
    numbers = [word for word in last_field if word.isdecimal()]
    if not numbers:
        return False
    if words[-1].isdecimal():
        is_initial = starts_text and len(words) == 2 and len(words[0]) == 1  # no lane comes first
        return len(words) == 1 or is_initial or not is_term(words[-2], "step")
    return not _is_unit(words[-1])


def _is_unit(text: str) -> bool:
    """Whether a text starts with a unit and no number, as what follows `WT_6` in `WT_6h_1` does."""
    first_field = (FIELD.findall(text) or [""])[0]
    return bool(subtopic_of(first_field, "unit")) or is_term(first_field, "dose unit")


def _are_wells(marks: Iterable[str]) -> bool:
    """Whether these are places on a chip, like `R01C02`, or in several rows of a plate: `B07`."""
    rows = set()
    for words in map(split_words, marks):
        is_well = len(words) == 2 and words[0] in list("abcdefgh") and len(words[1]) == 2
        if not (is_well or words[::2] == ("r", "c")):
            return False
        rows.add(words[0] if is_well else words[1])
    return len(rows) > 2
