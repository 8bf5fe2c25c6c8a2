"""Gathers all the sections' findings, notes and methods, for the page, the terminal and tables."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nsi import __version__
from nsi.findings import Finding
from nsi.notes import Note
from nsi.notes.merging import is_routine, merge_across_cohorts, without_repetition
from nsi.report.overview import Answer, summary_answers
from nsi.report.paper.opening import build_paper_opening
from nsi.report.sections.registry import applicable_sections
from nsi.study.results import Results
from nsi.study.tables import format_table
from nsi.study.verdicts.notes import impossible_figure_notes
from nsi.study.verdicts.reproduction import published_tables_for

SIMULATED_BANNER = "These data are simulated. Nothing here describes real patients or real genes."


class Overview(NamedTuple):
    """A study's summary, and the notes that its answers do not state, merged across cohorts."""

    answers: list[Answer]
    cautions: list[Note]  # they may change the conclusion, so they stand beside the answers
    routine_notes: list[Note]  # housekeeping, which the page keeps under Data


def collect_findings(results: Results) -> list[Finding]:
    """Every section's findings, in the order of the page."""
    findings = []
    for section in applicable_sections(results):
        findings += [finding for finding in section.findings() if finding]
    return findings


def collect_notes(results: Results) -> list[Note]:
    """Every note, once: first those that the steps stored, and then the sections'."""
    notes = list(results.notes)
    for section in applicable_sections(results):
        notes += section.notes()
    return without_repetition([*notes, *impossible_figure_notes(results)])


def methods_paragraphs(results: Results) -> list[str]:
    """The paragraphs of the methods text, from every section, with those on the data first."""
    paragraphs = []
    for section in sorted(
        applicable_sections(results), key=lambda section: not section.opens_methods
    ):
        paragraphs += [" ".join(text.split()) for text in section.methods_paragraphs() if text]
    return paragraphs


def _notes_not_stated_in(findings: list[Finding], results: Results) -> list[Note]:
    """The study's notes, without the ones that these findings state already."""
    stated: set[Note] = set()
    for finding in findings:
        stated.update(without_repetition(finding.notes))
    return [note for note in collect_notes(results) if note not in stated]


def build_overview(results: Results) -> Overview:
    """Build the summary's answers, and divide the other notes into cautions and housekeeping."""
    answers = summary_answers(results, collect_findings(results))
    stated_findings: list[Finding] = []
    for answer in answers:
        stated_findings += answer.findings
    notes = _notes_not_stated_in(stated_findings, results)
    return Overview(
        answers,
        cautions=merge_across_cohorts(note for note in notes if not is_routine(note, notes)),
        routine_notes=merge_across_cohorts(note for note in notes if is_routine(note, notes)),
    )


def terminal_summary(results: Results) -> dict[str, Any]:
    """All that the terminal prints about a study, as plain data that answer.json can hold.

    "answers", "beside" and "routine" are the short form; "findings" and "warnings" are the long.
    """
    findings = collect_findings(results)
    short_form = build_overview(results)
    is_papers_analysis = published_tables_for(results.config) is not None
    return {
        "version": __version__,
        "opening": build_paper_opening(results).for_terminal() if is_papers_analysis else None,
        "banner": SIMULATED_BANNER if results.simulated else "",
        "answers": [
            [answer.topic, f"{answer.text} {answer.aside}"] for answer in short_form.answers
        ],
        "beside": short_form.cautions,
        "routine": len(short_form.routine_notes),
        "findings": [
            [finding.topic, finding.answer, finding.evidence, finding.in_terminal]
            for finding in findings
        ],
        "warnings": _notes_not_stated_in(findings, results),
    }


def write_conclusions(results: Results) -> None:
    """Add the tables findings.tsv and notes.tsv to a study's results."""
    findings = pd.DataFrame(
        [
            (finding.key, finding.verdict, finding.answer, finding.evidence, finding.cohort)
            for finding in collect_findings(results)
        ],
        columns=["topic", "verdict", "text", "evidence", "cohort"],
    )
    notes = pd.DataFrame(
        [(note.code, note.severity, str(note), note.cohort) for note in collect_notes(results)],
        columns=["code", "severity", "text", "cohort"],
    )
    results.store.write("findings.tsv", format_table(findings, results.simulated).encode())
    results.store.write("notes.tsv", format_table(notes, results.simulated).encode())


def summary_lines(folder: Path) -> list[str]:
    """A result folder's findings with their evidence, then its warnings, as lines of plain text."""
    content = terminal_summary(Results(folder))
    lines = [content["banner"]] if content["banner"] else []
    lines += [f"{answer} {evidence}".strip() for _, answer, evidence, _ in content["findings"]]
    lines += [f"Warning: {note}" for note in content["warnings"]]
    return [_blank_control_characters(line) for line in lines]


def _blank_control_characters(line: str) -> str:
    """Replace control characters with spaces, lest a name from a file drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in line)
