from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

import json
from pathlib import Path

from nsi.engine.warm_up import warm_up
from nsi.job import logged
from nsi.study.dataset import Dataset
from nsi.study.fitting.records import read_fits
from nsi.study.settings import FinalModelSettings
from nsi.study.signature.final_model import final_models
from nsi.study.tables import read_table, write_table

with logged(snakemake.log[0]):
    settings, given = FinalModelSettings.of(snakemake.params.spec), snakemake.input
    dataset = Dataset.load(given.matrix)
    warm_up(kind=dataset.kind.name)
    fits, splits = read_fits(given.fits), read_table(given.splits)
    recipe, output = json.loads(Path(given.recipe).read_bytes()), snakemake.output
    models = final_models(dataset, settings, fits, splits, recipe, snakemake.threads)
    models.signature.save(output.signature)
    models.panel.save(output.short)
    write_table(models.predictions, output.predictions, dataset.simulated)
    write_table(models.sizes, output.panel, dataset.simulated)
