from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

from nsi.data.files.atomic import write_json
from nsi.engine.warm_up import warm_up
from nsi.job import logged
from nsi.study.biology.stability import assess_stability
from nsi.study.dataset import Dataset
from nsi.study.settings import StabilitySettings
from nsi.study.tables import write_table

with logged(snakemake.log[0]):
    settings = StabilitySettings.of(snakemake.params.spec)
    dataset = Dataset.load(snakemake.input.matrix)
    warm_up(kind=dataset.kind.name)
    result = assess_stability(dataset, settings, snakemake.threads)
    known = dataset.features_named(settings.known_genes)
    table = result.table.assign(known=result.table["feature"].isin(known))
    write_table(table, snakemake.output.table, dataset.simulated)
    write_json(snakemake.output.summary, {"picked": result.picked, "bound": result.bound})
