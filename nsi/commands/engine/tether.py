"""`python -m snakemake`, which stops with all its jobs when its standard input closes.

By itself, Snakemake lets its jobs finish after SIGTERM, and after a SIGINT that they do not get
too. It stays in the caller's process group, so that Ctrl-Z and a scheduler's SIGKILL reach it.
This file is run by its path: which copy of the package is loaded is for the Snakefile to say.
"""

import gc
import os
import runpy
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

_SETTLING = 0.3  # seconds for jobs that are just starting to appear, and for interrupted ones to go
_TIDYING = 2.0  # for a job to remove its unfinished files
_ENDING = 6.0  # more for Snakemake to end; containers allow 10 in all
_CANCELLING = 65.0  # more while it cancels a cluster's jobs; the Slurm plugin allows scancel 60


def _interrupt_when_closed(descriptor: int) -> None:
    os.read(descriptor, 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _stop(*_: Any) -> None:
    """Only once: Ctrl-C arrives by both ways, and the second would cut the cancelling short."""
    signal.signal(signal.SIGINT, lambda *_: None)
    time.sleep(_SETTLING)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # which the command that cancels inherits
    jobs = psutil.Process().children(recursive=True)
    _send(signal.SIGINT, jobs)
    threading.Thread(target=_insist, args=[jobs], daemon=True).start()
    raise KeyboardInterrupt


def _insist(jobs: list[psutil.Process]) -> None:
    time.sleep(_TIDYING)
    _send(signal.SIGKILL, jobs)
    time.sleep(_ENDING)
    has_profile = "--profile" in sys.argv or "SNAKEMAKE_PROFILE" in os.environ
    deadline = time.monotonic() + _CANCELLING * has_profile
    while time.monotonic() < deadline and _runs_a_command(jobs):
        time.sleep(_SETTLING)
    _send(signal.SIGKILL, [*psutil.Process().children(recursive=True), psutil.Process()])


def _runs_a_command(jobs: list[psutil.Process]) -> bool:
    """One that Snakemake began after the stop. It looks twice, for it may be between two."""
    for _ in range(2):
        if set(psutil.Process().children()).difference(jobs):
            return True
        time.sleep(_SETTLING)
    return False


def _send(number: int, processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.send_signal(number)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, _stop)
    threading.Thread(target=_interrupt_when_closed, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a job that reads must not wait on that pipe
    gc.disable()  # what is imported stays, so searching it for garbage is wasted
    with suppress(ImportError):
        import snakemake.cli  # noqa: F401
    gc.freeze()
    gc.enable()
    runpy.run_module("snakemake", run_name="__main__")
