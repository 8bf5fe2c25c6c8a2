import json
from pathlib import Path

from nsi.data.files.atomic import write_json
from nsi.data.remote.companions import possible_taxa
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.settings import Limits
from nsi.job import logged

with logged(snakemake.log[0]) as log:
    warnings = []
    for source, spec in zip(snakemake.input.sources, snakemake.params.specs, strict=True):
        tables = gene_tables(spec)
        for taxon in possible_taxa(json.loads(Path(source).read_bytes())["files"], Limits.of(spec)):
            tables.get(taxon)
        warnings += tables.warnings
    for sentence in dict.fromkeys(warnings):
        log.warning("Warning: %s", sentence)
    write_json(snakemake.output.outcome, {"warnings": warnings})
