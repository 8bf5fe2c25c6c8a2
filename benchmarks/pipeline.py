"""The workflow on the full-size stand-in for GSE102484, served on loopback, beside plain R."""

import sys
from pathlib import Path

from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import has_r, measure
from nsi.bundle import ROOT
from nsi.engine.warm_up import warm_up
from tests.mirror import serve

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--cores", 8]
_PEER = "R: GEOquery and cv.glmnet"
_RUNS = {
    "paper protocol, four methods": [
        "--config",
        "protocols=[paper]",
        "methods=[nsi,bradic,fbs,lasso]",
    ],
    "unedited config.yaml": [],
}


def run(inputs: Inputs) -> Tables:
    matrix, usages = inputs.stand_in, {}
    warm_up(inputs.scratch / "kernels.lock")
    if has_r("GEOquery", "glmnet"):
        script = Path(__file__).parent / "peers/plain_pipeline.R"
        usages[_PEER] = measure(["Rscript", script, matrix])
    with serve(inputs.scratch / "geo"):
        for number, (name, options) in enumerate(_RUNS.items()):
            usages[name] = measure([*SNAKEMAKE, "-d", inputs.scratch / f"run{number}", *options])
    peer = usages[_PEER].seconds if _PEER in usages else float("nan")
    rows = [
        {
            "run": name,
            "seconds": usage.seconds,
            "speed_against_r": peer / usage.seconds,
            "cpu_seconds": usage.cpu_seconds,
            "peak_mb": usage.peak_mb,
        }
        for name, usage in usages.items()
    ]
    yield "From download to report; the peak is that of the largest process", rows
