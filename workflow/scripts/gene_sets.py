from nsi.data.files.atomic import write_json
from nsi.data.remote.gene_sets import gene_set_library
from nsi.job import logged

with logged(snakemake.log[0]) as log:
    library = gene_set_library(None, next(iter(snakemake.params.specs), {}))
    for sentence in library.warnings:
        log.warning("Warning: %s", sentence)
    write_json(snakemake.output.outcome, library.files)
