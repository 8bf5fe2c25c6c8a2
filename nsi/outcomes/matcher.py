"""Putting the outcomes of several cohorts in the same terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from nsi.notes import Note
from nsi.outcomes.outcome import Outcome

if TYPE_CHECKING:  # a kind makes its matcher
    from nsi.outcomes.kind import Kind


@dataclass(frozen=True)
class Matcher:
    """Puts other cohorts' outcomes in the classes, or the unit of time, of `kind`."""

    kind: "Kind"

    def convert(self, other: Outcome) -> Outcome:
        """Convert another cohort's outcomes to these classes or units; drop unmatched samples.

        The result's kind has no horizon if the two cohorts' times cannot be compared.
        """
        return self.kind.outcome_from_table(other.table)

    def conversion_notes(self, other: Outcome, cohort: str) -> list[Note]:
        """Notes that tell the user how this cohort's classes or unit of time were matched."""
        return []

    def overrepresented_class(self, outcome: Outcome) -> dict[str, Any] | None:
        """The class that is much commoner here than in training, as the fields of a note.

        Standardising genes within such samples shifts their predictions. None if there is none.
        """
        return None

    def common_kind(self, cohorts: Mapping[str, Outcome]) -> tuple["Kind", list[Note]]:
        """Choose the classes or unit that all cohorts are converted to, with any notes."""
        return self.kind, []
