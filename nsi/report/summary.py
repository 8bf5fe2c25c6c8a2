"""What all the sections find and note, for the page, the terminal and two tables."""

from pathlib import Path
from typing import Any

import pandas as pd

from nsi import __version__
from nsi.findings import Finding
from nsi.notes import Note
from nsi.report.overview import ROUTINE, Answer, answers, merged
from nsi.report.paper.opening import opening_of, published_for
from nsi.report.sections.table import sections_of
from nsi.study.results import Results
from nsi.study.tables import format_table

SIMULATED = "These data are simulated. Nothing here describes real patients or real genes."


def findings(results: Results) -> list[Finding]:
    return [own for section in sections_of(results) for own in section.findings() if own]


def cautions(results: Results) -> list[Note]:
    """Every note: the steps' own, then the sections'."""
    later = (note for section in sections_of(results) for note in section.notes())
    return list(dict.fromkeys([*results.notes, *later]))


def methods_paragraphs(results: Results) -> list[str]:
    sections = sorted(sections_of(results), key=lambda section: not section.opens_methods)
    return [" ".join(own.split()) for section in sections for own in section.methods() if own]


def overview(results: Results) -> tuple[list[Answer], list[Note], list[Note]]:
    """The summary's rows; the notes that stand beside it, less those that it states; the rest."""
    rows = answers(results, findings(results))
    stated = {note for row in rows for own in row.findings for note in own.notes}
    notes = merged(note for note in cautions(results) if note not in stated)
    routine = [own for own in notes if own.code in ROUTINE and own.severity != "doubt"]
    return rows, [own for own in notes if own not in routine], routine


def summary(results: Results) -> dict[str, Any]:
    """As plain data, for the terminal. `findings` and `warnings` are the long form."""
    found, (rows, beside, routine) = findings(results), overview(results)
    stated = {note for own in found for note in own.notes}
    return {
        "version": __version__,
        "opening": opening_of(results).as_text() if published_for(results.config) else None,
        "banner": SIMULATED if results.simulated else "",
        "answers": [[own.topic, f"{own.text} {own.aside}"] for own in rows],
        "beside": beside,
        "routine": len(routine),
        "findings": [[own.topic, own.answer, own.evidence, own.in_terminal] for own in found],
        "warnings": [note for note in cautions(results) if note not in stated],
    }


def write_conclusions(results: Results) -> None:
    """findings.tsv and notes.tsv."""
    found = [
        (own.key, own.verdict, own.answer, own.evidence, own.cohort) for own in findings(results)
    ]
    notes = [(own.code, own.severity, str(own), own.cohort) for own in cautions(results)]
    tables = {
        "findings": pd.DataFrame(found, columns=["topic", "verdict", "text", "evidence", "cohort"]),
        "notes": pd.DataFrame(notes, columns=["code", "severity", "text", "cohort"]),
    }
    for name, table in tables.items():
        results.store.write(f"{name}.tsv", format_table(table, results.simulated).encode())


def headline(folder: Path) -> list[str]:
    """The report's opening sentences, then its warnings, as plain text."""
    found = summary(Results(folder))
    lines = [found["banner"]] * bool(found["banner"])
    lines += [f"{answer} {evidence}".strip() for _, answer, evidence, _ in found["findings"]]
    lines += [f"Warning: {note}" for note in found["warnings"]]
    # Names come from files, and a terminal obeys control characters.
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]
