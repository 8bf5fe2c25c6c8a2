"""The columns that could be an outcome of classes or a number, the likeliest first."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import pandas as pd

from nsi.data.formats.geo.characteristics import DESCRIPTIVE
from nsi.data.sheet.dates import holds_dates
from nsi.data.sheet.offers.design import MOST_CLASSES, Design
from nsi.data.sheet.outcome.classes import FEWEST_IN_CLASS, evident_positive
from nsi.data.sheet.outcome.endpoints import looks_like_follow_up
from nsi.data.sheet.outcome.events import spoken_meaning, words
from nsi.data.sheet.outcome.tissue import DIAGNOSIS
from nsi.data.sheet.quantities import NotNumericError, read_numbers
from nsi.data.sheet.synonyms import concept
from nsi.errors import InputError

_DEMOGRAPHIC = re.compile(r"\b(sex|gender|race|ethnicity|age)\b")
_COURSE = re.compile(r"respon|outcome|relapse|recurr|progress|death|surviv|\bpcr\b|recist|benefit")
_CONDITION = re.compile(r"diagnos|disease|subtype|group|condition|class|phenotype|^treatment$")
_RESPONSE = re.compile(r"respon|sensitive|resistant|refractory|remission|^(p?cr|pr|rd|nr)$")
# A name with one of these says something about the disease or the response, and is not it.
_ABOUT = re.compile(
    r"\b(age|year|date|days?|months?|time|duration|site|location|method|type|stage|history|family"
    r"|prior|previous|other|cause|code|onset|is|at|of|to)\b"
)


class Trait(NamedTuple):
    entry: dict[str, Any]
    is_recorded: bool  # it is plainly a response or a diagnosis
    is_incidental: bool  # such as a batch or the sex, which is seldom what a study is about


def ranked_traits(design: Design, taken: Collection[str]) -> list[Trait]:
    """Rank the columns that are not `taken` as outcomes. Copies of one column count once."""
    found: list[tuple[Any, str, Trait]] = []
    titles = design.samples.get("title", design.samples.index.to_series()).map(str).map(words)
    for name, labels in (design.labels | dict(design.words.items())).items():
        if name in (*taken, *design.persons) or not (entry := _entry(labels)):
            continue
        sizes, text = labels.value_counts(), words(name)
        is_number = entry.pop("is_number")
        is_setting = "kind" in entry and not set(sizes.index) <= {"0", "1", "2"} and len(sizes) == 2
        is_minor = is_setting or sizes.sum() < len(labels) / 3
        is_minor |= looks_like_follow_up(name) if is_number else sizes.iloc[1] < FEWEST_IN_CLASS
        is_trait_of_person = bool(_DEMOGRAPHIC.search(text)) or _are_sexes(sizes.index)
        is_trait_of_person &= not _varies_within_people(design, labels)
        order = (name in design.batches, is_minor, is_trait_of_person, is_number)
        is_free_text = name in DESCRIPTIVE.values() or name in design.words
        merit = len(sizes) if is_number else _merit(labels, titles) - 1.5 * is_free_text
        is_recorded = not (any(order) or is_free_text) and _is_recorded(text, sizes.index)
        trait = Trait(entry, is_recorded, order[0] or is_trait_of_person or is_free_text)
        found.append(((*order, -merit), name, trait))
    first_of = {name: names[0] for names in design.copies for name in names}
    best: dict[str, Trait] = {}
    for _, name, trait in sorted(found, key=lambda own: (own[0], own[1] in DESCRIPTIVE.values())):
        best.setdefault(first_of.get(name, name), trait)
    return list(best.values())


def _entry(labels: pd.Series) -> dict[str, Any]:
    """A column's dataset keys, and `is_number`. Empty if the column can be no outcome."""
    sizes = labels.value_counts()
    try:
        is_number = read_numbers(labels).values.nunique() > 1
    except NotNumericError:
        is_number = False
    except InputError:
        return {}
    large = sizes[sizes >= FEWEST_IN_CLASS]
    is_classes = 2 <= len(large) <= MOST_CLASSES and large.sum() > sizes.sum() / 2
    if holds_dates(labels) or not (is_number or is_classes or len(sizes) == 2):
        return {}
    # Clusters 1 to 10 beside 4ER+ are classes, though most are numbers.
    has_words = any(re.search(r"[A-Za-z]", label) for label in large.index)
    if is_number and is_classes and (len(sizes) == 2 or has_words):
        return {"trait": labels.name, "kind": "classes", "is_number": False}
    return {"trait": labels.name, "is_number": is_number}


def _are_sexes(labels: Collection[str]) -> bool:
    return {label.lower() for label in labels} in ({"male", "female"}, {"m", "f"})


def _varies_within_people(design: Design, labels: pd.Series) -> bool:
    """A gestational age does, and is then what the study follows."""
    if not design.people or concept(labels.name) == "age":
        return False
    return bool(labels.groupby(design.people.unit).nunique().median() > 1)


def _tells_the_course(texts: list[str]) -> bool:
    spoken = {spoken_meaning(text) for text in texts if len(text) > 1}
    return any(map(_RESPONSE.search, texts)) or spoken >= {True, False}


def _is_recorded(name: str, labels: Collection[str]) -> bool:
    texts = list(map(words, labels))
    if _ABOUT.search(name):
        return False
    has_healthy = any(re.search(r"\b(healthy|normal control)", text) for text in texts)
    is_named = bool(_COURSE.search(name) or DIAGNOSIS.search(name))
    return is_named or has_healthy or _tells_the_course(texts) or set(texts) == {"case", "control"}


def _merit(labels: pd.Series, titles: pd.Series) -> float:
    """How much a column of classes looks like what the study is about."""
    sizes = labels.value_counts()
    name, texts = words(str(labels.name)), list(map(words, sizes.index))
    has_controls = any(re.search(r"\b(control|healthy|normal)", text) for text in texts)
    has_case = len(sizes) == 2 and bool(evident_positive(*sizes.index))
    # Submitters put what they compare in the titles.
    pairs = zip(labels.map(dict(zip(sizes.index, texts, strict=True))), titles, strict=True)
    in_titles = sum(len(str(text)) > 1 and f" {text} " in f" {title} " for text, title in pairs)
    return (
        3 * _tells_the_course(texts)
        + max(
            2.5 * bool(_COURSE.search(name)), 1.5 * bool(_CONDITION.search(name)), "status" in name
        )
        + has_controls
        + has_case / 2
        + (in_titles > 0.8 * sizes.sum())
        - (sizes < FEWEST_IN_CLASS).any() / 2
        + sizes.sum() / len(labels)
    )
