"""The outcomes that a cohort offers, the likeliest to be wanted first."""

import re
from typing import Any

import pandas as pd

from nsi.data.files.labels import levels_of
from nsi.data.geo.characteristics import DESCRIPTIVE
from nsi.data.samples.classes import FEWEST_IN_CLASS
from nsi.data.samples.events import words
from nsi.data.samples.subjects import is_technical
from nsi.data.samples.survival import holds_marked_times, looks_like_follow_up, survival_pairs
from nsi.data.samples.traits import NotNumericError, read_numbers
from nsi.errors import InputError

_MEASURED_IN_THE_LAB = re.compile(
    r"\b(id|no|number|barcode|reads?|rin|pmi|mapped|aligned|coverage|depth|library|yield|index|date"
    r"|quality|qc|replicate|rep|concentration|bias|duplicat\w+|bases|alignments?|fragments?)\b"
)
_DEMOGRAPHIC = re.compile(r"\b(sex|gender|race|ethnicity|age)\b")
_CLINICAL = re.compile(
    r"respon|status|diagnos|disease|subtype|outcome|relapse|recurr|group|condition"
)


def suggestions(samples: pd.DataFrame) -> list[dict[str, Any]]:
    """Dataset keys for each: survival, then classes and numbers, and technical columns last."""
    pairs = survival_pairs(samples)
    found: list[tuple[Any, dict[str, Any]]] = [
        ((-1,), {"trait": time, "event": event}) for time, event in pairs
    ]
    for name in samples.columns.difference([name for pair in pairs for name in pair], sort=False):
        sizes, text = levels_of(samples[name]).value_counts(), words(name)
        try:
            numeric = read_numbers(samples[name]).values.nunique() > 1
        except NotNumericError:
            numeric = False
        except InputError:
            continue
        large = sizes[sizes >= FEWEST_IN_CLASS]
        is_classes = 2 <= len(large) <= 12 and large.sum() > sizes.sum() / 2
        entry: dict[str, Any] = {"trait": name}
        if holds_marked_times(samples[name]):
            found.append(((-1,), entry | {"kind": "survival"}))
            continue
        if numeric and len(sizes) == 2 and is_classes:
            entry["kind"], numeric = "classes", False
        elif not numeric and not is_classes and len(sizes) != 2:
            continue
        technical = is_technical(name) or bool(_MEASURED_IN_THE_LAB.search(text))
        minor = name in DESCRIPTIVE.values() or (numeric and looks_like_follow_up(name))
        order = (technical, minor or not (numeric or is_classes), bool(_DEMOGRAPHIC.search(text)))
        detail = (-len(sizes),) if numeric else (not _CLINICAL.search(text),)
        found.append(((*order, numeric, *detail), entry))
    return [entry for _, entry in sorted(found, key=lambda pair: pair[0])]
