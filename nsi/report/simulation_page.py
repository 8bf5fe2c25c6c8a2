"""The simulation study's figures and report.html."""

from pathlib import Path

from nsi.report import canvas, simulation_figure
from nsi.report.render import write_page
from nsi.study.tables import read_table


def write_simulation_report(folder: Path) -> None:
    """Write figures/ and report.html from summary.tsv and provenance.json in `folder`."""
    summary = read_table(folder / "summary.tsv")
    with canvas.house_style():
        picture = canvas.save(simulation_figure.figure1(summary), folder / "figures/figure1", True)
    write_page(
        "base.html",
        folder / "report.html",
        title="Simulation study",
        banner="Simulated data.",
        findings=[],
        cautions=[],
        pictures={"figure1": picture},
    )
