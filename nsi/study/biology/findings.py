"""The biology step, which writes the tables of genes, gene sets and themes."""

from typing import Any

import pandas as pd

from nsi.data.genes.gene_sets import HALLMARK
from nsi.data.genes.identity import Names, likely_taxon
from nsi.data.remote.gene_sets import GeneSetLibrary, gene_set_library
from nsi.notes import Note
from nsi.notes.study import NO_SET_MATCHES
from nsi.signature.stored import Signature
from nsi.solver.threads import open_thread_pool
from nsi.study.biology.associations import (
    FALSE_DISCOVERY_RATE,
    association_table,
    null_distributions,
)
from nsi.study.biology.gene_sets import FEWEST_PATHWAY_GENES, MOST_PATHWAY_GENES, DatasetGeneSets
from nsi.study.biology.moderated import describe_moderated_test
from nsi.study.biology.themes import theme_tables
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.settings import BiologySettings


def biology_tables(
    dataset: Dataset, settings: BiologySettings, signature: Signature | None = None
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Test every gene, programme and pathway for association with the outcome.

    Returns the result tables by name, and a summary for provenance.json.
    """
    library = load_pathway_library(dataset, settings)
    with open_thread_pool(1):  # so that the last digits do not depend on the machine's cores
        nulls = null_distributions(dataset)
        sets = DatasetGeneSets.of(dataset, library.collections)
        tables, score_share = theme_tables(dataset, nulls, sets, signature)
        tables["associations"] = association_table(dataset, nulls)
    tested_counts = tables["gene_sets"]["source"].value_counts()
    collections = [
        {
            "name": collection.name,
            "sets": len(collection.sets),
            "tested": int(tested_counts.get(collection.name, 0)),
        }
        for collection in library.collections
    ]
    summary = {
        "rate": FALSE_DISCOVERY_RATE,
        "paired": dataset.pair_numbers is not None,
        "collections": collections,
        "pathway_sizes": [FEWEST_PATHWAY_GENES, MOST_PATHWAY_GENES],
        "lacked_gene_table": bool(dataset.gene_tables.warnings),
        "score_share": score_share,
        "hallmark_release": library.release,
        "files": library.files,
        "warnings": library.warnings + _unmatched_collection_notes(dataset, library, tested_counts),
    }
    if not dataset.kind.has_times:
        summary["gene_test"] = describe_moderated_test(dataset)
    return tables, summary


def load_pathway_library(dataset: Dataset, settings: BiologySettings) -> GeneSetLibrary:
    """Read the user's gene sets, or else MSigDB's Hallmark sets for the dataset's species.

    Hallmark is not loaded for data that are simulated or have no symbols, since none could match.
    """
    could_match = not dataset.simulated and (dataset.cohort.symbols != "").any()
    if settings.gene_sets is None and not could_match:
        return GeneSetLibrary()
    taxon = likely_taxon(Names.of(dataset.cohort))
    return gene_set_library(settings.gene_sets, vars(settings), taxon=taxon)


def _unmatched_collection_notes(
    dataset: Dataset, library: GeneSetLibrary, tested_counts: pd.Series
) -> list[Note]:
    """A warning for each of the user's collections of gene sets of which no set could be tested.

    `tested_counts` has the number of tested sets, by collection.
    """
    return [
        NO_SET_MATCHES(
            collection=collection.name,
            fewest=FEWEST_PATHWAY_GENES,
            most=MOST_PATHWAY_GENES,
            gene_table_warnings=" ".join(dataset.gene_tables.warnings),
        )
        for collection in library.collections
        if collection.name not in tested_counts and collection.name != HALLMARK
    ]


def biology_step(job: Job) -> None:
    """Run the workflow step that tests genes and gene sets, and write its tables and notes."""
    dataset = Dataset.of(job)
    tables, summary = biology_tables(dataset, job.settings(BiologySettings), job.load_signature())
    job.write_tables(dataset.simulated, **tables)
    job.work_folder.write_json("biology.json", summary)
    job.write_notes(summary["warnings"])
