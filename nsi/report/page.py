"""A dataset's figures and report.html."""

from pathlib import Path

from nsi.report import (
    canvas,
    data_figures,
    gene_figures,
    prediction_figures,
    result_tables,
    threshold_figures,
)
from nsi.report.cautions import cautions
from nsi.report.citations import cited
from nsi.report.findings import SIMULATED, findings
from nsi.report.gene_table import gene_evidence, gene_table
from nsi.report.methods_text import methods_paragraphs
from nsi.report.render import write_page
from nsi.report.results import Results

_FIGURES = {
    "distributions": data_figures.distributions,
    "pca": data_figures.pca,
    "trait": data_figures.trait,
    "screening": data_figures.screening,
    "mse": threshold_figures.mse,
    "against_lasso": threshold_figures.against_lasso,
    "predictions": prediction_figures.predictions,
    "selected_genes": threshold_figures.selected_genes,
    "overlap": gene_figures.overlap,
    "stability": gene_figures.stability,
    "signature": gene_figures.signature,
    "validation": prediction_figures.validation,
}


def write_report(folder: Path) -> None:
    """Write figures/ and report.html from the result tables in `folder`."""
    results = Results(folder)
    pictures = canvas.draw_all(_FIGURES, results, results.folder / "figures", results.simulated)
    evidence, methods = gene_evidence(results), methods_paragraphs(results)
    write_page(
        "dataset.html",
        results.folder / "report.html",
        banner=SIMULATED if results.simulated else "",
        findings=findings(results),
        cautions=cautions(results),
        pictures=pictures,
        methods=methods,
        references=cited(methods),
        versions=results.provenance["versions"],
        results=results,
        decisions=result_tables.decisions(results),
        dropped=result_tables.dropped(results),
        errors={name: result_tables.errors(results, name) for name in results.protocols},
        counts=result_tables.counts(results),
        genes=gene_table(results, evidence),
        gene_total=len(evidence),
        validation=result_tables.validation(results),
        published=result_tables.published(results),
        inputs=result_tables.inputs(results),
    )
