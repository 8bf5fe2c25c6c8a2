"""An outcome as it was read, in words."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsi.data.wording import amount, counted, listed, quoted


def figures(outcome: Mapping[str, Any], trait: pd.Series, event: pd.Series | None) -> str:
    """How many samples there are, and their events, classes or range."""
    samples = counted(len(trait), "sample")
    if event is not None:
        return f"{counted(int(event.sum()), 'event')} in {samples}"
    if "classes" in outcome:
        sizes = Counter(trait)
        counts = (f'{sizes[number]:,} "{name}"' for number, name in enumerate(outcome["classes"]))
        return f"{samples}: {listed(counts, 6)}"
    return f"{samples}, from {amount(trait.min())} to {amount(trait.max())}"


def time_source(outcome: Mapping[str, Any]) -> str:
    """Where the times came from."""
    text = f'"{outcome["time"]}"'
    if "follow_up" in outcome:
        text += f', or "{outcome["follow_up"]}" for those without the event'
    return text + (f', counted from "{outcome["origin"]}"' if "origin" in outcome else "")


def columns_of(outcome: Mapping[str, Any], trait: str) -> str:
    if "event" in outcome:
        return (
            f'The time is {time_source(outcome)}. The event is "{outcome["event"]}" = '
            f"{quoted(outcome['event_values'])}."
        )
    if "positive" in outcome:
        return f'The classes are those of "{trait}", with "{outcome["positive"]}" positive.'
    return f'The {"classes are those of" if "classes" in outcome else "trait is"} "{trait}".'


def account(
    outcome: Mapping[str, Any],
    trait: pd.Series,
    event: pd.Series | None,
    dropped: Mapping[str, str],
) -> list[str]:
    """The columns, the figures and the dropped samples, in a sentence each."""
    used = f"Used: {figures(outcome, trait, event)}"
    if median := outcome.get("median_follow_up"):
        used += f", with a median follow-up of {amount(median)} {outcome['unit']}".rstrip()
    reasons = (f"{count:,} as {why}" for why, count in Counter(dropped.values()).most_common())
    columns = columns_of(outcome, str(trait.name))
    return [columns, f"{used}.", *[f"Left out: {listed(reasons, 4)}."] * bool(dropped)]
