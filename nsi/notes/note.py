"""A note, and the declaration that it is made from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from string import Formatter
from typing import Any, Literal, Self

from nsi import wording

# doubt: the headline may be wrong, so the note stands beside it.
# warning: something was left out, is missing or looks odd.
# assumption: the data left a choice open, and the note says which was taken.
Severity = Literal["doubt", "warning", "assumption"]

# Of a long list in a field, so many items are stored with the note. Its sentence counts them all.
_MOST_STORED_ITEMS = 50


class Note(str):
    """A remark for the user. It is a `str`, since programs read `warnings` as lists of sentences.

    Attributes:
        code: what programs and readers search by, such as "few-samples".
        severity: whether it is a doubt, a warning or an assumption.
        flatters: it is a doubt that could only make a result look better, so it does not matter
            where nothing is found.
        cohort: the cohort that it is about, if the study has several.
        subject: what else it is about, such as a known signature.
        fields: the facts that it was made from, by name.
        finding: its sentences on what was found.
        advice: its sentences on what that means and what to do. Several cohorts share them.
        names_cohort: it opens with "In <cohort>:".
        declaration: what made it; None once it has been stored and read back.
    """

    code: str
    severity: Severity
    flatters: bool
    cohort: str
    subject: str
    fields: Mapping[str, Any]
    finding: str
    advice: str
    names_cohort: bool
    declaration: "NoteType | None"

    def __new__(
        cls,
        code: str,
        text: str,
        severity: Severity = "warning",
        flatters: bool = False,
        cohort: str = "",
        subject: str = "",
        *,
        advice: str = "",
        names_cohort: bool = False,
        fields: Mapping[str, Any] | None = None,
        declaration: "NoteType | None" = None,
    ) -> Self:
        """Put the sentence together. `text` is the finding."""
        opening = f"In {cohort}: " if names_cohort else ""
        note = super().__new__(cls, f"{opening}{text} {advice}".strip())
        vars(note).update(
            code=code,
            severity=severity,
            flatters=flatters,
            cohort=cohort,
            subject=subject,
            finding=text,
            advice=advice,
            names_cohort=names_cohort,
            fields=fields or {},
            declaration=declaration,
        )
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        """The arguments from which pickling and copying rebuild the note."""
        return self.code, str(self)

    @classmethod
    def of(cls, given: str | Mapping[str, Any]) -> "Note":
        """Make a note from its stored `record`, or from a bare sentence of a release before 0.4."""
        if isinstance(given, Note):
            return given
        if isinstance(given, str):
            return Note("other", given)
        if "finding" in given:
            stored = {key: value for key, value in given.items() if key != "finding"}
            return Note(**stored | {"text": given["finding"]})
        # Release 0.4 stored only the whole sentence, with its opening.
        opening = f"In {given.get('cohort')}: "
        finding = given["text"].removeprefix(opening)
        return Note(**{**given, "text": finding}, names_cohort=finding != given["text"])

    @property
    def as_short_dict(self) -> dict[str, Any]:
        """The note as a calibrated signature stores it: the sentence, without its parts."""
        names = ("code", "severity", "flatters", "cohort", "subject")
        return {name: getattr(self, name) for name in names} | {"text": str(self)}

    @property
    def as_dict(self) -> dict[str, Any]:
        """The note as plain data, for JSON."""
        return self.as_short_dict | {
            "finding": self.finding,
            "advice": self.advice,
            "names_cohort": self.names_cohort,
            "fields": {name: _as_plain_data(value) for name, value in self.fields.items()},
        }

    def with_changes(self, **attributes: Any) -> "Note":
        """A copy with other attributes, such as `severity`. A new `text` replaces all its words."""
        present = {name: value for name, value in vars(self).items() if name != "finding"}
        if "text" in attributes:
            present |= {"advice": "", "names_cohort": False}
        return Note(**{"text": self.finding, **present, **attributes})

    def with_cohort_prefix(self, cohort: str) -> "Note":
        """A copy that opens with its cohort's name, for a combination or a validation."""
        return self.with_changes(cohort=cohort, names_cohort=True)

    def with_file_renamed(self, temporary: str, original: str) -> "Note":
        """A copy whose fields name the user's file, where they named a temporary copy of it."""
        assert self.declaration, "a stored note cannot be worded again"
        fields = {
            name: value.replace(temporary, original) if isinstance(value, str) else value
            for name, value in self.fields.items()
        }
        return self.declaration(**fields)


@dataclass(frozen=True)
class NoteType:
    """The declaration of a note. Call it with its fields to make one.

    `finding` and `advice` are format strings, whose placeholders are the note's fields. Beside
    Python's own formats, they may use these:

        {count:counted sample}   3 samples
        {names:listed}           a, b, c and 2 more; {names:listed 4} names four at most
        {labels:quoted}          "a", "b"; it takes a number too
        {labels:tallied}         "dead" (30), "alive" (12)
        {value:amount}           62.43 or 23,010

    Several declarations may share a code, where one case has several wordings.

    Attributes:
        code, severity, flatters: as in `Note`.
        finding: what was found.
        advice: what it means and what to do. Where several cohorts have a note, the report says
            each one's finding, and then their advice once.
        is_routine: it is housekeeping, which the report keeps under Data and not by the summary.
        is_routine_if_rare: it is housekeeping if its field `count` is a small share of `total`.
        repeats: the codes of notes that say as much. Beside one of those, it is housekeeping.
        is_study_wide: it says the same of every cohort, so a study gives it once, and names none.
    """

    code: str
    finding: str
    advice: str = ""
    severity: Severity = "warning"
    flatters: bool = False
    is_routine: bool = False
    is_routine_if_rare: bool = False
    repeats: tuple[str, ...] = ()
    is_study_wide: bool = False

    def __call__(self, **fields: Any) -> Note:
        """Make a note. Fields called `cohort` and `subject` become those attributes too."""
        fields = {name: _copy_field_value(value) for name, value in fields.items()}
        return Note(
            self.code,
            _WORDING.vformat(self.finding, (), fields).strip(),
            self.severity,
            self.flatters,
            cohort=fields.get("cohort", ""),
            subject=fields.get("subject", ""),
            advice=_WORDING.vformat(self.advice, (), fields).strip(),
            fields=fields,
            declaration=self,
        )

    @property
    def field_names(self) -> set[str]:
        """The fields that its sentences use."""
        parts = _WORDING.parse(f"{self.finding} {self.advice}")
        return {name for _, name, _, _ in parts if name}


_LIST_FORMATS = {"listed": wording.listed, "quoted": wording.quoted, "tallied": wording.tallied}


class _Wording(Formatter):
    """Python's formatting, with the lists and counts that `NoteType` describes."""

    def format_field(self, value: Any, format_spec: str) -> str:
        """Write one field in the format that follows its colon."""
        name, _, argument = format_spec.partition(" ")
        if name == "counted":
            return wording.counted(int(value), argument)
        if name == "amount":
            return wording.amount(value)
        if name in _LIST_FORMATS:
            write_list = _LIST_FORMATS[name]
            return write_list(value, int(argument)) if argument else write_list(value)
        return format(value, format_spec)


_WORDING = _Wording()


def _copy_field_value(value: Any) -> Any:
    """Copy a field's value for a note: a collection becomes a list or a dict, and a path text."""
    if isinstance(value, str | Mapping):
        return value
    if isinstance(value, Iterable):
        return list(value)
    return value if hasattr(value, "__float__") else str(value)


def _as_plain_data(value: Any) -> Any:
    """A field as JSON can hold it."""
    if isinstance(value, Mapping):
        items = list(value.items())[:_MOST_STORED_ITEMS]
        return {str(key): _as_plain_data(item) for key, item in items}
    if isinstance(value, list):
        return [_as_plain_data(item) for item in value[:_MOST_STORED_ITEMS]]
    if hasattr(value, "item"):  # one of numpy's numbers
        value = value.item()
    if isinstance(value, int) or (isinstance(value, float) and abs(value) < float("inf")):
        return value
    return str(value)


def declared_notes() -> list[NoteType]:
    """Every declaration in this folder, by topic and in the order of each topic's module."""
    from pkgutil import iter_modules

    from nsi import notes

    topics = [import_module(f"nsi.notes.{module.name}") for module in iter_modules(notes.__path__)]
    values = (value for topic in topics for value in vars(topic).values())
    return list(dict.fromkeys(value for value in values if isinstance(value, NoteType)))


def records(notes: Iterable[str]) -> list[dict[str, Any]]:
    """Notes as plain data, for JSON."""
    return [Note.of(note).as_dict for note in notes]


def doubts_among(notes: Iterable[Note], flattering: bool = True) -> list[Note]:
    """Select the notes whose severity is doubt.

    If `flattering` is false, leave out those that could only make a result look too good.
    """
    doubts = [note for note in notes if note.severity == "doubt"]
    return doubts if flattering else [note for note in doubts if not note.flatters]
