"""Timing a call, and timing a command with the peak memory of its largest process."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# A child starts with its parent's peak memory, so a small process in between does the counting.
_WATCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[2:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
open(sys.argv[1], "w").write(f"{used.ru_maxrss} {used.ru_utime + used.ru_stime}")
sys.exit(status)
"""


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    output: str
    cpu_seconds: float = 0.0  # of all its processes


def fastest(call: Callable[[], Any], times: int = 3) -> float:
    best = float("inf")
    for _ in range(times):
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
    return best


def measure(command: Sequence[Any], **environment: str) -> Usage:
    with tempfile.NamedTemporaryFile() as peak:
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-S", "-c", _WATCHER, peak.name, *map(str, command)],
            capture_output=True,
            text=True,
            env=os.environ | environment,
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            raise RuntimeError(f"{command} failed:\n{done.stderr[-3000:]}")
        unit = 1 if sys.platform == "darwin" else 1024
        memory, cpu_seconds = map(float, Path(peak.name).read_text().split())
        return Usage(seconds, memory * unit / 1e6, done.stdout, cpu_seconds)


def has_r(*packages: str) -> bool:
    try:
        measure(["Rscript", "-e", "; ".join(f"library({name})" for name in packages)])
    except RuntimeError:
        return False
    return True
