"""What the heading of a column in a published table says that its numbers are."""

import re
from enum import Enum, auto

from nsi.data.sheet.words import WORD, is_term, mentions, split_words, words_without


class Meaning(Enum):
    """What a column of a published table holds."""

    COEFFICIENT = auto()  # of a model
    LOG_RATIO = auto()  # such as logFC: used as it is
    RATIO = auto()  # of hazards, odds or risks: logged
    FOLD_CHANGE = auto()  # a ratio too, but some write -2 for a half
    ESTIMATE = auto()  # an effect on a scale that the heading does not give
    STATISTIC = auto()  # such as t or a correlation: a weight, for want of a better one
    DIRECTION = auto()
    OTHER = auto()  # plainly no weight: an error, a bound, a p-value, an id
    UNKNOWN = auto()


RATIOS = (Meaning.RATIO, Meaning.FOLD_CHANGE)
EFFECTS = (Meaning.COEFFICIENT, Meaning.LOG_RATIO, *RATIOS)

# The first of these topics of the vocabulary that a heading mentions gives its meaning.
_MEANING_BY_TOPIC = {
    "weights.fold change": Meaning.FOLD_CHANGE,
    "weights.coefficient": Meaning.COEFFICIENT,
    "weights.direction": Meaning.DIRECTION,
    "weights.estimate": Meaning.ESTIMATE,
    "weights.other": Meaning.OTHER,
    "weights.statistic": Meaning.STATISTIC,
}
_EFFECT_TOPICS = ("weights.fold change", "weights.ratio", "weights.coefficient", "weights.estimate")


def meaning_of(heading: str) -> Meaning:
    """Judge by its heading what a column holds."""
    # The second is how R's read.csv writes the first, which is coxph's inverse of the ratio.
    if any(
        map(heading.lower().replace(" ", "").replace("−", "-").__contains__, ("exp(-", "exp.."))
    ):
        return Meaning.OTHER
    whole = _without_asides(heading)
    # In `HR (95% CI)` and `β (SE)` the brackets describe what follows the number in each cell.
    start = _without_asides(re.split(r"[(\[±]", heading)[0])
    has_effect = mentions(start, *_EFFECT_TOPICS) or "or" in start.split()
    named = " ".join(words_without(start if has_effect else whole, "weights.penalty"))
    if mentions(named, "weights.beside an effect") and "in" not in named.split()[1:]:
        return Meaning.OTHER
    # In capitals, or at the start, OR is not the English word.
    is_odds = bool({"OR", "ORs"} & set(WORD.findall(heading))) or whole.split()[:1] in (
        ["or"],
        ["ors"],
    )
    is_ratio = is_odds or mentions(whole, "weights.ratio")
    is_any_ratio = is_ratio or mentions(whole, "weights.fold change", "weights.any ratio")
    if is_any_ratio and mentions(whole, "weights.log"):
        return Meaning.LOG_RATIO
    if mentions(start, "weights.coefficient") and not start.startswith("exp"):
        return Meaning.STATISTIC if "correlation" in whole.split() else Meaning.COEFFICIENT
    if is_ratio:
        return Meaning.RATIO
    meanings = (meaning for topic, meaning in _MEANING_BY_TOPIC.items() if mentions(whole, topic))
    return next(meanings, Meaning.OTHER if heading.strip() == "#" else Meaning.UNKNOWN)


def _without_asides(heading: str) -> str:
    """A heading's words, up to any that only say how the effect was estimated: `HR per SD`."""
    words = words_without(heading, "weights.test")
    for start in range(len(words)):
        if any(
            is_term(" ".join(words[start : start + size]), "weights.aside") for size in (1, 2, 3)
        ):
            return " ".join(words[:start])
    return " ".join(words)


def is_unsigned(heading: str) -> bool:
    """Whether the column gives sizes without their signs."""
    return mentions(heading, "weights.unsigned") or heading[:1] == heading[-1:] == "|"


def is_reversed(heading: str) -> bool:
    """Whether the effect is that of low expression against high."""
    return mentions(" ".join(split_words(heading)), "weights.reversed")
