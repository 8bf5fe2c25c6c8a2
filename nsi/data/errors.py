"""Faults in the data whose message a caller needs in parts."""

from nsi.errors import InputError


class ExplainedError(InputError):
    """A fault in the input that keeps what was found apart from what to do about it.

    Attributes:
        finding: the sentence that says what is wrong, for a caller with a remedy of its own.
        advice: the sentences that say what to do; empty if there are none.
    """

    def __init__(self, finding: str, advice: str = "") -> None:
        super().__init__(f"{finding} {advice}" if advice else finding)
        self.finding = finding
        self.advice = advice
