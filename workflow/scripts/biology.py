from nsi.engine.hand_over import hand_over

hand_over(fits_on=snakemake.input.matrix)

from nsi.data.files.atomic import write_json
from nsi.engine.warm_up import warm_up
from nsi.job import logged
from nsi.study.biology.findings import describe_signal
from nsi.study.dataset import Dataset
from nsi.study.settings import BiologySettings
from nsi.study.signature.stored import Signature
from nsi.study.tables import write_table

with logged(snakemake.log[0]) as log:
    settings, given = BiologySettings.of(snakemake.params.spec), snakemake.input
    dataset = Dataset.load(given.matrix)
    warm_up(kind=dataset.kind.name)
    tables, summary = describe_signal(dataset, settings, Signature.load(given.signature))
    for name, table in tables.items():
        write_table(table, snakemake.output[name], dataset.simulated)
    # Once awaited, the file stays an input, or the next run would find the inputs changed.
    summary["awaited"] |= bool(given.saved)
    write_json(snakemake.output.summary, summary)
