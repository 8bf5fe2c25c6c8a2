"""Writes a dataset's figures and its report.html, by a loop over the sections."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from nsi.findings import Finding
from nsi.notes.results import FIGURE_NOT_DRAWN
from nsi.outcomes.registry import view_of
from nsi.report import summary
from nsi.report.figures import canvas
from nsi.report.html_table import HtmlTable
from nsi.report.overview import Answer
from nsi.report.pack.folder import write_files_for_paper
from nsi.report.render import write_page
from nsi.report.sections.base import Figures, ReportSection, draw_nothing
from nsi.report.sections.data import input_file_table
from nsi.report.sections.registry import SECTIONS, applicable_sections
from nsi.report.text.citations import cited_references
from nsi.study.job import Job
from nsi.study.results import Results
from nsi.study.steps import RESULTS

Pictures = Mapping[str, Any]  # each saved figure, by its name; None if nothing was drawn


@dataclass(frozen=True)
class SectionContent:
    """All that the page shows in one section."""

    section: ReportSection
    findings: list[Finding]  # without what the summary has said of them
    tables: dict[str, HtmlTable | None]
    pictures: Pictures

    @property
    def is_empty(self) -> bool:
        """Whether there is no finding, no picture and no table with rows."""
        has_rows = any(table.rows for table in self.tables.values() if table)
        return not (self.findings or any(self.pictures.values()) or has_rows)


def report_step(job: Job) -> None:
    """Run the workflow's last step for a dataset: write its report, and the terminal's summary."""
    for path in RESULTS:
        name = Path(path).name
        if not job.has_result(name):
            # Left by an earlier config, it would pass for a result of this one.
            job.results_folder.remove(name)
    results = Results(job.root / "results" / job.wildcards["dataset"])
    _write_report_files(results)
    job.work_folder.write_json("answer.json", summary.terminal_summary(results))


def write_report(folder: Path) -> None:
    """Write figures/, report.html, findings.tsv, notes.tsv and the files for a paper's supplement.

    They are made from the result tables in `folder`, and are written there too.
    """
    _write_report_files(Results(folder))


def figure_functions(results: Results) -> Figures:
    """The function that draws each figure of the report, by the name of the figure's file.

    A section that does not apply is included but draws nothing, so that its old files are removed.
    """
    figures: Figures = {}
    for section_class in SECTIONS:
        section = section_class(results)
        for name, draw in section.figures().items():
            figures[name] = draw if section.applies_to_study else draw_nothing
    return figures


def _write_report_files(results: Results) -> None:
    """Write all that `write_report` lists. Figures come first, since one that fails adds a note."""
    figures = {
        name: partial(_draw_or_note_failure, name, draw)
        for name, draw in figure_functions(results).items()
    }
    pictures = canvas.draw_and_save_figures(
        figures, results, results.folder / "figures", results.simulated
    )
    summary.write_conclusions(results)
    overview = summary.build_overview(results)
    contents = [
        _section_content(section, overview.answers, pictures)
        for section in applicable_sections(results)
    ]
    methods = summary.methods_paragraphs(results)
    write_files_for_paper(results)
    write_page(
        "dataset.html",
        results.folder / "report.html",
        banner=summary.SIMULATED_BANNER if results.simulated else "",
        answers=overview.answers,
        cautions=overview.cautions,
        routine_notes=overview.routine_notes,
        contents=[content for content in contents if not content.is_empty],
        methods=methods,
        references=cited_references(methods),
        versions=results.provenance["versions"],
        results=results,
        view=view_of(results),
        inputs=input_file_table(results),
    )


def _draw_or_note_failure(name: str, draw: Callable[[Results], Any], results: Results) -> Any:
    """Draw one figure. If that fails, add a note to the results, so that the report goes on."""
    try:
        return draw(results)
    except (ValueError, ArithmeticError, LookupError) as error:
        results.notes.append(FIGURE_NOT_DRAWN(subject=name, error=repr(error)))
        return None


def _section_content(
    section: ReportSection, answers: list[Answer], pictures: Pictures
) -> SectionContent:
    """Gather one section's findings and tables, and pick its own from all the page's pictures."""
    return SectionContent(
        section,
        findings=_findings_beyond_summary(section, answers),
        tables=section.tables(),
        pictures={name: pictures[name] for name in section.figures()},
    )


def _findings_beyond_summary(section: ReportSection, answers: list[Answer]) -> list[Finding]:
    """A section's findings, without the statements and evidence that the summary's answers give."""
    if section.opens_page:
        return []
    answer_stating: dict[Finding, Answer] = {}
    for answer in answers:
        answer_stating |= dict.fromkeys(answer.findings, answer)
    findings = []
    for finding in filter(None, section.findings()):
        if finding in answer_stating:
            is_evidence_stated = finding.evidence == answer_stating[finding].aside
            evidence = "" if is_evidence_stated else finding.evidence
            finding = finding._replace(answer="", evidence=evidence)
        if finding.answer or finding.evidence:
            findings.append(finding)
    return findings
