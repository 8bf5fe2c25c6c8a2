from nsi.engine.hand_over import hand_over

hand_over()

from pathlib import Path

from nsi.data.files.atomic import write_json
from nsi.job import logged
from nsi.report.page import write_report
from nsi.terminal.answer import gather

with logged(snakemake.log[0]):
    folder = Path(snakemake.output.page).parent
    # Left by an earlier config, these would pass for results of this one.
    optional = {"validation", "published_comparison", "cohorts", "consistent_genes"}
    for name in optional - set(snakemake.input.keys()):
        for stale in (f"{name}.tsv", f"{name}_predictions.tsv"):
            (folder / stale).unlink(missing_ok=True)
    write_report(folder)
    write_json(snakemake.output.answer, gather(folder))
