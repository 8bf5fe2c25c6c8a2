from nsi.engine.hand_over import hand_over

hand_over()

from nsi.job import logged
from nsi.study.dataset import Dataset
from nsi.study.fitting.splits import split_table
from nsi.study.settings import SplitSettings
from nsi.study.tables import write_table

with logged(snakemake.log[0]):
    dataset = Dataset.load(snakemake.input.matrix)
    table = split_table(dataset, SplitSettings.of(snakemake.params.spec))
    write_table(table, snakemake.output.splits, dataset.simulated)
