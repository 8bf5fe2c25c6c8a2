"""The choices of normalising, as rows of the table of decisions."""

from collections.abc import Iterable

from nsi.data.decisions import Decision, decided
from nsi.data.facts import NormalisingChoice

# The steps that a key under `normalise` overrides.
_NAMES = {"counts": "treated as counts", "log2": "logged", "quantile": "quantile-normalised"}


def normalising_decisions(choices: Iterable[NormalisingChoice]) -> list[Decision]:
    """The decisions on the steps that the user could set otherwise."""
    decisions = []
    for choice in choices:
        step, value = choice["step"], choice["value"]
        if step in _NAMES:
            answer, key = "yes" if value else "no", f"normalise.{step}"
            decisions.append(decided(_NAMES[step], answer, "values", choice["reason"], key, value))
    return decisions
