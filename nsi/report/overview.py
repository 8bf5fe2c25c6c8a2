"""The summary: one short answer to each of six questions, and the notes that stand beside them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

from nsi.findings import Finding, Verdict
from nsi.notation import joined
from nsi.notes import Note
from nsi.study.results import Results
from nsi.wording import listed

# Notes on housekeeping, which the report keeps under Data. Any other may change the conclusion.
ROUTINE = {
    *("outliers", "samples-left-out", "no-symbols", "constant-genes", "features-without-id"),
    *("repeated-features", "transcripts-left-out", "totals-left-out", "dates-for-symbols"),
    *("encoding-assumed", "times-converted", "levels-matched", "covariate-matched"),
    *("unstranded-counts", "files-passed-over", "sheet-rows-unmatched", "gaps-in-genes"),
}
_MOST_COHORTS = 2  # that get a sentence each
_NAMED_GENES = 5


class Answer(NamedTuple):
    topic: str  # its heading in the terminal
    question: str  # and in the report
    text: str
    findings: Sequence[Finding] = ()  # those that it states, so that no section repeats them
    aside: str = ""


def answers(results: Results, findings: Sequence[Finding]) -> list[Answer]:
    def about(*keys: str) -> list[Finding]:
        return [own for key in keys for own in findings if own.key == key]

    def answer(topic: str, question: str, found: list[Finding], *more: str) -> Answer:
        text = " ".join(filter(None, [*(own.answer for own in found), *more]))
        return Answer(topic, question, text, found)

    elsewhere, rest = _by_cohort(about("validation"), "The signature is shown to predict")
    gains, other_gains = _by_cohort(about("validated gain"), "Genes are shown to add")
    panels, other_panels = _by_cohort(about("validated panel"), "The panel is shown to predict")
    if not results.provenance["covariates"]:
        other_gains = "Not tested against clinical variables: none were given as `covariates`."
    if not about("cohorts", "validation"):
        rest = "Not tested: no other cohort was given as `validate_on`."
    outcome = about("classes", "events", "trait")
    shown = [own.evidence for own in outcome if own.in_terminal == "with evidence"]
    adding = [*about("covariates"), *gains, *about("known signatures")]
    rows = [
        answer("Prediction", "Does it predict?", about("prediction", "cutoff")),
        answer("Genes add", "Do the genes add?", adding, other_gains),
        answer("Elsewhere", "Does it hold elsewhere?", [*about("cohorts"), *elsewhere], rest),
        answer("Biology", "What is the biology?", about("biology")),
        answer("Panel", "Which panel?", [*about("panel"), *panels], other_panels, _genes(results)),
        answer("Outcome", "What was predicted?", outcome)._replace(aside=" ".join(shown)),
    ]
    return [row for row in rows if row.text]


def _by_cohort(found: list[Finding], claim: str) -> tuple[list[Finding], str]:
    """The findings to state in full; or, if they are many, one sentence for all."""
    if len(found) <= _MOST_COHORTS:
        return found, ""
    where = {own: [one.cohort for one in found if one.verdict == own] for own in Verdict}
    text = f"{claim} in {len(where[Verdict.SHOWN])} of {len(found)} validation cohorts"
    text += f" ({listed(where[Verdict.SHOWN])})." if where[Verdict.SHOWN] else "."
    untested = where[Verdict.UNTESTED]
    return [], text + f" It could not be tested in {listed(untested)}." * bool(untested)


def _genes(results: Results) -> str:
    terms = results.panel_terms[results.panel_terms["block"] != "covariate"]
    if terms.empty:
        return "There is no panel, since the final model holds no gene." * results.terms.empty
    terms = terms.sort_values("effect", key=abs, ascending=False, kind="stable")
    names = terms["gene"].where(terms["gene"] != "", terms["feature"])
    return f"By weight, it holds {listed(dict.fromkeys(names), _NAMED_GENES)}."


def merged(notes: Iterable[Note]) -> list[Note]:
    """One note for each code that several cohorts have. What they all say is said once."""
    groups: dict[object, list[Note]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        groups[(note.code, note.severity) if note.cohort and note.code != "other" else note].append(
            note
        )
    return [_named_once(own[0]) if len(own) == 1 else _as_one(own) for own in groups.values()]


def _named_once(note: Note) -> Note:
    rest = note.removeprefix(f"In {note.cohort}: ")
    return note.changed(text=rest) if note.cohort and note.cohort in rest.split() else note


def _as_one(notes: list[Note]) -> Note:
    said = [
        re.split(r"(?<=\.) (?=[A-Z`])", own.removeprefix(f"In {own.cohort}: ")) for own in notes
    ]
    ends = zip(*map(reversed, said), strict=False)  # the advice comes last
    shared = [own[0] for own in takewhile(lambda own: len(set(own)) == 1, ends)][::-1]
    cohorts: dict[str, list[str]] = defaultdict(list)
    for note, own in zip(notes, said, strict=True):
        text = " ".join(own if own == shared else own[: len(own) - len(shared)])
        cohorts[text] += [note.cohort] * note.startswith(f"In {note.cohort}: ")
    parts = [f"In {joined(names)}: {text}" if names else text for text, names in cohorts.items()]
    ending = shared * (shared not in said)
    return notes[0].changed(text=" ".join([*parts, *ending]), cohort="")
