"""An outcome as it was read, in words."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsi.data.sheet.outcome.events import COMPETING
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.wording import amount, counted, listed, quoted


def describe_counts(outcome: dict[str, Any], trait: pd.Series, event: pd.Series | None) -> str:
    """Say how many samples there are, with their events, their classes or their range."""
    recorded, samples = Recorded(outcome), counted(len(trait), "sample")
    if event is not None:
        events = counted(int(event.eq(1).sum()), "event")
        if recorded.competing_values:
            events += f" and {counted(int(event.eq(COMPETING).sum()), 'competing event')}"
        return f"{events} in {samples}"
    if recorded.classes:
        sizes = Counter(trait)
        counts = (f'{sizes[number]:,} "{name}"' for number, name in enumerate(recorded.classes))
        return f"{samples}: {listed(counts, 6)}"
    return f"{samples}, from {amount(trait.min())} to {amount(trait.max())}"


def describe_flow(count: int, dropped: Mapping[str, str], verb: str) -> str:
    """Account for every sample of the files once: the `count` that remain, and the `dropped`."""
    if not dropped:
        return f"Samples: all {count:,} {verb}."
    reasons = [f"{size:,} as {why}" for why, size in Counter(dropped.values()).most_common()]
    return f"Samples: {count:,} of {count + len(dropped):,} {verb}. Left out: {listed(reasons, 4)}."


def describe_time_columns(outcome: dict[str, Any]) -> str:
    """Name the columns that the times of a survival outcome came from."""
    recorded = Recorded(outcome)
    text = f'"{recorded.time_column}"'
    if recorded.follow_up_column:
        text += f', or "{recorded.follow_up_column}" for those without the event'
    if recorded.origin_column:
        text += f', counted from "{recorded.origin_column}"'
    return text


def describe_columns(outcome: dict[str, Any], trait: str) -> str:
    """Say in a sentence or two which columns an outcome was read from, and how."""
    recorded = Recorded(outcome)
    if recorded.event_column:
        event = f'The event is "{recorded.event_column}" = {quoted(recorded.event_values)}'
        if recorded.competing_values:
            event += f", and {quoted(recorded.competing_values)} competes"
        return f"The time is {describe_time_columns(outcome)}. {event}."
    if recorded.positive:
        return f'The classes are those of "{trait}", with "{recorded.positive}" positive.'
    return (
        f'The classes are those of "{trait}".' if recorded.classes else f'The trait is "{trait}".'
    )
