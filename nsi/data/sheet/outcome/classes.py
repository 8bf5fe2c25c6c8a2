"""Reading labels as classes, and telling which of two is the positive one."""

import re
from collections import Counter
from typing import Any

import pandas as pd

from nsi.data.config_text import setting
from nsi.data.settings import SampleSettings, Spec
from nsi.data.sheet.cells import cell_text, is_ambiguous, label_key, levels_of, natural_key
from nsi.data.sheet.outcome.events import matching_labels, spoken_meaning, words
from nsi.data.sheet.roster import Roster
from nsi.data.sheet.synonyms import control_key, slips  # noqa: F401  (released here)
from nsi.errors import InputError
from nsi.notes import traits as trait_notes
from nsi.wording import counted, quoted, tallied

FEWEST_IN_CLASS = 4
_MOST_CLASSES = 30
_NEGATIVE = re.compile(
    r"\b(neg|negative|no|non|not|n|nr|false|absent|controls?|ctrl|ctl|normal|healthy|benign|wt|wild"
    r"|wildtype|untreated|vehicle|placebo|low|nd|nci|hc|cn|nc|ctr)\b"
)
_POSITIVE = re.compile(
    r"\b(pos|positive|yes|true|present|cases?|tumou?r|cancer|mutant|mutated|high)\b"
)


def read_labels(roster: Roster, spec: SampleSettings | Spec) -> pd.Series:
    """`trait_map` renames or merges labels, or with null leaves them out."""
    spec = SampleSettings.of(spec)
    column = roster.column(spec.trait)
    mapping = {label_key(label): code for label, code in (spec.trait_map or {}).items()}

    def recoded(cell: object) -> object:
        code = mapping.get(label_key(cell), cell)
        return f"{code:g}" if isinstance(code, float) and code == code else cell_text(code)

    labels = levels_of(column.map(recoded))
    roster.drop_gaps(labels)
    labels = labels.dropna()
    if len(odd := labels[labels.map(is_ambiguous).astype(bool)]):
        roster.warnings.append(
            trait_notes.AMBIGUOUS_LABEL(
                column=column.name,
                labels=Counter(odd),
                setting=setting(trait_map={odd.iloc[0]: None}),
            )
        )
    if spellings := slips(labels):
        pairs = [f"{quoted([old])} for {quoted([new])}" for old, new in spellings.items()]
        remedy = setting(trait_map={**(spec.trait_map or {}), **spellings})
        roster.doubts.append(
            trait_notes.LABELS_DIFFER_BY_A_TYPO(column=column.name, pairs=pairs, setting=remedy)
        )
    return labels


def number_classes(
    roster: Roster, labels: pd.Series, spec: SampleSettings | Spec, fewest: int = FEWEST_IN_CLASS
) -> tuple[pd.Series, dict[str, Any]]:
    """Each sample's class as a number, and their names. Of two, the positive one comes last.

    If `fewest` is 1, as for validation, one class is enough too.
    """
    spec = SampleSettings.of(spec)
    name, positive, held = labels.name, "", tallied(labels, 12)
    given = labels
    is_alone = fewest == 1 and labels.nunique() == 1
    if spec.positive is not None and not is_alone:
        chosen = matching_labels(labels, spec.positive, "positive")
        positive, rest = " or ".join(chosen), sorted(set(labels) - set(chosen))
        other = " or ".join(rest) if len(rest) < 3 else f"not {positive}"
        labels = labels.isin(chosen).map({True: positive, False: other}).rename(name)
    sizes = labels.value_counts()
    small = labels[labels.map(sizes) < fewest]
    classes = sorted(set(labels) - set(small), key=natural_key)
    if len(classes) < 2 - is_alone or len(classes) > _MOST_CLASSES or 2 * len(small) > len(labels):
        raise InputError(
            f'"{name}" cannot be predicted as classes: it holds {held or "nothing"}. That takes 2 '
            f"to {_MOST_CLASSES} classes, with {counted(fewest, 'sample')} or more in each. "
            "Choose another trait, or merge labels with `trait_map` or `positive`."
        )
    if len(small):
        roster.drop({s: f'{name} is "{label}", a class too small' for s, label in small.items()})
        roster.warnings.append(
            trait_notes.SMALL_CLASSES_LEFT_OUT(column=name, fewest=fewest, labels=Counter(small))
        )
    outcome: dict[str, Any] = {"kind": "classes"}
    if len(classes) == 2:
        evident = positive or evident_positive(*classes)
        positive = evident or min(reversed(classes), key=sizes.__getitem__)
        classes.sort(key=lambda label: label == positive)
        outcome |= {"positive": positive, "positive_is_evident": bool(evident)}
    numbers = labels.drop(small.index).map({label: i for i, label in enumerate(classes)})
    members = [sorted(set(given[labels == label])) for label in classes]
    return numbers.astype(float), outcome | {"classes": classes, "labels": members}


def evident_positive(first: str, second: str) -> str:
    """The one that the labels themselves mark as the case; empty if neither."""

    def leaning(label: str, other: str) -> int:
        text = words(label)
        if text and re.fullmatch(rf"no[nt]? ?{re.escape(words(other))}", text):
            return -2
        if label_key(label) == "0.0" or label.endswith(("-", "−")) or _NEGATIVE.search(text):
            return -1
        if label.endswith("+") or _POSITIVE.search(text):
            return 1
        return {True: 1, False: -1, None: 0}[spoken_meaning(label) if len(label) > 1 else None]

    difference = leaning(first, second) - leaning(second, first)
    return first if difference > 0 else second if difference < 0 else ""
