"""The table of kinds."""

from typing import Any

from nsi.study.kinds.base import Kind
from nsi.study.kinds.classes import Classes
from nsi.study.kinds.numeric import Numeric
from nsi.study.kinds.survival import Survival

KINDS: dict[str, type[Kind]] = {kind.name: kind for kind in (Numeric, Classes, Survival)}


def kind_of(outcome: dict[str, Any]) -> Kind:
    return KINDS[outcome["kind"]](outcome)
