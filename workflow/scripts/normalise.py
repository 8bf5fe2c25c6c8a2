from nsi.engine.hand_over import hand_over

hand_over()

from pathlib import Path

from nsi.data.cohort import Cohort
from nsi.data.files.atomic import write_json
from nsi.job import logged
from nsi.study.checks.distributions import distribution_table, sample_table
from nsi.study.preparing import prepare
from nsi.study.settings import CohortSettings
from nsi.study.tables import write_table

with logged(snakemake.log[0]) as log:
    output = snakemake.output
    raw = Cohort.load(Path(snakemake.input.matrix).parent)
    dataset, recipe = prepare(raw, CohortSettings.of(snakemake.params.spec), snakemake.threads)
    dataset.save(Path(output.matrix).parent)
    write_json(output.recipe, recipe)
    write_table(sample_table(dataset), output.samples, dataset.simulated)
    write_table(distribution_table(raw, dataset), output.distributions, dataset.simulated)
    for decision in dataset.cohort.info["decisions"]:
        log.info("%(step)s: %(value)s (%(reason)s)", decision)
    for cause, count in dataset.cohort.info["dropped_features"].items():
        log.info("features dropped as %s: %d", cause, count)
    for sentence in dataset.account:
        log.info("Outcome: %s", sentence)
    for sentence in dataset.cohort.info["warnings"]:
        log.warning("Warning: %s", sentence)
