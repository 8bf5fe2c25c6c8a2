"""What the signal is: the tables of genes, gene sets and themes, and what they rest on."""

from typing import Any

import pandas as pd

from nsi.data.genes.gene_sets import HALLMARK
from nsi.data.genes.identity import Names, likely_taxon
from nsi.data.remote.gene_sets import Library, gene_set_library
from nsi.notes import Note
from nsi.signature.stored import Signature
from nsi.solver.threads import open_thread_pool
from nsi.study.biology.associations import FINDING_RATE, association_table, nulls_of
from nsi.study.biology.gene_sets import LARGEST, SMALLEST, Sets
from nsi.study.biology.themes import theme_tables
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.settings import BiologySettings


def biology_tables(
    dataset: Dataset, settings: BiologySettings, signature: Signature | None = None
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables by name, and a summary for the provenance."""
    could_match = not dataset.simulated and (dataset.cohort.symbols != "").any()
    is_wanted = settings.gene_sets is not None or could_match
    library = Library()
    if is_wanted:
        taxon = likely_taxon(Names.of(dataset.cohort))
        library = gene_set_library(settings.gene_sets, vars(settings), taxon=taxon)
    with open_thread_pool(1):  # so that the last digits do not depend on the machine's cores
        nulls, sets = nulls_of(dataset), Sets.of(dataset, library.collections)
        tables, share = theme_tables(dataset, nulls, sets, signature)
        tables["associations"] = association_table(dataset, nulls)
    tested, lacking = tables["gene_sets"]["source"].value_counts(), dataset.gene_tables.warnings
    unmatched = [
        Note(
            "no-set-matches",
            f"No set of {own.name} has {SMALLEST} to {LARGEST} genes that are measured here. Check "
            f"its species, and that the features have symbols. {' '.join(lacking)}",
        ).strip()
        for own in library.collections
        if own.name not in tested and own.name != HALLMARK
    ]
    return tables, {
        "rate": FINDING_RATE,
        "paired": dataset.pairs is not None,
        "collections": [
            {"name": own.name, "sets": len(own.sets), "tested": int(tested.get(own.name, 0))}
            for own in library.collections
        ],
        "pathway_sizes": [SMALLEST, LARGEST],
        "lacked_gene_table": bool(lacking),
        "score_share": share,
        "hallmark_release": library.release,
        "files": library.files,
        "warnings": library.warnings + unmatched,
    }


def biology_step(job: Job) -> None:
    dataset = Dataset.of(job)
    tables, summary = biology_tables(dataset, job.settings(BiologySettings), Signature.of(job))
    job.write_tables(dataset.simulated, **tables)
    job.work.write_json("biology.json", summary)
    job.write_notes(summary["warnings"])
