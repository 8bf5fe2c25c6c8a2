"""Reading labels as classes, and telling which of two is the positive one."""

from collections import Counter
from typing import Any

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.decisions import Basis, decided
from nsi.data.settings import SampleSettings
from nsi.data.sheet.cells import cell_text, is_ambiguous, label_key, levels_of, natural_key
from nsi.data.sheet.outcome.events import matching_labels, negates, spoken_meaning
from nsi.data.sheet.roster import Roster
from nsi.data.sheet.synonyms import misspelt_labels
from nsi.data.sheet.words import mentions
from nsi.errors import InputError
from nsi.notes import traits as trait_notes
from nsi.wording import counted, quoted, tallied

FEWEST_IN_CLASS = 4
MOST_CLASSES = 30


def read_labels(roster: Roster, spec: SampleSettings) -> pd.Series:
    """Read the trait as labels. `trait_map` renames, merges or (with null) drops them."""
    column = roster.column(spec.trait)
    mapping = {label_key(label): code for label, code in (spec.trait_map or {}).items()}

    def recode(cell: object) -> str:
        """A cell's label after `trait_map`."""
        code = mapping.get(label_key(cell), cell)
        return f"{code:g}" if isinstance(code, float) and code == code else cell_text(code)

    labels = levels_of(column.map(recode))
    roster.drop_missing(labels)
    labels = labels.dropna()
    if ambiguous := Counter(filter(is_ambiguous, labels)):
        remedy = setting(trait_map={next(iter(ambiguous)): None})
        note = trait_notes.AMBIGUOUS_LABEL(column=column.name, labels=ambiguous, setting=remedy)
        roster.warnings.append(note)
    if spellings := misspelt_labels(labels):
        pairs = [f"{quoted([old])} for {quoted([new])}" for old, new in spellings.items()]
        remedy = setting(trait_map={**(spec.trait_map or {}), **spellings})
        note = trait_notes.LABELS_DIFFER_BY_A_TYPO(column=column.name, pairs=pairs, setting=remedy)
        roster.doubts.append(note)
    return labels


def number_classes(
    roster: Roster, labels: pd.Series, spec: SampleSettings, fewest: int = FEWEST_IN_CLASS
) -> tuple[pd.Series, dict[str, Any]]:
    """Give each sample its class's number, and record the classes. Of two, the positive is last.

    If `fewest` is 1, as for validation, one class is enough too.
    """
    name, original, positive = labels.name, labels, ""
    is_one_class = fewest == 1 and labels.nunique() == 1
    if spec.positive is not None and not is_one_class:
        chosen = matching_labels(labels, spec.positive, "positive")
        positive, rest = " or ".join(chosen), sorted(set(labels) - set(chosen))
        other = " or ".join(rest) if len(rest) < 3 else f"not {positive}"
        labels = labels.isin(chosen).map({True: positive, False: other}).rename(name)
    sizes = labels.value_counts()
    small = labels[labels.map(sizes) < fewest]
    classes = sorted(set(labels) - set(small), key=natural_key)
    has_enough_classes = (1 if is_one_class else 2) <= len(classes) <= MOST_CLASSES
    if not has_enough_classes or 2 * len(small) > len(labels):
        raise InputError(
            f'"{name}" cannot be predicted as classes: it holds '
            f"{tallied(original, 12) or 'nothing'}"
            f". That takes 2 to {MOST_CLASSES} classes, with {counted(fewest, 'sample')} or more "
            "in each. Choose another trait, or merge labels with `trait_map` or `positive`."
        )
    if len(small):
        roster.drop(small.map(lambda label: f'{name} is "{label}", a class too small').to_dict())
        note = trait_notes.SMALL_CLASSES_LEFT_OUT(column=name, fewest=fewest, labels=Counter(small))
        roster.warnings.append(note)
    outcome: dict[str, Any] = {"kind": "classes"}
    if len(classes) == 2:
        evident = positive or evident_positive(*classes)
        positive = evident or min(reversed(classes), key=sizes.__getitem__)
        classes.sort(key=lambda label: label == positive)
        outcome |= {"positive": positive, "positive_is_evident": bool(evident)}
        evidence = "its label marks it as such" if evident else _why_positive(sizes[classes])
        # Set by the user, `positive` would put a small class among the others.
        pin = None if len(small) else positive
        basis: Basis = "name" if evident else "values"
        roster.decisions.append(
            decided("positive class", f'"{positive}"', basis, evidence, "positive", pin)
        )
    numbers = labels.drop(small.index).map({label: i for i, label in enumerate(classes)})
    members = [sorted(set(original[labels == label])) for label in classes]
    return numbers.astype(float), outcome | {"classes": classes, "labels": members}


def _why_positive(sizes: pd.Series) -> str:
    """Say why one of two classes is the positive one, where no label marks it."""
    if sizes.nunique() == 1:
        return "the classes are equally large, and it comes last in the alphabet"
    return "it is the rarer class"


def evident_positive(first: str, second: str) -> str:
    """The one of two labels that their words or signs mark as the case; empty if neither."""
    difference = _leaning(first, second) - _leaning(second, first)
    if not difference:
        return ""
    return first if difference > 0 else second


def _leaning(label: str, other: str) -> int:
    """A score that is above zero for a label that marks cases, and below for one of controls."""
    if negates(label, other):
        return -2
    if label_key(label) == "0.0" or label.endswith(("-", "−")) or mentions(label, "negative class"):
        return -1
    if label.endswith("+") or mentions(label, "positive class"):
        return 1
    return {True: 1, False: -1, None: 0}[spoken_meaning(label) if len(label) > 1 else None]
