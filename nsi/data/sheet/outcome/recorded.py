"""How an outcome was read, as typed attributes of the record that signatures and runs store."""

from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

T = TypeVar("T")


class Field(Generic[T]):
    """One entry of the record, under the attribute's own name unless `key` gives another."""

    def __init__(self, default: T, key: str = "") -> None:
        self._default, self._key = default, key

    def __set_name__(self, owner: type, name: str) -> None:
        self._key = self._key or name

    def __get__(self, recorded: "Recorded", owner: type) -> T:
        return self._default if recorded is None else recorded.outcome.get(self._key, self._default)


@dataclass(frozen=True)
class Recorded:
    """The record `outcome`, with its entries as attributes. Those of another kind are empty."""

    outcome: dict[str, Any]

    classes = Field[list[str]]([])  # of two, the positive one comes last
    labels = Field[list[list[str]]]([])  # for each class, what the sheet calls its samples
    positive = Field("")
    positive_is_evident = Field(False)  # the labels or the user said so
    time_column = Field("", "time")
    event_column = Field("", "event")
    follow_up_column = Field("", "follow_up")
    origin_column = Field("", "origin")
    event_values = Field[list[str]]([])
    competing_values = Field[list[str]]([])  # the statuses that rule the event out
    censors_competing = Field(False)  # some of the censored may have had such a status
    censored_values = Field[list[str]]([])
    unit = Field("")  # of time
    median_follow_up = Field[float | None](None)

    @property
    def sheet_columns(self) -> list[str]:
        """The columns that the time and the event were read from."""
        named = (self.time_column, self.follow_up_column, self.origin_column, self.event_column)
        return list(filter(None, named))

    def changed(self, **entries: Any) -> Self:
        """A copy with these entries added to the record, or replaced in it."""
        return type(self)(self.outcome | entries)
