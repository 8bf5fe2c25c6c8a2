"""The automatic decisions about a study's input, each with what it rests on."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NotRequired, TypedDict

from nsi.data.settings import StepSettings

# given: by the user. format: the file's standard says so. values: checked on the data.
# name: a name suggests it, and nothing in the data speaks against it.
Basis = Literal["given", "format", "values", "name"]
_BASES_IN_WORDS = {"format": "the format", "values": "the data", "name": "a name"}


class Decision(TypedDict):
    """One row of decisions.tsv. It is saved as JSON, so it is a typed dictionary."""

    decision: str  # what was to be decided, such as "orientation"
    value: str  # what was decided, in words
    basis: Basis
    evidence: str
    key: str  # the key of the config that overrides it; empty if there is none
    pin: Any  # the value of that key which would make the same decision; None if none would
    cohort: NotRequired[str]  # in a study of several


def decided(
    decision: str, value: str, basis: Basis, evidence: str, key: str = "", pin: Any = None
) -> Decision:
    """Record a decision. The arguments are the fields of `Decision`."""
    return Decision(
        decision=decision, value=value, basis=basis, evidence=evidence, key=key, pin=pin
    )


def describe_decision(decision: Decision, given: str = "as you set it") -> str:
    """A decision and its basis as a line for the terminal."""
    line = f"{decision['decision'].capitalize()}: {decision['value']}"
    if decision["basis"] == "given":
        return f"{line}, {given}."
    return f"{line} (by {_BASES_IN_WORDS[decision['basis']]}: {decision['evidence']})."


def with_given_marked(decisions: Iterable[Decision], settings: StepSettings) -> list[Decision]:
    """The decisions, with the basis "given" for each one whose key the user has set."""
    marked = []
    for decision in decisions:
        section, _, key = decision["key"].rpartition(".")
        value = getattr(getattr(settings, section) if section else settings, key, None)
        is_given = value not in (None, "", "auto")
        marked.append(decision | {"basis": "given"} if is_given else decision)
    return marked


def pinned_entry(entry: Mapping[str, Any], decisions: Iterable[Decision]) -> dict[str, Any]:
    """A config's entry with a key for each automatic decision, so that none is made anew.

    A key such as "normalise.log2" stands within a section.
    """
    pinned = dict(entry)
    for decision in decisions:
        if decision["pin"] is None or decision["basis"] == "given":
            continue
        section, _, key = decision["key"].rpartition(".")
        if section:
            pinned[section] = dict(pinned.get(section) or {}) | {key: decision["pin"]}
        else:
            pinned[key] = decision["pin"]
    return pinned
