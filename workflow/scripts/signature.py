from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

import json
from pathlib import Path

from nsi.engine.warm_up import warm_up
from nsi.job import logged
from nsi.study.dataset import Dataset
from nsi.study.fitting.records import read_fits
from nsi.study.plan import Plan
from nsi.study.settings import FinalModelSettings
from nsi.study.signature import final_model
from nsi.study.tables import read_table, write_table

with logged(snakemake.log[0]):
    settings, given = FinalModelSettings.of(snakemake.params.spec), snakemake.input
    dataset = Dataset.load(given.matrix)
    plan = Plan.of(dataset, settings)
    warm_up(kind=dataset.kind.name)
    fitted = final_model.final_fit(dataset, plan, snakemake.threads)
    fits, splits = read_fits(given.fits), read_table(given.splits)
    error = final_model.expected_error(dataset, plan, fits, splits)
    recipe = json.loads(Path(given.recipe).read_bytes())
    signature = final_model.build_signature(dataset, settings, fitted, recipe, error)
    signature.save(snakemake.output.signature)
    chosen = final_model.chosen_fits(dataset, plan, fits)
    predictions = final_model.held_out_predictions(dataset, chosen, splits)
    write_table(predictions, snakemake.output.predictions, dataset.simulated)
    sizes = final_model.panel_table(dataset, plan, fits, splits)
    write_table(sizes, snakemake.output.panel, dataset.simulated)
