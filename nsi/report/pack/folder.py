"""Writing the pack."""

from nsi.report.pack.checklist import checklist
from nsi.report.pack.config import config_file
from nsi.report.pack.methods import methods_file
from nsi.report.pack.workbook import build_workbook
from nsi.study.results import Results
from nsi.study.tables import format_table


def write_pack(results: Results) -> None:
    texts = {
        "methods.md": methods_file(results),
        "checklist.tsv": format_table(checklist(results), results.simulated),
        "config.yaml": config_file(results),
    }
    for name, text in texts.items():
        results.store.write(name, text.encode())
    results.store.write("supplement.xlsx", build_workbook(results))
