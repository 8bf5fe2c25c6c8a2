"""The workflow steps that use the network, so that all the others can run without one."""

from pathlib import Path

from nsi.data.remote.companions import possible_taxa
from nsi.data.remote.fetch import fetch_dataset
from nsi.data.settings import Limits, Spec
from nsi.notes import Note
from nsi.study.job import Job
from nsi.study.steps import EXAMPLE_FILES


def fetch_step(job: Job) -> None:
    """Run the workflow step that downloads or finds a dataset's files, and write source.json."""
    example_files = {}
    for role, template in EXAMPLE_FILES.items():
        path = template.format(**job.wildcards)
        if path in job.needs:
            example_files[role] = str(job.root / path)
    manifest = fetch_dataset({**job.spec, **example_files}, Path("resources"))
    manifest["awaited"] += job.saved  # so that the rule keeps the same inputs
    manifest["replaced"] = job.replaced  # and the same parameters
    for role, file in manifest["files"].items():
        job.log.info("%s: %s", role, file["path"])
    job.work_folder.write_json("source.json", manifest)


def gene_tables_step(job: Job) -> None:
    """Run the workflow step that downloads the Hallmark gene sets and NCBI's tables of gene names.

    Both are fetched for every species that a dataset may be of. A dataset that needs gene names
    only to match Hallmark gets no table if no Hallmark sets could be had.
    """
    # These load pandas, which `fetch_step` does without.
    from nsi.data.remote.gene_sets import gene_set_library
    from nsi.data.remote.gene_tables import gene_tables

    spec_by_taxon = {}
    for name, spec in job.spec["with_hallmark"].items():
        for taxon in _possible_species(job, name, spec):
            spec_by_taxon[taxon] = spec
    warnings: list[Note] = []
    has_hallmark = False
    for taxon, spec in spec_by_taxon.items():
        library = gene_set_library(None, spec, taxon=taxon)
        warnings += library.warnings
        if library.collections:
            has_hallmark = True

    for name, spec in job.spec["looked_up"].items():
        if has_hallmark or name in job.spec["without_hallmark"]:
            tables = gene_tables(spec)
            for taxon in _possible_species(job, name, spec):
                tables.get(taxon)
            warnings += tables.warnings
    job.warn(warnings)
    job.store.write_json(job.step.makes[0], {"warnings": warnings})


def _possible_species(job: Job, dataset_name: str, spec: Spec) -> list[str]:
    """The species that a dataset may be of, judged by its downloaded files."""
    files = job.read_record("source.json", dataset_name)["files"]
    return possible_taxa(files, Limits.of(spec))
