"""Released functions for reading data that the package no longer needs, in today's terms."""

import re

import pandas as pd

from nsi.data.matching.ids import best_matches
from nsi.data.sheet import parts
from nsi.data.sheet.columns import Sheet
from nsi.data.sheet.outcome import endpoints
from nsi.data.sheet.words import split_words

# These matched the heading above a table's ids, in lower case and without separators.
FEATURE_CORNER = re.compile(r"gene|probe|feature|symbol|idref|transcript|ensembl|entrez|mirna")
SAMPLE_CORNER = re.compile(r"sample|patient|subject|gsm|geoaccession|barcode")


def words(text: str) -> str:
    """A text's words and numbers in lower case, with one space between them."""
    return " ".join(split_words(text))


def as_words(name: str) -> str:
    """A file's name as `words`."""
    return words(name)


def with_title_subjects(samples: pd.DataFrame) -> pd.DataFrame:
    """A sheet with columns for the patients that its titles or its ids name."""
    return parts.with_patients_in_names(Sheet(samples)).table


def survival_pairs(samples: pd.DataFrame) -> list[tuple[str, str]]:
    """The names of the columns that look like a time, each with its likeliest column of events."""
    return endpoints.survival_pairs(Sheet(samples))


def within(labels: list[str], column: pd.Series) -> dict[int, int]:
    """The row that holds each label, by the label's position; empty unless every row holds one."""
    matches = best_matches(labels, column.to_frame(), is_stated=True)
    return matches[0].rows if matches and len(matches[0].rows) == len(column) else {}
