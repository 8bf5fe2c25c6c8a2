"""Runs Snakemake as a child process, and feeds its events and output to a progress display."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from nsi.bundle import COMPILING_NOTICE
from nsi.commands.engine.events import EVENTS_FILE_VARIABLE
from nsi.commands.terminal.display import Display, print_snakemake_output
from nsi.commands.terminal.progress import RunProgress

# The time between two updates of the display: eight frames a second.
_SECONDS_PER_FRAME = 0.125


class SnakemakeResult(NamedTuple):
    """How one run of Snakemake ended, with the state of its jobs and all that it printed."""

    succeeded: bool  # Snakemake's exit status was 0
    was_interrupted: bool  # this process received SIGINT or SIGTERM meanwhile
    progress: RunProgress  # the final state of the jobs
    output: str  # standard output and standard error, of Snakemake and its jobs
    stopped_by: int = 0  # the number of the first signal received, or 0


def run_snakemake_with_display(
    command: Sequence[str], log: Path, show: Display, keep: Sequence[int] = ()
) -> SnakemakeResult:
    """Run a Snakemake command to its end, calling `show` several times a second with its progress.

    Its output goes to the file `log`, and not to a pipe, so that a stalled terminal never holds up
    a job. `keep` lists the file descriptors that Snakemake inherits.

    On SIGINT or SIGTERM, Snakemake is stopped by closing its standard input. That also happens if
    this process is killed: see `nsi.commands.engine.tether`.
    """
    log.parent.mkdir(parents=True, exist_ok=True)
    log.write_bytes(b"")
    progress = RunProgress()
    output_chunks = []
    must_relay_notice = (
        show is not print_snakemake_output
    )  # that display prints the notice with the rest
    with (
        _record_stop_signals() as stop_signals,
        tempfile.NamedTemporaryFile("r") as events_file,
        log.open("ab") as log_writer,
        log.open(encoding="utf-8", errors="replace", newline="") as log_reader,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=log_writer,
            stderr=log_writer,
            pass_fds=keep,
            env=os.environ | {EVENTS_FILE_VARIABLE: events_file.name},
        ) as snakemake,
    ):
        incomplete_line = ""
        while snakemake.returncode is None:
            if stop_signals and snakemake.stdin:
                snakemake.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                snakemake.wait(_SECONDS_PER_FRAME)
            incomplete_line = _apply_new_events(events_file, incomplete_line, progress)
            new_output = log_reader.read()
            output_chunks.append(new_output)
            show(progress, new_output)
            if must_relay_notice and COMPILING_NOTICE in new_output:
                print(COMPILING_NOTICE, file=sys.stderr, flush=True)
                must_relay_notice = False
    return SnakemakeResult(
        succeeded=snakemake.returncode == 0,
        was_interrupted=bool(stop_signals),
        progress=progress,
        output="".join(output_chunks),
        stopped_by=stop_signals[0] if stop_signals else 0,
    )


def _apply_new_events(events_file: IO[str], incomplete_line: str, progress: RunProgress) -> str:
    """Update `progress` with the JSON lines that were added to the events file since the last read.

    Snakemake may be halfway through writing a line. That piece is returned, to be passed to the
    next call as `incomplete_line`.
    """
    *lines, incomplete_line = (incomplete_line + events_file.read()).split("\n")
    for line in lines:
        progress.apply_event(json.loads(line))
    return incomplete_line


@contextmanager
def _record_stop_signals() -> Iterator[list[int]]:
    """Catch SIGINT and SIGTERM in a `with` block, and yield the list that collects their numbers.

    This process then stays alive until its jobs have stopped. Outside the main thread, where
    Python allows no signal handlers, the list stays empty.
    """
    received: list[int] = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                previous_handler = signal.signal(number, lambda caught, _: received.append(caught))
                stack.callback(signal.signal, number, previous_handler)
        yield received
