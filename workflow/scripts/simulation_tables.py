from nsi.engine.hand_over import hand_over

hand_over()

import pandas as pd

from nsi.data.files.atomic import write_json
from nsi.job import logged
from nsi.study.paper.simulation_summary import summary_table
from nsi.study.provenance import versions
from nsi.study.tables import read_table, write_table

with logged(snakemake.log[0]):
    simulation, output = snakemake.params.simulation, snakemake.output
    runs = pd.concat(map(read_table, snakemake.input.runs))
    summary = summary_table(simulation["settings"], runs)
    write_table(runs, output.runs, simulated=True)
    write_table(summary, output.summary, simulated=True)
    for number, path in enumerate(output.tables, start=1):
        write_table(summary[summary["table"] == number], path, simulated=True)
    record = {"format_version": 1, "simulated": True, "config": simulation, "versions": versions()}
    write_json(output.provenance, record)
