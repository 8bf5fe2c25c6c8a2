"""Time reading one gzipped series matrix with NSI, pandas and GEOquery.

    python benchmarks/reading.py GSE102484_series_matrix.txt.gz

Each reader runs in a fresh process. `seconds` leaves out the start-up and imports, which
`process_seconds` includes; `peak_mb` is the whole process's peak resident memory.
"""

import gzip
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

_PYTHON = """
import sys, time
{setup}
start = time.perf_counter()
shape = {work}.shape
print(time.perf_counter() - start, *shape)
"""
_READ = "from nsi.data.sources import read_geo"
_NORMALISE = f"{_READ}; from nsi.data.normalise import normalise; cohort = read_geo(sys.argv[1])"
_PYTHON_TOOLS = {
    "nsi": (_READ, "read_geo(sys.argv[1]).values"),
    "nsi, one thread": (_READ, "read_geo(sys.argv[1], threads=1).values"),
    "pandas": (
        "import pandas",
        "pandas.read_csv(sys.argv[1], sep='\\t', skiprows=int(sys.argv[2]), index_col=0, "
        "comment='!', encoding='latin-1')",
    ),
    "nsi, normalising": (_NORMALISE, "normalise(cohort, {'quantile': True})[0].values"),
}
_GEOQUERY = """
if (!suppressMessages(requireNamespace("GEOquery", quietly = TRUE))) quit(status = 3)
took <- system.time(set <- GEOquery::getGEO(filename = commandArgs(TRUE)[1], getGPL = FALSE))
cat(took[["elapsed"]], dim(set), "\\n")
"""
_NOT_INSTALLED = 3


def run(matrix_path: Path) -> list[dict]:
    """One row for each tool. GEOquery's is left out where R or the package is absent."""
    arguments = [str(matrix_path), str(_lines_before_table(matrix_path))]
    commands = {
        tool: [sys.executable, "-c", _PYTHON.format(setup=setup, work=work), *arguments]
        for tool, (setup, work) in _PYTHON_TOOLS.items()
    }
    if shutil.which("Rscript"):
        commands["GEOquery"] = ["Rscript", "-e", _GEOQUERY, str(matrix_path)]
    return [row for tool, command in commands.items() if (row := _measure(tool, command))]


def _lines_before_table(path: Path) -> int:
    with gzip.open(path) as file:
        return next(n for n, line in enumerate(file, 1) if b"series_matrix_table_begin" in line)


def _measure(tool: str, command: list[str]) -> dict | None:
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode == _NOT_INSTALLED:
        return None
    if process.returncode:
        raise RuntimeError(f"{tool} failed with status {process.returncode}")
    seconds, features, samples = output.split()[-3:]
    return {
        "tool": tool,
        "seconds": round(float(seconds), 2),
        "process_seconds": round(time.perf_counter() - start, 2),
        "peak_mb": round(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6),
        "matrix_mb": round(int(features) * int(samples) * 8 / 1e6),
        "features": int(features),
        "samples": int(samples),
    }


if __name__ == "__main__":
    rows = run(Path(sys.argv[1]))
    for cells in (rows[0], *(row.values() for row in rows)):
        print(*cells, sep="\t")
