from nsi.engine.hand_over import hand_over

hand_over()

import json
from pathlib import Path

from nsi.data.sources import load_dataset
from nsi.job import logged

with logged(snakemake.log[0]) as log:
    manifest = json.loads(Path(snakemake.input.source).read_bytes())
    cohort = load_dataset(snakemake.params.spec, manifest, snakemake.threads)
    cohort.save(Path(snakemake.output.matrix).parent)
    log.info("Read %d samples and %d features.", len(cohort.samples), len(cohort.features))
