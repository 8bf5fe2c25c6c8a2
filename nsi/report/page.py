"""A dataset's figures and report.html."""

from functools import partial
from pathlib import Path

from nsi.report import result_tables
from nsi.report.figures import canvas, data, genes, thresholds, transfer
from nsi.report.gene_table import gene_evidence, gene_table
from nsi.report.kinds.table import view_of
from nsi.report.render import write_page
from nsi.report.results import Results
from nsi.report.text.cautions import cautions
from nsi.report.text.citations import cited
from nsi.report.text.findings import SIMULATED, findings
from nsi.report.text.methods import methods_paragraphs

_FIGURES = {
    "distributions": data.distributions,
    "pca": data.pca,
    "screening": data.screening,
    "mse": thresholds.mse,
    "against_lasso": thresholds.against_lasso,
    "selected_genes": thresholds.selected_genes,
    "overlap": genes.overlap,
    "stability": genes.stability,
    "signature": genes.signature,
    "panel": transfer.panel,
}


def write_report(folder: Path) -> None:
    """Write figures/ and report.html from the result tables in `folder`."""
    results = Results(folder)
    view = view_of(results)
    figures = _FIGURES | {"cohorts": partial(transfer.forest, chance=view.chance)} | view.figures()
    pictures = canvas.draw_all(figures, results, results.folder / "figures", results.simulated)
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
        view=view,
        final_model=result_tables.final_model(results),
        cohorts=result_tables.cohorts(results),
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
