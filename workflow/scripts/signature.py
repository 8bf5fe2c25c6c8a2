import json
from pathlib import Path

from nsi.job import logged
from nsi.models.warm_up import warm_up
from nsi.study.dataset import Dataset
from nsi.study.results import read_fits
from nsi.study.signature.final_model import build_signature, expected_error, final_fit
from nsi.study.tables import read_table

with logged(snakemake.log[0]):
    warm_up()
    spec, given = snakemake.params.spec, snakemake.input
    dataset = Dataset.load(given.matrix)
    fitted = final_fit(dataset, spec, snakemake.threads)
    error = expected_error(dataset, spec, read_fits(given.fits), read_table(given.splits))
    recipe = json.loads(Path(given.recipe).read_bytes())
    build_signature(dataset, spec, fitted, recipe, error).save(snakemake.output.signature)
