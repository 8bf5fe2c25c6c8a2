from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

from nsi.data.files.atomic import write_json
from nsi.job import logged
from nsi.models.warm_up import warm_up
from nsi.study.dataset import Dataset
from nsi.study.results import known_features
from nsi.study.stability import assess_stability
from nsi.study.tables import write_table

with logged(snakemake.log[0]):
    spec, dataset = snakemake.params.spec, Dataset.load(snakemake.input.matrix)
    warm_up(kind=dataset.kind.name)
    result = assess_stability(dataset, spec, snakemake.threads)
    table = result.table.assign(known=result.table["feature"].isin(known_features(dataset, spec)))
    write_table(table, snakemake.output.table, dataset.simulated)
    write_json(snakemake.output.summary, {"picked": result.picked, "bound": result.bound})
