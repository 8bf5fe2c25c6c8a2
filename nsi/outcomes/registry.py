"""The table of kinds."""

from typing import Any

from nsi.errors import InputError
from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.competing.kind import Competing
from nsi.outcomes.kind import Kind
from nsi.outcomes.numeric.kind import Numeric
from nsi.outcomes.survival.kind import Survival

KINDS: dict[str, type[Kind]] = {kind.name: kind for kind in (Numeric, Classes, Survival)}


METRICS = {name: metric for kind in KINDS.values() for name, metric in kind.metrics.items()}


def kind_of(outcome: dict[str, Any]) -> Kind:
    if (name := outcome["kind"]) not in KINDS:
        raise InputError(f'The kind "{name}" is none of {", ".join(KINDS)}. Upgrade nsi.')
    return (Competing if outcome.get("competing_values") else KINDS[name])(outcome)
