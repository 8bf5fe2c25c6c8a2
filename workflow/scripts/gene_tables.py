import json
from pathlib import Path

from nsi.data.files.atomic import write_json
from nsi.data.remote.companions import possible_taxa
from nsi.data.remote.gene_sets import Library, gene_set_library
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.settings import Limits
from nsi.job import logged

with logged(snakemake.log[0]) as log:
    params, library = snakemake.params, Library()
    if params.hallmark:
        library = gene_set_library(None, next(iter(params.hallmark.values())))
    warnings = library.warnings
    for source, (name, spec) in zip(snakemake.input.sources, params.specs.items(), strict=True):
        if not library.collections and name not in params.without_hallmark:
            continue
        tables = gene_tables(spec)
        for taxon in possible_taxa(json.loads(Path(source).read_bytes())["files"], Limits.of(spec)):
            tables.get(taxon)
        warnings += tables.warnings
    for sentence in dict.fromkeys(warnings):
        log.warning("Warning: %s", sentence)
    write_json(snakemake.output.outcome, {"warnings": warnings})
