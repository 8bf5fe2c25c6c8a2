from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

from nsi.data.files.atomic import write_json
from nsi.job import batch_parts, logged
from nsi.models.warm_up import warm_up
from nsi.study.dataset import Dataset
from nsi.study.plan import table_levels
from nsi.study.protocols import evaluate_split
from nsi.study.splits import stored_mask
from nsi.study.tables import read_table

with logged(snakemake.log[0]) as log:
    spec, protocol = snakemake.params.spec, snakemake.wildcards.protocol
    dataset = Dataset.load(snakemake.input.matrix)
    warm_up(kind=dataset.kind.name)
    correlation = read_table(snakemake.input.screening)["correlation"].to_numpy()
    levels = table_levels(dataset, spec, correlation)
    screened_on = correlation if protocol == "paper" else None
    splits, fits = read_table(snakemake.input.splits), []
    for repeat in batch_parts(snakemake.wildcards, log):
        train = stored_mask(splits, protocol, repeat)
        fits += evaluate_split(dataset, spec, train, repeat, screened_on, snakemake.threads, levels)
    write_json(snakemake.output.fits, fits)
