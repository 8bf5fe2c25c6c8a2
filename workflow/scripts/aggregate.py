from nsi.engine.hand_over import hand_over

hand_over()

import json
from pathlib import Path

from nsi.data.files.atomic import write_json
from nsi.job import logged
from nsi.study.dataset import Dataset
from nsi.study.fitting.records import read_fits
from nsi.study.paper.method_tables import result_tables
from nsi.study.provenance import provenance
from nsi.study.settings import TableSettings
from nsi.study.tables import read_table, write_table

with logged(snakemake.log[0]) as log:
    spec, given = snakemake.params.spec, snakemake.input
    del spec["contents"]  # checksums, which are no settings
    dataset = Dataset.load(given.matrix)
    fits, splits = read_fits(given.fits), read_table(given.splits)
    tables = result_tables(dataset, TableSettings.of(spec), fits, splits)
    for name, table in tables.items():
        write_table(table, snakemake.output[name], dataset.simulated)
    records = (given.source, given.stability, given.biology)
    source, stability, biology = (json.loads(Path(path).read_bytes()) for path in records)
    record = provenance(dataset, spec, tables["performance"], source, stability, biology)
    write_json(snakemake.output.provenance, record)
    for sentence in record["warnings"][len(dataset.cohort.info["warnings"]) :]:
        log.warning("Warning: %s", sentence)
