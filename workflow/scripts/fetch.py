from pathlib import Path

from nsi.data.files.atomic import write_json
from nsi.data.remote.fetch import fetch_dataset
from nsi.job import logged

with logged(snakemake.log[0]) as log:
    spec = snakemake.params.spec | snakemake.params.patience
    manifest = fetch_dataset(spec, Path("resources"))
    manifest["awaited"] += snakemake.input.saved  # so that the rule keeps the same inputs
    manifest["replaced"] = snakemake.params.replaced  # and the same parameters
    for role, file in manifest["files"].items():
        log.info("%s: %s", role, file["path"])
    write_json(snakemake.output.source, manifest)
