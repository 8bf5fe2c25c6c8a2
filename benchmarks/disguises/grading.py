"""Grade the reading of a disguise, answering its questions as a user who knows the truth would."""

import re
import shlex
import tempfile
import traceback
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import yaml

from benchmarks.disguises.layouts import Disguise, make_disguise
from benchmarks.disguises.material import Material
from benchmarks.disguises.reading import Reading, read_disguise
from nsi.data.settings import SourceSettings
from nsi.errors import InputError
from nsi.study.settings import CohortSettings

GRADES = (
    "right",
    "asked",
    "false alarm",
    "wrong, with a word",
    "stuck",
    "wrong in silence",
    "crash",
)
GOOD_GRADES = GRADES[:2]
_MOST_QUESTIONS = 2
# The codes of the notes that speak of each matter. Those that right readings often have, such as
# `samples-left-out`, are routine and not listed. Any note counts if its printed answer helps.
_JOINING = {"samples-matched-loosely", "orientation-by-shape"}
_CODES_BY_MATTER = {
    "values": {"orientation-by-shape", "replicates-averaged"},
    "samples": _JOINING | {"replicates-averaged", "normal-tissue-left-out"},
    "features": {"features-without-id", "mixed-feature-scales", "wild-values"},
    "outcome": _JOINING | {"event-reversed", "check-event-values", "two-values-as-number"},
    "symbols": {"no-symbols", "annotation-unused"},
    "unit": {"time-unit-unknown", "times-too-long"},
    "people": {"repeated-patients"},
}
# If one of these differs, another study was analysed.
_CORE_MATTERS = {"values", "samples", "outcome"}
# The user has given the outcome already, and has no other files. These keys could also download.
_NO_ANSWERS = {"trait", "event", "accession", "matrix", "expression", "platform", "gene_table"}
_NO_ANSWERS |= {"samples", "annotation", "supplementary"}
_NO_ANSWERS |= {"covariates", "categorical"}  # they would only hush a doubt
_ANSWER_KEYS = {key.name for key in fields(SourceSettings) + fields(CohortSettings)} - _NO_ANSWERS


@dataclass(frozen=True)
class Verdict:
    """How a disguise was read."""

    grade: str
    faults: dict[str, str] = field(default_factory=dict)  # what went wrong, by its matter
    answers: dict[str, Any] = field(default_factory=dict)  # those that the user gave
    seed: int = 0
    disguise: str = ""

    def __str__(self) -> str:
        faults = "; ".join(f"{matter}: {text}" for matter, text in self.faults.items())
        answers = f" after {self.answers}" if self.answers else ""
        parts = (f"{self.seed} {self.grade}{answers}", self.disguise, " ".join(faults.split()))
        return " | ".join(part for part in parts if part)


def audit(seed: int, material: Material, keep: Path | None = None) -> Verdict:
    """Write the disguise of this seed and grade its reading. Its files stay in `keep`/`seed`."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep.resolve() / str(seed) if keep else Path(scratch)
        disguise = make_disguise(seed, material, folder)
        verdict = _grade(disguise, {}, _MOST_QUESTIONS)
        faults = {name: text.replace(f"{folder}/", "") for name, text in verdict.faults.items()}
        verdict = replace(verdict, faults=faults, seed=seed, disguise=disguise.words)
        if keep:
            (folder / "command.sh").write_text(f"# {verdict}\n{_inspect_command(disguise)}\n")
    return verdict


def tally(verdicts: list[Verdict]) -> list[dict[str, Any]]:
    """A row for each grade, with its count and what went wrong or was asked."""
    rows = []
    for grade in GRADES:
        graded = [verdict for verdict in verdicts if verdict.grade == grade]
        matters = Counter(name for verdict in graded for name in verdict.faults or verdict.answers)
        about = ", ".join(f"{name} {count}" for name, count in matters.most_common())
        share = len(graded) / len(verdicts)
        rows.append({"grade": grade, "disguises": len(graded), "share": share, "about": about})
    return rows


def printed_answers(messages: Iterable[str]) -> Iterator[dict[str, Any]]:
    """The settings that these messages print between backticks, with a value."""
    quoted = [text for message in messages for text in re.findall(r"`([^`]+)`", message)]
    for text in dict.fromkeys(quoted):
        try:
            answer = yaml.safe_load(text)
        except yaml.YAMLError:
            continue
        if isinstance(answer, dict) and answer and set(answer) <= _ANSWER_KEYS:
            yield answer


def _grade(disguise: Disguise, answers: dict[str, Any], questions_left: int) -> Verdict:
    """The best verdict that the user can reach from these answers."""
    try:
        reading = read_disguise(disguise, answers)
    except InputError as error:
        verdict, messages = Verdict("stuck", {"stop": str(error)[:300]}, answers), [str(error)]
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        text = f"{error!r} at {Path(place.filename).name}:{place.lineno}"
        return Verdict("crash", {"exception": text}, answers)
    else:
        verdict = _judge(reading, answers)
        messages = reading.notes if reading.differences else []
    followed = []
    for answer in printed_answers(messages if questions_left else []):
        if not answer.items() <= answers.items():
            after = _grade(disguise, answers | answer, questions_left - 1)
            if _is_progress(disguise, verdict, answer, after):
                followed.append(after)
    return min(followed, key=_badness, default=verdict)


def _badness(verdict: Verdict) -> tuple[int, int, int]:
    return GRADES.index(verdict.grade), len(verdict.faults), len(verdict.answers)


def _judge(reading: Reading, answers: dict[str, Any]) -> Verdict:
    """The verdict on a reading, if no more is answered."""
    if reading.differences:
        codes = {note.code for note in reading.notes}
        are_told = all(codes & _CODES_BY_MATTER.get(name, set()) for name in reading.differences)
        grade = "wrong, with a word" if are_told else "wrong in silence"
        return Verdict(grade, reading.differences, answers)
    if reading.alarms:
        return Verdict("false alarm", reading.alarms, answers)
    return Verdict("asked" if answers else "right", {}, answers)


def _is_progress(
    disguise: Disguise, before: Verdict, answer: dict[str, Any], after: Verdict
) -> bool:
    """Whether the user would give this answer: it is the true one, or it mends something."""
    is_wrong_group = {"strangers grouped", "people"} & set(after.faults)
    if "group" in answer and (is_wrong_group or not disguise.study.has_visits):
        return False
    is_known_true = answer.items() <= disguise.true_answers.items()
    if after.grade in ("stuck", "crash"):
        return before.grade == "stuck" and (is_known_true or after.grade == "crash")
    if before.grade == "stuck" or "values" in before.faults:
        return is_known_true or not _CORE_MATTERS & set(after.faults)
    return not after.grade.startswith("wrong") or set(after.faults) < set(before.faults)


def _inspect_command(disguise: Disguise) -> str:
    """The command that reads the same files, from within their folder."""
    keys = {key: Path(path).name for key, path in disguise.files.items()} | disguise.sheet.keys
    flags = [word for key, value in keys.items() for word in (f"--{key}", value)]
    return shlex.join(["nsi", "inspect", disguise.source.name, *flags])
