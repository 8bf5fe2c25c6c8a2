"""Matching the classes of one cohort to those of another."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from nsi.data.sheet.cells import label_key
from nsi.data.sheet.outcome.classes import evident_positive
from nsi.data.sheet.synonyms import same_labels
from nsi.errors import InputError, name_dataset_in_errors
from nsi.notes import Note
from nsi.notes.outcomes import CLASSES_MATCHED, LONE_CLASSES
from nsi.outcomes.kind import Kind
from nsi.outcomes.matcher import Matcher
from nsi.outcomes.outcome import Outcome
from nsi.wording import quoted

if TYPE_CHECKING:
    from nsi.outcomes.classes.kind import Classes

# A class whose share is this much above its share in training shifts standardised predictions.
_OVERREPRESENTED_BY = 0.2


class ClassesMatcher(Matcher):
    """Renames another cohort's classes to those of `kind`."""

    kind: "Classes"

    def convert(self, other: Outcome) -> Outcome:
        """Rename another cohort's classes to this kind's, and drop the samples of any other."""
        labels = other.table["observed"].map(_match_classes(self.kind, other.kind))
        return self.kind.outcome_from_table(
            other.table.assign(observed=labels).dropna(subset="observed")
        )

    def conversion_notes(self, other: Outcome, cohort: str) -> list[Note]:
        """A note for each class of another cohort that was matched to one of another name."""
        return _renaming_notes(_match_classes(self.kind, other.kind), cohort)

    def overrepresented_class(self, outcome: Outcome) -> dict[str, Any] | None:
        """The class that is much commoner here than in training, with both shares; or None."""
        trained = np.array(self.kind.counts) / sum(self.kind.counts)
        shares = outcome.as_numeric_matrix.mean(axis=0)
        most = int(np.argmax(shares - trained))
        if not (shares[most] - trained[most] > _OVERREPRESENTED_BY or shares.min() == 0):
            return None
        return {"label": self.kind.classes[most], "share": shares[most], "trained": trained[most]}

    def common_kind(self, cohorts: Mapping[str, Outcome]) -> tuple[Kind, list[Note]]:
        """The classes that two cohorts or more have, and notes on what was renamed or left out.

        A class of one cohort could not be learnt while that cohort is left out.
        """
        kinds = [outcome.kind for outcome in cohorts.values()]
        common = max(kinds, key=lambda kind: len(kind.classes))
        cohorts_with = Counter[str]()
        notes = []
        for cohort, outcome in cohorts.items():
            with name_dataset_in_errors(cohort):
                matches = _match_classes(common, outcome.kind)
            new = [label for label, name in matches.items() if not name]
            spellings = [*common.labels, *([label] for label in new)]
            common = common.changed(classes=common.classes + new, labels=spellings)
            cohorts_with.update({name or label for label, name in matches.items()})
            notes += _renaming_notes(matches, cohort)
        lone = [name for name in common.classes if cohorts_with[name] <= 1]
        if lone:
            notes.append(LONE_CLASSES(classes=lone))
        return _without_classes(common, lone), notes


def _without_classes(kind: Kind, unwanted: list[str]) -> Kind:
    """Take some classes out of a kind. If two remain, one of them becomes the positive one."""
    spellings = dict(zip(kind.classes, kind.labels, strict=True))
    kept = [name for name in kind.classes if name not in unwanted]
    if len(kept) == 2 and not kind.positive:
        evident = evident_positive(*kept)
        kept.sort(key=lambda name: name == evident)
        kind = kind.changed(positive=kept[1], positive_is_evident=bool(evident))
    return kind.changed(classes=kept, labels=[spellings[name] for name in kept])


def _match_classes(kind: Kind, other: Kind) -> dict[str, str | None]:
    """Map each class of `other` to one of `kind`, or to None if it has no match there."""
    class_of_spelling = {
        spelling: name
        for name, spellings in zip(kind.classes, kind.labels, strict=True)
        for spelling in spellings
    }
    by_spelling = same_labels(other.classes, list(class_of_spelling))
    matched = {label: class_of_spelling[spelling] for label, spelling in by_spelling.items()}
    matched |= same_labels(other.classes, kind.classes)
    matches = {label: matched.get(label) for label in other.classes}
    enough_match = len(set(matches.values()) - {None}) >= min(len(other.classes), 2)
    # Codes mean nothing in themselves, so `positive` may say that one cohort's run backwards.
    are_codes = all(label.isdigit() for label in other.classes)
    if kind.positive_is_evident and other.positive_is_evident and (are_codes or not enough_match):
        return dict(zip(other.classes, kind.classes, strict=True))
    if not enough_match:
        raise InputError(
            f"Its classes are {quoted(other.classes)}, and the model's are {quoted(kind.classes)}. "
            "Rename them with `trait_map`, or give both datasets their `positive`."
        )
    return matches


def _renaming_notes(matches: dict[str, str | None], cohort: str) -> list[Note]:
    """A note for each class of this cohort that was matched to one of another name."""
    return [
        CLASSES_MATCHED(label=label, dataset=cohort, name=name)
        for label, name in matches.items()
        if name and label_key(name) != label_key(label)
    ]
