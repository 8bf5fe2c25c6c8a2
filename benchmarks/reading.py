"""Reading the gzipped full-size stand-in with NSI, pandas and GEOquery, each in a new process."""

import gzip
import sys
from pathlib import Path
from typing import Any

from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import has_r, measure

_TIMED = "import sys, time\n{0}\nstart = time.{2}()\n{1}\nprint(time.{2}() - start)"
READ = "from nsi.data.sources import read_geo"
_PANDAS = "pandas.read_csv(sys.argv[1], sep='\\t', skiprows={}, index_col=0, comment='!')"
_INFLATE = "file = igzip.open(sys.argv[1])\nwhile file.read(2 << 20): pass"
_GEOQUERY = """
suppressMessages(library(GEOquery))
cat(system.time(getGEO(filename = commandArgs(TRUE)[1], getGPL = FALSE))[["elapsed"]])
"""
_EXPRESSION_SET = """
x <- matrix(round(rnorm(55000 * 700, 8), 3), 55000)
dimnames(x) <- list(paste0(1:55000, "_at"), paste0("GSM", 1:700))
genes <- data.frame(symbol = paste0("G", 1:55000), row.names = rownames(x))
eset <- Biobase::ExpressionSet(x, featureData = Biobase::AnnotatedDataFrame(genes))
saveRDS(eset, gzfile(commandArgs(TRUE)[1], compression = 1))
"""


def python(setup: str, work: str, clock: str = "perf_counter") -> list[str]:
    return [sys.executable, "-c", _TIMED.format(setup, work, clock)]


def time_on(path: Path, command: list[str], times: int = 1) -> dict[str, Any]:
    """`seconds` leaves out start-up and imports; `peak_mb` is the whole process's."""
    usage = min(measure([*command, path]) for _ in range(times))
    return {"seconds": float(usage.output.split()[-1]), "peak_mb": usage.peak_mb}


def run(inputs: Inputs) -> Tables:
    path = inputs.stand_in
    with gzip.open(path) as file:
        skipped = next(n for n, line in enumerate(file, 1) if b"series_matrix_table_begin" in line)
    tools = {
        "nsi": time_on(path, python(READ, "read_geo(sys.argv[1])"), 3),
        "nsi, one thread": time_on(path, python(READ, "read_geo(sys.argv[1], threads=1)"), 3),
        "pandas": time_on(path, python("import pandas", _PANDAS.format(skipped)), 3),
    }
    tools["inflating alone"] = time_on(path, python("from isal import igzip", _INFLATE), 3)
    if has_r("GEOquery"):
        tools["GEOquery"] = time_on(path, ["Rscript", "-e", _GEOQUERY])
    ours = tools["nsi"]["seconds"]
    rows = [
        {"tool": tool, **row, "times_nsi": row["seconds"] / ours} for tool, row in tools.items()
    ]
    yield (
        f"Reading 683 × 54,675 ({path.stat().st_size / 1e6:.0f} MB gzipped, 299 MB in memory)",
        rows,
    )
    if has_r("Biobase"):
        measure(["Rscript", "-e", _EXPRESSION_SET, saved := path.with_name("eset.rds")])
        reader = python("from nsi.data.sources import read_any", "read_any(sys.argv[1])")
        yield (
            "Reading an ExpressionSet of 700 × 55,000 (308 MB in memory)",
            [{"tool": "nsi", **time_on(saved, reader)}],
        )
