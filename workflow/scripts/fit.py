from nsi.data.files.atomic import write_json
from nsi.job import logged
from nsi.models.warm_up import warm_up
from nsi.study.dataset import Dataset
from nsi.study.protocols import evaluate_split
from nsi.study.splits import stored_mask
from nsi.study.tables import read_table

with logged(snakemake.log[0]):
    warm_up()
    spec, screening = snakemake.params.spec, snakemake.input.screening
    dataset = Dataset.load(snakemake.input.matrix)
    screened_on = read_table(screening)["correlation"].to_numpy() if screening else None
    splits, fits = read_table(snakemake.input.splits), []
    for repeat in range(int(snakemake.wildcards.first), int(snakemake.wildcards.last) + 1):
        train = stored_mask(splits, snakemake.wildcards.protocol, repeat)
        fits += evaluate_split(dataset, spec, train, repeat, screened_on, snakemake.threads)
    write_json(snakemake.output.fits, fits)
