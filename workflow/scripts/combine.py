from nsi.engine.hand_over import hand_over

hand_over()

import json
from pathlib import Path

from nsi.data.cohort import Cohort
from nsi.data.files.atomic import write_json
from nsi.job import logged
from nsi.study.cohorts.combining import combine, pooled_sources
from nsi.study.quality import sample_table
from nsi.study.tables import write_table

with logged(snakemake.log[0]) as log:
    given, output, specs = snakemake.input, snakemake.output, snakemake.params.members
    cohorts = (Cohort.load(Path(matrix).parent) for matrix in given.matrices)
    members = zip(specs, cohorts, strict=True)
    dataset, distributions = combine(members, snakemake.params.spec, snakemake.threads)
    dataset.save(Path(output.matrix).parent)
    write_json(output.recipe, {})
    sources = [json.loads(Path(path).read_bytes()) for path in given.sources]
    write_json(output.source, pooled_sources(zip(specs, sources, strict=True)))
    write_table(sample_table(dataset), output.samples, dataset.simulated)
    write_table(distributions, output.distributions, dataset.simulated)
    for sentence in dataset.cohort.info["warnings"]:
        log.warning("Warning: %s", sentence)
