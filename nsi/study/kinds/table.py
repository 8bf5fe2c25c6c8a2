"""The table of kinds."""

from typing import Any

from nsi.errors import InputError
from nsi.study.kinds.base import Kind
from nsi.study.kinds.classes import Classes
from nsi.study.kinds.competing import Competing
from nsi.study.kinds.numeric import Numeric
from nsi.study.kinds.survival import Survival

KINDS: dict[str, type[Kind]] = {kind.name: kind for kind in (Numeric, Classes, Survival)}


METRICS = {name: metric for kind in KINDS.values() for name, metric in kind.metrics.items()}


def kind_of(outcome: dict[str, Any]) -> Kind:
    if (name := outcome["kind"]) not in KINDS:
        raise InputError(f'The kind "{name}" is none of {", ".join(KINDS)}. Upgrade nsi.')
    return (Competing if outcome.get("competing_values") else KINDS[name])(outcome)
