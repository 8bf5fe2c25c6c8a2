"""A dataset's figures and report.html."""

from functools import partial
from pathlib import Path
from typing import Any

from nsi.report import biology_tables, result_tables
from nsi.report.figures import biology, canvas, data, genes, thresholds, transfer
from nsi.report.gene_table import gene_evidence, gene_table
from nsi.report.kinds.table import view_of
from nsi.report.render import write_page
from nsi.report.results import Results
from nsi.report.review import figures as review_figures
from nsi.report.review import tables as review_tables
from nsi.report.text import biology as biology_text
from nsi.report.text.cautions import cautions
from nsi.report.text.citations import cited
from nsi.report.text.findings import OF_METHODS, SIMULATED, findings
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
    figures["volcano"] = partial(biology.volcano, unit=view.weight_unit)
    figures["themes"] = partial(biology.heat_map, arrange=view.sample_order)
    figures["subgroups"] = partial(review_figures.subgroups, chance=view.chance)
    figures["decision_curve"] = review_figures.decision_curve
    pictures = canvas.draw_all(figures, results, results.folder / "figures", results.simulated)
    evidence, methods = gene_evidence(results), methods_paragraphs(results)
    # The comparison of methods is the paper's subject, and a side issue for any other dataset.
    found, is_paper = findings(results), "published_comparison" in results
    folded = [] if is_paper else [own for own in found if own.topic in OF_METHODS]
    write_page(
        "dataset.html",
        results.folder / "report.html",
        banner=SIMULATED if results.simulated else "",
        findings=[own for own in found if own not in folded],
        folded_findings=folded,
        signal=_signal(results) if results.biology else None,
        panel=biology_tables.panel(results),
        review={
            "known": review_tables.known_signatures(results),
            "calibration": review_tables.calibration(results),
            "hazards": review_tables.hazard_ratios(results),
        },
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


def _signal(results: Results) -> dict[str, Any]:
    return {
        "themes": biology_tables.themes(results),
        "genes": biology_tables.associated_genes(results),
        "gene_total": len(results.passed("associations")),
        "theme_total": results.passed("gene_sets")["theme"].nunique(),
        "sources": biology_text.sources(results),
    }
