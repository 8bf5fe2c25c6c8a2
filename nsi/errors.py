"""The one exception type for faults in a user's input."""

from collections.abc import Iterator
from contextlib import contextmanager

FAULT = "This is a fault in NSI; please report it."


class InputError(ValueError):
    """A fault in a file, a setting or an argument. The message names the cause and the remedy."""


@contextmanager
def blamed_on(dataset: str) -> Iterator[None]:
    """Say which of several datasets a fault is in. With no name, there is only one."""
    try:
        yield
    except InputError as error:
        if not dataset:
            raise
        raise InputError(f"In the dataset {dataset}: {error}") from None
