"""Writes the folder `paper/` of a dataset's results. It needs only the paper protocol's fits."""

from pathlib import Path

from nsi.report.figures import canvas
from nsi.report.paper.figure import draw_paper_figure2
from nsi.report.paper.opening import PaperOpening
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.paper.layout import PaperTables
from nsi.study.paper.method_tables import method_comparison_tables
from nsi.study.settings import TableSettings
from nsi.study.tables import write_table
from nsi.study.verdicts.reproduction import published_tables_for


def write_paper_folder(opening: PaperOpening, results: Path) -> None:
    """Write our Tables 5 and 6, repeated genes and Figure 2 into the folder `results`/paper."""
    for name, table in opening.ours.tables_by_file_name().items():
        write_table(table, results / f"paper/{name}.tsv", opening.simulated)
    canvas.draw_and_save_figures(
        {"figure2": draw_paper_figure2}, opening, results / "paper", opening.simulated
    )


def paper_step(job: Job) -> None:
    """Run the step that writes a dataset's `paper/` folder, and the terminal's text about it."""
    dataset = Dataset.of(job)
    tables = method_comparison_tables(
        dataset,
        TableSettings.of(job.spec),
        job.read_records("fitted"),
        job.read_result_table("splits"),
    )
    metric = dataset.kind.comparison_metric
    scores = tables["performance"][tables["performance"]["metric"] == metric]
    opening = PaperOpening(
        ours=PaperTables.of(scores, tables["gene_counts"], tables["repeated_genes"], metric),
        theirs=published_tables_for(job.spec),
        correlation=job.read_result_table("screening")["correlation"],
        config=job.spec,
        simulated=dataset.simulated,
    )
    write_paper_folder(opening, job.root / "results" / job.wildcards["dataset"])
    job.work_folder.write_json("opening.json", opening.for_terminal())
