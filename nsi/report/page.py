"""A dataset's figures and report.html: a loop over the sections."""

from pathlib import Path

from nsi.report import summary
from nsi.report.figures import canvas
from nsi.report.kinds.base import Figures
from nsi.report.kinds.table import view_of
from nsi.report.render import write_page
from nsi.report.results import Results
from nsi.report.sections.data import inputs
from nsi.report.sections.table import SECTIONS, sections_of
from nsi.report.text.citations import cited
from nsi.study.job import Job
from nsi.study.steps import RESULTS


def figures_of(results: Results) -> Figures:
    """Every section's. Those of one that does not apply draw nothing, so no old file stays."""
    return {
        name: draw if section.applies else lambda _: None
        for section in (own(results) for own in SECTIONS)
        for name, draw in section.figures().items()
    }


def write_report(folder: Path) -> None:
    """Write figures/, report.html, findings.tsv and notes.tsv from the tables in `folder`."""
    results = Results(folder)
    summary.write_conclusions(results)
    pictures = canvas.draw_all(
        figures_of(results), results, results.folder / "figures", results.simulated
    )
    sections = []
    for section in sections_of(results):
        tables = section.tables()
        drawn = {name: pictures[name] for name in section.figures()}
        if any(drawn.values()) or any(own and own.rows for own in tables.values()):
            sections.append((section, tables, drawn))
    methods = summary.methods_paragraphs(results)
    # The comparison of methods is the paper's subject, and a side issue for any other dataset.
    found = [
        own
        for section in sections_of(results)
        for own in section.findings()
        if own and not section.opens_page
        if own.in_terminal != "nothing" or results.is_the_papers
    ]
    write_page(
        "dataset.html",
        results.folder / "report.html",
        banner=summary.SIMULATED if results.simulated else "",
        findings=found,
        cautions=summary.cautions(results),
        parts=sections,
        methods=methods,
        references=cited(methods),
        versions=results.provenance["versions"],
        results=results,
        view=view_of(results),
        inputs=inputs(results),
    )


def report_step(job: Job) -> None:
    # Left by an earlier config, these would pass for results of this one.
    for name in (Path(path).name for path in RESULTS):
        if not job.has(name):
            job.results.remove(name)
    write_report(folder := job.root / "results" / job.wildcards["dataset"])
    job.work.write_json("answer.json", summary.summary(Results(folder)))
