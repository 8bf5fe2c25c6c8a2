from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

from nsi.engine.warm_up import warm_up
from nsi.job import logged
from nsi.study.dataset import Dataset
from nsi.study.fitting.records import read_fits
from nsi.study.review.answers import HeldOut, review
from nsi.study.review.trials import load_sources
from nsi.study.settings import ReviewSettings
from nsi.study.signature.stored import Signature
from nsi.study.tables import read_table, write_table

with logged(snakemake.log[0]):
    settings, given = ReviewSettings.of(snakemake.params.spec), snakemake.input
    dataset, kind = Dataset.load(given.matrix), Signature.load(given.signature).kind
    warm_up(kind=kind.name)
    held_out = HeldOut(
        kind,
        read_table(given.predictions, kind.label_columns),
        read_fits(given.fits if dataset.covariates.shape[1] else []),
        read_table(given.splits),
        read_table(str(given.validation), kind.label_columns) if given.validation else None,
    )
    sources = load_sources(snakemake.params.sources, given.sources)
    others = load_sources(snakemake.params.others, given.others)
    for name, table in review(dataset, settings, held_out, sources, others).items():
        write_table(table, snakemake.output[name], dataset.simulated)
