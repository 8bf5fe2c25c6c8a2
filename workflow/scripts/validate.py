from nsi.engine.hand_over import hand_over

hand_over()

from pathlib import Path

from nsi.data.cohort import Cohort
from nsi.job import logged
from nsi.study.dataset import Dataset
from nsi.study.settings import ValidationSettings
from nsi.study.signature.stored import Signature
from nsi.study.signature.validation import validate
from nsi.study.tables import write_table

with logged(snakemake.log[0]) as log:
    settings = ValidationSettings.of(snakemake.params.spec)
    dataset = Dataset.load(snakemake.input.matrix)
    cohorts = [Cohort.load(Path(matrix).parent) for matrix in snakemake.input.cohorts]
    table, predictions = validate(
        Signature.load(snakemake.input.signature),
        dataset.trait.index,
        zip(snakemake.params.others, cohorts, strict=True),
        settings.signature.min_weight,
        dataset,
        settings.seed,
        None if settings.signature.max_genes else Signature.load(snakemake.input.short),
    )
    simulated = dataset.simulated or any(cohort.info["simulated"] for cohort in cohorts)
    write_table(table, snakemake.output.table, simulated)
    write_table(predictions, snakemake.output.predictions, simulated)
    for row in table[table["note"] != ""].drop_duplicates(["cohort", "note"]).itertuples():
        log.warning("Warning: validation on %s: %s", row.cohort, row.note)
