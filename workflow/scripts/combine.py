from nsi.engine.hand_over import hand_over

hand_over()

import json
from pathlib import Path

from nsi.data.cohort import Cohort
from nsi.data.files.atomic import write_json
from nsi.job import logged
from nsi.study.checks.distributions import sample_table
from nsi.study.cohorts.combining import combine, pooled_sources
from nsi.study.settings import CohortSettings, CombineSettings
from nsi.study.tables import write_table

with logged(snakemake.log[0]) as log:
    given, output = snakemake.input, snakemake.output
    settings = CombineSettings.of(snakemake.params.spec)
    specs = list(map(CohortSettings.of, snakemake.params.members))
    cohorts = (Cohort.load(Path(matrix).parent) for matrix in given.matrices)
    members = zip(specs, cohorts, strict=True)
    dataset, distributions = combine(members, settings, snakemake.threads)
    dataset.save(Path(output.matrix).parent)
    write_json(output.recipe, {})
    sources = [json.loads(Path(path).read_bytes()) for path in given.sources]
    write_json(output.source, pooled_sources(zip(specs, sources, strict=True)))
    write_table(sample_table(dataset), output.samples, dataset.simulated)
    write_table(distributions, output.distributions, dataset.simulated)
    for sentence in dataset.account:
        log.info("Outcome: %s", sentence)
    for sentence in dataset.cohort.info["warnings"]:
        log.warning("Warning: %s", sentence)
