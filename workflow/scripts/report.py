from pathlib import Path

from nsi.job import logged
from nsi.report.page import write_report

with logged(snakemake.log[0]):
    folder = Path(snakemake.output.page).parent
    # Left by an earlier config, these would pass for results of this one.
    for name in {"validation", "published_comparison"} - set(snakemake.input.keys()):
        for stale in (f"{name}.tsv", f"{name}_predictions.tsv"):
            (folder / stale).unlink(missing_ok=True)
    write_report(folder)
