"""What the heading of a column in a published table says that its numbers are."""

import re
from enum import Enum, auto


class Meaning(Enum):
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


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^ ])(?:{pattern})(?![^ ])")


_FOLD = _words(r"(abs)?(fc|fold ?(changes?|diff\w*|regulation|induction)?)")
_RATIO = _words(
    r"(a|c|u|m|s|cs|adj|uni|multi)?(hr|rr)s?|irr|h r|(a|c|adj)or|^ors?"
    r"|(?<=adjusted )or|(?<=log )or|o r"
    r"|(hazards?|odds|risk|rate) ?ratios?|relative (risk|hazard)s?|exp (coef\w*|b|beta|β|estimate)"
)
_OR = re.compile(r"(?<![A-Za-z])ORs?(?![A-Za-z])")  # in capitals it is not the English word
_LOG = _words(r"(log|ln|lg)( ?(2|10|e))?")
_JOINED_LOG = re.compile(r"(?<![a-z])(log ?2|log ?10|log|ln|l2|l)(?=(fc|hr|or|fold|ratio|odds))")
_COEFFICIENT = _words(
    r"\w*coef\w*|co ef\w*|weights?|wt|betas?\d*|β\w*|loadings?|w|s[01]|lambda \w+"
)
_ESTIMATE = _words(r"estimates?|effects?( size)?|ratios?")
_STATISTIC = _words(r"[tzr]|stat|statistic|[tz] ?(score|value)|cor(r|relation)?|rho")
_DIRECTION = _words(
    r"direction\w*|dir|sign|(de|dys)?regulat\w+|up ?down|trend|change|prognos\w+|risk|role"
    r"|association|(up|down|higher|lower|high|enriched|overexpressed) in"
)
# These go with an effect, and so outweigh its name: `se(coef)`, `HR.95L`, `Molecular weight`.
_OF_AN_EFFECT = _words(
    r"p|q|pr|fdr|fwer|p ?adj\w*|(adj)?[pq] ?val\w*|sig|signif\w*"
    r"|(fc|robust)? ?se|sd|std ?(err\w*|dev\w*)|err(or)?|var|variance"
    r"|(ci|conf)? ?(lower|upper|low|high|lo|hi|min|max)( ?95)?"
    r"|[lu] ?(ci|cl|95)|95 ?[lhu]|ci ?[lhu]|ll|ul|2 5|97 5|molecular|mol|kda|rank"
)
_OTHER = _words(
    r"ci|\w*id|entrez\w*|no|number|n|index|order|chr\w*|start|end|position|length|probe\w*|year|pmid"
    r"|strand|orientation|biotype|base ?mean|ave ?expr|log ?cpm"
    r"|mean|median|average|mw|mass|cluster|module"
    r"|freq\w*|count|auc|df|chi\w*|wald|lr|f|pct|refs?|references?"
)
# What only says how the effect was estimated.
_ASIDE = re.compile(r"\b(high|low)(er)? (risk|grade|vs (high|low))\b.*|\bper\b.*|\blog ?rank\b")


def _plain(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading)
    return _JOINED_LOG.sub("log ", re.sub(r"[\W_]+", " ", spaced).lower().strip())


def meaning_of(heading: str) -> Meaning:
    whole = _ASIDE.sub("", _plain(heading)).strip()
    if re.search(
        r"(?i)exp(\(\s*[-−]|\.\.)", heading
    ):  # coxph's exp(-coef), also as read.csv has it
        return Meaning.OTHER
    # In `HR (95% CI)` and `β (SE)` the brackets describe what follows the number in each cell.
    start = _ASIDE.sub("", _plain(re.split(r"[(\[±]", heading)[0]))
    effects = (_FOLD, _RATIO, _COEFFICIENT)
    has_effect = any(own.search(start) for own in effects) or _OR.search(start.upper())
    named = re.sub(r"\blambda \w+", "", start if has_effect or _ESTIMATE.search(start) else whole)
    if _OF_AN_EFFECT.search(named) and not _words(r"\w+ in").search(named):
        return Meaning.OTHER
    is_ratio = _RATIO.search(whole) or _OR.search(heading)
    if _LOG.search(whole) and (is_ratio or _FOLD.search(whole) or re.search("ratio|odds", whole)):
        return Meaning.LOG_RATIO
    if _COEFFICIENT.search(start) and not start.startswith("exp"):
        return Meaning.STATISTIC if "correlation" in whole else Meaning.COEFFICIENT
    if is_ratio:
        return Meaning.RATIO
    meanings = {
        Meaning.FOLD_CHANGE: _FOLD,
        Meaning.COEFFICIENT: _COEFFICIENT,
        Meaning.DIRECTION: _DIRECTION,
        Meaning.ESTIMATE: _ESTIMATE,
        Meaning.OTHER: _OTHER,
        Meaning.STATISTIC: _STATISTIC,
    }
    found = next((meaning for meaning, own in meanings.items() if own.search(whole)), None)
    return found or (Meaning.OTHER if heading.strip() == "#" else Meaning.UNKNOWN)


def is_unsigned(heading: str) -> bool:
    return bool(re.search(r"\babs|^\|.*\|$|magnitude|\bdown", heading.lower()))


def is_reversed(heading: str) -> bool:
    """Whether the effect is that of low expression against high."""
    return bool(re.search(r"\blow\w* (vs|versus|v) high", _plain(heading)))
