"""The one list of the kinds of outcome, each with its level and its view."""

from typing import Any, NamedTuple

from nsi.data.sheet.selection import Selection
from nsi.errors import InputError
from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.classes.level import ClassesLevel
from nsi.outcomes.classes.view import ClassesView
from nsi.outcomes.competing.kind import Competing
from nsi.outcomes.competing.level import CompetingLevel
from nsi.outcomes.competing.view import CompetingView
from nsi.outcomes.kind import Kind
from nsi.outcomes.level import Level
from nsi.outcomes.numeric.kind import Numeric
from nsi.outcomes.numeric.level import NumericLevel
from nsi.outcomes.numeric.view import NumericView
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.survival.kind import Survival
from nsi.outcomes.survival.level import SurvivalLevel
from nsi.outcomes.survival.view import SurvivalView
from nsi.outcomes.view import DescribedStudy, View


class Registered(NamedTuple):
    """The classes that serve one kind of outcome."""

    kind: type[Kind]
    level: type[Level]
    view: type[View]


# A record belongs to the first kind that it matches, so a variant stands before its parent.
REGISTRY = [
    Registered(Numeric, NumericLevel, NumericView),
    Registered(Classes, ClassesLevel, ClassesView),
    Registered(Competing, CompetingLevel, CompetingView),
    Registered(Survival, SurvivalLevel, SurvivalView),
]
METRICS = {name: metric for entry in REGISTRY for name, metric in entry.kind.metrics.items()}


def _registry_entry_for_record(record: dict[str, Any]) -> Registered:
    """Find the registry's entry for a stored record of an outcome."""
    for entry in REGISTRY:
        if entry.kind.matches_record(record):
            return entry
    names = dict.fromkeys(entry.kind.name for entry in REGISTRY)
    raise InputError(f'The kind "{record["kind"]}" is none of {", ".join(names)}. Upgrade nsi.')


def kind_of(outcome: dict[str, Any]) -> Kind:
    """Make the kind for a stored record of an outcome."""
    return _registry_entry_for_record(outcome).kind(outcome)


def selected_outcome(selection: Selection) -> Outcome:
    """The outcomes of the samples that were selected from a cohort."""
    kind = kind_of(selection.outcome)
    return kind.outcome_from_table(kind.outcome_columns(selection.trait, selection.event))


def level_of(kind: Kind) -> Level:
    """Make the object that calibrates this kind's predictions and gives their intervals."""
    return _registry_entry_for_record(kind.outcome).level(kind)


def view_of(results: DescribedStudy) -> View:
    """Make the object that gives the report its words for this study's kind of outcome."""
    return _registry_entry_for_record(results.kind.outcome).view(results)
