from nsi.engine.hand_over import hand_over

hand_over()

from pathlib import Path

from nsi.job import logged
from nsi.study.settings import ExampleSettings
from nsi.study.simulation import cohort as simulated_cohort
from nsi.study.tables import write_table

with logged(snakemake.log[0]):
    spec, output = ExampleSettings.of(snakemake.params.spec), snakemake.output
    cohort = simulated_cohort.simulate_cohort(*simulated_cohort.SIZES[spec.example], spec.seed)
    simulated_cohort.write_series_matrix(cohort, Path(output.matrix))
    simulated_cohort.write_annotation(cohort, Path(output.annotation))
    write_table(cohort.truth.reset_index(), output.truth, simulated=True)
