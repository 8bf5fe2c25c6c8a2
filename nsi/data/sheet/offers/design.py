"""What a sheet's columns are for: people, visits, batches, and one thing under two names."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from nsi.data.sheet.barcodes import PATIENT, with_barcode_columns
from nsi.data.sheet.columns import FREE_TEXT, Column, Sheet
from nsi.data.sheet.outcome.classes import FEWEST_IN_CLASS
from nsi.data.sheet.parts import IDS, IN_SHEET, MOST_ARMS, texts_of, words_of
from nsi.data.sheet.people.finding import People, find_people, named_subjects
from nsi.data.sheet.people.likeness import Floats
from nsi.data.sheet.synonyms import misspelt_labels
from nsi.data.sheet.words import mentions, split_words

# A word of the titles with more different values than this is no class.
_MOST_CLASSES_IN_A_WORD = 6


@dataclass
class Design:
    """A study's design, as far as its sheet and its repeated people show it."""

    sheet: Sheet
    people: People | None

    @cached_property
    def varied(self) -> list[Column]:
        """The columns that vary. Spellings that differ by a typo count as one."""
        columns = []
        for column in self.sheet:
            if len(column.labels) > 1 and not column.disagreements:
                spellings = misspelt_labels(column.levels)
                columns.append(Column(column.levels.replace(spellings)) if spellings else column)
        return columns

    @cached_property
    def person_columns(self) -> list[str]:
        """The columns that name the people."""
        names = [*named_subjects(self.sheet), PATIENT, IN_SHEET]
        if self.people and not self.people.may_be_replicates:
            codes = pd.factorize(self.people.unit)[0]
            names.append(self.people.column)
            names += [x.name for x in self.varied if (x.codes == codes).all() and not x.is_numeric]
        return names

    @cached_property
    def technical_columns(self) -> list[str]:
        """The columns of batches, of other ids, and of what was measured of a sample's quality."""
        names = []
        for column in self.varied:
            is_id = mentions(column.name, "id") and column.sizes.max() == 1
            is_id = is_id or _counts_samples(column)
            is_technical = column.is_batch or is_id or mentions(column.name, "quality")
            if is_technical and column.name not in (*self.person_columns, *FREE_TEXT):
                names.append(column.name)
        return names

    @cached_property
    def visit_columns(self) -> list[str]:
        """The columns of a few labels that tell one person's samples apart."""
        if not self.people:
            return []
        unit = pd.Series(self.people.unit, self.sheet.table.index)
        repeats = unit[unit.duplicated(keep=False)]
        others = (*self.technical_columns, *self.person_columns)
        factors = [x for x in self.varied if len(x.labels) <= MOST_ARMS and x.name not in others]
        return [x.name for x in factors if (x.levels.groupby(repeats).nunique() > 1).mean() > 0.5]

    @cached_property
    def copies(self) -> list[list[str]]:
        """The sets of columns that divide the samples in the same way. Free text comes last."""
        sets: dict[bytes, list[str]] = {}
        for column in sorted(self.varied, key=lambda column: column.name in FREE_TEXT):
            if column.sizes.mean() >= 2:
                sets.setdefault(column.codes.tobytes(), []).append(column.name)
        return [names for names in sets.values() if len(names) > 1]

    @cached_property
    def class_words(self) -> list[Column]:
        """The classes that only a word of the titles, the ids or a compound column records."""
        others = (*self.technical_columns, *self.person_columns, "description")
        factors = [column for column in self.varied if len(column.labels) <= MOST_ARMS]
        texts = [x.name for x in self.varied if x not in factors and not x.is_numeric]
        words: list[Column] = []
        for source in [name for name in texts if name not in others] + [IDS]:
            for word in map(Column, words_of(texts_of(self.sheet, source))):
                if _holds_classes(word) and not any(_follows(word, x) for x in factors + words):
                    words.append(word)
        return words


def design_of(
    samples: pd.DataFrame, alike: Floats | None = None, name: str = "The sheet"
) -> Design:
    """Find a study's design in its sheet, and in the samples' `likeness` if that is given."""
    sheet = Sheet(with_barcode_columns(samples), name)
    return Design(sheet, find_people(sheet, alike))


def _counts_samples(column: Column) -> bool:
    """Whether a column only numbers the samples, as 1, 2, 3 and so on."""
    numbers = sorted(column.bare_numbers)
    return numbers in ([*range(len(numbers))], [*range(1, len(numbers) + 1)])


def _holds_classes(word: Column) -> bool:
    """Whether a word of the titles has a few values without numbers, for nearly all samples."""
    sizes, count = word.sizes, len(word.cells)
    if not 2 <= len(sizes) <= _MOST_CLASSES_IN_A_WORD or sizes.sum() <= 0.9 * count:
        return False
    are_large = (
        sizes.iloc[1] >= FEWEST_IN_CLASS and sizes[sizes < FEWEST_IN_CLASS].sum() < count / 10
    )
    return are_large and all(split_words(label)[-1].isalpha() for label in word.labels)


def _follows(column: Column, other: Column) -> bool:
    """Whether `other` all but settles each sample's label, and is not far finer."""
    if len(other.labels) > 2 * len(column.labels):
        return False
    settled = pd.crosstab(other.levels, column.levels).max(axis=1).sum()
    return bool(settled >= 0.95 * column.sizes.sum())
