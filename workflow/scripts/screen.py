from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

from nsi.engine.warm_up import warm_up
from nsi.job import logged
from nsi.study.dataset import Dataset
from nsi.study.fitting.screens import screening_table
from nsi.study.tables import write_table

with logged(snakemake.log[0]):
    dataset = Dataset.load(snakemake.input.matrix)
    warm_up(kind=dataset.kind.name)
    table = screening_table(dataset, snakemake.threads)
    write_table(table, snakemake.output.screening, dataset.simulated)
