import os
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# Run from a checkout, every job uses that checkout's package, installed or not.
CHECKOUT = Path(str(workflow.current_basedir))
if (CHECKOUT / "nsi" / "config.py").is_file():
    sys.path.insert(0, str(CHECKOUT))
    inherited = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [str(CHECKOUT), *inherited])))


configfile: str(CHECKOUT / "config.yaml")


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/simulation.smk"


rule all:
    default_target: True
    input:
        expand("results/{dataset}/report.html", dataset=ANALYSED),


rule download:
    """Fetch everything, so that the rest can run without a network."""
    input:
        expand("work/{dataset}/source.json", dataset=DATASETS),


rule simulation:
    """The paper's simulation study."""
    input:
        "results/simulation/report.html",


onerror:
    report_failures()
