"""The folder `paper/` of a dataset's results. It needs no more than the paper protocol's fits."""

from pathlib import Path

from nsi.report.figures import canvas
from nsi.report.paper.figure import figure2
from nsi.report.paper.opening import Opening, published_for
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.paper.layout import PaperTables
from nsi.study.paper.method_tables import method_comparison_tables
from nsi.study.settings import TableSettings
from nsi.study.tables import write_table


def write_paper(opening: Opening, results: Path) -> None:
    for name, table in opening.ours.files().items():
        write_table(table, results / f"paper/{name}.tsv", opening.simulated)
    canvas.draw_all({"figure2": figure2}, opening, results / "paper", opening.simulated)


def paper_step(job: Job) -> None:
    dataset = Dataset.of(job)
    tables = method_comparison_tables(
        dataset, TableSettings.of(job.spec), job.records("fitted"), job.table("splits")
    )
    metric, scores = dataset.kind.compared_by, tables["performance"]
    ours = PaperTables.of(
        scores[scores["metric"] == metric], tables["gene_counts"], tables["repeated_genes"], metric
    )
    correlation = job.table("screening")["correlation"]
    opening = Opening(ours, published_for(job.spec), correlation, job.spec, dataset.simulated)
    write_paper(opening, job.root / "results" / job.wildcards["dataset"])
    job.work.write_json("opening.json", opening.as_text())
