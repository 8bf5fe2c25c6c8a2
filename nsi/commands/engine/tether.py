"""Runs Snakemake so that it stops, with all its jobs, when its standard input closes.

Otherwise this script is `python -m snakemake`. By itself, Snakemake lets its jobs finish after a
SIGTERM, and after a SIGINT that the jobs do not get too. The script stays in the caller's process
group, so that Ctrl-Z and a scheduler's SIGKILL reach it.

This file is run by its path and imports nothing from `nsi`, because the Snakefile decides which
copy of the package is loaded.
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

# A pause in which processes that are just starting appear, and interrupted ones go.
_PAUSE_SECONDS = 0.3
# The time that an interrupted job has to remove its unfinished files, before it is killed.
_JOB_CLEAN_UP_SECONDS = 2.0
# The further time that Snakemake has to end. Containers allow 10 seconds in all.
_SNAKEMAKE_EXIT_SECONDS = 6.0
# The further time that it has while it cancels a cluster's jobs. The Slurm plugin gives scancel 60.
_CLUSTER_CANCEL_SECONDS = 65.0


def _interrupt_when_pipe_closes(descriptor: int) -> None:
    """Wait until the pipe with this file descriptor closes, then send SIGINT to the main thread."""
    os.read(descriptor, 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _interrupt_jobs_and_snakemake(*_: Any) -> None:
    """Handle SIGINT: pass it on to every job, and raise KeyboardInterrupt in Snakemake.

    Later SIGINTs are ignored. Ctrl-C arrives twice, from the terminal and through the closed pipe,
    and the second would cut the cancelling of jobs short.
    """
    signal.signal(signal.SIGINT, lambda *_: None)
    time.sleep(_PAUSE_SECONDS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # which the command that cancels jobs inherits
    jobs = psutil.Process().children(recursive=True)
    _signal_processes(signal.SIGINT, jobs)
    threading.Thread(target=_kill_after_grace_period, args=[jobs], daemon=True).start()
    raise KeyboardInterrupt


def _kill_after_grace_period(jobs: list[psutil.Process]) -> None:
    """Kill the interrupted jobs, and then Snakemake itself, if they do not end in time."""
    time.sleep(_JOB_CLEAN_UP_SECONDS)
    _signal_processes(signal.SIGKILL, jobs)
    time.sleep(_SNAKEMAKE_EXIT_SECONDS)
    may_use_cluster = "--profile" in sys.argv or "SNAKEMAKE_PROFILE" in os.environ
    if may_use_cluster:
        deadline = time.monotonic() + _CLUSTER_CANCEL_SECONDS
        while time.monotonic() < deadline and _has_new_child_process(jobs):
            time.sleep(_PAUSE_SECONDS)
    this_process = psutil.Process()
    _signal_processes(signal.SIGKILL, [*this_process.children(recursive=True), this_process])


def _has_new_child_process(jobs: list[psutil.Process]) -> bool:
    """Whether Snakemake is running a command, such as scancel, other than the interrupted jobs.

    It looks twice, because Snakemake may be between two commands.
    """
    for _ in range(2):
        if set(psutil.Process().children()).difference(jobs):
            return True
        time.sleep(_PAUSE_SECONDS)
    return False


def _signal_processes(signal_number: int, processes: list[psutil.Process]) -> None:
    """Send a signal to each process, skipping any that has ended or cannot be signalled."""
    for process in processes:
        with suppress(psutil.Error):
            process.send_signal(signal_number)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, _interrupt_jobs_and_snakemake)
    threading.Thread(target=_interrupt_when_pipe_closes, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a job that reads must not wait on that pipe
    gc.disable()  # what is imported stays, so searching it for garbage is wasted
    with suppress(ImportError):
        import snakemake.cli  # noqa: F401
    gc.freeze()
    gc.enable()
    runpy.run_module("snakemake", run_name="__main__")
