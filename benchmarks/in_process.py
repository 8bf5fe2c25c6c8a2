"""The CPU time of a small whole study in a warm process, beside the same study under Snakemake."""

import json
import sys
import time
from statistics import median

import nsi
from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import measure
from nsi.bundle import ROOT
from nsi.study.simulation.outcomes import KINDS, outcome_cohort

_SMALL = {"methods": ["adaptive_nsi"], "top_k": [100], "repeats": 3, "gene_sets": []}


def run(inputs: Inputs) -> Tables:
    cohort, rows = outcome_cohort(110, 300), []
    files = {key: str(inputs.scratch / f"small_{key}.csv") for key in ("expression", "samples")}
    cohort.expression.to_csv(files["expression"])
    cohort.samples.to_csv(files["samples"])
    for kind, keys in KINDS.items():
        seconds = []
        for _ in range(6):  # the first warms the process
            start = time.process_time()
            nsi.run(cohort.expression, samples=cohort.samples, progress=False, **keys, **_SMALL)
            seconds.append(time.process_time() - start)
        (config := inputs.scratch / f"small_{kind}.json").write_text(
            json.dumps({"datasets": [files | keys | _SMALL]})
        )
        place = ["-s", ROOT / "Snakefile", "-d", inputs.scratch / f"small_{kind}"]
        line = [sys.executable, "-m", "snakemake", "--cores", "1", *place, "--configfile", config]
        own, workflow = median(seconds[1:]), measure(line).cpu_seconds
        rows.append(
            {"outcome": kind, "nsi.run": own, "snakemake": workflow, "gain": workflow / own}
        )
    yield "CPU seconds for 110 simulated samples × 300 genes: one method and screen, 3 splits", rows
