"""An outcome as it was read, in words."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsi.data.sheet.outcome.events import COMPETING
from nsi.data.sheet.outcome.recorded import Recorded
from nsi.wording import amount, counted, listed, quoted


def figures(outcome: dict[str, Any], trait: pd.Series, event: pd.Series | None) -> str:
    """How many samples there are, and their events, classes or range."""
    samples = counted(len(trait), "sample")
    if event is not None:
        events = counted(int(event.eq(1).sum()), "event")
        if Recorded(outcome).competing_values:
            events += f" and {counted(int(event.eq(COMPETING).sum()), 'competing event')}"
        return f"{events} in {samples}"
    if classes := Recorded(outcome).classes:
        sizes = Counter(trait)
        counts = (f'{sizes[number]:,} "{name}"' for number, name in enumerate(classes))
        return f"{samples}: {listed(counts, 6)}"
    return f"{samples}, from {amount(trait.min())} to {amount(trait.max())}"


def time_source(outcome: dict[str, Any]) -> str:
    """Where the times came from."""
    own = Recorded(outcome)
    text = f'"{own.time_column}"'
    if own.follow_up_column:
        text += f', or "{own.follow_up_column}" for those without the event'
    return text + (f', counted from "{own.origin_column}"' if own.origin_column else "")


def columns_of(outcome: dict[str, Any], trait: str) -> str:
    own = Recorded(outcome)
    if own.event_column:
        return (
            f'The time is {time_source(outcome)}. The event is "{own.event_column}" = '
            f"{quoted(own.event_values)}"
            + (f", and {quoted(own.competing_values)} competes." if own.competing_values else ".")
        )
    if own.positive:
        return f'The classes are those of "{trait}", with "{own.positive}" positive.'
    return f'The {"classes are those of" if own.classes else "trait is"} "{trait}".'


def account(
    outcome: dict[str, Any],
    trait: pd.Series,
    event: pd.Series | None,
    dropped: Mapping[str, str],
) -> list[str]:
    """The columns, the figures and the dropped samples, in a sentence each."""
    own, used = Recorded(outcome), f"Used: {figures(outcome, trait, event)}"
    if median := own.median_follow_up:
        used += f", with a median follow-up of {amount(median)} {own.unit}".rstrip()
    reasons = (f"{count:,} as {why}" for why, count in Counter(dropped.values()).most_common())
    columns = columns_of(outcome, str(trait.name))
    return [columns, f"{used}.", *[f"Left out: {listed(reasons, 4)}."] * bool(dropped)]
