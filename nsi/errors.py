"""The one exception type for faults in a user's input."""


class InputError(ValueError):
    """A fault in a file, a setting or an argument. The message names the cause and the remedy."""
