"""A finding: a topic, the verdict on it, and the sentence that those two make.

`nsi.study.verdicts` decides each verdict. The report, and an outcome's view, only word it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

from nsi.notes import Note
from nsi.wording import listed

SIGNIFICANCE_LEVEL = 0.05  # the significance level of every test that a verdict rests on

# How much of a finding the terminal shows, unless it is asked for all.
TerminalDetail = Literal["answer", "with evidence", "nothing"]


class Verdict(StrEnum):
    """Whether the data bear a claim out."""

    SHOWN = "shown"
    NOT_SHOWN = "not shown"  # it was tested, and the data do not bear it out
    UNTESTED = "untested"

    @classmethod
    def of(cls, is_shown: object) -> "Verdict":
        """The verdict on a claim that was tested: shown if `is_shown` is true, else not shown."""
        return cls.SHOWN if is_shown else cls.NOT_SHOWN


class Judgement(NamedTuple):
    """The verdict on a claim, with the validation cohorts that contradict it."""

    verdict: Verdict  # on all the evidence, as findings.tsv has it
    in_training: Verdict  # on the training cohort alone
    contradicted_in: tuple[str, ...] = ()  # the names of those cohorts


class Finding(NamedTuple):
    """One statement of a report, such as whether the signature predicts."""

    topic: str  # as a heading
    answer: str  # the statement itself
    evidence: str = ""  # the sentences that support it
    verdict: Verdict = Verdict.SHOWN
    key: str = ""  # the topic, as findings.tsv has it
    cohort: str = ""  # the validation cohort that it is about
    in_terminal: TerminalDetail = "answer"
    notes: tuple[Note, ...] = ()  # the notes that the answer states, which are not listed again

    def with_doubts(
        self, notes: Sequence[Note], alarm: str = "This may be misleading."
    ) -> "Finding":
        """A copy of this finding with the sentence `alarm` and the text of these notes appended."""
        if not notes:
            return self
        return self._replace(answer=f"{self.answer} {alarm} {' '.join(notes)}", notes=tuple(notes))


@dataclass(frozen=True)
class Topic:
    """A question that the report answers, with the sentence for each verdict.

    The sentences are format strings. A topic that only describes needs none.
    """

    key: str  # its name in findings.tsv
    heading: str  # its name in the terminal
    shown: str = "{text}"
    not_shown: str = "{text}"
    untested: str = "{text}"
    in_terminal: TerminalDetail = "answer"

    def finding(
        self, verdict: Verdict | Judgement, evidence: str = "", cohort: str = "", **parts: object
    ) -> Finding:
        """Make the finding for a verdict. `parts` and `cohort` fill in that verdict's sentence.

        For a `Judgement`, the sentence is that of the training cohort's verdict, and a second one
        names any validation cohorts that contradict it.
        """
        judgement = verdict if isinstance(verdict, Judgement) else Judgement(verdict, verdict)
        sentences = {
            Verdict.SHOWN: self.shown,
            Verdict.NOT_SHOWN: self.not_shown,
            Verdict.UNTESTED: self.untested,
        }
        answer = sentences[judgement.in_training].format(cohort=cohort, **parts)
        if judgement.contradicted_in:
            answer += f" That did not hold in {listed(judgement.contradicted_in)}."
        return Finding(
            topic=self.heading,
            answer=answer,
            evidence=evidence.strip(),
            verdict=judgement.verdict,
            key=self.key,
            cohort=cohort,
            in_terminal=self.in_terminal,
        )

    def descriptive_finding(self, text: str, evidence: str = "") -> Finding:
        """Make a finding that only describes the study, and so needs no test."""
        return self.finding(Verdict.SHOWN, evidence, text=text)
