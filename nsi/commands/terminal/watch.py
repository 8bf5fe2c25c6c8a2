"""Running Snakemake while a display follows it."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from nsi.commands.engine.events import VARIABLE
from nsi.commands.terminal.display import Display, everything
from nsi.commands.terminal.progress import Progress

_SECONDS_A_FRAME = 0.125
_NOTICE = re.compile(r"^NSI is compiling .*", re.MULTILINE)


class Outcome(NamedTuple):
    succeeded: bool
    was_interrupted: bool
    progress: Progress
    output: str
    stopped_by: int = 0  # a signal's number


def watch(command: Sequence[str], log: Path, show: Display, keep: Sequence[int] = ()) -> Outcome:
    """Output goes to `log`, not to a pipe, so that a stalled terminal never holds up a job.

    `keep` lists the file descriptors that Snakemake inherits. To stop it, its standard input is
    closed, which also happens if this process is killed: see `nsi.commands.engine.tether`.
    """
    log.parent.mkdir(parents=True, exist_ok=True)
    log.write_bytes(b"")
    progress, printed, unfinished, is_told = Progress(), [], "", show is everything
    with (
        _noting_signals() as signals,
        tempfile.NamedTemporaryFile("r") as events,
        log.open("ab") as sink,
        log.open(encoding="utf-8", errors="replace", newline="") as output,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=sink,
            stderr=sink,
            pass_fds=keep,
            env=os.environ | {VARIABLE: events.name},
        ) as snakemake,
    ):
        is_over = False
        while not is_over:
            if signals and snakemake.stdin:
                snakemake.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                snakemake.wait(_SECONDS_A_FRAME)
            is_over = snakemake.returncode is not None
            *lines, unfinished = (unfinished + events.read()).split("\n")
            for line in lines:
                progress.take(json.loads(line))
            printed.append(output.read())
            show(progress, printed[-1])
            if not is_told and (notice := _NOTICE.search(printed[-1])):
                print(notice[0], file=sys.stderr, flush=True)
                is_told = True
    succeeded = snakemake.returncode == 0
    return Outcome(succeeded, bool(signals), progress, "".join(printed), *signals[:1])


@contextmanager
def _noting_signals() -> Iterator[list[int]]:
    """The requests to stop that arrive, so that this process can outlast the jobs."""
    noted: list[int] = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                usual = signal.signal(number, lambda number, _: noted.append(number))
                stack.callback(signal.signal, number, usual)
        yield noted
