"""The exception for problems with a user's input, and the sentence that reports a bug in NSI."""

from collections.abc import Iterator
from contextlib import contextmanager

# Ends a message about an unexpected exception, which is NSI's mistake and not the user's.
BUG_REPORT_REQUEST = "This is a fault in NSI; please report it."


class InputError(ValueError):
    """Raised when a file, a setting or an argument that you gave to NSI cannot be used.

    The message says what is wrong and how to put it right, so it can be shown to a user as it is.
    `str(error)` returns it. This is a subclass of `ValueError`, so code that catches that catches
    this too.

    Examples
    --------
    >>> import numpy as np
    >>> import nsi
    >>> X = np.random.default_rng(0).standard_normal((20, 5))
    >>> try:
    ...     nsi.CorrelationScreen(top_k=0).fit(X, X[:, 0])
    ... except nsi.InputError as error:
    ...     print(error)
    top_k must be a whole number of 1 or more, not 0.
    """


@contextmanager
def name_dataset_in_errors(dataset: str) -> Iterator[None]:
    """Put a dataset's name in front of the message of any InputError raised in a `with` block.

    This tells the user which of several datasets has the problem. If there is only one, pass "",
    and the error is left as it is.
    """
    try:
        yield
    except InputError as error:
        if not dataset:
            raise
        raise InputError(f"In the dataset {dataset}: {error}") from None
