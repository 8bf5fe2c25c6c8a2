"""The columns that could be an outcome of classes or a number, the likeliest first.

Names and labels give the order, and nothing else: every column that could be one is listed.
"""

from collections.abc import Collection

from nsi.data.sheet.columns import FREE_TEXT, Column
from nsi.data.sheet.offers.design import Design
from nsi.data.sheet.outcome.classes import FEWEST_IN_CLASS, MOST_CLASSES, evident_positive
from nsi.data.sheet.outcome.endpoints import looks_like_follow_up
from nsi.data.sheet.outcome.events import speaks_of_both
from nsi.data.sheet.parts import IDS, texts_of
from nsi.data.sheet.synonyms import concept
from nsi.data.sheet.words import mentions, split_words, subtopic_of


def ranked_traits(design: Design, taken: Collection[str]) -> list[Column]:
    """Rank the columns that could be an outcome and are not `taken`. Copies come last."""
    skipped = (*taken, *design.person_columns)
    columns = [x for x in design.varied + design.class_words if x.name not in skipped]
    columns = [x for x in columns if (is_number(x) or _has_classes(x)) and not x.holds_dates]
    titles = texts_of(design.sheet, "title" if "title" in design.sheet else IDS)
    words_by_sample = list(map(split_words, titles))
    columns.sort(key=lambda column: _rank(column, design, words_by_sample))
    first_copy = {name: names[0] for names in design.copies for name in names}
    best: dict[str, Column] = {}
    for column in columns:
        best.setdefault(first_copy.get(column.name, column.name), column)
    copies = [x for x in columns if x not in best.values() and not is_incidental(x, design)]
    return [*best.values(), *copies]


def is_number(column: Column) -> bool:
    """Whether a column is offered as a number. Clusters 1 to 10 beside `4ER+` are classes."""
    if column.numbers is None or column.numbers.values.nunique() < 2:
        return False
    common = column.sizes.index[column.sizes >= FEWEST_IN_CLASS]
    has_words = any(sign.isalpha() for label in common for sign in label)
    return not (_has_classes(column) and (len(column.labels) == 2 or has_words))


def _has_classes(column: Column) -> bool:
    """Whether most of a column's samples are in a few classes that are large enough."""
    large = column.sizes[column.sizes >= FEWEST_IN_CLASS]
    return 2 <= len(large) <= MOST_CLASSES and large.sum() > column.sizes.sum() / 2


def is_incidental(column: Column, design: Design) -> bool:
    """Whether a column is seldom what a study is about, as a batch, the sex or free text are."""
    is_free_text = column.name in FREE_TEXT or column in design.class_words
    return (
        is_free_text or column.name in design.technical_columns or _is_demographic(column, design)
    )


def _is_demographic(column: Column, design: Design) -> bool:
    """Whether a column holds a person's sex, age or race, and is the same at each visit."""
    people = design.people if concept(column.name) != "age" else None
    if people and column.levels.groupby(people.unit).nunique().median() > 1:
        return False
    are_sexes = {subtopic_of(label, "sex label") for label in column.labels[:3]} == {
        "male",
        "female",
    }
    return are_sexes or mentions(column.name, "demographic")


def _rank(column: Column, design: Design, titles: list[tuple[str, ...]]) -> tuple[float, ...]:
    """The key that sorts likelier outcomes first. `titles` has the words of each sample's title."""
    is_minor = column.sizes.sum() < len(column.cells) / 3
    if is_number(column):
        is_minor |= looks_like_follow_up(column.name)
        merit = float(len(column.labels))
    else:
        # Two numbers other than 0, 1 and 2 are a setting, such as a dose.
        is_minor |= column.is_numeric and len({*column.labels, "0", "1", "2"}) in (4, 5)
        merit = _merit(column, titles) - 1.5 * is_incidental(column, design)
    is_technical = column.name in design.technical_columns
    return is_technical, is_minor, _is_demographic(column, design), is_number(column), -merit


def _merit(column: Column, titles: list[tuple[str, ...]]) -> float:
    """A score for how much a column of classes looks like what the study is about."""
    labels, known_count = column.labels, column.sizes.sum()
    # Submitters put what they compare in the titles.
    by_sample = zip(column.levels.fillna(""), titles, strict=True)
    in_titles = sum(len(x) > 1 and set(split_words(x)) <= set(title) for x, title in by_sample)
    points = [
        (3.0, speaks_of_both(labels) or any(mentions(label, "course label") for label in labels)),
        (2.5, mentions(column.name, "course")),
        (1.5, mentions(column.name, "condition") and not mentions(column.name, "course")),
        (1.0, any(mentions(label, "control") for label in labels)),
        (1.0, in_titles > 0.8 * known_count),
        (0.5, len(labels) == 2 and bool(evident_positive(*labels))),
        (-0.5, column.sizes.min() < FEWEST_IN_CLASS),
    ]
    return sum(point for point, applies in points if applies) + known_count / len(column.cells)
