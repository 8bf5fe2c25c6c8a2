from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

from nsi.engine.warm_up import warm_up
from nsi.job import logged
from nsi.study.cohorts.consistency import consistent_genes
from nsi.study.cohorts.left_out import cohort_table
from nsi.study.dataset import Dataset
from nsi.study.fitting.records import read_fits
from nsi.study.settings import LeftOutSettings
from nsi.study.tables import read_table, write_table

with logged(snakemake.log[0]):
    settings = LeftOutSettings.of(snakemake.params.spec)
    given, output = snakemake.input, snakemake.output
    dataset = Dataset.load(given.matrix)
    warm_up(kind=dataset.kind.name)
    fits, splits = read_fits(given.fits), read_table(given.splits)
    table = cohort_table(dataset, settings, fits, splits, snakemake.threads)
    write_table(table, output.cohorts, dataset.simulated)
    write_table(consistent_genes(dataset), output.genes, dataset.simulated)
