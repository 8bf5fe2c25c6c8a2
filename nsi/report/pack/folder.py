"""Writes the files that a paper needs into a study's results folder."""

from nsi.report.pack.checklist import checklist_table
from nsi.report.pack.config import config_file_text
from nsi.report.pack.methods import methods_file_text
from nsi.report.pack.workbook import build_workbook
from nsi.study.results import Results
from nsi.study.tables import format_table


def write_files_for_paper(results: Results) -> None:
    """Write methods.md, checklist.tsv, config.yaml and supplement.xlsx beside the results."""
    texts = {
        "methods.md": methods_file_text(results),
        "checklist.tsv": format_table(checklist_table(results), results.simulated),
        "config.yaml": config_file_text(results),
    }
    for name, text in texts.items():
        results.store.write(name, text.encode())
    results.store.write("supplement.xlsx", build_workbook(results))
