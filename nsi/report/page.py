"""A dataset's figures and report.html: a loop over the sections."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nsi.errors import BUG_REPORT_REQUEST
from nsi.findings import Finding
from nsi.notes import Note
from nsi.outcomes.registry import view_of
from nsi.report import summary
from nsi.report.figures import canvas
from nsi.report.overview import Answer
from nsi.report.pack.folder import write_pack
from nsi.report.render import write_page
from nsi.report.sections.base import Figures, ReportSection
from nsi.report.sections.data import inputs
from nsi.report.sections.table import SECTIONS, sections_of
from nsi.report.text.citations import cited
from nsi.study.job import Job
from nsi.study.results import Results
from nsi.study.steps import RESULTS


def figures_of(results: Results) -> Figures:
    """Every section's. Those of one that does not apply draw nothing, so no old file stays."""
    return {
        name: draw if section.applies else lambda _: None
        for section in (own(results) for own in SECTIONS)
        for name, draw in section.figures().items()
    }


def write_report(folder: Path) -> None:
    """Write figures/, report.html, the conclusions and the pack from the tables in `folder`."""
    _write(Results(folder))


def _or_nothing(name: str, draw: Callable[[Results], Any], results: Results) -> Any:
    """A figure that fails costs only itself."""
    try:
        return draw(results)
    except (ValueError, ArithmeticError, LookupError) as error:
        text = f'The figure "{name}" could not be drawn: {error!r}. {BUG_REPORT_REQUEST}'
        results.notes.append(Note("figure-missing", text, subject=name))
        return None


def _write(results: Results) -> None:
    figures = {name: partial(_or_nothing, name, own) for name, own in figures_of(results).items()}
    pictures = canvas.draw_all(figures, results, results.folder / "figures", results.simulated)
    summary.write_conclusions(results)
    rows, beside, routine = summary.overview(results)
    sections = []
    for section in sections_of(results):
        tables, said = section.tables(), _statements(section, rows)
        drawn = {name: pictures[name] for name in section.figures()}
        if said or any(drawn.values()) or any(own and own.rows for own in tables.values()):
            sections.append((section, said, tables, drawn))
    methods = summary.methods_paragraphs(results)
    write_pack(results)
    write_page(
        "dataset.html",
        results.folder / "report.html",
        banner=summary.SIMULATED if results.simulated else "",
        answers=rows,
        cautions=beside,
        routine=routine,
        parts=sections,
        methods=methods,
        references=cited(methods),
        versions=results.provenance["versions"],
        results=results,
        view=view_of(results),
        inputs=inputs(results),
    )


def _statements(section: ReportSection, rows: list[Answer]) -> list[Finding]:
    """Its findings, less what the summary has said of them."""
    stated = {own: row for row in rows for own in row.findings}
    found = [
        own._replace(answer="", evidence=own.evidence * (own.evidence != stated[own].aside))
        if own in stated
        else own
        for own in section.findings()
        if own and not section.opens_page
    ]
    return [own for own in found if own.answer or own.evidence]


def report_step(job: Job) -> None:
    # Left by an earlier config, these would pass for results of this one.
    for name in (Path(path).name for path in RESULTS):
        if not job.has(name):
            job.results.remove(name)
    _write(results := Results(job.root / "results" / job.wildcards["dataset"]))
    job.work.write_json("answer.json", summary.summary(results))
