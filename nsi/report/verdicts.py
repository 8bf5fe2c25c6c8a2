"""A finding: a topic, a verdict on it, and the sentence that those two make."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

from nsi.notes import Note
from nsi.wording import listed

LEVEL = 0.05  # of every test that a verdict rests on

# How much of a finding the terminal shows, unless it is asked for all.
Shown = Literal["answer", "with evidence", "nothing"]


class Verdict(StrEnum):
    SHOWN = "shown"
    NOT_SHOWN = "not shown"  # it was tested, and the data do not bear it out
    UNTESTED = "untested"

    @classmethod
    def of(cls, is_shown: object) -> "Verdict":
        return cls.SHOWN if is_shown else cls.NOT_SHOWN


class Finding(NamedTuple):
    """One point of a page's summary."""

    topic: str  # as a heading
    answer: str
    evidence: str = ""
    verdict: Verdict = Verdict.SHOWN
    key: str = ""  # the topic, as findings.tsv has it
    cohort: str = ""  # the validation cohort that it is about
    in_terminal: Shown = "answer"
    notes: tuple[Note, ...] = ()  # those that the answer states

    def despite(self, notes: Sequence[Note], alarm: str = "This may be misleading.") -> "Finding":
        """This finding with doubts added to its answer, so that they are not listed again."""
        if not notes:
            return self
        return self._replace(answer=f"{self.answer} {alarm} {' '.join(notes)}", notes=tuple(notes))

    def unless_in(self, cohorts: Sequence[str], withdraws: bool = True) -> "Finding":
        """Given the validation cohorts that contradict it. Unless it `withdraws`, the claim was
        only of the training cohort, and stands."""
        if not cohorts or self.verdict != Verdict.SHOWN:
            return self
        answer = f"{self.answer} That did not hold in {listed(cohorts)}."
        return self._replace(answer=answer, verdict=Verdict.of(not withdraws))


@dataclass(frozen=True)
class Topic:
    """A question, with the sentence for each verdict. One that only describes needs none."""

    key: str
    heading: str
    shown: str = "{text}"
    not_shown: str = "{text}"
    untested: str = "{text}"
    in_terminal: Shown = "answer"

    def finding(
        self, verdict: Verdict, evidence: str = "", cohort: str = "", **parts: object
    ) -> Finding:
        """`parts` and `cohort` fill the gaps in the verdict's sentence."""
        answer = getattr(self, verdict.name.lower()).format(cohort=cohort, **parts)
        where = (self.key, cohort, self.in_terminal)
        return Finding(self.heading, answer, evidence.strip(), verdict, *where)

    def fact(self, text: str, evidence: str = "") -> Finding:
        return self.finding(Verdict.SHOWN, evidence, text=text)
