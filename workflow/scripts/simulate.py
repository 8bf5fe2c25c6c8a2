from nsi.engine.hand_over import hand_over

hand_over()

from nsi.engine.warm_up import warm_up
from nsi.job import batch_parts, logged
from nsi.study.paper.simulation import run_repetitions
from nsi.study.tables import write_table

with logged(snakemake.log[0]) as log:
    warm_up()
    batch = snakemake.wildcards
    repetitions = batch_parts(batch, log)
    runs = run_repetitions(snakemake.params.setting, repetitions, snakemake.params.options)
    runs.insert(0, "setting", int(batch.setting))
    write_table(runs, snakemake.output.runs)
