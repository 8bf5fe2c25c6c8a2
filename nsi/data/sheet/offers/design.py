"""What a sheet's columns are for: people, visits, batches, and one thing under two names."""

import re
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from nsi.data.formats.geo.characteristics import DESCRIPTIVE
from nsi.data.sheet.barcodes import PATIENT, TISSUE
from nsi.data.sheet.cells import levels_of
from nsi.data.sheet.dates import holds_dates
from nsi.data.sheet.outcome.classes import FEWEST_IN_CLASS
from nsi.data.sheet.outcome.events import words
from nsi.data.sheet.parts import IDS, IN_SHEET, is_technical, named_subjects, words_of
from nsi.data.sheet.people.finding import People
from nsi.data.sheet.quantities import disagreements
from nsi.data.sheet.synonyms import slips

MOST_CLASSES = 12  # that are offered as an outcome
_MEASURED_IN_THE_LAB = re.compile(
    r"\b(id|no|number|barcode|reads?|rin|pmi|mapped|aligned|coverage|depth|library|yield|index|date"
    r"|quality|qc|replicate|rep|concentration|bias|duplicat\w+|bases|alignments?|fragments?|bytes"
    r"|column \d+)\b"
)
_MOST_WORD_CLASSES = 6


@dataclass
class Design:
    samples: pd.DataFrame
    people: People | None

    @cached_property
    def labels(self) -> dict[str, pd.Series]:
        """The columns that vary. Spellings that differ by a slip count as one."""
        found = {name: levels_of(self.samples[name]) for name in self.samples}
        varied = {
            n: own for n, own in found.items() if own.nunique() > 1 and not disagreements(own)
        }
        return {name: _respelt(own) for name, own in varied.items()}

    @cached_property
    def persons(self) -> list[str]:
        """The columns that name the people."""
        named = {*named_subjects(self.samples), PATIENT, IN_SHEET}
        people = self.people
        return [
            name
            for name, own in self.labels.items()
            if name in named
            or (people and name == people.column)
            or (people and _key(own) == _key(pd.Series(people.unit)) and not _are_amounts(own))
        ]

    @cached_property
    def batches(self) -> list[str]:
        """Batches, dates of processing, and what the laboratory measured of a sample's quality."""
        return [
            name
            for name, own in self.labels.items()
            if name != TISSUE and name not in self.persons
            if is_technical(name)
            or (_MEASURED_IN_THE_LAB.search(words(name)) and not holds_dates(own))
        ]

    @cached_property
    def visits(self) -> list[str]:
        """The columns of a few labels that tell one person's samples apart."""
        if not self.people:
            return []
        unit = pd.Series(self.people.unit, self.samples.index)
        repeated = unit[unit.duplicated(keep=False)]
        return [
            name
            for name, own in self.labels.items()
            if own.nunique() <= MOST_CLASSES and name not in (*self.batches, *self.persons)
            if (own[repeated.index].groupby(repeated).nunique() > 1).mean() > 0.5
        ]

    @cached_property
    def copies(self) -> list[list[str]]:
        """Sets of columns that divide the samples in the same way. Free text comes last."""
        sets: dict[bytes, list[str]] = {}
        for name in sorted(self.labels, key=lambda name: name in DESCRIPTIVE.values()):
            if self.labels[name].nunique() <= self.labels[name].count() / 2:
                sets.setdefault(_key(self.labels[name]), []).append(name)
        return [names for names in sets.values() if names[1:]]

    @cached_property
    def words(self) -> pd.DataFrame:
        """Classes that only a word of the titles, the ids or a compound column records."""
        texts = [name for name, own in self.labels.items() if own.nunique() > MOST_CLASSES]
        texts = [
            name for name in texts if name not in (*self.batches, *self.persons, "description")
        ]
        texts = [name for name in texts if not _are_amounts(self.labels[name])]
        known = [own for own in self.labels.values() if own.nunique() <= MOST_CLASSES]
        found = {}
        for text in (*texts, IDS):
            for name, column in words_of(self.samples, text).items():
                sizes = (own := levels_of(column)).value_counts()
                is_classes = 2 <= len(sizes) <= _MOST_WORD_CLASSES and own.notna().mean() > 0.9
                is_classes = is_classes and sizes.iloc[1] >= FEWEST_IN_CLASS
                is_classes = is_classes and sizes[sizes < FEWEST_IN_CLASS].sum() < len(own) / 10
                is_classes = is_classes and sizes.index.str.match(r"\d*[^\W\d_]+$").all()
                if is_classes and not any(_follows(own, other) for other in known):
                    found[name] = own
                    known.append(own)
        return pd.DataFrame(found, self.samples.index)


def _respelt(labels: pd.Series) -> pd.Series:
    usual = slips(labels)
    return pd.Series([usual.get(own, own) for own in labels], labels.index, object, labels.name)


def _key(labels: pd.Series) -> bytes:
    return pd.factorize(labels)[0].tobytes()


def _are_amounts(labels: pd.Series) -> bool:
    return bool(pd.to_numeric(labels, errors="coerce").count() > labels.count() / 2)


def _follows(labels: pd.Series, other: pd.Series) -> bool:
    """Whether `other` all but settles each sample's label, and is not far finer."""
    return other.nunique() <= 2 * labels.nunique() and bool(
        pd.crosstab(other, labels).max(axis=1).sum() >= 0.95 * labels.count()
    )
