"""The steps that use the network, so that the rest can run without one."""

from pathlib import Path

from nsi.data.remote.companions import possible_taxa
from nsi.data.remote.fetch import fetch_dataset
from nsi.data.settings import Limits, Spec
from nsi.study.job import Job
from nsi.study.steps import EXAMPLE_FILES


def fetch_step(job: Job) -> None:
    paths = {role: path.format(**job.wildcards) for role, path in EXAMPLE_FILES.items()}
    example = {role: str(job.root / path) for role, path in paths.items() if path in job.needs}
    manifest = fetch_dataset({**job.spec, **example}, Path("resources"))
    manifest["awaited"] += job.saved  # so that the rule keeps the same inputs
    manifest["replaced"] = job.replaced  # and the same parameters
    for role, file in manifest["files"].items():
        job.log.info("%s: %s", role, file["path"])
    job.work.write_json("source.json", manifest)


def gene_tables_step(job: Job) -> None:
    from nsi.data.remote.gene_sets import gene_set_library
    from nsi.data.remote.gene_tables import gene_tables

    def taxa(name: str, spec: Spec) -> list[str]:
        return possible_taxa(job.record("source.json", name)["files"], Limits.of(spec))

    cohorts = job.spec["with_hallmark"].items()
    wanted = {own: spec for name, spec in cohorts for own in taxa(name, spec)}
    libraries = [gene_set_library(None, spec, taxon=taxon) for taxon, spec in wanted.items()]
    warnings = [note for library in libraries for note in library.warnings]
    for name, spec in job.spec["looked_up"].items():
        if any(own.collections for own in libraries) or name in job.spec["without_hallmark"]:
            tables = gene_tables(spec)
            for taxon in taxa(name, spec):
                tables.get(taxon)
            warnings += tables.warnings
    job.warn(warnings)
    job.store.write_json(job.step.makes[0], {"warnings": warnings})
