"""The one kind of remark that a run makes: a warning, a doubt or an assumption."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

# doubt: the headline may be wrong, so the note stands beside it.
# warning: something was left out, is missing or looks odd.
# assumption: the data left a choice open, and the note says which was taken.
Severity = Literal["doubt", "warning", "assumption"]


class Note(str):
    """A sentence for the user, with a `code` that programs go by, and a `severity`.

    It is a `str` because programs read `warnings` as lists of sentences.

    flatters: a doubt that could only make a result look better. If nothing is found, it is moot.
    cohort: the one that it is about, if the study has several.
    subject: what else it is about, such as a known signature.
    """

    code: str
    severity: Severity
    flatters: bool
    cohort: str
    subject: str

    def __new__(
        cls,
        code: str,
        text: str,
        severity: Severity = "warning",
        flatters: bool = False,
        cohort: str = "",
        subject: str = "",
    ) -> Self:
        note = super().__new__(cls, text)
        note.code, note.severity, note.flatters = code, severity, flatters
        note.cohort, note.subject = cohort, subject
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, str(self)

    @classmethod
    def of(cls, given: str | Mapping[str, Any]) -> "Note":
        """Make a note from its `record`, or from a bare sentence of a release before 0.4."""
        if isinstance(given, str):
            return given if isinstance(given, Note) else cls("other", given)
        return cls(**given)

    @property
    def record(self) -> dict[str, Any]:
        return vars(self) | {"text": str(self)}

    def changed(self, **fields: Any) -> "Note":
        return Note(**self.record | fields)

    def within(self, cohort: str) -> "Note":
        """This note with its cohort named, for a combination or a validation."""
        return self.changed(text=f"In {cohort}: {self}", cohort=cohort)


def records(notes: Iterable[str]) -> list[dict[str, Any]]:
    return [Note.of(note).record for note in notes]


def doubts_among(notes: Iterable[Note], flattering: bool = True) -> list[Note]:
    """The doubts; without `flattering`, only those that hold even if nothing is found."""
    return [own for own in notes if own.severity == "doubt" and (flattering or not own.flatters)]
