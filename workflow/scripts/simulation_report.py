from nsi.engine.hand_over import hand_over

hand_over()

from pathlib import Path

from nsi.job import logged
from nsi.report.simulation.page import write_simulation_report

with logged(snakemake.log[0]):
    write_simulation_report(Path(snakemake.output.page).parent)
