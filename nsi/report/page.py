"""A dataset's figures and report.html."""

from pathlib import Path

from nsi.report import canvas, gene_figures, threshold_figures
from nsi.report.cautions import cautions
from nsi.report.findings import SIMULATED, findings
from nsi.report.render import write_page
from nsi.report.results import Results


def write_report(folder: Path) -> None:
    """Write figures/ and report.html from the result tables in `folder`."""
    results = Results(folder)
    drawings = [
        threshold_figures.mse,
        threshold_figures.selected_genes,
        gene_figures.overlap,
        gene_figures.stability,
        gene_figures.signature,
    ]
    with canvas.house_style():
        pictures = {
            draw.__name__: canvas.save(
                draw(results), results.folder / "figures" / draw.__name__, results.simulated
            )
            for draw in drawings
        }
    write_page(
        "base.html",
        results.folder / "report.html",
        title=results.provenance["name"],
        banner=SIMULATED if results.simulated else "",
        findings=findings(results),
        cautions=cautions(results),
        pictures=pictures,
    )
