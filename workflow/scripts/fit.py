from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

from nsi.data.files.atomic import write_json
from nsi.engine.warm_up import warm_up
from nsi.job import batch_parts, logged
from nsi.solver.threads import workers
from nsi.study.dataset import Dataset
from nsi.study.fitting.protocols import evaluate_split
from nsi.study.fitting.splits import stored_mask
from nsi.study.plan import Plan, table_levels
from nsi.study.settings import FitSettings
from nsi.study.tables import read_table

# BLAS keeps to one thread throughout, so that the cores cannot change a last digit.
with logged(snakemake.log[0]) as log, workers(1):
    dataset, protocol = Dataset.load(snakemake.input.matrix), snakemake.wildcards.protocol
    plan = Plan.of(dataset, FitSettings.of(snakemake.params.spec))
    warm_up(kind=dataset.kind.name)
    correlation = read_table(snakemake.input.screening)["correlation"].to_numpy()
    levels = table_levels(dataset, plan, correlation)
    screened_on = correlation if protocol == "paper" else None
    splits, fits = read_table(snakemake.input.splits), []
    for repeat in batch_parts(snakemake.wildcards, log):
        train = stored_mask(splits, protocol, repeat)
        fits += evaluate_split(dataset, plan, train, repeat, screened_on, snakemake.threads, levels)
    write_json(snakemake.output.fits, fits)
